"""The one table of solvers. A new solver is one line here, and a function that declares its parameters."""

from __future__ import annotations

import functools
import inspect
import pkgutil
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from csimage.errors import one_of
from csimage.methods.forms import Form

COMPILED, NUMPY, OWN_CODE = "compiled", "NumPy", "user's"
REQUIRED = inspect.Parameter.empty  # the default of a parameter that has none


@functools.cache
def _keyword_defaults(function: Callable[..., Any]) -> Mapping[str, Any]:
    parameters = inspect.signature(function).parameters.values()
    return {one.name: one.default for one in parameters if one.kind == one.KEYWORD_ONLY}


@dataclass(frozen=True)
class Solver:
    """What the two kinds of solver share."""

    name: str  # as it was typed, with its settings
    title: str
    where: str  # module:function, imported when it is first used
    settings: tuple[tuple[str, Any], ...] = ()  # those that came with its name
    label: str | None = field(default=None, repr=False)  # what its user calls it in figures and tables
    needs_tiles: bool = field(default=False, repr=False, kw_only=True)
    code: str = field(default=COMPILED, repr=False, kw_only=True)  # what it is written in, which decides its time
    is_baseline: bool = field(default=False, repr=False, kw_only=True)  # Help and the lab list those apart, in short.

    @property
    def shown_name(self) -> str:
        """What notes and warnings call it."""
        return self.label or self.name

    @property
    def file_stem(self) -> str:
        """Its name, in characters that every file system takes."""
        return re.sub(r"[^\w.=+-]", "_", self.name.replace("/", "-"))

    def load(self) -> Callable[..., Any]:
        return pkgutil.resolve_name(self.where)

    @property
    def parameters(self) -> Mapping[str, Any]:
        """Those of its function, after the problem itself, with their defaults."""
        return _keyword_defaults(self.load())

    def takes(self, name: str) -> bool:
        """Whether it is given this option, or told this fact."""
        return name in self.parameters

    def declares(self, name: str) -> bool:
        """Whether its function can be called with this keyword."""
        return name in self.parameters

    def is_wrapped_for(self, name: str) -> bool:
        """Whether this setting is carried out around its function."""
        return False

    def accepts(self, name: str) -> bool:
        """Whether this setting may follow its name."""
        return self.declares(name) or self.is_wrapped_for(name)

    def code_on(self, *, tiled: bool) -> str:
        return self.code

    @property
    def needs_k(self) -> bool:
        return self.takes("k") and "k" not in dict(self.settings)


@dataclass(frozen=True, kw_only=True)
class SparseSolver(Solver):
    """It finds the sparse coefficients c in y = Ac, and knows nothing about pictures."""

    needs_tiles: bool = True  # for A as a matrix
    support_share: float = 5 / 8  # its K_max by default, against M
    has_steps: bool = False  # whether its alpha and beta are those of --alpha, --beta and NAME:10/7
    always_preconditioned: bool = False
    normalizing_switch: str = ""  # a parameter with which it has unit columns in any case
    overcomplete_switch: str = ""  # a parameter that is on by default where Ψ has more atoms than pixels
    is_exact: bool = True  # whether it recovers easy signals to within rounding, and not just closely
    acronym: str = ""  # in the paper's figures, where that is not its name in capitals
    compiler: str = ""  # module:function that compiles only the kernels that no other solver has

    def is_wrapped_for(self, name: str) -> bool:
        return name in Form._fields and not self.declares(name)

    def code_on(self, *, tiled: bool) -> str:
        """Kernels need a matrix."""
        return NUMPY if self.code == COMPILED and not tiled else self.code


@dataclass(frozen=True, kw_only=True)
class ImageSolver(Solver):
    """It recovers the picture itself."""

    has_prior: bool = True  # whether it has any use for the noise level, or for a scan's tilt
    blends: bool = False  # whether, on a sparse scan, it is blended with a thin plate where that predicts better


