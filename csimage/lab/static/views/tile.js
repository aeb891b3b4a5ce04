import { succeeded } from "../api.js";
import { BLUE, Chart, INK, ORANGE } from "../charts.js";
import { describeTile, drawCoefficients, keepTile } from "../coefficients.js";
import { $, counted } from "../page.js";
import { pick, SENSING, state, update } from "../state.js";

export const needs = [...SENSING, "example", "row", "column", "want"];

let shown = null;
let picture = null;
let playing = null;

export async function load(job) {
  const settings = pick(...SENSING, "row", "column", "want");
  const answer = await (state.example === "sinusoids" ? job.ask("sinusoids") : job.ask("tile", settings));
  if (answer.picture) {
    keepTile(answer, settings);
    picture = answer.picture;
    for (const id of ["pixels", "coefficients", "phi"]) $(id).src = answer[id];
  }
  shown = answer;
  succeeded();
  draw();
}

// Step 0 is the start. Then each iteration has two steps: forward, and backward.
const lastStep = () => 2 * Math.max(shown.steps.fbp.length, shown.steps.omp.length);
const currentStep = () => Math.min(lastStep(), Math.max(0, Math.trunc(state.step) || 0));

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
  drawCoefficients($(solver), shown, now, shown.picture ? undefined : [15, 45]);
}

function drawResiduals(moments) {
  const chart = new Chart($("residual"), { x: [0, Math.max(2, lastStep() / 2)], y: [1e-7, 2], log: true, xLabel: "iteration" });
  const looks = { fbp: ["FBP", BLUE, ""], omp: ["OMP", ORANGE, "6 3"] };
  for (const [solver, [, colour, dashes]] of Object.entries(looks)) {
    const points = [[0, 1], ...shown.steps[solver].slice(0, moments[solver].done).map((step, i) => [i + 1, step.residual])];
    chart.line(points, colour, dashes);
    chart.dot(...points.at(-1), 0.28, { fill: colour });
  }
  chart.legend(0.3 * Math.max(2, lastStep() / 2), 1e-5, Object.values(looks));
}

function drawMeasurements() {
  $("y-title").textContent = shown.picture ? `y = Φx: ${counted(shown.y.length, "number")}` : "The signal y";
  const limit = 1.1 * Math.max(...shown.y.map(Math.abs)) || 1;
  const chart = new Chart($("y"), { x: [-1, shown.y.length], y: [-limit, limit] });
  if (shown.picture) shown.y.forEach((value, i) => chart.box(i - 0.4, i + 0.4, 0, value, INK));
  else chart.line(shown.y.map((value, i) => [i, value]), INK);
}

function drawMap() {
  const { row, column, tile } = shown;
  describeTile($("view-tile"), shown);
  $("place").textContent = `Row ${row}, column ${column}`;
  const context = Object.assign($("map"), { width: picture.width, height: picture.height }).getContext("2d");
  context.drawImage(picture, 0, 0);
  const [x, y] = [(column + 0.5) * tile, (row + 0.5) * tile];
  Object.assign(context, { strokeStyle: ORANGE, lineWidth: Math.max(picture.width, picture.height) / 130 });
  context.rect(x - tile, y - tile, 2 * tile, 2 * tile);
  for (const [dx, dy] of [[1, 0], [-1, 0], [0, 1], [0, -1]]) {
    context.moveTo(x + dx * tile, y + dy * tile);
    context.lineTo(x + dx * 2000, y + dy * 2000);
  }
  context.stroke();
}

export function draw() {
  const example = state.example === "sinusoids" ? "sinusoids" : "tile";
  for (const part of document.querySelectorAll("[data-example]")) part.hidden = part.dataset.example !== example;
  if (!shown) return;
  Object.assign($("step"), { max: lastStep(), value: currentStep() });
  const moments = { fbp: moment("fbp", currentStep()), omp: moment("omp", currentStep()) };
  for (const solver of ["fbp", "omp"]) drawPursuit(solver, moments[solver]);
  drawResiduals(moments);
  drawMeasurements();
  if (shown.picture) drawMap();
}

function choose(row, column) {
  const within = (value, pixels) => Math.max(0, Math.min(Math.ceil(pixels / shown.tile) - 1, Math.floor(value)));
  update({ row: within(row, picture.height), column: within(column, picture.width), step: 0, how: "" });
}

function play(on) {
  clearInterval(playing);
  playing = on ? setInterval(() => (state.view === "tile" && currentStep() < lastStep() ? move(1) : play(false)), 650) : null;
  $("play").textContent = on ? "Pause" : "Play";
}

function move(by) {
  if (shown) update({ step: Math.min(lastStep(), Math.max(0, currentStep() + by)) });
}

$("map").onclick = ({ offsetX, offsetY, target }) => {
  if (!shown?.picture) return;
  const scale = Math.min(target.clientWidth / picture.width, target.clientHeight / picture.height);
  const along = (offset, box, pixels) => ((offset - box / 2) / scale + pixels / 2) / shown.tile;
  choose(along(offsetY, target.clientHeight, picture.height), along(offsetX, target.clientWidth, picture.width));
};
$("map").onkeydown = (event) => {
  const by = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
  if (!by || !shown?.picture) return;
  event.preventDefault();
  choose(Number(state.row || shown.row) + by[0], Number(state.column || shown.column) + by[1]);
};
$("back").onclick = () => move(-1);
$("next").onclick = () => move(1);
$("step").oninput = ({ target }) => update({ step: target.value });
$("play").onclick = () => {
  if (!shown) return;
  if (!playing && currentStep() === lastStep()) update({ step: 0 });
  play(!playing);
};
