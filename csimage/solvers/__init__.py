"""Sparse solvers: find x with few non-zeros such that y ≈ Ax. They know nothing about images.

Each takes an (M, N) matrix and one signal or a batch of them, runs on the calling thread, and returns a `Solution`.
"""

from csimage.solvers.bp import bp
from csimage.solvers.cosamp import cosamp
from csimage.solvers.fbp import fbp
from csimage.solvers.fbp_adaptive import fbp_adaptive
from csimage.solvers.iht import iht
from csimage.solvers.omp import omp
from csimage.solvers.problem import Solution
from csimage.solvers.sp import sp
from csimage.solvers.tracing import Step, trace

__all__ = ["Solution", "Step", "bp", "cosamp", "fbp", "fbp_adaptive", "iht", "omp", "sp", "trace"]
