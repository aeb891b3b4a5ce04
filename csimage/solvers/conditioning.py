"""Whitened rows and unit columns as a matrix of their own, for solvers that have no kernel to do that."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from csimage.engine.blas import serial_blas
from csimage.sensing.matrices import whitener
from csimage.solvers.matrix_free.systems import NO_LENGTH, SMALL
from csimage.solvers.problem import SystemMatrix, inverses, row_norms


class Conditioned(NamedTuple):
    """B = W A D, as in `System`. If B z = W y, then x = D z solves A x = y."""

    B: Any  # a SystemMatrix, or an operator if A is one
    whitener: np.ndarray | None  # W, unless it is the identity
    scale: Any  # D

    @property
    def noise_gain(self) -> float:
        """By this factor W lengthens white noise, in the mean square."""
        W = self.whitener
        return 1.0 if W is None else float(np.linalg.norm(W)) / math.sqrt(W.shape[1])

    def signals(self, y: np.ndarray) -> np.ndarray:
        return y if self.whitener is None else y @ self.whitener.T


def _conditioned_matrix(A: SystemMatrix, whiten: bool, normalize: bool) -> Conditioned:
    scale = A.scale
    B = A.A * scale
    W = None
    if whiten:
        with serial_blas():
            W = whitener(B)
            B = W @ B
    if normalize:
        unit = inverses(row_norms(B.T))
        B, scale = B * unit, scale * unit
    return Conditioned(SystemMatrix(B, copy=False), W, scale)


def _with_unit_columns(A: Any) -> Conditioned:
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import aslinearoperator

    N = A.shape[1]
    norms = np.array([np.linalg.norm(A.matvec(np.eye(1, N, column)[0])) for column in range(N)])
    scale = inverses(norms * (norms > NO_LENGTH * norms.max()))
    return Conditioned(A @ aslinearoperator(diags_array(scale)), None, scale)


def conditioned(A: Any, *, whiten: bool, normalize: bool) -> Conditioned:
    """For a SystemMatrix or an operator. As in `fbp`, an operator is never whitened, and normalised only if small."""
    if isinstance(A, SystemMatrix):
        return A.kept(("conditioned", whiten, normalize), lambda: _conditioned_matrix(A, whiten, normalize))
    return _with_unit_columns(A) if normalize and A.shape[1] <= SMALL else Conditioned(A, None, 1.0)
