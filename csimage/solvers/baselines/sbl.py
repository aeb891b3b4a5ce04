"""Sparse Bayesian Learning."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from csimage.solvers.baselines.signals import Signals, solve
from csimage.solvers.baselines.steps import FITS_EVERY, NOISELESS, covariances, largest
from csimage.solvers.defaults import EPS
from csimage.solvers.parameters import machine_integer
from csimage.solvers.problem import Problem, Solution, SystemMatrix
from csimage.solvers.public import matrix_solver

FIRST_NOISE, LAST_NOISE = 1e-3, 1e-11  # the variance that it assumes on a measurement, as a share of ‖y‖²


def _learn(A: np.ndarray, s: Signals, max_iterations: int) -> None:
    M = len(A)
    schedule = np.geomspace(FIRST_NOISE, LAST_NOISE, max_iterations)
    s.gamma = np.full(s.x.shape, 1 / A.shape[1])  # each coefficient's prior variance
    for iteration in s.iterations(max_iterations, to_bound=False):
        # Expectation: the posterior mean and variance of x.
        precision = np.linalg.inv(covariances(A, s.gamma, np.maximum(s.noise**2 / M, schedule[iteration])))
        whitened = (precision.reshape(-1, M) @ A).reshape(-1, *A.shape)
        mean = s.gamma * (s.y[:, None, :] @ whitened)[:, 0]
        variance = s.gamma - s.gamma**2 * np.einsum("nij,ij->nj", whitened, A)

        # Maximisation.
        s.gamma = mean**2 + np.maximum(variance, 0)
        s.move_to(mean)

        if iteration % FITS_EVERY == FITS_EVERY - 1:
            s.project(largest(s.gamma, M // 2))
            is_found = s.meets_bound() & (s.noise <= NOISELESS)
            s.move_to(np.where(is_found[:, None], s.x, mean))
            s.stop(is_found)


@matrix_solver(max_iterations=machine_integer)
def sbl(
    A: ArrayLike | SystemMatrix,
    y: ArrayLike,
    *,
    max_iterations: int = 300,
    eps: ArrayLike = EPS,
    normalize: bool = True,
    precondition: bool = False,
) -> Solution:
    """Find a sparse x with y ≈ Ax by Sparse Bayesian Learning.

    Each coefficient has a Gaussian prior, whose variance is learned from y by expectation-maximisation; most
    variances fall to zero [1]_. The answer is the posterior mean. The noise is not learned: it is lowered from 1e-3
    to 1e-11 of ‖y‖² over the iterations, but not below what the bound allows. Without noise, it ends early once the
    M/2 atoms of largest variance fit y.

    Parameters
    ----------
    max_iterations : int, default 300
        The steps over which the noise is lowered.

    References
    ----------
    .. [1] D. P. Wipf and B. D. Rao, "Sparse Bayesian learning for basis selection", IEEE Transactions on Signal
       Processing, 2004.
    """
    problem = Problem(A, y, eps=eps)
    algorithm = partial(_learn, max_iterations=max_iterations)
    return solve(problem, algorithm, normalize=normalize, precondition=precondition)
