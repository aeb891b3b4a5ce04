"""scikit-learn regressors, with the parameters and attributes of its `OrthogonalMatchingPursuit`."""

from __future__ import annotations

import math
from typing import Any, Self

import numpy as np

try:
    from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        'csimage.estimators needs scikit-learn 1.6 or later. Run: pip install "scikit-learn>=1.6"'
    ) from error

from csimage.errors import InputError, finite_number, whole_number
from csimage.solvers import Solution, bp, fbp, omp
from csimage.solvers.defaults import EPS, support_limit

__all__ = ["BasisPursuit", "ForwardBackwardPursuit"]

# Among near-parallel features a large step keeps weights that cancel; in compressed sensing it recovers most.
DEFAULT_ALPHAS = (0.3, 2, 1)
CLEARLY_SMALLER = 1 - 1e-9  # the factor by which a residual must fall to count as smaller


def _best(candidates: list[Solution]) -> Solution:
    """For each target: the sparsest that meets the bound, or else the closest fit. The first wins a tie."""
    best = candidates[0]
    for other in candidates[1:]:
        is_sparser = np.count_nonzero(other.x, axis=1) < np.count_nonzero(best.x, axis=1)
        is_closer = other.residual_norm < CLEARLY_SMALLER * best.residual_norm
        wins = np.where(best.converged, other.converged & is_sparser, other.converged | is_closer)
        for name in ("x", "residual_norm", "iterations", "converged"):
            getattr(best, name)[wins] = getattr(other, name)[wins]
    return best


def _pruned(A: np.ndarray, signal: np.ndarray, x: np.ndarray, count: int) -> np.ndarray:
    """The closest fit by `count` features of x's support: its largest, or those that forward selection takes.

    The largest alone may be a pair of near-parallel features whose weights cancel.
    """
    support = np.flatnonzero(x)
    atoms = A[:, support]
    largest = np.argsort(-np.abs(x[support]) * np.linalg.norm(atoms, axis=0))[:count]
    fits = [np.zeros(len(support))]
    fits[0][largest] = np.linalg.lstsq(atoms[:, largest], signal)[0]
    fits += [omp(atoms, signal, k_max=count, order_recursive=recursive).x for recursive in (False, True)]
    pruned = np.zeros_like(x)
    pruned[support] = min(fits, key=lambda fit: float(np.linalg.norm(signal - atoms @ fit)))
    return pruned


