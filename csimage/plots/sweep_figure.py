"""The figure of a sweep, and its caption."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from csimage.plots.captions import caption, shown_setting, value_text
from csimage.plots.style import (
    BLUE,
    COLUMN,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PINK,
    RED,
    Axes,
    Figure,
    add_legend,
    add_texts,
    styled,
)
from csimage.studies.record import Study, caveats, groups, varied

_COLOURS = (BLUE, RED, GREEN, ORANGE, PINK, INK, GREY)
_DASHES = ("-", "--", ":", "-.")
_AXES = {
    "M": "measurements M",
    "rate": "rate: measurements for each pixel",
    "K": "coefficients kept, K",
    "snr": "SNR of the measurements (dB)",
    "matrix": "kind of Φ",
    "tile": "side of a tile",
    "alpha": "atoms that FBP adds, α",
    "beta": "atoms that FBP drops, β",
    "sampling": "sampling",
    "basis": "basis",
}


def _panel(axes: Axes, study: Study, figure: str, factor: float) -> None:
    across, *others = varied(study) or [""]
    curves: dict[tuple, dict[Any, tuple[float, ...]]] = {}
    for group in groups(study):
        if (found := group.estimate(figure)) is not None:
            ends = (found.mean if end is None else end for end in (found.low, found.high))
            key = (*(group.setting[name] for name in others), group.solver)
            curves.setdefault(key, {})[shown_setting(group).get(across, "")] = (found.mean, *ends)
    xs = list(dict.fromkeys(itertools.chain(*curves.values())))
    numeric = all(isinstance(x, int | float) for x in xs)
    places = {x: x for x in sorted(xs)} if numeric else {x: index for index, x in enumerate(xs)}
    finite = [value for curve in curves.values() for found in curve.values() for value in found if math.isfinite(value)]
    beyond = 1.1 * max(finite, default=90) + 1  # where an infinite PSNR is drawn
    solvers, variants = (list(dict.fromkeys(key[part] for key in curves)) for part in (-1, slice(-1)))  # type: ignore[call-overload]
    for key, curve in curves.items():
        number, variant = solvers.index(key[-1]), variants.index(key[:-1])
        colour = _COLOURS[(variant if len(solvers) == 1 else number) % len(_COLOURS)]
        at = [place for x, place in places.items() if x in curve]
        mean, low, high = factor * np.minimum([curve[x] for x in places if x in curve], beyond).T
        low, high = (np.clip(end, 0, 100) if figure == "exact_fraction" else end for end in (low, high))
        label = ", ".join(
            [key[-1].strip("_"), *(f"{name} {value_text(value)}" for name, value in zip(others, key, strict=False))]
        )
        line = _DASHES[variant % len(_DASHES)] if numeric or across in ("K", "snr") else ""
        axes.plot(at, mean, linestyle=line, marker="oDs^v*X"[number % 7], color=colour, label=label)
        if line and len(at) > 1:
            axes.fill_between(at, low, high, color=colour, alpha=0.18, linewidth=0)
        else:
            axes.vlines(at, low, high, color=colour)
    if len(finite) < 3 * sum(map(len, curves.values())):
        axes.axhline(beyond, color=GREY, linewidth=0.8)
        axes.annotate("exact ", (1, beyond), xycoords=("axes fraction", "data"), ha="right", va="top")
    if len(places) <= 12:
        axes.set_xticks(list(places.values()), list(map(value_text, places)))
    axes.set_xlabel(_AXES.get(across, ""))
    axes.grid(True)


def sweep_figure(study: Study, column: bool = False) -> Figure:
    panels = {"psnr_original": ("PSNR against the original (dB)", 1.0)}
    if any(row["K"] for row in study.rows):
        panels["exact_fraction"] = ("exact tiles (%)", 100.0)
    with styled(column=column):
        size = (COLUMN, 2.0 + 2.0 * len(panels)) if column else (4.6 + 4 * len(panels), 5.0)
        figure = Figure(size, 100, layout="constrained")
        add_texts(figure, caption(study), caveats(study))
        grid = figure.subplots(*((len(panels), 1) if column else (1, len(panels))), squeeze=False).ravel()
        for axes, (name, (label, factor)) in zip(grid, panels.items(), strict=True):
            _panel(axes, study, name, factor)
            axes.set_ylabel(label)
        add_legend(grid[0 if column else -1], column)
        return figure
