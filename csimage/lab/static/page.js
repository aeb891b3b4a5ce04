// Small helpers for the document. Text from the server or the URL only ever goes into textContent.
// The one exception is an exercise, which the server renders from Markdown with all raw HTML escaped.

export const $ = (id) => document.getElementById(id);

export const element = (tag, textContent, attributes = {}) => Object.assign(document.createElement(tag), { textContent, ...attributes });

// Each cause has its own message, and takes only that one away.
const messages = { results: null, save: null, upload: null, drafts: null, download: null, invitation: null };

export function showMessage(text, cause) {
  messages[cause] = text;
  const shown = Object.values(messages).filter(Boolean).join("\n");
  if ($("message").textContent !== shown) Object.assign($("message"), { textContent: shown, hidden: !shown });
}

export function fill(select, entries) {
  select.replaceChildren(...entries.map(([value, label]) => new Option(label, value)));
}

export function download(blob, name) {
  const link = Object.assign(document.createElement("a"), { download: name, href: URL.createObjectURL(blob) });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 10_000);
}

export const counted = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

export function showPeak(view, note) {
  Object.assign($(`view-${view}`).querySelector(".peak"), { textContent: note, hidden: !note });
}

export const ARROWS = {
  ArrowUp: { across: 0, down: -1 },
  ArrowDown: { across: 0, down: 1 },
  ArrowLeft: { across: -1, down: 0 },
  ArrowRight: { across: 1, down: 0 },
};

export function showPicture(canvas, picture) {
  const context = Object.assign(canvas, { width: picture.width, height: picture.height }).getContext("2d");
  context.drawImage(picture, 0, 0);
  return context;
}

// The address holds a row of switches as a hexadecimal digit for every four. Each switch is 0 or 1.
export function switchesOf(text, count) {
  const digits = [...text.padEnd(count / 4, "0")];
  return digits.flatMap((digit) => [8, 4, 2, 1].map((bit) => Number((parseInt(digit, 16) & bit) > 0)));
}

export function textOf(switches) {
  const digit = (_, i) => parseInt(switches.slice(4 * i, 4 * i + 4).join(""), 2).toString(16);
  return Array.from({ length: switches.length / 4 }, digit).join("");
}
