// The connection to the service. It comes back by itself, and lets go while the page is hidden.

const RETRY_MS = 1000;
const SILENCE_MS = 5000; // the service sends something every second
const EVENTS = ["hello", "status", "view", "updates", "heartbeat", "full"];

export class Feed {
  #handlers;
  #stream = "";
  #source = null;
  #timer = 0;

  /** `handlers` has a function for each event of interest, and `offline`. */
  constructor(handlers) {
    this.#handlers = handlers;
    document.addEventListener("visibilitychange", () => this.open(this.#stream));
  }

  open(stream) {
    this.#stream = stream;
    this.#close();
    if (document.hidden) return;
    this.#source = new EventSource(`events?${new URLSearchParams({ stream })}`);
    for (const name of EVENTS) {
      this.#source.addEventListener(name, ({ data }) => this.#receive(name, JSON.parse(data)));
    }
    this.#source.addEventListener("error", () => this.#lost());
    this.#after(SILENCE_MS, () => this.#lost());
  }

  #receive(name, data) {
    if (name === "full") this.#retry();
    else this.#after(SILENCE_MS, () => this.#lost());
    this.#handlers[name]?.(data);
  }

  #lost() {
    this.#retry();
    this.#handlers.offline();
  }

  #retry() {
    this.#close();
    this.#after(RETRY_MS, () => this.open(this.#stream));
  }

  #close() {
    clearTimeout(this.#timer);
    this.#source?.close();
  }

  #after(milliseconds, action) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(action, milliseconds);
  }
}
