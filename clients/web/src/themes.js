// The terminal's light and dark colours, and the user's choice between them.
import { recall, remember } from "./storage.js";

const NAMES = ["black", "red", "green", "yellow", "blue", "magenta", "cyan", "white"];

function theme(background, foreground, selectionBackground, normal, bright) {
  const colours = { background, foreground, selectionBackground, cursor: foreground, cursorAccent: background };
  NAMES.forEach((name, index) => {
    colours[name] = normal[index];
    colours[`bright${name[0].toUpperCase()}${name.slice(1)}`] = bright[index];
  });
  return colours;
}

const OPTIONS = {
  dark: {
    minimumContrastRatio: 1,
    theme: theme("#16181d", "#d8dce3", "#4a86d866",
      ["#16181d", "#e5646e", "#8cc570", "#e6c068", "#4a86d8", "#c07fdc", "#55bcc9", "#d8dce3"],
      ["#666d7a", "#ff8790", "#a9e28e", "#ffdb8a", "#7db3ff", "#dca1f5", "#7adce8", "#ffffff"]),
  },
  light: {
    // Most programs choose their colours for a dark background.
    minimumContrastRatio: 3,
    theme: theme("#ffffff", "#22262e", "#356bd040",
      ["#22262e", "#cf3542", "#35913f", "#b58100", "#2f66cc", "#9a48c2", "#168fa1", "#d8dce3"],
      ["#6c7482", "#e5535f", "#45a84f", "#cf9a0c", "#4a86e8", "#b465db", "#22a7bb", "#ffffff"]),
  },
};

/** Give the page and the terminal the system's scheme, or the other one after a press of `button`. */
export function followScheme(terminal, button) {
  const light = matchMedia("(prefers-color-scheme: light)");
  const ofSystem = () => (light.matches ? "light" : "dark");
  let chosen = recall("localStorage", "scheme");
  const current = () => (chosen in OPTIONS ? chosen : ofSystem());

  function apply() {
    document.documentElement.style.colorScheme = current();
    terminal.options = OPTIONS[current()];
  }

  light.addEventListener("change", apply);
  button.addEventListener("click", () => {
    const other = current() === "dark" ? "light" : "dark";
    chosen = other === ofSystem() ? "" : other;
    remember("localStorage", "scheme", chosen);
    apply();
    terminal.focus();
  });
  apply();
}
