import { $, ARROWS, switchesOf, textOf } from "../page.js";
import { Panel } from "../panels.js";
import { pick, state, update } from "../state.js";
import { TileMap } from "../tile_map.js";

const panel = new Panel($("view-build"), () => ({ ...pick("picture", "basis", "atoms"), tile: state.buildTile, row: state.buildRow, column: state.buildColumn }));
export const panels = () => [panel];

const LARGEST_WITH_NUMBERS = 8; // A larger tile's switches have no room for their coefficients.
const map = new TileMap($("build-map"), { row: "buildRow", column: "buildColumn" });
const switches = () => switchesOf(state.atoms, state.buildTile ** 2);
let shown = null;
let buttons = [];
const ROUNDING = 1e-9; // of the largest coefficient. Any less is zero.
let changes = []; // the atoms `before` and `after` each, with the tile size that they are for

// Back may have left later changes behind. Undo takes back the one that led to the atoms shown.
const lastChange = () => changes.findLastIndex(({ after, tile }) => after === state.atoms && tile === state.buildTile);

function undo() {
  const [{ before }] = changes.splice(lastChange());
  update({ atoms: before }, { goesOn: false });
}

// Two digits at least, so that only zero reads as 0.
function weightText(weight, largest) {
  const size = Math.abs(weight);
  const rounded = size < 10 ? weight.toPrecision(2) : weight.toFixed(largest < 100 ? 1 : 0);
  return size <= ROUNDING * largest ? "0" : String(Number(rounded)).replace("-", "−");
}

export async function load(job) {
  shown = await panel.load(job, "build");
  for (const id of ["built", "target", "missing"]) $(id).src = shown[id];
  $("mosaic").src = shown.atoms;
  draw();
}

function choose(atoms) {
  if (atoms === state.atoms) return;
  changes = [...changes.slice(0, lastChange() + 1), { before: state.atoms, after: atoms, tile: state.buildTile }];
  update({ atoms });
}

function toggle(atom) {
  const all = switches();
  all[atom] = 1 - all[atom];
  choose(textOf(all));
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
  $("undo").disabled = lastChange() < 0;
  if (!shown) return;
  const { weights, tile, row, column } = shown;
  if (buttons.length !== weights.length) {
    buttons = weights.map((_, atom) => newSwitch(atom, tile));
    $("switches").replaceChildren($("mosaic"), ...buttons);
    $("switches").style.setProperty("--side", tile);
  }
  const all = switches();
  const largest = Math.max(...weights.map(Math.abs));
  buttons.forEach((button, atom) => {
    const weight = weightText(weights[atom], largest);
    const name = `Atom ${atom}, coefficient ${weight}`;
    Object.assign(button, { ariaPressed: Boolean(all[atom]), ariaLabel: name, title: name, className: shown.isLow[atom] ? "low" : "" });
    Object.assign(button.firstChild, { textContent: weight, hidden: tile > LARGEST_WITH_NUMBERS });
  });
  const summed = switchesOf(panel.settings.atoms, weights.length).filter(Boolean).length;
  $("built-note").textContent = `${summed} of ${weights.length} atoms: ${shown.psnr}`;
  $("target-note").textContent = shown.isChosen ? "Chosen for its contrast" : `Row ${row}, column ${column}`;
  map.draw(shown);
}

$("add-largest").onclick = () => {
  const all = switches();
  const sizes = (shown?.weights ?? []).map((weight, atom) => (all[atom] ? -1 : Math.abs(weight)));
  const largest = Math.max(...sizes);
  if (largest >= 0) toggle(sizes.indexOf(largest));
};
$("no-atoms").onclick = () => choose("");
$("all-atoms").onclick = () => choose(textOf(switches().fill(1)));
$("undo").onclick = undo;
