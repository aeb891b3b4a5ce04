"""The baselines as their papers give them, a signal at a time, with the departures that our pages state.

A has unit columns, and y unit norm. None of this uses csimage.
"""

import numpy as np
import scipy.stats
from numpy.linalg import norm
from reference import largest, least_squares, spread
from scipy.fft import dctn, idctn
from scipy.signal import wiener

EPS = 1e-6


def fit(A, y, support):
    support = sorted(support)
    return spread(A.shape[1], support, least_squares(A, y, support))


def best_others(scores, support, count):
    scores = np.abs(scores)
    scores[list(support)] = 0
    return {atom for atom in largest(scores, count) if scores[atom]}


def soft(values, threshold):
    return np.sign(values) * np.maximum(np.abs(values) - threshold, 0)


def mp(A, y, k):
    x, residual = np.zeros(A.shape[1]), y.copy()
    for _ in range(20 * len(A)):
        if norm(residual) <= EPS:
            break
        correlations = residual @ A
        atom = np.argmax(np.abs(correlations))
        x[atom] += correlations[atom]
        residual -= correlations[atom] * A[:, atom]
    return x


def stomp(A, y, k):
    x, support = np.zeros(A.shape[1]), set()
    for _ in range(10):
        residual = y - A @ x
        correlations = residual @ A
        correlations[
            np.abs(correlations)
            <= scipy.stats.norm.isf(0.5 * len(A) / A.shape[1] / 10 / 2) * norm(residual) / np.sqrt(len(A))
        ] = 0
        new = best_others(correlations, support, len(A) - len(support))
        if norm(residual) <= EPS or not new:
            break
        support |= new
        x = fit(A, y, support)
    return x


def gomp(A, y, k):
    x, support = np.zeros(A.shape[1]), set()
    while norm(y - A @ x) > EPS and len(support) + 3 <= len(A):
        support |= best_others((y - A @ x) @ A, support, 3)
        x = fit(A, y, support)
    return x


