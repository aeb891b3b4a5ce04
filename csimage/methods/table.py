"""The one table of solvers. A new solver is one line here, and a function that declares its parameters."""

from __future__ import annotations

from typing import Any

from csimage.errors import one_of
from csimage.methods.solver import IMAGE, NUMPY, Solver


def _baseline(name: str, title: str, **tags: Any) -> Solver:
    return Solver(name, title, f"csimage.solvers.baselines.{name}:{name}", code=NUMPY, is_baseline=True, **tags)


def _prior(name: str, title: str, where: str, *, needs_tiles: bool = False, **tags: Any) -> Solver:
    return Solver(name, title, f"csimage.priors.{where}", kind=IMAGE, needs_tiles=needs_tiles, **tags)


_TABLE = (
    Solver("fbp", "Forward-Backward Pursuit", "csimage.solvers.fbp:fbp", needs_tiles=False, has_steps=True),
    Solver("bp", "Basis Pursuit", "csimage.solvers.bp:bp", needs_tiles=False),
    Solver(
        "fbp-adaptive",
        "Adaptive FBP",
        "csimage.solvers.fbp_adaptive:fbp_adaptive",
        support_share=3 / 4,
        always_preconditioned=True,
        overcomplete_switch="refit",
        acronym="Adaptive FBP",
        compiler="csimage.solvers.fbp_adaptive:compile_own_kernel",
    ),
    Solver("omp", "Orthogonal Matching Pursuit", "csimage.solvers.omp:omp", normalizing_switch="order_recursive"),
    Solver("sp", "Subspace Pursuit", "csimage.solvers.sp:sp", tunes_k=True),
    Solver("cosamp", "CoSaMP", "csimage.solvers.cosamp:cosamp", acronym="CoSaMP"),
    Solver("iht", "Iterative Hard Thresholding", "csimage.solvers.iht:iht"),
    _baseline("mp", "Matching Pursuit", is_exact=False),
    _baseline("stomp", "Stagewise OMP", acronym="StOMP"),
    _baseline("gomp", "Generalised OMP", acronym="gOMP"),
    _baseline("romp", "Regularised OMP"),
    _baseline("samp", "Sparsity Adaptive MP"),
    _baseline("htp", "Hard Thresholding Pursuit"),
    _baseline("foba", "FoBa", acronym="FoBa"),
    _baseline("fista", "FISTA", is_exact=False),
    _baseline("irls", "Reweighted Least Squares"),
    _baseline("sl0", "Smoothed ℓ0", is_exact=False),
    _baseline("sbl", "Sparse Bayesian Learning"),
    _baseline("amp", "Approximate Message Passing", is_exact=False),
    _prior("least-squares", "Least squares", "classical:least_squares", has_prior=False, code=NUMPY),
    _prior("linear", "Linear estimate", "classical:linear", code=NUMPY),
    _prior("tv", "Total variation", "classical:tv", code=NUMPY),
    _prior("spl", "BCS-SPL", "spl:spl", needs_tiles=True, code=NUMPY, is_baseline=True),
    _prior("shrink", "DCT shrinkage", "shrink:shrink", blends=True),
    _prior("lowrank", "Low-rank patch groups", "lowrank:lowrank", blends=True),
    _prior("learned", "Trained network", "learned:learned", is_trained=True),
)
SOLVERS = {solver.name: solver for solver in _TABLE}
SPARSE_SOLVERS = {solver.name: solver for solver in _TABLE if solver.is_sparse}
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
