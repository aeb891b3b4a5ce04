"""The network's layers, against SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from csimage.priors.filters import network

SIDES = st.integers(1, 9)


def random(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape).astype(np.float32)


def correlated(features, weights, margin=1):
    padded = np.pad(features.astype(float), [(margin, margin), (margin, margin), (0, 0)])
    return np.dstack([signal.correlate(padded, kernel, "valid", "direct")[..., 0] for kernel in weights])


@pytest.fixture(scope="module", autouse=True, params=[False, True], ids=["one block", "many blocks"])
def blocks(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.param:
            for name, size in {"BLOCK": 4, "STRIP": 4, "LOWEST_STRIP": 2}.items():
                patch.setattr(network, name, size)
        yield


@given(SIDES, SIDES, st.integers(1, 4), st.integers(1, 4))
def test_a_convolution_is_added(rows, columns, inputs, outputs):
    features, weights = random(0, rows, columns, inputs), random(1, outputs, 3, 3, inputs)
    total = random(2, rows, columns, outputs)
    wanted = total + correlated(features, weights)
    network.add_convolved(total, features, weights, map)
    assert total == pytest.approx(wanted, abs=1e-4)


@given(SIDES, SIDES)
def test_a_residual_block_has_no_seams(rows, columns):
    features, first, second = random(0, rows, columns, 2), random(1, 2, 3, 3, 2), random(2, 2, 3, 3, 2)
    wanted = features + correlated(correlated(features, first).clip(min=0), second)
    network.add_residual_block(features, first, second, map)
    assert features == pytest.approx(wanted, abs=1e-4)


@given(SIDES, SIDES)
def test_halving_is_a_strided_convolution_and_doubling_its_transpose(rows, columns):
    features, weights = random(0, 2 * rows, 2 * columns, 2), random(1, 3, 2, 2, 2)
    half = network.halved(features, weights, map)
    assert half == pytest.approx(correlated(features, weights, margin=0)[::2, ::2], abs=1e-4)
    doubled = np.ones_like(features)
    network.add_doubled(doubled, half, weights, map)
    assert np.vdot(doubled - 1, features) == pytest.approx(np.vdot(half, half), rel=1e-4)


@given(SIDES, SIDES)
def test_pictures_of_any_size_are_folded_and_unfolded(height, width):
    pictures, gains, biases = random(0, 2, height, width), np.array([2.0, -3.0]), np.array([0.5, 7.0])
    features = network.folded(pictures, gains, network.no_features((height, width), 8).shape)
    assert features[0, 0, 4] == pytest.approx(-3 * pictures[1, 0, 0])
    assert width == 1 or features[0, 0, 1] == pytest.approx(2 * pictures[0, 0, 1])
    unfolded = list(network.outputs(features, np.eye(8, dtype=np.float32), biases, (height, width)))
    assert np.array(unfolded) == pytest.approx(gains[:, None, None] * pictures + biases[:, None, None], abs=1e-5)
