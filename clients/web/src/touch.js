// What a phone needs: the keys that its keyboard lacks, and scrolling with a finger.
import { paste } from "./clipboard.js";

const KEYS = { Escape: "\x1b", Tab: "\t" };
const ARROWS = { ArrowUp: "A", ArrowDown: "B", ArrowRight: "C", ArrowLeft: "D" };
const [REPEAT_AFTER, REPEAT_EVERY] = [400, 60];

/** Connect the bar's keys. Returns a function for all typed text, which applies the bar's Ctrl to the next key. */
export function connectKeyBar(terminal, bar) {
  const control = bar.querySelector("[data-key=Control]");
  const controlIsOn = () => control.getAttribute("aria-pressed") === "true";
  const setControl = (on) => control.setAttribute("aria-pressed", on);
  let repeating;

  function press(key) {
    if (key === "Control") {
      setControl(!controlIsOn());
      terminal.focus();
    } else if (key === "Paste") {
      navigator.clipboard.readText().then((text) => paste(terminal, text));
    } else if (key in ARROWS) {
      const start = controlIsOn() ? "[1;5" : terminal.modes.applicationCursorKeysMode ? "O" : "[";
      setControl(false);
      terminal.input(`\x1b${start}${ARROWS[key]}`);
    } else {
      terminal.input(KEYS[key]);
    }
  }

  function repeat(key, delay) {
    repeating = setTimeout(() => {
      press(key);
      repeat(key, REPEAT_EVERY);
    }, delay);
  }

  bar.addEventListener("click", ({ target }) => target.dataset.key && press(target.dataset.key));
  bar.addEventListener("pointerdown", ({ target }) => {
    clearTimeout(repeating);
    if (target.dataset.key in ARROWS) repeat(target.dataset.key, REPEAT_AFTER);
  });
  for (const type of ["pointerup", "pointercancel", "pointerleave"]) bar.addEventListener(type, () => clearTimeout(repeating));
  // The terminal keeps the focus, so that the keyboard stays up.
  for (const type of ["mousedown", "contextmenu"]) bar.addEventListener(type, (event) => event.preventDefault());

  return (typed) => {
    if (!controlIsOn() || typed.length !== 1) return typed;
    setControl(false);
    return /[ @-_a-z]/.test(typed) ? String.fromCharCode(typed.charCodeAt(0) & 31) : typed;
  };
}

/** Make a finger's drag scroll the history, or turn the wheel for a program that has the whole screen. */
export function scrollByTouch(terminal) {
  const screen = terminal.element.querySelector(".xterm-screen");
  let lastY = 0;
  screen.addEventListener("touchstart", ({ touches }) => (lastY = touches[0].clientY), { passive: true });
  screen.addEventListener("touchmove", ({ touches }) => {
    const { clientX, clientY } = touches[0];
    const rowHeight = screen.clientHeight / terminal.rows;
    const rows = touches.length === 1 ? Math.trunc((lastY - clientY) / rowHeight) : 0;
    lastY -= rows * rowHeight;
    if (terminal.buffer.active.type === "normal" && terminal.modes.mouseTrackingMode === "none") {
      terminal.scrollLines(rows);
      return;
    }
    const turn = { deltaY: Math.sign(rows), deltaMode: WheelEvent.DOM_DELTA_LINE, clientX, clientY };
    for (let count = Math.abs(rows); count; count--) {
      screen.dispatchEvent(new WheelEvent("wheel", { ...turn, bubbles: true, cancelable: true }));
    }
  }, { passive: true });
}
