"""The table that a paper prints: pictures by solvers, with PSNR and SSIM."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from csimage.pipeline.report import Report
from csimage.reports.captions import batch_conditions, conditions, pooling_notes, shown_setting, value_text
from csimage.reports.labels import MEASURES, own_score
from csimage.reports.rows import rows_of
from csimage.reports.study import Study, caveats, groups
from csimage.reports.summaries import Group
from csimage.reports.text_tables import Bold, Table, Title, average, batch_groups

_METRICS = {"psnr_original": "PSNR", "ssim_original": "SSIM"}
_ABOUT = "PSNR in dB and SSIM against the original, with the best of each line in bold"


def _cells(values: Sequence[float | None], metric: str) -> list[str]:
    """Those that look the same are all the best."""
    if metric not in MEASURES:  # Of a user's own score we do not know which end is the best.
        return list(map(own_score, values))
    digits = MEASURES[metric].digits
    best = max((round(value, digits) for value in values if value is not None), default=None)

    def cell(value: float) -> str:
        text = "exact" if value == math.inf else f"{value:.{digits}f}".replace("-", "−")
        return Bold(text) if round(value, digits) == best and len(values) > 1 else text

    return ["–" if value is None else cell(value) for value in values]


def _line(name: str, scores: Sequence[Sequence[float | None]], metrics: Sequence[str]) -> list[str]:
    """`scores` has the solvers' values of each metric."""
    by_metric = [_cells(values, metric) for values, metric in zip(scores, metrics, strict=True)]
    return [name, *(cell for pair in zip(*by_metric, strict=True) for cell in pair)]


def _short_names(pictures: Sequence[str]) -> list[str]:
    stems = [Path(picture).stem for picture in pictures]
    return stems if len(set(stems)) == len(stems) else list(pictures)


def _block(solvers: Sequence[Group], metrics: Sequence[str]) -> list[list[str]]:
    values = [[group.values(metric) for group in solvers] for metric in metrics]
    pictures = list(values[0][0])
    lines = [
        _line(name, [[of_solver.get(picture) for of_solver in of_metric] for of_metric in values], metrics)
        for picture, name in zip(pictures, _short_names(pictures), strict=True)
    ]
    means = [[average(group, metric) for group in solvers] for metric in metrics]
    return [*lines, _line(Title("pooled" if "psnr_original" in solvers[0].pooled else "mean"), means, metrics)]


def _mark(*parts: object) -> str:
    """It tells one summary's label from another's in a document, and stays when the same command is run again."""
    return f"{zlib.crc32(ascii(parts).encode()):08x}"[:6]


def _table(some: Sequence[Group], about: str, notes: Sequence[str], own_metrics: Iterable[str]) -> Table:
    headings = _METRICS | {name: name for name in own_metrics}
    blocks: dict[str, list[Group]] = {}
    for group in some:
        setting = ", ".join(f"{name} {value_text(value)}" for name, value in shown_setting(group).items())
        blocks.setdefault(setting, []).append(group)
    lines: list[list[str]] = []
    for setting, solvers in blocks.items():
        lines += [[Title(setting)]] if setting else []
        lines += _block(solvers, list(headings))
    labels = [group.label for group in next(iter(blocks.values()))]
    return Table(
        ["picture", *(name for _ in labels for name in headings.values())],
        lines,
        f"{about}. {_ABOUT}",
        notes=[*pooling_notes(some, ["psnr_original"]), *notes],
        key=f"summary-{_mark(about, list(blocks), labels, list(some[0].values('psnr_original')))}",
        spans=[(label, len(headings)) for label in labels],
    )


def batch_summary(reports: Sequence[Report]) -> Table:
    done = [report for report in reports if "error" not in report]
    failed = [f"{report['image']} failed, and is left out." for report in reports if "error" in report]
    notes = dict.fromkeys(note for report in done for note in report["notes"])
    return _table(batch_groups(reports), batch_conditions(done), [*notes, *failed], rows_of(done[:1])[0].metrics)


def sweep_summary(study: Study) -> Table:
    """With a block for each setting."""
    seeds = len({row["seed"] for row in study.rows})
    about = conditions(study) + (f"; means over {seeds} seeds" if seeds > 1 else "")
    return _table(groups(study), about, caveats(study), study.metrics)
