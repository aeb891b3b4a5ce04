"""The options that all sparse solvers of a run share."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from csimage.engine.parallel import worker_count
from csimage.measurements import Measurements, least_count
from csimage.methods.binding import TILES, WHOLE_PICTURE, Call, Facts, bind
from csimage.methods.checking import check_solver
from csimage.methods.solver import Solver
from csimage.methods.table import SOLVERS
from csimage.methods.trained import check_training
from csimage.pipeline.settings import SolvingSettings
from csimage.solvers.defaults import filled_steps
from csimage.solvers.matrix_free.systems import SMALL


def facts_of(m: Measurements) -> Facts:
    if m.tile is None:
        return Facts(WHOLE_PICTURE, m.M, m.K, bool(m.noise), has_column_norms=m.sensing.pixels <= SMALL)
    pixels, atoms = m.psi.shape
    return Facts(
        TILES, least_count(m), m.K, bool(m.noise), is_overcomplete=atoms > pixels, is_uneven=m.counts is not None
    )


@dataclass(frozen=True)
class Options(SolvingSettings):
    """The solvers' settings, and the number of workers. The public functions borrow these descriptions.

    Parameters
    ----------
    alpha : int, optional
        The atoms that FBP adds in a step; by default 0.3 M, or 0.2 M without tiles. No other solver is given it.
    beta : int, optional
        The atoms that it then drops; by default alpha − 1, or alpha − 0.03 M without tiles.
    k_max : int, optional
        The largest support of a pursuit; by default 5 M / 8, or 3 M / 4 for "fbp-adaptive".
    eps : float, optional
        A sparse solver stops when ‖y − Ax‖ ≤ eps ‖y‖. By default 1e-6, or under noise the noise's share of ‖y‖.
    precondition : bool or "always", default True
        Whiten the rows and normalise the columns for greedy solvers. Under noise they then run with and without
        that, and each tile takes one answer. "always" runs only the preconditioned form.
    jobs : int, optional
        The number of workers; by default one for each core. The result does not depend on it.
    """

    jobs: int | None = None

    def check_solvers(self, solvers: Iterable[Solver], facts: Facts) -> None:
        """Refuse the options, or any solver that cannot run on such a problem with them."""
        worker_count(self.jobs)
        filled_steps(facts.M, self.alpha, self.beta, has_matrix=facts.has_matrix)
        for solver in solvers:
            check_solver(solver, facts, vars(self))

    def bind(self, solver: Solver, m: Measurements) -> Call:
        check_training(solver, m.sensing)
        return bind(solver, facts_of(m), vars(self))

    def filled_in(self, m: Measurements) -> dict[str, Any]:
        """With the defaults for these measurements, as FBP takes them. No other solver takes every option."""
        return self.bind(SOLVERS["fbp"], m).reported_options()
