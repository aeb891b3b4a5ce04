import { succeeded } from "../api.js";
import { BLUE, Chart, GREEN, INK, ORANGE, RED } from "../charts.js";
import { $, showPeak } from "../page.js";
import { pick } from "../state.js";
import { Viewer } from "../viewer.js";

export const needs = ["picture", "basis", "tile", "K", "colour"];

const LOOKS = { haar: ["Haar", BLUE, ""], dct: ["DCT", ORANGE, "7 4"], pixels: ["raw pixels", GREEN, "2 4"] };
const viewers = [new Viewer($("original"), "The original"), new Viewer($("sparse"), "Its K-term version")];
let shown = null;

export async function load(job) {
  const answer = await job.ask("sparsity", pick(...needs));
  [viewers[0].image, viewers[1].image] = [answer.original, answer.sparse];
  $("atoms").src = answer.atoms;
  $("sparse-note").textContent = `${answer.K} of ${answer.N} coefficients in each tile: ${answer.psnr}`;
  showPeak("sparsity", answer.peakNote);
  shown = answer;
  succeeded();
  draw();
}

export function draw() {
  if (!shown) return;
  for (const viewer of viewers) viewer.draw();
  const top = 10 * (Math.max(...shown.decay.map(([, values]) => values[0])) || 1);
  const chart = new Chart($("decay"), { x: [0, shown.N], y: [top / 1e5, top], log: true, xLabel: "rank within the tile" });
  const looks = shown.decay.map(([name]) => LOOKS[name] ?? [name, RED, "10 3 2 3"]);
  shown.decay.forEach(([, values], i) => chart.line(values.map((value, rank) => [rank + 1, value]), ...looks[i].slice(1)));
  chart.line([[shown.K, 0], [shown.K, top]], INK).style.strokeWidth = 1;
  chart.label(shown.K, top / 7e4, `\u00a0K = ${shown.K}\u00a0`, shown.K > shown.N / 2 ? "end" : "start");
  chart.legend(0.5 * shown.N, top, looks);
}
