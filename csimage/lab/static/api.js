// Talking to the server. One job runs at a time and the newest waits, so an old answer can never replace a newer one.

import { $, showMessage } from "./page.js";
import { unpack } from "./unpack.js";

const PAGE = Math.random().toString(36).slice(2);
const PATIENCE = 250; // ms. A quicker request may finish and be shown, so that pictures keep coming during a drag.

export async function request(name, settings = {}, options = {}) {
  let response;
  try {
    response = await fetch(`api/${name}?${new URLSearchParams(settings)}`, options);
  } catch (error) {
    throw error.name === "AbortError" ? error : new Error("The lab's server does not answer. Is it still running?");
  }
  if (response.ok) return unpack(await response.arrayBuffer());
  const refusal = await response.json().catch(() => ({ error: `The server said: ${response.statusText}.` }));
  throw Object.assign(new Error(refusal.error), { refused: true });
}

let running = null;
let waiting = null;
let ticket = 0;

class Job {
  controller = new AbortController();
  asked = performance.now();

  get outdated() {
    return waiting !== null;
  }

  // The ticket tells the server to drop this page's older requests. `bar` shows the progress of a slow one.
  async ask(name, settings, bar = $("busy")) {
    this.asked = performance.now();
    let isPolling = false;
    const watch = setInterval(async () => {
      if (this.outdated) return this.controller.abort();
      bar.hidden = false;
      if (isPolling) return;
      isPolling = true;
      const { share } = await request("progress", { page: PAGE }).catch(() => ({}));
      if (share > 0) bar.value = share;
      isPolling = false;
    }, PATIENCE);
    try {
      return await request(name, { ...settings, page: PAGE, ticket: ++ticket }, { signal: this.controller.signal });
    } finally {
      clearInterval(watch);
      bar.hidden = true;
      bar.removeAttribute("value");
    }
  }
}

export async function schedule(work) {
  waiting = work;
  if (running) {
    if (running.dispensable || performance.now() - running.asked > PATIENCE) running.controller.abort();
    return;
  }
  const main = document.querySelector("main");
  main.ariaBusy = "true";
  const slow = setTimeout(() => main.classList.add("slow"), PATIENCE); // Until then, fading old pictures would flicker.
  while (waiting) {
    const next = waiting;
    [running, waiting] = [new Job(), null];
    try {
      await next(running);
    } catch (error) {
      if (!running.outdated) {
        showMessage(error.message);
        main.classList.add("failed");
      }
    }
  }
  running = null;
  clearTimeout(slow);
  main.classList.remove("slow");
  main.ariaBusy = "false";
}

export function succeeded() {
  showMessage(null);
  document.querySelector("main").classList.remove("failed");
}
