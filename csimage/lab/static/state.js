// The settings. They live in the URL, as text; the server is the judge of whether they make sense.

const DEFAULTS = {
  view: "sparsity", picture: "", basis: "haar", tile: "8", M: "32", K: "12", sparsify: "1", snr: "", alpha: "",
  beta: "", seed: "0", solvers: "fbp,bp,fbp-adaptive", marks: "1", example: "tile", row: "", column: "", step: "0",
  method: "fbp", signal: "gaussian", colour: "0", kmax: "", want: "win", how: "", scheme: "regular", count: "4096",
  mask: "", angle: "60", reach: "90", precondition: "1", wantedK: "", part: "tiles", atoms: "", scene: "picture",
  frame: "0", exercise: "",
};

function fromAddress() {
  const given = [...new URLSearchParams(location.search)].filter(([key]) => Object.hasOwn(DEFAULTS, key));
  const settings = { ...DEFAULTS, ...Object.fromEntries(given) };
  if (!["sparsity", "build", "transforms"].includes(settings.view) && Number(settings.K) > Number(settings.M)) [settings.wantedK, settings.K] = [settings.K, settings.M];
  return settings;
}

export const state = fromAddress();

const listeners = [];
const PAUSE = 1000; // ms. Changes of one setting that follow sooner, as in a drag, are one step of the history.
let saving;
let last = {};

export function onChange(listener) {
  listeners.push(listener);
}

function address() {
  const query = new URLSearchParams(Object.entries(state).filter(([key, value]) => value !== DEFAULTS[key]));
  return query.size ? `?${query}` : location.pathname;
}

function apply(changes) {
  const changed = Object.keys(changes).filter((key) => state[key] !== String(changes[key]));
  for (const key of changed) state[key] = String(changes[key]);
  if (changed.length) for (const listener of listeners) listener(changed);
}

// The URL follows a moment later, as browsers limit how often it may change.
function saveSoon() {
  clearTimeout(saving);
  saving = setTimeout(() => history.replaceState(null, "", address()), 100);
}

// A listener is told which keys changed. Each new choice is a new entry in the history, so that Back undoes it.
export function update(changes) {
  const [setting] = Object.keys(changes);
  if (Object.entries(changes).every(([key, value]) => state[key] === String(value))) return;
  const goesOn = setting === last.setting && performance.now() - last.time < PAUSE && !["view", "picture"].includes(setting);
  last = { setting, time: performance.now() };
  if (!goesOn) history.replaceState(null, "", address());
  apply(changes);
  if (goesOn) saveSoon();
  else history.pushState(null, "", address());
}

// For what the server chose: it is kept and goes into the URL, but calls for no new numbers.
export function remember(changes) {
  for (const key of Object.keys(changes)) state[key] = String(changes[key]);
  saveSoon();
}

addEventListener("popstate", () => {
  clearTimeout(saving);
  last = {};
  apply(fromAddress());
});

export function reset() {
  update({ ...DEFAULTS, ...pick("view", "part", "exercise") });
}

export function pick(...keys) {
  return Object.fromEntries(keys.map((key) => [key, state[key]]));
}

export const SENSING = ["picture", "basis", "tile", "M", "K", "snr", "alpha", "beta", "kmax", "seed", "precondition"];
