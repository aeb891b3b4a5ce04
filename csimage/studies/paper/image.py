"""The paper's picture experiment (section 4.4), over many draws of Φ."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csimage.engine.parallel import no_progress
from csimage.io.pictures import split_alpha
from csimage.pipeline.options import Options
from csimage.pipeline.scoring import Scorer
from csimage.pipeline.sensors import tile_sensor
from csimage.pipeline.solving import recover_strips, warm_up
from csimage.studies.journal import Runner
from csimage.studies.paper.trials import Method

METHODS = "fbp:0.3,fbp:0.3/0.7,omp,bp,fbp-adaptive"
AS_PUBLISHED, PRECONDITIONED = "to the letter", "preconditioned"


@dataclass(frozen=True, eq=False)
class _Draw:
    pixels: np.ndarray = field(repr=False)
    digest: str
    method: Method
    precondition: bool
    sensing: dict[str, Any]

    def run(self) -> dict[str, Any]:
        m = tile_sensor(**self.sensing).measure(self.pixels)
        options = Options(*self.method.steps(m.M), precondition=self.precondition, jobs=1)
        warm_up(self.method.solver)
        result = Scorer(self.pixels, m, jobs=1, ssim=False).score(
            "", recover_strips(m, self.method.solver, options, no_progress)
        )
        return {
            name: getattr(result, name) for name in ("psnr_sparsified", "psnr_original", "exact_fraction", "seconds")
        }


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
        only = PRECONDITIONED if method.solver.always_preconditioned else AS_PUBLISHED
        for form in (AS_PUBLISHED, PRECONDITIONED) if method.solver.takes("precondition") else (only,):
            for draw in range(seed, seed + trials):
                tasks.append(_Draw(pixels, digest, method, form == PRECONDITIONED, sensing | {"seed": draw}))
                rows.append({"solver": label, "form": form, **sensing, "seed": draw})
    return [row | figures for row, figures in zip(rows, runner.run(tasks), strict=True)]
