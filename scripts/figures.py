"""Redraw the figures in docs/figures. Usage: python scripts/figures.py [NAME...]

With no names it draws all of them, which takes about a quarter of an hour on two cores.
`lab` needs the test extra and Chromium. `image` needs ../shared/data, and `exactness` uses its bridge if it is there.
"""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from bench.common import ROOT, SHARED
from PIL import Image

FIGURES = ROOT / "docs" / "figures"
PAPERS_PICTURE = SHARED / "walkbridge.png"
STUDIES = ROOT / "csimage-out" / "studies"  # Kept, so that an interrupted study resumes.


def csimage(*words: object) -> None:
    subprocess.run([sys.executable, "-m", "csimage", *map(str, words)], check=True, cwd=ROOT)


def study(name: str) -> None:
    picture = [PAPERS_PICTURE] if name == "image" else []
    csimage("experiment", name, *picture, "--full", "--out", STUDIES)
    for suffix in (".png", ".csv"):
        shutil.copy(STUDIES / f"{name}{suffix}", FIGURES)


def as_jpeg(figure: Path, name: str) -> None:
    Image.open(figure).save(FIGURES / f"{name}.jpg", quality=88)


def pictures(_: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for name, words in {
            "comparison": ["data/camera.png", "--M", 32, "--K", 12],
            "unsparsified": [
                "data/coffee.png",
                "--matrix",
                "scrambled",
                "--rate",
                0.1,
                "--solver",
                "tv,shrink,lowrank",
            ],
        }.items():
            csimage(*words, "--out", scratch)
            as_jpeg(Path(scratch, Path(str(words[0])).stem, "comparison.png"), name)


def slides(_: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        csimage("explain", "data/camera.png", "--out", scratch)
        for name in ("sparsity.png", "transforms.png", "tile.png", "fbp.gif", "why-l1.png"):
            shutil.copy(Path(scratch, name), FIGURES)
        for name in ("coefficients", "why-random", "denoising"):
            as_jpeg(Path(scratch, f"{name}.png"), name)
        csimage("explain", "sample:gravel", "--out", scratch)
        as_jpeg(Path(scratch, "scenes.png"), "scenes")


def sweep(name: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        csimage("data/camera.png", "--M", "20,24,28,32,36", "--K", 12, "--seeds", 5, "--out", scratch)
        shutil.copy(Path(scratch, f"{name}.png"), FIGURES)


def exactness(name: str) -> None:
    subprocess.run(
        [sys.executable, ROOT / "scripts/bench/exactness.py", "curves", "--figure", FIGURES / f"{name}.png"], check=True
    )


def learned(name: str) -> None:
    """Parts of three samples, as `lowrank` and `learned` recover them, and where those two differ."""
    from matplotlib.figure import Figure

    from csimage import compare, read_image
    from csimage.io.pictures import to_gray

    parts = {"page": (1, 10, 20), "astronaut": (1, 60, 160), "cell": (4, 30, 9)}  # a step in pixels, and the corner
    side, largest_difference = 128, 15
    figure = Figure((9, 7.2), 100, layout="constrained")
    for row, (sample, (step, top, left)) in zip(figure.subplots(len(parts), 4), parts.items(), strict=True):
        picture = to_gray(read_image(f"sample:{sample}"))[::step, ::step]
        part = slice(top, top + side), slice(left, left + side)
        results = compare(picture, matrix="designed", rate=0.1, K=None, solvers="lowrank,learned").results
        panels = {sample: picture} | {f"{one.solver}, {one.psnr_original:.1f} dB": one.image for one in results}
        for axes, (title, image) in zip(row, panels.items(), strict=False):
            axes.imshow(image[part], cmap="gray", vmin=0, vmax=255, interpolation="nearest")
            axes.set_title(title)
        difference = results[1].image.astype(float) - results[0].image
        row[-1].imshow(difference[part], cmap="gray", vmin=-largest_difference, vmax=largest_difference)
        row[-1].set_title(f"their difference, ±{largest_difference}")
        for axes in row:
            axes.set_axis_off()
    figure.savefig(FIGURES / f"{name}.jpg", pil_kwargs={"quality": 92})


def lab(name: str) -> None:
    from browsing import lab_and_browser

    with lab_and_browser() as (address, browser):
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(f"{address}?view=recover")
        page.wait_for_selector("main[aria-busy=false]", timeout=300_000)
        page.screenshot(path=FIGURES / f"{name}.png")


DRAWINGS = {drawing.__name__: drawing for drawing in (pictures, slides, sweep, lab, exactness, learned)}
DRAWINGS |= dict.fromkeys(("image", "noise", "rates", "phase"), study)

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= DRAWINGS.keys():
        sys.exit(f"Choose from: {', '.join(DRAWINGS)}")
    FIGURES.mkdir(exist_ok=True)
    for chosen in sys.argv[1:] or DRAWINGS:
        DRAWINGS[chosen](chosen)
