"""The one table of solvers. A new solver is one file, and one line here."""

from __future__ import annotations

import functools
import inspect
import pkgutil
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from csimage.errors import one_of
from csimage.pipeline.settings import SolvingSettings

SHARED_OPTIONS = tuple(SolvingSettings.declared())  # A solver's own values replace these in `Options`.


@dataclass(frozen=True)
class Solver:
    name: str  # as it was typed, with its settings
    title: str
    where: str  # module:function, imported when it is first used
    sparse: bool = True  # whether it recovers coefficients in a basis, rather than the picture itself
    needs_tiles: bool = False
    has_prior: bool = True  # whether it has any use for the noise level, or for a trend
    blends: bool = False  # whether, on a sparse scan, it is blended with a thin plate where that predicts better
    support_share: float = 5 / 8  # its K_max by default, against M
    always_preconditioned: bool = False
    is_own: bool = False  # whether it is a user's code
    acronym: str = ""  # in the paper's figures, where that is not its name in capitals
    compiler: str = ""  # module:function that compiles only the kernels that no other solver has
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


_TABLE = (
    Solver("fbp", "Forward-Backward Pursuit", "csimage.solvers.fbp:fbp"),
    Solver("bp", "Basis Pursuit", "csimage.solvers.bp:bp"),
    Solver(
        "fbp-adaptive",
        "Adaptive FBP",
        "csimage.solvers.fbp_adaptive:fbp_adaptive",
        needs_tiles=True,
        support_share=3 / 4,
        always_preconditioned=True,
        acronym="Adaptive FBP",
        compiler="csimage.solvers.fbp_adaptive:compile_own_kernel",
    ),
    Solver("omp", "Orthogonal Matching Pursuit", "csimage.solvers.omp:omp", needs_tiles=True),
    Solver("sp", "Subspace Pursuit", "csimage.solvers.sp:sp", needs_tiles=True),
    Solver("cosamp", "CoSaMP", "csimage.solvers.cosamp:cosamp", needs_tiles=True, acronym="CoSaMP"),
    Solver("iht", "Iterative Hard Thresholding", "csimage.solvers.iht:iht", needs_tiles=True),
    Solver(
        "least-squares", "Least squares", "csimage.priors.least_squares:least_squares", sparse=False, has_prior=False
    ),
    Solver("linear", "Linear estimate", "csimage.priors.linear:linear", sparse=False),
    Solver("tv", "Total variation", "csimage.priors.tv:tv", sparse=False),
    Solver("shrink", "DCT shrinkage", "csimage.priors.shrink:shrink", sparse=False, blends=True),
    Solver("lowrank", "Low-rank patch groups", "csimage.priors.lowrank:lowrank", sparse=False, blends=True),
)
SOLVERS = {solver.name: solver for solver in _TABLE}


def find_solver(name: str) -> Solver:
    """One of ours. This never loads a user's code."""
    return SOLVERS[one_of("solver", name.strip().lower(), SOLVERS)]
