// Which keys are the program's and which are the browser's.

const ON_APPLE = /Mac|iPhone|iPad/.test(navigator.platform);

/** `leave` moves the focus out of the terminal, for those who have no mouse. `running()` is whether a session is. */
export function shareKeyboard(terminal, { leave, running }) {
  terminal.attachCustomKeyEventHandler((event) => {
    if (event.type !== "keydown") return true;
    const chord = event.ctrlKey && !event.metaKey && !event.getModifierState("AltGraph") ? event.key.toLowerCase() : "";
    let act;
    if (chord === "f6") {
      act = leave;
    } else if (chord === "c" && !ON_APPLE && (event.shiftKey || terminal.hasSelection())) {
      act = () => {
        document.execCommand("copy");
        terminal.clearSelection();
      };
    } else if (chord === "v" && !ON_APPLE) {
      if (!event.altKey) return false; // The browser pastes.
      act = () => terminal.input("\x16");
    } else {
      return event.key !== "F11";
    }
    event.preventDefault();
    act();
    return false;
  });

  // For a screen reader's sake xterm.js lets keys through to the browser, where Shift-Tab or F5 would act too.
  terminal.onKey(({ domEvent }) => domEvent.key.length > 1 && domEvent.preventDefault());

  // For the same reason it ignores text that comes with no key, as from an emoji picker or dictation.
  let keyIsDown = false;
  let controlIsDown = false;
  for (const type of ["keydown", "keyup", "blur"]) {
    terminal.textarea.addEventListener(type, (event) => {
      keyIsDown = type === "keydown";
      controlIsDown = Boolean(event.ctrlKey);
    }, true);
  }
  terminal.textarea.addEventListener("input", (event) => {
    if (event.inputType === "insertText" && event.data && !keyIsDown) terminal.input(event.data);
  });

  // No page can have Ctrl-W, which in a terminal erases a word.
  addEventListener("beforeunload", (event) => controlIsDown && running() && event.preventDefault());
}
