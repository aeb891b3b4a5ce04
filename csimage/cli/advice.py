"""The commands to try next, whole, for the lines under a table."""

from __future__ import annotations

import math
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from csimage import limits
from csimage.errors import as_command
from csimage.methods.table import BEST_FOR_SCENES
from csimage.pipeline.report import Report, rate_in

DRAWS = 20
USUAL_TILE = 8
LARGE_PHOTOGRAPH, EASY_TO_SEE = 2000, 512  # pixels along the longer side
BEST_MATRIX = "designed"
# Another way to sense the scene leaves these flags as they are.
_ABOUT_THE_SCENE = ("page", "gray", "luma", "resize", "peak", "no_limits", "snr")


def _command(words: Sequence[str]) -> str:
    """Started as this one was, since `csimage` may not be on the path. Our launchers name themselves."""
    is_module = Path(sys.argv[0]).parts[-2:] == ("csimage", "__main__.py")
    program = as_command([sys.orig_argv[0], "-m", "csimage"]) if is_module else "csimage"
    return f"{os.environ.get('CSIMAGE_COMMAND', program)} {as_command(list(words))}"


def _flags(args: Namespace, names: Sequence[str]) -> list[str]:
    """Those of these that were given, as they were typed."""
    words = []
    for name in names:
        flag, value = f"--{name.replace('_', '-')}", getattr(args, name)
        value = value[0] if isinstance(value, list) else value
        if value is True:
            words.append(flag)
        elif value is not None and value is not False:
            words += [flag, str(value).removesuffix(".0")]
    return words


def _best_sensing(args: Namespace, reports: Sequence[Report]) -> list[str]:
    """The flags for as many measurements of the pictures as they are. A user's own Φ or mask stays."""
    settings = reports[0]["settings"]
    is_own = "own" in (settings["matrix"], settings.get("sampling"))
    is_too_large = any(math.prod(report["shape"][:2]) > limits.WHOLE_PIXELS for report in reports)
    if is_own or is_too_large:
        return [*_flags(args, ("phi", "matrix", "sampling", "M", "rate", "tile", "allocation")), "--K", "none"]
    rate = rate_in(settings)
    return ["--matrix", BEST_MATRIX, "--rate", f"{100 * rate:.3g}%"]


def better_picture(args: Namespace, reports: Sequence[Report]) -> list[str]:
    """Nothing where this run already was that command, or left nothing to gain."""
    settings = reports[0]["settings"]
    results = [result for report in reports for result in report["results"]]
    sensing = _best_sensing(args, reports)
    is_best_sensing = settings["K"] is None and (settings["matrix"] == BEST_MATRIX or BEST_MATRIX not in sensing)
    has_best_solver = any(result["solver"] == BEST_FOR_SCENES for result in results)
    is_exact = all(any(one["psnr_original"] is None for one in report["results"]) for report in reports)
    if is_exact or (is_best_sensing and has_best_solver):
        return []
    words = [*args.images, *sensing, "--solver", BEST_FOR_SCENES, *_flags(args, _ABOUT_THE_SCENE)]
    return [f"For a better picture from as many measurements: {_command(words)}"]


def too_fine(shape: Sequence[int], tile: object) -> list[str]:
    """For a photograph that is so large that the loss in its small tiles cannot be seen on a screen."""
    if tile != USUAL_TILE or max(shape[:2]) <= LARGE_PHOTOGRAPH:
        return []
    return [f"In a picture this large, 8×8 tiles are too small to see. --resize {EASY_TO_SEE} reduces it first."]


def more_draws(args: Namespace) -> str:
    words = list(args.words)
    end_of_flags = words.index("--") if "--" in words else len(words)
    words[end_of_flags:end_of_flags] = ["--seeds", str(DRAWS)]  # The last --seeds counts.
    return f"One draw is no verdict. For {DRAWS}, with intervals: {_command(words)}"
