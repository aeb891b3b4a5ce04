// Each view has `panels`, which say what they want from the address; `load`, which fetches that; and `draw`.

import { request } from "./api.js";
import { setUpControls, showControls } from "./controls.js";
import { setUpExercises, showExercise } from "./exercises.js";
import { setUpFullscreen } from "./fullscreen.js";
import { setUpInvitation } from "./invitation.js";
import { $, showMessage } from "./page.js";
import { follow, RETRY, withRetry } from "./panels.js";
import { saveView } from "./saving.js";
import { onChange, startWith, state } from "./state.js";
import { setUpUploads } from "./uploads.js";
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

function refresh() {
  if (!Object.hasOwn(VIEWS, state.view)) state.view = "sparsity";
  showMessage(null, "download");
  showControls();
  showExercise();
  for (const name of Object.keys(VIEWS)) $(`view-${name}`).hidden = name !== state.view;
  follow(VIEWS[state.view]);
  VIEWS[state.view].draw();
}

async function start() {
  let choices;
  try {
    choices = await request("choices");
  } catch (error) {
    showMessage(withRetry(error), "results");
    if (error.mayPass) setTimeout(start, RETRY);
    return;
  }
  startWith(choices.first);
  setUpControls(choices);
  setUpUploads(choices);
  recover.setUp(choices);
  setUpExercises(choices.exercises);
  if (choices.isShared) setUpInvitation();
  $("save").onclick = () => saveView().catch((error) => showMessage(error.message, "save"));
  onChange(refresh);
  const redraw = () => VIEWS[state.view].draw();
  const resizing = new ResizeObserver(redraw); // Panels fill the room that the window and the texts leave.
  for (const part of document.querySelectorAll("main, .fill, svg")) resizing.observe(part);
  setUpFullscreen(redraw);
  refresh();
}

$("not-started").remove();
start();
