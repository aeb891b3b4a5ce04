"""The figures of the four studies, drawn from the rows of their tables."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from csimage.errors import listing
from csimage.methods.forms import PRECONDITIONED, PUBLISHED, shown_form
from csimage.methods.table import SPARSE_SOLVERS
from csimage.pipeline.report import label_of
from csimage.plots.comparison import comparison_panels, pictures_figure
from csimage.plots.panels import Panel, panel_files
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
from csimage.plots.sweep_figure import label_places, places_for, sweep_figure, sweep_notes, sweep_panels
from csimage.plots.zoom import CHOSEN
from csimage.reports.captions import (
    across_of,
    caption,
    code_note,
    conditions,
    pooling_notes,
    signal_conditions,
    value_text,
)
from csimage.reports.labels import MEASURES, SIGNAL_NAMES, describe, sentence
from csimage.reports.study import Study, caveats, groups, variant_of
from csimage.reports.summaries import Group, Rows
from csimage.solvers.transition import donoho_tanner
from csimage.studies.paper.methods import acronym_of

_SCORES = {  # for each study: its main column, and that in words
    "rates": ("exact_rate", "exact recovery rate"),
    "noise": ("distortion_db", "distortion (dB)"),
    "phase": ("rho_50", "ρ = K/M"),
}
_AXES = {"K": "sparsity K", "M": "measurements M", "snr_db": "the SNRs", "lambda": "M/N"}
_SHORT_NAMES = {"exact_rate": "exact", "anmse": "anmse", "seconds": "time", "distortion_db": "distortion", "rho_50": ""}
_IMAGE_SCORES = {"psnr_sparsified": "PSNR against sparsified (dB)", "exact_fraction": "exact tiles (%)"}
FIRST_DRAW = "This is the first draw of Φ."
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


def _against_parameter(axes: Axes, study: Study, signal: str, name: str) -> None:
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
    axes.set(xlabel=name, ylabel=about)
    axes.grid(True)


def _signals_in_words(signal: str) -> str:
    return sentence(f"{SIGNAL_NAMES.get(signal, signal)} signals")


def _chart(axes: Axes, study: Study, rows: Rows, signal: str, solvers: Sequence[str], score: str) -> None:
    across = across_of(study)
    if score == "rho_50":
        lam = np.linspace(0.02, 0.99, 100)
        axes.plot(lam, donoho_tanner(lam), ":", color=INK, label="ℓ1 in theory")
        axes.set(xlim=(0, 1), ylim=(0, 1))
    _curves(axes, rows, signal, solvers, across, score, 1000 if score == "seconds" else 1)
    axes.set(
        xlabel={"snr_db": "SNR (dB)", "lambda": "λ = M/N"}.get(across, _AXES[across]), ylabel=_name_of(study, score)
    )
    if across in ("K", "M"):
        axes.locator_params(axis="x", integer=True)
    if score == "exact_rate":
        axes.set_ylim(-0.03, 1.03)
    if score == "seconds":
        plain_log_axis(axes)


def _name_of(study: Study, score: str) -> str:
    time = f"{'time' if study.whole_calls else 'kernel time'} a signal (ms)"
    return {"anmse": "ANMSE", "seconds": time}.get(score, _SCORES[study.name][1])


def _signal_panels(study: Study) -> list[list[Panel]]:
    """Row by row. The varied parameters each get a row below the others."""
    rows, across = _curve_rows(study), across_of(study)
    signals = _values(rows, "signal")

    def panel(signal: str, sweep: str, score: str, K: int | None = None, *, is_headed: bool = True) -> Panel:
        heading = ", ".join(filter(None, [_signals_in_words(signal), f"K = {K}" if K else "", sweep]))
        shown = [row for row in rows if K is None or row["K"] == K]
        draw = partial(_chart, study=study, rows=shown, signal=signal, solvers=study.panels[sweep], score=score)
        name = " ".join([signal, f"K{K}" if K and across == "M" else "", sweep, _SHORT_NAMES[score]])
        return Panel(name, f"{heading}: {_name_of(study, score)}", draw, heading if is_headed else "")

    if study.name == "phase":
        grid = [[panel(signal, sweep, "rho_50") for signal in signals] for sweep in study.panels]
    else:
        scores = ("exact_rate", "anmse", "seconds") if study.name == "rates" else ("distortion_db", "seconds")
        grid = [
            [panel(signal, sweep, score, K, is_headed=score == scores[0]) for score in scores]
            for signal in signals
            for K in ([None] if across == "K" else _values([row for row in rows if row["signal"] == signal], "K"))
            for sweep in study.panels
        ]
    for name, signal in itertools.product(study.parameters, signals):
        averaged = listing([_AXES[across], *(other for other in study.parameters if other != name)])
        heading = f"{_signals_in_words(signal)}, mean over {averaged}"
        draw = partial(_against_parameter, study=study, signal=signal, name=name)
        grid.append(
            [Panel(f"{signal} by {name}", f"{heading}: {_SCORES[study.name][1]} against {name}", draw, heading)]
        )
    return grid


def _signal_title(study: Study) -> str:
    starts = {"noise": "Recovery under noise", "phase": "Half the trials succeed on each curve, more below it"}
    return f"{starts.get(study.name, f'Recovery against {_AXES[across_of(study)]}')}: {signal_conditions(study)}"


def _signal_notes(study: Study) -> list[str]:
    return [*caveats(study), *([] if study.name == "phase" else [code_note(study)])]


def signal_figure(study: Study) -> Figure:
    """For the studies on signals: rates, noise and phase."""
    grid = _signal_panels(study)
    columns = max(map(len, grid))
    curves = len(_values(_curve_rows(study), "curve")) if study.parameters else max(map(len, study.panels.values()))
    size = max(8.5, 4.0 * columns + 1.7 + legend_room(curves, column=False)), 3.1 * len(grid) + 1.3
    with styled():
        figure = Figure(size, 95, layout="constrained")
        add_texts(figure, _signal_title(study), _signal_notes(study))
        cells = figure.add_gridspec(len(grid), columns)
        for row, panels in enumerate(grid):
            for column, panel in enumerate(panels):
                axes = figure.add_subplot(cells[row, column] if len(panels) == columns else cells[row, :])
                panel.draw(axes)
                axes.set_title(panel.heading, loc="left")
            add_legend(axes, column=False)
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


def _line_of(group: Group) -> str:
    return ", ".join(
        [label_of(group.rows[0]), *(f"{name} {value_text(value)}" for name, value in group.setting.items())]
    )


def _dot_chart(axes: Axes, study: Study, metric: str) -> None:
    some = groups(study)
    lines = list(dict.fromkeys(map(_line_of, some)))
    finite = [row["psnr_sparsified"] for row in study.rows if np.isfinite(row["psnr_sparsified"])]
    beyond = max(finite, default=0) + 0.15 * (np.ptp(finite) if finite else 0) + 1  # where an infinite PSNR is drawn
    for place, line in enumerate(lines):
        variants = [group for group in some if _line_of(group) == line]
        for number, group in enumerate(variants):
            _draws(axes, group, metric, place + 0.26 * (number - (len(variants) - 1) / 2), beyond)
    for variant in dict.fromkeys(map(variant_of, study.rows)):
        colour, marker = _VARIANTS.get(variant, (GREY, "X"))
        axes.plot([], [], marker, color=colour, label=variant)
    if metric == "psnr_sparsified" and len(finite) < len(study.rows):
        ticks = [tick for tick in axes.get_xticks() if min(finite, default=beyond) - 1 < tick < beyond - 1]
        axes.set_xticks([*ticks, beyond], [*(f"{tick:g}" for tick in ticks), "∞"])
    axes.set_yticks(range(len(lines)), lines)
    axes.set(ylim=(len(lines) - 0.4, -0.6), xlabel=_IMAGE_SCORES[metric])
    axes.grid(True, axis="x")


def _image_panels(study: Study) -> list[Panel]:
    return [
        Panel(metric, sentence(name), partial(_dot_chart, study=study, metric=metric))
        for metric, name in _IMAGE_SCORES.items()
    ]


def _image_notes(study: Study) -> list[str]:
    some = groups(study)
    marks = f"A dot stands for each of {len(some[0].rows)} draws of Φ, and a bar for their average."
    return [marks, *pooling_notes(some, ["psnr_sparsified"]), *caveats(study)]


def image_figure(study: Study, column: bool = False) -> Figure:
    lines = len(set(map(_line_of, groups(study))))
    with styled(column=column):
        figure = Figure((COLUMN, 2.8 + 0.9 * lines) if column else (12, 2.0 + 0.85 * lines), 95, layout="constrained")
        add_texts(figure, conditions(study), _image_notes(study))
        both = figure.subplots(*((2, 1) if column else (1, 2)), sharey=True)
        for axes, panel in zip(both, _image_panels(study), strict=True):
            panel.draw(axes)
        add_legend(both[0 if column else 1], column)
        return figure


def panels_figure(study: Study, column: bool = False) -> Figure:
    """The paper's figure: the sparsified picture beside its recoveries."""
    assert study.example is not None
    notes = [FIRST_DRAW, *study.example.report()["notes"]]
    return pictures_figure(study.example, study.subject, notes, column=column, with_original=False)


