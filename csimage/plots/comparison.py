"""The figure of `compare`: pictures, a zoomed crop, and error maps on one scale."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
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
from csimage.pipeline.showing import Zoom
from csimage.pipeline.solving import tiles_of
from csimage.plots.display import display_range, error_map, reduction, visible
from csimage.plots.panels import Panel, panel_files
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
from csimage.plots.zoom import CHOSEN, Crop, crop_for, in_words, outline
from csimage.reports.labels import decibels, describe, share, solver_title

PANEL, GAP, LEFT, TOP, BOTTOM = 3.0, 0.1, 0.5, 1.85, 0.2  # inches
DPI = 110
LONGEST_IN_VECTORS = 1024  # pixels of a picture's side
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


def _show_unscaled(page: Axes, box: _Box, levels: np.ndarray, colours: str = "gray") -> None:
    """A vector file holds the pixels themselves."""
    extent = (box.left, box.left + box.width, box.bottom, box.bottom + box.height)
    show_picture(page, levels, extent=extent, aspect="auto", cmap=colours, interpolation="none")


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


class _Column(NamedTuple):
    name: str  # for its panels' files
    heading: str
    note: str
    pixels: np.ndarray
    error: np.ndarray | None = None


class _Contents(NamedTuple):
    """What the figure shows."""

    columns: list[_Column]
    shown: tuple[float, float]  # black and white
    factor: int  # by which the error maps are smaller than the pictures
    top_error: float
    against: str  # what the errors are measured from
    crop: Crop


def _contents(comparison: Comparison, zoom: Zoom | None, longest: int) -> _Contents:
    original, sparsified = comparison.original, comparison.sparsified
    shape = original.shape
    factor = reduction(shape, longest)
    shown = display_range(original, comparison.measurements.value_range or (0, 1))
    truth, against = (original, "original") if sparsified is None else (sparsified, "sparsified")
    columns = [_Column("original", "Original", f"{shape[1]}×{shape[0]} pixels", original)]
    if sparsified is not None:
        note = _against(comparison.sparsified_psnr, "original")
        columns.append(_Column("sparsified", f"Sparsified, K = {comparison.settings['K']}", note, sparsified))
    if (counts := comparison.measurements.counts) is not None:
        columns.append(_Column("counts", COUNTS, _about_counts(counts), _counts_picture(comparison, shown)))
    for result in comparison.results:
        heading = safe(result.label or solver_title(result.solver, result.code))
        note = _note(result, comparison.settings)
        columns.append(_Column(result.solver, heading, note, result.image, error_map(result.image, truth, factor)))
    errors = [column.error for column in columns if column.error is not None]
    one_level = (shown[1] - shown[0]) / 255
    tile = comparison.settings["tile"]
    crop = crop_for(zoom, shape, tile if isinstance(tile, int) else BLOCK, sum(errors[1:], errors[0]), factor)
    return _Contents(columns, shown, factor, max(map(_large_error, errors)) or one_level, against, crop)


def comparison_figure(comparison: Comparison, name: str, zoom: Zoom | None = None, *, vector: bool = False) -> Figure:
    shape = comparison.original.shape
    columns, shown, factor, top_error, against, crop = _contents(
        comparison, zoom, LONGEST_IN_VECTORS if vector else 520
    )
    show = _show_unscaled if vector else _show
    tall = PANEL * float(np.clip(shape[0] / shape[1], 0.4, 1.3))
    heights = (tall, 0.8 * PANEL if tall < 0.8 * PANEL else PANEL, tall)
    width = LEFT + max(3, len(columns)) * (PANEL + GAP) + GAP
    notes = wrapped([*comparison.report()["notes"], *([] if zoom else [CHOSEN])], width - LEFT, 11.5)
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
        for column, (_, heading, note, pixels, error) in enumerate(columns):
            middle = box(column + 0.48, 0).left
            place = box(column, 0).fitted(shape)
            page.text(middle, height - 1.1, heading, ha="center", size=13, weight="bold")
            page.text(middle, height - 1.18, note, ha="center", va="top", size=11.5)
            show(page, place, visible(pixels, shown, factor))
            inch = place.width / shape[1]
            corner = place.left + across.start * inch, place.bottom + place.height - rows.stop * inch
            sides = (across.stop - across.start) * inch, (rows.stop - rows.start) * inch
            page.add_patch(Rectangle(corner, *sides, fill=False, color=ORANGE, linewidth=1.8))
            show(page, box(column, 1).fitted(pixels[crop].shape), visible(pixels[crop], shown))
            if error is not None:
                show(page, box(column, 2).fitted(shape), visible(error, (0, top_error)), "magma")
        page.set(xlim=(0, width), ylim=(0, height))
        key = box(len(columns) - len(comparison) - 1, 2)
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


def _panels_of(column: _Column, contents: _Contents) -> Iterator[Panel]:
    _, shown, factor, top_error, against, crop = contents
    about = f"{column.heading}: {'; '.join(column.note.splitlines())}"

    def height(pixels: np.ndarray) -> float:
        return COLUMN * float(np.clip(len(pixels) / pixels.shape[1], 0.1, 2.0))

    def picture(axes: Axes) -> None:
        show_picture(axes, visible(column.pixels, shown, factor), interpolation="none")
        outline(axes, crop, factor)

    def detail(axes: Axes) -> None:
        show_picture(axes, visible(column.pixels[crop], shown), interpolation="none")

    def error(axes: Axes) -> None:
        drawn = show_picture(axes, column.error, cmap="magma", vmax=top_error, interpolation="none")  # type: ignore[arg-type]
        axes.figure.colorbar(drawn, ax=axes, location="bottom", extend="max", label=f"|recovery − {against}|")

    yield Panel(column.name, f"{about}. The square marks the enlarged detail", picture, height=height(column.pixels))
    yield Panel(
        f"{column.name} zoom", f"{about}. A detail, of {in_words(crop)}", detail, height=height(column.pixels[crop])
    )
    if column.error is not None:
        yield Panel(
            f"{column.name} error", f"{about}. The size of its error", error, height=height(column.pixels) + 0.6
        )


def comparison_panels(comparison: Comparison, zoom: Zoom | None) -> list[Panel]:
    contents = _contents(comparison, zoom, LONGEST_IN_VECTORS)
    return [panel for column in contents.columns for panel in _panels_of(column, contents)]


def comparison_files(comparison: Comparison, name: str, kind: str, zoom: Zoom | None) -> dict[str, bytes]:
    """In one format, by their names."""
    files = {f"comparison.{kind}": figure_file(comparison_figure(comparison, name, zoom, vector=kind != "png"), kind)}
    if kind == "png":
        return files
    conditions = f"{name}: {describe(comparison.settings)}"
    notes = [*comparison.report()["notes"], *([] if zoom else [CHOSEN])]
    return files | panel_files("comparison", comparison_panels(comparison, zoom), conditions, notes, kind)
