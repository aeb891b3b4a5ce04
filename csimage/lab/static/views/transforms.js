import { BLUE, Chart, GREEN, INK, ORANGE, RED, TRUTH } from "../charts.js";
import { $ } from "../page.js";
import { Panel } from "../panels.js";
import { pick } from "../state.js";

const panel = new Panel($("view-transforms"), () => pick("picture"));
export const panels = () => [panel];

const LOOKS = [[TRUTH, "2 4"], [GREEN, "10 3 2 3"], [ORANGE, "7 4"], [BLUE, ""], [RED, "4 3"], [INK, ""]];
let shown = null;

function figureOf({ title, atoms, mosaic }) {
  const figure = $("transform").content.firstElementChild.cloneNode(true);
  figure.querySelector("h2").textContent = title;
  figure.querySelector("p").textContent = `${atoms} atoms`;
  Object.assign(figure.querySelector("img"), { src: mosaic, alt: `The atoms: ${title}` });
  return figure;
}

export async function load(job) {
  shown = await panel.load(job, "transforms");
  for (const figure of $("transforms").querySelectorAll(".atoms")) figure.remove();
  $("transforms").prepend(...shown.each.map(figureOf));
  $("transforms-note").textContent = shown.note;
  draw();
}

// An exact picture has no PSNR, and its curve ends there.
export function draw() {
  if (!shown) return;
  const finite = shown.each.flatMap(({ psnrs }) => psnrs).filter((value) => value !== null);
  const [low, high] = [Math.min(...finite, 20) - 1, Math.max(...finite, 30) + 1];
  const key = shown.each.map(({ title, psnrs }, i) => {
    const atEight = psnrs[shown.K.indexOf(8)];
    return [`${title} ${atEight === null ? "exact" : atEight.toFixed(1)}`, ...LOOKS[i]];
  });
  const chart = new Chart($("transforms-chart"), { x: [0, shown.K.at(-1)], y: [low, high], xLabel: "atoms in each tile, K", yLabel: "PSNR (dB)", key });
  shown.each.forEach(({ psnrs }, i) => chart.line(psnrs.map((value, at) => [shown.K[at], value]).filter(([, value]) => value !== null), ...LOOKS[i]));
}
