"""What each view of the lab shows, from the same library calls as the command line."""

from __future__ import annotations

import functools
import os
import re
import shlex
import subprocess
from typing import Any

import numpy as np

from csimage.errors import InputError, one_of, warnings_to
from csimage.lab.packing import Raster, data_url
from csimage.lab.picture_store import UPLOAD_BYTES, Item
from csimage.lab.query import TILES, Query, Scene, truth_of
from csimage.pipeline.comparing import check_comparison
from csimage.pipeline.options import Options, warn_of_k_max
from csimage.pipeline.report import FIGURES, finite_or_none
from csimage.pipeline.scoring import Result
from csimage.pipeline.solver_table import SOLVERS, find_solver
from csimage.pipeline.solving import recover_strips, warm_up
from csimage.pipeline.sparse_problems import tiles_of
from csimage.pipeline.user_solvers import listed
from csimage.plots.display import error_map, visible
from csimage.plots.labels import decibels, share, solver_title
from csimage.studies.paper.donoho_tanner import donoho_tanner
from csimage.studies.paper.trials import SIGNALS, Method
from csimage.teaching import examples, phase_map, samplings

Answer = dict[str, Any]

BASES = ("haar", "dct", "db2", "sym4", "coif1")
ERROR_SCALE = 1 / 8  # Error maps saturate at this share of the picture's range, whatever the settings.
SIDE, BRUSH_CELLS = 128, 32  # of the picture that is sensed as a whole, and of a painted mask


def _signed(values: np.ndarray, limit: float) -> str:
    levels = np.rint(127.5 + 127.5 * np.clip(np.nan_to_num(values) / (limit or 1.0), -1, 1)).astype(np.uint8)
    return data_url(levels, "RdBu_r", lines=np.isnan(values))


def _numbers(values: np.ndarray) -> list[float]:
    return [float(f"{value:.6g}") for value in values]


def choices(query: Query) -> Answer:
    solvers = [{"name": s.name, "title": s.title, "sparse": s.sparse, "needsK": s.needs_k} for s in SOLVERS.values()]
    return {
        "first": query.store.first,
        "pictures": query.store.listing(),
        "tiles": TILES,
        "bases": BASES,
        "solvers": solvers,
        "schemes": [[name, title] for name, (title, *_) in samplings.SCHEMES.items()],
        "uploadBytes": UPLOAD_BYTES,
    }


@functools.lru_cache(maxsize=8)
def _about_basis(item: Item, tile: int, basis: str) -> Answer:
    decay = examples.decay(item.pixels, tile, list(dict.fromkeys(["haar", "dct", basis])))
    return {
        "atoms": _signed(examples.atom_mosaic(basis, tile), 1.15),
        "decay": [[name, _numbers(values)] for name, values in decay.items()],
    }


def sparsity(query: Query) -> Answer:
    item, tile, basis = query.item, query.tile, query.basis
    K = query.whole("K", 1, tile * tile) or tile * tile
    truth = truth_of(item, K, tile, basis)
    return _about_basis(item, tile, basis) | {
        "original": Raster(visible(item.pixels, item.shown)),
        "sparse": Raster(visible(truth.pixels, item.shown)),
        "K": K,
        "N": tile * tile,
        "psnr": decibels(truth.psnr),
        "peakNote": item.peak_note,
    }


def _command(scene: Scene, solvers: tuple[str, ...], options: Options) -> str:
    settings = scene.sensor.settings()
    flags = {"M": settings["M"], "K": settings["K"] or "none"}
    flags |= {
        key: settings[key] for key, usual in (("tile", 8), ("basis", "haar"), ("seed", 0)) if settings[key] != usual
    }
    flags |= {
        "snr": None if scene.sensor.snr is None else f"{scene.sensor.snr:g}",
        "alpha": options.alpha,
        "beta": options.beta,
        "k-max": options.k_max,
    }
    words = ["csimage", *scene.item.words]
    for flag, value in (flags | {"solver": ",".join(solvers)}).items():
        words += [] if value is None else [f"--{flag}", str(value)]
    words += [] if options.precondition else ["--no-precondition"]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _outlines(result: Result, *, noisy: bool) -> Answer:
    if noisy:  # No tile is exact then, however good it is.
        return {"failed": [], "outlined": [], "outlineNote": ""}
    failed = np.flatnonzero(~result.exact).tolist()
    return {"failed": failed, "outlined": failed, "outlineNote": f"{len(failed):,} failed"}


