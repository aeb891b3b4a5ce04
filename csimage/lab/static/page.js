// Small helpers for the document. Text from the server or the URL only ever goes into textContent.

export const $ = (id) => document.getElementById(id);

export function showMessage(text) {
  $("message").textContent = text ?? "";
  $("message").hidden = !text;
}

export const counted = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

export function showPeak(view, note) {
  Object.assign($(`view-${view}`).querySelector(".peak"), { textContent: note, hidden: !note });
}
