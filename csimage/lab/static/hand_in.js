// The one page that a student hands in.

import { download, element } from "./page.js";

const HEAD = `<!doctype html><html lang="en"><meta charset="utf-8"><title>csimage homework</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>body { max-width: 60rem; margin: 2rem auto; padding: 0 1rem; font: 1rem / 1.5 system-ui, sans-serif; overflow-wrap: anywhere; }
img { width: 100%; } blockquote { margin: 0; padding: 0.5rem 1rem; background: #e2f1fa; white-space: pre-wrap; }</style>`;

const figure = ({ picture, settings, address }) => [element("img", "", { src: picture, alt: settings }), element("p", `In the lab: ${address}`)];

function section({ title, question, questionHtml, text, figures }) {
  const asked = element("div", question, questionHtml ? { innerHTML: questionHtml } : {});
  return [element("h2", title), asked, element("blockquote", text || "No answer."), ...figures.flatMap(figure)];
}

export function downloadAnswers(name, answers) {
  const parts = [element("h1", `Homework: ${name || "no name given"}`), ...answers.flatMap(section)];
  download(new Blob([[HEAD, ...parts.map((part) => part.outerHTML)].join("\n")], { type: "text/html" }), "csimage-homework.html");
}
