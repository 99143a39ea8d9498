// The viewer of a trace. All text reaches the page as text nodes, and never as markup.
"use strict";

const byId = (id) => document.getElementById(id);
const trace = JSON.parse(byId("contents").textContent);
const steps = trace.steps;
const ICONS = { input: "›", frame: "▪", connection: "⇄", closed: "⇄", crash: "✕", met: "✓", failed: "✕", unfinished: "…" };

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
const duration = (seconds) => (seconds < 1 ? `${Math.round(seconds * 1000)} ms` : `${seconds.toFixed(2)} s`);

// Screens.

const cellsOf = (row) =>
  row === undefined ? [] : trace.rows[row].flatMap(([style, cells]) => [...cells].map((char) => [char, style]));

/** The runs of cells in which two screens differ, each as [y, x, width]. */
function differences(before, after) {
  const runs = [];
  const blank = (screen, [char, style] = [" "]) =>
    char === " " && (style === undefined || (trace.styles[style][1] === screen.paper && !/under|strike/.test(trace.styles[style][2])));
  after.rows.forEach((row, y) => {
    if (row === before.rows[y]) return;
    const old = cellsOf(before.rows[y]);
    const now = cellsOf(row);
    let differs = false;
    for (let x = 0; x < Math.min(Math.max(old.length, now.length), after.cols); x++) {
      const same = `${old[x]}` === `${now[x]}` || (blank(before, old[x]) && blank(after, now[x]));
      // The right half of a wide character goes with its left half.
      differs = now[x]?.[0] === "" ? differs : !same;
      const last = runs.at(-1);
      if (differs && last?.[0] === y && last[1] + last[2] === x) last[2]++;
      else if (differs) runs.push([y, x, 1]);
    }
  });
  return runs;
}

function drawRow(row) {
  const line = element("div", "row");
  for (const [style, run] of trace.rows[row]) {
    const [ink, paper, classes, link] = trace.styles[style];
    const pieces = [];
    for (const char of run) {
      const last = pieces.at(-1);
      const ascii = /^[ -~]$/.test(char);
      if (last && (char === "" || (ascii && last.ascii))) Object.assign(last, { text: last.text + char, width: last.width + 1 });
      else pieces.push({ text: char, width: 1, ascii });
    }
    for (const { text, width } of pieces) {
      const span = element("span", link ? `${classes} link` : classes, text);
      Object.assign(span.style, { color: ink, background: paper, width: `${width}ch` });
      if (link) span.title = link;
      line.append(span);
    }
  }
  return line;
}

function drawScreen(screen, marked, fontSize) {
  const grid = element("div", "grid");
  for (const row of screen.rows) grid.append(drawRow(row));
  grid.style.width = `${screen.cols}ch`;
  const overlay = (className, [y, x, width = 1]) => {
    const box = element("div", className);
    Object.assign(box.style, { top: `calc(${y} * var(--row))`, left: `${x}ch`, width: `${width}ch` });
    grid.append(box);
  };
  for (const run of marked) overlay("changed", run);
  if (screen.cursor) overlay("cursor", screen.cursor);
  const drawn = element("div", "screen", grid);
  Object.assign(drawn.style, { color: screen.ink, background: screen.paper, fontSize: `${fontSize}px` });
  drawn.style.setProperty("--row", `${Math.floor(fontSize * 1.2)}px`);
  return drawn;
}

/** The largest readable font in which screens of these widths stand side by side, or as many of them as can. */
function fontSizeFor(widths) {
  for (let abreast = widths.length; abreast > 0; abreast--) {
    const room = byId("terminals").clientWidth - 26 * abreast;
    const size = room / widths.slice(0, abreast).reduce((sum, cols) => sum + cols * 0.61, 0);
    if (size >= 8) return Math.min(Math.floor(size * 2) / 2, 15);
  }
  return 8;
}

const figure = (className, name, note, screen) =>
  element("figure", className, element("figcaption", "", element("b", "", name), note), screen);

// The terminals, in the order in which the test opened them. Several of one user are numbered.

const terminals = trace.terminals
  .map(([number, user], index) => ({ number, user, own: steps.filter((step) => step.terminal === index) }))
  .filter((terminal) => terminal.own.length)
  .sort((a, b) => a.number - b.number);
terminals.forEach((terminal, lane) => {
  const namesakes = terminals.filter((other) => other.user === terminal.user);
  terminal.name = namesakes.length > 1 ? `${terminal.user} ${namesakes.indexOf(terminal) + 1}` : terminal.user;
  terminal.cols = Math.max(...terminal.own.map((step) => trace.screens[step.screen].cols));
  terminal.lane = lane;
  for (const step of terminal.own) step.owner = terminal;
});

