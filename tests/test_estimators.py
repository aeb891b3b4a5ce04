import numpy as np
import pytest
from reference import planted
from sklearn.datasets import load_diabetes
from sklearn.linear_model import OrthogonalMatchingPursuit
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from csimage.estimators import BasisPursuit, ForwardBackwardPursuit

pytestmark = pytest.mark.parametrize("kind", [ForwardBackwardPursuit, BasisPursuit])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_it_passes_scikit_learns_checks(kind):
    assert "failed" not in {check["status"] for check in check_estimator(kind())}


@pytest.mark.parametrize("samples", [40, 300])
def test_it_finds_what_omp_finds_on_an_easy_problem(kind, samples):
    A, X, Y = planted(0, samples, 60, 4, 3)
    ours, theirs = (model(n_nonzero_coefs=4).fit(A, Y.T + 5) for model in (kind, OrthogonalMatchingPursuit))
    np.testing.assert_allclose(ours.coef_, X, atol=1e-8)
    np.testing.assert_allclose(ours.predict(A), theirs.predict(A), atol=1e-6)


def test_it_stands_in_a_pipeline_and_a_grid_search(kind):
    A, _, (y,) = planted(1, 90, 40, 3, 1)
    y = y + np.random.default_rng(0).normal(0, 0.01, 90)
    name = f"{kind.__name__.lower()}__n_nonzero_coefs"
    assert GridSearchCV(make_pipeline(StandardScaler(), kind()), {name: [1, 3, 30]}).fit(A, y).best_params_[name] == 3


def test_tol_bounds_the_squared_residual(kind):
    A, _, (y,) = planted(2, 100, 30, 30, 1)
    model = kind(tol=200.0).fit(A, y)
    assert 20 < np.sum((model.predict(A) - y) ** 2) <= 200.001 and np.count_nonzero(model.coef_) < 30


@pytest.mark.parametrize("samples", [40, 300])
@pytest.mark.parametrize("column", [False, True])
@pytest.mark.parametrize("intercept", [False, True])
def test_it_has_omps_shapes_and_tol_overrides_the_count(kind, samples, column, intercept):
    A, _, (y,) = planted(3, samples, 60, 4, 1)
    y = y[:, None] if column else y
    ours, theirs = (
        one(n_nonzero_coefs=1, tol=1e-12, fit_intercept=intercept).fit(A, y)
        for one in (kind, OrthogonalMatchingPursuit)
    )
    for name in ("coef_", "intercept_", "n_iter_"):
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name)), name
    assert ours.n_nonzero_coefs_ is theirs.n_nonzero_coefs_ is None and ours.predict(A).shape == theirs.predict(A).shape
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)


@pytest.mark.parametrize("intercept", [0, 1])
def test_fit_intercept_may_be_zero_or_one(kind, intercept):
    A, _, (y,) = planted(3, 40, 60, 4, 1)
    numeric, truth = (kind(fit_intercept=value).fit(A, y + 5) for value in (intercept, bool(intercept)))
    assert np.array_equal(numeric.coef_, truth.coef_) and numeric.intercept_ == truth.intercept_
    assert bool(numeric.intercept_) == bool(intercept)


def test_on_tall_data_tol_counts_the_noise_that_no_feature_explains(kind):
    A, _, (y,) = planted(4, 400, 20, 20, 1)
    y = y + np.random.default_rng(0).normal(0, 1, 400)
    least = np.sum((OrthogonalMatchingPursuit(n_nonzero_coefs=20).fit(A, y).predict(A) - y) ** 2)
    for model in (kind(tol=1.2 * least), OrthogonalMatchingPursuit(tol=1.2 * least)):
        assert least < np.sum((model.fit(A, y).predict(A) - y) ** 2) <= 1.2001 * least


@pytest.mark.parametrize(
    "bad", [{"tol": -1}, {"n_nonzero_coefs": 0}, {"n_nonzero_coefs": 2.5}, {"fit_intercept": "no"}]
)
def test_it_refuses_the_parameters_that_omp_refuses(kind, bad):
    for model in (kind, OrthogonalMatchingPursuit):
        with pytest.raises(ValueError, match=next(iter(bad))):
            model(**bad).fit(np.eye(4), np.ones(4))


def correlated(seed, samples, features, correlation):
    rng = np.random.default_rng(seed)
    distance = np.abs(np.subtract.outer(range(features), range(features)))
    X = rng.multivariate_normal(np.zeros(features), correlation**distance, samples, method="cholesky")
    y = X[:, rng.permutation(features)[:4]] @ rng.standard_normal(4)
    return X, y + 0.5 * y.std() * rng.standard_normal(samples)


def twins():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 6))
    X[:, 2] = X[:, 1] + 0.01 * rng.standard_normal(200)
    return X, X[:, 0] + 0.5 * rng.standard_normal(200)


@pytest.mark.parametrize("count", range(1, 6))
def test_on_regression_data_it_fits_as_well_as_omp(kind, count):
    sets = [load_diabetes(return_X_y=True), twins()]
    sets += [correlated(seed, *size, rho) for seed in range(3) for size in ((200, 20), (40, 80)) for rho in (0.7, 0.99)]
    for X, y in sets:
        ours, theirs = (one(n_nonzero_coefs=count).fit(X, y) for one in (kind, OrthogonalMatchingPursuit))
        assert np.count_nonzero(ours.coef_) <= count and ours.score(X, y) >= theirs.score(X, y) - 0.02


@pytest.mark.parametrize("intercept", [False, True])
def test_the_intercept_has_a_shape(kind, intercept):
    assert kind(fit_intercept=intercept).fit(*twins()).intercept_.shape == ()


def test_it_still_recovers_signals_that_omp_loses(kind):
    A, X, Y = planted(5, 50, 100, 16, 40)
    X = np.sign(X)
    models = (one(n_nonzero_coefs=16, fit_intercept=False).fit(A, A @ X.T) for one in (kind, OrthogonalMatchingPursuit))
    ours, theirs = (np.sum(np.abs(model.coef_ - X).max(axis=1) < 1e-6) for model in models)
    assert ours > theirs
