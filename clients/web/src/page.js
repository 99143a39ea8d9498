// The page: joins the terminal to the connection, and shows what happens around a session.
import { connectClipboard, connectCopyButtons } from "./clipboard.js";
import { Connection } from "./connection.js";
import { Files } from "./files.js";
import { shareKeyboard } from "./keyboard.js";
import { Screen } from "./screen.js";
import { recall, remember } from "./storage.js";
import { followScheme } from "./themes.js";
import { connectKeyBar, scrollByTouch } from "./touch.js";

const $ = (selector) => document.querySelector(selector);
// The reset leaves the cursor hidden, so it is shown too.
const [RESET, HIDE_CURSOR] = ["\x1bc\x1b[?25h", "\x1b[?25l"];

const site = document.title;
const place = location.pathname.split("/").pop();
const fragment = new URLSearchParams(location.hash.slice(1));
const share = fragment.get("share")?.slice(0, 128) ?? null;
const watching = share !== null || place === "watch";
// This tab's secret, by which the server gives it back its session.
const ticket = recall("sessionStorage", "ticket") ?? crypto.randomUUID();
remember("sessionStorage", "ticket", ticket);

const screen = new Screen($("#screen"));
const { terminal } = screen;
const files = new Files($("#files"), $("#show-files"), toast);
/** The server's last word on the session, or null if this connection has led to none. */
let session = null;
/** How the next connection begins: "start", "return" to the session that was cut off, or "attach" to the user's own. */
let purpose = "start";
let lastSession = recall("sessionStorage", location.pathname) || null;
let programsTitle = "";
let toastTimer;

const connection = new Connection({
  opening: () => ({ place, purpose, ticket, session: lastSession, share, rows: terminal.rows, cols: terminal.cols }),
  output: (bytes) => terminal.write(bytes),
  drawn: (callback) => terminal.write("", callback),

  welcome({ user, signed_in, banner, homes }) {
    files.offer(homes);
    if (banner && document.body.dataset.state !== "lost") toast(banner);
    terminal.write(RESET);
    setState("open");
    $("#sign-out").hidden = !signed_in;
    $("#sign-out").title = `Signed in as ${user}`;
    if (!$("dialog[open]")) terminal.focus();
  },

  session(message) {
    showSession(message.session);
    if (watching) return;
    purpose = session ? "return" : "start";
    lastSession = session?.id ?? null;
    remember("sessionStorage", location.pathname, lastSession ?? "");
  },

  shared({ url }) {
    $("#sharing input").value = url;
    $("#sharing").showModal();
  },

  lost: () => setState("lost"),

  end({ status, message }) {
    connection.close();
    const began = Boolean(session) || purpose === "return" || status === 0;
    terminal.write(HIDE_CURSOR, () => {
      setState("ended");
      $("#ending-title").textContent = began ? "The session has ended" : "The session could not start";
      $("#ending-text").textContent = message ?? (status ? `The app exited with status ${status}.` : "The app has finished.");
      $("#again").textContent = began && !watching ? "Start again" : "Try again";
      $("#ending").classList.toggle("aside", !screen.blank);
      $("#again").focus();
    });
  },

  login({ password, command, problem }) {
    connection.close();
    setState("login");
    $("#password-form").hidden = !password;
    $("#by-key").hidden = !command;
    $("#by-key input").value = command ?? "";
    $("#login-problem").textContent ||= problem ?? "";
    $("#login :is(form, div):not([hidden]) input")?.focus();
  },
});

function setState(state) {
  document.body.dataset.state = state;
  $("#login").hidden = state !== "login";
  $("#ending").hidden = state !== "ended";
  const label = state === "lost" ? "Reconnecting…" : watching && state === "open" ? "View only" : "";
  $("#state").textContent = label;
  $("#state").hidden = !label;
  if (state !== "lost") showSession(null);
  if (state === "ended") $("#sharing").close();
}

function showSession(latest) {
  session = latest;
  if (session) files.follow(session.app);
  const watchers = watching ? 0 : (session?.watchers ?? 0);
  $("#watched").textContent = watchers ? `${watchers} watching` : "";
  $("#watched").hidden = !watchers;
  $("#share").textContent = session?.shared ? "Sharing" : "Share";
  $("#share").hidden = watching || !session;
  if (watching && session) screen.makeRoomFor(session.rows, session.cols);
  showTitle(session ? programsTitle : "");
}

function showTitle(title) {
  programsTitle = title;
  const heading = title || session?.app || "";
  $("#heading").textContent = heading === site ? "" : heading;
  document.title = heading || site;
}

function toast(text) {
  $("#toast").textContent = text;
  $("#toast").hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("#toast").hidden = true), 1500 + 60 * text.length);
}

function start(why = "start") {
  purpose = why;
  setState("opening");
  connection.open();
}

/** Send the server a form, and return its refusal in words, or "" if there is none. */
async function post(name, fields = {}) {
  try {
    const response = await fetch(`-/${name}`, { method: "POST", body: new URLSearchParams(fields) });
    return response.ok ? "" : await response.text();
  } catch {
    return "The server cannot be reached.";
  }
}

async function signInByLink(token) {
  history.replaceState(null, "", location.pathname);
  const problem = await post("login", { token });
  $("#login-problem").textContent = problem;
  if (problem) toast(problem);
  start(problem ? "start" : "attach");
}

const withControl = connectKeyBar(terminal, $("#keys"));
const encoder = new TextEncoder();
terminal.onData((text) => share === null && connection.type(encoder.encode(withControl(text))));
terminal.onBinary((text) => connection.type(Uint8Array.from(text, (character) => character.charCodeAt(0))));
terminal.onResize(({ rows, cols }) => connection.tell({ type: "resize", rows, cols }));
terminal.onTitleChange(showTitle);
followScheme(terminal, $("#theme"));
shareKeyboard(terminal, { leave: () => $("#home").focus(), running: () => Boolean(session) && !watching });
connectClipboard(terminal, $("#copy"), toast);
connectCopyButtons();
scrollByTouch(terminal);

const clicks = {
  "#again": () => start(),
  "#share": () => connection.tell({ type: "share" }),
  "#unshare": () => connection.tell({ type: "unshare" }),
  "#sign-out": () => post("logout").then((problem) => (problem ? toast(problem) : location.reload())),
  "#smaller": () => screen.zoom(-1),
  "#larger": () => screen.zoom(1),
};
for (const [selector, act] of Object.entries(clicks)) $(selector).addEventListener("click", act);
for (const dialog of document.querySelectorAll("dialog")) dialog.addEventListener("close", () => terminal.focus());
$("main").addEventListener("click", ({ target }) => target.closest(".card") || terminal.focus());
$("#password-form").addEventListener("submit", async (event) => {
  event.preventDefault();
  const problem = await post("login", new FormData(event.target));
  $("#login-problem").textContent = problem;
  event.target.password.value = "";
  if (!problem) start();
});
// A link that differs only in its fragment does not load the page anew, and nor does coming back to it.
addEventListener("hashchange", () => location.reload());
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
addEventListener("pagehide", () => connection.close());

document.body.classList.toggle("watching", share !== null);
terminal.focus();
if (fragment.has("login")) signInByLink(fragment.get("login"));
else start();
