"""Compressed sensing of images.

`measure` takes a picture's measurements, `recover` makes a picture of them again, and `compare` does both with several
solvers and scores them.

The sparse solvers themselves are in `csimage.solvers`, and scikit-learn regressors in `csimage.estimators`. Names
outside `__all__`, here and there, may change.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from csimage.errors import InputError, InputWarning
    from csimage.io.arrays import read_array
    from csimage.io.pictures import read_image
    from csimage.learning.pictures import learn
    from csimage.measurements import Measurements
    from csimage.methods.choosing import solver
    from csimage.methods.own_code import denoiser
    from csimage.pipeline.coefficients import Coefficients, transform
    from csimage.pipeline.comparing import Comparison
    from csimage.pipeline.measuring import measure
    from csimage.pipeline.metrics import psnr
    from csimage.pipeline.recovering import Recovery, recover
    from csimage.pipeline.scoring import Result
    from csimage.pipeline.sparsifying import basis, sparsify
    from csimage.reports.study import Study
    from csimage.studies.paper.grids import study
    from csimage.studies.single import compare
    from csimage.studies.sweeps import sweep

__version__ = "0.6.0"
__all__ = [
    "Coefficients",
    "Comparison",
    "InputError",
    "InputWarning",
    "Measurements",
    "Recovery",
    "Result",
    "Study",
    "basis",
    "compare",
    "denoiser",
    "learn",
    "measure",
    "psnr",
    "read_array",
    "read_image",
    "recover",
    "solver",
    "sparsify",
    "study",
    "sweep",
    "transform",
]

_HOMES = {
    "errors": ("InputError", "InputWarning"),
    "studies.paper.grids": ("study",),
    "io.arrays": ("read_array",),
    "io.pictures": ("read_image",),
    "learning.pictures": ("learn",),
    "measurements": ("Measurements",),
    "pipeline.comparing": ("Comparison",),
    "studies.single": ("compare",),
    "pipeline.coefficients": ("Coefficients", "transform"),
    "pipeline.metrics": ("psnr",),
    "pipeline.measuring": ("measure",),
    "methods.choosing": ("solver",),
    "methods.own_code": ("denoiser",),
    "pipeline.recovering": ("Recovery", "recover"),
    "pipeline.scoring": ("Result",),
    "pipeline.sparsifying": ("basis", "sparsify"),
    "studies.sweeps": ("sweep",),
    "reports.study": ("Study",),
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `csimage --help` loads nothing heavy."""
    if name in ("solvers", "estimators"):
        return importlib.import_module(f"csimage.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"csimage.{module}"), name)
    raise AttributeError(f"module 'csimage' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "solvers", "__version__"]
