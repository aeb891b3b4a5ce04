"""Who won a comparison, and how FBP did against BP."""

from __future__ import annotations

import math
from collections.abc import Sequence

from csimage.errors import listing
from csimage.methods.solver import OWN_CODE
from csimage.pipeline.report import Report, is_one_draw
from csimage.reports.labels import share, shows_exact_share
from csimage.reports.rows import Row, rows_of

_DECIBELS = "3 dB more means half the squared error"
SHOWN_DIGITS = 2  # PSNRs that a table shows as equal are a tie.


def _leaders(scores: dict[str, float]) -> list[str]:
    return [name for name, score in scores.items() if score == max(scores.values())]


def _fbp_against_bp(rows: Sequence[Row], metric: str) -> list[str]:
    """The question of the FBP paper, where both solvers ran."""
    ours = {row.solver.partition(":")[0]: row for row in reversed(rows) if row.code != OWN_CODE}
    if "fbp" not in ours or "bp" not in ours:
        return []
    pair = ours["fbp"], ours["bp"]
    fbp, bp = (row.shown_name for row in pair)
    first, second = (round(getattr(row, metric), SHOWN_DIGITS) for row in pair)
    if first == second:
        outcome = f"{fbp} and {bp} have the same PSNR"
    else:
        leader, other = (fbp, bp) if first > second else (bp, fbp)
        gap = abs(first - second)
        outcome = (
            f"{leader} is exact, and {other} is not"
            if math.isinf(gap)
            else f"{leader} is {gap:.2f} dB ahead of {other}"
        )
    if shows_exact_share([vars(row) for row in pair]) and pair[0].exact_fraction != pair[1].exact_fraction:
        shares = [share(row.exact_fraction or 0) for row in pair]
        outcome += f"; {fbp} has {shares[0]} of the {'tiles' if pair[0].tile else 'blocks'} exact, and {bp} {shares[1]}"
    helped = [row.shown_name for row in pair if row.preconditioned]
    return [f"{outcome}.", *([f"Of those two, only {helped[0]} was preconditioned."] if len(helped) == 1 else [])]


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
    return " ".join([f"{sentence}.", *_fbp_against_bp(rows, metric)])
