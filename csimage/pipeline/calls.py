"""How a sparse solver is called, ours or a user's: its parameters, what it is told, and the form in which it runs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from csimage.errors import InputError
from csimage.measurements import Measurements
from csimage.methods.forms import PRECONDITIONED, PUBLISHED, Form
from csimage.methods.table import NEED_TILES, REQUIRED, SOLVERS, Solver, SparseSolver, UserCode
from csimage.pipeline.options import ANY_M, Options, filled_steps
from csimage.pipeline.settings import SolvingSettings
from csimage.solvers.conditioning import conditioned
from csimage.solvers.defaults import EPS, step_sizes
from csimage.solvers.matrix_free.systems import SMALL
from csimage.solvers.problem import DIVERGED, Solution, SystemMatrix, row_norms

_TOLD = ("k", "K", "sigma")  # facts of the problem, and so no parameters to report


def _is_share(value: object) -> bool:
    return isinstance(value, float) and 0 < value < 1


def _steps(solver: SparseSolver, options: Options, M: int, *, tiled: bool) -> dict[str, int]:
    """Its own α and β, or else the options'. Below 1, its α is a share of M, and its β a share of α."""
    own = {"alpha": options.alpha, "beta": options.beta} | dict(solver.settings)
    alpha: Any = own["alpha"]
    beta: Any = own["beta"]
    if _is_share(alpha):
        alpha = max(2, int(alpha * M + 0.5))
    if _is_share(beta):
        added = step_sizes(M, alpha, None)[0]
        beta = min(added - 1, int(beta * added + 0.5))
    return dict(zip(("alpha", "beta"), filled_steps(M, alpha, beta, tiled=tiled), strict=True))


def _form(solver: SparseSolver, options: Options) -> Form | None:
    """A solver that has no parameter for it gets a form only if its settings ask for one."""
    if solver.always_preconditioned:
        return Form(True, True)
    own = dict(solver.settings)
    asked = {name: own[name] for name in Form._fields if name in own and solver.is_wrapped_for(name)}
    if solver.takes("precondition"):
        asked = own
    elif not any(asked.values()):
        return None
    whiten = bool(asked.get("precondition", options.precondition))
    return Form(whiten, bool(asked.get("normalize", whiten) or own.get(solver.normalizing_switch)))


def _plain(value: Any) -> bool:
    """Whether JSON and a CSV's cell can hold it."""
    return value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))


def own_parameters(solver: Solver) -> dict[str, Any]:
    """The values of those that are its own affair: by its settings, or else by its signature."""
    shared = (*_TOLD, *Form._fields)
    defaults = {
        name: default
        for name, default in solver.parameters.items()
        if default is not REQUIRED and not (name in shared and solver.takes(name))
    }
    settings = {name: value for name, value in solver.settings if name not in Form._fields or name in defaults}
    return {name: value for name, value in (defaults | settings).items() if _plain(value)}