def study_figure(study: Study, *, column: bool = False) -> Figure:
    """With `column` it has a column's width, if all its panels fit in that."""
    if study.name in ("sweep", "image"):
        return (sweep_figure if study.name == "sweep" else image_figure)(study, column)
    return signal_figure(study)


def _panel_files(study: Study, kind: str) -> dict[str, bytes]:
    if study.name == "sweep":
        return panel_files("sweep", sweep_panels(study), caption(study), sweep_notes(study), kind)
    if study.name != "image":
        panels = list(itertools.chain(*_signal_panels(study)))
        return panel_files(study.name, panels, _signal_title(study), _signal_notes(study), kind)
    files = panel_files("image", _image_panels(study), conditions(study), _image_notes(study), kind)
    if (example := study.example) is not None:
        notes = [FIRST_DRAW, *example.report()["notes"], CHOSEN]
        about = f"{study.subject}: {describe(example.settings)}"
        files |= panel_files("image", comparison_panels(example, None), about, notes, kind)
    return files


def figure_files(study: Study, kind: str) -> dict[str, bytes]:
    """A study's figures in one format, by the endings of their files' names."""
    is_vector = kind != "png"
    files = {f".{kind}": figure_file(study_figure(study, column=is_vector), kind)}
    if study.example is not None:
        files[f"-panels.{kind}"] = figure_file(panels_figure(study, is_vector), kind)
    if is_vector:
        files |= {name.removeprefix(study.name): content for name, content in _panel_files(study, kind).items()}
    return files
