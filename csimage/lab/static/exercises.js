// The exercises. Each link opens its view, with the question above it, room for the student's answer, and ours folded away.

import { setUpHomework, showHomework } from "./homework.js";
import { $ } from "./page.js";
import { NO_EXERCISE, pick, settingsOf, state, update } from "./state.js";

let exercises = [];
let shown = null;

const open = ({ link }) => update(settingsOf(link), { goesOn: false });

function linkTo(exercise, i) {
  const link = Object.assign(document.createElement("a"), { href: exercise.link, textContent: i + 1, ariaLabel: `Exercise ${i + 1}` });
  link.onclick = (event) => {
    event.preventDefault();
    open(exercise);
  };
  return link;
}

export function setUpExercises(offered) {
  exercises = offered;
  $("exercise-links").append(...exercises.map(linkTo));
  $("exercises").onclick = () => (shown ? update(NO_EXERCISE) : open(exercises[0]));
  $("close-exercise").onclick = () => update(NO_EXERCISE);
  $("reset").onclick = () => (shown ? open(shown) : update({ ...settingsOf(""), ...pick("view", "part") }, { goesOn: false }));
  setUpHomework(exercises);
}

export function showExercise() {
  const index = Number(state.exercise) - 1;
  const exercise = exercises[index] && settingsOf(exercises[index].link).view === state.view ? exercises[index] : null;
  if (exercise === shown) return;
  shown = exercise;
  $("exercise").hidden = !exercise;
  $("reset").textContent = exercise ? "Reset to the exercise's settings" : "Reset all settings";
  showHomework(exercise);
  if (!exercise) return;
  Object.assign($("exercise").querySelector("details"), { open: false, hidden: !exercise.answer });
  $("exercise-title").textContent = `Exercise ${index + 1}.`;
  $("question").textContent = exercise.question;
  $("answer").textContent = exercise.answer;
  [...$("exercise-links").children].forEach((link, i) => (link.ariaCurrent = i === index));
}
