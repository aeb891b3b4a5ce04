"""The figures of the four studies, drawn from the rows of their tables."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from csimage.errors import listing
from csimage.methods.forms import PRECONDITIONED, PUBLISHED, shown_form
from csimage.methods.table import SPARSE_SOLVERS
from csimage.pipeline.report import label_of
from csimage.plots.comparison import pictures_figure
from csimage.plots.style import (
    BLUE,
    COLUMN,
    GREEN,
    GREY,
    INK,
    ORANGE,
    Axes,
    Figure,
    add_legend,
    add_texts,
    curve_style,
    figure_file,
    legend_room,
    plain_log_axis,
    styled,
)
from csimage.plots.sweep_figure import label_places, places_for, sweep_figure
from csimage.reports.captions import across_of, code_note, conditions, pooling_notes, signal_conditions, value_text
from csimage.reports.labels import MEASURES, SIGNAL_NAMES
from csimage.reports.study import Study, caveats, groups, variant_of
from csimage.reports.summaries import Group, Rows
from csimage.solvers.transition import donoho_tanner
from csimage.studies.paper.methods import acronym_of

_SIGNALS = {signal: f"{name[0].upper()}{name[1:]} signals" for signal, name in SIGNAL_NAMES.items()}
_SCORES = {  # for each study: its main column, and that in words
    "rates": ("exact_rate", "exact recovery rate"),
    "noise": ("distortion_db", "distortion (dB)"),
    "phase": ("rho_50", "ρ = K/M"),
}
_AXES = {"K": "sparsity K", "M": "measurements M", "snr_db": "the SNRs", "lambda": "M/N"}
_SWEEP_MARKERS = "o<>pPh*"
_PLAIN = shown_form(PUBLISHED)
_VARIANTS = {_PLAIN: (ORANGE, "s"), f"{_PLAIN}, orthonormal rows": (GREEN, "^"), PRECONDITIONED: (BLUE, "o")}


def _values(rows: Rows, key: str) -> list[Any]:
    return list(dict.fromkeys(row[key] for row in rows))


def _curve_rows(study: Study) -> Rows:
    """Each row with its "curve": its solver, and the values of the parameters that vary in it."""
    found = {}
    for row, point in zip(study.rows, study.asked, strict=True):
        own = [f"{name} {value_text(point[name])}" for name, some in study.parameters.items() if row["solver"] in some]
        curve = ", ".join([label_of(row), *own])
        found[row["signal"], curve, row["M"], row.get("K"), row.get("snr_db")] = row | {"curve": curve}
    return list(found.values())


def _styles(rows: Rows) -> dict[str, dict[str, Any]]:
    """FBP is solid, in blues that darken along a sweep; its rivals are dashed, each with its own colour and marker."""
    from matplotlib import colormaps

    stepped = tuple(f"{acronym_of(solver)} " for solver in SPARSE_SOLVERS.values() if solver.has_steps)
    sweep = _values([row for row in rows if row["solver"].startswith(stepped)], "curve")
    rivals = [curve for curve in _values(rows, "curve") if curve not in sweep]
    styles = {}
    for place, curve in enumerate(sweep):
        colour: Any = BLUE if len(sweep) == 1 else colormaps["Blues"](0.42 + 0.58 * place / (len(sweep) - 1))
        styles[curve] = {"color": colour, "marker": _SWEEP_MARKERS[place % len(_SWEEP_MARKERS)], "linestyle": "-"}
    for place, curve in enumerate(rivals, 1 if sweep else 0):  # The first style is blue too.
        colour, marker = curve_style(place)
        styles[curve] = {"color": colour, "marker": marker, "linestyle": "--"}
    return styles


def _curves(axes: Axes, rows: Rows, signal: str, solvers: Sequence[str], x: str, y: str, factor: float = 1.0) -> None:
    shown = [row for solver in solvers for row in rows if (row["signal"], row["solver"]) == (signal, solver)]
    for curve, style in _styles(shown).items():
        own = sorted((row[x], factor * row[y]) for row in shown if row["curve"] == curve)
        axes.plot(*zip(*own, strict=True), markersize=4.5, linewidth=1.6, label=curve, **style)
    axes.grid(True)


def _parameter_panel(axes: Axes, study: Study, signal: str, name: str, column: bool) -> None:
    """The study's score against one varied parameter."""
    key, about = _SCORES[study.name]
    scores: dict[str, dict[Any, list[float]]] = {}
    for row, point in zip(study.rows, study.asked, strict=True):
        if row["signal"] == signal:
            scores.setdefault(row["solver"], {}).setdefault(point[name], []).append(row[key])
    places = places_for(_values(study.asked, name))
    curve_rows = _curve_rows(study)
    rows = [row for solver in scores for row in curve_rows if row["solver"] == solver]
    styles = _styles(rows)
    for solver, by_value in scores.items():
        first = next(row for row in rows if row["solver"] == solver)
        means = [np.mean(by_value[value]) for value in places]
        axes.plot(list(places.values()), means, label=label_of(first), **styles[first["curve"]])
    label_places(axes, places, may_be_logarithmic=True)
    averaged = listing([_AXES[across_of(study)], *(other for other in study.parameters if other != name)])
    axes.set(xlabel=name, ylabel=about)
    axes.set_title(f"{_SIGNALS[signal]}, mean over {averaged}", loc="left")
    axes.grid(True)
    add_legend(axes, column)


