"""How long after a slider's move the lab shows its new pictures. Needs the test extra and Chromium."""

from __future__ import annotations

import statistics

from common import table

MOVE = """([slider, by, event]) => new Promise((resolve, reject) => {
    setTimeout(() => reject(new Error("The slider brought no new picture.")), 30000);
    const start = performance.now();
    const painted = () => requestAnimationFrame(() => resolve(performance.now() - start));
    document.addEventListener(event, painted, { once: true });
    const input = document.getElementById(slider);
    input.value = Number(input.value) + by;
    input.dispatchEvent(new Event("input"));
})"""
# The view, its address, the slider that is moved, and the event that follows the new picture.
VIEWS = [
    ("2, fbp alone", "view=recover&solvers=fbp&M=26", "M", "recovered"),
    ("2, three solvers", "view=recover&solvers=fbp,bp,fbp-adaptive&M=26&seed=1", "M", "recovered"),
    ("5, random", "view=random&scheme=random&count=164", "count", "sampled"),
    ("5, Walsh", "view=random&scheme=walsh&count=164", "count", "sampled"),
    ("3", "view=norms&M=26", "M", "compared"),
]

if __name__ == "__main__":
    from browsing import lab_and_browser

    delays: dict[str, list[float]] = {}
    with lab_and_browser() as (address, browser):
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        for name, query, slider, event in VIEWS:
            page.goto(f"{address}?{query}")
            for _ in range(12):  # Each setting is new, so the server remembers none.
                page.wait_for_selector("main[aria-busy=false]", timeout=300_000)
                page.wait_for_timeout(200)
                delays.setdefault(name, []).append(page.evaluate(MOVE, [slider, 1, event]))
    medians = {name: statistics.median(values) for name, values in delays.items()}
    rows = [[name, f"{median:.0f} ms", f"{median / medians[VIEWS[0][0]]:.1f}×"] for name, median in medians.items()]
    table(["view", "median", "against the first"], rows)
