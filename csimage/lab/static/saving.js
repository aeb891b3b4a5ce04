// A view as one PNG: its figures, with their captions, legend and settings, where they stand on the page.

const SCALE = 2;
const MARGIN = 12;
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
    const [box] = range.getClientRects();
    if (box) context.fillText(word, box.left, box.top + box.height / 2);
  }
}

async function drawPicture(context, element) {
  const box = element.getBoundingClientRect();
  const source = element instanceof SVGElement ? await imageOf(element, box) : element;
  const [width, height] = [source.naturalWidth ?? source.width, source.naturalHeight ?? source.height];
  if (!box.width || !width) return;
  const fit = getComputedStyle(element).objectFit === "contain" ? Math.min(box.width / width, box.height / height) : null;
  const [wide, high] = fit ? [fit * width, fit * height] : [box.width, box.height];
  context.imageSmoothingEnabled = SCALE * wide < 2.5 * width;
  context.drawImage(source, box.left + (box.width - wide) / 2, box.top + (box.height - high) / 2, wide, high);
}

async function drawView(section) {
  const parts = [...section.querySelectorAll("figure, .how, .legend, .peak, .saved")].filter((part) => part.checkVisibility());
  const boxes = parts.map((part) => part.getBoundingClientRect());
  const [left, top] = ["left", "top"].map((side) => Math.min(...boxes.map((box) => box[side])) - MARGIN);
  const [right, bottom] = ["right", "bottom"].map((side) => Math.max(...boxes.map((box) => box[side])) + MARGIN);
  const canvas = Object.assign(document.createElement("canvas"), { width: SCALE * (right - left), height: SCALE * (bottom - top) });
  const context = Object.assign(canvas.getContext("2d"), { fillStyle: "#fff" });
  context.fillRect(0, 0, canvas.width, canvas.height);
  context.setTransform(SCALE, 0, 0, SCALE, -SCALE * left, -SCALE * top);
  for (const part of parts) {
    for (const element of part.querySelectorAll("canvas, img, svg")) await drawPicture(context, element);
    for (const element of part.querySelectorAll("#switches :is(button, span)")) {
      const { x, y, width, height } = element.getBoundingClientRect();
      Object.assign(context, { fillStyle: getComputedStyle(element).backgroundColor }).fillRect(x, y, width, height);
    }
    const walker = document.createTreeWalker(part, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) {
      if (!walker.currentNode.parentElement.closest("svg, label, .bar button, .enlarge, .hint, [hidden]")) drawText(context, walker.currentNode);
    }
  }
  return canvas;
}

export async function saveView(section, name, settings) {
  const footer = section.appendChild(Object.assign(document.createElement("p"), { className: "saved", textContent: settings }));
  const canvas = await drawView(section).finally(() => footer.remove());
  const link = Object.assign(document.createElement("a"), { download: name });
  link.href = URL.createObjectURL(await new Promise((resolve) => canvas.toBlob(resolve)));
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 10_000);
}
