"""What a tile's basis and a whole picture's basis have in common."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from csimage.bases.sparsity import keep_largest


class Basis(Protocol):
    """A Ψ. Coefficients always run along the last axis. A tile's pixels do too, and a whole picture has two axes."""

    def analyse(self, pixels: np.ndarray) -> np.ndarray:
        """The coefficients of the pixels, which in an orthonormal basis are Ψᵀx."""

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        """Ψc: the pixels that the coefficients stand for."""

    def keep(self, pixels: np.ndarray, K: int) -> np.ndarray:
        """The K-term approximation of the pixels."""
        return self.synthesise(keep_largest(self.analyse(pixels), K))
