// The panel of settings, kept in step with the state.

import { $, counted, fill } from "./page.js";
import { measuredK, NO_TILE, NO_TILES, openView, state, update } from "./state.js";

const DEFAULT_STEPS = { alpha: "", beta: "", kmax: "" };
const NOISES = ["", 60, 55, 50, 45, 40, 35, 30, 25, 20, 15, 10, 5];
export const PIXELS = 128 * 128; // of the picture that is sensed as a whole
const BUDGETS = [1, 2, 3, 4, 6, 8, 12, 16, 20, 25, 100 / 3, 40, 50, 75, 100].map((share) => Math.round((share * PIXELS) / 100));
const PARTS = { tiles: "In tiles", whole: "As a whole", build: "Build a tile by hand", transforms: "Transforms side by side" }; // of the first view
let choices;
let isScrolling = false; // whether the browser has taken the last touch for a scroll

// While the camera plays, view 5 has a count of its own.
export const countOfView = () => (state.view === "random" && state.played) || state.count;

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
  const isLineAlone = state.view === "norms" && state.truth;
  const onlyControl = isLineAlone ? $("angle") : state.view === "tile" && state.example === "sinusoids" && $("example");
  for (const group of document.querySelectorAll("[data-in]")) {
    group.hidden = !group.dataset.in.split(" ").includes(state.view) || (onlyControl && !group.contains(onlyControl));
  }
  for (const tab of document.querySelectorAll("[data-view]")) tab.ariaCurrent = tab.dataset.view === (state.view in PARTS ? "sparsity" : state.view);
  for (const button of document.querySelectorAll("[data-part]")) button.ariaPressed = button.dataset.part === (state.view in PARTS ? state.view : state.part);
  $("rings").checked = state.scene === "rings";
  $("picture").disabled = $("rings").checked && ["random", "denoise"].includes(state.view);
  for (const id of ["basis", "example", "method", "signal", "seed", "scheme"]) $(id).value = state[id];
  for (const id of ["sparsify", "marks", "colour", "precondition"]) $(id).checked = state[id] === "1";
  $("picture").value = state.picture;
  const side = state.view === "build" ? state.buildTile : state.tile;
  slider("tile", choices.tiles.indexOf(Number(side)), choices.tiles.length - 1, `${side}×${side}`);
  slider("M", state.M, N, `${state.M} of ${N}`);
  const isHeldDown = state.view !== "sparsity" && measuredK() !== state.K;
  slider("K", state.K, N, isHeldDown ? `${measuredK()}, as M` : `${state.K} of ${N}`);
  slider("snr", state.snr ? Math.max(1, 13 - state.snr / 5) : 0, NOISES.length - 1, state.snr ? `SNR ${state.snr} dB` : "none");
  slider("alpha", alpha, Math.max(alpha, state.M), alpha);
  slider("beta", beta, alpha - 1, beta);
  const kmax = state.kmax || Math.max(1, Math.floor((5 * state.M) / 8));
  slider("kmax", kmax, Math.max(kmax, state.M), state.kmax || `${kmax}, follows M`);
  const budget = BUDGETS.findIndex((count) => count >= countOfView());
  const isPainted = state.view === "random" && state.scheme === "painted";
  slider("count", budget, BUDGETS.length - 1, isPainted ? "as painted" : `${Number(((100 * countOfView()) / PIXELS).toPrecision(2))} %`);
  const direction = (Number(state.angle) + 90) % 360; // The state holds the line's normal.
  slider("angle", direction, 359, `${Math.round(direction) % 180}°`);
  $("count").disabled = isPainted;
  $("K").disabled = !$("sparsify").closest("[data-in]").hidden && state.sparsify !== "1";
  const others = document.querySelectorAll("aside > [data-in]:not(.first, [hidden])").length;
  $("more").textContent = $("more").ariaExpanded === "true" ? "Fewer settings ▾" : `${counted(others, "more setting")} ▴`;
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
  const zoom = state.zoom && ["sparsity", "recover"].includes(state.view) ? [`Zoom: ${parseFloat(state.zoom)}×`] : [];
  return [...controls.filter((control) => !control.closest("[hidden]") && !control.disabled).map(words), ...zoom].join(" · ");
}

