import { $, ARROWS, switchesOf, textOf } from "../page.js";
import { Panel } from "../panels.js";
import { pick, state, update } from "../state.js";
import { TileMap } from "../tile_map.js";

const panel = new Panel($("view-build"), () => ({ ...pick("picture", "basis", "tile", "atoms"), row: state.buildRow, column: state.buildColumn }));
export const panels = () => [panel];

const LARGEST_WITH_NUMBERS = 8; // A larger tile's switches have no room for their coefficients.
const map = new TileMap($("build-map"), { row: "buildRow", column: "buildColumn" });
const switches = () => switchesOf(state.atoms, state.tile ** 2);
let shown = null;
let buttons = [];
let earlier = []; // the atoms before each change, with the tile size that they are for

export async function load(job) {
  shown = await panel.load(job, "build");
  for (const id of ["built", "target", "missing"]) $(id).src = shown[id];
  $("mosaic").src = shown.atoms;
  draw();
}

function choose(atoms) {
  if (atoms !== state.atoms) earlier.push(pick("atoms", "tile"));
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
  earlier = earlier.filter(({ tile }) => tile === state.tile);
  $("undo").disabled = !earlier.length;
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
$("undo").onclick = () => update(earlier.pop(), { goesOn: false });
