"""The figure of `compare`: pictures, a zoomed crop, and error maps on one scale."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from PIL import Image

from csimage.pipeline.comparing import Comparison
from csimage.pipeline.metrics import LOWEST_PSNR
from csimage.pipeline.report import is_noisy
from csimage.pipeline.scoring import BLOCK, Result
from csimage.pipeline.solving import tiles_of
from csimage.plots.display import block_means, display_range, error_map, reduction, visible
from csimage.plots.style import (
    COLUMN,
    GREY,
    ORANGE,
    SOFT,
    Axes,
    Figure,
    Rectangle,
    add_texts,
    figure_file,
    safe,
    show_picture,
    styled,
    wrapped,
)
from csimage.reports.labels import decibels, describe, share, solver_title

PANEL, GAP, LEFT, TOP, BOTTOM = 3.0, 0.1, 0.5, 1.85, 0.2  # inches
DPI = 110
COUNTS = "Measurements of each tile"


class _Box(NamedTuple):
    left: float
    bottom: float
    width: float
    height: float

    def fitted(self, shape: tuple[int, ...]) -> _Box:
        """The largest box of a picture's proportions, in the middle of this one."""
        inch = min(self.width / shape[1], self.height / shape[0])
        width, height = inch * shape[1], inch * shape[0]
        return _Box(self.left + (self.width - width) / 2, self.bottom + (self.height - height) / 2, width, height)


def _show(page: Axes, box: _Box, levels: np.ndarray, colours: str = "gray") -> None:
    """Sized and coloured beforehand, which spares matplotlib a resampling in floats."""
    size = max(1, round(box.width * DPI)), max(1, round(box.height * DPI))
    method = Image.Resampling.NEAREST if size[0] >= 2 * levels.shape[1] else Image.Resampling.HAMMING
    levels = np.asarray(Image.fromarray(levels).resize(size, method))
    rgb = levels if levels.ndim == 3 else colormaps[colours](np.arange(256), bytes=True).take(levels, axis=0)
    extent = (box.left, box.left + box.width, box.bottom, box.bottom + box.height)
    show_picture(page, rgb, extent=extent, aspect="auto", cmap=None, vmin=None, vmax=None)