def _grid(study: Study, rows: int, columns: int, title: str, column: bool) -> tuple[Figure, np.ndarray]:
    """A figure for a journal's column has only the first panel of each row. Varied parameters get rows below those."""
    extra = list(itertools.product(study.parameters, _values(study.rows, "signal")))
    height = rows + len(extra)
    curves = _values(_curve_rows(study), "curve")
    most = max((len(some) for some in study.panels.values()), default=0) if not study.parameters else len(curves)
    legend = legend_room(most, column)
    size = (
        (COLUMN, (2.4 + legend) * height + 0.9)
        if column
        else (max(8.5, 4.0 * columns + 1.7 + legend), 3.1 * height + 1.1)
    )
    figure = Figure(size, 95, layout="constrained")
    shows_time = study.name != "phase" and not column
    add_texts(figure, title, [*caveats(study), *([code_note(study)] if shows_time else [])])
    cells = figure.add_gridspec(height, 1 if column else columns)
    grid = np.array([[figure.add_subplot(cells[row, at]) for at in range(cells.ncols)] for row in range(rows)])
    for row, (name, signal) in enumerate(extra, rows):
        _parameter_panel(figure.add_subplot(cells[row, :]), study, signal, name, column)
    return figure, grid


def _time_axis(axes: Axes, study: Study) -> None:
    plain_log_axis(axes)
    axes.set_ylabel(f"{'time' if study.whole_calls else 'kernel time'} a signal (ms)")


def rates_figure(study: Study, column: bool = False) -> Figure:
    rows, sweeps, across = _curve_rows(study), study.panels, across_of(study)
    sparsities = _values(rows, "K") if across == "M" else [None]
    panels = list(itertools.product(_values(rows, "signal"), sparsities, sweeps))
    title = f"Recovery against {_AXES[across]}: {signal_conditions(study)}"
    with styled(column=column):
        figure, grid = _grid(study, len(panels), 3, title, column)
        for (signal, K, name), line in zip(panels, grid, strict=True):
            shown = [row for row in rows if K in (None, row["K"])]
            for axes, key, factor in zip(line, ("exact_rate", "anmse", "seconds"), (1, 1, 1000), strict=False):
                _curves(axes, shown, signal, sweeps[name], across, key, factor)
                axes.set_xlabel(_AXES[across])
            line[0].set(ylabel="exact recovery rate", ylim=(-0.03, 1.03))
            line[0].set_title(", ".join(filter(None, [_SIGNALS[signal], K and f"K = {K}", name])), loc="left")
            if not column:
                line[1].set_ylabel("ANMSE")
                _time_axis(line[2], study)
            add_legend(line[-1], column)
        return figure


def noise_figure(study: Study, column: bool = False) -> Figure:
    rows = _curve_rows(study)
    signals = _values(rows, "signal")
    with styled(column=column):
        figure, grid = _grid(study, len(signals), 2, f"Recovery under noise: {signal_conditions(study)}", column)
        for signal, line in zip(signals, grid, strict=True):
            for axes, key, factor in zip(line, ("distortion_db", "seconds"), (1, 1000), strict=False):
                _curves(axes, rows, signal, _values(rows, "solver"), "snr_db", key, factor)
                axes.set_xlabel("SNR (dB)")
            K = next(row["K"] for row in rows if row["signal"] == signal)
            line[0].set_title(f"{_SIGNALS[signal]}, K = {K}", loc="left")
            line[0].set_ylabel("distortion (dB)")
            if not column:
                _time_axis(line[1], study)
            add_legend(line[-1], column)
        return figure


