"""Solvers as the paper's studies run and name them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from csimage.errors import InputError
from csimage.methods.binding import ANY_M, PLANTED, Call, Facts, bind
from csimage.methods.checking import check_solver
from csimage.methods.choosing import Choice, as_solver, distinct, listed
from csimage.methods.names import at_values, can_vary
from csimage.methods.solver import Solver
from csimage.methods.table import SPARSE_SOLVERS

PAPER_ALPHA = 0.2  # of M, in the 1-D studies
_STEPS = ("alpha", "beta")


def acronym_of(solver: Solver) -> str:
    return solver.acronym or solver.name.partition(":")[0].upper()


def _is_in_the_papers_terms(solver: Solver) -> bool:
    return not solver.is_users and "=" not in solver.name


def _shares_text(alpha: float, beta: float | None) -> str:
    if beta is None:
        return f"{alpha:g}M/α−1"
    return f"{alpha:g}M/{beta:g}{'α' if 0 < beta < 1 else ''}"


@dataclass(frozen=True)
class Method:
    solver: Solver
    label: str  # as in the paper, unless it has settings that the paper has not

    @classmethod
    def of(cls, solver: Solver) -> Method:
        if not _is_in_the_papers_terms(solver):
            return cls(solver, solver.name)
        method = cls(solver, acronym_of(solver))
        if not solver.has_steps:
            return method
        own = dict(method.with_steps().settings)
        method.check(Facts(PLANTED, ANY_M, K=1))
        if own["alpha"] >= 1:
            return method.named_by_counts(1)
        return replace(method, label=f"{method.label} {_shares_text(own['alpha'], own.get('beta'))}")

    @classmethod
    def parse(cls, text: Choice) -> Method:
        """From text such as "omp", "fbp:20/17" or "fbp:0.2/0.8", or from the user's own solver."""
        return cls.of(_sparse(text))

    def with_steps(self) -> Solver:
        """Its solver, with the paper's α if it has none of its own."""
        return at_values(self.solver, {"alpha": PAPER_ALPHA}) if self.solver.has_steps else self.solver

    def bind(self, facts: Facts, k_max: int | None = None) -> Call:
        """The solver is not preconditioned, unless its settings ask for that."""
        return bind(self.with_steps(), facts, {"k_max": k_max, "precondition": False})

    def check(self, facts: Facts) -> None:
        check_solver(self.with_steps(), facts, {"precondition": False})

    def steps(self, M: int) -> tuple[int, int]:
        self.check(facts := Facts(PLANTED, M, K=1))
        options = self.bind(facts).options
        return options["alpha"], options["beta"]

    def named_by_counts(self, M: int) -> Method:
        """With its step sizes at this M in its label, in place of shares."""
        if not (self.solver.has_steps and _is_in_the_papers_terms(self.solver)):
            return self
        return replace(self, label="{} {}/{}".format(acronym_of(self.solver), *self.steps(M)))

    def at(self, values: Mapping[str, Any]) -> Method:
        """With these values of the varied parameters. Its label is the same for all values."""
        solver = self.solver
        varies_steps = solver.has_steps and any(name in values and can_vary(solver, name) for name in _STEPS)
        label = (solver.name if ":" in solver.name else acronym_of(solver)) if varies_steps else self.label
        return Method(at_values(solver, values), label)


def _sparse(choice: Choice) -> Solver:
    solver = as_solver(choice)
    if not solver.is_sparse:
        what = "is a denoiser, which recovers" if solver.is_users else "recovers"
        raise InputError(
            f"{solver.name} {what} pictures. The studies need sparse solvers: {', '.join(SPARSE_SOLVERS)}."
        )
    return solver


def methods(choices: Choice | Iterable[Choice]) -> tuple[Method, ...]:
    given = [_sparse(choice) for choice in listed(choices)]
    if not given:
        raise InputError("Name at least one solver, as in --solver fbp,omp.")
    own = list(dict.fromkeys(solver for solver in given if solver.is_users))
    renamed: dict[Any, Any] = dict(zip(own, distinct(own), strict=True)) if own else {}
    named = (Method.of(renamed.get(solver, solver)) for solver in given)
    return tuple({method.label: method for method in named}.values())
