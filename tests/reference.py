"""Independent truth: the published algorithms in plain NumPy, and Basis Pursuit by HiGHS. None of it uses csimage."""

from types import SimpleNamespace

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
    """With our rule for passing M. Returns the iterate of least residual."""
    iterates = [np.zeros(A.shape[1])]
    for _ in range(iterations):
        support, residual = np.flatnonzero(iterates[-1]), y - A @ iterates[-1]
        if np.linalg.norm(residual) <= 1e-6 * np.linalg.norm(y):
            break
        new = [atom for atom in largest(A.T @ residual, 2 * k) if atom not in support]
        expanded = np.concatenate([support, new[: len(A) - len(support)]]).astype(int)
        weights = least_squares(A, y, expanded)
        kept = largest(weights, k)
        iterates.append(spread(A.shape[1], expanded[kept], weights[kept]))
    return min(iterates, key=lambda x: np.linalg.norm(y - A @ x))


def hard_threshold(x, k):
    return spread(len(x), largest(x, k), x[largest(x, k)])


def plain_iht(A, y, k, iterations):
    """Blumensath and Davies's normalised IHT, with their safeguard; and our last projection."""
    x, support = np.zeros(A.shape[1]), largest(A.T @ y, k)
    for _ in range(iterations):
        gradient = A.T @ (y - A @ x)
        step = np.sum(gradient[support] ** 2) / np.sum((A[:, support] @ gradient[support]) ** 2)
        proposal = hard_threshold(x + step * gradient, k)
        while set(np.flatnonzero(proposal)) != set(support):
            if step <= 0.99 * np.sum((proposal - x) ** 2) / np.sum((A @ (proposal - x)) ** 2):
                break
            step /= 2
            proposal = hard_threshold(x + step * gradient, k)
        x, support = proposal, np.flatnonzero(proposal)
    return spread(len(x), support, least_squares(A, y, support))


def textbook_omp(A, y, eps, k_max):
    """As a user would write it."""
    support, weights, residual = [], [], y
    while np.linalg.norm(residual) > eps * np.linalg.norm(y) and len(support) < k_max:
        support.append(np.argmax(np.abs(A.T @ residual)))
        weights = least_squares(A, y, support)
        residual = y - A[:, support] @ weights
    return SimpleNamespace(x=spread(A.shape[1], support, weights), iterations=len(support))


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
