// Each view has `needs`, the settings that call for new numbers; `load`, which fetches them; and `draw`.

import { request, schedule } from "./api.js";
import { describeSettings, setUpControls, showControls } from "./controls.js";
import { setUpFullscreen } from "./fullscreen.js";
import { $, showMessage } from "./page.js";
import { saveView } from "./saving.js";
import { onChange, state } from "./state.js";
import * as norms from "./views/norms.js";
import * as phase from "./views/phase.js";
import * as random from "./views/random.js";
import * as recover from "./views/recover.js";
import * as sparsity from "./views/sparsity.js";
import * as tile from "./views/tile.js";

const VIEWS = { sparsity, recover, tile, phase, random, norms };

function refresh(changed) {
  const view = VIEWS[state.view];
  showControls();
  for (const name of Object.keys(VIEWS)) $(`view-${name}`).hidden = name !== state.view;
  if (changed.some((key) => key === "view" || view.needs.includes(key))) {
    view.expire?.();
    schedule(view.load);
  }
  view.draw();
}

try {
  const choices = await request("choices");
  if (!Object.hasOwn(VIEWS, state.view)) state.view = "sparsity";
  setUpControls(choices);
  recover.setUp(choices);
  $("save").onclick = () => saveView($(`view-${state.view}`), `csimage-${state.view}.png`, describeSettings()).catch((error) => showMessage(error.message));
  onChange(refresh);
  const redraw = () => VIEWS[state.view].draw();
  addEventListener("resize", redraw);
  setUpFullscreen(redraw);
  refresh(["view"]);
} catch (error) {
  showMessage(error.message);
}
