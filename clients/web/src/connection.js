// The WebSocket to the server, which comes back by itself. The server's messages.py describes what passes over it.

const MAX_MESSAGE = 16 * 1024;
const [FIRST_RETRY, LAST_RETRY] = [250, 8000];
const TIME_TO_OPEN = 20_000;

export class Connection {
  #on;
  #socket = null;
  #timer;
  #retry = FIRST_RETRY;
  #waiting = false;
  #patience = TIME_TO_OPEN;
  /** Input that is not sent yet, and how many bytes of it the server will take. */
  #unsent = [];
  #room = 0;

  /** `on` has `opening()`, which gives the first message, `output(bytes)`, `lost()`, and one function for each message. */
  constructor(on) {
    this.#on = on;
    const hurry = () => this.#waiting && !document.hidden && this.open();
    addEventListener("online", hurry);
    document.addEventListener("visibilitychange", hurry);
  }

  open() {
    this.#forget();
    const socket = (this.#socket = new WebSocket(new URL("-/socket", location.href).href.replace(/^http/, "ws")));
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.tell({ type: "open", ...this.#on.opening() });
    socket.onmessage = ({ data }) => this.#received(data);
    socket.onclose = () => this.#lost();
    this.#patience = TIME_TO_OPEN;
    this.#expectMessage();
  }

  close() {
    this.#forget();
    this.#unsent = [];
  }

  tell(message) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  /** Send input. What is typed while the link is down is dropped, since its user could not see what it would do. */
  type(bytes) {
    if (!this.#socket || this.#retry > FIRST_RETRY) return;
    this.#unsent.push(bytes);
    this.#send();
  }

  #send() {
    while (this.#room && this.#unsent.length) {
      const piece = this.#unsent[0].subarray(0, Math.min(this.#room, MAX_MESSAGE));
      this.#unsent[0] = this.#unsent[0].subarray(piece.length);
      if (!this.#unsent[0].length) this.#unsent.shift();
      this.#room -= piece.length;
      this.#socket.send(piece);
    }
  }

  #received(data) {
    const socket = this.#socket;
    const message = typeof data === "string" ? JSON.parse(data) : null;
    if (message?.type === "welcome") {
      this.#retry = FIRST_RETRY;
      this.#patience = message.keepalive * 3000;
    }
    this.#expectMessage();
    if (!message) {
      this.#on.output(new Uint8Array(data));
    } else if (message.type === "room") {
      this.#room += message.bytes;
      this.#send();
    } else if (message.type === "ping") {
      this.#on.drawn(() => socket === this.#socket && this.tell({ type: "pong" }));
    } else {
      this.#on[message.type]?.(message);
    }
  }

  /** A link can die without closing, and then only the server's silence shows it. */
  #expectMessage() {
    clearTimeout(this.#timer);
    if (this.#patience) this.#timer = setTimeout(() => this.#lost(), this.#patience);
  }

  #lost() {
    this.close();
    this.#waiting = true;
    // The spread keeps the users of a restarted server from all coming back at once.
    this.#timer = setTimeout(() => this.open(), this.#retry * (0.5 + Math.random()));
    this.#retry = Math.min(this.#retry * 2, LAST_RETRY);
    this.#on.lost();
  }

  #forget() {
    clearTimeout(this.#timer);
    if (this.#socket) {
      this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
      this.#socket.close();
    }
    this.#socket = null;
    this.#waiting = false;
    this.#room = 0;
  }
}
