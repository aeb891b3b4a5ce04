import { Chart, DOT, INK, ORANGE } from "../charts.js";
import { $ } from "../page.js";
import { Panel } from "../panels.js";
import { measuredK, state } from "../state.js";

const panel = new Panel($("view-phase"), () => ({ solver: state.method, signal: state.signal }));
export const panels = () => [panel];

const ROUNDS = 10;
const maps = new Map(); // What has been counted so far, by solver and signal: a column's successes and trials.
let theory = null;

const columns = () => {
  const key = `${state.method} ${state.signal}`;
  return maps.get(key) ?? maps.set(key, []).get(key);
};

export async function load(job) {
  job.dispensable = true;
  const [map, settings] = [columns(), panel.wanted()];
  theory ??= await job.ask("theory");
  if (map.length) panel.accept(map, settings);
  draw();
  for (let round = 0; round < ROUNDS; round++) {
    for (let column = 0; column < theory.cells && !job.outdated; column++) {
      const before = map[column] ?? { rounds: 0, trials: 0, successes: [] };
      if (before.rounds > round) continue;
      const { successes, trials } = await job.ask("phase", { ...settings, column, round });
      const sums = successes.map((value, cell) => value + (before.successes[cell] ?? 0));
      map[column] = { rounds: round + 1, trials: before.trials + trials, successes: sums };
      panel.accept(map, settings);
      draw();
    }
  }
}

// From pale for never to deep blue for always: it reads by lightness alone.
const shade = (share) => `rgb(${[[247, 0], [240, 84], [222, 140]].map(([from, to]) => from + share * (to - from))})`;

export function draw() {
  if (!theory || state.view !== "phase") return;
  const { cells, curve, N } = theory;
  const key = [["ℓ1 in theory", INK, "8 5"], [`your setting: M = ${state.M}, K = ${measuredK()}`, ORANGE, DOT]];
  const chart = new Chart($("phase"), { x: [0, 1], y: [0, 1], xLabel: "M/N: measurements for each unknown", yLabel: "K/M: non-zeros a measurement", spare: 3.5, key });
  columns().forEach(({ successes, trials }, i) => {
    successes.forEach((value, j) => {
      chart.box(i / cells, (i + 1) / cells, j / cells, (j + 1) / cells, shade(value / trials)).setAttribute("shape-rendering", "crispEdges");
    });
  });
  chart.line(curve, "#fff").style.strokeWidth = 6;
  chart.line(curve, INK, "8 5");
  for (let i = 0; i < 20; i++) chart.box(1.02, 1.04, 0.3 + i / 50, 0.3 + (i + 1.05) / 50, shade(i / 19));
  chart.label(1.015, 0.72, "always");
  chart.label(1.015, 0.25, "never");
  const [x, y] = [state.M / state.tile ** 2, measuredK() / state.M];
  if (x <= 1 && y > 0) chart.dot(x, y, 0.55, { fill: ORANGE, stroke: INK, "stroke-width": 2, id: "setting" });
  $("phase-title").textContent = `${$("method").selectedOptions[0]?.text}: share of signals recovered exactly`;
  const trials = columns()[cells - 1]?.trials ?? 0;
  $("phase-note").textContent = `Signals of length ${N}, a fresh Gaussian Φ for each, without preconditioning; ${trials ? `${trials} trials a cell` : "filling in"}`;
}
