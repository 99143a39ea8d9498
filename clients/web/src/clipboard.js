// Pasting, and a program's requests to copy.

/** Paste text without its escapes, with which it could end the paste early and go on as keys. */
export function paste(terminal, text) {
  terminal.paste(text.replaceAll("\x1b", ""));
}

/** `button` is shown when the browser will copy only at a press. Programs can never read the clipboard. */
export function connectClipboard(terminal, button, toast) {
  terminal.element.addEventListener("paste", (event) => {
    event.preventDefault();
    event.stopPropagation();
    paste(terminal, event.clipboardData.getData("text/plain"));
  }, true);

  let text = "";
  async function copy() {
    try {
      await navigator.clipboard.writeText(text);
      button.hidden = true;
      toast("Copied to your clipboard.");
    } catch {
      button.hidden = false;
      toast("The app has text for your clipboard. Press Copy to take it.");
    }
  }
  button.addEventListener("click", () => copy().then(() => terminal.focus()));

  terminal.parser.registerOscHandler(52, (request) => {
    try {
      const bytes = Uint8Array.from(atob(request.split(";")[1] ?? "?"), (character) => character.charCodeAt(0));
      text = new TextDecoder().decode(bytes);
      copy();
    } catch {
      // It is a request to read, or not base64.
    }
    return true;
  });
}

/** Make the button beside each read-only field copy it. */
export function connectCopyButtons() {
  for (const row of document.querySelectorAll(".copyable")) {
    const [field, button] = row.children;
    button.addEventListener("click", async () => {
      field.select();
      await navigator.clipboard.writeText(field.value);
      button.textContent = "Copied";
      setTimeout(() => (button.textContent = "Copy"), 2000);
    });
  }
}
