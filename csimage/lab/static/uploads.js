// A user's own picture, opened or dropped.

import { send } from "./api.js";
import { showControls } from "./controls.js";
import { $, fill, showMessage } from "./page.js";
import { reload } from "./panels.js";
import { NO_TILES, onChange, state, update } from "./state.js";

let newest = null;

async function upload(file, mostBytes) {
  if (file.size > mostBytes) throw new Error(`${file.name} is over ${mostBytes >> 20} MB. Shrink it first.`);
  showMessage(null, "upload");
  const before = state.picture;
  newest = file;
  $("upload-name").textContent = `Sending ${file.name}`;
  $("uploading").hidden = false;
  const { key, pictures } = await send(file, $("upload-bar")).finally(() => ($("uploading").hidden ||= newest === file));
  fill($("picture"), pictures);
  showControls();
  if (newest !== file || state.picture !== before) return showMessage(`${file.name} has arrived, and is in the list of pictures.`, "upload");
  if (key === state.picture) reload(); // A bookmark has been waiting for it.
  update({ picture: key, scene: "picture", ...(key === state.picture ? {} : NO_TILES) });
}

export function setUpUploads({ uploadBytes }) {
  const take = (file) => file && upload(file, uploadBytes).catch((error) => showMessage(error.mayPass ? `${error.message} Then open the file again.` : error.message, "upload"));
  let { picture, view } = state;
  onChange(() => {
    if (state.picture !== picture || state.view !== view) showMessage(null, "upload"); // She has moved on.
    ({ picture, view } = state);
  });
  $("open").onclick = () => $("file").click();
  $("file").onchange = () => {
    take($("file").files[0]);
    $("file").value = "";
  };
  for (const kind of ["dragover", "dragleave", "drop"]) {
    addEventListener(kind, (event) => {
      event.preventDefault();
      document.body.classList.toggle("dropping", kind === "dragover");
      if (kind === "drop") take(event.dataTransfer.files[0]);
    });
  }
}
