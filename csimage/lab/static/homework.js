// A student's answers and figures, and the page that she hands in. None of it goes to the server.

import { describeSettings } from "./controls.js";
import { draft, draftsAreRead, eraseDrafts, keepDraft } from "./drafts.js";
import { $, counted, download, showMessage } from "./page.js";
import { allCurrent } from "./panels.js";
import { pictureOfView } from "./saving.js";
import { address } from "./state.js";

const NAME = "name"; // the key of the student's name. Those of her answers are their questions.
const HEAD = `<!doctype html><html lang="en"><meta charset="utf-8"><title>csimage homework</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>body { max-width: 60rem; margin: 2rem auto; padding: 0 1rem; font: 1rem / 1.5 system-ui, sans-serif; overflow-wrap: anywhere; }
img { width: 100%; } blockquote { margin: 0; padding: 0.5rem 1rem; background: #e2f1fa; white-space: pre-wrap; }</style>`;
let current = null;

const workOn = ({ question }) => draft(question) ?? { text: "", figures: [] };

function keep(key, value) {
  return keepDraft(key, value).catch(() => showMessage("This browser does not keep your answers. Download them before you close the page."));
}

function change(exercise, changes) {
  keep(exercise.question, { ...workOn(exercise), ...changes }).then(showFigures);
}

function showFigures() {
  const count = current ? workOn(current).figures.length : 0;
  Object.assign($("remove-figures"), { hidden: !count, textContent: `Remove ${counted(count, "figure")}` });
}

export async function showHomework(exercise) {
  current = exercise;
  await draftsAreRead;
  $("own-answer").value = current ? workOn(current).text : "";
  $("student").value = draft(NAME) ?? "";
  showFigures();
}

async function figureOfView() {
  const about = { settings: describeSettings(), address: address() };
  return { ...about, picture: (await pictureOfView()).toDataURL() };
}

async function addFigure() {
  const [exercise, figure] = [current, await figureOfView()];
  change(exercise, { figures: [...workOn(exercise).figures.filter((other) => other.address !== figure.address), figure] });
}

// So that an answer does not go without the figure that it was written beside.
async function addFirstFigure() {
  if (current && workOn(current).text && !workOn(current).figures.length && allCurrent()) await addFigure();
}

function element(tag, textContent, attributes = {}) {
  return Object.assign(document.createElement(tag), { textContent, ...attributes }).outerHTML;
}

function section(exercise, i) {
  const { text, figures } = workOn(exercise);
  const figure = ({ picture, settings, address }) => element("img", "", { src: picture, alt: settings }) + element("p", `In the lab: ${address}`);
  return [element("h2", `Exercise ${i + 1}`), element("p", exercise.question), element("blockquote", text || "No answer."), ...figures.map(figure)];
}

async function handIn(exercises) {
  await addFirstFigure();
  const parts = [HEAD, element("h1", `Homework: ${$("student").value || "no name given"}`), ...exercises.flatMap(section)];
  download(new Blob([parts.join("\n")], { type: "text/html" }), "csimage-homework.html");
}

export function setUpHomework(exercises) {
  const reporting = (action) => () => action().catch((error) => showMessage(error.message));
  $("own-answer").oninput = () => change(current, { text: $("own-answer").value });
  $("own-answer").onchange = reporting(addFirstFigure);
  $("student").oninput = () => keep(NAME, $("student").value);
  $("add-figure").onclick = reporting(addFigure);
  $("remove-figures").onclick = () => change(current, { figures: [] });
  $("hand-in").onclick = reporting(() => handIn(exercises));
  $("erase").onclick = reporting(async () => {
    if (!confirm("Erase your name, and all your answers and figures, from this browser?")) return;
    await eraseDrafts().finally(() => showHomework(current));
  });
}
