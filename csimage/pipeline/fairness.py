"""What keeps a contest of solvers from being what it seems: uneven help, a cap below K, and divergence."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from csimage.errors import listing, warn
from csimage.measurements import Measurements
from csimage.methods.forms import Form
from csimage.methods.table import ImageSolver, Solver, SparseSolver, UserCode
from csimage.pipeline.calls import call_on, is_overcomplete
from csimage.pipeline.options import Options

SAFE_STEP = 3 / 8  # α against K_max, on an overcomplete basis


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
        return any(solver.takes(name) and name not in dict(solver.settings) for name in self.parameters)


_SPARSITY = _Fact("K", ("k", "K"), "name the parameter k, or K with no default")
_NOISE = _Fact(
    "the noise level",
    ("eps", "sigma"),
    "take a parameter with no default: eps for the noise's share of ‖y‖, or sigma for its norm",
)


def _were(solvers: Sequence[Solver]) -> str:
    names = list(dict.fromkeys(solver.shown_name for solver in solvers))
    return f"{listing(names)} {'was' if len(solvers) == 1 else 'were'}"


def _users(solvers: Sequence[Solver]) -> list[SparseSolver]:
    return [solver for solver in solvers if isinstance(solver, UserCode) and isinstance(solver, SparseSolver)]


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


def uneven_information(solvers: Sequence[Solver], *, has_k: bool, noisy: bool) -> list[Caveat]:
    def knows_noise(solver: Solver) -> bool:
        return solver.has_prior if isinstance(solver, ImageSolver) else _NOISE.is_told_to(solver)

    caveats = list(_untold(_SPARSITY, solvers, _SPARSITY.is_told_to)) if has_k else []
    return caveats + (list(_untold(_NOISE, solvers, knows_noise)) if noisy else [])


def how_to_set(setting: str) -> str:
    return f"add :{setting}=yes to its name, or in Python use csimage.solver(function, {setting}=True)"


def chooses_its_form(solver: Solver) -> bool:
    """Whether its user has given it a thought."""
    return any(name in solver.parameters or name in dict(solver.settings) for name in Form._fields)


def uneven_preconditioning(m: Measurements, solvers: Sequence[Solver], options: Options) -> list[Caveat]:
    sparse = [solver for solver in solvers if isinstance(solver, SparseSolver)]
    helped = [solver for solver in sparse if call_on(m, solver, options).whitens_by_choice]
    advice = f"For the same help, {how_to_set('precondition')}."
    return [
        Caveat(f"{_were(helped)} preconditioned, and {solver.shown_name} was not.", advice)
        for solver in _users(solvers)
        if helped and not chooses_its_form(solver)
    ]


def not_measured(solver: Solver, m: Measurements) -> list[Caveat]:
    """For another program's recovery."""
    caveats = [Caveat(f"{solver.name} is another program's: csimage scored its pictures, and did not measure them.")]
    if m.K is not None:
        note = f"Our solvers had measurements of a sparsified picture, which {solver.name} presumably had not."
        caveats.append(Caveat(note, "--K none measures the picture as it is."))
    return caveats


def divergence(name: str) -> Caveat:
    return Caveat(
        f"{name} diverged on some or all signals.", "If it has a step size, that may be too large for this A."
    )


def _warn_of_large_steps(m: Measurements, solver: SparseSolver, options: Options) -> None:
    settings = call_on(m, solver, options).settings
    alpha, k_max = settings["alpha"], settings["k_max"]
    smaller = max(1, round(SAFE_STEP * k_max))
    if alpha > k_max and is_overcomplete(m):
        warn(
            f"{solver.name} adds α = {alpha} atoms in a step, and keeps K_max = {k_max}. Among the near-parallel atoms "
            f"of an overcomplete basis it then keeps large weights that cancel. --alpha {smaller} (alpha= in Python) "
            "cures that."
        )


def warn_of_k_max(m: Measurements, solvers: Sequence[Solver], options: Options) -> None:
    for solver in solvers:
        if m.tile and isinstance(solver, SparseSolver) and solver.has_steps:
            _warn_of_large_steps(m, solver, options)
    limits = {
        solver.name: call_on(m, solver, options).settings["k_max"]
        for solver in solvers
        if isinstance(solver, SparseSolver) and solver.takes("k_max")
    }
    short = [f"{name} stops at {limit}" for name, limit in limits.items() if limit < (m.K or 0)]
    if short:
        warn(
            f"K = {m.K} is over K_max, the most atoms that a pursuit takes, so it cannot be exact: {', '.join(short)}. "
            f"--k-max {m.M} (k_max= in Python) lifts that."
        )