function drawTerminals(step) {
  const fontSize = fontSizeFor(terminals.map((terminal) => terminal.cols));
  const figures = terminals.map((terminal) => {
    const latest = terminal.own.findLast((each) => each.index <= step.index);
    const screen = trace.screens[(latest ?? terminal.own[0]).screen];
    const marked = latest === step && step.changes && byId("show-changes").checked ? step.changes : [];
    const closed = terminal.own.findLast((each) => each.index <= step.index && /^(connection|closed)$/.test(each.kind))?.kind === "closed";
    const state = latest ? closed && "closed" : "not in the trace yet";
    const note = [`${screen.rows.length}×${screen.cols}`, state, screen.title].filter(Boolean).join(" · ");
    const className = latest === step && terminals.length > 1 ? "active" : latest ? "" : "absent";
    return figure(className, terminal.name, note, drawScreen(screen, marked, fontSize));
  });
  byId("terminals").replaceChildren(...figures);
}

function drawSnapshot(step) {
  const mismatch = step.mismatch?.map((index) => trace.screens[index]);
  byId("snapshot").hidden = !mismatch;
  if (!mismatch) return;
  const [expected, actual] = mismatch;
  const fontSize = fontSizeFor([expected.cols, actual.cols]);
  byId("snapshot").replaceChildren(
    figure("", "Expected", "the stored snapshot", drawScreen(expected, differences(actual, expected), fontSize)),
    figure("", "Actual", "when the wait gave up", drawScreen(actual, differences(expected, actual), fontSize)),
  );
}

// The timeline.

steps.forEach((step, index) => {
  step.index = index;
  step.look = step.outcome && step.outcome !== "met" ? step.outcome : step.kind;
  step.label = { wait: `expect ${step.text}`, crash: `the app crashed ${step.text}` }[step.kind] ?? step.text;
  step.figure = step.outcome ? duration(step.seconds) : "";
  if (step.kind === "frame") {
    step.changes = differences(trace.screens[step.before], trace.screens[step.screen]);
    step.label = `${count(step.changes.reduce((sum, run) => sum + run[2], 0), "cell")} changed`;
    step.figure = count(step.size ?? 0, "byte");
  }
  step.item = element("li", step.look, element("span", "time", step.time.toFixed(3)));
  if (terminals.length > 1) step.item.append(element("span", "who", step.owner?.name ?? ""));
  const icon = element("span", "icon", ICONS[step.outcome ?? step.kind]);
  step.item.append(icon, element("span", "what", step.label), element("span", "figure", step.figure));
  step.item.title = step.label;
  step.item.onclick = () => go(step);
  byId("steps").append(step.item);
});

function drawDetail(step) {
  const escapes = { "\x1b": "\\e", "\r": "\\r", "\n": "\\n" };
  const visible = (text) => text.replace(/[\0-\x1f\x7f]/g, (char) => escapes[char] ?? `\\x${char.charCodeAt(0).toString(16).padStart(2, "0")}`);
  const ending = { met: "after ", failed: "failed after ", unfinished: "still waiting after " }[step.outcome] ?? "";
  const lines = [element("b", step.look, step.changes ? `A frame: ${step.label}` : step.label), step.figure && ` · ${ending}${step.figure}`];
  if (step.where) lines.push(element("p", "source", `${step.where}   ${step.source}`));
  if (step.error) lines.push(element("p", "", step.error));
  if (step.data) lines.push(element("p", "", visible(step.data) + (new Blob([step.data]).size < step.size ? "…" : "")));
  byId("detail").replaceChildren(...lines);
}

// The strip gives each step the same width, since one long wait would otherwise squeeze all the rest into a corner.

const strip = byId("strip");
const shown = () => steps.filter((step) => step.kind !== "frame" || byId("show-frames").checked);

