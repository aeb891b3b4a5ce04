import { BLUE, Chart, HIGHLIGHT, ORANGE } from "../charts.js";
import { countOfView, PIXELS } from "../controls.js";
import { $, ARROWS, counted, showPicture, switchesOf, textOf } from "../page.js";
import { Panel } from "../panels.js";
import { pick, state, update } from "../state.js";

const panel = new Panel($("view-random"), () => ({ ...pick("picture", "scene", "scheme", "mask", "seed"), count: countOfView() }));
export const panels = () => [panel];

const CELLS = 32; // A painted mask has this many each way.
let shown = null;
let playing = false;
let nextFrame;
let brush = 1;
let brushAt = null; // the cell under the pointer at its last event
let cursor = [CELLS / 2, CELLS / 2];

export async function load(job) {
  shown = await panel.load(job, "sampling");
  draw();
  document.dispatchEvent(new CustomEvent("sampled", { detail: panel.settings }));
  clearTimeout(nextFrame);
  if (playing) nextFrame = setTimeout(nextPattern, shown.count < 16 ? 450 : 60);
}

const show = (id, picture) => showPicture($(id), picture);

export function draw() {
  $("paint-help").hidden = $("clear-mask").hidden = state.scheme !== "painted";
  $("pattern").classList.toggle("painting", state.scheme === "painted");
  if (!shown) return;
  const { count, side, isMask } = shown;
  show("scene", shown.original);
  const context = show("pattern", shown.pattern);
  if (state.scheme === "painted" && $("pattern").matches(":focus-visible")) {
    Object.assign(context, { strokeStyle: HIGHLIGHT }).strokeRect(...cursor.map((at) => (at * side) / CELLS + 0.5), side / CELLS - 1, side / CELLS - 1);
  }
  for (const [name, picture] of Object.entries(shown.pictures)) show(name, picture);
  $("budget").textContent = `${side}×${side} pixels, from ${counted(count, "measurement")}`;
  $("pattern-title").textContent = isMask ? [...$("scheme").options].find(({ value }) => value === panel.settings.scheme)?.text : `Pattern ${count.toLocaleString("en")}`;
  $("pattern-note").textContent = isMask ? "White frequencies are measured; the low ones are in the middle" : "Each gives one number: its light parts less its dark ones";
  $("least-squares-note").textContent = `${shown.psnr["least-squares"]}; it knows nothing about pictures`;
  $("shrink-note").textContent = `${shown.psnr.shrink}, by DCT shrinkage.\nLow frequencies give ${shown.lowestPsnr}.`;
  drawSpread();
}

function drawSpread() {
  const { spread, profile, side, ghost, ghostPlace: [row, column] } = shown;
  const context = Object.assign(show("spread", spread), { strokeStyle: "#fff" });
  context.arc(column + 0.5, row + 0.5, 6, 0, 2 * Math.PI);
  context.stroke();
  $("ghost").textContent = `Largest side lobe: ${ghost.toFixed(2)}`;
  const point = side / 2 + 1;
  const chart = new Chart($("profile"), { x: [-point, side - point], y: [0, 1], xLabel: "rows from the point", yLabel: "brightest value" });
  chart.line(profile.map((value, i) => [i - point, value]), BLUE);
  chart.dot(row - point, ghost, 0.35, { fill: ORANGE });
}

const isCamera = () => state.scheme.startsWith("walsh");

function play(on) {
  playing = on;
  $("camera").textContent = on ? "Pause the camera" : "Play a single-pixel camera";
}

// One pattern at a time at first, and then ever more between two pictures.
function nextPattern() {
  if (!playing) return;
  const played = Number(state.played);
  if (state.view !== "random" || !played || played >= PIXELS) return play(false);
  update({ played: Math.min(PIXELS, played + Math.max(1, Math.floor(played / 10))) }, { goesOn: true });
}

$("camera").onclick = () => {
  play(!playing);
  if (!playing) return;
  const isPaused = isCamera() && state.played && Number(state.played) < PIXELS;
  if (isPaused) nextPattern();
  else update({ scheme: isCamera() ? state.scheme : "walsh", played: 1 }, { goesOn: false });
};
addEventListener("popstate", () => play(false));

// A quick stroke jumps over cells, and those between are painted too.
function stroke(from, to) {
  const steps = Math.max(1, ...from.map((at, i) => Math.abs(to[i] - at)));
  return Array.from({ length: steps + 1 }, (_, step) => from.map((at, i) => Math.round(at + ((to[i] - at) * step) / steps)));
}

// A real picture's sample says all about the opposite one, so both are painted.
function paint(cell, begins) {
  const all = switchesOf(state.mask, CELLS ** 2);
  const places = stroke(begins ? cell : brushAt, cell).map(([column, row]) => row * CELLS + column);
  if (begins) brush = 1 - all[places[0]];
  brushAt = cell;
  for (const place of places) all[place] = all[all.length - 1 - place] = brush;
  update({ mask: textOf(all) }, { goesOn: !begins });
}

function paintAt(event) {
  if (state.scheme !== "painted") return;
  if (event.type === "pointerdown") $("pattern").setPointerCapture(event.pointerId);
  if (!$("pattern").hasPointerCapture(event.pointerId)) return;
  const { left, top, width, height } = $("pattern").getBoundingClientRect();
  const side = Math.min(width, height);
  const cell = (offset, room) => Math.max(0, Math.min(CELLS - 1, Math.floor(((offset - (room - side) / 2) / side) * CELLS)));
  paint([cell(event.clientX - left, width), cell(event.clientY - top, height)], event.type === "pointerdown");
}

$("paint").onclick = () => update({ scheme: "painted", played: "" });
$("clear-mask").onclick = () => update({ mask: "" }, { goesOn: false });
$("pattern").onpointerdown = $("pattern").onpointermove = paintAt;
$("pattern").onkeydown = (event) => {
  const by = event.key === " " ? { across: 0, down: 0 } : ARROWS[event.key];
  if (!by || state.scheme !== "painted") return;
  event.preventDefault();
  cursor = [cursor[0] + by.across, cursor[1] + by.down].map((at) => Math.max(0, Math.min(CELLS - 1, at)));
  if (event.key === " ") paint(cursor, true);
  draw();
};
