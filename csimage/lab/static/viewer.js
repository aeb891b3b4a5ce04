// Pictures on canvases that zoom and move together.

import { remember, state } from "./state.js";

const MOST = 32;

// The factor, and the centre as shares of the picture's width and height.
function within(zoom, x, y) {
  zoom = Math.min(MOST, Math.max(1, zoom || 1));
  const inside = (value) => Math.min(1 - 0.5 / zoom, Math.max(0.5 / zoom, value || 0.5));
  return { zoom, x: inside(x), y: inside(y) };
}

const view = () => within(...state.zoom.split(",").map(Number));

function change(factor, dx, dy) {
  const { zoom, x, y } = within(view().zoom * factor, view().x + dx, view().y + dy);
  remember({ zoom: zoom > 1 ? [Number(zoom.toFixed(2)), x.toFixed(4), y.toFixed(4)].join(",") : "" });
}

const placeOf = ({ offsetX, offsetY }) => [offsetX, offsetY];
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

export class Viewer {
  pointers = new Map(); // where each finger or held mouse last was
  image = null;
  look = []; // all that decided the last drawing
  overlay = null; // called with the context, in the picture's pixels

  constructor(canvas, label) {
    this.canvas = canvas;
    Object.assign(canvas, { tabIndex: 0, role: "img", ariaLabel: `${label}. Plus and minus zoom, arrows move.` });
    canvas.classList.add("zoom");
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoomAt(event, Math.exp(-event.deltaY / 400));
    });
    canvas.ondblclick = (event) => this.zoomAt(event, view().zoom > 1 ? 0 : 6);
    canvas.onpointerdown = (event) => {
      this.pointers.set(event.pointerId, placeOf(event));
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointerup = canvas.onpointercancel = ({ pointerId }) => this.pointers.delete(pointerId);
    canvas.onpointermove = (event) => this.pointers.has(event.pointerId) && this.drag(event);
    canvas.onkeydown = (event) => {
      const step = 0.15 / view().zoom;
      const move = {
        "+": [2, 0, 0], "=": [2, 0, 0], "-": [0.5, 0, 0], 0: [0, 0, 0],
        ArrowLeft: [1, -step, 0], ArrowRight: [1, step, 0], ArrowUp: [1, 0, -step], ArrowDown: [1, 0, step],
      }[event.key];
      if (!move || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      change(...move);
    };
  }

  // One pointer moves the picture. Two also zoom it, about their middle.
  drag(event) {
    const [from, to] = [this.pointers.get(event.pointerId), placeOf(event)];
    const other = [...this.pointers.values()].find((place) => place !== from);
    this.pointers.set(event.pointerId, to);
    change(1, ...this.shares(...from.map((at, i) => (at - to[i]) / this.pointers.size)));
    if (!other || !distance(from, other)) return;
    const [offsetX, offsetY] = to.map((at, i) => (at + other[i]) / 2);
    this.zoomAt({ offsetX, offsetY }, distance(to, other) / distance(from, other));
  }

  zoomAt({ offsetX, offsetY }, wanted) {
    const factor = Math.min(MOST / view().zoom, Math.max(1 / view().zoom, wanted));
    const [dx, dy] = this.shares(offsetX - this.canvas.clientWidth / 2, offsetY - this.canvas.clientHeight / 2);
    change(factor, dx * (1 - 1 / factor), dy * (1 - 1 / factor));
  }

  get scale() {
    return view().zoom * Math.min(this.canvas.clientWidth / this.image.width, this.canvas.clientHeight / this.image.height);
  }

  shares(dx, dy) {
    return this.image ? [dx / this.scale / this.image.width, dy / this.scale / this.image.height] : [0, 0];
  }

  draw() {
    const { canvas, image } = this;
    if (!image || !canvas.clientWidth) return;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * devicePixelRatio));
    const look = [image, this.overlay, width, height, state.zoom, state.marks];
    if (look.every((part, i) => part === this.look[i])) return;
    this.look = look;
    canvas.classList.toggle("zoomed", view().zoom > 1); // Until then, a finger scrolls the page.
    Object.assign(canvas, { width, height }); // This also clears it.
    const context = canvas.getContext("2d");
    const scale = this.scale * devicePixelRatio;
    context.translate(canvas.width / 2 - view().x * image.width * scale, canvas.height / 2 - view().y * image.height * scale);
    context.scale(scale, scale);
    Object.assign(context, { imageSmoothingEnabled: scale < 2, imageSmoothingQuality: "high" });
    context.drawImage(image, 0, 0);
    this.overlay?.(context);
  }
}
