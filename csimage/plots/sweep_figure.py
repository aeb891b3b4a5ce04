"""The figure of a sweep, and its caption."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from csimage.pipeline.settings import SWEPT
from csimage.plots.captions import caption, measure_name, pooling_notes, shown_estimate, shown_setting, value_text
from csimage.plots.labels import MEASURES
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


def _panel(axes: Axes, study: Study, figure: str) -> None:
    factor = MEASURES[figure].factor
    across, *others = varied(study) or [""]
    curves: dict[tuple, dict[Any, tuple[float, ...]]] = {}
    for group in groups(study):
        if (found := shown_estimate(group, figure)) is not None:
            ends = (found.mean if end is None else end for end in (found.low, found.high))
            key = (*(group.setting[name] for name in others), group.label)
            curves.setdefault(key, {})[shown_setting(group).get(across, "")] = (found.mean, *ends)
    xs = list(dict.fromkeys(itertools.chain(*curves.values())))
    numeric = all(isinstance(x, int | float) for x in xs)
    places = {x: x for x in sorted(xs)} if numeric else {x: index for index, x in enumerate(xs)}
    finite = [value for curve in curves.values() for found in curve.values() for value in found if math.isfinite(value)]
    beyond = 1.1 * max(finite, default=90) + 1  # where an infinite PSNR is drawn
    solvers = list(dict.fromkeys(group.label for group in groups(study)))
    variants = list(dict.fromkeys(tuple(group.setting[name] for name in others) for group in groups(study)))
    for key, curve in curves.items():
        number, variant = solvers.index(key[-1]), variants.index(key[:-1])
        colour = _COLOURS[(variant if len(solvers) == 1 else number) % len(_COLOURS)]
        at = [place for x, place in places.items() if x in curve]
        mean, low, high = factor * np.minimum([curve[x] for x in places if x in curve], beyond).T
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
        bottom = axes.get_ylim()[0]
        top = beyond - 0.1 * (beyond - bottom)  # A higher tick would run into the word.
        ticks = [tick for tick in axes.get_yticks() if bottom <= tick <= top] if finite else []
        axes.set_yticks([*ticks, beyond], [*(f"{tick:g}" for tick in ticks), "exact"])
    if len(places) <= 12:
        axes.set_xticks(list(places.values()), list(map(value_text, places)))
    axes.set_xlabel(SWEPT[across].label if across else "")
    axes.grid(True)


def sweep_figure(study: Study, column: bool = False) -> Figure:
    some, panels = groups(study), ["psnr_original"]
    if any(row["K"] for row in study.rows):
        panels = ["psnr_sparsified", "psnr_original", "exact_fraction"]
        panels = [name for name in panels if any(shown_estimate(group, name) for group in some)]
    with styled(column=column):
        size = (COLUMN, 2.2 + 1.6 * len(panels)) if column else (4.6 + 3.4 * len(panels), 5.0)
        figure = Figure(size, 100, layout="constrained")
        add_texts(figure, caption(study), [*pooling_notes(some, panels), *caveats(study)])
        grid = figure.subplots(*((len(panels), 1) if column else (1, len(panels))), squeeze=False).ravel()
        for axes, name in zip(grid, panels, strict=True):
            _panel(axes, study, name)
            label = f"{measure_name(some[0], name)} ({MEASURES[name].unit})"
            axes.set_ylabel(label if column else label.replace("\n", " "))
        complete = grid[panels.index("psnr_original")]  # The others may lack a curve.
        add_legend(grid[0 if column else -1], column, complete)
        return figure
