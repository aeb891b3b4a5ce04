"""Sparse solvers: find x with few non-zeros such that y ≈ Ax. They know nothing about images.

Each takes an (M, N) matrix and one signal or a batch of them, runs on the calling thread, and returns a `Solution`.
"""

import pkgutil
from typing import Any

from csimage.solvers.bp import bp
from csimage.solvers.cosamp import cosamp
from csimage.solvers.fbp import fbp
from csimage.solvers.fbp_adaptive import fbp_adaptive
from csimage.solvers.iht import iht
from csimage.solvers.omp import omp
from csimage.solvers.problem import Solution
from csimage.solvers.sp import sp
from csimage.solvers.tracing import Step, trace

_BASELINES = ("amp", "fista", "foba", "gomp", "htp", "irls", "mp", "romp", "samp", "sbl", "sl0", "stomp")
__all__ = ["Solution", "Step", "bp", "cosamp", "fbp", "fbp_adaptive", "iht", "omp", "sp", "trace", *_BASELINES]


def __getattr__(name: str) -> Any:
    """The baselines are imported when first used, since most runs need none."""
    if name in _BASELINES:
        return pkgutil.resolve_name(f"csimage.solvers.baselines.{name}:{name}")
    raise AttributeError(f"module 'csimage.solvers' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
