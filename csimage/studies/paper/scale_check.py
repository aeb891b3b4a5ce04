"""Noticing a user's solver that fails only because the paper's A has such short columns."""

from __future__ import annotations

import contextlib
from dataclasses import replace

from csimage.errors import InputError
from csimage.methods.caveats import Caveat, how_to_set
from csimage.methods.forms import Form
from csimage.methods.names import at_values
from csimage.methods.solver import Solver
from csimage.studies.paper.methods import Method
from csimage.studies.paper.trials import Ensemble, Trials

PROBES = 6  # trials
EASY_SPARSITY = 0.1  # of M
CLEAR_GAIN = 3  # more successes, among those trials


def _chooses_its_form(solver: Solver) -> bool:
    """Whether the solver has a parameter or a setting for its form."""
    return any(name in solver.parameters or name in dict(solver.settings) for name in Form._fields)


def needs_unit_columns(method: Method, ensemble: Ensemble, M: int) -> bool:
    """Whether it mostly fails an easy problem without noise, and does clearly better with them."""
    if not method.solver.is_users or _chooses_its_form(method.solver):
        return False
    K = max(1, int(EASY_SPARSITY * M))

    def successes(tried: Method) -> int:
        easy = Trials((tried,), "gaussian", ensemble.N, M, K, M, ensemble.seed, range(PROBES), matrix=ensemble.matrix)
        return easy.scores()[tried.label].successes

    with contextlib.suppress(InputError):  # A solver need not cope with a problem that nobody set it.
        as_it_is = successes(method)
        normalised = replace(method, solver=at_values(method.solver, {"normalize": True}))
        return 2 * as_it_is <= PROBES and successes(normalised) >= as_it_is + CLEAR_GAIN
    return False


def scale_caveat(name: str) -> Caveat:
    return Caveat(
        f"{name} fails easy problems that it solves with unit columns: as in the paper, A's entries have the size 1/N.",
        f"For unit columns, {how_to_set('normalize')}.",
    )
