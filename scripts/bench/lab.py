"""How long after a slider's move the lab shows FBP's new picture. Needs the test extra and Chromium."""

from __future__ import annotations

import statistics

from common import race, table

import csimage
from csimage.io.pictures import read_picture

MOVE = """(M) => new Promise((resolve) => {
    const start = performance.now();
    const painted = () => requestAnimationFrame(() => resolve(performance.now() - start));
    document.addEventListener("recovered", painted, { once: true });
    const slider = document.getElementById("M");
    slider.value = M;
    slider.dispatchEvent(new Event("input"));
})"""

if __name__ == "__main__":
    from browsing import lab_and_browser

    camera = read_picture("sample:camera").pixels
    seconds, _ = race({"library": lambda: csimage.recover(csimage.measure(camera, K=12), solver="fbp")}, 9)
    rows = []
    with lab_and_browser() as (address, browser):
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        for solvers in ("fbp", "fbp,bp,fbp-adaptive"):
            page.goto(f"{address}?view=recover&solvers={solvers}")
            delays = []
            for M in [*range(28, 38)] * 3:  # More settings than the server remembers.
                page.wait_for_selector("main[aria-busy=false]", timeout=300_000)
                page.wait_for_timeout(200)
                delays.append(page.evaluate(MOVE, M))
            median = statistics.median(delays)
            rows.append(
                [
                    solvers,
                    f"{median:.0f} ms",
                    f"{statistics.quantiles(delays, n=10)[-1]:.0f} ms",
                    f"{median / 1000 / seconds['library']:.1f}×",
                ]
            )
    table(["solvers shown", "median", "90th percentile", "against `measure` and `recover` alone"], rows)
