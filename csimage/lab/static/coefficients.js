// What the views of one tile share: the chart of its coefficients, and the choice of the tile.

import { BLUE, Chart, INK, RED, TRUTH } from "./charts.js";
import { pick, remember, sensing, state } from "./state.js";

// The truth as bars, and an estimate as markers. The mean would dwarf the rest, so it is cut, and says so.
export function drawCoefficients(svg, { truth, support }, { atoms, x, added = [], dropped = [] }, { span = [-1, truth.length], xLabel = "atom" } = {}) {
  const sizes = truth.map(Math.abs).sort((a, b) => b - a);
  const limit = 1.5 * Math.max(sizes[1], sizes[0] / 1000) || 1;
  const chart = new Chart(svg, { x: span, y: [-limit, limit], xLabel, above: sizes[0] > 0.8 * limit ? 0.8 : 0 });
  const edge = 0.8 * limit;
  const cut = (value) => Math.max(-edge, Math.min(edge, value));
  for (const atom of support) chart.box(atom - 0.45, atom + 0.45, 0, cut(truth[atom]), TRUTH);
  for (const atom of added) chart.mark(atom, limit, "M-.25 -.3h.5l-.25 .5z", { fill: INK });
  for (const atom of atoms) {
    if (support.includes(atom)) chart.dot(atom, cut(x[atom]), 0.28, { fill: BLUE, stroke: "#fff" });
    else chart.mark(atom, cut(x[atom]), "M-.25 -.25l.5 .5m0 -.5l-.5 .5", { stroke: RED, "stroke-width": 0.17 });
  }
  for (const atom of dropped) chart.dot(atom, cut(x[atom]), 0.52, { fill: "none", stroke: INK });
  const arrow = (atom, value) => chart.mark(atom, cut(value), value > 0 ? "M-.3 -.45l.3 -.3l.3 .3" : "M-.3 .45l.3 .3l.3 -.3", { fill: "none", stroke: INK, "stroke-width": 0.13 });
  for (const atom of atoms) if (Math.abs(x[atom]) > edge) arrow(atom, x[atom]);
  for (const atom of support.filter((one) => Math.abs(truth[one]) > edge)) {
    const text = (value) => Number(value.toPrecision(4));
    arrow(atom, truth[atom]);
    const estimate = atoms.includes(atom) && svg.clientWidth > 330 ? `, estimate ${text(x[atom])}` : "";
    chart.note(atom, `atom ${atom} is off the scale: ${text(truth[atom])}${estimate}`);
  }
}

// What views 3 and 4 ask for.
export const oneTile = () => ({ ...sensing(), ...pick("row", "column", "want") });

// A tile that the server chose stays, whatever the sliders do next. Its answer is that for its place too.
export function keepTile(panel) {
  if (!panel.isCurrent || state.row !== "") return;
  const place = { row: String(panel.answer.row), column: String(panel.answer.column) };
  panel.settings = { ...panel.settings, ...place };
  remember({ ...place, how: "chosen" });
}

// The server says `how` only while its choice would be this tile.
export function describeTile(section, { answer: { row, column, how, shares, surveyed, noisy, hasColour }, settings }) {
  const earlier = state.how ? "was chosen at other settings" : "is your choice";
  const chosen = how && state.how ? `was chosen as ${how}, at M = ${settings.M} and K = ${settings.K}` : earlier;
  const helped = noisy ? "the best of both forms, with and without preconditioning" : "preconditioned";
  const form = settings.precondition === "1" ? helped : "without preconditioning";
  const exact = noisy ? "Under noise no tile is exact." : `In ${surveyed}, FBP now gets ${shares.fbp}, BP ${shares.bp} and OMP ${shares.omp}.`;
  const dense = settings.K === "none" ? " It is not sparsified, so nearly every atom is a true one." : "";
  const grey = hasColour ? "This view works in grey. " : "";
  section.querySelector(".how").textContent = `${grey}FBP and OMP are ${form}. The tile at row ${row}, column ${column} ${chosen}.${dense} ${exact}`;
}
