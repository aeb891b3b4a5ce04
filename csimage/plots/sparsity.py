"""The figures of `csimage sparsify`, and of a picture's coefficients."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import LogNorm

from csimage.bases.tile_shape import Tile, area, as_setting, sides, tiles_in_words
from csimage.io.pictures import split_alpha, to_gray
from csimage.pipeline.coefficients import Coefficients, coefficients_of, has_layout
from csimage.pipeline.metrics import value_scale
from csimage.pipeline.scoring import BLOCK
from csimage.pipeline.showing import Zoom
from csimage.plots.display import KEPT_COLOURS, display_range, error_map, kept_levels, reduction, visible
from csimage.plots.style import Axes, Figure, add_legend, add_texts, colour_map, curve_style, safe, show_picture, styled
from csimage.plots.sweep_figure import label_places
from csimage.plots.zoom import CHOSEN, Crop, crop_for, in_words, outline
from csimage.reports.labels import basis_name, decibels, sentence
from csimage.teaching.k_term import Approximation

CELL = 2.9  # inches
MOST_DRAWN = 6  # values of K in a slide
LONGEST_SHOWN = 512  # pixels
KEPT_NOTE = "Kept coefficients are lit in amber, and dropped ones are blue. Brighter is larger."


class _Shown(NamedTuple):
    """What the figures need of one approximation."""

    K: int
    psnr: float
    picture: np.ndarray
    detail: np.ndarray
    error: np.ndarray


@dataclass
class SparsitySlides:
    """It is given one approximation after another, and keeps only what is small enough to draw."""

    original: np.ndarray
    title: str
    peak: float | None
    tile: Tile | None
    zoom: Zoom | None
    rows: dict[str, list[_Shown]] = field(default_factory=dict)
    crop: Crop = (slice(0), slice(0))

    def __post_init__(self) -> None:
        self.shown = display_range(self.original, value_scale(split_alpha(self.original)[0], self.peak)[0])
        self.factor = reduction(self.original.shape, LONGEST_SHOWN)

    def add(self, found: Approximation) -> None:
        """The first one settles the zoom, so it should be that whose loss is hardest to see."""
        error = error_map(found.pixels, self.original, self.factor)
        if not self.rows:
            step = self.tile if isinstance(self.tile, int) else BLOCK
            self.crop = crop_for(self.zoom, self.original.shape, step, error, self.factor)
        picture, detail = visible(found.pixels, self.shown, self.factor), visible(found.pixels[self.crop], self.shown)
        row = self.rows.setdefault(found.basis, [])
        row.append(_Shown(found.K, found.psnr, picture, detail.copy(), error))
        row.sort(key=lambda one: one.K)

    def _drawn(self, basis: str) -> list[_Shown]:
        """Of many values of K, some that are evenly spread."""
        row = self.rows[basis]
        return [row[index] for index in np.unique(np.linspace(0, len(row) - 1, MOST_DRAWN).round().astype(int))]

    def _kept_levels(self, psi: Any) -> list[np.ndarray]:
        """For the coefficients of the grey picture: of the tiles in the zoom, or of the whole of it."""
        grey = np.atleast_3d(split_alpha(to_gray(self.original))[0])[..., 0]
        if self.tile is not None:
            rows, columns = (
                slice(part.start // side * side, -(-part.stop // side) * side)
                for part, side in zip(self.crop, sides(self.tile), strict=True)
            )
            grey = grey[rows, columns]
        whole = coefficients_of(grey, psi)
        return [
            _largest_in_blocks(kept_levels(whole.values, whole.keep(K).values != 0, self.shown[1] - self.shown[0]))
            for K, *_ in self._drawn(psi.name)
        ]

    def _share(self, K: int) -> str:
        if self.tile is not None:
            return f"K = {K} of {area(self.tile)}"
        return f"K = {K:,}, or {100 * K / math.prod(self.original.shape[:2]):.2g} %"

    def _pictures(self) -> Figure:
        """A row for each basis. For each K it has the picture and its error, and the zoom under those."""
        rows = {basis: self._drawn(basis) for basis in self.rows}
        columns = 1 + max(map(len, rows.values()))
        small = CELL / 2 * float(np.clip(len(self.original) / self.original.shape[1], 0.3, 1.6))
        errors = [one.error for row in rows.values() for one in row]
        top = float(np.quantile(errors, 0.995)) or (self.shown[1] - self.shown[0]) / 255
        original = visible(self.original, self.shown, self.factor), visible(self.original[self.crop], self.shown)
        notes = [f"Beside each picture is the size of its error, from 0 (black) to {top:.3g} and more (yellow)."]
        notes.append(f"Under it is a zoom, of {in_words(self.crop)}. {'' if self.zoom else CHOSEN}")
        if columns - 1 < max(map(len, self.rows.values())):
            notes.append(f"These are {columns - 1} of the values of K. The chart of PSNRs has all.")
        with styled():
            figure = Figure(
                (CELL * max(3, columns), 1.1 + len(self.rows) * (CELL + small + 0.6)), 110, layout="constrained"
            )
            add_texts(figure, self.title, notes)
            cells = figure.add_gridspec(2 * len(self.rows), 2 * columns, height_ratios=[small, CELL] * len(self.rows))
            for number, (basis, row) in enumerate(rows.items()):
                contents: list[tuple[Any, ...]] = [(f"Original\n{sentence(basis_name(basis))} →", *original, None)]
                contents += [(f"{self._share(one.K)}\n{decibels(one.psnr)}", *one[2:]) for one in row]
                for column, (heading, picture, detail, error) in enumerate(contents):
                    left = 2 * column
                    show_picture(
                        axes := figure.add_subplot(cells[2 * number, left]), picture, interpolation="antialiased"
                    )
                    outline(axes, self.crop, self.factor, 1.0)
                    axes.set_title(safe(heading), loc="left", size=13, weight="bold").set_in_layout(False)
                    axes.set_title(" \n ", loc="center", size=13)  # This keeps the room for that wider heading.
                    if error is not None:
                        beside = figure.add_subplot(cells[2 * number, left + 1])
                        show_picture(beside, error, cmap="magma", vmax=top, interpolation="antialiased")
                    show_picture(figure.add_subplot(cells[2 * number + 1, left : left + 2]), detail)
            return figure

    def _coefficients(self, bases: Sequence[Any]) -> Figure:
        all_levels = {psi.name: self._kept_levels(psi) for psi in bases}
        columns = max(map(len, all_levels.values()))
        part = "the whole picture" if self.tile is None else "the tiles in the zoom, each in its tile's place"
        grey = ", in grey" if split_alpha(self.original)[0].ndim == 3 else ""
        with styled():
            figure = Figure((CELL * max(3, columns), 1.1 + len(all_levels) * (CELL + 0.3)), 110, layout="constrained")
            add_texts(figure, self.title, [f"The coefficients of {part}{grey}. {KEPT_NOTE}"])
            grid = figure.subplots(len(all_levels), columns, squeeze=False)
            for line, (basis, some) in zip(grid, all_levels.items(), strict=True):
                for axes, levels, one in zip(line, some, self._drawn(basis), strict=True):
                    show_picture(axes, levels, cmap=colour_map(KEPT_COLOURS))
                    axes.set_title(safe(f"{sentence(basis_name(basis))}, {self._share(one.K)}"), size=11)
            return figure

    def _draw_curves(self, axes: Axes) -> None:
        for number, (basis, row) in enumerate(self.rows.items()):
            finite = [(one.K, one.psnr) for one in row if math.isfinite(one.psnr)]
            colour, marker = curve_style(number)
            axes.plot(
                *np.reshape(finite, (-1, 2)).T, color=colour, marker=marker, label=safe(sentence(basis_name(basis)))
            )
        label_places(axes, {one.K: one.K for row in self.rows.values() for one in row}, may_be_logarithmic=True)
        axes.set(xlabel=f"coefficients kept{'' if self.tile is None else ' in each tile'}, K", ylabel="PSNR (dB)")
        axes.grid(True)

    def figures(self, bases: Sequence[Any]) -> dict[str, Figure]:
        """By their files' stems. An overcomplete basis has no coefficients to draw."""
        figures = {"sparsify": self._pictures(), "psnr": self._curves()}
        drawable = [psi for psi in bases if has_layout(psi)]
        return figures | ({"coefficients": self._coefficients(drawable)} if drawable else {})

    def _curves(self) -> Figure:
        is_any_exact = any(math.isinf(one.psnr) for row in self.rows.values() for one in row)
        with styled():
            figure = Figure((9, 5), 110, layout="constrained")
            add_texts(figure, self.title, ["An exact picture has no point."] if is_any_exact else [])
            self._draw_curves(axes := figure.subplots())
            add_legend(axes, column=False)
            return figure


