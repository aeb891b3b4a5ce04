// The panel of settings, kept in step with the state.

import { request } from "./api.js";
import { $, showMessage } from "./page.js";
import { reset, state, update } from "./state.js";

const NO_TILE = { row: "", column: "", step: 0, want: "win", how: "" };
const DEFAULT_STEPS = { alpha: "", beta: "", kmax: "" };
const NOISES = ["", 60, 55, 50, 45, 40, 35, 30, 25, 20, 15, 10, 5];
export const PIXELS = 128 * 128; // of the picture that is sensed as a whole
const BUDGETS = [1, 2, 3, 4, 6, 8, 12, 16, 20, 25, 100 / 3, 40, 50, 75, 100].map((share) => Math.round((share * PIXELS) / 100));
const PARTS = { tiles: "In tiles", whole: "As a whole", build: "Build a tile by hand", transforms: "Transforms side by side" }; // of the first view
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
  for (const tab of document.querySelectorAll("[data-view]")) tab.ariaCurrent = tab.dataset.view === (state.view in PARTS ? "sparsity" : state.view);
  for (const button of document.querySelectorAll("[data-part]")) button.ariaPressed = button.dataset.part === (state.view in PARTS ? state.view : state.part);
  $("rings").checked = state.scene === "rings";
  $("picture").disabled = $("rings").checked && ["random", "denoise"].includes(state.view);
  for (const id of ["basis", "example", "method", "signal", "seed", "scheme"]) $(id).value = state[id];
  for (const id of ["sparsify", "marks", "colour", "precondition"]) $(id).checked = state[id] === "1";
  $("picture").value = state.picture || choices.first;
  slider("tile", choices.tiles.indexOf(Number(state.tile)), choices.tiles.length - 1, `${state.tile}×${state.tile}`);
  slider("M", state.M, N, `${state.M} of ${N}`);
  slider("K", state.K, N, `${state.K} of ${N}`);
  slider("snr", state.snr ? Math.max(1, 13 - state.snr / 5) : 0, NOISES.length - 1, state.snr ? `SNR ${state.snr} dB` : "none");
  slider("alpha", alpha, Math.max(alpha, state.M), alpha);
  slider("beta", beta, alpha - 1, beta);
  const kmax = state.kmax || Math.max(1, Math.floor((5 * state.M) / 8));
  slider("kmax", kmax, Math.max(kmax, state.M), state.kmax || `${kmax}, follows M`);
  const budget = BUDGETS.findIndex((count) => count >= state.count);
  const isPainted = state.view === "random" && state.scheme === "painted";
  slider("count", budget, BUDGETS.length - 1, isPainted ? "as painted" : `${Number(((100 * state.count) / PIXELS).toPrecision(2))} %`);
  const direction = (Number(state.angle) + 90) % 360; // The state holds the line's normal.
  slider("angle", direction, 359, `${Math.round(direction) % 180}°`);
  $("count").disabled = isPainted;
  $("K").disabled = state.view === "recover" && state.sparsify !== "1";
}

// The settings of this view in words, for a saved picture.
export function describeSettings() {
  const words = (control) => {
    const label = control.labels[0];
    if (control.type === "checkbox") return `${label.textContent.trim()}: ${control.checked ? "yes" : "no"}`;
    const value = label.querySelector("output")?.textContent ?? control.selectedOptions?.[0]?.text ?? control.value;
    return `${label.firstChild.data.trim()}: ${value}`;
  };
  const controls = [...document.querySelectorAll("aside :is(input, select)")];
  return controls.filter((control) => control.checkVisibility() && !control.disabled).map(words).join(" · ");
}

async function upload(file) {
  if (!file) return;
  try {
    if (file.size > choices.uploadBytes) throw new Error(`${file.name} is over ${choices.uploadBytes >> 20} MB. Shrink it first.`);
    const { key, pictures } = await request("upload", { name: file.name }, { method: "POST", body: file });
    fill($("picture"), pictures);
    showMessage(null);
    update({ picture: key, scene: "picture", ...NO_TILE });
    showControls();
  } catch (error) {
    showMessage(error.message);
  }
}

