import { BLUE, Chart, GREEN, INK, ORANGE, RED } from "../charts.js";
import { $, showPeak } from "../page.js";
import { Panel } from "../panels.js";
import { pick } from "../state.js";
import { Viewer } from "../viewer.js";

const panel = new Panel($("view-sparsity"), () => pick("picture", "basis", "tile", "K", "colour", "part"));
export const panels = () => [panel];

const LOOKS = { haar: ["Haar", BLUE, ""], dct: ["DCT", ORANGE, "7 4"], pixels: ["raw pixels", GREEN, "2 4"] };
const viewers = {
  original: new Viewer($("original"), "The original"),
  coefficients: new Viewer($("kept"), "Its coefficients"),
  sparse: new Viewer($("sparse"), "Its K-term version"),
};
let shown = null;

export async function load(job) {
  const answer = await panel.load(job, "sparsity");
  const { settings } = panel;
  const isWhole = settings.part === "whole";
  for (const [name, viewer] of Object.entries(viewers)) viewer.image = answer[name];
  $("atoms-panel").hidden = isWhole;
  const layout = !isWhole ? "Each tile's coefficients" : settings.basis === "dct" ? "The whole picture's DCT" : "The wavelet pyramid";
  $("kept-title").textContent = settings.colour === "1" ? `${layout}, in grey` : layout;
  $("kept-note").textContent = isWhole ? "Amber are kept; brighter is larger" : "Amber are kept. Zoom in to see a tile.";
  $("atoms").src = answer.atoms;
  $("sparse-note").textContent = `${answer.kept.toLocaleString("en")} of ${answer.of.toLocaleString("en")} coefficients${isWhole ? "" : " in each tile"}: ${answer.psnr}`;
  showPeak("sparsity", answer.peakNote);
  shown = { ...answer, isWhole };
  draw();
}

export function draw() {
  if (!shown) return;
  for (const viewer of Object.values(viewers)) viewer.draw();
  const top = 2 * (Math.max(...shown.decay.map(([, values]) => values[0])) || 1);
  const xLabel = shown.isWhole ? `rank, for every ${shown.N} coefficients` : "rank within the tile";
  const chart = new Chart($("decay"), { x: [0, shown.N], y: [top / 1e4, top], log: true, xLabel, spare: 8 });
  const looks = shown.decay.map(([name]) => LOOKS[name] ?? [name, RED, "10 3 2 3"]);
  shown.decay.forEach(([, values], i) => chart.line(values.map((value, rank) => [rank + 1, value]), ...looks[i].slice(1)));
  chart.line([[shown.K, 0], [shown.K, top]], INK).style.strokeWidth = 1;
  chart.label(shown.K, top / 7e3, `\u00a0K = ${shown.K}\u00a0`, shown.K > shown.N / 2 ? "end" : "start");
  chart.legend(1.02 * shown.N, top, looks);
}
