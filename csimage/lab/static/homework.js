// A student's answers and figures. None of it goes to the server.

import { describeSettings } from "./controls.js";
import { changeDraft, draft, draftKeys, draftsAreRead, eraseDrafts, onOtherTabsChange, readDrafts } from "./drafts.js";
import { downloadAnswers } from "./hand_in.js";
import { $, counted, element, showMessage } from "./page.js";
import { canSave, pictureOfView } from "./saving.js";
import { address } from "./state.js";

const NAME = "name"; // the key of the student's name
const NO_WORK = { text: "", figures: [] }; // `hasChosen` joins these once she adds or removes a figure herself.
const POLL = 100; // ms between two looks at whether the view can be drawn
const LONGEST_WAIT = 5000; // ms that a download waits for its figure
let exercises = [];
let current = null;
let hasTyped = false; // since this exercise was opened
let taking = null; // the automatic figure that is on its way

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const workAt = (key) => draft(key) ?? NO_WORK;

// An answer goes by its question's wording, so that it follows a question that moves. Equal wordings add their links.
function keyOf({ question, link }) {
  const isShared = question === NAME || exercises.filter((other) => other.question === question).length > 1;
  return isShared ? `${question}\n${link}` : question;
}

function unmatchedAnswers() {
  const known = new Set([NAME, ...exercises.map(keyOf)]);
  const answers = draftKeys().filter((key) => !known.has(key)).map((key) => ({ question: key.split("\n")[0], ...workAt(key) }));
  return answers.filter(({ text, figures }) => text || figures.length);
}

function keep(key, change) {
  const refused = () => showMessage("This browser does not keep your answers. Download them before you close the page.", "drafts");
  return changeDraft(key, change).then(() => showMessage(null, "drafts"), refused);
}

function changeWork(exercise, changesOf) {
  const kept = keep(keyOf(exercise), (work = NO_WORK) => ({ ...work, ...changesOf(work) }));
  return kept.then(showFigures);
}

function showFigures() {
  const { figures } = current ? workAt(keyOf(current)) : NO_WORK;
  const shown = [...$("figures").children].map((image) => image.src);
  if (figures.length !== shown.length || figures.some(({ picture }, i) => picture !== shown[i])) {
    $("figures").replaceChildren(...figures.map(({ picture, settings }) => element("img", "", { src: picture, alt: settings, title: settings })));
  }
  $("figures-row").hidden = !figures.length;
  $("figures-note").textContent = figures[0]?.isAutomatic ? "Handed in with your answer. It is taken again when you type or download." : "Handed in with your answer.";
  Object.assign($("remove-figures"), { hidden: !figures.length, textContent: `Remove ${counted(figures.length, "figure")}` });
}

function fitAnswerBox() {
  if (CSS.supports("field-sizing", "content")) return;
  const box = $("own-answer");
  box.style.height = "auto";
  box.style.height = `${box.scrollHeight + box.offsetHeight - box.clientHeight}px`;
}

function showWork() {
  const texts = { "own-answer": current ? workAt(keyOf(current)).text : "", student: draft(NAME) ?? "" };
  for (const [id, text] of Object.entries(texts)) if ($(id).value !== text) $(id).value = text;
  fitAnswerBox();
  showFigures();
  const unmatched = unmatchedAnswers();
  $("unmatched").hidden = !unmatched.length;
  $("unmatched-answers").replaceChildren(...unmatched.flatMap(({ question, text }) => [element("dt", question), element("dd", text || "Only figures.")]));
}

export async function showHomework(exercise) {
  [current, hasTyped] = [exercise, false];
  await draftsAreRead;
  showWork();
}

async function figureOfView() {
  const about = { settings: describeSettings(), address: address() };
  return { ...about, picture: (await pictureOfView()).toDataURL() };
}

async function addFigure() {
  const [exercise, figure] = [current, await figureOfView()];
  await taking;
  const others = ({ figures }) => figures.filter((other) => other.address !== figure.address).map((other) => ({ ...other, isAutomatic: false }));
  await changeWork(exercise, (work) => ({ figures: [...others(work), figure], hasChosen: true }));
}

const wantsAutomaticFigure = ({ text, figures, hasChosen }) => text && !hasChosen && figures.every(({ isAutomatic }) => isAutomatic);

// Until she chooses figures herself, an answer goes with the view that it was written beside.
async function takeAutomaticFigure(exercise) {
  const work = () => workAt(keyOf(exercise));
  const isDue = () => current === exercise && wantsAutomaticFigure(work()) && work().figures[0]?.address !== address();
  while (isDue() && !canSave()) await pause(POLL);
  if (!isDue()) return;
  const figure = { ...(await figureOfView()), isAutomatic: true };
  await changeWork(exercise, (stored) => (wantsAutomaticFigure(stored) ? { figures: [figure] } : {}));
}

// One at a time, so that a later figure is never replaced by an earlier one.
function updateAutomaticFigure() {
  const exercise = current;
  const take = () => takeAutomaticFigure(exercise).catch((error) => showMessage(error.message, "save"));
  const mine = (taking ? taking.then(take) : take()).finally(() => taking === mine && (taking = null));
  return (taking = mine);
}

function type() {
  const text = $("own-answer").value;
  hasTyped = true;
  changeWork(current, () => ({ text }));
  fitAnswerBox();
  updateAutomaticFigure();
}

async function handIn() {
  const lacksFigure = current && !workAt(keyOf(current)).figures.length;
  await Promise.race([hasTyped || lacksFigure ? updateAutomaticFigure() : taking, pause(LONGEST_WAIT)]);
  await readDrafts();
  const answers = exercises.map((exercise, i) => ({ title: `Exercise ${i + 1}`, ...exercise, ...workAt(keyOf(exercise)) }));
  const unmatched = unmatchedAnswers().map((answer) => ({ title: "An answer to a question that has changed or gone", ...answer }));
  downloadAnswers(draft(NAME), [...answers, ...unmatched]);
  const bare = answers.filter((answer) => wantsAutomaticFigure(answer) && !answer.figures.length).map(({ title }) => title);
  showMessage(bare.length ? `Downloaded, but with no figure for: ${bare.join(", ")}. You can add one, and download again.` : null, "download");
}

export function setUpHomework(offered) {
  exercises = offered;
  const reporting = (action) => () => action().catch((error) => showMessage(error.message, "save"));
  $("own-answer").oninput = type;
  $("student").oninput = ({ target: { value } }) => keep(NAME, () => value);
  $("add-figure").onclick = reporting(addFigure);
  $("remove-figures").onclick = () => changeWork(current, () => ({ figures: [], hasChosen: true }));
  $("hand-in").onclick = reporting(handIn);
  $("erase").onclick = reporting(async () => {
    if (!confirm("Erase your name, and all your answers and figures, from this browser?")) return;
    await eraseDrafts().finally(showWork);
  });
  onOtherTabsChange(showWork);
  addEventListener("resize", fitAnswerBox);
}
