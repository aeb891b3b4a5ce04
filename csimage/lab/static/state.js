// The settings. They live in the URL, as text; the server is the judge of whether they make sense.

const DEFAULTS = {
  view: "sparsity", picture: "", basis: "haar", tile: "8", M: "32", K: "12", sparsify: "1", snr: "", alpha: "",
  beta: "", seed: "0", solvers: "fbp,bp,fbp-adaptive", marks: "1", example: "tile", row: "", column: "", step: "0",
  method: "fbp", signal: "gaussian",
};

export const state = { ...DEFAULTS };
for (const [key, value] of new URLSearchParams(location.search)) {
  if (Object.hasOwn(DEFAULTS, key)) state[key] = value;
}

const listeners = [];
let saving;

export function onChange(listener) {
  listeners.push(listener);
}

// A listener is told which keys changed. The URL follows a moment later, as browsers limit how often it may change.
export function update(changes) {
  const changed = Object.keys(changes).filter((key) => state[key] !== String(changes[key]));
  for (const key of changed) state[key] = String(changes[key]);
  clearTimeout(saving);
  saving = setTimeout(() => {
    const query = new URLSearchParams(Object.entries(state).filter(([key, value]) => value !== DEFAULTS[key]));
    history.replaceState(null, "", query.size ? `?${query}` : location.pathname);
  }, 100);
  if (changed.length) for (const listener of listeners) listener(changed);
}

export function reset() {
  update({ ...DEFAULTS, view: state.view });
}

export function pick(...keys) {
  return Object.fromEntries(keys.map((key) => [key, state[key]]));
}

export const SENSING = ["picture", "basis", "tile", "M", "K", "snr", "alpha", "beta", "seed"];
