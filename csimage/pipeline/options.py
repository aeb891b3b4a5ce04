"""The settings of the sparse solvers, and whether a solver fits the measurements."""

from __future__ import annotations

from dataclasses import dataclass, replace

from csimage.engine.parallel import worker_count
from csimage.errors import InputError, finite_number, warn
from csimage.measurements import Measurements
from csimage.pipeline.solver_table import SHARED_OPTIONS, SOLVERS, Solver
from csimage.solvers.defaults import EPS, operator_steps, step_sizes, support_limit


def _is_share(value: object) -> bool:
    return isinstance(value, float) and 0 < value < 1


@dataclass(frozen=True)
class Options:
    """Settings for the sparse solvers. Each takes those that it has a use for."""

    alpha: int | None = None
    beta: int | None = None
    k_max: int | None = None
    eps: float | None = None
    precondition: bool = True
    jobs: int | None = None

    def of(self, solver: Solver, M: int) -> Options:
        """With a solver's own settings. Below 1, its α is a share of M, and its β a share of α."""
        own = {name: value for name, value in solver.settings if name in SHARED_OPTIONS and not solver.is_own}
        if _is_share(own.get("alpha")):
            own["alpha"] = max(2, int(own["alpha"] * M + 0.5))
        if _is_share(own.get("beta")):
            alpha = step_sizes(M, own.get("alpha", self.alpha), None)[0]
            own["beta"] = min(alpha - 1, int(own["beta"] * alpha + 0.5))
        return replace(self, **own)

    def check(self, M: int | None, *, tiled: bool = True) -> None:
        """M is None while it waits for a picture's size."""
        (step_sizes if tiled else operator_steps)(M or 2**40, self.alpha, self.beta)
        support_limit(M or 1, self.k_max)
        worker_count(self.jobs)
        if self.eps is not None and not 0 <= finite_number("eps", self.eps) < 1:
            raise InputError(f"eps is a share of ‖y‖, so it must be at least 0 and below 1, not {self.eps}.")

    def largest_support(self, solver: Solver, M: int) -> int:
        return self.k_max or max(1, int(solver.support_share * M))

    def settings(self, m: Measurements, noisy: bool, solver: Solver = SOLVERS["fbp"]) -> dict[str, object]:
        """For reports: the values that a solver ends up with. Under noise, eps differs from tile to tile."""
        alpha, beta = (step_sizes if m.tile else operator_steps)(m.M, self.alpha, self.beta)
        eps = self.eps if self.eps is not None or noisy else EPS
        k_max = self.largest_support(solver, m.M)
        return {"alpha": alpha, "beta": beta, "k_max": k_max, "eps": eps, "precondition": bool(self.precondition)}


def check_solver(solver: Solver, options: Options, M: int | None, *, sparsified: bool, tiled: bool) -> None:
    """M is None while it waits for a picture's size."""
    options.of(solver, M or 2**40).check(M, tiled=tiled)
    if solver.needs_tiles and not tiled:
        others = ", ".join(name for name, other in SOLVERS.items() if not other.needs_tiles)
        raise InputError(f"{solver.name} needs tiles, and this Φ senses the whole picture. Use one of: {others}.")
    if solver.needs_k and not sparsified:
        raise InputError(
            f"{solver.name} needs the sparsity K, and these measurements have none. Give --K, or use a solver that "
            "does without: fbp, bp, omp or shrink."
        )


def warn_of_k_max(m: Measurements, solvers: tuple[Solver, ...], options: Options) -> None:
    limits = {
        solver.name: options.of(solver, m.M).largest_support(solver, m.M)
        for solver in solvers
        if solver.sparse and solver.takes("k_max")
    }
    if short := [f"{name} stops at {limit}" for name, limit in limits.items() if limit < (m.K or 0)]:
        warn(
            f"K = {m.K} is over K_max, the most atoms that a pursuit takes, so it cannot be exact: {', '.join(short)}. "
            f"--k-max {m.M} (k_max= in Python) lifts that."
        )
