"""The sparse baselines against plain loops over the signals, on the bridge's preconditioned tiles and one thread.

Usage: python scripts/bench/baselines.py [EVERY]

It takes every EVERY-th tile, by default every fourth. The memory is the peak that NumPy allocates for all tiles.
"""

from __future__ import annotations

import sys
import time
import tracemalloc

import numpy as np
from common import default_picture, table
from threadpoolctl import threadpool_limits
from transcriptions import SPARSE

import csimage
from csimage.methods.table import SPARSE_SOLVERS
from csimage.solvers.conditioning import conditioned
from csimage.solvers.problem import SystemMatrix

K = 12

if __name__ == "__main__":
    m = csimage.measure(default_picture(), M=32, K=K)
    system = conditioned(SystemMatrix(m.phi @ m.psi), whiten=True, normalize=True)
    A, everything = system.B.A, system.signals(m.y)
    everything = everything[everything.any(axis=1)]
    everything /= np.linalg.norm(everything, axis=1, keepdims=True)
    Y = everything[:: int(sys.argv[1]) if sys.argv[1:] else 4]
    measured = {}
    with threadpool_limits(1):
        for name, plain in SPARSE.items():
            solve, told = SPARSE_SOLVERS[name].load(), {"k": K} if SPARSE_SOLVERS[name].is_told("k") else {}
            start = time.perf_counter()
            solve(A, Y, **told)
            between = time.perf_counter()
            for y in Y:
                plain(A, y, K)
            end = time.perf_counter()
            tracemalloc.start()
            solve(A, everything, **told)
            measured[name] = between - start, end - between, tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
    times = np.array(list(measured.values()))
    measured["all"] = times[:, 0].sum(), times[:, 1].sum(), times[:, 2].max()
    table(
        [f"{len(Y):,} tiles", "ours", "a loop", "ratio", f"memory for {len(everything):,}"],
        [
            [name, f"{ours:.2f} s", f"{loop:.2f} s", f"{ours / loop:.2f}", f"{peak:.0f} MB"]
            for name, (ours, loop, peak) in measured.items()
        ],
    )