function drawStrip() {
  const lanes = Math.max(terminals.length, 1);
  const laneHeight = Math.min(36, Math.max(72 / lanes, 4));
  const [width, height] = [strip.clientWidth, Math.min(lanes * laneHeight, 160)];
  strip.style.height = `${height}px`;
  [strip.width, strip.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = strip.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const theme = getComputedStyle(document.body);
  const fill = (color, ...box) => {
    pen.fillStyle = theme.getPropertyValue(`--${color}`);
    pen.fillRect(...box);
  };
  const list = shown();
  const slot = width / list.length;
  const bar = Math.max(Math.min(slot - 1, 8), 1);
  const largest = Math.max(1, ...list.map((step) => (step.kind === "frame" && step.size) || 0));
  if (list.includes(current)) fill("chosen", list.indexOf(current) * slot - 1, 0, slot + 2, height);
  for (let lane = 1; lane <= lanes; lane++) fill("line", 0, lane * laneHeight - 1, width, 1);
  pen.font = "10px system-ui, sans-serif";
  pen.fillStyle = theme.getPropertyValue("--faint");
  if (lanes > 1 && laneHeight > 12) terminals.forEach(({ name, lane }) => pen.fillText(name, 0, lane * laneHeight + 10));
  list.forEach((step, position) => {
    const share = step.kind === "frame" ? Math.sqrt((step.size ?? 0) / largest) : step.look === step.kind && step.owner ? 0.4 : 1;
    const tall = Math.max((step.owner ? laneHeight - 3 : height) * share, 2);
    const bottom = step.owner ? (step.owner.lane + 1) * laneHeight - 1 : height;
    const color = { command: "wait", closed: "connection", crash: "failed", unfinished: "failed" }[step.look] ?? step.look;
    fill(step === current && slot < 6 ? "mark" : color, position * slot + (slot - bar) / 2, bottom - tall, bar, tall);
  });
}

strip.onpointerdown = strip.onpointermove = (event) => {
  if (!(event.buttons & 1)) return;
  strip.setPointerCapture(event.pointerId);
  const list = shown();
  go(list[Math.max(0, Math.min(list.length - 1, Math.floor((event.offsetX / strip.clientWidth) * list.length)))]);
};

// Stepping.

// If no wait failed, the place to look is a crash, or else the last step before the terminals were closed.
const failure =
  steps.find((step) => step.failure) ??
  steps.findLast((step) => step.kind === "crash") ??
  steps.findLast((step) => step.kind !== "closed") ??
  steps.at(-1);
let current;
let player;

function show(step) {
  if (!step) return;
  current?.item.removeAttribute("aria-current");
  current = step;
  step.item.setAttribute("aria-current", "step");
  step.item.scrollIntoView({ block: "nearest" });
  byId("position").textContent = `${step.index + 1} of ${steps.length}`;
  drawDetail(step);
  drawTerminals(step);
  drawSnapshot(step);
  drawStrip();
}

function go(step) {
  clearTimeout(player);
  player = undefined;
  byId("play").textContent = "Play";
  show(step);
}

function move(direction, skipFrames) {
  const list = shown().filter((step) => !skipFrames || step.kind !== "frame");
  go(direction > 0 ? list.find((step) => step.index > current.index) : list.findLast((step) => step.index < current.index));
}

function play() {
  if (player) return go();
  const advance = (step) => {
    show(step);
    const next = steps[step.index + 1];
    if (!next) return go();
    // A test is mostly too fast to follow, and a long wait too dull.
    const least = step.kind === "frame" ? 16 : 250;
    player = setTimeout(() => advance(next), Math.max(least, Math.min((next.time - step.time) * 1000, 1000)));
  };
  byId("play").textContent = "Pause";
  advance(current === failure || current === steps.at(-1) ? steps[0] : current);
}

byId("back").onclick = (event) => move(-1, event.shiftKey);
byId("forward").onclick = (event) => move(1, event.shiftKey);
byId("play").onclick = play;
byId("to-failure").onclick = () => go(failure);
byId("show-changes").onchange = window.onresize = () => show(current);
matchMedia("(prefers-color-scheme: dark)").onchange = () => show(current);
byId("show-frames").onchange = () => {
  for (const step of steps) step.item.hidden = step.kind === "frame" && !byId("show-frames").checked;
  show(current);
};
document.onkeydown = (event) => {
  const action = {
    ArrowLeft: () => move(-1, event.shiftKey),
    ArrowRight: () => move(1, event.shiftKey),
    Home: () => go(shown()[0]),
    End: () => go(shown().at(-1)),
    f: () => go(failure),
    // Space belongs to a control that has the focus.
    " ": !event.target.closest("button, input, summary") && play,
  }[event.key];
  if (!action || event.ctrlKey || event.altKey || event.metaKey) return;
  event.preventDefault();
  action();
};

// What stays the same at every step.

function report(title, text, open) {
  const lines = text.split(/(?<=\n)/).map((line) => (/^E( {3}|$)/m.test(line) ? element("span", "error", line) : line));
  const details = element("details", "", element("summary", "", title), element("pre", "", ...lines));
  details.open = open;
  byId("reports").append(details);
}

document.title = byId("test").textContent = trace.test;
const { headline } = trace.failures[0];
byId("headline").textContent = failure?.error && headline.endsWith(":") ? `${headline} ${failure.error}` : headline;
byId("omitted").hidden = !trace.omitted;
byId("omitted").textContent = `To bound this file's size, it leaves out ${count(trace.omitted, "earlier step")}.`;
for (const step of steps) if (step.kind === "crash") report(`The app's traceback, ${step.text}`, step.traceback, true);
for (const { when, text } of trace.failures) report(when === "call" ? "The failure" : `The error in the test's ${when}`, text, true);
if (trace.output) report("Captured output", trace.output, false);
show(failure);
