"""Independent truth: the published algorithms in plain NumPy, and Basis Pursuit by HiGHS. None of it uses csimage."""

import numpy as np
from scipy.optimize import linprog


def least_squares(A, y, support):
    return np.linalg.lstsq(A[:, support], y, rcond=None)[0]


def largest(values, count):
    return np.argsort(-np.abs(values), kind="stable")[:count]


def spread(N, support, weights):
    x = np.zeros(N)
    x[support] = weights
    return x


def plain_fbp(A, y, alpha, beta, k_max, eps=1e-6, reproject=True):
    """Algorithm 1 of the paper, with our two rules for passing M and K_max. Returns x and the iterations."""
    M, N = A.shape
    support, weights, residual, iterations = np.zeros(0, int), np.zeros(0), y, 0
    while np.linalg.norm(residual) > eps * np.linalg.norm(y) and len(support) < min(k_max, M):
        iterations += 1
        correlations = A.T @ residual
        correlations[support] = 0
        expanded = np.concatenate([support, largest(correlations, min(alpha, M - len(support)))])
        weights = least_squares(A, y, expanded)
        kept = largest(weights, min(len(support) + alpha - beta, k_max))
        support = expanded[kept]
        weights = least_squares(A, y, support) if reproject else weights[kept]
        residual = y - A[:, support] @ weights
    return spread(N, support, weights), iterations


def plain_sp(A, y, k):
    support, x = np.zeros(0, int), np.zeros(A.shape[1])
    while np.linalg.norm(y - A @ x) > 1e-6 * np.linalg.norm(y):
        expanded = np.union1d(support, largest(A.T @ (y - A @ x), k))
        support = expanded[largest(least_squares(A, y, expanded), k)]
        proposal = spread(len(x), support, least_squares(A, y, support))
        if np.linalg.norm(y - A @ proposal) >= np.linalg.norm(y - A @ x) * (1 - 1e-12):
            break
        x = proposal
    return x


def plain_cosamp(A, y, k, iterations):
    iterates = [np.zeros(A.shape[1])]
    for _ in range(iterations):
        expanded = np.union1d(np.flatnonzero(iterates[-1]), largest(A.T @ (y - A @ iterates[-1]), 2 * k))
        weights = least_squares(A, y, expanded)
        kept = largest(weights, k)
        iterates.append(spread(A.shape[1], expanded[kept], weights[kept]))
    return min(iterates, key=lambda x: np.linalg.norm(y - A @ x))


def highs_bp(A, y):
    N = A.shape[1]
    answer = linprog(np.ones(2 * N), A_eq=np.hstack([A, -A]), b_eq=y, method="highs")
    assert answer.success
    return answer.x[:N] - answer.x[N:]


def planted(seed, M, N, K, n):
    """A Gaussian matrix, n K-sparse signals, and their measurements."""
    rng = np.random.default_rng(seed)
    A, X = rng.standard_normal((M, N)), np.zeros((n, N))
    for x in X:
        x[rng.permutation(N)[:K]] = rng.standard_normal(K)
    return A, X, X @ A.T


def psnr(a, b, peak=255):
    return 10 * np.log10(peak**2 / np.mean((np.asarray(a, float) - b) ** 2))


def coil_maps(count, shape):
    """Smooth sensitivities of coils in a ring around the picture, whose root sum of squares is 1."""
    down, across = np.ogrid[-1 : 1 : shape[0] * 1j, -1 : 1 : shape[1] * 1j]
    places = 1.6 * np.exp(2j * np.pi * (np.arange(count) + 0.3) / count)
    maps = 1 / (across + 1j * down - places[:, None, None])
    return maps / np.linalg.norm(maps, axis=0)