def _largest_in_blocks(levels: np.ndarray) -> np.ndarray:
    """Small enough to draw. A mean would hide the few coefficients that are kept."""
    factor = reduction(levels.shape, LONGEST_SHOWN)
    for axis in (0, 1):
        levels = np.maximum.reduceat(levels, np.arange(0, levels.shape[axis], factor), axis=axis)
    return levels


def coefficients_figure(coefficients: Coefficients) -> Figure:
    sizes = np.abs(np.atleast_3d(coefficients.values)).max(axis=2)
    largest = float(sizes.max()) or 1.0
    tile = coefficients.tile
    where = "of the whole picture" if tile is None else f"in {tiles_in_words(as_setting(tile))}"
    with styled():
        figure = Figure(
            (6.5, 1 + 5.2 * float(np.clip(len(sizes) / sizes.shape[1], 0.3, 1.3))), 110, layout="constrained"
        )
        axes = figure.subplots()
        scale = LogNorm(largest * 1e-5, largest, clip=True)
        shown = np.maximum(_largest_in_blocks(sizes), largest * 1e-5)
        drawn = show_picture(axes, shown, cmap="magma", norm=scale, vmin=None, vmax=None)
        label = "size" + (", in the strongest channel" if np.ndim(coefficients.values) == 3 else "")
        figure.colorbar(drawn, ax=axes, label=label, shrink=0.8, format="{x:g}")
        in_use = f"{100 * np.count_nonzero(coefficients.values) / np.size(coefficients.values):.3g} % are not zero"
        axes.set_title(f"{sentence(basis_name(coefficients.basis))}: coefficients {where}\n{in_use}")
        return figure
