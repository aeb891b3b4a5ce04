"""What keeps a contest of solvers from being what it seems: uneven help, a cap below K, and failed answers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from csimage.errors import listing, warn
from csimage.methods.binding import Call, Facts
from csimage.methods.forms import Form
from csimage.methods.solver import IMAGE, Solver
from csimage.solvers.problem import row_norms

SAFE_STEP = 3 / 8  # α against K_max, on an overcomplete basis
ABOVE_NOISE = 2  # times the norm of the noise. Up to this, x = 0 can be a fair answer.


class Caveat(NamedTuple):
    note: str  # for tables and figures
    advice: str = ""  # what its warning adds; without it there is none


def noted(caveats: Sequence[Caveat]) -> list[str]:
    """Warn of each, and return the notes."""
    for note, advice in caveats:
        if advice:
            warn(f"{note} {advice}")
    return [caveat.note for caveat in caveats]


class _Fact(NamedTuple):
    """Something that a solver can be told of a problem."""

    name: str
    parameters: tuple[str, ...]
    how_to_ask: str

    def is_told_to(self, solver: Solver) -> bool:
        return any(solver.is_told(name) and name not in dict(solver.settings) for name in self.parameters)


_SPARSITY = _Fact("K", ("k", "K"), "name the parameter k, or K with no default")
_NOISE = _Fact(
    "the noise level",
    ("eps", "sigma"),
    "take a parameter with no default: eps for the noise's share of ‖y‖, or sigma for its norm",
)


def _were(solvers: Sequence[Solver]) -> str:
    names = list(dict.fromkeys(solver.shown_name for solver in solvers))
    return f"{listing(names)} {'was' if len(solvers) == 1 else 'were'}"


def _users(solvers: Sequence[Solver]) -> list[Solver]:
    return [solver for solver in solvers if solver.is_users and solver.is_sparse]


def _untold(fact: _Fact, solvers: Sequence[Solver], is_told: Callable[[Solver], bool]) -> Iterator[Caveat]:
    """A parameter of the right name that keeps its default is pointed out even where no other solver is told."""
    told = [solver for solver in solvers if is_told(solver)]
    for solver in _users(solvers):
        if solver in told or set(fact.parameters) & dict(solver.settings).keys():
            continue
        kept = [f"{name} = {solver.parameters[name]}" for name in fact.parameters if name in solver.parameters]
        advice = f"To be told, {fact.how_to_ask}."
        if told:
            keeps = f" It keeps its default {listing(kept)}." if kept else ""
            yield Caveat(f"{_were(told)} told {fact.name}, and {solver.shown_name} was not.{keeps}", advice)
        elif kept:
            yield Caveat(
                f"{solver.shown_name} was not told {fact.name}, and keeps its default {listing(kept)}.", advice
            )


def _uneven_information(solvers: Sequence[Solver], facts: Facts) -> list[Caveat]:
    def knows_noise(solver: Solver) -> bool:
        return solver.has_prior if solver.kind == IMAGE else _NOISE.is_told_to(solver)

    caveats = list(_untold(_SPARSITY, solvers, _SPARSITY.is_told_to)) if facts.K is not None else []
    return caveats + (list(_untold(_NOISE, solvers, knows_noise)) if facts.is_noisy else [])


def how_to_set(setting: str) -> str:
    return f"add :{setting}=yes to its name, or in Python use csimage.solver(function, {setting}=True)"


def _has_settled_its_form(solver: Solver) -> bool:
    """Whether its user has chosen a form for it, or it preconditions by its own default."""
    return any(name in Form._fields for name, _ in solver.settings) or solver.parameters.get("precondition") is True


def _uneven_preconditioning(calls: Sequence[Call]) -> list[Caveat]:
    helped = [call.solver for call in calls if call.whitens_by_choice]
    advice = f"For the same help, {how_to_set('precondition')}."
    return [
        Caveat(f"{_were(helped)} preconditioned, and {solver.shown_name} was not.", advice)
        for solver in _users([call.solver for call in calls])
        if helped and not _has_settled_its_form(solver)
    ]


def uneven_contest(calls: Sequence[Call]) -> list[Caveat]:
    """Where some solvers of one problem were told more, or helped more, than a user's solver."""
    return _uneven_information([call.solver for call in calls], calls[0].facts) + _uneven_preconditioning(calls)


def not_measured(call: Call) -> list[Caveat]:
    """For another program's recovery."""
    solver = call.solver
    caveats = [
        Caveat(f"{solver.shown_name} is another program's: csimage scored its pictures, and did not measure them.")
    ]
    if solver.doubt:
        note = f"A picture of {solver.shown_name} may be scored unfairly. {solver.doubt}"
        caveats.append(Caveat(note, "It is scored as it is."))
    if call.facts.K is not None:
        note = f"Our solvers had measurements of a sparsified picture, which {solver.shown_name} presumably had not."
        caveats.append(Caveat(note, "--K none measures the picture as it is."))
    return caveats


def divergence(name: str) -> Caveat:
    return Caveat(
        f"{name} diverged on some or all signals.", "If it has a step size, that may be too large for this A."
    )


def is_zero_answer(x: np.ndarray, y: np.ndarray, sigma: float) -> np.ndarray:
    """For each signal, whether the answer is all zeros though y is clearly more than noise of the norm `sigma`."""
    is_zero = np.asarray(~np.atleast_2d(x).any(axis=1))
    is_zero[is_zero] = row_norms(np.abs(np.atleast_2d(y)[is_zero])) > ABOVE_NOISE * sigma
    return is_zero


def zero_answers(name: str) -> Caveat:
    return Caveat(
        f"{name} answered all zeros for some or all signals, though their measurements are not zero.",
        "It may need more measurements, or a lower threshold or bound.",
    )


def _warn_of_large_steps(call: Call) -> None:
    solver, alpha, k_max = call.solver, call.options["alpha"], call.options["k_max"]
    smaller = max(1, round(SAFE_STEP * k_max))
    if alpha > k_max:
        warn(
            f"{solver.name} adds α = {alpha} atoms in a step, and keeps K_max = {k_max}. Among the near-parallel atoms "
            f"of an overcomplete basis it then keeps large weights that cancel. --alpha {smaller} (alpha= in Python) "
            "cures that."
        )


def warn_of_k_max(calls: Sequence[Call]) -> None:
    """Warn where K_max, the limit on a pursuit's support, does not suit the problem that these calls share."""
    facts = calls[0].facts
    for call in calls:
        if call.solver.has_steps and facts.is_overcomplete:
            _warn_of_large_steps(call)
    limits = {call.solver.name: call.options["k_max"] for call in calls if "k_max" in call.options}
    short = [
        f"{name} stops at {limit}"
        for name, limit in limits.items()
        if isinstance(limit, int) and limit < (facts.K or 0)
    ]
    if short:
        warn(
            f"K = {facts.K} is over K_max, the most atoms that a pursuit takes, so it cannot be exact: "
            f"{', '.join(short)}. --k-max {facts.M} (k_max= in Python) lifts that."
        )
