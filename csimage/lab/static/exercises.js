// The exercises. Each link opens its view, with the question above it, room for the student's answer, and ours folded away.

import { setUpHomework, showHomework } from "./homework.js";
import { $ } from "./page.js";
import { exercisesForAnyView, NO_EXERCISE, pick, settingsOf, state, update } from "./state.js";

let exercises = [];
let shown = null;

function open({ link, hasLink }) {
  const settings = settingsOf(link);
  update(hasLink ? settings : { ...NO_EXERCISE, exercise: settings.exercise }, { goesOn: false });
}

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
  exercises.forEach(({ hasLink }, i) => hasLink || exercisesForAnyView.add(String(i + 1)));
  $("exercise-links").append(...exercises.map(linkTo));
  $("exercises").onclick = () => (shown ? update(NO_EXERCISE) : open(exercises[0]));
  $("close-exercise").onclick = () => update(NO_EXERCISE);
  $("reset").onclick = () => (shown?.hasLink ? open(shown) : update({ ...settingsOf(""), ...pick("view", "part", "exercise") }, { goesOn: false }));
  setUpHomework(exercises);
}

export function showExercise() {
  const index = Number(state.exercise) - 1;
  const belongsHere = ({ link, hasLink }) => !hasLink || settingsOf(link).view === state.view;
  const exercise = exercises[index] && belongsHere(exercises[index]) ? exercises[index] : null;
  if (exercise === shown) return;
  shown = exercise;
  $("exercise").hidden = !exercise;
  $("reset").textContent = exercise?.hasLink ? "Reset to the exercise's settings" : "Reset all settings";
  showHomework(exercise);
  if (!exercise) return;
  Object.assign($("exercise").querySelector("details"), { open: false, hidden: !exercise.answer });
  $("exercise-title").textContent = `Exercise ${index + 1}.`;
  $("question").innerHTML = exercise.questionHtml;
  $("answer").innerHTML = exercise.answerHtml ?? "";
  [...$("exercise-links").children].forEach((link, i) => (link.ariaCurrent = i === index));
}
