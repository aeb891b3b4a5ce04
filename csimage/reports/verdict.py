"""Who won a comparison, in one sentence."""

from __future__ import annotations

import math

from csimage.errors import listing
from csimage.pipeline.report import Report, is_one_draw
from csimage.reports.labels import shows_exact_share
from csimage.reports.rows import rows_of

_DECIBELS = "3 dB more means half the squared error"
SHOWN_DIGITS = 2  # PSNRs that a table shows as equal are a tie.


def _leaders(scores: dict[str, float]) -> list[str]:
    return [name for name, score in scores.items() if score == max(scores.values())]


def verdict(report: Report) -> str:
    """By PSNR against what was measured. Where the exact tiles favour another solver, it says so."""
    settings, rows = report["settings"], rows_of([report])
    metric, truth = (
        ("psnr_sparsified", "the sparsified picture") if settings["K"] else ("psnr_original", "the original")
    )
    if len(rows) == 1:
        return f"A higher PSNR is better: {_DECIBELS}."
    psnrs = {row.shown_name: getattr(row, metric) for row in rows}
    winners = _leaders({name: round(-math.inf if psnr is None else psnr, SHOWN_DIGITS) for name, psnr in psnrs.items()})
    outcome = "won" if len(winners) == 1 else "tied for"
    contest = " this draw" if is_one_draw(report) else ("" if len(winners) == 1 else " the lead")
    sentence = f"{listing(winners)} {outcome}{contest} by PSNR against {truth} ({_DECIBELS})"
    most_exact = _leaders({row.shown_name: row.exact_fraction or 0 for row in rows})
    if shows_exact_share([vars(row) for row in rows]) and not set(most_exact) & set(winners):
        sentence += f", but {listing(most_exact)} got more {'tiles' if settings['tile'] else 'blocks'} exact"
    return f"{sentence}."
