"""The one table of solvers, and the settings that may follow a name, as in fbp:10/7 and omp:k_max=12.

A new solver is one function, and one line here.
"""

from __future__ import annotations

import contextlib
import functools
import inspect
import pkgutil
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from csimage.errors import InputError, one_of
from csimage.pipeline.settings import SolvingSettings

SHARED_OPTIONS = tuple(SolvingSettings.declared())  # A solver's own values replace these in `Options`.
_STEPS = re.compile(r"(\d+|0?\.\d+)(?:/(\d+|0?\.\d+))?")
_WORDS = {"yes": True, "true": True, "on": True, "no": False, "false": False, "off": False, "none": None}
_SWITCHES = ("precondition", "normalize", "reproject", "order_recursive")


@dataclass(frozen=True)
class Solver:
    """What the two kinds of solver share."""

    name: str  # as it was typed, with its settings
    title: str
    where: str  # module:function, imported when it is first used
    settings: tuple[tuple[str, Any], ...] = ()  # those that came with its name
    label: str | None = field(default=None, repr=False)  # what its user calls it in figures and tables

    @property
    def file_stem(self) -> str:
        """Its name, in characters that every file system takes."""
        return re.sub(r"[^\w.=+-]", "_", self.name.replace("/", "-"))

    def load(self) -> Callable[..., Any]:
        return pkgutil.resolve_name(self.where)

    @functools.cached_property
    def keywords(self) -> tuple[str, ...]:
        """The settings that its function has."""
        parameters = inspect.signature(self.load()).parameters.values()
        return tuple(parameter.name for parameter in parameters if parameter.kind == parameter.KEYWORD_ONLY)

    def takes(self, option: str) -> bool:
        return option in self.keywords

    def accepts(self, setting: str) -> bool:
        """Whether this may follow its name."""
        return self.takes(setting)

    @property
    def needs_k(self) -> bool:
        return self.takes("k") and "k" not in dict(self.settings)

    def pick(self, **options: Any) -> dict[str, Any]:
        """Those of the options that are set and that this solver has a parameter for; and its own settings."""
        options |= {name: value for name, value in self.settings if name not in SHARED_OPTIONS}
        return {name: value for name, value in options.items() if value is not None and self.takes(name)}


@dataclass(frozen=True, kw_only=True)
class SparseSolver(Solver):
    """It finds the sparse coefficients c in y = Ac, and knows nothing about pictures."""

    needs_tiles: bool = True  # whether it needs A as a matrix
    support_share: float = 5 / 8  # its K_max by default, against M
    always_preconditioned: bool = False
    acronym: str = ""  # in the paper's figures, where that is not its name in capitals
    compiler: str = ""  # module:function that compiles only the kernels that no other solver has


@dataclass(frozen=True, kw_only=True)
class ImageSolver(Solver):
    """It recovers the picture itself, from any Φ."""

    has_prior: bool = True  # whether it has any use for the noise level, or for a scan's tilt
    blends: bool = False  # whether, on a sparse scan, it is blended with a thin plate where that predicts better


@dataclass(frozen=True, kw_only=True)
class UserCode(Solver):
    """A solver of either kind that a user wrote. `where` only tells one version of their code from another."""

    function: Callable[..., Any] = field(repr=False, compare=False)


_TABLE = (
    SparseSolver("fbp", "Forward-Backward Pursuit", "csimage.solvers.fbp:fbp", needs_tiles=False),
    SparseSolver("bp", "Basis Pursuit", "csimage.solvers.bp:bp", needs_tiles=False),
    SparseSolver(
        "fbp-adaptive",
        "Adaptive FBP",
        "csimage.solvers.fbp_adaptive:fbp_adaptive",
        support_share=3 / 4,
        always_preconditioned=True,
        acronym="Adaptive FBP",
        compiler="csimage.solvers.fbp_adaptive:compile_own_kernel",
    ),
    SparseSolver("omp", "Orthogonal Matching Pursuit", "csimage.solvers.omp:omp"),
    SparseSolver("sp", "Subspace Pursuit", "csimage.solvers.sp:sp"),
    SparseSolver("cosamp", "CoSaMP", "csimage.solvers.cosamp:cosamp", acronym="CoSaMP"),
    SparseSolver("iht", "Iterative Hard Thresholding", "csimage.solvers.iht:iht"),
    ImageSolver("least-squares", "Least squares", "csimage.priors.baselines:least_squares", has_prior=False),
    ImageSolver("linear", "Linear estimate", "csimage.priors.baselines:linear"),
    ImageSolver("tv", "Total variation", "csimage.priors.baselines:tv"),
    ImageSolver("shrink", "DCT shrinkage", "csimage.priors.shrink:shrink", blends=True),
    ImageSolver("lowrank", "Low-rank patch groups", "csimage.priors.lowrank:lowrank", blends=True),
)
SOLVERS = {solver.name: solver for solver in _TABLE}
SPARSE_SOLVERS = {solver.name: solver for solver in _TABLE if isinstance(solver, SparseSolver)}
BEST_FOR_SCENES = "lowrank"  # on pictures that were not sparsified
NEED_TILES = tuple(name for name, solver in SPARSE_SOLVERS.items() if solver.needs_tiles)


def find_solver(name: str) -> Solver:
    """One of ours. This never loads a user's code."""
    return SOLVERS[one_of("solver", name.strip().lower(), SOLVERS)]


def split_settings(text: str) -> tuple[str, list[str]]:
    """The solver, which may be FILE.py:NAME, and each of its settings."""
    found = re.fullmatch(r"(.*\.py(?::\w*)?|[^:]*)((?::[^:]*)*)", text.strip(), re.DOTALL)
    assert found is not None
    return found[1], found[2].split(":")[1:]


def _value(text: str) -> Any:
    for convert in (int, float):
        with contextlib.suppress(ValueError):
            return convert(text)
    return _WORDS.get(text.lower(), text)


def with_settings(solver: Solver, parts: list[str]) -> Solver:
    """Its name becomes the whole text, which then labels its results."""
    name = ":".join([solver.name, *parts])
    settings = dict[str, Any]()
    for part in parts:
        key, is_pair, text = (word.strip() for word in part.partition("="))
        if is_pair:
            settings[key.replace("-", "_")] = _value(text)
        elif (steps := _STEPS.fullmatch(key)) and float(steps[1]) and solver.takes("alpha"):
            settings |= {"alpha": _value(steps[1]), "beta": steps[2] and _value(steps[2])}
        else:
            raise InputError(
                f"{name!r}: a setting is written KEY=VALUE. Only fbp takes step sizes, written as fbp:20/17, or as "
                "shares, fbp:0.2/0.8."
            )
    for key, value in settings.items():
        if not solver.accepts(key):
            raise InputError(
                f"{name!r}: {solver.name} has no setting {key!r}. It has {', '.join(solver.keywords) or 'none'}."
            )
        if key in _SWITCHES and not isinstance(solver, UserCode) and value not in (True, False):
            raise InputError(f"{name!r}: {key} is yes or no, not {value!r}.")
    return replace(solver, name=name, settings=tuple(settings.items())) if parts else solver
