import { $, showPeak } from "../page.js";
import { Panel } from "../panels.js";
import { pick, sensing, state, update } from "../state.js";
import { Viewer } from "../viewer.js";

const EXACT = "#1f6b66"; // unlike every colour of the error maps
const truth = new Viewer($("truth"), "The picture that was measured");
const measured = () => ({ ...sensing(), ...pick("colour") });
const shared = new Panel($("view-recover"), () => ({ ...measured(), solvers: chosen() }), "#truth-panel, .peak, .command");
const recoveries = new Map(); // a panel for each solver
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
    box.onchange = () => update({ solvers: [...chosen().filter((other) => other !== name), ...(box.checked ? [name] : [])], sparseSolvers: "" });
  }
  $("baselines").onchange = ({ target }) => {
    update({ solvers: [...chosen(), target.value], sparseSolvers: "" });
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
  const errorMap = new Viewer(figure.querySelector(".error"), `Error of ${name}`);
  $("panels").append(figure);
  return Object.assign(new Panel(figure, () => ({ ...measured(), solver: name })), { picture, errorMap });
}

// They follow the choice of solvers.
export function panels() {
  for (const [name, { element }] of recoveries) {
    if (chosen().includes(name)) continue;
    element.remove();
    recoveries.delete(name);
  }
  for (const name of chosen()) if (!recoveries.has(name)) recoveries.set(name, newPanel(name));
  return [shared, ...chosen().map((name) => recoveries.get(name))];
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
  $("download").href = `api/download?${new URLSearchParams({ picture: settings.picture, colour: settings.colour })}`;
  $("error-scale").src = shared.errorScale;
  $("error-top").textContent = `${shared.errorTop} or more`;
}

function showResult({ element, picture, errorMap, answer }) {
  [picture.image, errorMap.image] = [answer.image, answer.error];
  errorMap.overlay = exactTiles(answer, answer.error);
  const { text, seconds, sparsified } = answer;
  const quality = !sparsified ? `${text.original} against the original` : text.sparsified === "exact" ? "equal to sparsified" : `${text.sparsified} against sparsified`;
  const exact = sparsified && !answer.noisy ? `${text.exact} of tiles exact · ` : "";
  const limit = answer.isTooFew ? "K is over K_max, and has too few measurements" : "K is over K_max: raise that";
  const remarks = [answer.text.form, answer.capped ? limit : answer.outlineNote].filter(Boolean).join(" · ");
  element.querySelector("figcaption p").textContent = `${quality}\n${exact}${Math.round(1000 * seconds)} ms\n${remarks}`;
  picture.draw();
  errorMap.draw();
}

// What all solvers share comes with the first answer.
async function loadSolver(job, panel) {
  const [settings, ofAll] = [panel.wanted(), shared.wanted()];
  const asked = { ...ofAll, ...settings, shared: Number(!shared.isCurrent), have: truth.name ?? "" };
  const answer = await job.ask("recovery", asked, panel.element.querySelector("progress"));
  panel.accept(answer, settings);
  showResult(panel);
  if (answer.shared) {
    shared.accept(answer.shared, ofAll);
    showShared(answer, ofAll);
  }
  document.dispatchEvent(new CustomEvent("recovered", { detail: { solver: settings.solver, settings: ofAll } }));
}

export async function load(job) {
  if (!chosen().length) throw new Error("Tick at least one solver.");
  const all = chosen().map((name) => recoveries.get(name));
  const behind = all.filter((panel) => !panel.isCurrent);
  const quickest = [...all].sort((a, b) => a.answer?.seconds - b.answer?.seconds)[0];
  for (const panel of behind.length || shared.isCurrent ? behind : [quickest]) {
    try {
      await loadSolver(job, panel);
    } catch (error) {
      if (!error.isRefusal || job.outdated) throw error;
      for (const waiting of shared.isCurrent ? [panel] : [panel, shared]) waiting.fail(error); // The next may yet be served.
    }
    if (job.outdated) return;
    job.dispensable = true; // The first solver follows the slider. The others make way for it.
  }
}

export function draw() {
  for (const box of $("solvers").querySelectorAll("input")) Object.assign(box, { checked: chosen().includes(box.value), disabled: !usable(box.value) });
  for (const box of $("solvers").querySelectorAll("input")) box.parentElement.hidden = baselines.has(box.value) && !box.checked;
  for (const option of $("baselines").options) option.disabled = !usable(option.value) || chosen().includes(option.value);
  $("marks-key").hidden = state.marks !== "1" || state.sparsify !== "1" || Boolean(state.snr);
  for (const viewer of [truth, ...[...recoveries.values()].flatMap(({ picture, errorMap }) => [picture, errorMap])]) viewer.draw();
}
