// The line to the server. While it is down, the page says why and its controls are disabled.
// This is no module: a browser asks for modules with its Origin, and if the server refuses that,
// something must still run and say so.
"use strict";

globalThis.connection = new (class {
  static SILENT = 4000; // milliseconds without an answer, after which the line counts as down
  static DEAD = 15000; // and after which a new one is tried
  static LOST = "Not connected: jaxtags watch has stopped, or the line to it is cut. Trying again…";

  isUp = false;
  sent = 0; // orders on this socket; each frame says how many of them are done
  // page.js sets these.
  ongreeting = null;
  onframe = null;
  onbusy = null;
  ondown = null;

  #socket;
  #isGreeted = false;
  #askedAt = null; // when the server was asked something that it has not yet answered

  constructor() {
    addEventListener("DOMContentLoaded", () => this.#open());
    setInterval(() => this.#ping(), 1000);
  }

  // Relative to the page, so that it holds behind a tunnel or a proxy too.
  address(path) {
    return new URL(path + location.search, location.href).href;
  }

  send(order) {
    if (!this.isUp) return;
    this.sent++;
    this.#write(order);
  }

  // The server sends no other frame until this is called.
  next() {
    this.#write({ do: "next" });
  }

  #write(order) {
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(order));
  }

  #open() {
    const socket = (this.#socket = new WebSocket(this.address("live").replace(/^http/, "ws")));
    socket.binaryType = "arraybuffer";
    socket.onmessage = ({ data }) => this.#hear(data);
    socket.onclose = () => this.#reopen();
    [this.sent, this.#isGreeted, this.#askedAt] = [0, false, Date.now()];
  }

  #hear(data) {
    this.#askedAt = null;
    if (!this.onframe) return this.#fail("A part of this page did not load. Reload it.");
    const wasUp = this.isUp;
    this.#enable(true);
    if (!this.#isGreeted) {
      this.#isGreeted = true;
      return this.ongreeting(JSON.parse(data));
    }
    if (typeof data === "string") this.onbusy(JSON.parse(data).busy);
    else this.onframe(data);
    if (!wasUp) this.send({ do: "sync" }); // for a frame that shows what is in force now
  }

  // A tunnel may drop without closing the socket, and then only silence shows it.
  #ping() {
    if (!this.#socket?.onclose) return;
    const { SILENT, DEAD, LOST } = this.constructor;
    if (this.#askedAt === null) {
      this.#askedAt = Date.now();
      this.#write({ do: "ping" });
    } else if (Date.now() - this.#askedAt > DEAD) {
      this.#reopen();
    } else if (Date.now() - this.#askedAt > SILENT && this.isUp) {
      this.#fail(LOST);
    }
  }

  async #reopen() {
    Object.assign(this.#socket, { onmessage: null, onclose: null }).close();
    this.#fail(this.#isGreeted ? this.constructor.LOST : await this.#diagnosis());
    setTimeout(() => this.#open(), 1000);
  }

  // Why a socket did not open. A POST carries the page's Origin, as a socket does.
  async #diagnosis() {
    try {
      const signal = AbortSignal.timeout(this.constructor.SILENT);
      const answer = await fetch(this.address("welcome"), { method: "POST", signal });
      const isText = answer.headers.get("content-type")?.startsWith("text/plain");
      if (answer.status === 403 && isText) return `Not connected. ${await answer.text()}`;
      if (answer.status === 204) return "Not connected: jaxtags watch answers, but no WebSocket gets through. Trying again…";
    } catch {
      // Nobody answers.
    }
    return this.constructor.LOST;
  }

  #fail(reason) {
    this.#enable(false);
    this.ondown?.();
    const message = document.getElementById("message");
    if (message.textContent !== reason) message.textContent = reason;
  }

  #enable(isUp) {
    if (this.isUp === isUp) return;
    this.isUp = isUp;
    document.body.classList.toggle("offline", !isUp);
    for (const control of document.querySelectorAll("button, input, select")) control.disabled = !isUp;
    const save = document.getElementById("save"); // a link is disabled by having no address
    if (isUp) save.href = this.address("state.npz");
    else save.removeAttribute("href");
  }
})();
