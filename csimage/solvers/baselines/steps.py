"""Steps that several baselines take, each for many signals at once. A support is a mask with a row for each signal."""

from __future__ import annotations

import numpy as np

RIDGE = 1e-13  # of the diagonal. It keeps a system solvable where atoms, or rows of A, depend on each other.
NOISELESS = 1e-5  # Up to this share of ‖y‖, a fit by M/2 atoms can hardly be chance.
FITS_EVERY = 10  # iterations, for the solvers that try such a fit


def norms(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


def largest(values: np.ndarray, count: np.ndarray | int) -> np.ndarray:
    """Where the `count` largest magnitudes of each row are. No zero is among them, and the first wins a tie."""
    order = np.argsort(-np.abs(values), axis=1, kind="stable")
    chosen = np.empty(values.shape, bool)
    np.put_along_axis(chosen, order, np.arange(values.shape[1]) < np.reshape(count, (-1, 1)), axis=1)
    return chosen & (values != 0)


def joined(support: np.ndarray, scores: np.ndarray, count: np.ndarray | int, most: int) -> np.ndarray:
    """A support with the `count` best-scoring other atoms; or with fewer, where it would pass `most`."""
    return support | largest(scores * ~support, np.minimum(count, most - support.sum(axis=1)))


def soft_threshold(values: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    return values - np.clip(values, -threshold[:, None], threshold[:, None])


def _diagonals(matrices: np.ndarray) -> np.ndarray:
    """As a view, which can be written to."""
    return np.einsum("nii->ni", matrices)


def least_squares(A: np.ndarray, y: np.ndarray, support: np.ndarray) -> np.ndarray:
    """The x on each support that minimises ‖y − Ax‖. Smaller supports are filled up with atoms of zeros."""
    width = max(1, support.sum(axis=1).max())
    places = np.argsort(~support, axis=1, kind="stable")[:, :width]
    atoms = A.T[places] * np.take_along_axis(support, places, axis=1)[..., None]
    gram = atoms @ atoms.transpose(0, 2, 1)
    diagonals = _diagonals(gram)
    diagonals += np.where(diagonals > 0, RIDGE * diagonals, 1.0)
    x = np.zeros(support.shape)
    np.put_along_axis(x, places, np.linalg.solve(gram, atoms @ y[..., None])[..., 0], axis=1)
    return x


def covariances(A: np.ndarray, variances: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """A diag(v) Aᵀ + σ² I: that of y, if x has these variances and the noise that one."""
    M, N = A.shape
    matrices = ((A * variances[:, None, :]).reshape(-1, N) @ A.T).reshape(-1, M, M)
    diagonals = _diagonals(matrices)
    diagonals += np.maximum(noise, RIDGE * diagonals.mean(axis=1))[:, None]
    return matrices
