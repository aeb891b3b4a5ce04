"""Ψ for a tile, and keeping K coefficients."""

import numpy as np
import pytest
import pywt
import scipy.fft
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from csimage import InputError
from csimage.bases.sparsity import keep_largest, largest
from csimage.bases.tile_basis import basis_matrix


@pytest.mark.parametrize(
    ("name", "tile"), [("haar", 1), ("haar", 8), ("db2", 8), ("sym4", 16), ("coif1", 4), ("dct", 7)]
)
def test_bases_are_orthonormal_and_start_with_the_mean(name, tile):
    psi = basis_matrix(name, tile)
    np.testing.assert_allclose(psi.T @ psi, np.eye(tile * tile), atol=1e-9)
    np.testing.assert_allclose(psi[:, 0], 1 / tile, atol=1e-9)


def test_bases_equal_pywavelets_and_scipy():
    tile = np.random.default_rng(0).random((8, 8))
    pyramid = pywt.coeffs_to_array(pywt.wavedec2(tile, "haar", level=3))[0]
    np.testing.assert_allclose(tile.ravel() @ basis_matrix("haar", 8), pyramid.ravel(), atol=1e-12)
    np.testing.assert_allclose(
        tile.ravel() @ basis_matrix("dct", 8), scipy.fft.dctn(tile, norm="ortho").ravel(), atol=1e-12
    )


@pytest.mark.parametrize("name", ["dmey", "morl", "cosine"])
def test_names_of_no_invertible_transform_are_refused(name):
    with pytest.raises(InputError, match="orthogonal"):
        basis_matrix(name, 8)


def test_of_tied_coefficients_the_first_are_kept_whatever_the_rounding():
    assert keep_largest(np.array([1, -2, 5, 2 + 1e-14, 2, 0]), 2).tolist() == [0, -2, 5, 0, 0, 0]


@given(st.lists(st.lists(st.integers(-3, 3), min_size=6, max_size=6), min_size=1, max_size=5), st.integers(1, 6))
def test_the_largest_are_the_first_of_a_stable_sort(rows, K):
    values = np.array(rows, float)
    expected = np.zeros(values.shape, bool)
    np.put_along_axis(expected, np.argsort(-np.abs(values), kind="stable")[:, :K], True, axis=1)
    rounded = values + 1e-15 * np.random.default_rng(0).standard_normal(values.shape) * values.any(axis=1)[:, None]
    assert np.array_equal(largest(rounded, K), expected & (values != 0))
