// Each view has `needs`, the settings that call for new numbers; `load`, which fetches them; and `draw`.

import { request, schedule } from "./api.js";
import { describeSettings, setUpControls, showControls } from "./controls.js";
import { setUpExercises, showExercise } from "./exercises.js";
import { setUpFullscreen } from "./fullscreen.js";
import { setUpInvitation } from "./invitation.js";
import { $, showMessage } from "./page.js";
import { saveView } from "./saving.js";
import { onChange, state } from "./state.js";
import * as build from "./views/build.js";
import * as denoise from "./views/denoise.js";
import * as norms from "./views/norms.js";
import * as phase from "./views/phase.js";
import * as random from "./views/random.js";
import * as recover from "./views/recover.js";
import * as sparsity from "./views/sparsity.js";
import * as tile from "./views/tile.js";
import * as transforms from "./views/transforms.js";

const VIEWS = { sparsity, build, transforms, recover, norms, tile, random, phase, denoise };

function refresh(changed) {
  const view = VIEWS[state.view];
  showControls();
  showExercise();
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
  setUpExercises(choices.exercises);
  if (choices.isShared) setUpInvitation();
  $("save").onclick = () => saveView($(`view-${state.view}`), `csimage-${state.view}.png`, describeSettings()).catch((error) => showMessage(error.message));
  onChange(refresh);
  const redraw = () => VIEWS[state.view].draw();
  const resizing = new ResizeObserver(redraw); // Panels fill the room that the window and the texts leave.
  for (const part of document.querySelectorAll("main, .fill, svg")) resizing.observe(part);
  setUpFullscreen(redraw);
  refresh(["view"]);
} catch (error) {
  showMessage(error.message);
}
