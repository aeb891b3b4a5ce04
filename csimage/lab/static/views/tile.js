import { BLUE, Chart, INK, ORANGE } from "../charts.js";
import { describeTile, drawCoefficients, keepTile, oneTile } from "../coefficients.js";
import { $, counted } from "../page.js";
import { Panel } from "../panels.js";
import { state } from "../state.js";
import { Stepper } from "../stepper.js";
import { TileMap } from "../tile_map.js";

const panel = new Panel($("view-tile"), () => (state.example === "sinusoids" ? {} : oneTile()));
export const panels = () => [panel];

const map = new TileMap($("map"), { row: "row", column: "column" }, { step: 0, how: "" });
const stepper = new Stepper({ setting: "step", view: "tile", pause: 650, back: $("back"), play: $("play"), next: $("next"), slider: $("step") });
let shown = null;

export async function load(job) {
  if (panel.isCurrent) return;
  shown = await panel.load(job, state.example === "sinusoids" ? "sinusoids" : "tile");
  if (shown.picture) {
    for (const id of ["pixels", "coefficients", "phi"]) $(id).src = shown[id];
    keepTile(panel);
  }
  draw();
}

// Step 0 is the start. Then each iteration has two steps: forward, and backward.
const lastStep = () => 2 * Math.max(shown.steps.fbp.length, shown.steps.omp.length);

function moment(solver, step) {
  const steps = shown.steps[solver];
  const number = Math.min(steps.length, Math.ceil(step / 2));
  if (!number) return { atoms: [], added: [], dropped: [], done: 0, text: steps.length ? "No atoms yet.\nPress Step or Play." : "Nothing to recover." };
  const { added, dropped, support, x, expanded } = steps[number - 1];
  const right = (atoms) => atoms.filter((atom) => shown.support.includes(atom)).length;
  const tally = `Holds ${right(support)} of ${counted(shown.support.length, "true atom")}, and ${support.length - right(support)} wrong.`;
  if (step === 2 * number - 1 && solver === "fbp") {
    const text = `Iteration ${number}, forward: adds ${counted(added.length, "atom")}, ${right(added)} right.\n${counted(dropped.length, "atom")} of least weight will go.`;
    return { atoms: [...support, ...dropped], added, dropped, x: expanded, done: number - 1, text };
  }
  const finished = number === steps.length && step >= 2 * number;
  const action = solver === "fbp" ? `Iteration ${number}, backward: drops ${dropped.length} and refits.` : `Iteration ${number}: adds a ${right(added) ? "right" : "wrong"} atom, for good.`;
  const text = `${finished ? `${shown.exact[solver] ? "Exact" : "Not exact"} after ${counted(number, "iteration")}.` : action}\n${tally}`;
  return { atoms: support, added: solver === "omp" && !finished ? added : [], dropped: [], x, done: number, text };
}

function drawPursuit(solver, now) {
  $(`${solver}-note`).textContent = now.text;
  drawCoefficients($(solver), shown, now, shown.picture ? {} : { span: [15, 45] });
}

// Basis Pursuit takes no such steps.
function basisPursuit() {
  const { x, atoms, exact } = shown.bp;
  return { x, atoms, text: `${exact ? "Exact" : "Not exact"}, with ${counted(atoms.length, "atom")}.\nThe least ℓ1 norm, found in one go.` };
}

function drawResiduals(moments) {
  const looks = { fbp: ["FBP", BLUE, ""], omp: ["OMP", ORANGE, "6 3"] };
  const chart = new Chart($("residual"), { x: [0, Math.max(2, lastStep() / 2)], y: [1e-7, 2], log: true, xLabel: "iteration", key: Object.values(looks) });
  for (const [solver, [, colour, dashes]] of Object.entries(looks)) {
    const points = [[0, 1], ...shown.steps[solver].slice(0, moments[solver].done).map((step, i) => [i + 1, step.residual])];
    chart.line(points, colour, dashes);
    chart.dot(...points.at(-1), 0.28, { fill: colour });
  }
}

function drawMeasurements() {
  $("y-title").textContent = shown.picture ? `y = Φx: ${counted(shown.y.length, "number")}` : "The signal y";
  const limit = 1.1 * Math.max(...shown.y.map(Math.abs)) || 1;
  const chart = new Chart($("y"), { x: [-1, shown.y.length], y: [-limit, limit] });
  if (shown.picture) shown.y.forEach((value, i) => chart.box(i - 0.4, i + 0.4, 0, value, INK));
  else chart.line(shown.y.map((value, i) => [i, value]), INK);
}

function drawMap() {
  describeTile($("view-tile"), panel);
  $("place").textContent = `Row ${shown.row}, column ${shown.column}`;
  map.draw(shown);
}

export function draw() {
  const example = state.example === "sinusoids" ? "sinusoids" : "tile";
  for (const part of document.querySelectorAll("[data-example]")) part.hidden = part.dataset.example !== example;
  if (!shown) return;
  stepper.show(lastStep());
  if (shown.picture) drawMap();
  const moments = { fbp: moment("fbp", stepper.step), omp: moment("omp", stepper.step) };
  for (const solver of ["fbp", "omp"]) drawPursuit(solver, moments[solver]);
  drawPursuit("bp", basisPursuit());
  drawResiduals(moments);
  drawMeasurements();
}
