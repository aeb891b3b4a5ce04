"""Sharing a first run's compiling with a second process, since Numba compiles on one thread."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys

from csimage.engine.cache_folder import cache_folder
from csimage.engine.kernel_versions import on_miss
from csimage.engine.parallel import worker_count
from csimage.methods.solver import COMPILED, Solver
from csimage.pipeline.running import warm_up

PATIENCE = 60  # seconds that we wait for the other process, once our own share is compiled
# Its standard input closes when we end, however that comes about, and it then ends too. It waits on a duplicate,
# because on Windows NumPy cannot be imported while a thread is blocked on the standard input itself.
SCRIPT = """
import gc, os, sys, threading
parent = os.dup(0)
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
threading.Thread(target=lambda: (os.read(parent, 1), os._exit(0)), daemon=True).start()
gc.disable()
import pkgutil
from csimage.methods import table
from csimage.pipeline import running
(solver,) = (solver for solver in table.SOLVERS.values() if solver.where == sys.argv[1])
if solver.compiler:
    pkgutil.resolve_name(solver.compiler)()
else:
    running.warm_up(solver)
os._exit(0)
"""


def warm_up_all(solvers: tuple[Solver, ...], jobs: int | None) -> None:
    """If this process has to compile, another takes the last solver, and leaves its kernels in the cache.

    Only batches call this, and only the command line runs those: we start no process in a user's program.
    """
    built_in = [solver for solver in solvers if solver.code == COMPILED]
    children: list[subprocess.Popen] = []

    def start() -> None:
        if not children and worker_count(jobs) > 1 and cache_folder() is not None:
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
            command = [sys.executable, "-P", "-c", SCRIPT, built_in[-1].where]
            with contextlib.suppress(OSError):  # Whatever it fails to do is done here later.
                children.append(
                    subprocess.Popen(
                        command,
                        env=environment,
                        stdin=subprocess.PIPE,
                        stdout=subprocess.DEVNULL,
                        stderr=subprocess.DEVNULL,
                    )
                )

    on_miss.append(start)
    try:
        for solver in built_in[:-1]:
            warm_up(solver)
        for child in children:
            with contextlib.suppress(subprocess.TimeoutExpired):
                child.wait(PATIENCE)
    finally:
        on_miss.remove(start)
        for child in children:
            with child:
                child.kill()
