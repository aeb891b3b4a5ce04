"""Calling a bound sparse solver on A and y. Tiles, whole pictures and the 1-D studies all come through here."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from csimage.methods.binding import Call
from csimage.methods.forms import Form
from csimage.methods.own_code import solve_each
from csimage.solvers.conditioning import conditioned
from csimage.solvers.defaults import EPS
from csimage.solvers.problem import DIVERGED, Solution, SystemMatrix, row_norms

CLEAR_LEAD = 2  # in atoms: by this much the whitened answer must win a count
RESIDUAL_WEIGHT = 1.3  # of the residual's entries against the coefficients, chosen on the tuning pictures
WILDEST = 1e60  # times the size of y: beyond any answer, and far from overflowing


def keywords(call: Call, form: Form | None, y: np.ndarray, sigma: float, noise_gain: float = 1.0) -> dict[str, Any]:
    """For the solver's function. `sigma` is the norm of a signal's noise, which whitening scales by `noise_gain`."""
    solver = call.solver
    facts = {"k": call.facts.K, "K": call.facts.K, "sigma": sigma}
    told = {name: value for name, value in facts.items() if solver.is_told(name) and value is not None}
    given = told | call.settings | call.options
    is_users_own_sigma = solver.is_users and "sigma" in call.settings  # We do not know its units.
    if "sigma" in told and not is_users_own_sigma:
        given["sigma"] = given["sigma"] * noise_gain
    if solver.is_told("eps") and given["eps"] is None:
        noise = sigma * noise_gain
        given["eps"] = noise / np.maximum(np.linalg.norm(y, axis=-1), noise) if noise else EPS
    if form is not None and solver.is_told("precondition"):
        given |= form._asdict()
    return given


def _with_residual(found: Solution, A: Any, y: np.ndarray) -> Solution:
    with np.errstate(over="ignore", invalid="ignore"):
        residuals = y - (found.x @ A.A.T if isinstance(A, SystemMatrix) else A.matvec(found.x))
        norms = row_norms(np.abs(np.atleast_2d(residuals))).reshape(y.shape[:-1])
    is_bounded = norms <= DIVERGED * row_norms(np.abs(np.atleast_2d(y))).reshape(norms.shape)
    return replace(found, residual_norm=norms, diverged=found.diverged | (~is_bounded & y.any(axis=-1)))


def _solve_in(form: Form | None, call: Call, A: Any, y: np.ndarray, sigma: float) -> Solution:
    function = partial(solve_each, call.solver) if call.solver.is_users else call.solver.load()
    if form is None or not (call.is_wrapped and any(form)):
        found = function(A, y, **keywords(call, form, y, sigma))
        return found if found.residual_norm is not None else _with_residual(found, A, y)
    system = conditioned(A, whiten=form.precondition, normalize=form.normalize)
    signals = system.signals(y)
    found = function(system.B, signals, **keywords(call, form, signals, sigma, system.noise_gain))
    with np.errstate(over="ignore"):  # A diverged answer may not survive being scaled back.
        x = np.nan_to_num(found.x * system.scale)
    return _with_residual(replace(found, x=x), A, y)


def _atom_count(answer: Solution, A: SystemMatrix, sigma: float) -> np.ndarray:
    """The atoms in use, plus the residual beyond the noise. An atom that fits only noise gains 2 ln N variances."""
    variances = A.M * np.clip(answer.residual_norm / sigma, 1, WILDEST) ** 2
    return np.count_nonzero(answer.x, axis=1) + variances / (2 * math.log(A.N + 1))


def _sum_of_roots(answer: Solution, A: SystemMatrix, sigma: float) -> np.ndarray:
    """Σ√|x| for unit columns, plus the same for the residual as if its M entries were of one size."""
    residual_entry = np.maximum(answer.residual_norm, sigma) / math.sqrt(A.M)
    coefficients = np.sqrt(np.abs(answer.x)) @ np.sqrt(row_norms(A.A.T))
    return coefficients + RESIDUAL_WEIGHT * A.M * np.sqrt(residual_entry)


def best_of_both(call: Call, A: SystemMatrix, y: np.ndarray, sigma: float) -> tuple[Solution, np.ndarray]:
    """For each signal, the answer of one of the call's two forms; and whether that is the whitened form.

    Whitening finds supports better, but it colours the noise, and under much noise it does more harm than good.
    """
    whitened = _solve_in(call.form, call, A, y, sigma)
    plain = _solve_in(call.plain_form, call, A, y, sigma)
    whitened_count, plain_count = (_atom_count(answer, A, sigma) for answer in (whitened, plain))
    # No two answers with up to M/2 atoms fit the same y, so there the count finds the right one. Beyond that it says
    # little, and for a dense answer nothing.
    is_whitened = np.where(
        np.minimum(whitened_count, plain_count) <= A.M / 2,
        whitened_count + CLEAR_LEAD < plain_count,
        _sum_of_roots(whitened, A, sigma) < _sum_of_roots(plain, A, sigma),
    )
    chosen = Solution(
        x=np.where(is_whitened[:, None], whitened.x, plain.x),
        residual_norm=np.where(is_whitened, whitened.residual_norm, plain.residual_norm),
        iterations=whitened.iterations + plain.iterations,
        converged=None,
        diverged=np.where(is_whitened, whitened.diverged, plain.diverged),
    )
    return chosen, is_whitened


def solve(call: Call, A: Any, y: np.ndarray, sigma: float) -> Solution:
    """A is a SystemMatrix or an operator, and `sigma` is the norm of the noise on each signal."""
    if call.plain_form is None:
        return _solve_in(call.form, call, A, y, sigma)
    return best_of_both(call, A, y, sigma)[0]
