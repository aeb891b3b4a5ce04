"""The figure that a paper prints: pictures by solvers, each with an enlarged detail and its scores."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from csimage.io.pictures import split_alpha
from csimage.pipeline.metrics import value_scale
from csimage.pipeline.report import Report
from csimage.pipeline.scoring import BLOCK
from csimage.pipeline.showing import Zoom
from csimage.plots.display import display_range, error_map, reduction, visible
from csimage.plots.style import ORANGE, Axes, Figure, add_texts, safe, show_picture, styled, wrapped
from csimage.plots.zoom import CHOSEN, Crop, crop_for, outline
from csimage.reports.captions import batch_conditions
from csimage.reports.labels import decibels
from csimage.reports.rows import Row, rows_of

CELL = 2.3  # inches
INSET = 0.42  # of a picture's shorter side
LONGEST_SHOWN = 640  # pixels


def _cell(axes: Axes, pixels: np.ndarray, shown: tuple[float, float], crop: Crop, *, vector: bool) -> None:
    height, width = pixels.shape[:2]
    factor = reduction(pixels.shape, LONGEST_SHOWN)
    show_picture(axes, visible(pixels, shown, factor), interpolation="none" if vector else "antialiased")
    outline(axes, crop, factor, 1.0)
    across, down = (INSET * min(height, width) / side for side in (width, height))
    is_detail_on_right = crop[1].start + crop[1].stop > width  # The inset must not hide it.
    inset = axes.inset_axes((0 if is_detail_on_right else 1 - across, 0, across, down))
    show_picture(inset, visible(pixels[crop], shown), interpolation="none" if vector else "nearest")
    inset.set(xticks=[], yticks=[])
    inset.set_axis_on()
    for spine in inset.spines.values():
        spine.set(visible=True, color=ORANGE, linewidth=1.0)


def _scores(row: Row) -> str:
    return decibels(row.psnr_original) + ("" if row.ssim_original is None else f" / {row.ssim_original:.3f}")


def gallery_figure(
    reports: Sequence[Report],
    pictures: Sequence[Sequence[np.ndarray]],
    notes: Sequence[str],
    zoom: Zoom | None,
    *,
    vector: bool,
) -> Figure:
    """For each report, `pictures` has the original and then each recovery."""
    headings = ["Original", *(row.shown_name for row in rows_of(reports[:1]))]
    ratios = [float(np.clip(some[0].shape[0] / some[0].shape[1], 0.3, 1.6)) for some in pictures]
    zooms = [zoom if zoom is not None and zoom.fits(some[0].shape) else None for some in pictures]
    notes = ["Under each recovery: its PSNR / SSIM against the original.", *([] if all(zooms) else [CHOSEN]), *notes]
    width = CELL * max(3, len(headings))
    with styled():
        lines = len(wrapped(notes, width, 10).splitlines())
        height = 1.0 + 0.18 * lines + sum(CELL * ratio + 0.3 for ratio in ratios)
        figure = Figure((width, height), 130, layout="constrained")
        add_texts(figure, batch_conditions(reports), notes)
        grid = figure.subplots(len(reports), len(headings), squeeze=False, height_ratios=ratios)
        for line, report, (original, *recoveries), own_zoom in zip(grid, reports, pictures, zooms, strict=True):
            shown = display_range(original, value_scale(split_alpha(original)[0], report["settings"]["peak"])[0])
            factor = reduction(original.shape, LONGEST_SHOWN)
            errors = np.sum([error_map(one, original, factor) for one in recoveries], axis=0)
            crop = crop_for(own_zoom, original.shape, BLOCK, errors, factor)
            texts = [safe(Path(report["image"]).name), *map(_scores, rows_of([report]))]
            for axes, pixels, text in zip(line, [original, *recoveries], texts, strict=True):
                _cell(axes, pixels, shown, crop, vector=vector)
                axes.text(
                    0.5, -0.02, wrapped([text], CELL, 10), transform=axes.transAxes, ha="center", va="top", size=10
                )
        for axes, heading in zip(grid[0], headings, strict=True):
            axes.set_title(wrapped([heading], CELL, 12), weight="bold")
        return figure
