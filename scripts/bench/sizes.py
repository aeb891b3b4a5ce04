"""OMP, BP and FBP against SPAMS on one thread, from small tiles to long signals. Needs the bench extra.

Matrices and planted signals are Gaussian, and K_max is 5M/8. OMP is order-recursive, as SPAMS's is. Every call starts
from the matrix, so the Gram matrix is part of each time. `random` draws sizes and batch lengths, and gives the median
and the worst ratio. `seeds` does the same for ten draws of the long signals, of which some need double precision.

Usage: python scripts/bench/sizes.py [ROW... | random [SEED] | seeds]
"""

from __future__ import annotations

import statistics
import sys

import numpy as np
import spams
from common import race, table
from reference import planted
from threadpoolctl import threadpool_limits

from csimage.solvers import bp, fbp, omp

# M, N, K, signals, and whether each signal gets a call of its own
LONG = (700, 2500, 100, 24, False)
ROWS = [
    (32, 64, 10, 4096, False),
    (128, 256, 40, 1024, False),
    (272, 1024, 50, 256, False),
    LONG,
    (100, 256, 25, 64, True),
    (90, 300, 18, 64, True),
]
DRAWS = 12


def drawn(seed: int) -> list[tuple[int, int, int, int, bool]]:
    """M is log-uniform from 16 to 800. Every fourth problem is solved one signal a call."""
    rng, rows = np.random.default_rng(seed), []
    for draw in range(DRAWS):
        M = round(np.exp(rng.uniform(np.log(16), np.log(800))))
        N, K = round(M * rng.uniform(2, 4)), max(2, round(M * rng.uniform(0.1, 0.25)))
        singly = draw % 4 == 3
        count = max(4, round(rng.uniform(0.2, 1) * (2000 if singly else 30000) / M))
        rows.append((M, N, K, count, singly))
    return rows


def row(M: int, N: int, K: int, count: int, singly: bool, seed: int = 0) -> list[str]:
    A, X, _ = planted(seed, M, N, K, count)
    A /= np.linalg.norm(A, axis=0)
    X /= np.linalg.norm(X @ A.T, axis=1, keepdims=True)  # SPAMS's tolerances are absolute.
    D, batches = np.asfortranarray(A), np.split(X @ A.T, count if singly else 1)
    solvers = {
        "SPAMS OMP": lambda Y: spams.omp(Y.T, D, L=5 * M // 8, eps=1e-12, numThreads=1),
        "SPAMS BP": lambda Y: spams.lasso(Y.T, D=D, lambda1=1e-9, mode=2, numThreads=1),
        "OMP": lambda Y: omp(A, Y, order_recursive=True).x,
        "BP": lambda Y: bp(A, Y).x,
        "FBP": lambda Y: fbp(A, Y).x,
    }
    runners = {name: lambda solve=solve: [solve(Y) for Y in batches] for name, solve in solvers.items()}
    seconds, found = race(runners, 5 if M > 500 else 9)

    def exact(name: str) -> str:
        answers = np.vstack([x.toarray().T if name.startswith("SPAMS") else x for x in found[name]])
        return f"{100 * np.mean(np.linalg.norm(answers - X, axis=1) <= 1e-4 * np.linalg.norm(X, axis=1)):.0f}"

    return [
        f"{M}×{N}, {K}, {'one a call' if singly else f'{count:,}'}",
        f"{seconds['SPAMS OMP'] / seconds['OMP']:.2f}",
        f"{seconds['SPAMS BP'] / seconds['BP']:.2f}",
        f"{seconds['FBP'] / seconds['SPAMS OMP']:.2f}",
        f"{1000 * seconds['SPAMS OMP'] / len(batches):.3g}, {1000 * seconds['SPAMS BP'] / len(batches):.3g} ms",
        f"{exact('OMP')}/{exact('SPAMS OMP')}, {exact('BP')}/{exact('SPAMS BP')}, {exact('FBP')}",
    ]


if __name__ == "__main__":
    words = sys.argv[1:]
    at_random = words[:1] == ["random"]
    if words == ["seeds"]:
        problems = [(*LONG, seed) for seed in range(10)]
    else:
        problems = drawn(int([*words, 0][1])) if at_random else [ROWS[int(word) - 1] for word in words] or ROWS
    with threadpool_limits(1):
        lines = [row(*problem) for problem in problems]
    if at_random or words == ["seeds"]:
        omp_speed, bp_speed, fbp_time = ([float(line[column]) for line in lines] for column in (1, 2, 3))
        lines.append(
            ["median", *(f"{statistics.median(each):.2f}" for each in (omp_speed, bp_speed, fbp_time)), "", ""]
        )
        lines.append(["worst", f"{min(omp_speed):.2f}", f"{min(bp_speed):.2f}", f"{max(fbp_time):.2f}", "", ""])
    speeds = ["OMP, speed over SPAMS", "BP, speed over SPAMS", "FBP, time over SPAMS's OMP"]
    table(["M×N, K, signals", *speeds, "SPAMS's OMP, BP", "exact %: OMP/SPAMS, BP/SPAMS, FBP"], lines)