def recovery(query: Query) -> Answer:
    """One solver's answer. That of the first in `solvers` also brings what all of them share."""
    scene, options, name = query.scene(query.item), query.options, query.text("solver", "fbp")
    item, m = scene.item, scene.measurements
    (solver,) = check_comparison(scene.sensor, [find_solver(name)], options)
    warm_up(solver)
    result = scene.truth.scorer.score(name, recover_strips(m, solver, options, query.progress))
    error, notes = error_map(result.image, scene.truth.pixels, 1), list[str]()
    with warnings_to(notes.append):
        warn_of_k_max(m, (solver,), options)
    top = ERROR_SCALE * (item.shown[1] - item.shown[0])
    answer: Answer = {key: finite_or_none(getattr(result, key)) for key in FIGURES} | {
        "image": Raster(visible(result.image, item.shown)),
        "error": Raster(visible(error, (0, top)), "magma"),
        **(_outlines(result, noisy=bool(m.noise)) if m.K is not None and solver.sparse else {"failed": None}),
        "noisy": bool(m.noise),
        "capped": bool(notes),
        "form": options.used_by(solver, m)["form"] or "",
        "tile": tiles_of(m).tile,
        "sparsified": m.K is not None,
        "text": {
            "sparsified": decibels(result.psnr_sparsified),
            "original": decibels(result.psnr_original),
            "exact": share(result.exact_fraction),
        },
    }
    solvers = tuple(dict.fromkeys(find_solver(one).name for one in listed(query.text("solvers", name)))) or (name,)
    if name == solvers[0]:
        known = query.text("have", "") == scene.truth.name
        answer["shared"] = {
            "truth": None if known else Raster(visible(scene.truth.pixels, item.shown)),
            "name": scene.truth.name,
            "psnr": decibels(scene.truth.psnr),
            "command": _command(scene, solvers, options),
            "reduced": item.reduced,
            "peakNote": item.peak_note,
            "errorTop": f"{top:.3g}",
            "errorScale": data_url(np.arange(256, dtype=np.uint8)[None], "magma"),
        }
    return answer


def _pursuit(pursuit: examples.Pursuit) -> Answer:
    norm = float(np.linalg.norm(pursuit.y)) or 1.0
    return {
        "truth": _numbers(pursuit.truth),
        "support": sorted(pursuit.support),
        "y": _numbers(pursuit.y),
        "signal": _numbers(pursuit.synthesis @ pursuit.truth),
        "exact": {solver: pursuit.exact(solver) for solver in pursuit.steps},
        "steps": {
            solver: [
                {
                    "added": step.added,
                    "dropped": step.dropped,
                    "support": step.support,
                    "x": _numbers(step.x),
                    "expanded": _numbers(step.expanded),
                    "residual": step.residual_norm / norm,
                }
                for step in steps
            ]
            for solver, steps in pursuit.steps.items()
        },
    }


def _chosen_tile(query: Query) -> tuple[Scene, examples.Pursuit, Answer]:
    """The tile that the request names, or else one that is chosen, with a word on how."""
    scene, options = query.scene(query.grey), query.options
    pixels, m = scene.item.pixels, scene.measurements
    options.check(m.M)
    survey = examples.survey(pixels, scene.sensor, m, options)
    row, column, how = query.whole("row", 0, 1024), query.whole("column", 0, 1024), None
    if row is None or column is None:
        row, column, how = survey.choose(fbp_fails=query.text("want", "") == "failure")
    about = {"row": row, "column": column, "tile": tiles_of(m).tile, "M": m.M, "how": how, "noisy": bool(m.noise)}
    about |= {"shares": {name: f"{100 * survey.share(name):.0f} %" for name in survey.exact}}  # type: ignore[dict-item]
    return scene, examples.inside_tile(pixels, scene.sensor, m, options, row, column), about


def _tile_picture(scene: Scene, pursuit: examples.Pursuit, x: np.ndarray) -> str:
    return data_url(visible((pursuit.synthesis @ x).reshape(scene.sensor.tile, -1), scene.item.shown))


