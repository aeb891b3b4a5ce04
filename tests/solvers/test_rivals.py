import numpy as np
import pytest
from reference import plain_cosamp, plain_iht, plain_sp, planted
from sklearn.linear_model import orthogonal_mp

from csimage import InputError
from csimage.solvers import cosamp, iht, omp, sp


def test_omp_equals_scikit_learn():
    A, _, Y = planted(0, 40, 90, 30, 30)
    A /= np.linalg.norm(A, axis=0)
    np.testing.assert_allclose(omp(A, Y, k_max=22).x, orthogonal_mp(A, Y.T, n_nonzero_coefs=22).T, atol=1e-9)


def test_sp_equals_its_transcription_also_where_it_fails():
    A, _, Y = planted(1, 40, 90, 16, 30)
    found = sp(A, Y, k=16, normalize=False)
    np.testing.assert_allclose(found.x, [plain_sp(A, y, 16) for y in Y], atol=1e-7)
    assert 0 < found.converged.sum() < 30


def test_cosamp_equals_its_transcription():
    A, _, Y = planted(2, 40, 90, 20, 30)
    found = cosamp(A, Y, k=9, max_iterations=5, normalize=False)
    np.testing.assert_allclose(found.x, [plain_cosamp(A, y, 9, 5) for y in Y], atol=1e-7)


def test_cosamp_goes_on_as_long_as_its_transcription_also_where_3k_passes_m():
    A, _, Y = planted(2, 32, 64, 12, 40)
    found = cosamp(A, Y, k=12, normalize=False)
    np.testing.assert_allclose(found.x, [plain_cosamp(A, y, 12, 100) for y in Y], atol=1e-6)
    assert 0 < found.converged.sum() < 40 and found.iterations[found.converged].max() > 20


@pytest.mark.parametrize("iterations", [2, 3, 30])
def test_iht_equals_its_transcription_also_where_its_safeguard_acts(iterations):
    A, _, Y = planted(2, 40, 90, 30, 60)
    A *= np.random.default_rng(0).uniform(0.3, 3, 90)
    found = iht(A, Y, k=12, max_iterations=iterations, normalize=False)
    np.testing.assert_allclose(found.x, [plain_iht(A, y, 12, iterations) for y in Y], atol=1e-7)


def test_iht_recovers_most_signals_well_inside_its_transition():
    A, X, Y = planted(3, 100, 256, 18, 40)
    assert (np.linalg.norm(iht(A, Y, k=18).x - X, axis=1) < 1e-6).mean() >= 0.9


@pytest.mark.parametrize("solver", [sp, cosamp, iht])
def test_solvers_that_need_k_say_so(solver):
    with pytest.raises(InputError, match="needs the sparsity K"):
        solver(np.eye(8), np.ones(8))
    with pytest.raises(InputError, match="cannot exceed"):
        solver(np.eye(8), np.ones(8), k=9)


@pytest.mark.parametrize("solver", [sp, cosamp, iht])
@pytest.mark.parametrize("k", [12, 20, 32])
def test_k_beyond_a_half_or_a_third_of_m_still_gives_k_sparse_progress(solver, k):
    A, _, Y = planted(4, 32, 64, 5, 10)
    found = solver(A, Y, k=k)
    assert (np.count_nonzero(found.x, axis=1) <= k).all()
    assert np.median(found.residual_norm / np.linalg.norm(Y, axis=1)) < 0.5


def test_order_recursive_omp_adds_the_atom_that_lowers_the_residual_most():
    A, _, Y = planted(5, 16, 40, 12, 10)
    A[:, 7], A[:, 9] = A[:, 3], 0
    for y, found in zip(Y, omp(A, Y, k_max=6, order_recursive=True).residual_norm, strict=True):
        support = []
        for _ in range(6):
            atoms = [A[:, [*support, j]] for j in range(40)]
            residuals = [np.linalg.norm(y - B @ np.linalg.lstsq(B, y)[0]) for B in atoms]
            support.append(np.argmin(residuals))
        assert found == pytest.approx(min(residuals))
