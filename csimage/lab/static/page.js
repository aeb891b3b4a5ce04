// Small helpers for the document. Text from the server or the URL only ever goes into textContent.

export const $ = (id) => document.getElementById(id);

export function showMessage(text) {
  $("message").textContent = text ?? "";
  $("message").hidden = !text;
}