function resize(tile) {
  if (state.view === "build") return { buildTile: tile, atoms: "", buildRow: "", buildColumn: "" };
  const scaled = (value) => Math.min(tile ** 2, Math.max(1, Math.round((value * tile ** 2) / state.tile ** 2) || 1));
  return { tile, M: scaled(state.M), K: scaled(state.K), ...DEFAULT_STEPS, ...NO_TILE };
}

// Without sparsifying, the adaptive solver has nothing to be exact about; a whole-image solver takes its place.
// The earlier choice waits in `sparseSolvers`, unless she makes another meanwhile.
function sparsify(on) {
  if (on && state.sparseSolvers) return { sparsify: 1, solvers: state.sparseSolvers, sparseSolvers: "" };
  if (on) return { sparsify: 1 };
  const usable = (name) => !choices.solvers.find((solver) => solver.name === name)?.needsK;
  const names = state.solvers.split(",").filter(usable).map((name) => (name === "fbp-adaptive" ? "shrink" : name));
  return { sparsify: 0, solvers: [...new Set([...names, "shrink"])].join(","), sparseSolvers: state.solvers };
}

function partButton([part, text]) {
  const button = Object.assign(document.createElement("button"), { textContent: text });
  button.dataset.part = part;
  button.onclick = () => (["tiles", "whole"].includes(part) ? openView("sparsity", { part }) : openView(part));
  return button;
}

// On a phone the settings are a drawer. A finger that lands on a slider moves it, so that is undone if it then scrolls.
function setUpDrawer() {
  const drawer = document.querySelector("aside");
  let before = null;
  $("more").onclick = () => {
    $("more").ariaExpanded = drawer.classList.toggle("open");
    showControls();
  };
  drawer.onpointerdown = ({ target }) => (before = target.type === "range" ? { ...state } : null);
  drawer.onpointercancel = () => {
    isScrolling = Boolean(before);
    if (isScrolling) update(before, { goesOn: true });
  };
  drawer.ontouchend = drawer.ontouchcancel = () => setTimeout(() => (isScrolling = false));
}

export function setUpControls(offered) {
  choices = offered;
  for (const bar of document.querySelectorAll(".parts")) bar.append(...Object.entries(PARTS).map(partButton));
  fill($("picture"), choices.pictures);
  fill($("basis"), choices.bases.map((name) => [name, { haar: "Haar", dct: "DCT" }[name] ?? `${name} wavelet`]));
  fill($("method"), choices.solvers.filter(({ mapped }) => mapped).map(({ name, title }) => [name, title]));
  fill($("scheme"), [...choices.schemes, ["painted", "Your painted mask"]]);
  const on = (id, changes) => $(id).addEventListener("input", ({ target }) => (isScrolling ? showControls() : update(changes(target.value, target))));
  for (const id of ["basis", "method", "signal", "kmax", "M", "K"]) on(id, (value) => ({ [id]: value }));
  on("scheme", (scheme) => ({ scheme, played: "" }));
  on("angle", (direction) => ({ angle: (Number(direction) + 270) % 360 }));
  on("count", (index) => ({ count: BUDGETS[index], played: "" }));
  for (const id of ["colour", "marks", "precondition"]) on(id, (_, box) => ({ [id]: Number(box.checked) }));
  on("rings", (_, box) => ({ scene: box.checked ? "rings" : "picture" }));
  on("seed", (seed) => (seed === "" ? {} : { seed }));
  on("example", (example) => ({ example, step: 0 }));
  on("picture", (picture) => ({ picture, ...NO_TILES }));
  on("tile", (index) => resize(choices.tiles[index]));
  on("snr", (index) => ({ snr: NOISES[index] }));
  on("alpha", (alpha) => ({ alpha, beta: Math.max(0, alpha - Math.max(1, steps()[0] - steps()[1])) }));
  on("beta", (beta) => ({ alpha: steps()[0], beta }));
  on("sparsify", (_, box) => sparsify(box.checked));
  for (const tab of document.querySelectorAll("[data-view]")) tab.onclick = () => openView(tab.dataset.view);
  for (const button of document.querySelectorAll("[data-want]")) button.onclick = () => update({ ...NO_TILE, want: button.dataset.want });
  setUpDrawer();
}
