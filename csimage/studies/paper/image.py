"""The paper's picture experiment (section 4.4), over many draws of Φ."""

from __future__ import annotations

import hashlib
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csimage.engine.parallel import no_progress
from csimage.io.encoders import encode, lossless_suffix
from csimage.io.pictures import split_alpha
from csimage.pipeline.scoring import Scorer
from csimage.pipeline.sensors import tile_sensor
from csimage.pipeline.solving import recover_strips, warm_up
from csimage.studies.journal import Runner
from csimage.studies.paper.trials import Method

METHODS = "fbp:0.3,fbp:0.3/0.7,omp,bp,fbp-adaptive"
FORMS = {False: "to the letter", True: "preconditioned"}  # Users' programs read these values, so they stay.


@dataclass(frozen=True, eq=False)
class _Draw:
    pixels: np.ndarray = field(repr=False)
    digest: str
    method: Method
    precondition: bool
    sensing: dict[str, Any]
    picture_stem: str | None  # if the recovery is wanted, its file's name

    def run(self) -> dict[str, Any]:
        m, solver = tile_sensor(**self.sensing).measure(self.pixels), self.method.solver
        options = self.method.options(m.M, precondition=self.precondition, jobs=1)
        warm_up(solver)
        result = Scorer(self.pixels, m, jobs=1).score("", recover_strips(m, solver, options, no_progress))
        names = ("psnr_sparsified", "psnr_original", "exact_fraction", "seconds", "ssim_original")
        row, used = {name: getattr(result, name) for name in names}, options.settings(m, False, solver)
        row |= {name: used[name] if solver.takes(name) else None for name in ("alpha", "beta", "k_max", "eps")}
        suffix = lossless_suffix(result.image.dtype)
        files = {f"{self.picture_stem}{suffix}": encode(result.image, suffix)} if self.picture_stem else {}
        return row | {"preconditioned": self.precondition, "matrix": "gaussian", "files": files}


def image(
    runner: Runner,
    chosen: Sequence[Method],
    picture: np.ndarray,
    *,
    M: int | None,
    K: int | None,
    tile: int | None,
    basis: str | None,
    trials: int,
    seed: int,
) -> list[dict[str, Any]]:
    """A row for each method, form and draw. Draw i has the Φ that `compare` makes from the seed `seed + i`."""
    pixels = np.ascontiguousarray(split_alpha(picture)[0])
    digest = f"{pixels.shape} {pixels.dtype} {hashlib.sha256(pixels.data).hexdigest()}"
    sensor = tile_sensor(M=M, K="auto" if K is None else K, tile=tile, basis=basis)
    sensing = {key: sensor.settings()[key] for key in ("M", "K", "tile", "basis")}
    tasks, rows = [], []
    for method in chosen:
        label = Method(method.solver, *method.steps(len(sensor.phi))).label
        fixed = dict(method.solver.settings).get("precondition", method.solver.always_preconditioned)
        has_choice = method.solver.takes("precondition") and "precondition" not in dict(method.solver.settings)
        for precondition, draw in itertools.product(
            (False, True) if has_choice else (bool(fixed),), range(seed, seed + trials)
        ):
            stem = re.sub(r"[^\w.=+-]", "-", f"{label}_precondition={'yes' if precondition else 'no'}_seed={draw}")
            tasks.append(
                _Draw(pixels, digest, method, precondition, sensing | {"seed": draw}, stem if runner.pictures else None)
            )
            rows.append({"solver": label, "form": FORMS[precondition], **sensing, "seed": draw})
    return [row | figures for row, figures in zip(rows, runner.run(tasks), strict=True)]
