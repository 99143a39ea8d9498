// The browser's storage, which a page inside another site's frame may be denied.

export function recall(storage, name) {
  try {
    return window[storage].getItem(`curseskit ${name}`);
  } catch {
    return null;
  }
}

export function remember(storage, name, value) {
  try {
    window[storage].setItem(`curseskit ${name}`, value);
  } catch {
    // The value then lasts as long as the page.
  }
}
