"""What decides a comparison without showing in its numbers. Every table, figure and report carries these notes."""

from __future__ import annotations

from collections.abc import Iterable

from csimage.errors import listing
from csimage.measurements import Measurements
from csimage.pipeline.options import Options
from csimage.pipeline.solver_table import SOLVERS, Solver
from csimage.solvers.matrix_free.systems import SMALL


def is_preconditioned(solver: Solver, options: Options, m: Measurements) -> bool:
    """On a whole picture it only scales the columns, and only of a small one."""
    has_effect = m.tile is not None or m.sensing.pixels <= SMALL
    chosen = solver.takes("precondition") and bool(options.of(solver, m.M).precondition)
    return solver.always_preconditioned or (chosen and has_effect)


def preconditioning_notes(names: Iterable[str]) -> list[str]:
    """For the names of the solvers that were preconditioned."""
    names = list(dict.fromkeys(names))
    published = [name for name in names if SOLVERS[name.partition(":")[0]].takes("precondition")]
    if not published:
        return []
    return [
        f"{listing(names)} ran with our preconditioning. For the algorithms as published, add --no-precondition, or "
        f"name {published[0].partition(':')[0]}:precondition=no."
    ]


def sparsifying_notes(is_sparsified: bool) -> list[str]:
    note = "These are not your pictures as they are: each was first cut to K coefficients. --K none keeps them whole."
    return [note] if is_sparsified else []