def phase_figure(study: Study, column: bool = False) -> Figure:
    """In a column it leaves out the sweeps of the step sizes."""
    rows = _curve_rows(study)
    signals = _values(study.rows, "signal")
    lam = np.linspace(0.02, 0.99, 100)
    sweeps = dict(list(study.panels.items())[: 1 if column else None])
    title = f"Half the trials succeed on each curve, more below it: {signal_conditions(study)}"
    with styled(column=column):
        figure, grid = _grid(study, len(signals if column else sweeps), len(signals), title, column)
        for (name, labels), panels in zip(sweeps.items(), grid.T if column else grid, strict=True):
            for signal, axes in zip(signals, panels, strict=True):
                axes.plot(lam, donoho_tanner(lam), ":", color=INK, label="ℓ1 in theory")
                _curves(axes, rows, signal, labels, "lambda", "rho_50")
                axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="λ = M/N", ylabel="ρ = K/M")
                axes.set_title(", ".join(filter(None, [_SIGNALS[signal], name])), loc="left")
            add_legend(panels[0 if column else -1], column)
        return figure


def _draws(axes: Axes, group: Group, metric: str, place: float, beyond: float) -> None:
    """A dot for each draw, with an infinite PSNR at `beyond`; and a bar for their average."""
    colour, marker = _VARIANTS.get(variant_of(group.rows[0]), (GREY, "X"))
    factor = MEASURES[metric].factor
    found = group.estimate(metric)
    exact = group.exact_runs(metric)
    values = factor * np.array([row[metric] for row in group.rows])
    dots = np.where(np.isinf(values), beyond, values)
    axes.plot(dots, [place] * len(dots), marker, color=colour, alpha=0.5, markersize=6)
    if found is not None and np.isfinite(found.mean):
        axes.plot(factor * found.mean, place, "|", color=INK, markersize=13, markeredgewidth=2)
    if exact:
        axes.text(beyond, place, f"exact in {exact} of {len(dots)}   ", ha="right", va="center", size="small")


def image_figure(study: Study, column: bool = False) -> Figure:
    rows = study.rows
    some = groups(study)
    lines = [
        ", ".join([label_of(one.rows[0]), *(f"{k} {value_text(v)}" for k, v in one.setting.items())]) for one in some
    ]
    solvers = list(dict.fromkeys(lines))
    finite = [row["psnr_sparsified"] for row in rows if np.isfinite(row["psnr_sparsified"])]
    beyond = max(finite, default=0) + 0.15 * (np.ptp(finite) if finite else 0) + 1  # where an infinite PSNR is drawn
    with styled(column=column):
        size = (COLUMN, 2.8 + 0.9 * len(solvers)) if column else (12, 2.0 + 0.85 * len(solvers))
        figure = Figure(size, 95, layout="constrained")
        marks = f"A dot stands for each of {len(some[0].rows)} draws of Φ, and a bar for their average."
        add_texts(figure, conditions(study), [marks, *pooling_notes(some, ["psnr_sparsified"]), *caveats(study)])
        quality, exact = figure.subplots(*((2, 1) if column else (1, 2)), sharey=True)
        for place, solver in enumerate(solvers):
            variants = [group for group, line in zip(some, lines, strict=True) if line == solver]
            for number, group in enumerate(variants):
                height = place + 0.26 * (number - (len(variants) - 1) / 2)
                _draws(quality, group, "psnr_sparsified", height, beyond)
                _draws(exact, group, "exact_fraction", height, beyond)
        for variant in dict.fromkeys(map(variant_of, rows)):
            colour, marker = _VARIANTS.get(variant, (GREY, "X"))
            (quality if column else exact).plot([], [], marker, color=colour, label=variant)
        if len(finite) < len(rows):
            ticks = [tick for tick in quality.get_xticks() if min(finite, default=beyond) - 1 < tick < beyond - 1]
            quality.set_xticks([*ticks, beyond], [*(f"{tick:g}" for tick in ticks), "∞"])
        quality.set_yticks(range(len(solvers)), solvers)
        quality.set(ylim=(len(solvers) - 0.4, -0.6), xlabel="PSNR against sparsified (dB)")
        exact.set_xlabel("exact tiles (%)")
        for axes in (quality, exact):
            axes.grid(True, axis="x")
        add_legend(quality if column else exact, column)
        return figure


def panels_figure(study: Study, column: bool = False) -> Figure:
    """The paper's figure: the sparsified picture beside its recoveries."""
    assert study.example is not None
    notes = ["This is the first draw of Φ.", *study.example.report()["notes"]]
    return pictures_figure(study.example, study.subject, notes, column=column, with_original=False)


FIGURES = {
    "rates": rates_figure,
    "phase": phase_figure,
    "noise": noise_figure,
    "image": image_figure,
    "sweep": sweep_figure,
}


def figure_files(study: Study, kind: str) -> dict[str, bytes]:
    """A study's figures in one format, by the endings of their files' names."""
    is_for_column = kind != "png"
    files = {f".{kind}": figure_file(FIGURES[study.name](study, is_for_column), kind)}
    if study.example is not None:
        files[f"-panels.{kind}"] = figure_file(panels_figure(study, is_for_column), kind)
    return files
