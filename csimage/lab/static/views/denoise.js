import { BLUE, Chart, INK, ORANGE } from "../charts.js";
import { $, counted, showPicture } from "../page.js";
import { Panel } from "../panels.js";
import { pick } from "../state.js";
import { Stepper } from "../stepper.js";

const panel = new Panel($("view-denoise"), () => pick("picture", "scene", "count", "seed"));
export const panels = () => [panel];

const stepper = new Stepper({ setting: "frame", view: "denoise", pause: 350, back: $("frame-back"), play: $("frame-play"), next: $("frame-next"), slider: $("frame") });
let shown = null;

export async function load(job) {
  shown = await panel.load(job, "denoise");
  $("denoise-command").textContent = shown.command;
  $("denoise-download").href = `api/square?${new URLSearchParams(panel.settings)}`;
  draw();
}

function drawClimb(denoised, restored) {
  const { start, steps } = shown;
  const all = [start, ...steps.flatMap((step) => [step.denoised, step.restored])].map(({ psnr }) => psnr);
  const [low, high] = [Math.min(...all) - 1, Math.max(...all) + 1];
  const key = [["measurements restored", BLUE, ""], ["after the threshold", ORANGE, "6 3"]];
  const chart = new Chart($("climb"), { x: [0, steps.length], y: [low, high], xLabel: "step", yLabel: "dB", key });
  chart.line(steps.slice(0, denoised).map((step, i) => [i + 1, step.denoised.psnr]), ORANGE, "6 3");
  chart.line([[0, start.psnr], ...steps.slice(0, restored).map((step, i) => [i + 1, step.restored.psnr])], BLUE);
  chart.dot(denoised, all[denoised + restored], 0.3, { fill: INK });
}

// Frame 0 is the start. Then each step has two frames: after the threshold, and with the measurements restored.
export function draw() {
  if (!shown) return;
  const { start, steps, side, count } = shown;
  stepper.show(2 * steps.length);
  const [denoised, restored] = [Math.ceil(stepper.step / 2), Math.floor(stepper.step / 2)];
  const [step, latest] = [steps[denoised - 1], steps[restored - 1]?.restored ?? start];
  showPicture($("clean"), shown.original);
  $("denoise-budget").textContent = `${side}×${side} pixels, from ${counted(count, "random pattern")}`;
  if (step) showPicture($("denoised"), step.denoised.picture);
  $("denoised").classList.toggle("blank", !step);
  $("denoised-note").textContent = step ? `Step ${denoised}, at ${Number(step.threshold.toPrecision(3))} grey levels: ${step.denoised.text}` : "Press Step or Play.";
  showPicture($("restored"), latest.picture);
  $("restored-title").textContent = restored ? "2. Restore the measurements" : "The start";
  $("restored-note").textContent = `${restored ? `Step ${restored}` : "A smooth picture that fits them"}: ${latest.text}`;
  $("denoised").parentElement.classList.toggle("current", denoised > restored);
  $("restored").parentElement.classList.toggle("current", denoised === restored);
  const cause = panel.settings.scene === "rings" ? "the rings need more measurements" : "this detail is not sparse enough for so few measurements";
  const worse = shown.answer.psnr < start.psnr ? `. That is worse than the start: ${cause}.` : "";
  $("denoise-answer").textContent = `The solver answers with the mean of its last steps: ${shown.answer.text}${worse}`;
  drawClimb(denoised, restored);
}
