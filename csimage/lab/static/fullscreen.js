// For a projector: a button on every panel that lets it fill the screen.

export function setUpFullscreen(redraw) {
  if (!document.fullscreenEnabled) return;
  const templates = [...document.querySelectorAll("template")].map((template) => template.content);
  const figures = [document, ...templates].flatMap((root) => [...root.querySelectorAll("figure")]);
  for (const figure of figures) {
    const button = { className: "enlarge", textContent: "⤢", title: "Fill the screen", ariaLabel: "Fill the screen" };
    figure.append(Object.assign(document.createElement("button"), button));
  }
  document.addEventListener("click", ({ target }) => {
    if (!target.matches(".enlarge")) return;
    if (document.fullscreenElement) document.exitFullscreen();
    else target.closest("figure").requestFullscreen();
  });
  document.addEventListener("fullscreenchange", redraw);
}
