"""Ψ for a whole picture."""

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from csimage.bases.picture_basis import PictureBasis


@pytest.mark.parametrize("name", ["haar", "db2"])
@pytest.mark.filterwarnings("ignore:Level value")
def test_a_whole_pictures_basis_is_pywavelets_pyramid(name):
    image = np.random.default_rng(0).random((16, 32))
    expected = pywt.coeffs_to_array(pywt.wavedec2(image, name, mode="periodization", level=4))[0]
    np.testing.assert_allclose(PictureBasis(name, image.shape).analyse(image), expected.ravel(), atol=1e-12)


@given(st.sampled_from(["haar", "db2", "dct"]), st.integers(1, 23), st.integers(1, 23))
def test_a_whole_pictures_basis_is_orthonormal_at_any_size(name, height, width):
    image, psi = np.random.default_rng(0).random((height, width)), PictureBasis(name, (height, width))
    coefficients = psi.analyse(image)
    assert np.linalg.norm(coefficients) == pytest.approx(np.linalg.norm(image))
    np.testing.assert_allclose(psi.synthesise(coefficients), image, atol=1e-10)
