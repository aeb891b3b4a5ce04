import { succeeded } from "../api.js";
import { $, ARROWS, switchesOf, textOf } from "../page.js";
import { pick, state, update } from "../state.js";
import { TileMap } from "../tile_map.js";

export const needs = ["picture", "basis", "tile", "row", "column", "atoms"];

const LARGEST_WITH_NUMBERS = 8; // A larger tile's switches have no room for their coefficients.
const map = new TileMap($("build-map"));
const switches = () => switchesOf(state.atoms, state.tile ** 2);
let shown = null;
let buttons = [];

export async function load(job) {
  shown = await job.ask("build", pick(...needs));
  for (const id of ["built", "target", "missing"]) $(id).src = shown[id];
  $("mosaic").src = shown.atoms;
  succeeded();
  draw();
}

function toggle(atom) {
  const all = switches();
  all[atom] = 1 - all[atom];
  update({ atoms: textOf(all) });
}

// Only the switch that was used last is a stop for the Tab key.
function newSwitch(atom, side) {
  const button = Object.assign(document.createElement("button"), { tabIndex: atom ? -1 : 0, onclick: () => toggle(atom) });
  button.append(document.createElement("span"));
  button.onfocus = () => buttons.forEach((other) => (other.tabIndex = other === button ? 0 : -1));
  button.onkeydown = (event) => {
    const by = ARROWS[event.key];
    if (!by) return;
    event.preventDefault();
    buttons[atom + by.across + by.down * side]?.focus();
  };
  return button;
}

export function draw() {
  if (!shown) return;
  const { weights, tile, row, column } = shown;
  if (buttons.length !== weights.length) {
    buttons = weights.map((_, atom) => newSwitch(atom, tile));
    $("switches").replaceChildren($("mosaic"), ...buttons);
    $("switches").style.setProperty("--side", tile);
  }
  const all = switches();
  const isFaint = Math.max(...weights.map(Math.abs)) < 100;
  buttons.forEach((button, atom) => {
    const weight = String(Number(weights[atom].toFixed(isFaint ? 2 : 0))).replace("-", "−");
    const name = `Atom ${atom}, coefficient ${weight}`;
    Object.assign(button, { ariaPressed: Boolean(all[atom]), ariaLabel: name, title: name, className: shown.isLow[atom] ? "low" : "" });
    Object.assign(button.firstChild, { textContent: weight, hidden: tile > LARGEST_WITH_NUMBERS });
  });
  $("built-note").textContent = `${all.filter(Boolean).length} of ${weights.length} atoms: ${shown.psnr}`;
  $("target-note").textContent = shown.isChosen ? "Chosen for its contrast" : `Row ${row}, column ${column}`;
  map.draw(shown);
}

$("add-largest").onclick = () => {
  const all = switches();
  const sizes = (shown?.weights ?? []).map((weight, atom) => (all[atom] ? -1 : Math.abs(weight)));
  const largest = Math.max(...sizes);
  if (largest >= 0) toggle(sizes.indexOf(largest));
};
$("no-atoms").onclick = () => update({ atoms: "" });
$("all-atoms").onclick = () => update({ atoms: textOf(switches().fill(1)) });
