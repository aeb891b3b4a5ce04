// The settings. They live in the URL, as text; the server is the judge of whether they make sense.

const DEFAULTS = {
  view: "sparsity", picture: "", basis: "haar", tile: "8", M: "32", K: "12", sparsify: "1", snr: "", alpha: "",
  beta: "", seed: "0", solvers: "fbp,bp,fbp-adaptive", marks: "1", example: "tile", row: "", column: "", step: "0",
  method: "fbp", signal: "gaussian", colour: "0", kmax: "", want: "win", how: "", scheme: "regular", count: "4096",
  played: "", mask: "", angle: "60", reach: "90", truth: "", precondition: "1", wantedK: "", part: "tiles",
  buildRow: "", buildColumn: "", atoms: "", scene: "picture", frame: "0", zoom: "", exercise: "",
  buildTile: "8", sparseSolvers: "",
};
const PAUSE = 1000; // ms. Changes of one setting that follow sooner, as in a drag, are one step of the history.
const SAVE_AFTER = 100; // ms
const SAVE_AGAIN_AFTER = 1000; // ms, if the browser has refused
const NEVER_DRAGGED = ["view", "picture", "atoms", "solvers"];
export const NO_EXERCISE = { exercise: "", truth: "" };
export const exercisesForAnyView = new Set(); // the numbers of those with no link
export const NO_TILE = { row: "", column: "", step: 0, want: "win", how: "" };
export const NO_TILES = { ...NO_TILE, buildRow: "", buildColumn: "" };

const listeners = [];
let firstPicture = "";
let saving;
let last = {};

// Older bookmarks have K as `wantedK` where M held it down, and Build's tile as `tile`, `row` and `column`.
export function settingsOf(search) {
  const given = Object.fromEntries([...new URLSearchParams(search)].filter(([key]) => Object.hasOwn(DEFAULTS, key)));
  const older = given.view === "build" && !("buildRow" in given) ? { buildRow: given.row ?? "", buildColumn: given.column ?? "" } : {};
  const olderSize = given.view === "build" && given.tile ? { buildTile: given.tile } : {};
  const settings = { ...DEFAULTS, ...olderSize, ...given, ...older };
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
  const wouldReadAsOlder = { buildRow: state.row, buildTile: state.tile !== DEFAULTS.tile };
  const isNeeded = ([key, value]) => value !== DEFAULTS[key] || (state.view === "build" && wouldReadAsOlder[key]);
  return `?${new URLSearchParams(Object.entries(state).filter(isNeeded))}`;
}

function apply(changes) {
  for (const [key, value] of Object.entries(changes)) state[key] = String(value);
  for (const listener of listeners) listener();
}

// Browsers limit how often the URL may change. Past that Safari throws, and others do nothing; the URL then catches up later.
function save(how) {
  const isSaved = () => location.search === new URL(address(), location).search;
  try {
    if (!isSaved()) history[how](null, "", address());
  } catch (error) {
    if (error.name !== "SecurityError") throw error;
  }
  if (!isSaved()) saveSoon(SAVE_AGAIN_AFTER);
}

function saveSoon(delay = SAVE_AFTER) {
  clearTimeout(saving);
  saving = setTimeout(() => save("replaceState"), delay);
}

const isDragged = (setting) => setting === last.setting && performance.now() - last.time < PAUSE && !NEVER_DRAGGED.includes(setting);

// Each new choice is a new entry in the history, so that Back undoes it. One that `goesOn` is part of the last.
export function update(changes, { goesOn = isDragged(Object.keys(changes)[0]) } = {}) {
  if (Object.entries(changes).every(([key, value]) => state[key] === String(value))) return;
  last = { setting: Object.keys(changes)[0], time: performance.now() };
  if (!goesOn) save("replaceState");
  apply(changes);
  if (goesOn) saveSoon();
  else save("pushState");
}

// For what is no step of the history: the zoom, and what the server chose.
export function remember(changes) {
  apply(changes);
  saveSoon();
}

export function openView(view, changes = {}) {
  const staysOpen = view === state.view || exercisesForAnyView.has(state.exercise);
  update({ view, ...changes, ...(staysOpen ? {} : NO_EXERCISE) });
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
