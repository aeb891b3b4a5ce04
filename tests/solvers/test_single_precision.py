"""OMP on a few long signals chooses its atoms in single precision, and answers as it does in double."""

import numpy as np
import pytest
from reference import planted
from sklearn.linear_model import orthogonal_mp

from csimage.solvers import omp, single_precision
from csimage.solvers.problem import SystemMatrix

M, N, K, SIGNALS = 120, 1024, 12, 10


@pytest.fixture
def remaining(monkeypatch):
    """For each call that took this route, how many signals it left to the usual one."""
    counts, solve = [], single_precision.solve

    def counted(*arguments, **options):
        remains = solve(*arguments, **options)
        counts.append(remains.sum())
        return remains

    monkeypatch.setattr(single_precision, "solve", counted)
    return counts


def assert_as_in_double(A, Y, **options):
    found, expected = omp(A, Y, **options), omp(SystemMatrix(A), Y, **options)
    np.testing.assert_allclose(found.x, expected.x, rtol=0, atol=1e-9 * np.abs(expected.x).max())
    np.testing.assert_allclose(found.residual_norm, expected.residual_norm, rtol=0, atol=1e-9 * np.abs(Y).max())
    assert np.array_equal(found.iterations, expected.iterations)
    assert np.array_equal(found.converged, expected.converged)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"order_recursive": True}, {"normalize": False}, {"eps": 0.1}, {"k_max": 5}])
@pytest.mark.parametrize("scale", [1.0, 1e-150])
def test_ordinary_signals_need_no_second_pass(remaining, options, scale):
    A, _, Y = planted(0, M, N, K, SIGNALS)
    Y[3] = 0
    assert_as_in_double(A / scale, Y * scale, **options)
    assert remaining == [0]


def test_dense_signals_equal_scikit_learn(remaining):
    A, _, Y = planted(1, M, N, 200, SIGNALS)
    A /= np.linalg.norm(A, axis=0)
    np.testing.assert_allclose(omp(A, Y, k_max=40).x, orthogonal_mp(A, Y.T, n_nonzero_coefs=40).T, atol=1e-9)
    assert remaining == [0]


@pytest.mark.parametrize("k_max", [K + 1, 60])
def test_atoms_too_faint_for_single_precision_are_found(remaining, k_max):
    A, X, _ = planted(2, M, N, K, SIGNALS)
    X[:4, 7] = 1e-8
    found = omp(A, X @ A.T, eps=1e-12, k_max=k_max)
    np.testing.assert_allclose(found.x, X, rtol=0, atol=1e-11)
    assert remaining == [4]


def test_one_signal_that_needs_double_precision_gets_no_gram_matrix(remaining, monkeypatch):
    A, X, _ = planted(2, M, N, K, SIGNALS)
    X[0, 7] = 1e-8
    monkeypatch.setattr(SystemMatrix, "system", pytest.fail)
    np.testing.assert_allclose(omp(A, X @ A.T, eps=1e-12).x, X, rtol=0, atol=1e-11)
    assert remaining == [1]


def test_nearly_equal_atoms_are_left_to_double_precision(remaining):
    A, X, _ = planted(3, M, N, K, SIGNALS)
    A[:, 1] = A[:, 0] + 1e-2 * A[:, 1]
    X[:, :2] = 50, -40
    assert_as_in_double(A, X @ A.T)
    assert remaining[0] > 0


def test_many_signals_and_small_matrices_stay_in_double_precision(remaining):
    for sizes in [(M, N, K, 200), (M, 256, K, SIGNALS), (M, N, K, 1)]:
        A, _, Y = planted(4, *sizes)
        omp(A, Y)
    assert remaining == []


@pytest.mark.parametrize(("apart", "is_fitted"), [(0.1, True), (0.01, False), (0.0, False)])
def test_nearly_dependent_atoms_are_not_fitted(apart, is_fitted):
    weights = single_precision._least_squares(np.array([[1, 0], [1, apart]]), np.array([2, apart]))
    assert weights == pytest.approx([1, 1]) if is_fitted else weights is None
