"""Binding a solver to a problem: what the solver is told, the values of its parameters, and the form it runs in."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from csimage.engine.processes import Parallelism
from csimage.methods.forms import ALWAYS, BEST_OF_BOTH, PRECONDITIONED, PUBLISHED, Form
from csimage.methods.solver import COMPILED, NUMPY, REQUIRED, Solver
from csimage.solvers.defaults import EPS, filled_steps, step_sizes

ANY_M = 2**40  # It stands in until the picture's size is known, and no setting is too large for it.
TILES, WHOLE_PICTURE, PLANTED = "tiles", "a whole picture", "planted signals"
FACTS = ("k", "K", "sigma")  # parameters that describe the problem, so that reports do not list them


@dataclass(frozen=True)
class Facts:
    """What is known of a problem, apart from A and y."""

    subject: str  # TILES, WHOLE_PICTURE or PLANTED
    M: int
    K: int | None = None
    is_noisy: bool = False
    is_overcomplete: bool = False  # whether Ψ has more atoms than pixels
    is_uneven: bool = False  # whether the tiles have different numbers of measurements, of which M is the least
    has_column_norms: bool = True  # Those of a large operator would take too long to find.

    @property
    def has_matrix(self) -> bool:
        """Whether A is an array. For a whole picture it is an operator."""
        return self.subject != WHOLE_PICTURE


@dataclass(frozen=True)
class Call:
    """A solver that is bound to a problem. Only a sparse solver has options and a form."""

    solver: Solver
    facts: Facts
    settings: dict[str, Any]  # the solver's own, for its function
    options: dict[str, Any] = field(default_factory=dict)  # those of the run that it takes, with defaults filled in
    form: Form | None = None  # None if the solver gets A and y as they are, and has no form to report
    plain_form: Form | None = None  # If this is set, the solver runs in both forms, and each signal takes one answer.
    asks_preconditioning: bool = False  # by its own setting, or else by the run's option
    run_options: Mapping[str, Any] = field(default_factory=dict)  # as they were given

    def at_count(self, M: int) -> Call:
        """For the tiles that have M measurements. Some defaults follow from that number."""
        return bind(self.solver, replace(self.facts, M=M, is_uneven=False), self.run_options)

    @property
    def code(self) -> str | None:
        """What the solver runs as. A sparse solver's kernels need a matrix."""
        lacks_kernels = self.solver.is_sparse and self.solver.code == COMPILED and not self.facts.has_matrix
        return NUMPY if lacks_kernels else self.solver.code or None

    @property
    def is_wrapped(self) -> bool:
        """Whether we bring A and y into the form, because the solver's function cannot."""
        return self.form is not None and not (self.solver.is_told("precondition") or self.solver.always_preconditioned)

    @property
    def whitens_by_choice(self) -> bool:
        return self.form is not None and self.form.precondition and not self.solver.always_preconditioned

    @property
    def form_name(self) -> str | None:
        if self.form is None:
            return None
        if not self.facts.has_matrix:  # Unit columns are all the preconditioning that an operator can have.
            return PRECONDITIONED if self.form.normalize else PUBLISHED
        return self.form.name if self.plain_form is None else BEST_OF_BOTH

    @property
    def is_preconditioned(self) -> bool:
        """True also where the preconditioned form was one of two."""
        return self.form_name == PRECONDITIONED or self.form == Form(precondition=True, normalize=True)

    def reported_options(self) -> dict[str, Any]:
        """The options that the solver took. One that differs from tile to tile is None, as eps does under noise."""
        options = dict(self.options)
        if self.facts.is_uneven and options:
            elsewhere = self.at_count(ANY_M).options
            options = {name: value if value == elsewhere[name] else None for name, value in options.items()}
        if self.solver.is_told("eps") and options["eps"] is None and not self.facts.is_noisy:
            options["eps"] = EPS
        if self.solver.is_told("precondition"):
            options["precondition"] = self.asks_preconditioning
        return options

    def reported_settings(self) -> dict[str, Any]:
        """A result's `settings`: the value of every parameter that a table's cell can hold, and the form."""
        solver = self.solver
        told = [name for name in (*FACTS, *Form._fields) if solver.is_told(name)]
        defaults = {name: value for name, value in solver.parameters.items() if value is not REQUIRED}
        own = {name: value for name, value in defaults.items() if name not in told}
        own |= {name: value for name, value in solver.settings if name in own or name not in Form._fields}
        own |= self.settings
        if solver.is_sparse:
            own.pop("normalize", None)  # The form says it.
        options = self.reported_options()
        form = {"form": self.form_name}
        if solver.is_users:
            values = form | own | options | form
        else:
            values = options | form | {name: value for name, value in own.items() if name not in options}
        return {name: value for name, value in values.items() if _fits_a_cell(value)}


