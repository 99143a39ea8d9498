// The terminal in the page: xterm.js, its size, and its links.
import { FitAddon } from "@xterm/addon-fit";
import { WebLinksAddon } from "@xterm/addon-web-links";
import { WebglAddon } from "@xterm/addon-webgl";
import { Terminal } from "@xterm/xterm";
import { recall, remember } from "./storage.js";
import { widths } from "./widths.js";

const FONTS = 'ui-monospace, Menlo, "Cascadia Mono", Consolas, "DejaVu Sans Mono", "Liberation Mono", monospace';
const [SMALLEST_FONT, LARGEST_FONT] = [5, 32];
const LINK_SCHEMES = ["http:", "https:", "mailto:"];
const MAX_ANNOUNCED = 4000;

export class Screen {
  #fit = new FitAddon();
  #fontSize = Number(recall("localStorage", "font size")) || (innerWidth < 600 ? 12 : 15);
  #atLeast = { rows: 0, cols: 0 };

  constructor(element) {
    const links = {
      allowNonHttpProtocols: true,
      activate: (_event, address) => openLink(address),
      // A link's text may say anything, so its address is shown too.
      hover: (_event, address) => (element.title = address),
      leave: () => element.removeAttribute("title"),
    };
    const terminal = (this.terminal = new Terminal({
      allowProposedApi: true,
      altClickMovesCursor: false,
      drawBoldTextInBrightColors: false,
      fontFamily: FONTS,
      fontSize: this.#fontSize,
      linkHandler: links,
      macOptionClickForcesSelection: true,
      rescaleOverlappingGlyphs: true,
      screenReaderMode: true,
      scrollback: 10000,
      windowOptions: { pushTitle: true, popTitle: true },
    }));
    terminal.unicode.register(widths);
    terminal.unicode.activeVersion = widths.version;
    terminal.loadAddon(this.#fit);
    terminal.loadAddon(new WebLinksAddon(links.activate));
    terminal.open(element);
    distrustWrongPixelCounts(element);
    drawWithWebGL(terminal, () => this.#resize());
    boundAnnouncements(element.querySelector(".live-region"));
    followVisualViewport();
    new ResizeObserver(() => this.#resize()).observe(element);
    this.#resize();
  }

  /** Whether nothing is written on the screen. */
  get blank() {
    const buffer = this.terminal.buffer.active;
    return Array.from({ length: buffer.length }).every((_, row) => !buffer.getLine(row).translateToString().trim());
  }

  zoom(steps) {
    this.#fontSize = Math.min(Math.max(this.#fontSize + steps, SMALLEST_FONT), LARGEST_FONT);
    remember("localStorage", "font size", this.#fontSize);
    this.#resize();
  }

  /** Make the text as small as it must be for a screen of this size to fit, as a watcher needs. */
  makeRoomFor(rows, cols) {
    this.#atLeast = { rows, cols };
    this.#resize();
  }

  #resize() {
    for (let size = this.#fontSize; size >= SMALLEST_FONT; size--) {
      this.terminal.options.fontSize = size;
      const room = this.#fit.proposeDimensions();
      if (!(room?.rows < this.#atLeast.rows || room?.cols < this.#atLeast.cols)) break;
    }
    this.#fit.fit();
  }
}

function openLink(address) {
  if (URL.canParse(address) && LINK_SCHEMES.includes(new URL(address).protocol)) {
    window.open(address, "_blank", "noopener,noreferrer");
  }
}

/** WebGL draws boxes and blocks itself, so they have no gaps in any font. Without it, xterm.js uses elements. */
function drawWithWebGL(terminal, onCellsChanged) {
  try {
    const webgl = new WebglAddon();
    webgl.onContextLoss(() => {
      webgl.dispose();
      onCellsChanged();
    });
    terminal.loadAddon(webgl);
  } catch {
    // This browser has no WebGL 2.
  }
}

/** While Chromium emulates a phone it counts the real screen's pixels, and the WebGL add-on would draw out of scale. */
function distrustWrongPixelCounts(element) {
  new ResizeObserver(([{ devicePixelContentBoxSize, contentRect }]) => {
    if (Math.abs(devicePixelContentBoxSize?.[0].inlineSize - contentRect.width * devicePixelRatio) > 2) {
      delete ResizeObserverEntry.prototype.devicePixelContentBoxSize;
    }
  }).observe(element);
}

/** xterm.js counts lines to bound what it announces, so a full-screen program could add to it without end. */
function boundAnnouncements(region) {
  new MutationObserver(() => {
    if (region.textContent.length > MAX_ANNOUNCED) region.textContent = "";
  }).observe(region, { childList: true });
}

/** Keep the page above a phone's keyboard, which on iOS covers the window and does not shrink it. */
function followVisualViewport() {
  function follow() {
    if (visualViewport.scale > 1.01) return;
    document.body.style.setProperty("--height", `${visualViewport.height}px`);
    document.body.style.setProperty("--top", `${visualViewport.offsetTop}px`);
  }
  visualViewport.addEventListener("resize", follow);
  visualViewport.addEventListener("scroll", follow);
}
