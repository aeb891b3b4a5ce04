"""The baselines against their transcriptions, and against figures from elsewhere."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import transcriptions
from reference import planted
from sklearn.linear_model import Lasso

import csimage
from csimage import InputError, InputWarning, solvers
from csimage.methods.table import SPARSE_SOLVERS
from csimage.solvers.baselines import signals
from csimage.solvers.transition import best_threshold

every_baseline = pytest.mark.parametrize("name", transcriptions.SPARSE)


def solve(name, A, y, k, **options):
    return getattr(solvers, name)(A, y, **({"k": k} if SPARSE_SOLVERS[name].is_told("k") else {}), **options)


def share_recovered(found, X, within=1e-2):
    return np.mean(np.linalg.norm(found.x - X, axis=1) <= within * np.linalg.norm(X, axis=1))


def test_each_sparse_baseline_has_a_transcription():
    assert [name for name, solver in SPARSE_SOLVERS.items() if solver.is_baseline] == list(transcriptions.SPARSE)


@every_baseline
def test_it_equals_its_transcription_where_it_succeeds_and_where_it_fails(name):
    A, _, easy = planted(1, 32, 64, 4, 3)
    A /= np.linalg.norm(A, axis=0)
    Y = np.vstack([easy, *(planted(K, 32, 64, K, 3)[1] @ A.T for K in (11, 20))])
    Y /= np.linalg.norm(Y, axis=1, keepdims=True)
    expected = [transcriptions.SPARSE[name](A, y, 11) for y in Y]
    np.testing.assert_allclose(solve(name, A, Y, 11).x, expected, atol=2e-5)


@every_baseline
def test_a_signals_answer_does_not_depend_on_its_batch(name, monkeypatch):
    A, _, Y = planted(2, 24, 48, 4, 5)
    Y[2] = 0
    together = solve(name, A, Y, 4, precondition=True)
    monkeypatch.setattr(signals, "WORKSPACE", 1)
    apart = solve(name, A, Y, 4, precondition=True)
    np.testing.assert_allclose(together.x, apart.x, atol=1e-7)
    assert together.iterations[2] == apart.iterations[2] == 0


@every_baseline
@pytest.mark.parametrize("precondition", [False, True])
def test_told_the_noise_it_comes_close_to_a_fit_by_the_true_atoms(name, precondition):
    A, X, Y = planted(3, 60, 100, 3, 8)
    noise = (
        0.01 * np.linalg.norm(Y, axis=1, keepdims=True) * np.random.default_rng(0).standard_normal(Y.shape) / 60**0.5
    )
    found = solve(name, A, Y + noise, 3, eps=0.011, precondition=precondition)
    assert np.linalg.norm(found.x - X) < 0.025 * np.linalg.norm(X)


@pytest.mark.parametrize("penalty", [0.3, 0.01])
def test_fista_reaches_the_objective_of_scikit_learns_lasso(penalty):
    A, _, (y,) = planted(4, 50, 120, 20, 1)
    A *= 7 * np.random.default_rng(0).uniform(0.5, 2, 120)
    weight = penalty * np.abs(y @ A).max()
    theirs = Lasso(weight / 50, fit_intercept=False, tol=1e-12, max_iter=100_000).fit(A, y).coef_
    ours = solvers.fista(A, y, penalty=penalty, normalize=False).x
    objectives = [np.sum((y - A @ x) ** 2) / 2 + weight * np.abs(x).sum() for x in (ours, theirs)]
    assert objectives[0] == pytest.approx(objectives[1], rel=1e-9)


@pytest.mark.parametrize(("name", "options"), [("fista", {}), ("irls", {"p": 1})])
def test_the_convex_ones_reach_the_norm_of_basis_pursuit(name, options):
    A, _, Y = planted(5, 30, 70, 20, 4)
    norms = (
        np.abs(found.x).sum(axis=1) for found in (solve(name, A, Y, 0, normalize=False, **options), solvers.bp(A, Y))
    )
    np.testing.assert_allclose(*norms, rtol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "half_at"), [("htp", 53.3), ("sp", 62.5), ("cosamp", 60.9)])
def test_the_transition_is_no_lower_than_in_the_trials_that_cr_sparse_recorded(name, half_at):
    def share(K):
        problems = (planted(seed, 200, 1000, K, 10) for seed in range(4))
        return np.mean([share_recovered(solve(name, A, Y, K), X) for A, X, Y in problems])

    assert share(round(half_at) - 6) > 0.5 > share(round(half_at) + 14)


@pytest.mark.slow
@pytest.mark.parametrize(("M", "N", "threshold", "rho"), [(400, 2000, 1.39, 0.243), (500, 1000, 0.88, 0.386)])
def test_amp_follows_the_curve_of_l1(M, N, threshold, rho):
    shares = []
    for K in (round(0.82 * rho * M), round(1.18 * rho * M)):
        A, X, Y = planted(0, M, N, K, 6)
        shares.append(share_recovered(solvers.amp(A, Y, threshold=threshold, max_iterations=300), X))
    assert shares[0] > 0.8 and shares[1] < 0.2


def test_the_tuned_sp_takes_maleki_and_donohos_sparsity():
    A, _, Y = planted(6, 100, 250, 60, 2)
    assert np.count_nonzero(solvers.sp(A, Y, k="tuned").x, axis=1).tolist() == [29, 29]  # ρ = 0.2921 at δ = 0.4
    (result,) = csimage.compare(np.eye(8), K=None, solvers="sp:k=tuned").results
    assert result.settings["k"] == "tuned"


def test_one_that_diverges_says_so_once_and_returns_its_best_answer(face):
    A, X, _ = planted(7, 32, 64, 3, 4)
    A += 3  # AMP needs entries of zero mean.
    with pytest.warns(InputWarning, match="diverged on 4 signals"):
        found = solvers.amp(A, X @ A.T)
    assert found.diverged.all() and (found.residual_norm <= np.linalg.norm(X @ A.T, axis=1)).all()
    with pytest.warns(InputWarning, match="amp diverged") as caught:
        comparison = csimage.compare(face, phi=A, basis=np.eye(64), solvers="amp", precondition=False)
    assert len(caught) == 1 and comparison["amp"].psnr_sparsified > 0


def test_memory_does_not_grow_with_the_square_of_m_for_every_signal():
    A, _, Y = planted(8, 32, 64, 3, 4000)
    tracemalloc.start()
    solvers.irls(A, Y, max_iterations=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000 * 32 * 32 * 8 / 2


@pytest.mark.parametrize(
    ("name", "bad"),
    [
        ("stomp", {"threshold": 0}),
        ("gomp", {"atoms": 1.5}),
        ("foba", {"nu": 1}),
        ("irls", {"p": 2}),
        ("sl0", {"decay": 1}),
    ],
)
def test_a_bad_parameter_is_named(name, bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        solve(name, np.eye(4), np.ones(4), 1, **bad)


@pytest.mark.slow
def test_they_compile_nothing():
    code = (
        "import csimage, csimage.engine.compiled as c; c._Kernel._dispatcher = None\n"
        f"csimage.compare([[1, 2], [3, 9]], solvers={[*transcriptions.SPARSE, 'spl']})"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_spl_equals_its_transcription(face):
    m = csimage.measure(face[:48, :64], tile=16, rate=0.3, matrix="orthonormal")
    expected = transcriptions.spl(m.phi, m.y, m.shape, 16)
    np.testing.assert_allclose(csimage.recover(m, solver="spl").image, expected, atol=1e-4)


def test_spl_needs_tiles_and_takes_settings(face):
    with pytest.raises(InputError, match="spl needs tiles"):
        csimage.compare(face, matrix="scrambled", solvers="spl")
    usual, brief = csimage.compare(face[:32, :32], K=None, snr=30, solvers="spl,spl:max_iterations=1").results
    assert usual.psnr_original > brief.psnr_original + 3 and brief.settings["max_iterations"] == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "N", "M", "K", "authors"),
    [
        ("amp", 1000, 100, 14, 1.0),
        ("amp", 256, 180, 70, 0.95),
        ("romp", 256, 100, 12, 0.89),
        ("stomp", 256, 180, 78, 0.7),
    ],
)
def test_it_recovers_about_as_much_as_its_authors_code(name, N, M, K, authors):
    """Their shares were measured in Octave, on 20 problems each, or 100 for ROMP."""
    solver = f"{name}:normalize=yes"
    (row,) = csimage.study("rates", solvers=solver, N=N, M=M, K=K, trials=50, signal="gaussian").rows
    assert row["exact_rate"] > authors - 0.2


@pytest.mark.parametrize(("undersampling", "threshold"), [(0.1, 1.736), (0.2, 1.41)])
def test_amps_threshold_is_that_of_the_d_amp_toolbox(undersampling, threshold):
    assert best_threshold(undersampling) == pytest.approx(threshold, abs=0.005)


def test_irls_for_the_l1_norm_gets_the_tiles_that_basis_pursuit_gets(face):
    convex, reweighted = csimage.compare(face[:48], solvers="bp:normalize=yes,irls:p=1").results
    assert 0.3 < convex.exact_fraction < 0.95 and np.mean(convex.exact != reweighted.exact) < 0.03


@pytest.mark.parametrize("name", ["mp", "gomp", "foba"])
def test_preconditioned_it_stops_at_the_first_step_whose_real_residual_meets_the_bound(name):
    A, X, _ = planted(9, 30, 60, 8, 40)
    A *= np.geomspace(1, 100, 30)[:, None]  # Whitening then changes a residual's share of y by much.
    Y = X @ A.T
    found = solve(name, A, Y, 8, eps=0.2, precondition=True)
    shares = found.residual_norm / np.linalg.norm(Y, axis=1)
    assert found.converged.all() and shares.max() <= 0.2