def _crop(shape: tuple[int, ...], tile: int, errors: np.ndarray, factor: int) -> tuple[slice, slice]:
    """A window of whole tiles where the recoveries differ most from the truth."""
    side = tile * max(2, round(min(64, max(shape[:2]) / 3) / tile))
    cell = max(1, side // (2 * factor))
    coarse = block_means(errors, cell)
    centre = (np.array(np.unravel_index(np.argmax(coarse), coarse.shape)) + 0.5) * cell * factor
    top, left = (
        max(0, min(int(c - side / 2), size - side)) // tile * tile for c, size in zip(centre, shape, strict=False)
    )
    return slice(top, min(top + side, shape[0])), slice(left, min(left + side, shape[1]))


def _note(result: Result, settings: dict[str, Any]) -> str:
    """It starts as the sparsified picture's does, so that the first lines of all panels compare."""
    lines = [_against(result.psnr_original, "original")]
    if result.psnr_sparsified is not None:
        lines.append(_against(result.psnr_sparsified, "sparsified"))
        if not is_noisy(settings):
            lines.append(f"{share(result.exact_fraction)} of {'tiles' if settings['tile'] else 'blocks'} exact")
    elif result.ssim_original is not None:
        lines.append(f"SSIM {result.ssim_original:.3f}")
    return "\n".join(lines)


def _against(psnr: float | None, truth: str) -> str:
    if psnr == math.inf:
        return f"equal to {truth}"
    return decibels(psnr) if psnr == LOWEST_PSNR else f"{decibels(psnr)} against {truth}"


def _about_counts(counts: np.ndarray) -> str:
    return f"from {counts.min()} (dark) to {counts.max()} (light)\n{counts.mean():.4g} on average"


def _counts_picture(comparison: Comparison, shown: tuple[float, float]) -> np.ndarray:
    """Each pixel has its tile's count, scaled to the range that is shown."""
    m = comparison.measurements
    assert m.counts is not None
    shares = (m.counts - m.counts.min()) / (np.ptp(m.counts) or 1)
    levels = (shown[0] + shares * (shown[1] - shown[0])).astype(np.float32)
    rows, columns = (np.arange(length) // side for length, side in zip(m.shape, tiles_of(m).sides, strict=False))
    return levels[np.ix_(rows, columns)]


def _large_error(errors: np.ndarray) -> float:
    """The top of the colour scale, which a few pixels may pass."""
    return float(np.quantile(errors, 0.995)) or float(errors.max())


def comparison_figure(comparison: Comparison, name: str) -> Figure:
    original, sparsified = comparison.original, comparison.sparsified
    shape = original.shape
    factor = reduction(original.shape, 520)
    shown = display_range(original, comparison.measurements.value_range or (0, 1))
    truth, against = (original, "original") if sparsified is None else (sparsified, "sparsified")
    columns: list[tuple[str, str, np.ndarray, np.ndarray | None]]
    columns = [("Original", f"{shape[1]}×{shape[0]} pixels", original, None)]
    if sparsified is not None:
        note = _against(comparison.sparsified_psnr, "original")
        columns.append((f"Sparsified, K = {comparison.settings['K']}", note, sparsified, None))
    if (counts := comparison.measurements.counts) is not None:
        columns.append((COUNTS, _about_counts(counts), _counts_picture(comparison, shown), None))
    for result in comparison.results:
        heading = safe(result.label or solver_title(result.solver))
        note = _note(result, comparison.settings)
        columns.append((heading, note, result.image, error_map(result.image, truth, factor)))
    errors = [error for *_, error in columns if error is not None]
    one_level = (shown[1] - shown[0]) / 255
    top_error = max(map(_large_error, errors)) or one_level
    crop = _crop(
        shape,
        tile if isinstance(tile := comparison.settings["tile"], int) else BLOCK,
        sum(errors[1:], errors[0]),
        factor,
    )

    tall = PANEL * float(np.clip(shape[0] / shape[1], 0.4, 1.3))
    heights = (tall, 0.8 * PANEL if tall < 0.8 * PANEL else PANEL, tall)
    width = LEFT + max(3, len(columns)) * (PANEL + GAP) + GAP
    notes = wrapped(comparison.report()["notes"], width - LEFT, 11.5)
    height = TOP + sum(heights) + 2 * GAP + BOTTOM + 0.21 * len(notes.splitlines())
    rows, across = crop
    with styled():
        figure = Figure((width, height), DPI)
        page = figure.add_axes((0, 0, 1, 1))  # One pair of axes for all panels, in inches: each would cost 10 ms.

        def box(column: float, row: int) -> _Box:
            return _Box(
                LEFT + column * (PANEL + GAP), height - TOP - sum(heights[: row + 1]) - row * GAP, PANEL, heights[row]
            )

        title = name if len(name) < 7 * width else f"…{name[-int(7 * width) :]}"
        page.text(LEFT, height - 0.38, safe(title), size=17, weight="bold")
        page.text(LEFT, height - 0.66, describe(comparison.settings), size=12, color=SOFT)
        page.text(LEFT, 0.1, notes, size=11.5, color=SOFT, va="bottom")
        for row, label in enumerate(("picture", "zoom", "error")):
            page.text(
                0.28,
                box(0, row).bottom + heights[row] / 2,
                label,
                rotation=90,
                ha="center",
                va="center",
                size=13,
                color=GREY,
            )
        for column, (heading, note, pixels, error) in enumerate(columns):
            middle = box(column + 0.48, 0).left
            place = box(column, 0).fitted(shape)
            page.text(middle, height - 1.1, heading, ha="center", size=13, weight="bold")
            page.text(middle, height - 1.18, note, ha="center", va="top", size=11.5)
            _show(page, place, visible(pixels, shown, factor))
            inch = place.width / shape[1]
            corner = place.left + across.start * inch, place.bottom + place.height - rows.stop * inch
            sides = (across.stop - across.start) * inch, (rows.stop - rows.start) * inch
            page.add_patch(Rectangle(corner, *sides, fill=False, color=ORANGE, linewidth=1.8))
            _show(page, box(column, 1).fitted(pixels[crop].shape), visible(pixels[crop], shown))
            if error is not None:
                _show(page, box(column, 2).fitted(shape), visible(error, (0, top_error)), "magma")
        page.set(xlim=(0, width), ylim=(0, height))
        key = box(len(columns) - len(errors) - 1, 2)
        bar = figure.add_axes(
            (
                (key.left + 0.1 * PANEL) / width,
                (key.bottom + key.height / 2) / height,
                0.8 * PANEL / width,
                0.16 / height,
            )
        )
        figure.colorbar(ScalarMappable(Normalize(0, top_error), "magma"), bar, orientation="horizontal", extend="max")
        bar.set_title(f"|recovery − {against}|", size=11.5)
        bar.set_xlabel("in the picture's own levels", size=10)
        return figure


def pictures_figure(
    comparison: Comparison, name: str, notes: Sequence[str], *, column: bool = True, with_original: bool = True
) -> Figure:
    """The pictures alone, two in a row; with `column`, at the width of a journal's column."""
    original, settings = comparison.original, comparison.settings
    panels = [("Original", original)] if with_original else []
    if comparison.sparsified is not None:
        panels.append((f"Sparsified\n{_against(comparison.sparsified_psnr, 'original')}", comparison.sparsified))
    shown = display_range(original, comparison.measurements.value_range or (0, 1))
    if (counts := comparison.measurements.counts) is not None:
        panels.append((f"{COUNTS}\n{_about_counts(counts)}", _counts_picture(comparison, shown)))
    panels += [(f"{one.label or one.solver}\n{_note(one, settings)}", one.image) for one in comparison.results]
    rows = -(-len(panels) // 2)
    width = COLUMN if column else 9.0
    tall = (0.62 if column else 0.95) + 0.485 * width * float(np.clip(original.shape[0] / original.shape[1], 0.3, 1.5))
    with styled(column=column):
        figure = Figure((width, 1.4 + rows * tall), 120, layout="constrained")
        add_texts(figure, name, [describe(settings), *notes])
        for index, (title, pixels) in enumerate(panels, 1):
            axes = figure.add_subplot(rows, 2, index)
            levels = visible(pixels, shown, reduction(original.shape, 1024))
            show_picture(axes, levels, interpolation="none" if column else "antialiased")
            axes.set_title(safe(title), size=7.5 if column else 12)
        return figure


def comparison_file(comparison: Comparison, name: str, kind: str) -> bytes:
    if kind == "png":
        return figure_file(comparison_figure(comparison, name), kind)
    return figure_file(pictures_figure(comparison, name, comparison.report()["notes"]), kind)
