// The settings. They live in the URL, as text; the server is the judge of whether they make sense.

const DEFAULTS = {
  view: "sparsity", picture: "", basis: "haar", tile: "8", M: "32", K: "12", sparsify: "1", snr: "", alpha: "",
  beta: "", seed: "0", solvers: "fbp,bp,fbp-adaptive", marks: "1", example: "tile", row: "", column: "", step: "0",
  method: "fbp", signal: "gaussian", colour: "0", kmax: "", want: "win", how: "", scheme: "regular", count: "4096",
  played: "", mask: "", angle: "60", reach: "90", truth: "", precondition: "1", wantedK: "", part: "tiles",
  buildRow: "", buildColumn: "", atoms: "", scene: "picture", frame: "0", zoom: "", exercise: "",
};
const PAUSE = 1000; // ms. Changes of one setting that follow sooner, as in a drag, are one step of the history.
const NEVER_DRAGGED = ["view", "picture", "atoms", "solvers"];
export const NO_EXERCISE = { exercise: "", truth: "" };
export const NO_TILE = { row: "", column: "", step: 0, want: "win", how: "" };
export const NO_TILES = { ...NO_TILE, buildRow: "", buildColumn: "" };

const listeners = [];
let firstPicture = "";
let saving;
let last = {};

// Older bookmarks have K as `wantedK` where M held it down, and Build's tile as `row` and `column`.
export function settingsOf(search) {
  const given = Object.fromEntries([...new URLSearchParams(search)].filter(([key]) => Object.hasOwn(DEFAULTS, key)));
  const older = given.view === "build" && !("buildRow" in given) ? { buildRow: given.row ?? "", buildColumn: given.column ?? "" } : {};
  const settings = { ...DEFAULTS, ...given, ...older };
  return { ...settings, K: settings.wantedK || settings.K, wantedK: "", picture: settings.picture || firstPicture };
}

export const state = settingsOf(location.search);

// The address always names its picture, since another lab may start with another.
export function startWith(picture) {
  firstPicture = picture;
  remember({ picture: state.picture || picture });
}

export function onChange(listener) {
  listeners.push(listener);
}

export function address() {
  const isNeeded = ([key, value]) => value !== DEFAULTS[key] || (key === "buildRow" && state.view === "build" && state.row);
  return `?${new URLSearchParams(Object.entries(state).filter(isNeeded))}`;
}

function apply(changes) {
  for (const [key, value] of Object.entries(changes)) state[key] = String(value);
  for (const listener of listeners) listener();
}

// The URL follows a moment later, as browsers limit how often it may change.
function saveSoon() {
  clearTimeout(saving);
  saving = setTimeout(() => history.replaceState(null, "", address()), 100);
}

const isDragged = (setting) => setting === last.setting && performance.now() - last.time < PAUSE && !NEVER_DRAGGED.includes(setting);

// Each new choice is a new entry in the history, so that Back undoes it. One that `goesOn` is part of the last.
export function update(changes, { goesOn = isDragged(Object.keys(changes)[0]) } = {}) {
  if (Object.entries(changes).every(([key, value]) => state[key] === String(value))) return;
  last = { setting: Object.keys(changes)[0], time: performance.now() };
  if (!goesOn) history.replaceState(null, "", address());
  apply(changes);
  if (goesOn) saveSoon();
  else history.pushState(null, "", address());
}

// For what is no step of the history: the zoom, and what the server chose.
export function remember(changes) {
  apply(changes);
  saveSoon();
}

export function openView(view, changes = {}) {
  update({ view, ...changes, ...(view === state.view ? {} : NO_EXERCISE) });
}

addEventListener("popstate", () => {
  clearTimeout(saving);
  last = {};
  apply(settingsOf(location.search));
});

export function pick(...keys) {
  return Object.fromEntries(keys.map((key) => [key, state[key]]));
}

// M measurements fix at most M coefficients. The K that was asked for is kept, and returns when M does.
export const measuredK = () => (Number(state.K) > Number(state.M) ? state.M : state.K);

// The measuring and solving of tiles, on which views 2 to 4 agree.
export function sensing() {
  const settings = pick("picture", "basis", "tile", "M", "snr", "alpha", "beta", "kmax", "seed", "precondition");
  return { ...settings, K: state.sparsify === "1" ? measuredK() : "none" };
}