def _fits_a_cell(value: Any) -> bool:
    """Whether both JSON and a CSV can hold it."""
    return value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))


def _is_share(value: object) -> bool:
    return isinstance(value, float) and 0 < value < 1


def _steps(facts: Facts, alpha: Any, beta: Any) -> dict[str, int]:
    """α and β as counts. An α below 1 is a share of M, and a β below 1 is a share of α."""
    if _is_share(alpha):
        alpha = max(2, int(alpha * facts.M + 0.5))
    if _is_share(beta):
        added = step_sizes(facts.M, alpha, None)[0]
        beta = min(added - 1, int(beta * added + 0.5))
    alpha, beta = filled_steps(facts.M, alpha, beta, has_matrix=facts.has_matrix)
    return {"alpha": alpha, "beta": beta}


def _options(solver: Solver, facts: Facts, given: Mapping[str, Any]) -> dict[str, Any]:
    options: dict[str, Any] = _steps(facts, given.get("alpha"), given.get("beta")) if solver.has_steps else {}
    options |= {name: given.get(name) for name in ("k_max", "eps") if solver.is_told(name)}
    if solver.is_told("k_max") and options["k_max"] is None:
        options["k_max"] = max(1, int(solver.support_share * facts.M))
    return options


def _form(solver: Solver, facts: Facts, precondition: bool) -> Form | None:
    """`precondition` is the run's option. A solver that is not told it has a form only if its settings ask for one."""
    if solver.always_preconditioned:
        return Form(precondition=True, normalize=True)
    own = dict(solver.settings)
    if not solver.is_told("precondition"):
        own = {name: own[name] for name in solver.form_settings if name in own}
        if not any(own.values()):
            return None
    whiten = bool(own.get("precondition", precondition))
    normalize = bool(own.get("normalize", whiten) or own.get(solver.normalizing_switch))
    return Form(whiten and facts.has_matrix, normalize and facts.has_column_norms)


def bind(solver: Solver, facts: Facts, run_options: Mapping[str, Any]) -> Call:
    """`run_options` are those that all sparse solvers of a run share. A solver's own settings win over them."""
    own = dict(solver.settings)
    if not solver.is_sparse:
        return Call(solver, facts, own)
    if str(own.get("k_max")).upper() == "K":
        own["k_max"] = facts.K
    options = _options(solver, facts, {**run_options, **own})
    is_told_form = solver.is_told("precondition")
    for_the_form = Form._fields if is_told_form else solver.form_settings
    settings = {name: value for name, value in own.items() if name not in (*options, *for_the_form)}
    if not solver.is_users:  # In the name of one of ours, "none" stands for the default.
        settings = {name: value for name, value in settings.items() if value is not None}
    if solver.overcomplete_switch and facts.is_overcomplete:
        settings.setdefault(solver.overcomplete_switch, True)

    precondition = run_options["precondition"]
    form = _form(solver, facts, precondition)
    asks_preconditioning = bool(own.get("precondition", precondition) if is_told_form else precondition)
    call = Call(
        solver, facts, settings, options, form, asks_preconditioning=asks_preconditioning, run_options=run_options
    )
    is_always = own.get("precondition", precondition) == ALWAYS
    if facts.subject == TILES and facts.is_noisy and call.whitens_by_choice and not is_always:
        return replace(call, plain_form=Form(precondition=False, normalize=bool(own.get("normalize"))))
    return call


def parallelism_of(solvers: Iterable[Solver]) -> Parallelism:
    """Where several copies of work that runs these solvers gain from several cores."""

    def parallelism(solver: Solver) -> Parallelism:
        if solver.is_users:
            return Parallelism.PROCESSES if solver.is_from_file else Parallelism.CALLER
        return Parallelism.PROCESSES if solver.code == NUMPY else Parallelism.THREADS

    return max(map(parallelism, solvers), default=Parallelism.THREADS)
