"""The figure and the table of a sweep."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from csimage.plots.labels import decibels, share
from csimage.plots.style import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, Axes, Figure, safe, styled
from csimage.studies.record import Study
from csimage.studies.summaries import Spread, groups, spread, spread_over, varied

_COLOURS = (BLUE, RED, GREEN, ORANGE, PINK, INK, GREY)
_DASHES = ("-", "--", ":", "-.")
_AXES = {
    "M": "measurements M",
    "rate": "rate: measurements for each pixel",
    "K": "coefficients kept, K",
    "snr": "SNR of the measurements (dB)",
    "matrix": "kind of Φ",
}


def _text(value: Any) -> str:
    return "none" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def _about_k(study: Study) -> str:
    asked, kept = {point["K"] for point in study.asked}, {row["K"] for row in study.rows}
    if kept == {None}:
        return "not sparsified"
    if len(asked) > 1:
        return "K as shown"
    if asked == {"auto"} and len(kept) > 1:
        return "K follows M: it is 3M/8"
    return f"K is fixed at {min(kept)}" if len(kept) == 1 else f"K is fixed at {100 * min(asked):g} % of the pixels"


def caption(study: Study) -> str:
    """What holds for every row."""
    first, names, over = study.rows[0], varied(study), spread_over(study)
    fixed = [] if "matrix" in names else [f"{first['matrix']} Φ"]
    fixed += [] if {"M", "rate"} & set(names) else [f"rate {first['rate']:.3g}"]
    fixed += [] if "snr" in names or first["snr"] is None else [f"SNR {first['snr']:g} dB"]
    count = len({row[over] for row in study.rows}) if over else 1
    means = f"; mean and range over {count} {'seeds' if over == 'seed' else 'pictures'}" if over else ""
    return f"{study.subject}: {', '.join([*fixed, _about_k(study)])}{means}"


def sweep_table(study: Study) -> tuple[list[str], list[list[str]]]:
    """Headings, and a line for each point and solver."""
    lines = []
    for key, rows in groups(study).items():
        psnr, exact, seconds = (
            spread(rows, name, spread_over(study)) for name in ("psnr_original", "exact_fraction", "seconds")
        )
        assert psnr and exact and seconds
        lines.append([*map(_text, key), *map(decibels, psnr), share(exact.mean), f"{seconds.mean:.2f} s"])
    return [*varied(study), "solver", "mean PSNR", "lowest", "highest", "exact", "time"], lines


def _panel(axes: Axes, study: Study, figure: str, factor: float) -> None:
    across, *others = varied(study) or [""]
    curves: dict[tuple, dict[Any, Spread]] = {}
    for key, rows in groups(study).items():
        x, rest = (key[0], key[1:]) if across else ("", key)
        if (found := spread(rows, figure, spread_over(study))) is not None:
            curves.setdefault(rest, {})[x] = found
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
        label = ", ".join(
            [key[-1].strip("_"), *(f"{name} {_text(value)}" for name, value in zip(others, key, strict=False))]
        )
        line = _DASHES[variant % len(_DASHES)] if numeric or across != "matrix" else ""
        axes.plot(at, mean, linestyle=line, marker="oDs^v*X"[number % 7], color=colour, label=label)
        if line and len(at) > 1:
            axes.fill_between(at, low, high, color=colour, alpha=0.18, linewidth=0)
        else:
            axes.vlines(at, low, high, color=colour)
    if len(finite) < 3 * sum(map(len, curves.values())):
        axes.axhline(beyond, color=GREY, linewidth=0.8)
        axes.annotate("exact ", (1, beyond), xycoords=("axes fraction", "data"), ha="right", va="top")
    if len(places) <= 12:
        axes.set_xticks(list(places.values()), list(map(_text, places)))
    axes.set_xlabel(_AXES.get(across, ""))
    axes.grid(True)


def sweep_figure(study: Study) -> Figure:
    panels = {"psnr_original": ("PSNR against the original (dB)", 1.0)}
    if any(row["K"] for row in study.rows):
        panels["exact_fraction"] = ("exact tiles (%)", 100.0)
    with styled():
        figure = Figure((4.6 + 4 * len(panels), 4.6), 100, layout="constrained")
        figure.suptitle(safe(caption(study)), weight="bold", size=12, wrap=True)
        for axes, (name, (label, factor)) in zip(
            figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
        ):
            _panel(axes, study, name, factor)
            axes.set_ylabel(label)
        axes.legend(loc="center left", bbox_to_anchor=(1.02, 0.5))
        return figure
