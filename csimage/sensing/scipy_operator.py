"""Any of our operators as a SciPy LinearOperator."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from csimage.sensing.operator import Operator


class ScipyOperator(LinearOperator):
    """From the flat (H, W, channels) picture to the flat (channels, count) measurements."""

    def __init__(self, operator: Operator, channels: int) -> None:
        shape = channels * operator.count, channels * operator.pixels
        super().__init__(complex if operator.is_complex else float, shape)
        self._operator, self._channels = operator, channels

    def _in_double(self, product: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
        if values.dtype.kind == "c" and not self._operator.is_complex:
            return self._in_double(product, values.real) + 1j * self._in_double(product, values.imag)
        return product(np.ascontiguousarray(values, self.dtype))

    def _matvec(self, pixels: np.ndarray) -> np.ndarray:
        planes = np.moveaxis(np.asarray(pixels).reshape(*self._operator.shape, self._channels), 2, 0)
        return np.concatenate([self._in_double(self._operator.apply, plane) for plane in planes])

    def _rmatvec(self, y: np.ndarray) -> np.ndarray:
        parts = np.asarray(y).reshape(self._channels, -1)
        return np.dstack([self._in_double(self._operator.adjoint, part) for part in parts]).ravel()
