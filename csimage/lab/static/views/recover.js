import { succeeded } from "../api.js";
import { $, showMessage, showPeak } from "../page.js";
import { pick, SENSING, state, update } from "../state.js";
import { Viewer } from "../viewer.js";

export const needs = [...SENSING, "sparsify", "solvers", "colour"];

const EXACT = "#1f6b66"; // unlike every colour of the error maps
const truth = new Viewer($("truth"), "The picture that was measured");
const panels = new Map();
const titles = new Map();
const needK = new Set();
const baselines = new Set(); // Each has a box only while it is chosen, and else waits in the menu.
const usable = (name) => state.sparsify === "1" || !needK.has(name);
const chosen = () => [...new Set(state.solvers.split(",").filter(Boolean).filter(usable))];

export function setUp({ solvers }) {
  for (const { name, title, needsK, baseline } of solvers) {
    if (needsK) needK.add(name);
    titles.set(name, title);
    const box = Object.assign(document.createElement("input"), { type: "checkbox", value: name });
    const label = Object.assign(document.createElement("label"), { title });
    label.append(box, name);
    $("solvers").append(label);
    if (baseline) {
      baselines.add(name);
      $("baselines").append(new Option(`${name}: ${title}`, name));
    }
    box.onchange = () => update({ solvers: [...chosen().filter((other) => other !== name), ...(box.checked ? [name] : [])] });
  }
  $("baselines").onchange = ({ target }) => {
    update({ solvers: [...chosen(), target.value] });
    target.value = "";
  };
}

function caption(figure, heading, text) {
  figure.querySelector("h2").textContent = heading;
  figure.querySelector("figcaption p").textContent = text;
}

function newPanel(name) {
  const figure = $("panel").content.firstElementChild.cloneNode(true);
  figure.dataset.solver = name;
  caption(figure, titles.get(name) ?? name, "");
  const picture = new Viewer(figure.querySelector(".picture"), `Recovery by ${name}`);
  return { figure, picture, error: new Viewer(figure.querySelector(".error"), `Error of ${name}`) };
}

// Panels follow the choice of solvers, and fade until their new answer is in.
export function expire() {
  for (const [name, { figure, picture, error }] of panels) {
    if (chosen().includes(name)) continue;
    for (const part of [figure, picture, error]) part.remove();
    panels.delete(name);
  }
  for (const name of chosen()) {
    if (!panels.has(name)) $("panels").append(panels.set(name, newPanel(name)).get(name).figure);
    panels.get(name).figure.classList.add("stale");
  }
}

// The exact tiles are painted on the error map, where they have nothing to hide.
function exactTiles({ failed, noisy, tile }, { width, height }) {
  if (!failed || noisy) return null;
  const [columns, rows] = [width, height].map((side) => Math.ceil(side / tile));
  const marks = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  const brush = Object.assign(marks.getContext("2d"), { fillStyle: EXACT });
  brush.fillRect(0, 0, columns, rows);
  for (const index of failed) brush.clearRect(index % columns, Math.floor(index / columns), 1, 1);
  return (context) => {
    if (state.marks !== "1") return;
    context.imageSmoothingEnabled = false;
    context.drawImage(marks, 0, 0, width / tile, height / tile, 0, 0, width, height);
  };
}

function showShared({ shared, sparsified }, settings) {
  if (shared.truth) Object.assign(truth, { image: shared.truth, name: shared.name }).draw();
  if (sparsified) caption($("truth-panel"), `Sparsified, K = ${settings.K}`, `${shared.psnr} against the original`);
  else caption($("truth-panel"), "Original", "measured as it is");
  showPeak("recover", shared.peakNote);
  $("command").textContent = shared.command;
  $("download").hidden = !shared.reduced;
  $("download").href = `api/download?${new URLSearchParams({ picture: $("picture").value, colour: state.colour })}`;
  $("error-scale").src = shared.errorScale;
  $("error-top").textContent = `${shared.errorTop} or more`;
  succeeded();
}

function showResult(panel, answer) {
  [panel.picture.image, panel.error.image] = [answer.image, answer.error];
  panel.error.overlay = exactTiles(answer, answer.error);
  const { text, seconds, sparsified } = answer;
  const quality = !sparsified ? `${text.original} against the original` : text.sparsified === "exact" ? "equal to sparsified" : `${text.sparsified} against sparsified`;
  const exact = sparsified && !answer.noisy ? `${text.exact} of tiles exact · ` : "";
  const limit = state.kmax ? "K is over K_max: raise that" : "too few measurements for this K";
  const remarks = [answer.form, answer.capped ? limit : answer.outlineNote].filter(Boolean).join(" · ");
  panel.figure.querySelector("figcaption p").textContent = `${quality}\n${exact}${Math.round(1000 * seconds)} ms\n${remarks}`;
  panel.picture.draw();
  panel.error.draw();
}

export async function load(job) {
  const settings = { ...pick(...SENSING, "colour"), solvers: chosen(), K: state.sparsify === "1" ? state.K : "none" };
  if (!chosen().length) throw new Error("Tick at least one solver.");
  for (const [name, panel] of [...panels].sort(([a], [b]) => chosen().indexOf(a) - chosen().indexOf(b))) {
    let answer;
    try {
      answer = await job.ask("recovery", { ...settings, solver: name, have: truth.name ?? "" }, panel.figure.querySelector("progress"));
    } catch (error) {
      if (!error.refused || !job.dispensable || job.outdated) throw error;
      showMessage(error.message); // The settings are valid, but not for this solver.
      continue;
    }
    showResult(panel, answer);
    if (answer.shared) showShared(answer, settings);
    document.dispatchEvent(new CustomEvent("recovered", { detail: { solver: name, settings } }));
    panel.figure.classList.remove("stale");
    if (job.outdated) return;
    job.dispensable = true; // The first solver follows the slider. The others make way for it.
  }
}

export function draw() {
  for (const box of $("solvers").querySelectorAll("input")) Object.assign(box, { checked: chosen().includes(box.value), disabled: !usable(box.value) });
  for (const box of $("solvers").querySelectorAll("input")) box.parentElement.hidden = baselines.has(box.value) && !box.checked;
  for (const option of $("baselines").options) option.disabled = !usable(option.value) || chosen().includes(option.value);
  $("marks-key").hidden = state.marks !== "1" || state.sparsify !== "1" || Boolean(state.snr);
  const layout = `${state.marks} ${Boolean(document.fullscreenElement)} ${innerWidth} ${innerHeight} ${$("truth").clientWidth}`;
  if (layout === draw.layout) return;
  draw.layout = layout;
  for (const viewer of [truth, ...[...panels.values()].flatMap(({ picture, error }) => [picture, error])]) viewer.draw();
}
