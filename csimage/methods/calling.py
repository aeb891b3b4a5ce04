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

CLEAR_LEAD = 2  # in atoms: by this much the preconditioned answer must win under noise
WILDEST = 1e60  # times the size of y: beyond any answer, and far from overflowing


def keywords(call: Call, form: Form | None, y: np.ndarray, sigma: float, noise_gain: float = 1.0) -> dict[str, Any]:
    """For the solver's function. `sigma` is the norm of a signal's noise, which whitening scales by `noise_gain`."""
    solver = call.solver
    facts = {"k": call.facts.K, "K": call.facts.K, "sigma": sigma}
    told = {name: value for name, value in facts.items() if solver.is_told(name) and value is not None}
    given = told | call.settings | call.options
    if "sigma" in told:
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


def _cost(answer: Solution, A: SystemMatrix, sigma: float) -> np.ndarray:
    """Atoms, plus the residual beyond the noise. Fitting noise alone, an atom takes 2 ln N variances off that."""
    variances = A.M * np.clip(answer.residual_norm / sigma, 1, WILDEST) ** 2
    return np.count_nonzero(answer.x, axis=1) + variances / (2 * math.log(A.N + 1))


def best_of_both(call: Call, A: SystemMatrix, y: np.ndarray, sigma: float) -> tuple[Solution, np.ndarray]:
    """For each signal, the answer of one of the call's two forms; and whether that is the whitened form.

    Whitening finds supports better, but it colours the noise, and under much noise it does more harm than good.
    """
    whitened = _solve_in(call.form, call, A, y, sigma)
    plain = _solve_in(call.plain_form, call, A, y, sigma)
    is_whitened = _cost(whitened, A, sigma) + CLEAR_LEAD < _cost(plain, A, sigma)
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