@dataclass(frozen=True)
class Call:
    """A sparse solver that is ready for problems of one size."""

    solver: SparseSolver
    settings: dict[str, Any]  # for its function
    form: Form | None

    @classmethod
    def of(cls, solver: SparseSolver, options: Options, M: int, *, tiled: bool = True) -> Call:
        """A solver's own settings win over the options."""
        settings = {name: value for name, value in solver.settings if not solver.is_wrapped_for(name)}
        shared = {name: settings.get(name, getattr(options, name)) for name in ("k_max", "eps") if solver.takes(name)}
        if not isinstance(solver, UserCode):
            SolvingSettings(**shared)  # which checks them
            settings = {name: value for name, value in settings.items() if value is not None}
        if "k_max" in shared and shared["k_max"] is None:
            shared["k_max"] = max(1, int(solver.support_share * M))
        steps = _steps(solver, options, M, tiled=tiled) if solver.has_steps else {}
        return cls(solver, settings | shared | steps, _form(solver, options))

    @property
    def is_wrapped(self) -> bool:
        """Whether we bring A and y into its form, since it cannot."""
        return self.form is not None and not (self.solver.takes("precondition") or self.solver.always_preconditioned)

    @property
    def whitens_by_choice(self) -> bool:
        return self.form is not None and self.form.precondition and not self.solver.always_preconditioned

    def without_whitening(self) -> Call:
        """Nor with unit columns, unless its own settings ask for them."""
        return replace(self, form=Form(False, bool(dict(self.solver.settings).get("normalize"))))

    def keywords(self, y: np.ndarray, K: int | None, sigma: float, noise_gain: float = 1.0) -> dict[str, Any]:
        """For its function. `sigma` is the norm of the noise on a signal, before any whitening."""
        solver = self.solver
        told = {name: value for name, value in (("k", K), ("K", K), ("sigma", sigma)) if solver.takes(name)}
        keywords = {name: value for name, value in told.items() if value is not None} | self.settings
        if "sigma" in told:
            keywords["sigma"] = keywords["sigma"] * noise_gain
        if solver.takes("eps") and keywords["eps"] is None:
            noise = sigma * noise_gain
            keywords["eps"] = noise / np.maximum(np.linalg.norm(y, axis=-1), noise) if noise else EPS
        if self.form is not None and solver.takes("precondition"):
            keywords |= self.form._asdict()
        return keywords

    def __call__(self, A: Any, y: np.ndarray, *, K: int | None, sigma: float) -> Solution:
        """A is a SystemMatrix or an operator."""
        solve = self.solver.load()
        if self.form is None or not (self.is_wrapped and any(self.form)):
            found = solve(A, y, **self.keywords(y, K, sigma))
            return found if found.residual_norm is not None else _with_residual(found, A, y)
        system = conditioned(A, whiten=self.form.precondition, normalize=self.form.normalize)
        signals = system.signals(y)
        found = solve(system.B, signals, **self.keywords(signals, K, sigma, system.noise_gain))
        with np.errstate(over="ignore"):  # A diverged answer may not survive being scaled back.
            x = np.nan_to_num(found.x * system.scale)
        return _with_residual(replace(found, x=x), A, y)

    def used(self, *, noisy: bool) -> dict[str, Any]:
        """What a report says of it. Under noise, eps differs from signal to signal, and is None."""
        settings = dict(self.settings)
        if self.solver.takes("eps") and settings["eps"] is None and not noisy:
            settings["eps"] = EPS
        if self.form is not None and self.solver.takes("precondition"):
            settings["precondition"] = self.form.precondition
        form = {"form": None if self.form is None else self.form.name}
        values = own_parameters(self.solver) | {name: value for name, value in settings.items() if _plain(value)}
        # A batch's CSV has a column for each, and those that are new go last: here, after the form.
        options = () if isinstance(self.solver, UserCode) else SolvingSettings.declared()
        first = {name: values[name] for name in options if name in values and _is_option(self.solver, name)}
        own = {name: value for name, value in values.items() if name not in (*first, "form", "normalize")}
        return first | form | own


def _is_option(solver: SparseSolver, name: str) -> bool:
    return solver.has_steps or name not in ("alpha", "beta")


def _with_residual(found: Solution, A: Any, y: np.ndarray) -> Solution:
    with np.errstate(over="ignore", invalid="ignore"):
        residuals = y - (found.x @ A.A.T if isinstance(A, SystemMatrix) else A.matvec(found.x))
        norms = row_norms(np.abs(np.atleast_2d(residuals))).reshape(y.shape[:-1])
    is_bounded = norms <= DIVERGED * row_norms(np.abs(np.atleast_2d(y))).reshape(norms.shape)
    return replace(found, residual_norm=norms, diverged=found.diverged | (~is_bounded & y.any(axis=-1)))


def is_overcomplete(m: Measurements) -> bool:
    return m.tile is not None and m.psi.shape[1] > len(m.psi)


def call_on(m: Measurements, solver: SparseSolver, options: Options) -> Call:
    """A whole picture's rows are taken as they are, and only a small one's columns are normalised."""
    call = Call.of(solver, options, m.M, tiled=m.tile is not None)
    if solver.overcomplete_switch and is_overcomplete(m):
        call = replace(call, settings={solver.overcomplete_switch: True} | call.settings)
    if call.form is None or m.tile is not None:
        return call
    return replace(call, form=Form(False, call.form.normalize and m.sensing.pixels <= SMALL))


def used_by(m: Measurements, solver: Solver, options: Options) -> dict[str, Any]:
    """The values of a solver's parameters on these measurements; and its form, if it has one."""
    if not isinstance(solver, SparseSolver):
        return {"form": None} | own_parameters(solver)
    call = call_on(m, solver, options)
    used = call.used(noisy=bool(m.noise))
    if m.tile is None and call.form is not None:  # Unit columns are all the preconditioning that it can have.
        used["form"] = PRECONDITIONED if call.form.normalize else PUBLISHED
        if "precondition" in used:
            used["precondition"] = bool(dict(solver.settings).get("precondition", options.precondition))
    return used


def check_solver(solver: Solver, options: Options, M: int | None, *, sparsified: bool, tiled: bool) -> None:
    """M is None while it waits for a picture's size."""
    options.check(M, tiled=tiled)
    if isinstance(solver, SparseSolver):
        Call.of(solver, options, M or ANY_M, tiled=tiled)
    if solver.needs_tiles and not tiled:
        others = ", ".join(name for name in SOLVERS if name not in NEED_TILES)
        raise InputError(f"{solver.name} needs tiles, and this Φ senses the whole picture. Use one of: {others}.")
    if solver.needs_k and not sparsified:
        others = ", ".join(name for name, other in SOLVERS.items() if not other.needs_k)
        raise InputError(
            f"{solver.name} needs the sparsity K, and these measurements have none. Give --K, or use a solver that "
            f"does without: {others}."
        )
