"""Solvers on what is no plain real matrix, and the kernels' paths for long signals and for single ones."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from reference import highs_bp, plain_fbp, planted
from scipy.optimize import minimize
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from csimage import InputError
from csimage.solvers import bp, cosamp, fbp, iht, omp, sp
from csimage.solvers.matrix_free import primal_dual

EVERY = pytest.mark.parametrize("solver", [fbp, omp, bp])


@pytest.mark.parametrize("K", [6, 25])
def test_fbp_on_an_operator_equals_the_transcription(K):
    A, _, Y = planted(0, 40, 90, K, 4)
    found = fbp(aslinearoperator(A), Y, alpha=8, beta=6, k_max=20, normalize=False)
    np.testing.assert_allclose(found.x, [plain_fbp(A, y, 8, 6, 20)[0] for y in Y], atol=1e-4)


@pytest.mark.parametrize("K", [6, 30])
def test_bp_on_an_operator_equals_highs(K):
    A, _, Y = planted(1, 40, 90, K, 3)
    found = bp(aslinearoperator(A), Y)
    assert found.converged.all()
    np.testing.assert_allclose(found.x, [highs_bp(A, y) for y in Y], atol=1e-3)
    np.testing.assert_allclose(bp(aslinearoperator(A), Y, sigma=2.0).x, bp(A, Y, sigma=2.0).x, atol=1e-3)


def test_iterative_bp_does_not_claim_what_it_has_not_proved(monkeypatch):
    A, _, Y = planted(1, 20, 40, 15, 1)
    monkeypatch.setattr(primal_dual, "GAP", -1.0)
    monkeypatch.setattr(primal_dual, "MOST_STEPS", 3000)
    found = bp(aslinearoperator(A), Y[0])
    assert found.residual_norm < 1e-7 * np.linalg.norm(Y) and not found.converged


def fourier_rows(K, count=3):
    rng = np.random.default_rng(0)
    A, X = np.fft.fft(np.eye(96))[rng.permutation(96)[:40]], np.zeros((count, 96), complex)
    for x in X:
        x[rng.permutation(96)[:K]] = rng.standard_normal(K) + 1j * rng.standard_normal(K)
    return A, X, X @ A.T


@EVERY
@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
def test_planted_complex_signals_are_recovered(solver, form):
    A, X, Y = fourier_rows(8)
    found = solver(form(A), Y)
    np.testing.assert_allclose(found.x, X, atol=1e-4)
    assert found.converged.all()


def test_complex_pursuits_take_whole_atoms():
    A, X, Y = fourier_rows(8)
    assert omp(A, Y).iterations.tolist() == [8] * 3
    np.testing.assert_allclose(
        fbp(A * np.arange(1, 41)[:, None], Y * np.arange(1, 41), precondition=True).x, X, atol=1e-8
    )


def test_complex_bp_minimises_the_sum_of_moduli():
    rng = np.random.default_rng(0)
    A, y = rng.standard_normal((4, 7)) + 1j * rng.standard_normal((4, 7)), rng.standard_normal(4) + 0j
    start, null = np.linalg.lstsq(A, y)[0], np.linalg.svd(A)[2][4:].conj().T
    best = minimize(
        lambda z: np.sqrt(np.abs(start + null @ z.view(complex)) ** 2 + 1e-12).sum(), np.zeros(6), tol=1e-12
    )
    assert np.abs(bp(A, y).x).sum() == pytest.approx(best.fun, rel=1e-4)


@pytest.mark.parametrize("solver", [sp, cosamp, iht])
def test_the_others_name_the_solvers_that_take_operators_and_complex_numbers(solver):
    for A in (np.eye(4) * 1j, aslinearoperator(np.eye(4))):
        with pytest.raises(InputError, match="fbp, omp and bp"):
            solver(A, np.ones(4), k=1)


def test_an_operator_without_an_adjoint_is_named():
    with pytest.raises(InputError, match="rmatvec"):
        fbp(LinearOperator((3, 3), matvec=lambda x: x), np.ones(3))


@pytest.mark.parametrize("solver", [fbp, omp, bp, lambda A, y: sp(A, y, k=3)])
def test_sparse_matrices_pandas_objects_and_columns(solver):
    A, (x,), (y,) = planted(2, 30, 50, 3, 1)
    for matrix, signal in [
        (scipy.sparse.csr_matrix(A), y[:, None]),
        (pd.DataFrame(A), pd.Series(y)),
        (pd.DataFrame(A).astype("Float64"), pd.DataFrame(y)),
    ]:
        np.testing.assert_allclose(solver(matrix, signal).x, x, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 12])
@pytest.mark.parametrize(("alpha", "beta"), [(21, 20), (43, 35), (12, 11)])
def test_many_candidates_and_single_signals_equal_the_transcription(count, alpha, beta):
    A, _, Y = planted(3, 90, 330, 40, count)
    found = fbp(A, Y, alpha=alpha, beta=beta, k_max=56, normalize=False)
    np.testing.assert_allclose(found.x, [plain_fbp(A, y, alpha, beta, 56)[0] for y in Y], atol=1e-6)


def test_many_candidates_may_depend_on_each_other():
    A, X, Y = planted(4, 90, 60, 6, 5)
    found = fbp(np.hstack([A, A, 0 * A]), Y, alpha=40, beta=39)
    np.testing.assert_allclose(found.x[:, :60] + found.x[:, 60:120], X, atol=1e-8)


@pytest.mark.parametrize("solver", [omp, bp, lambda A, y: omp(A, y, order_recursive=True)])
def test_one_signal_gets_the_answer_that_it_gets_in_a_batch(solver):
    A, _, Y = planted(5, 40, 300, 14, 20)
    np.testing.assert_allclose([solver(A, y).x for y in Y], solver(A, Y).x, atol=1e-7)


def test_bp_on_one_signal_whitens_rows_that_need_it():
    A, (x,), _ = planted(6, 40, 100, 5, 1)
    A *= 10.0 ** np.linspace(-7, 0, 40)[:, None] ** 1
    np.testing.assert_allclose(bp(A, A @ x).x, x, atol=1e-7)


@pytest.mark.parametrize("solver", [fbp, omp, bp])
def test_a_forgotten_conjugate_is_refused(solver):
    A = np.fft.fft(np.eye(32))[:12]
    with pytest.raises(InputError, match="not the adjoint"):
        solver(LinearOperator(A.shape, A.dot, A.T.dot, dtype=complex), A[:, 3])


@pytest.mark.parametrize("solver", [fbp, omp, bp])
def test_an_operator_in_single_precision_converges_as_far_as_it_can(solver):
    A, (x,), (y,) = planted(0, 60, 128, 6, 1)
    products = [lambda v, B=B: B @ v.astype(np.float32) for B in (A.astype(np.float32), A.T.astype(np.float32))]
    found = solver(LinearOperator(A.shape, *products, dtype=np.float32), y.astype(np.float32))
    assert found.converged and found.iterations < 3000 and np.abs(found.x - x).max() < 1e-4
