import { BLUE, Chart, INK, ORANGE } from "../charts.js";
import { describeTile, drawCoefficients, keepTile, oneTile } from "../coefficients.js";
import { $, counted } from "../page.js";
import { Panel } from "../panels.js";
import { state, update } from "../state.js";

const panel = new Panel($("view-norms"), oneTile);
export const panels = () => (truth() ? [] : [panel]);

const EXTENT = 1.7;
const SAME = 0.005; // Two points that are this close look the same.
const ON_THE_LINE = 0.1; // A press that is this close grabs the line where it is. One further off fetches it.
let chart = null;
let grip = [0, 0]; // from the pointer to the line's point that is nearest to the origin. A drag keeps it.

// An exercise may name the true point. The line then keeps going through it, and is shown without the real tile.
function truth() {
  const point = state.truth.split(",").map(Number);
  return point.length === 2 && point.every(Number.isFinite) ? point : null;
}

export async function load(job) {
  if (truth() || panel.isCurrent) return;
  await panel.load(job, "norms");
  keepTile(panel);
  draw();
  document.dispatchEvent(new CustomEvent("compared", { detail: panel.settings }));
}

// The line is normal · c = reach. `angle` is the normal's direction in degrees, and `reach` is in hundredths.
function normalOfLine() {
  const angle = ((Number(state.angle) || 0) * Math.PI) / 180;
  return [Math.cos(angle), Math.sin(angle)];
}

const alongNormal = ([x, y]) => x * normalOfLine()[0] + y * normalOfLine()[1];
const freeReach = () => (Number(state.reach) || 90) / 100;
const reachOfLine = () => (truth() ? alongNormal(truth()) : freeReach());

function drawBalls() {
  const normal = normalOfLine();
  const reach = reachOfLine();
  const axis = Number(Math.abs(normal[1]) > Math.abs(normal[0]));
  const round = normal.map((value) => reach * value);
  const corner = normal.map((value, i) => (i === axis ? reach / value : 0));
  chart = new Chart($("balls"), { x: [-EXTENT, EXTENT], y: [-EXTENT, EXTENT], xLabel: "c₁", yLabel: "c₂", square: true });
  chart.line([[-EXTENT, 0], [EXTENT, 0]], "#8a94a0").style.strokeWidth = 1;
  chart.line([[0, -EXTENT], [0, EXTENT]], "#8a94a0").style.strokeWidth = 1;
  const circle = Array.from({ length: 91 }, (_, i) => [reach * Math.cos((i * Math.PI) / 45), reach * Math.sin((i * Math.PI) / 45)]);
  const size = Math.abs(corner[axis]);
  chart.line(circle, ORANGE, "7 4").style.fill = `${ORANGE}22`;
  chart.line([[size, 0], [0, size], [-size, 0], [0, -size], [size, 0]], BLUE).style.fill = `${BLUE}22`;
  const along = Array.from({ length: 401 }, (_, i) => [round[0] - (i / 80 - 2.5) * normal[1], round[1] + (i / 80 - 2.5) * normal[0]]);
  chart.line(along.filter((point) => point.every((value) => Math.abs(value) <= EXTENT)), INK);
  chart.dot(...round, 0.5, { fill: ORANGE, stroke: INK });
  chart.dot(...corner, 0.5, { fill: BLUE, stroke: INK });
  chart.legend(-EXTENT + 0.05, -EXTENT + 0.45, [["ℓ2 ball", ORANGE, "7 4"], ["ℓ1 ball", BLUE, ""]]);
  const text = (point) => `(${point.map((value) => Number(value.toFixed(2))).join(", ")})`;
  const tie = Math.abs(Math.abs(normal[0]) - Math.abs(normal[1])) < 1e-9 ? "; here a whole side ties" : "";
  $("balls-note").textContent = `Least ℓ2 norm: ${text(round)}\nLeast ℓ1 norm: ${text(corner)}${tie}`;
  if (!truth()) return;
  chart.dot(...truth(), 0.85, { fill: "none", stroke: INK, "stroke-width": 2, id: "true-point" });
  chart.label(truth()[0], truth()[1] - 0.3, "the truth", "middle");
  const isFound = corner.every((value, i) => Math.abs(value - truth()[i]) < SAME);
  $("balls-note").append(`\nThe truth is ${text(truth())}, which ℓ1 ${isFound ? "finds" : "misses"}.`);
}

export function draw() {
  $("view-norms").classList.toggle("line-alone", Boolean(truth()));
  drawBalls();
  const shown = panel.answer;
  if (!shown || truth()) return;
  describeTile($("view-norms"), panel);
  for (const [name, answer] of Object.entries(shown.answers)) {
    const figure = document.querySelector(`[data-answer="${name}"]`);
    const norm = answer.x.reduce((sum, value) => sum + Math.abs(value), 0);
    figure.querySelector("h2").textContent = `${answer.title}: ${answer.exact ? "exact" : "not exact"}`;
    figure.querySelector("p").textContent = `${counted(answer.atoms.length, "non-zero")}; ℓ1 norm ${Number(norm.toPrecision(5))}`;
    figure.querySelector("img").src = answer.pixels;
    drawCoefficients(figure.querySelector("svg"), shown, answer, { xLabel: "" });
  }
}

function pointAt({ clientX, clientY }) {
  const { left, top } = $("balls").getBoundingClientRect();
  return [(clientX - left - chart.x(0)) / (chart.x(1) - chart.x(0)), (clientY - top - chart.y(0)) / (chart.y(1) - chart.y(0))];
}

$("balls").onpointerdown = (event) => {
  if (!chart) return;
  $("balls").setPointerCapture(event.pointerId);
  const isOnLine = Math.abs(alongNormal(pointAt(event)) - reachOfLine()) < ON_THE_LINE;
  grip = isOnLine ? pointAt(event).map((at, i) => freeReach() * normalOfLine()[i] - at) : [0, 0];
  if (!isOnLine) drag(event);
};
$("balls").onpointermove = drag;

function drag(event) {
  if (!$("balls").hasPointerCapture(event.pointerId)) return;
  const [x, y] = pointAt(event).map((at, i) => at + grip[i]);
  const angle = (Math.round((180 * Math.atan2(y, x)) / Math.PI) + 360) % 360;
  update({ angle, reach: Math.round(100 * Math.min(1.15, Math.max(0.2, Math.hypot(x, y)))) });
}
