"""What a sweep or the image study compared, in words for its tables and its figure."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean
from typing import Any

from csimage.bases.tile_shape import tiles_in_words
from csimage.errors import counted, listing
from csimage.methods.names import typed_value
from csimage.methods.solver import OWN_CODE
from csimage.methods.table import SOLVERS
from csimage.pipeline.report import Report, is_noisy, label_of
from csimage.reports.intervals import Estimate
from csimage.reports.labels import (
    ALLOCATIONS,
    MEASURES,
    SIGNAL_NAMES,
    basis_name,
    describe,
    matrix_name,
    reading_in_words,
)
from csimage.reports.study import Study, groups, varied
from csimage.reports.summaries import UNITS, Group


def value_text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else typed_value(value)


def shown_setting(group: Group) -> dict[str, Any]:
    """As it was asked for; but a rate as it was measured, which whole measurements round."""
    measured = {"rate": float(f"{fmean(row['rate'] for row in group.rows):.3g}")} if "rate" in group.setting else {}
    return group.setting | measured


def shown_estimate(group: Group, metric: str) -> Estimate | None:
    return None if metric == "exact_fraction" and is_noisy(group.rows[0]) else group.estimate(metric)


def measure_name(group: Group, metric: str) -> str:
    """In two lines, and without its unit."""
    name = ("pooled " if metric in group.pooled else "") + MEASURES[metric].name
    return name if group.rows[0].get("tile", True) else name.replace("tiles", "blocks")


def pooling_notes(some: Sequence[Group], metrics: Sequence[str]) -> list[str]:
    pooled = [metric for metric in metrics if metric in some[0].pooled]
    if not pooled:
        return []
    exact = max(sum(group.exact_runs(metric) for group in some) for metric in pooled)
    runs = sum(len(group.runs) for group in some)
    return [
        f"With {counted(exact, 'exact run')} among {runs:,}, a mean of decibels would be infinite. A pooled PSNR is "
        "that of the mean squared error."
    ]


def _about_k(study: Study) -> list[str]:
    kept = {row["K"] for row in study.rows}
    asked: set[Any] = {point.get("K") for point in study.asked}
    if kept == {None}:
        return ["not sparsified"]
    if len(asked) > 1:
        return []
    if len(kept) == 1:
        return [f"K = {min(kept):,}"]
    return ["K = 3M/8" if asked == {"auto"} else f"K = {100 * min(asked):g} % of the pixels"]


def _about_budget(study: Study) -> list[str]:
    counts = {row["M"] for row in study.rows}
    if len(counts) == 1:
        return [f"M = {round(min(counts), 2):,}"]
    if {"M", "rate"} & set(varied(study)):
        return []
    rates = [row["rate"] for row in study.rows]
    return ["rate " + " to ".join(dict.fromkeys([f"{min(rates):.3g}", f"{max(rates):.3g}"]))]


def _uses_basis(row: dict[str, Any]) -> bool:
    ours = SOLVERS.get(row["solver"].partition(":")[0])
    return bool(row["K"]) or ours is None or ours.is_sparse or row.get("code") == OWN_CODE


def conditions(study: Study) -> str:
    """What holds for every row."""

    def shared(name: str) -> Any:
        values = {row.get(name) for row in study.rows}
        return values.pop() if len(values) == 1 else None

    parts = []
    if tile := shared("tile"):
        parts.append(tiles_in_words(tile))
    elif not any(row["tile"] for row in study.rows):
        parts.append("sensed as a whole")
    if matrix := shared("matrix"):
        parts.append(f"{matrix_name(matrix)} Φ")
    if sampling := shared("sampling"):
        parts.append(f"{sampling} sampling")
    if allocation := ALLOCATIONS.get(shared("allocation")):
        parts.append(allocation)
    if shared("transform_first"):
        parts.append("transform first")
    parts += _about_budget(study) + _about_k(study)
    if shared("basis") and any(map(_uses_basis, study.rows)):
        parts.append(basis_name(shared("basis")))
    if shared("snr") is not None:
        parts.append(f"SNR {shared('snr'):g} dB")
    parts += dict.fromkeys(part for row in study.rows for part in reading_in_words(row))
    return f"{study.subject}: {', '.join(parts)}"


def batch_conditions(reports: Sequence[Report]) -> str:
    """What holds for every picture of a batch."""
    settings = [report["settings"] for report in reports if "error" not in report]
    resize = next((one["resize"] for one in settings if one.get("resize")), None)  # A small picture was not reduced.
    descriptions = {describe(one | {"resize": resize}) for one in settings}
    return describe(settings[0] | {"resize": resize}, any_size=len(descriptions) > 1)


def values_of(study: Study, key: str) -> list[Any]:
    return list(dict.fromkeys(row[key] for row in study.rows if key in row))


def across_of(study: Study) -> str:
    """The column that a study on signals runs over."""
    if study.name == "rates":
        return "M" if len(values_of(study, "M")) > 1 else "K"
    return "snr_db" if study.name == "noise" else "lambda"


def signal_conditions(study: Study) -> str:
    """What a study on signals ran on."""

    def span(key: str) -> str:
        values = values_of(study, key)
        return " to ".join(dict.fromkeys([value_text(min(values)), value_text(max(values))]))

    across = across_of(study)
    parts = [f"N = {span('N')}", f"M = {span('M')}"]
    if across != "K" and values_of(study, "K"):
        parts.append(f"K = {listing(values_of(study, 'K'))}")
    parts.append(f"{matrix_name(study.rows[0]['matrix'])} Φ")
    if across != "snr_db" and values_of(study, "snr_db"):
        parts.append(f"SNR {span('snr_db')} dB")
    parts.append(f"{listing([SIGNAL_NAMES.get(signal, signal) for signal in values_of(study, 'signal')])} signals")
    return ", ".join([*parts, f"{span('trials')} trials a point"])


def code_note(study: Study) -> str:
    """For a figure of times."""
    solvers: dict[str, dict[str, None]] = {}
    for row in study.rows:
        solvers.setdefault(row["code"], {})[label_of(row)] = None
    if len(solvers) == 1:
        return f"All times are of {next(iter(solvers))} code."
    parts = (f"{code} code for {listing(list(names), most=len(names))}" for code, names in solvers.items())
    return f"Times are of {'; '.join(parts)}."


def over_units(study: Study, counts: Sequence[int], unit: str) -> str:
    span = " to ".join(dict.fromkeys([str(min(counts)), str(max(counts))]))
    return f"over {span} {'draws of Φ' if study.name == 'image' else UNITS[unit]}"


def caption(study: Study) -> str:
    some = groups(study)
    counts = [len(group.values("psnr_original")) for group in some]
    if max(counts) == 1:
        return conditions(study)
    return f"{conditions(study)}; averages and 95 % intervals {over_units(study, counts, some[0].unit)}"
