"""Results as tables of text, the same for the terminal and for a notebook."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from csimage.pipeline.metrics import LOWEST_PSNR
from csimage.pipeline.report import Report, label_of
from csimage.reports.captions import (
    across_of,
    caption,
    measure_name,
    over_units,
    pooling_notes,
    shown_estimate,
    shown_setting,
    signal_conditions,
    value_text,
    values_of,
)
from csimage.reports.columns import SWEEP, cells
from csimage.reports.intervals import ROUNDING, Estimate
from csimage.reports.labels import MEASURES, decibels, own_score, share, shows_exact_share
from csimage.reports.rows import rows_of
from csimage.reports.study import Study, caveats, groups, variant_of, varied
from csimage.reports.summaries import PSNRS, UNITS, Difference, Group, grouped, paired

_ACROSS = {"K": "K", "M": "M", "snr_db": "SNR", "lambda": "M/N"}
MOST_PAIRS = 60  # lines in a table of differences; the CSV has all


class Bold(str):
    """A cell that LaTeX sets in bold."""


class Title(str):
    """The first cell of a line that LaTeX sets off by a rule. Alone in its line, it heads a block."""


class Table(NamedTuple):
    headings: list[str]
    lines: list[list[str]]
    title: str = ""
    left: int = 1  # the columns that hold names
    notes: Sequence[str] = ()
    footer: Sequence[str] = ()
    key: str = ""  # by which a LaTeX document refers to it
    spans: Sequence[tuple[str, int]] = ()  # for LaTeX: headings above so many columns each, after those with names


def _shown(value: float | None, form: str) -> str:
    return "–" if value is None else format(value, form)


def _cost_columns(
    seconds: Sequence[Any], iterations: Sequence[Any], codes: Sequence[Any], unit: str
) -> dict[str, list[str]]:
    """The time with what explains it."""
    columns = {f"time\n({unit})": [_shown(time, ".2f") for time in seconds]}
    if any(count is not None for count in iterations):
        columns["\niterations"] = [_shown(count, ".0f") for count in iterations]
    return columns | {"\ncode": [code or "–" for code in codes]}


def average(group: Group, metric: str) -> float | None:
    found = group.estimate(metric)
    return None if found is None else found.mean


def results_table(report: Report) -> Table:
    settings, rows = report["settings"], rows_of([report])
    columns = {"\nsolver": [row.shown_name for row in rows]}
    if settings["K"]:
        columns[MEASURES["psnr_sparsified"].name] = [decibels(row.psnr_sparsified) for row in rows]
    columns[MEASURES["psnr_original"].name] = [decibels(row.psnr_original) for row in rows]
    columns["\nSSIM"] = [_shown(row.ssim_original, ".3f") for row in rows]
    if shows_exact_share([settings | vars(row) for row in rows]):
        parts = "tiles" if settings["tile"] else "blocks"
        columns[f"exact\n{parts}"] = [share(row.exact_fraction or 0) for row in rows]
    columns |= {f"\n{name}": [own_score(row.metrics[name]) for row in rows] for name in rows[0].metrics}
    seconds, iterations, codes = zip(*((row.seconds, row.iterations, row.code) for row in rows), strict=True)
    columns |= _cost_columns(seconds, iterations, codes, "s")
    return Table(list(columns), [list(line) for line in zip(*columns.values(), strict=True)], notes=report["notes"])


def batch_groups(reports: Sequence[Report]) -> list[Group]:
    """For each solver, its results on the pictures that did not fail."""
    rows = rows_of(reports)
    solvers = [(row.solver, row.shown_name) for row in rows]
    return grouped([cells(row, SWEEP) for row in rows], [{}] * len(rows), solvers, unit="image")


def batch_table(reports: Sequence[Report]) -> Table:
    """A line for each picture, and their averages."""
    done = [report for report in reports if "error" not in report]
    settings = done[0]["settings"]
    solvers = batch_groups(reports)
    shown: dict[str, tuple[str, Callable[[Any], str]]] = {"psnr_original": ("PSNR", decibels)}
    if shows_exact_share([row for group in solvers for row in group.rows]):
        shown["exact_fraction"] = ("exact", share)
    shown |= {name: (name, own_score) for name in rows_of(done[:1])[0].metrics}

    def scores(report: Report) -> list[str]:
        if "error" in report:
            return ["failed"]
        return [text(cells(row, SWEEP)[name]) for row in rows_of([report]) for name, (_, text) in shown.items()]

    kinds = {psnr: "pooled" if psnr in solvers[0].pooled else "mean" for psnr in PSNRS}
    notes = []
    if settings["K"]:
        averages = ", ".join(f"{group.label} {decibels(average(group, 'psnr_sparsified'))}" for group in solvers)
        notes.append(f"The {kinds['psnr_sparsified']} PSNR against the sparsified pictures: {averages}.")
    footer = [f"{'pooled over' if kinds['psnr_original'] == 'pooled' else 'mean of'} {len(done)}"]
    footer += [text(average(group, name)) for group in solvers for name, (_, text) in shown.items()]
    return Table(
        ["\npicture", *(f"{group.label}\n{heading}" for group in solvers for heading, _ in shown.values())],
        [[report["image"], *scores(report)] for report in reports],
        "PSNR against the original" + (", and the share of exact tiles" if "exact_fraction" in shown else ""),
        notes=[*notes, *pooling_notes(solvers, PSNRS), *dict.fromkeys(note for one in done for note in one["notes"])],
        footer=footer,
    )


def _number(value: float, metric: str, sign: str = "") -> str:
    """A share is never rounded up to all."""
    _, unit, factor, digits = MEASURES[metric]
    if math.isinf(value):
        return "−∞" if value < 0 else f"{sign}∞"
    shown = min(factor * value, 100 - 10**-digits) if unit == "%" and value < 1 else factor * value
    return f"{shown:{sign}z.{digits}f}".replace("-", "−")


def _range(found: Estimate, metric: str, sign: str = "") -> str:
    """With its interval, if it has one of any width."""
    centre = _number(found.mean, metric, sign)
    if found.low is None or found.high is None or found.high - found.low <= ROUNDING:
        return centre
    return f"{centre} ({_number(found.low, metric, sign)} to {_number(found.high, metric, sign)})"


def _is_lopsided(found: Estimate | None) -> bool:
    if found is None or found.low is None or found.high is None:
        return False
    return abs(found.low + found.high - 2 * found.mean) > ROUNDING


def _column(some: Sequence[Group], metric: str) -> list[str]:
    """With ± where that is true of every interval."""
    estimates = [shown_estimate(group, metric) for group in some]
    needs_ends = any(map(_is_lopsided, estimates))
    texts = []
    for group, found in zip(some, estimates, strict=True):
        if found is None or math.isinf(found.mean) or found.mean == LOWEST_PSNR:
            texts.append(decibels(found and found.mean))
            continue
        if needs_ends or found.high is None:
            cell = _range(found, metric)
        else:
            cell = f"{_number(found.mean, metric)} ± {_number(found.high - found.mean, metric)}"
        exact = group.exact_runs(metric)
        texts.append(f"{cell}; {exact} of {len(group.runs)} exact" if exact else cell)
    return texts


def _own_estimate(found: Estimate | None) -> str:
    if found is None or found.high is None:
        return own_score(found and found.mean)
    return f"{own_score(found.mean)} ± {found.high - found.mean:.2g}"


def _heading(group: Group, metric: str, unit: str) -> str:
    return measure_name(group, metric) + (f" ({unit})" if unit else "")


def _key(study: Study) -> str:
    words = " ".join([study.name, study.subject.rpartition(".")[0] or study.subject, *varied(study)])
    return "-".join(re.findall(r"[A-Za-z0-9]+", words))


def _metrics(study: Study) -> list[str]:
    if study.name == "sweep":
        exact = ["exact_fraction"] if shows_exact_share(study.rows) else []
        return ["psnr_sparsified", "psnr_original", "ssim_original", *exact]
    return ["psnr_sparsified", "ssim_original", "exact_fraction"] if study.name == "image" else ["exact_rate"]


def _picture_table(study: Study) -> Table:
    some = groups(study)
    is_sweep = study.name == "sweep"
    names = {name: [value_text(shown_setting(group)[name]) for group in some] for name in varied(study)}
    names["solver"] = [label_of(group.rows[0]) for group in some]
    if not is_sweep:
        names["form"] = [variant_of(group.rows[0]) for group in some]
    counts = [len(group.values("psnr_original")) for group in some]
    if len(set(counts)) > 1:
        names[UNITS[some[0].unit]] = list(map(str, counts))
    metrics = [metric for metric in _metrics(study) if any(shown_estimate(group, metric) for group in some)]
    columns = names | {_heading(some[0], metric, MEASURES[metric].unit): _column(some, metric) for metric in metrics}
    columns |= {name: [_own_estimate(group.estimate(name)) for group in some] for name in study.metrics}
    seconds, iterations = ([group.mean(metric) for group in some] for metric in ("seconds", "iterations"))
    columns |= _cost_columns(seconds, iterations, [group.rows[0]["code"] for group in some], "s")
    lines = [list(line) for line in zip(*columns.values(), strict=True)]
    notes = [*pooling_notes(some, metrics), *caveats(study)]
    return Table(list(columns), lines, caption(study), len(names), notes, key=_key(study))


def _signal_table(study: Study, title: str, value: str, digits: int) -> Table:
    across = across_of(study)
    others = [key for key in ("K",) if study.name == "rates" and across != key and len(values_of(study, key)) > 1]
    texts: dict[tuple[str, ...], dict[Any, str]] = {}
    for row, point in zip(study.rows, study.asked, strict=True):
        own = (value_text(point[name]) if row["solver"] in some else "–" for name, some in study.parameters.items())
        key = row["signal"], *(str(row[key]) for key in others), label_of(row), *own
        texts.setdefault(key, {})[row[across]] = f"{row[value]:.{digits}f}"
    names = ["signal", *others, "solver", *study.parameters]
    headings = [*names, *(f"{x:.3g}" if isinstance(x, float) else str(x) for x in values_of(study, across))]
    solver = names.index("solver") + 1
    order = list(dict.fromkeys(key[:solver] for key in texts))
    lines = [[*key, *texts[key].values()] for key in sorted(texts, key=lambda key: order.index(key[:solver]))]
    title = f"{title} by {_ACROSS[across]}: {signal_conditions(study)}"
    return Table(headings, lines, title, len(names), caveats(study), key=_key(study))


def _cost_table(study: Study) -> Table:
    solvers: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for row in study.rows:
        solvers[label_of(row)].append(row)
    milliseconds = [1000 * fmean(row["seconds"] for row in rows) for rows in solvers.values()]
    counts = ([row["iterations"] for row in rows] for rows in solvers.values())
    iterations = [None if None in some else fmean(some) for some in counts]
    codes = [rows[0]["code"] for rows in solvers.values()]
    columns = {"\nsolver": list(solvers)} | _cost_columns(milliseconds, iterations, codes, "ms")
    lines = [list(line) for line in zip(*columns.values(), strict=True)]
    clock = "from call to return" if study.whole_calls else "in the kernels alone"
    title = f"The mean cost of a signal, timed {clock}: {signal_conditions(study)}"
    return Table(list(columns), lines, title, key=f"{_key(study)}-cost")


def _signal_tables(study: Study) -> list[Table]:
    if study.name == "phase":
        return [_signal_table(study, "K/M of 50 % recovery", "rho_50", 3)]
    tables = [_signal_table(study, "Exact recovery rate", "exact_rate", 2)] if study.name == "rates" else []
    if "distortion_db" in study.rows[0]:
        table = _signal_table(study, "Distortion in dB", "distortion_db", 1)
        tables.append(table._replace(key=f"{table.key}-distortion", notes=()) if tables else table)
    return [*tables, _cost_table(study)]


def _pairs(study: Study) -> list[list[Difference]]:
    """Those of each line: the first solver against each other one. If those are too many, none."""
    some = groups(study)
    first = some[0].rows[0]["solver"]
    pairs = defaultdict(list)
    for one in paired(some, lambda group: group.rows[0]["solver"] == first):
        if one.n > 1 and one.metric in _metrics(study):
            pairs[*one.first.setting.values(), one.first.solver, one.second.solver].append(one)
    return list(pairs.values()) if len(pairs) <= MOST_PAIRS else []


def _difference_table(study: Study, pairs: list[list[Difference]]) -> Table:
    first = pairs[0][0].first
    differences = [one for pair in pairs for one in pair]
    metrics = [metric for metric in _metrics(study) if any(one.metric == metric for one in differences)]
    lines = []
    for pair in pairs:
        texts = {one.metric: _range(one.found, one.metric, "+") + ("*" if one.ahead else "") for one in pair}
        names = [*map(value_text, shown_setting(pair[0].first).values()), pair[0].first.label, pair[0].second.label]
        lines.append([*names, *(texts.get(metric, "–") for metric in metrics)])
    names = [*first.setting, "solver", "less"]
    headings = [_heading(first, metric, MEASURES[metric].unit.replace("%", "points")) for metric in metrics]
    over = over_units(study, [one.n for one in differences], first.unit)
    title = f"Paired differences {over}, with 95 % intervals"
    if study.samples:
        title += f": {signal_conditions(study)}"
    is_any_clear = any(one.ahead for one in differences)
    notes = ["* A clear difference, at the 5 % level." if is_any_clear else "There is no clear difference."]
    if any(one.found.low is None for one in differences):
        notes.append("Where the runs allow no interval, a sign test decides.")
    return Table([*names, *headings], lines, title, len(names), [*notes, *study.left_out], key=f"{_key(study)}-paired")


def study_tables(study: Study) -> list[Table]:
    """The scores; and then the first solver against each other one, where there are several runs to pair."""
    tables = [_picture_table(study)] if study.name in ("sweep", "image") else _signal_tables(study)
    pairs = _pairs(study)
    return [*tables, _difference_table(study, pairs)] if pairs else tables
