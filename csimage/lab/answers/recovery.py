"""Solvers side by side, on a picture that is measured in tiles."""

from __future__ import annotations

import numpy as np

from csimage.engine.clock import thread_seconds, working_seconds
from csimage.errors import as_command, warnings_to
from csimage.lab.packing import Answer, Raster, data_url
from csimage.lab.query import Query, Scene
from csimage.measurements import Measurements
from csimage.methods.binding import Call
from csimage.methods.caveats import warn_of_k_max
from csimage.methods.choosing import listed
from csimage.methods.forms import shown_form
from csimage.methods.table import find_solver
from csimage.pipeline.comparing import check_comparison
from csimage.pipeline.options import Options
from csimage.pipeline.report import METRICS, finite_or_none
from csimage.pipeline.running import run
from csimage.pipeline.scoring import Result, ScoreSheet
from csimage.plots.display import error_map, visible
from csimage.reports.labels import decibels, share
from csimage.solvers.transition import donoho_tanner
from csimage.teaching.coefficients import square_side

ERROR_SCALE = 1 / 8  # Error maps saturate at this share of the picture's range, whatever the settings.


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
        if value is not None:
            words += [f"--{flag}", str(value)]
    if not options.precondition:
        words.append("--no-precondition")
    return as_command(words)


def _failures(result: Result, *, noisy: bool) -> Answer:
    """The page marks the `failed` tiles. Programs may read the same list as `outlined`."""
    if noisy:  # No tile is exact then, however good it is.
        return {"failed": [], "outlined": [], "outlineNote": ""}
    failed = np.flatnonzero(~result.exact).tolist()
    where = " in a colour or more" if np.ndim(result.image) == 3 else ""
    return {"failed": failed, "outlined": failed, "outlineNote": f"{len(failed):,} failed{where}"}


def _is_too_few(m: Measurements) -> bool:
    """Whether K is past the phase transition of ℓ1, so that a larger K_max alone would not help."""
    N = square_side(m) ** 2
    return m.M < N and bool((m.K or 0) / m.M > donoho_tanner(np.array([m.M / N]))[0])


def _solved(query: Query, scene: Scene, call: Call) -> Result:
    """On a shared server a job waits for others' jobs, which is no part of the solver's time."""
    clock = thread_seconds if query.jobs == 1 else working_seconds
    sheet = ScoreSheet(scene.truth.scorer)
    done = run(scene.measurements, call, jobs=query.jobs, progress=query.progress, receive=sheet.add, clock=clock)
    return sheet.result(**done.described())


def recovery(query: Query) -> Answer:
    """One solver's answer. It brings what all solvers share if asked to, or else if it is the first of them."""
    scene = query.scene(query.item)
    options = query.options
    name = query.text("solver", "fbp")
    item, m = scene.item, scene.measurements
    (solver,) = check_comparison(scene.sensor, [find_solver(name)], options)
    call = options.bind(solver, m)
    result = _solved(query, scene, call)
    error = error_map(result.image, scene.truth.pixels, 1)
    notes = list[str]()
    with warnings_to(notes.append):
        warn_of_k_max([call])
    can_be_exact = m.K is not None and solver.is_sparse
    top = ERROR_SCALE * (item.shown[1] - item.shown[0])
    answer: Answer = {key: finite_or_none(getattr(result, key)) for key in METRICS} | {
        "image": Raster(visible(result.image, item.shown)),
        "error": Raster(visible(error, (0, top)), "magma"),
        **(_failures(result, noisy=bool(m.noise)) if can_be_exact else {"failed": None}),
        "noisy": bool(m.noise),
        "capped": bool(notes),
        "isTooFew": _is_too_few(m),
        "form": call.form_name or "",
        "tile": square_side(m),
        "sparsified": m.K is not None,
        "text": {
            "sparsified": decibels(result.psnr_sparsified),
            "original": decibels(result.psnr_original),
            "exact": share(float(np.mean(result.exact))),  # as on the map, where all of a tile's colours must be exact
            "form": shown_form(call.form_name or ""),
        },
    }
    solvers = tuple(dict.fromkeys(find_solver(one).name for one in listed(query.text("solvers", name)))) or (name,)
    if query.text("shared", "1" if name == solvers[0] else "0") == "1":
        known = query.text("have", "") == scene.truth.name
        answer["shared"] = {
            "truth": None if known else Raster(visible(scene.truth.pixels, item.shown)),
            "name": scene.truth.name,
            "psnr": decibels(scene.truth.psnr),
            "command": _command(scene, solvers, options),
            "reduced": item.reduced,
            "peakNote": item.note,
            "errorTop": f"{top:.3g}",
            "errorScale": data_url(np.arange(256, dtype=np.uint8)[None], "magma"),
        }
    return answer
