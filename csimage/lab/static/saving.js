// A view as one PNG: its figures, with their captions, legend and settings, where they stand on the page.

import { describeSettings } from "./controls.js";
import { $, download, showMessage } from "./page.js";
import { allCurrent } from "./panels.js";
import { state } from "./state.js";

const SCALE = 2;
const MARGIN = 12;
const FOOTER = { font: "13px system-ui, sans-serif", lineHeight: 18, colour: "#55606e" };
const INHERITED = ["fill", "stroke", "stroke-width", "stroke-linejoin", "paint-order", "font-size", "font-weight", "font-family"];

// A picture of an SVG has no style sheet, so each element takes its computed style along.
async function imageOf(svg, { width, height }) {
  const copy = svg.cloneNode(true);
  const copies = copy.querySelectorAll("*");
  svg.querySelectorAll("*").forEach((element, i) => {
    const style = getComputedStyle(element);
    copies[i].removeAttribute("style");
    for (const name of INHERITED) copies[i].setAttribute(name, style.getPropertyValue(name));
  });
  for (const [name, value] of Object.entries({ width, height })) copy.setAttribute(name, value);
  const image = new Image();
  image.src = `data:image/svg+xml,${encodeURIComponent(new XMLSerializer().serializeToString(copy))}`;
  await image.decode();
  return image;
}

// Word by word, each where the browser has put it.
function drawText(context, node) {
  const style = getComputedStyle(node.parentElement);
  Object.assign(context, { font: `${style.fontWeight} ${style.fontSize} ${style.fontFamily}`, fillStyle: style.color, textBaseline: "middle" });
  for (const { 0: word, index } of node.data.matchAll(/\S+/g)) {
    const range = new Range();
    range.setStart(node, index);
    range.setEnd(node, index + word.length);
    const box = [...range.getClientRects()].find(({ width }) => width > 0); // After a newline, WebKit's first is empty.
    if (box) context.fillText(word, box.left, box.top + box.height / 2);
  }
}

async function drawPicture(context, element) {
  const box = element.getBoundingClientRect();
  if (!box.width) return;
  const source = element instanceof SVGElement ? await imageOf(element, box) : element;
  const [width, height] = [source.naturalWidth ?? source.width, source.naturalHeight ?? source.height];
  if (!width) return;
  const fit = getComputedStyle(element).objectFit === "contain" ? Math.min(box.width / width, box.height / height) : null;
  const [wide, high] = fit ? [fit * width, fit * height] : [box.width, box.height];
  context.imageSmoothingEnabled = SCALE * wide < 2.5 * width;
  context.drawImage(source, box.left + (box.width - wide) / 2, box.top + (box.height - high) / 2, wide, high);
}

function wrapped(text, width) {
  const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: FOOTER.font });
  const lines = [];
  for (const word of text.split(" ")) {
    if (lines.length && ruler.measureText(`${lines.at(-1)} ${word}`).width <= width) lines.push(`${lines.pop()} ${word}`);
    else lines.push(word);
  }
  return lines;
}

// All is read from the page at one moment, before the first wait. The footer never is on the page, whose layout it would change.
async function drawView(section, settings) {
  const parts = [...section.querySelectorAll("figure, .how, .legend, .peak")].filter((part) => part.getClientRects().length);
  const boxes = parts.map((part) => part.getBoundingClientRect());
  const [left, top] = ["left", "top"].map((side) => Math.min(...boxes.map((box) => box[side])) - MARGIN);
  const [right, bottom] = ["right", "bottom"].map((side) => Math.max(...boxes.map((box) => box[side])) + MARGIN);
  const footer = wrapped(settings, right - left - 2 * MARGIN);
  const height = bottom - top + footer.length * FOOTER.lineHeight + MARGIN;
  const canvas = Object.assign(document.createElement("canvas"), { width: SCALE * (right - left), height: SCALE * height });
  const context = Object.assign(canvas.getContext("2d"), { fillStyle: "#fff" });
  context.fillRect(0, 0, canvas.width, canvas.height);
  context.setTransform(SCALE, 0, 0, SCALE, -SCALE * left, -SCALE * top);
  const drawings = [];
  for (const part of parts) {
    for (const element of part.querySelectorAll("canvas:not(.blank), img, svg")) drawings.push(drawPicture(context, element));
    for (const element of part.querySelectorAll("#switches :is(button, span)")) {
      const { x, y, width, height } = element.getBoundingClientRect();
      Object.assign(context, { fillStyle: getComputedStyle(element).backgroundColor }).fillRect(x, y, width, height);
    }
    const walker = document.createTreeWalker(part, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) {
      if (!walker.currentNode.parentElement.closest("svg, label, .bar button, .enlarge, .hint, [hidden]")) drawText(context, walker.currentNode);
    }
  }
  Object.assign(context, { font: FOOTER.font, fillStyle: FOOTER.colour, textBaseline: "top" });
  footer.forEach((line, i) => context.fillText(line, left + MARGIN, bottom + i * FOOTER.lineHeight));
  await Promise.all(drawings);
  return canvas;
}

const sectionOfView = () => $(`view-${state.view}`);

export const canSave = () => allCurrent() && [...sectionOfView().querySelectorAll("img[src]")].every((image) => image.complete);

export async function pictureOfView() {
  if (!canSave()) throw new Error("Not saved: a panel has no result for these settings yet. Try again when none is faded.");
  showMessage(null, "save");
  return drawView(sectionOfView(), describeSettings());
}

export async function saveView() {
  const name = `csimage-${state.view}.png`;
  const canvas = await pictureOfView();
  download(await new Promise((resolve) => canvas.toBlob(resolve)), name);
}