def romp(A, y, k):
    x, support = np.zeros(A.shape[1]), set()
    for _ in range(2 * k):
        if norm(y - A @ x) <= EPS or len(support) >= 2 * k:
            break
        u = np.abs((y - A @ x) @ A)
        best = sorted(best_others(u, support, k), key=lambda atom: -u[atom])
        groups = []
        for atom in best:
            if groups and u[atom] >= u[groups[-1][0]] / 2:
                groups[-1].append(atom)
            else:
                groups.append([atom])
        room = min(len(A), max(2 * k, 7 * len(A) // 8)) - len(support)
        support |= set(max(groups, key=lambda group: norm(u[group]))[:room])
        x = fit(A, y, support)
    return x


def samp(A, y, k):
    x, support, size, k_max = np.zeros(A.shape[1]), set(), 5, 5 * len(A) // 8
    while norm(y - A @ x) > EPS:
        candidates = support | best_others((y - A @ x) @ A, support, min(size, len(A) - len(support)))
        finalists = best_others(fit(A, y, candidates), (), size)
        proposal = fit(A, y, finalists)
        if norm(y - A @ proposal) < norm(y - A @ x) * (1 - 1e-9):
            x, support = proposal, finalists
        elif size == k_max:
            break
        else:
            size = min(size + 5, k_max)
    return x


def htp(A, y, k):
    iterates, support = [np.zeros(A.shape[1])], None
    for _ in range(100):
        x = iterates[-1]
        before, support = support, set(largest(x + (y - A @ x) @ A, k))
        if support == before or norm(y - A @ x) <= EPS:
            break
        iterates.append(fit(A, y, support))
    return min(iterates, key=lambda x: norm(y - A @ x))


def foba(A, y, k):
    x, support, gains = np.zeros(A.shape[1]), set(), []
    while norm(y - A @ x) > EPS and len(support) < 5 * len(A) // 8:
        loss = norm(y - A @ x) ** 2
        support |= best_others((y - A @ x) @ A, support, 1)
        x = fit(A, y, support)
        gains.append(loss - norm(y - A @ x) ** 2)
        while norm(y - A @ x) > EPS and x[weakest := min(support, key=lambda atom: abs(x[atom]))] ** 2 < gains[-1] / 2:
            support.remove(weakest)
            gains.pop()
            x = fit(A, y, support)
    return x


def fista(A, y, k):
    lipschitz, weight = np.linalg.eigvalsh(A @ A.T)[-1], np.abs(y @ A).max()
    x = ahead = np.zeros(A.shape[1])
    t = 1.0
    for _ in range(2000):
        if norm(y - A @ x) <= EPS:
            break
        weight *= 0.99
        before, x = x, soft(ahead + (y - A @ ahead) @ A / lipschitz, weight / lipschitz)
        t_before = 1.0 if (ahead - x) @ (x - before) > 0 else t
        t = (1 + np.sqrt(1 + 4 * t_before**2)) / 2
        ahead = x + (t_before - 1) / t * (x - before)
    return x


def irls(A, y, k):
    x, smoothing, noise = np.zeros(A.shape[1]), 1.0, EPS**2 / len(A) * np.eye(len(A))
    for _ in range(500):
        weighted = A * (x**2 + smoothing)
        before, x = x, np.linalg.solve(weighted @ A.T + noise, y) @ weighted
        if norm(x - before) <= np.sqrt(smoothing) / 100 * norm(x):
            smoothing /= 10
        if smoothing < 0.5e-12:
            break
    return x


def sl0(A, y, k):
    inverse = A.T @ np.linalg.inv(A @ A.T)
    x = inverse @ y
    sigma = 2 * np.abs(x).max()
    while sigma >= EPS / np.sqrt(len(A)):
        for _ in range(3):
            x = x - 2 * x * np.exp(-((x / sigma) ** 2))
            residual = y - A @ x
            x = x + max(0, 1 - EPS / norm(residual)) * inverse @ residual
        sigma *= 0.8
    return x


def sbl(A, y, k):
    M, N = A.shape
    gamma = np.full(N, 1 / N)
    for step, noise in enumerate(np.geomspace(1e-3, 1e-11, 300), 1):
        whitened = np.linalg.inv((A * gamma) @ A.T + noise * np.eye(M)) @ A
        mean = gamma * (y @ whitened)
        gamma = mean**2 + np.maximum(gamma - gamma**2 * np.sum(A * whitened, axis=0), 0)
        if step % 10 == 0 and norm(y - A @ (x := fit(A, y, largest(gamma, M // 2)))) <= EPS:
            return x
    return mean


def amp(A, y, k):
    """For M/N = 0.5."""
    best = x = np.zeros(A.shape[1])
    z, least = y, 1.0
    for _ in range(1000):
        x = soft(x + z @ A, 0.877 * norm(z) / np.sqrt(len(A)))
        residual = y - A @ x
        z = residual + np.count_nonzero(x) / len(A) * z
        length = norm(residual)
        if length < least:
            best, least = x, length
        if not EPS < length <= 100:
            break
    return best


SPARSE = {one.__name__: one for one in (mp, stomp, gomp, romp, samp, htp, foba, fista, irls, sl0, sbl, amp)}


def spl(phi, y, shape, tile):
    """For an 8-bit picture of whole tiles, and a Φ with orthonormal rows."""
    rows, columns = shape[0] // tile, shape[1] // tile

    def tiles(image):
        return image.reshape(rows, tile, columns, tile).swapaxes(1, 2).reshape(-1, tile * tile)

    def picture(some):
        return some.reshape(rows, columns, tile, tile).swapaxes(1, 2).reshape(shape)

    def projected(some):
        return some + (y - some @ phi.T) @ phi

    def filtered(image):
        mirrored = np.pad(image, 1, "symmetric")
        noise = np.lib.stride_tricks.sliding_window_view(mirrored, (3, 3)).var(axis=(2, 3)).mean()
        return wiener(mirrored, 3, noise)[1:-1, 1:-1]

    x, weight, stalls, last = y @ phi, 6.0, 0, np.inf
    for _ in range(200):
        smoothed = projected(tiles(filtered(picture(x))))
        c = dctn(smoothed.reshape(-1, tile, tile), axes=(1, 2), norm="ortho")
        c[np.abs(c) < weight * np.sqrt(2 * np.log(c.size)) * np.median(np.abs(c)) / 0.6745] = 0
        x = projected(idctn(c, axes=(1, 2), norm="ortho").reshape(x.shape))
        change = np.sqrt(np.mean((x - smoothed) ** 2))
        if abs(change - last) < 1e-4:
            if stalls == 4:
                break
            weight, stalls = 0.6 * weight, stalls + 1
        last = change
    return picture(x)
