// Talking to the server. One job runs at a time and the newest waits, so an old answer can never replace a newer one.

import { $ } from "./page.js";
import { unpack } from "./unpack.js";

const PAGE = Math.random().toString(36).slice(2);
const PATIENCE = 250; // ms. A quicker request may finish and be shown, so that pictures keep coming during a drag.
const SILENCE = 15_000; // ms. A request is given up if there is no sign of it for so long.
const BUSY = [429, 502, 503, 504]; // statuses that say nothing about the request itself

// `mayPass` says that the same request may succeed later, and `isRefusal` that the lab's server itself answered.
const failure = (message, { mayPass = true, isRefusal = false } = {}) => Object.assign(new Error(message), { mayPass, isRefusal });

function refusal({ status, response }) {
  try {
    const { error } = unpack(response);
    if (error) return failure(error, { mayPass: BUSY.includes(status), isRefusal: true });
  } catch {
    // It is a proxy's page, and none of ours.
  }
  if (status === 413) return failure("The web server in front of the lab refuses a file of this size. Shrink it first.", { mayPass: false });
  return failure(`The web server in front of the lab cannot reach it (error ${status}). Is the lab still running?`);
}

class Request {
  http = new XMLHttpRequest(); // Unlike fetch, it tells how far an upload has got.

  constructor(name, settings, { body = null, onSent } = {}) {
    const { http } = this;
    this.answer = new Promise((resolve, reject) => {
      this.reject = reject;
      http.onload = () => (http.status === 200 ? resolve(http.response) : reject(refusal(http)));
      http.onerror = () => reject(failure("The lab's server does not answer. Is it still running, and are you on its network?"));
      http.onabort = () => reject(failure("The request was cancelled."));
    }).then(unpack);
    http.onloadend = () => clearTimeout(this.timer);
    http.onprogress = () => this.isAlive();
    http.upload.onprogress = ({ loaded, total }) => {
      this.isAlive();
      onSent?.(loaded / total);
    };
    http.open(body ? "POST" : "GET", `api/${name}?${new URLSearchParams(settings)}`);
    http.responseType = "arraybuffer";
    http.send(body);
    this.isAlive();
  }

  isAlive() {
    clearTimeout(this.timer);
    if (this.http.readyState === XMLHttpRequest.DONE) return;
    this.timer = setTimeout(() => {
      this.reject(failure(`There has been no answer for ${SILENCE / 1000} seconds. The network may be down.`));
      this.http.abort();
    }, SILENCE);
  }

  // Slow work is no silence, while the server says that it is at it. `bar` shows how far it has got.
  async watched(page, bar, onTick = () => {}) {
    let isPolling = false;
    const watch = setInterval(async () => {
      onTick();
      bar.hidden = false;
      if (isPolling) return;
      isPolling = true;
      const { share, isAtWork } = await request("progress", { page }).catch(() => ({}));
      if (isAtWork) this.isAlive();
      if (isAtWork && share > 0 && !bar.hidden) bar.value = share;
      isPolling = false;
    }, PATIENCE);
    try {
      return await this.answer;
    } finally {
      clearInterval(watch);
      bar.hidden = true;
      bar.removeAttribute("value");
    }
  }
}

export const request = (name, settings = {}) => new Request(name, settings).answer;

export function send(file, bar) {
  const page = `${PAGE}-upload`;
  const onSent = (share) => (share < 1 ? (bar.value = share) : bar.removeAttribute("value"));
  return new Request("upload", { name: file.name, page }, { body: file, onSent }).watched(page, bar);
}

let running = null;
let waiting = null;
let ticket = 0;

class Job {
  asked = performance.now();
  dispensable = false; // whether a newer job need not wait for it at all

  get outdated() {
    return waiting !== null;
  }

  abort() {
    this.request?.http.abort();
  }

  // The ticket tells the server to drop this page's older requests.
  ask(name, settings, bar = $("busy")) {
    this.asked = performance.now();
    this.request = new Request(name, { ...settings, page: PAGE, ticket: ++ticket });
    return this.request.watched(PAGE, bar, () => this.outdated && this.abort());
  }
}

// `work` deals with its own failures.
export async function schedule(work) {
  waiting = work;
  if (running) {
    if (running.dispensable || performance.now() - running.asked > PATIENCE) running.abort();
    return;
  }
  const main = document.querySelector("main");
  main.ariaBusy = "true";
  while (waiting) {
    const next = waiting;
    [running, waiting] = [new Job(), null];
    await next(running);
  }
  running = null;
  main.ariaBusy = "false";
}
