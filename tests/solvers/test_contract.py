"""What every sparse solver promises; and what the exact ones promise besides."""

import dataclasses
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import planted

from csimage import InputError, InputWarning, solvers
from csimage.methods.solver import Solver
from csimage.methods.table import SPARSE_SOLVERS

pytestmark = pytest.mark.filterwarnings("error")
K = 3


CLOSE = 0.02  # of the largest coefficient: what a solver that is not exact must reach on easy signals


def model_solver():
    """The one that docs/architecture.md shows."""
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")
    names = {}
    exec(page.split("```python\n")[1].partition("```")[0], names)
    return Solver("several", "Several at a time", "", function=names["several"])


SOLVERS = SPARSE_SOLVERS | {"several": model_solver()}


def caller(solver):
    def call(A, y, k=K, **options):
        return solver.load()(
            A, y, **{name: value for name, value in (options | {"k": k}).items() if name in solver.parameters}
        )

    return call


@pytest.fixture(scope="module", params=SOLVERS)
def solve(request):
    return caller(SOLVERS[request.param])


@pytest.fixture(scope="module", params=[name for name, solver in SOLVERS.items() if solver.is_exact])
def solve_exactly(request):
    return caller(SOLVERS[request.param])


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=CLOSE * np.abs(expected).max())


@pytest.fixture
def easy():
    return planted(1, 40, 64, K, 12)


@pytest.mark.parametrize("scale", [1, 1e-9, 1e9, 1e-200, 1e200])
def test_an_exact_one_recovers_planted_signals_to_within_rounding_at_any_scale(solve_exactly, easy, scale):
    A, X, Y = easy
    for matrix, expected in ((A, X * scale), (A * scale, X)):
        found = solve_exactly(matrix, Y * scale)
        np.testing.assert_allclose(found.x, expected, atol=1e-8 * np.abs(expected).max())
        assert found.converged.all()


def test_an_exact_one_is_exact_beside_a_duplicate_column(solve_exactly, easy):
    np.testing.assert_allclose(*beside_a_duplicate(solve_exactly, easy), atol=1e-6)


def test_comes_close_to_planted_signals(solve, easy):
    A, X, Y = easy
    found = solve(A, Y)
    assert type(found) is solvers.Solution
    assert_close(found.x, X)
    assert (found.iterations > 0).all() and not np.any(found.diverged)
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.x = X


@pytest.mark.slow
def test_one_signal_gives_plain_numbers(solve, easy):
    A, X, Y = easy
    found = solve(A.tolist(), Y[0].tolist())
    assert_close(found.x, X[0])
    assert (type(found.residual_norm), type(found.iterations), type(found.converged)) == (float, int, bool)


def test_zero_signal_zero_matrix_and_empty_batch(solve, easy):
    A, _, Y = easy
    found = solve(A, np.zeros(40))
    assert not found.x.any() and found.converged and found.residual_norm == 0
    found = solve(0 * A, Y[0])
    assert not found.x.any() and not found.converged
    assert found.residual_norm == pytest.approx(np.linalg.norm(Y[0]))
    assert solve(A, np.zeros((0, 40))).x.shape == (0, 64)


@pytest.mark.parametrize("scale", [1e-9, 1e9, 1e-200, 1e200])
def test_scale_does_not_matter(solve, easy, scale):
    A, _, Y = easy
    X = solve(A, Y).x
    for matrix, expected in ((A, X * scale), (A * scale, X)):
        np.testing.assert_allclose(solve(matrix, Y * scale).x, expected, atol=1e-8 * np.abs(expected).max())


def test_any_layout_and_type_and_inputs_stay_untouched(solve, easy):
    A, _, Y = easy
    X = solve(A, Y).x
    frozen = Y.copy()
    frozen.flags.writeable = False
    for matrix, signals in [
        (A.astype(np.float32), Y.astype(np.float32)),
        (np.asfortranarray(A), np.asfortranarray(Y)),
        (np.repeat(A, 2, axis=1)[:, ::2], np.repeat(Y, 2, axis=1)[:, ::2]),
        (A.astype(">f8"), frozen),
    ]:
        before = matrix.copy(), signals.copy()
        np.testing.assert_allclose(solve(matrix, signals).x, X, atol=1e-5)
        assert np.array_equal(matrix, before[0]) and np.array_equal(signals, before[1])


def beside_a_duplicate(solve, easy):
    A, X, Y = easy
    X = np.hstack([np.abs(X[:, :1]) + 2, X[:, 1:]])
    found = solve(np.hstack([A, A[:, :1], np.zeros((40, 2))]), X @ A.T, k=K + 2)
    assert not found.x[:, 65:].any()
    found.x[:, 0] += found.x[:, 64]
    return found.x[:, :64], X


def test_duplicate_and_zero_columns(solve, easy):
    assert_close(*beside_a_duplicate(solve, easy))


@pytest.mark.slow
@given(
    seed=st.integers(0, 10**6),
    M=st.integers(1, 40),
    N=st.integers(1, 70),
    coarse=st.booleans(),
    precondition=st.booleans(),
)
def test_residual_and_convergence_are_true_on_any_problem(solve, seed, M, N, coarse, precondition):
    warnings.filterwarnings("ignore", "The solver diverged")
    rng = np.random.default_rng(seed)
    A = rng.integers(-1, 2, (M, N)).astype(float) if coarse else rng.standard_normal((M, N))
    Y = np.vstack([rng.integers(-2, 3, (2, M)), (rng.integers(-1, 2, (2, N)) * (rng.random((2, N)) < 0.2)) @ A.T])
    found = solve(A, Y, k=int(rng.integers(1, min(M, N) + 1)), precondition=precondition)
    residual, size = np.linalg.norm(Y - found.x @ A.T, axis=1), np.linalg.norm(Y, axis=1)
    np.testing.assert_allclose(found.residual_norm, residual, atol=1e-9 * (1 + np.abs(found.x).max()))
    assert (residual[found.converged] <= 1.001e-6 * size[found.converged]).all()
    assert found.converged[residual <= 1e-9 * size].all()


@pytest.mark.parametrize(
    ("A", "y", "cause"),
    [
        (np.eye(4), np.ones(5), r"4×4.*\(5,\)"),
        (np.ones(4), np.ones(4), "matrix"),
        (np.eye(4), [1, 2, np.nan, 4], "NaN"),
        ([["a"]], np.ones(1), "numbers"),
    ],
)
def test_bad_input_is_named(solve, A, y, cause):
    with pytest.raises(InputError, match=cause):
        solve(A, y)


def test_exactly_m_signals_given_as_columns_get_a_warning(solve):
    A, X, Y = planted(2, 40, 64, K, 40)
    with pytest.warns(InputWarning, match=r"40×40.*pass y\.T"):
        solve(A, Y.T)
    assert_close(solve(A, Y).x, X)


@pytest.mark.parametrize("kind", ["noisy rows", "nothing sparse", "zeros"])
def test_other_square_batches_get_none(solve, kind):
    A, _, Y = planted(2, 40, 64, K, 40)
    noise = np.random.default_rng(0).standard_normal(Y.shape)
    y = {"noisy rows": Y + 0.05 * Y.std() * noise, "nothing sparse": noise, "zeros": 0 * Y}[kind]
    assert solve(A, y).x.shape == (40, 64)  # Warnings are errors here.
