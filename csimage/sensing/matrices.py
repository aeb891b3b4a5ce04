"""Measurement matrices for a tile: drawing, checking and whitening them; and the noise on their measurements."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable

import numpy as np

from csimage.bases.tile_basis import is_power_of_two
from csimage.bases.tile_shape import Tile, area
from csimage.engine.blas import serial_blas
from csimage.errors import InputError, dimensions, finite_number, one_of, real_array

MOST_ONES = 8  # in a column of a sparse matrix
LOWEST_SNR, HIGHEST_SNR = -100, 400  # dB
EMPTY_ROW = 1e-15  # of the largest entry. A fainter row is only rounding.
WELL_CONDITIONED = 1e3  # Beyond this, the Cholesky factor of AAᵀ has lost too many digits.
DEPENDENT = 3e-7  # of the largest singular value. It lies above single precision, in which rows may have been stored.


def _gaussian(rng: np.random.Generator, M: int, N: int) -> np.ndarray:
    return rng.standard_normal((M, N)) / N


def _orthonormal(rng: np.random.Generator, M: int, N: int) -> np.ndarray:
    return _gram_schmidt(_gaussian(rng, M, N))


def _bernoulli(rng: np.random.Generator, M: int, N: int) -> np.ndarray:
    return rng.choice([-1.0, 1.0], (M, N)) / N


def _hadamard(rng: np.random.Generator, M: int, N: int) -> np.ndarray:
    if not is_power_of_two(N):
        raise InputError(
            f"A Hadamard matrix needs a signal's length, or a tile's side, to be a power of two; here N is {N}. "
            "Use --tile 8, 16 or 32, or in a study --N 256; or --matrix gaussian."
        )
    # Unscrambled Walsh patterns are so close to Haar atoms that the rows left out would hide whole atoms.
    rows = np.concatenate([[0], 1 + rng.permutation(N - 1)[: M - 1]])
    return (-1.0) ** np.bitwise_count(rows[:, None] & rng.permutation(N)) / N


def _toeplitz(rng: np.random.Generator, M: int, N: int) -> np.ndarray:
    """Gaussian, and constant along each diagonal."""
    diagonals = rng.standard_normal(M + N - 1) / N
    return diagonals[np.arange(N) - np.arange(M)[:, None] + M - 1]


def _sparse(rng: np.random.Generator, M: int, N: int) -> np.ndarray:
    """With the same number of ones in each column."""
    ones = min(MOST_ONES, max(1, M // 4))
    return rng.permuted(np.broadcast_to(np.arange(M)[:, None] < ones, (M, N)), axis=0).astype(float)


# Each draws an M×N matrix. Entries have a root mean square of 1/N, as in the paper, unless they are ones or ΦΦᵀ = I.
MATRICES: dict[str, Callable[[np.random.Generator, int, int], np.ndarray]] = {
    "gaussian": _gaussian,
    "orthonormal": _orthonormal,
    "bernoulli": _bernoulli,
    "hadamard": _hadamard,
    "toeplitz": _toeplitz,
    "sparse": _sparse,
}


def sensing_matrix(kind: str, M: int, tile: Tile, seed: int) -> np.ndarray:
    """Φ, with a column for each of the tile's pixels."""
    return MATRICES[one_of("matrix", kind, MATRICES)](np.random.default_rng(seed), M, area(tile))


def _gram_schmidt(rows: np.ndarray) -> np.ndarray:
    """Each row less its part in those before it, at unit norm."""
    with serial_blas():
        Q, R = np.linalg.qr(rows.T)
    signs = np.sign(np.diag(R))  # LAPACK chooses them freely.
    return np.ascontiguousarray((Q * signs).T)


def check_matrix(phi: object, *, square: bool = True) -> np.ndarray:
    """A user's Φ as M×N floats, from that, from N×M, or from a stack of patterns. `square` is said of the tile."""
    if hasattr(phi, "rmatmat"):
        phi = phi.rmatmat(np.eye(phi.shape[0])).T  # type: ignore[attr-defined]
    matrix = np.atleast_2d(real_array("Φ", phi))
    if matrix.ndim == 3 and not square:
        matrix = matrix.reshape(len(matrix), -1)
    elif matrix.ndim == 3 and matrix.shape[1] in matrix.shape[::2]:
        stack = matrix if matrix.shape[1] == matrix.shape[2] else np.moveaxis(matrix, 2, 0)
        matrix = stack.reshape(len(stack), -1) if len(stack) <= stack[0].size else matrix
    N = max(matrix.shape)
    if matrix.ndim != 2 or matrix.size == 0 or (square and math.isqrt(N) ** 2 != N):
        raise InputError(
            f"Φ is {dimensions(matrix.shape)}, but it must be M×N with M ≤ N, where N is the number of pixels in a "
            "square tile, such as 64 or 1089. To recover from patterns that cover the whole picture, N must be H·W. "
            "For whole columns, give --tile column; for another rectangle, --tile HxW."
        )
    if not matrix.any():
        raise InputError("Φ is all zeros, so it measures nothing.")
    return np.array(matrix if matrix.shape[1] == N else matrix.T, np.float64, order="C")


def check_snr(name: str, snr: float) -> None:
    if not LOWEST_SNR <= finite_number(name, snr) <= HIGHEST_SNR:
        raise InputError(f"{name} is in dB, and must lie between {LOWEST_SNR} and {HIGHEST_SNR}, not {snr}.")


def noise_level(y: np.ndarray, snr: float) -> float:
    """The standard deviation of white noise whose power is `snr` dB below that of y."""
    check_snr("snr", snr)
    flat = np.abs(y.ravel()) if y.dtype.kind == "c" else y.ravel()
    return math.sqrt(np.einsum("i,i->", flat, flat) / flat.size) * 10 ** (-snr / 20)


def whitener(A: np.ndarray) -> np.ndarray:
    """W, of shape (rank, M), such that W A has orthonormal rows.

    Rows are first brought to one length, so that a faint row is not taken for a dependent one.
    """
    heights = np.abs(A).max(axis=1)
    if not heights.any():
        return np.zeros((1, len(A)))
    balance = np.divide(1.0, heights, out=np.zeros_like(heights), where=heights > EMPTY_ROW * heights.max())
    balanced = A * balance[:, None]
    with contextlib.suppress(np.linalg.LinAlgError):
        factor = np.linalg.cholesky(balanced @ balanced.T)
        inverse = np.linalg.inv(factor)
        if np.abs(factor).max() * np.abs(inverse).max() < WELL_CONDITIONED:
            return inverse * balance
    left, values, _ = np.linalg.svd(balanced, full_matrices=False)
    keep = values > DEPENDENT * values[0]
    return (left[:, keep] / values[keep]).T * balance


def ordered_whitener(A: np.ndarray) -> np.ndarray:
    """A lower triangular W such that W A has orthonormal rows, by Gram-Schmidt. So it also whitens any first rows of A.

    A row that depends on those before it becomes zeros.
    """
    W, rows = np.zeros((len(A), len(A))), np.zeros(A.shape)
    for index, given in enumerate(A):
        row, weights = given.copy(), np.eye(1, len(A), index)[0]
        for _ in range(2):  # The second pass takes out what rounding left.
            parts = rows[:index] @ row
            row -= parts @ rows[:index]
            weights -= parts @ W[:index]
        if (length := np.linalg.norm(row)) > DEPENDENT * np.linalg.norm(given):
            rows[index], W[index] = row / length, weights / length
    return W
