// The lesson's exercises. Each link opens its view, with the question above it and the answer folded away.

import { $ } from "./page.js";
import { state, update } from "./state.js";

let exercises = [];
let shown = null;

export function setUpExercises(offered) {
  exercises = offered;
  const links = exercises.map(({ link }, i) => Object.assign(document.createElement("a"), { href: link, textContent: i + 1, ariaLabel: `Exercise ${i + 1}` }));
  $("exercise-links").append(...links);
  $("exercises").onclick = () => (shown ? update({ exercise: "" }) : location.assign(exercises[0].link));
  $("close-exercise").onclick = () => update({ exercise: "" });
}

export function showExercise() {
  const index = Number(state.exercise) - 1;
  const exercise = exercises[index] ?? null;
  if (exercise === shown) return;
  shown = exercise;
  $("exercise").hidden = !exercise;
  $("exercise").querySelector("details").open = false;
  if (!exercise) return;
  $("exercise-title").textContent = `Exercise ${index + 1}.`;
  $("question").textContent = exercise.question;
  $("answer").textContent = exercise.answer;
  [...$("exercise-links").children].forEach((link, i) => (link.ariaCurrent = i === index));
}