class _Pursuit(MultiOutputMixin, RegressorMixin, BaseEstimator):
    n_nonzero_coefs: int | None
    tol: float | None
    fit_intercept: bool

    def _solve(self, A: np.ndarray, signals: np.ndarray, bounds: np.ndarray, samples: int) -> Solution:
        raise NotImplementedError

    def fit(self, X: Any, y: Any) -> Self:
        """Find the sparse coefficients.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            The features.
        y : array_like of shape (n_samples,) or (n_samples, n_targets)
            The targets.

        Returns
        -------
        object
            The estimator itself.

        Examples
        --------
        >>> import numpy as np
        >>> from csimage.estimators import BasisPursuit
        >>> X = np.random.default_rng(0).standard_normal((40, 100))
        >>> model = BasisPursuit().fit(X, 2 * X[:, 7] - X[:, 60] + 5)
        >>> model.coef_.shape
        (100,)
        """
        X, y = validate_data(self, X, y, multi_output=True, y_numeric=True, dtype=np.float64)
        if self.tol is not None and finite_number("tol", self.tol) < 0:
            raise InputError(f"tol cannot be negative, but is {self.tol}.")
        if self.fit_intercept not in (True, False):
            raise InputError(f"fit_intercept must be True or False, not {self.fit_intercept!r}.")
        wanted = None if self.n_nonzero_coefs is None else whole_number("n_nonzero_coefs", self.n_nonzero_coefs)
        self.n_nonzero_coefs_ = wanted if self.tol is None else None
        if (self.n_nonzero_coefs_ or 0) > X.shape[1]:
            raise InputError(f"n_nonzero_coefs ({self.n_nonzero_coefs}) cannot exceed the {X.shape[1]} features.")
        targets = np.asarray(y, float).reshape(len(X), -1).T
        if self.fit_intercept:
            X_mean, y_mean = X.mean(axis=0), targets.mean(axis=1)
        else:
            X_mean = np.zeros(X.shape[1])
            y_mean = np.zeros(len(targets))
        A = X - X_mean
        signals = targets - y_mean[:, None]
        allowed = np.full(len(targets), self.tol or 0.0)
        if len(A) > A.shape[1]:  # Many samples say no more than their triangular factor does.
            Q, A = np.linalg.qr(A)
            allowed -= np.sum((signals - signals @ Q @ Q.T) ** 2, axis=1)
            signals = signals @ Q
        found = self._solve(A, signals, np.sqrt(allowed.clip(0)), len(X))
        intercept = y_mean - found.x @ X_mean
        single = len(targets) == 1
        self.coef_ = found.x[0] if single else found.x
        self.intercept_: Any = np.float64(0.0)
        if self.fit_intercept:
            self.intercept_ = intercept if np.ndim(y) > 1 else intercept[0]
        self.n_iter_ = int(found.iterations[0]) if single else found.iterations
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Apply the fitted model.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions.

        Examples
        --------
        >>> import numpy as np
        >>> from csimage.estimators import BasisPursuit
        >>> X = np.random.default_rng(0).standard_normal((40, 100))
        >>> model = BasisPursuit().fit(X, 2 * X[:, 7] - X[:, 60] + 5)
        >>> model.predict(np.zeros((1, 100))).round(6).tolist()
        [5.0]
        """
        check_is_fitted(self)
        return validate_data(self, X, reset=False, dtype=np.float64) @ self.coef_.T + self.intercept_


class ForwardBackwardPursuit(_Pursuit):
    """Sparse regression by `csimage.solvers.fbp`, in place of scikit-learn's ``OrthogonalMatchingPursuit``.

    Parameters
    ----------
    n_nonzero_coefs : int, optional
        The largest support. By default it ends where the fit is exact, or at 5/8 of the samples.
    tol : float, optional
        Stop when the residual's squared norm is down to this. It overrides `n_nonzero_coefs`.
    alpha : int or float, optional
        The features that each step adds; below 1, a share of the samples. By default 0.3, 2 and 1 are tried, and the
        closest fit is kept, or the sparsest of those that meet the bound. With a `beta`, the default is 0.3.
    beta : int, optional
        The features that it then drops; by default one fewer.
    fit_intercept : bool, default True
        Centre the data first.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients.
    intercept_ : float or ndarray of shape (n_targets,)
        The constant term.
    n_iter_ : int or ndarray of shape (n_targets,)
        The iterations that each target took.
    n_nonzero_coefs_ : int or None
        `n_nonzero_coefs`, or None if `tol` overrode it.

    Examples
    --------
    >>> import numpy as np
    >>> from csimage.estimators import ForwardBackwardPursuit
    >>> X = np.random.default_rng(0).standard_normal((40, 100))
    >>> model = ForwardBackwardPursuit(n_nonzero_coefs=2).fit(X, 2 * X[:, 7] - X[:, 60] + 5)
    >>> np.flatnonzero(model.coef_.round(6)).tolist(), round(float(model.intercept_), 6)
    ([7, 60], 5.0)
    """

    def __init__(
        self,
        *,
        n_nonzero_coefs: int | None = None,
        tol: float | None = None,
        alpha: float | None = None,
        beta: int | None = None,
        fit_intercept: bool = True,
    ) -> None:
        self.n_nonzero_coefs = n_nonzero_coefs
        self.tol = tol
        self.alpha = alpha
        self.beta = beta
        self.fit_intercept = fit_intercept

    def _solve(self, A: np.ndarray, signals: np.ndarray, bounds: np.ndarray, samples: int) -> Solution:
        alphas: Any = [self.alpha]
        if self.alpha is None:
            alphas = DEFAULT_ALPHAS if self.beta is None else DEFAULT_ALPHAS[:1]
        counts = [
            max(2, math.floor(one * samples + 0.5)) if 0 < finite_number("alpha", one) < 1 else one for one in alphas
        ]
        eps = np.clip(bounds / np.linalg.norm(signals, axis=1).clip(1e-300), EPS if self.tol is None else 0.0, 1.0)
        k_max = support_limit(samples, self.n_nonzero_coefs_) if self.tol is None else samples
        return _best([fbp(A, signals, alpha=alpha, beta=self.beta, k_max=k_max, eps=eps) for alpha in counts])


class BasisPursuit(_Pursuit):
    """Regression with the coefficients of least ℓ1 norm that fit the data, by `csimage.solvers.bp`.

    Parameters
    ----------
    n_nonzero_coefs : int, optional
        If given, only that many are kept, and fitted again by least squares: the largest, or those that forward
        selection takes among the non-zeros, whichever fit better.
    tol : float, optional
        The bound on the residual's squared norm, which overrides `n_nonzero_coefs`. By default the fit is as close
        as any can be.
    fit_intercept : bool, default True
        Centre the data first.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients.
    intercept_ : float or ndarray of shape (n_targets,)
        The constant term.
    n_iter_ : int or ndarray of shape (n_targets,)
        The iterations that each target took.
    n_nonzero_coefs_ : int or None
        `n_nonzero_coefs`, or None if `tol` overrode it.

    Examples
    --------
    >>> import numpy as np
    >>> from csimage.estimators import BasisPursuit
    >>> X = np.random.default_rng(0).standard_normal((40, 100))
    >>> model = BasisPursuit().fit(X, 2 * X[:, 7] - X[:, 60] + 5)
    >>> np.flatnonzero(model.coef_.round(6)).tolist(), round(float(model.intercept_), 6)
    ([7, 60], 5.0)
    """

    def __init__(
        self, *, n_nonzero_coefs: int | None = None, tol: float | None = None, fit_intercept: bool = True
    ) -> None:
        self.n_nonzero_coefs = n_nonzero_coefs
        self.tol = tol
        self.fit_intercept = fit_intercept

    def _solve(self, A: np.ndarray, signals: np.ndarray, bounds: np.ndarray, samples: int) -> Solution:
        found = bp(A, signals, sigma=bounds)
        for x, signal in zip(found.x, signals, strict=True):
            if self.n_nonzero_coefs_ is not None and np.count_nonzero(x) > self.n_nonzero_coefs_:
                x[:] = _pruned(A, signal, x, self.n_nonzero_coefs_)
        return found