def tile(query: Query) -> Answer:
    scene, pursuit, about = _chosen_tile(query)
    m, sizes = scene.measurements, np.sort(np.abs(pursuit.truth))
    pictures = {
        "picture": Raster(visible(scene.truth.pixels, scene.item.shown)),
        "pixels": _tile_picture(scene, pursuit, pursuit.truth),
        "coefficients": _signed(
            pursuit.truth.reshape(tiles_of(m).tile, tiles_of(m).tile), max(sizes[-2], 1e-3 * sizes[-1])
        ),
        "phi": _signed(tiles_of(m).phi, float(np.abs(tiles_of(m).phi).max())),
    }
    return _pursuit(pursuit) | about | pictures


def norms(query: Query) -> Answer:
    scene, pursuit, about = _chosen_tile(query)
    found = examples.tile_answers(scene.measurements, query.options, about["row"], about["column"])
    answers = {
        name: {
            "title": solver_title(name),
            "x": _numbers(x),
            "atoms": examples.atoms_in_use(x),
            "exact": pursuit.is_truth(x),
            "pixels": _tile_picture(scene, pursuit, x),
        }
        for name, x in found.items()
    }
    truth = {"truth": _numbers(pursuit.truth), "support": sorted(pursuit.support)}
    return about | truth | {"pixels": _tile_picture(scene, pursuit, pursuit.truth), "answers": answers}


def _painted(text: str) -> np.ndarray:
    """From a hexadecimal digit for every four cells, row by row. The mean is always measured."""
    if not re.fullmatch(f"[0-9a-f]{{{BRUSH_CELLS**2 // 4}}}", text):
        raise InputError("That is no painted mask. Clear it, and paint again.")
    cells = np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8)).reshape(BRUSH_CELLS, BRUSH_CELLS)
    mask = cells.repeat(SIDE // BRUSH_CELLS, 0).repeat(SIDE // BRUSH_CELLS, 1)
    mask[SIDE // 2, SIDE // 2] = 1
    return mask


@functools.lru_cache(maxsize=4)
def _square(item: Item) -> np.ndarray:
    return samplings.square(visible(item.pixels, item.shown), SIDE)


def sampling(query: Query) -> Answer:
    name = one_of("scheme", query.text("scheme", "regular"), [*samplings.SCHEMES, "painted"])
    scheme = _painted(query.text("mask", "0" * (BRUSH_CELLS**2 // 4))) if name == "painted" else name
    picture, M = _square(query.grey), query.whole("count", 1, SIDE**2) or SIDE**2 // 4
    one = samplings.sample(picture, scheme, M, query.whole("seed", 0, 10**9) or 0, query.progress)
    return {
        "original": Raster(visible(picture, (0, 255))),
        "pattern": Raster(visible(one.pattern, (-1, 1))),
        "isMask": one.is_mask,
        "pictures": {key: Raster(visible(image, (0, 255))) for key, image in one.pictures.items()},
        "psnr": {key: decibels(value) for key, value in one.psnr.items()},
        "count": one.operator.count,
        "side": SIDE,
        "spread": Raster(visible(one.spread.picture, (0, 1)), "magma"),
        "profile": _numbers(one.spread.values.max(axis=1)),
        "ghost": one.spread.side_lobe,
        "ghostPlace": one.spread.place,
        "coherence": samplings.coherence(one.operator),  # with Haar atoms; for programs, as the page does not show it
    }


def sinusoids(_: Query) -> Answer:
    return _pursuit(examples.two_sinusoids())


def phase(query: Query) -> Answer:
    """A few more trials for each cell of one column of the map."""
    method = Method.parse(one_of("solver", query.text("solver", "fbp"), ("fbp", "omp", "bp", "sp", "cosamp")))
    signal = one_of("signal", query.text("signal", "gaussian"), SIGNALS)
    column = query.whole("column", 0, phase_map.CELLS - 1) or 0
    turn = query.whole("round", 0, 1000) or 0
    return {"successes": phase_map.column(method, signal, column, turn, query.progress), "trials": phase_map.TRIALS}


def theory(_: Query) -> Answer:
    lam = np.linspace(0.005, 0.999, 80)
    return {"curve": np.column_stack([lam, donoho_tanner(lam)]).tolist(), "cells": phase_map.CELLS, "N": phase_map.N}


_ROUTES = (choices, sparsity, recovery, tile, sinusoids, phase, theory, sampling, norms)
ANSWERS = {function.__name__: function for function in _ROUTES}