@dataclass(frozen=True, kw_only=True)
class UserCode(Solver):
    """A solver of either kind that a user wrote. `where` only tells one version of their code from another."""

    function: Callable[..., Any] = field(repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class Finished(Solver):
    """It stands for another program's work on one picture. Its function takes nothing, and returns that recovery."""

    code: str = ""

    def packed(self) -> Finished:
        """With all that a cluster's worker needs."""
        return self


def _baseline(name: str, title: str, acronym: str = "", *, is_exact: bool = True) -> SparseSolver:
    where = f"csimage.solvers.baselines.{name}:{name}"
    return SparseSolver(name, title, where, acronym=acronym, is_exact=is_exact, code=NUMPY, is_baseline=True)


_TABLE = (
    SparseSolver("fbp", "Forward-Backward Pursuit", "csimage.solvers.fbp:fbp", needs_tiles=False, has_steps=True),
    SparseSolver("bp", "Basis Pursuit", "csimage.solvers.bp:bp", needs_tiles=False),
    SparseSolver(
        "fbp-adaptive",
        "Adaptive FBP",
        "csimage.solvers.fbp_adaptive:fbp_adaptive",
        support_share=3 / 4,
        always_preconditioned=True,
        overcomplete_switch="refit",
        acronym="Adaptive FBP",
        compiler="csimage.solvers.fbp_adaptive:compile_own_kernel",
    ),
    SparseSolver("omp", "Orthogonal Matching Pursuit", "csimage.solvers.omp:omp", normalizing_switch="order_recursive"),
    SparseSolver("sp", "Subspace Pursuit", "csimage.solvers.sp:sp"),
    SparseSolver("cosamp", "CoSaMP", "csimage.solvers.cosamp:cosamp", acronym="CoSaMP"),
    SparseSolver("iht", "Iterative Hard Thresholding", "csimage.solvers.iht:iht"),
    _baseline("mp", "Matching Pursuit", is_exact=False),
    _baseline("stomp", "Stagewise OMP", "StOMP"),
    _baseline("gomp", "Generalised OMP", "gOMP"),
    _baseline("romp", "Regularised OMP"),
    _baseline("samp", "Sparsity Adaptive MP"),
    _baseline("htp", "Hard Thresholding Pursuit"),
    _baseline("foba", "FoBa", "FoBa"),
    _baseline("fista", "FISTA", is_exact=False),
    _baseline("irls", "Reweighted Least Squares"),
    _baseline("sl0", "Smoothed ℓ0", is_exact=False),
    _baseline("sbl", "Sparse Bayesian Learning"),
    _baseline("amp", "Approximate Message Passing", is_exact=False),
    ImageSolver(
        "least-squares", "Least squares", "csimage.priors.classical:least_squares", has_prior=False, code=NUMPY
    ),
    ImageSolver("linear", "Linear estimate", "csimage.priors.classical:linear", code=NUMPY),
    ImageSolver("tv", "Total variation", "csimage.priors.classical:tv", code=NUMPY),
    ImageSolver("spl", "BCS-SPL", "csimage.priors.spl:spl", needs_tiles=True, code=NUMPY, is_baseline=True),
    ImageSolver("shrink", "DCT shrinkage", "csimage.priors.shrink:shrink", blends=True),
    ImageSolver("lowrank", "Low-rank patch groups", "csimage.priors.lowrank:lowrank", blends=True),
)
SOLVERS = {solver.name: solver for solver in _TABLE}
SPARSE_SOLVERS = {solver.name: solver for solver in _TABLE if isinstance(solver, SparseSolver)}
FOR_SCENES, BEST_FOR_SCENES = "shrink", "lowrank"  # on pictures that were not sparsified: the default, and the best
NEED_TILES = tuple(name for name, solver in SOLVERS.items() if solver.needs_tiles)


def find_solver(name: str) -> Solver:
    """One of ours. This never loads a user's code."""
    return SOLVERS[one_of("solver", name.strip().lower(), SOLVERS)]


def default_solvers(*, tiled: bool, sparsified: bool) -> tuple[str, ...]:
    """For a comparison."""
    if tiled:
        return "fbp", "bp", "fbp-adaptive" if sparsified else FOR_SCENES
    return ("fbp", "bp") if sparsified else ("least-squares", "tv", FOR_SCENES)


def default_solver(*, tiled: bool, sparsified: bool, complete: bool) -> tuple[str, str]:
    """For one recovery: its name, and the kind of measurements that it is the default for."""
    if complete:
        return "least-squares", "a complete scan"
    if not sparsified:
        return FOR_SCENES, "a picture that was not sparsified"
    return "fbp-adaptive" if tiled else "fbp", "a sparsified picture"