function resize(tile) {
  const scaled = (value) => Math.min(tile ** 2, Math.max(1, Math.round((value * tile ** 2) / state.tile ** 2) || 1));
  return { tile, M: scaled(state.M), K: scaled(state.K), wantedK: state.wantedK && scaled(state.wantedK), atoms: "", ...DEFAULT_STEPS, ...NO_TILE };
}

// Without sparsifying, the adaptive solver has nothing to be exact about; a whole-image solver takes its place.
function sparsify(on) {
  const [leaving, joining] = on ? ["shrink", "fbp-adaptive"] : ["fbp-adaptive", "shrink"];
  const usable = (name) => on || !choices.solvers.find((solver) => solver.name === name)?.needsK;
  const names = state.solvers.split(",").filter(usable).map((name) => (name === leaving ? joining : name));
  return { sparsify: Number(on), solvers: [...new Set(on ? names : [...names, joining])].join(",") };
}

function partButton([part, text]) {
  const button = Object.assign(document.createElement("button"), { textContent: text });
  button.dataset.part = part;
  button.onclick = () => update(["tiles", "whole"].includes(part) ? { view: "sparsity", part } : { view: part });
  return button;
}

export function setUpControls(offered) {
  choices = offered;
  for (const bar of document.querySelectorAll(".parts")) bar.append(...Object.entries(PARTS).map(partButton));
  fill($("picture"), choices.pictures);
  fill($("basis"), choices.bases.map((name) => [name, { haar: "Haar", dct: "DCT" }[name] ?? `${name} wavelet`]));
  fill($("method"), choices.solvers.filter(({ mapped }) => mapped).map(({ name, title }) => [name, title]));
  fill($("scheme"), [...choices.schemes, ["painted", "Your painted mask"]]);
  const on = (id, changes) => $(id).addEventListener("input", ({ target }) => update(changes(target.value, target)));
  for (const id of ["basis", "method", "signal", "kmax", "scheme"]) on(id, (value) => ({ [id]: value }));
  on("angle", (direction) => ({ angle: (Number(direction) + 270) % 360 }));
  // M measurements fix at most M coefficients, so each slider pushes the other. K returns when M does.
  on("K", (K) => ({ K, wantedK: "", M: state.view === "sparsity" ? state.M : Math.max(K, state.M) }));
  on("M", (M) => {
    const wanted = Number(state.wantedK || state.K);
    return { M, K: Math.min(M, wanted), wantedK: wanted > M ? wanted : "" };
  });
  on("count", (index) => ({ count: BUDGETS[index] }));
  for (const id of ["colour", "marks", "precondition"]) on(id, (_, box) => ({ [id]: Number(box.checked) }));
  on("rings", (_, box) => ({ scene: box.checked ? "rings" : "picture" }));
  on("seed", (seed) => (seed === "" ? {} : { seed }));
  on("example", (example) => ({ example, step: 0 }));
  on("picture", (picture) => ({ picture, ...NO_TILE }));
  on("tile", (index) => resize(choices.tiles[index]));
  on("snr", (index) => ({ snr: NOISES[index] }));
  on("alpha", (alpha) => ({ alpha, beta: Math.max(0, alpha - Math.max(1, steps()[0] - steps()[1])) }));
  on("beta", (beta) => ({ alpha: steps()[0], beta }));
  on("sparsify", (_, box) => sparsify(box.checked));
  for (const tab of document.querySelectorAll("[data-view]")) tab.onclick = () => update({ view: tab.dataset.view, M: Math.max(state.M, state.K) });
  for (const button of document.querySelectorAll("[data-want]")) button.onclick = () => update({ ...NO_TILE, want: button.dataset.want });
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
