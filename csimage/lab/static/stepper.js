// Back, Play, Step and a slider, for a setting that counts the steps of a run.

import { state, update } from "./state.js";

export class Stepper {
  last = 0;
  timer = null;

  // `pause` is the time between two steps in ms, while it plays in `view`.
  constructor({ setting, view, pause, back, play, next, slider }) {
    Object.assign(this, { setting, view, pause, button: play, slider });
    back.onclick = () => this.move(-1);
    next.onclick = () => this.move(1);
    slider.oninput = () => update({ [setting]: slider.value });
    play.onclick = () => {
      if (!this.timer && this.step === this.last) update({ [setting]: 0 });
      this.play(!this.timer);
    };
    addEventListener("popstate", () => this.play(false));
  }

  get step() {
    return Math.min(this.last, Math.max(0, Math.trunc(state[this.setting]) || 0));
  }

  show(last) {
    this.last = last;
    Object.assign(this.slider, { max: last, value: this.step });
  }

  move(by) {
    update({ [this.setting]: Math.min(this.last, Math.max(0, this.step + by)) });
  }

  play(on) {
    clearInterval(this.timer);
    const advance = () => (state.view === this.view && this.step < this.last ? this.move(1) : this.play(false));
    this.timer = on ? setInterval(advance, this.pause) : null;
    this.button.textContent = on ? "Pause" : "Play";
  }
}
