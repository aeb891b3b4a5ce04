// A panel is a function of the address. Here alone is its result compared with that, and marked current, waiting or failed.

import { schedule } from "./api.js";
import { showMessage } from "./page.js";

export const RETRY = 3000; // ms after a failure that may pass
export const withRetry = (error) => (error.mayPass ? `${error.message} This page tries again by itself.` : error.message);

const isSame = (a, b) => JSON.stringify(a) === JSON.stringify(b);
let view = null;
let asked = null;
let retrying;

export class Panel {
  answer = null;
  settings = null; // those that the answer was computed for
  failure = null;

  // `wanted` gives the settings that the address now asks of it. `parts` selects what shows its result, in the element.
  constructor(element, wanted, parts = "figure:not(.local), .how, .peak, .command") {
    Object.assign(this, { element, wanted, parts });
  }

  get isCurrent() {
    return isSame(this.settings, this.wanted());
  }

  get error() {
    return isSame(this.failure?.settings, this.wanted()) ? this.failure.error : null;
  }

  accept(answer, settings) {
    Object.assign(this, { answer, settings, failure: null });
    mark();
  }

  async load(job, route) {
    const settings = this.wanted();
    this.accept(await job.ask(route, settings), settings);
    return this.answer;
  }

  fail(error) {
    this.failure = { error, settings: this.wanted() };
    mark();
  }

  mark() {
    const status = this.isCurrent ? "current" : this.error ? "failed" : "waiting";
    const inner = this.element.querySelectorAll(this.parts);
    for (const part of inner.length ? inner : [this.element]) part.dataset.status = status;
  }
}

function mark() {
  for (const panel of view.panels()) panel.mark();
  const error = view.panels().find((panel) => panel.error)?.error;
  showMessage(error && withRetry(error), "results");
  if (allCurrent()) showMessage(null, "save");
}

export const allCurrent = () => view.panels().every((panel) => panel.isCurrent);

async function work(job) {
  const loading = view;
  try {
    await loading.load(job);
  } catch (error) {
    const behind = loading.panels().filter((panel) => !panel.isCurrent);
    if (!job.outdated) for (const panel of behind.length ? behind : loading.panels()) panel.fail(error);
  }
  mark();
  if (!job.outdated && view.panels().some((panel) => panel.error?.mayPass)) retrying = setTimeout(reload, RETRY);
}

export function reload() {
  clearTimeout(retrying);
  schedule(work);
}

// Asks for whatever this view's panels now lack.
export function follow(shown) {
  const wanted = shown.panels().map((panel) => panel.wanted());
  const isNew = shown !== view || !isSame(wanted, asked);
  [view, asked] = [shown, wanted];
  mark();
  if (isNew) reload();
}
