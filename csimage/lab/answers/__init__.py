"""What each view of the lab shows, from the same library calls as the command line."""

from __future__ import annotations

import numpy as np

from csimage.errors import one_of
from csimage.lab.answers import one_tile, recovery, sparsity, whole_picture
from csimage.lab.packing import Answer
from csimage.lab.picture_store import UPLOAD_BYTES
from csimage.lab.query import TILES, Query
from csimage.methods.solver import COMPILED
from csimage.methods.table import SOLVERS, SPARSE_SOLVERS
from csimage.solvers.transition import donoho_tanner
from csimage.studies.paper.methods import Method
from csimage.studies.paper.trials import SIGNALS
from csimage.teaching import phase_map, samplings

BASES = ("haar", "dct", "db2", "sym4", "coif1")
# The phase map takes thousands of trials, each on its own.
MAPPED = tuple(name for name, s in SPARSE_SOLVERS.items() if s.code == COMPILED and not s.always_preconditioned)


def choices(query: Query) -> Answer:
    solvers = [
        {"name": s.name, "title": s.title, "sparse": s.name in SPARSE_SOLVERS, "needsK": s.needs_k}
        | {"baseline": s.is_baseline, "mapped": s.name in MAPPED}
        for s in SOLVERS.values()
    ]
    return {
        "first": query.store.first,
        "pictures": query.store.listing(query.browser),
        "tiles": TILES,
        "bases": BASES,
        "solvers": solvers,
        "schemes": [[name, title] for name, (title, *_) in samplings.SCHEMES.items()],
        "uploadBytes": UPLOAD_BYTES,
    }


def phase(query: Query) -> Answer:
    """A few more trials for each cell of one column of the map."""
    method = Method.parse(one_of("solver", query.text("solver", "fbp"), MAPPED))
    signal = one_of("signal", query.text("signal", "gaussian"), SIGNALS)
    column = query.whole("column", 0, phase_map.CELLS - 1) or 0
    turn = query.whole("round", 0, 1000) or 0
    return {"successes": phase_map.column(method, signal, column, turn, query.progress), "trials": phase_map.TRIALS}


def theory(_: Query) -> Answer:
    lam = np.linspace(0.005, 0.999, 80)
    return {"curve": np.column_stack([lam, donoho_tanner(lam)]).tolist(), "cells": phase_map.CELLS, "N": phase_map.N}


ANSWERS = {
    function.__name__: function
    for function in (
        sparsity.sparsity,
        sparsity.build,
        sparsity.transforms,
        recovery.recovery,
        one_tile.norms,
        one_tile.tile,
        one_tile.sinusoids,
        whole_picture.sampling,
        whole_picture.denoise,
        phase,
        theory,
    )
}
