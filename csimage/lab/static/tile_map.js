// The whole picture with a cross on one tile. A click or an arrow key chooses another.

import { HIGHLIGHT } from "./charts.js";
import { ARROWS, showPicture } from "./page.js";
import { state, update } from "./state.js";

export class TileMap {
  shown = null;

  // `keys` name the settings that hold its row and its column, and `alongside` are other changes that go with a choice.
  constructor(canvas, keys, alongside = {}) {
    Object.assign(this, { canvas, keys, alongside });
    Object.assign(canvas, { tabIndex: 0, role: "application", ariaLabel: "The picture. Arrow keys choose a tile." });
    canvas.classList.add("map");
    canvas.onclick = ({ offsetX, offsetY }) => {
      if (!this.shown) return;
      const { picture, tile } = this.shown;
      const scale = Math.min(canvas.clientWidth / picture.width, canvas.clientHeight / picture.height);
      const along = (offset, box, pixels) => ((offset - box / 2) / scale + pixels / 2) / tile;
      this.choose(along(offsetY, canvas.clientHeight, picture.height), along(offsetX, canvas.clientWidth, picture.width));
    };
    canvas.onkeydown = (event) => {
      const by = ARROWS[event.key];
      if (!by || !this.shown) return;
      event.preventDefault();
      this.choose(Number(state[keys.row] || this.shown.row) + by.down, Number(state[keys.column] || this.shown.column) + by.across);
    };
  }

  choose(row, column) {
    const { picture, tile } = this.shown;
    const within = (value, pixels) => Math.max(0, Math.min(Math.ceil(pixels / tile) - 1, Math.floor(value)));
    update({ [this.keys.row]: within(row, picture.height), [this.keys.column]: within(column, picture.width), ...this.alongside });
  }

  draw(shown) {
    const { picture, row, column, tile } = (this.shown = shown);
    const context = showPicture(this.canvas, picture);
    const [x, y] = [(column + 0.5) * tile, (row + 0.5) * tile];
    const far = Math.max(picture.width, picture.height);
    Object.assign(context, { strokeStyle: HIGHLIGHT, lineWidth: far / 130 });
    context.rect(x - tile, y - tile, 2 * tile, 2 * tile);
    for (const { across, down } of Object.values(ARROWS)) {
      context.moveTo(x + across * tile, y + down * tile);
      context.lineTo(x + across * far, y + down * far);
    }
    context.stroke();
  }
}
