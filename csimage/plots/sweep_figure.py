"""The figure of a sweep, and its caption."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from csimage.pipeline.settings import SWEPT
from csimage.plots.panels import Panel
from csimage.plots.style import COLUMN, GREY, Axes, Figure, add_legend, add_texts, curve_style, legend_room, styled
from csimage.reports.captions import caption, measure_name, pooling_notes, shown_estimate, shown_setting, value_text
from csimage.reports.labels import MEASURES, sentence
from csimage.reports.study import Study, caveats, groups, varied
from csimage.reports.summaries import Group

_DASHES = ("-", "--", ":", "-.")
WIDE_RANGE = 50  # A parameter whose values span this factor gets a logarithmic axis.
CLUSTER_WIDTH = 0.5  # Lone points at one place stand side by side within it, so that their bars can be told apart.
MOST_TICKS = 12  # Up to so many values of x each get their own.


class _Curve(NamedTuple):
    solver: str
    variant: tuple  # the values of the varied settings, apart from that on the x axis


def _curves(
    some: list[Group], metric: str, across: str, others: list[str]
) -> dict[_Curve, dict[Any, tuple[float, ...]]]:
    """For each x, the mean and the two ends of its interval."""
    curves: dict[_Curve, dict[Any, tuple[float, ...]]] = {}
    for group in some:
        found = shown_estimate(group, metric)
        if found is not None:
            ends = (found.mean if end is None else end for end in (found.low, found.high))
            curve = _Curve(group.label, tuple(group.setting[name] for name in others))
            x = shown_setting(group).get(across, "")
            curves.setdefault(curve, {})[x] = (found.mean, *ends)
    return curves


def are_numbers(xs: Sequence[Any]) -> bool:
    return all(isinstance(x, int | float) and not isinstance(x, bool) for x in xs)


def places_for(xs: Sequence[Any]) -> dict[Any, float]:
    """On an axis: numbers at their values, and anything else side by side."""
    return {x: x for x in sorted(xs)} if are_numbers(xs) else {x: index for index, x in enumerate(xs)}


def label_places(axes: Axes, places: dict[Any, float], *, may_be_logarithmic: bool) -> None:
    at = list(places.values())
    if may_be_logarithmic and are_numbers(list(places)) and 0 < WIDE_RANGE * min(at) <= max(at):
        axes.set_xscale("log")
        axes.minorticks_off()
        axes.xaxis.set_major_formatter("{x:g}")
    if len(places) <= MOST_TICKS:
        axes.set_xticks(at, list(map(value_text, places)))


def _mark_exact(axes: Axes, beyond: float, *, has_finite: bool) -> None:
    axes.axhline(beyond, color=GREY, linewidth=0.8)
    bottom = axes.get_ylim()[0]
    top = beyond - 0.1 * (beyond - bottom)  # A higher tick would run into the word.
    ticks = [tick for tick in axes.get_yticks() if bottom <= tick <= top] if has_finite else []
    axes.set_yticks([*ticks, beyond], [*(f"{tick:g}" for tick in ticks), "exact"])


def _draw_curve(axes: Axes, at: list[Any], values: np.ndarray, line: str, **style: Any) -> None:
    """A line has its interval as a band, and lone points have bars."""
    mean, low, high = values.T
    axes.plot(at, mean, linestyle=line, **style)
    if line and len(at) > 1:
        axes.fill_between(at, low, high, color=style["color"], alpha=0.18, linewidth=0)
    else:
        axes.vlines(at, low, high, color=style["color"])


def _panel(axes: Axes, study: Study, some: list[Group], metric: str) -> None:
    across, *others = varied(study) or [""]
    curves = _curves(some, metric, across, others)
    xs = list(dict.fromkeys(itertools.chain(*curves.values())))
    numeric = are_numbers(xs)
    places = places_for(xs)
    every_value = np.ravel([found for points in curves.values() for found in points.values()])
    finite = every_value[np.isfinite(every_value)]
    beyond = 1.1 * max(finite, default=90) + 1  # where an infinite PSNR is drawn

    solvers = list(dict.fromkeys(group.label for group in some))
    variants = list(dict.fromkeys(tuple(group.setting[name] for name in others) for group in some))
    for curve, points in curves.items():
        number, variant = solvers.index(curve.solver), variants.index(curve.variant)
        colour, marker = curve_style(variant if len(solvers) == 1 else number)
        line = _DASHES[variant % len(_DASHES)] if numeric or across in ("K", "snr") else ""
        settings = [f"{name} {value_text(value)}" for name, value in zip(others, curve.variant, strict=True)]
        label = ", ".join([curve.solver, *settings])
        shown = [x for x in places if x in points]
        values = MEASURES[metric].factor * np.minimum([points[x] for x in shown], beyond)
        shift = 0 if numeric or line else CLUSTER_WIDTH * ((list(curves).index(curve) + 0.5) / len(curves) - 0.5)
        _draw_curve(axes, [places[x] + shift for x in shown], values, line, marker=marker, color=colour, label=label)

    if len(finite) < len(every_value):
        _mark_exact(axes, beyond, has_finite=len(finite) > 0)
    if not numeric:
        axes.set_xlim(-0.5, len(places) - 0.5)
    label_places(axes, places, may_be_logarithmic=across in study.parameters)
    axes.set_xlabel(across if across in study.parameters or not across else SWEPT[across].label)
    axes.set_ylabel(f"{measure_name(some[0], metric)} ({MEASURES[metric].unit})")
    axes.grid(True)


def sweep_panels(study: Study) -> list[Panel]:
    some = groups(study)
    metrics = ["psnr_original"]
    if any(row["K"] for row in study.rows):
        metrics = ["psnr_sparsified", "psnr_original", "exact_fraction"]
        metrics = [name for name in metrics if any(shown_estimate(group, name) for group in some)]
    return [
        Panel(name, sentence(measure_name(some[0], name)), partial(_panel, study=study, some=some, metric=name))
        for name in metrics
    ]


def sweep_notes(study: Study) -> list[str]:
    return [*pooling_notes(groups(study), [panel.name for panel in sweep_panels(study)]), *caveats(study)]


def sweep_figure(study: Study, column: bool = False) -> Figure:
    some, panels = groups(study), sweep_panels(study)
    with styled(column=column):
        legend = legend_room(len({(group.label, *list(group.setting.values())[1:]) for group in some}), column)
        size = (COLUMN, 2.2 + legend + 1.6 * len(panels)) if column else (4.6 + legend + 3.4 * len(panels), 5.0)
        figure = Figure(size, 100, layout="constrained")
        add_texts(figure, caption(study), sweep_notes(study))
        rows, columns = (len(panels), 1) if column else (1, len(panels))
        grid = figure.subplots(rows, columns, squeeze=False).ravel()
        for axes, panel in zip(grid, panels, strict=True):
            panel.draw(axes)
            if not column:
                axes.set_ylabel(axes.get_ylabel().replace("\n", " "))
        complete = grid[[panel.name for panel in panels].index("psnr_original")]  # The others may lack a curve.
        add_legend(grid[0 if column else -1], column, complete)
        return figure
