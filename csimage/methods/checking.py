"""Refusing a solver, or a setting of one, before any work is done."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from csimage.errors import InputError, finite_number, relative_residual, whole_number
from csimage.methods.binding import Call, Facts, bind
from csimage.methods.solver import REQUIRED, Solver
from csimage.methods.table import NEED_TILES, SOLVERS
from csimage.solvers.parameters import Check


def _check_fit(solver: Solver, facts: Facts) -> None:
    """Refuse a solver that needs something that the problem does not have."""
    if solver.needs_tiles and not facts.has_matrix:
        others = ", ".join(name for name in SOLVERS if name not in NEED_TILES)
        raise InputError(f"{solver.name} needs tiles, and this Φ senses the whole picture. Use one of: {others}.")
    if solver.needs_k and facts.K is None:
        others = ", ".join(name for name, other in SOLVERS.items() if not other.needs_k)
        raise InputError(
            f"{solver.name} needs the sparsity K, and these measurements have none. Give --K, or use a solver that "
            f"does without: {others}."
        )


def _check_sparsity(solver: Solver, k: Any, M: int) -> None:
    is_tuned = k == "tuned" and solver.tunes_k
    if not is_tuned and whole_number("k", k) > M:
        raise InputError(f"k ({k}) cannot exceed M ({M}).")


def _check_our_settings(call: Call) -> None:
    solver = call.solver
    declared: dict[str, Check] = {"k_max": whole_number, "eps": relative_residual, "sigma": _noise_norm}
    declared |= getattr(solver.load(), "checks", {})
    for name, value in (call.settings | call.options).items():
        is_default = value is None and (solver.is_sparse or solver.parameters[name] is None)
        if name == "k":
            _check_sparsity(solver, value, call.facts.M)
        elif name in declared and not is_default:
            declared[name](name, value)
    if call.settings.get(solver.normalizing_switch) and not call.facts.has_matrix:
        raise InputError(f"{solver.normalizing_switch} needs tiles, and this Φ senses the whole picture.")


def _noise_norm(name: str, value: Any) -> None:
    if finite_number(name, value) < 0:
        raise InputError(f"{name} must be a number of at least 0, not {value}.")


def _check_users_settings(call: Call) -> None:
    solver = call.solver
    for name, default in solver.parameters.items():
        if default is REQUIRED and name not in call.settings and not solver.is_told(name):
            raise InputError(f"its parameter {name} has no default. Give it a value, as in {solver.name}:{name}=1.")


def check_solver(solver: Solver, facts: Facts, run_options: Mapping[str, Any]) -> None:
    """The arguments are those of `bind`. Every refusal names the solver."""
    _check_fit(solver, facts)
    try:
        call = bind(solver, facts, run_options)
        if solver.is_users:
            _check_users_settings(call)
        else:
            _check_our_settings(call)
    except InputError as error:
        raise InputError(f"{solver.name}: {error}") from None
