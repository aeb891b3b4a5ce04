// The panel of settings, kept in step with the state.

import { request } from "./api.js";
import { $, showMessage } from "./page.js";
import { reset, state, update } from "./state.js";

const NO_TILE = { row: "", column: "", step: 0 };
const DEFAULT_STEPS = { alpha: "", beta: "" };
const NOISES = ["", 60, 55, 50, 45, 40, 35, 30, 25, 20, 15, 10, 5];
let choices;

function fill(select, entries) {
  select.replaceChildren(...entries.map(([value, label]) => new Option(label, value)));
}

function steps() {
  const alpha = Number(state.alpha || Math.max(2, Math.round(0.3 * state.M)));
  return [alpha, Number(state.beta || alpha - 1)];
}

function slider(id, value, max, text) {
  $(id).max = max;
  $(id).value = value;
  $(id).ariaValueText = document.querySelector(`output[for="${id}"]`).textContent = text;
}

export function showControls() {
  const N = state.tile ** 2;
  const [alpha, beta] = steps();
  const fixed = state.view === "tile" && state.example === "sinusoids";
  for (const group of document.querySelectorAll("[data-in]")) {
    group.hidden = !group.dataset.in.split(" ").includes(state.view) || (fixed && !group.contains($("example")));
  }
  for (const tab of document.querySelectorAll("[data-view]")) tab.ariaCurrent = tab.dataset.view === state.view;
  for (const id of ["basis", "example", "method", "signal", "seed"]) $(id).value = state[id];
  for (const id of ["sparsify", "marks"]) $(id).checked = state[id] === "1";
  $("picture").value = state.picture || choices.first;
  slider("tile", choices.tiles.indexOf(Number(state.tile)), choices.tiles.length - 1, `${state.tile}×${state.tile}`);
  slider("M", state.M, N, `${state.M} of ${N}`);
  slider("K", state.K, N, `${state.K} of ${N}`);
  slider("snr", state.snr ? Math.max(1, 13 - state.snr / 5) : 0, NOISES.length - 1, state.snr ? `SNR ${state.snr} dB` : "none");
  slider("alpha", alpha, Math.max(alpha, state.M), alpha);
  slider("beta", beta, alpha - 1, beta);
  $("K").disabled = state.view === "recover" && state.sparsify !== "1";
}

async function upload(file) {
  if (!file) return;
  try {
    if (file.size > choices.uploadBytes) throw new Error(`${file.name} is over ${choices.uploadBytes >> 20} MB. Shrink it first.`);
    const { key, pictures } = await request("upload", { name: file.name }, { method: "POST", body: file });
    fill($("picture"), pictures);
    showMessage(null);
    update({ picture: key, ...NO_TILE });
    showControls();
  } catch (error) {
    showMessage(error.message);
  }
}

function resize(tile) {
  const scaled = (value) => Math.min(tile ** 2, Math.max(1, Math.round((value * tile ** 2) / state.tile ** 2) || 1));
  return { tile, M: scaled(state.M), K: scaled(state.K), ...DEFAULT_STEPS, ...NO_TILE };
}

// Without sparsifying, the adaptive solver has nothing to be exact about; a whole-image solver takes its place.
function sparsify(on) {
  const [leaving, joining] = on ? ["shrink", "fbp-adaptive"] : ["fbp-adaptive", "shrink"];
  const names = state.solvers.split(",").map((name) => (name === leaving ? joining : name));
  return { sparsify: Number(on), solvers: [...new Set(on ? names : [...names, joining])].join(",") };
}

export function setUpControls(offered) {
  choices = offered;
  fill($("picture"), choices.pictures);
  fill($("basis"), choices.bases.map((name) => [name, { haar: "Haar", dct: "DCT" }[name] ?? `${name} wavelet`]));
  const on = (id, changes) => $(id).addEventListener("input", ({ target }) => update(changes(target.value, target)));
  for (const id of ["basis", "K", "method", "signal"]) on(id, (value) => ({ [id]: value }));
  on("seed", (seed) => (seed === "" ? {} : { seed }));
  on("example", (example) => ({ example, step: 0 }));
  on("picture", (picture) => ({ picture, ...NO_TILE }));
  on("tile", (index) => resize(choices.tiles[index]));
  on("M", (M) => ({ M }));
  on("snr", (index) => ({ snr: NOISES[index] }));
  on("alpha", (alpha) => ({ alpha, beta: Math.max(0, alpha - Math.max(1, steps()[0] - steps()[1])) }));
  on("beta", (beta) => ({ alpha: steps()[0], beta }));
  on("marks", (_, box) => ({ marks: Number(box.checked) }));
  on("sparsify", (_, box) => sparsify(box.checked));
  for (const tab of document.querySelectorAll("[data-view]")) tab.onclick = () => update({ view: tab.dataset.view });
  $("reset").onclick = reset;
  $("open").onclick = () => $("file").click();
  $("file").onchange = () => upload($("file").files[0]).then(() => ($("file").value = ""));
  for (const kind of ["dragover", "dragleave", "drop"]) {
    addEventListener(kind, (event) => {
      event.preventDefault();
      document.body.classList.toggle("dropping", kind === "dragover");
      if (kind === "drop") upload(event.dataTransfer.files[0]);
    });
  }
}
