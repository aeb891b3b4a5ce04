"""A picture that is sensed as a whole: ways to sample it, and its recovery by repeated denoising."""

from __future__ import annotations

import numpy as np

from csimage.errors import one_of
from csimage.lab.caching import remembered
from csimage.lab.packing import Answer, Raster, rounded
from csimage.lab.query import Query
from csimage.plots.display import visible
from csimage.reports.labels import decibels
from csimage.teaching import denoising, samplings

SIDE, BRUSH_CELLS = 128, 32  # of the picture, and of a painted mask
SQUARE_FILE = "square.npy"  # that picture, for the command line
PATTERN_RANGE = (-1, 1.6)  # A pattern's light parts are drawn light grey, so that they show on a white page.


def _painted(query: Query) -> np.ndarray:
    """The mean is always measured."""
    cells = query.switches("mask", BRUSH_CELLS**2, "That is no painted mask. Clear it, and paint again.")
    mask = cells.reshape(BRUSH_CELLS, BRUSH_CELLS).repeat(SIDE // BRUSH_CELLS, 0).repeat(SIDE // BRUSH_CELLS, 1)
    mask[SIDE // 2, SIDE // 2] = True
    return mask


def scene(query: Query) -> tuple[str, np.ndarray]:
    """Its name in the cache, and its pixels."""
    if one_of("scene", query.text("scene", "picture"), ("picture", "rings")) == "rings":
        return "rings", samplings.zone_plate(SIDE)
    item = query.grey
    return item.token, samplings.square(visible(item.pixels, item.shown), SIDE)


def _count_and_seed(query: Query) -> tuple[int, int]:
    return query.whole("count", 1, SIDE**2) or SIDE**2 // 4, query.whole("seed", 0, 10**9) or 0


def _grey(picture: np.ndarray) -> Raster:
    return Raster(visible(picture, (0, 255)))


def sampling(query: Query) -> Answer:
    name = one_of("scheme", query.text("scheme", "regular"), [*samplings.SCHEMES, "painted"])
    seen, picture = scene(query)
    M, seed = _count_and_seed(query)
    one = samplings.sample(picture, _painted(query) if name == "painted" else name, M, seed, query.progress)
    count = one.operator.count

    def lowest() -> float:
        return (one if name == "low" else samplings.sample(picture, "low", count)).psnr["shrink"]

    return {
        "original": _grey(picture),
        "pattern": Raster(visible(one.pattern, (-1, 1) if one.is_mask else PATTERN_RANGE)),
        "isMask": one.is_mask,
        "pictures": {key: _grey(image) for key, image in one.pictures.items()},
        "psnr": {key: decibels(value) for key, value in one.psnr.items()},
        "lowestPsnr": decibels(remembered(("lowest", seen, count), lowest)),
        "count": count,
        "side": SIDE,
        "spread": Raster(visible(one.spread.picture, (0, 1)), "magma"),
        "profile": rounded(one.spread.values.max(axis=1)),
        "ghost": one.spread.side_lobe,
        "ghostPlace": one.spread.place,
        "coherence": samplings.coherence(one.operator),  # with Haar atoms; for programs, as the page does not show it
    }


def denoise(query: Query) -> Answer:
    _, picture = scene(query)
    M, seed = _count_and_seed(query)
    run = denoising.watch_shrink(picture, M, seed, query.progress)

    def frame(image: np.ndarray) -> Answer:
        psnr = samplings.psnr_of(image, picture)
        return {"picture": _grey(image), "psnr": min(psnr, 200.0), "text": decibels(psnr)}

    steps = [
        {"threshold": step.threshold, "denoised": frame(step.denoised), "restored": frame(step.restored)}
        for step in run.steps
    ]
    command = f"csimage {SQUARE_FILE} --peak 255 --matrix scrambled --M {M} --seed {seed} --solver shrink"
    about = {"original": _grey(picture), "count": M, "side": SIDE, "command": command}
    return about | {"start": frame(run.start), "steps": steps, "answer": frame(run.answer)}
