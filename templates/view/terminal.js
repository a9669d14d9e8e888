// One terminal on a node. The server keeps the screen; this shows it and sends the keys.
"use strict";

const KEYS = {
  Enter: "\r", Backspace: "\x7f", Tab: "\t", Escape: "\x1b", Home: "\x1b[1~", End: "\x1b[4~",
  Delete: "\x1b[3~", PageUp: "\x1b[5~", PageDown: "\x1b[6~",
  ArrowUp: "\x1b[A", ArrowDown: "\x1b[B", ArrowRight: "\x1b[C", ArrowLeft: "\x1b[D",
};
const INKS = {
  black: "#555d66", red: "#ff7b72", green: "#6fd08c", brown: "#e3b341",
  blue: "#6cb6ff", magenta: "#d2a8ff", cyan: "#56d4dd", white: "#d7dce1",
};
const LETTER = 7.83, CHUNK = 4000, REFRESH = 40;
const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

function piece([text, colour, background, flags]) {
  const ink = (name) => INKS[name.replace("bright", "")] ?? (name === "default" ? "" : `#${name}`);
  const span = html("span", {class: flags}, text);
  Object.assign(span.style, {color: ink(colour), background: ink(background)});
  return span;
}

class Terminal {
  constructor(ask, complain) {
    Object.assign(this, {ask, complain, screen: byId("screen"), session: null});
    const keyboard = byId("keyboard");
    keyboard.onkeydown = (event) => this.key(event);
    keyboard.oninput = (event) => {
      if (event.isComposing) return;
      this.type(keyboard.value.replaceAll("\n", "\r"));
      keyboard.value = "";
    };
    keyboard.addEventListener("compositionend", () => keyboard.oninput({}));
    // Focus would drop a selection that is about to be copied.
    this.screen.onclick = () => getSelection().isCollapsed && keyboard.focus({preventScroll: true});
    byId("terminal-close").onclick = () => this.close();
    addEventListener("pagehide", () => this.close());
  }

  get columns() {
    return Math.floor((this.screen.clientWidth - 16) / LETTER);
  }

  async open(node) {
    this.close();
    const session = this.session = {unsent: "", sending: false};
    byId("terminal").hidden = false;
    byId("terminal-title").textContent = node;
    this.screen.replaceChildren();
    byId("keyboard").focus();
    try {
      session.id = (await this.ask("terminal/open", {node, columns: this.columns})).id;
      this.send(session);
      await this.watch(session);
    } catch (error) {
      if (session === this.session) this.complain(error);
    }
    this.release(session);
  }

  async watch(session) {
    for (let seen = 0; session === this.session; await pause(REFRESH)) {
      const {version, rows, ending} = await this.ask("terminal/screen", {id: session.id, seen});
      if (session !== this.session) return;
      if (version !== seen) this.show(rows);
      seen = version;
      if (ending) return byId("terminal-title").append(`: ${ending}`);
    }
  }

  show(rows) {
    const {screen} = this, atEnd = screen.scrollHeight - screen.scrollTop - screen.clientHeight < 24;
    screen.replaceChildren(...rows.map((row) => html("span", {}, ...row.map(piece), "\n")));
    if (atEnd) screen.scrollTop = screen.scrollHeight;
  }

  key(event) {
    const {key, ctrlKey, altKey, shiftKey, metaKey} = event;
    // Shift-Tab leaves the terminal, and Ctrl-V pastes.
    if (metaKey || event.isComposing || (shiftKey && key === "Tab")) return;
    const control = ctrlKey && !altKey && !shiftKey && /^[a-uw-z[\\\]]$/.test(key);
    const text = control ? String.fromCharCode(key.charCodeAt(0) & 31) : KEYS[key];
    if (!text) return;
    event.preventDefault();
    this.type(text);
  }

  type(text) {
    if (!this.session) return;
    this.session.unsent += text;
    this.screen.scrollTop = this.screen.scrollHeight;
    this.send(this.session);
  }

  // One request at a time, so that keys keep their order.
  async send(session) {
    if (session.sending || !session.id) return;
    session.sending = true;
    while (session.unsent) {
      const text = [...session.unsent].slice(0, CHUNK).join("");
      session.unsent = session.unsent.slice(text.length);
      await this.ask("terminal/type", {id: session.id, text, columns: this.columns}).catch((error) => {
        session.unsent = "";
        this.complain(error);
      });
    }
    session.sending = false;
  }

  release(session) {
    if (session?.id) this.ask("terminal/close", {id: session.id}, {keepalive: true}).catch(() => {});
  }

  close() {
    this.release(this.session);
    this.session = null;
    byId("terminal").hidden = true;
  }
}
