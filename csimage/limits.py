"""Sizes beyond which input is refused before anything is allocated, unless the limits are lifted."""

from __future__ import annotations

from csimage.errors import InputError

PIXELS = 300_000_000
WHOLE_PIXELS = 40_000_000  # for an operator on the whole picture, which cannot go through in strips
PATTERN_ENTRIES = 2**31
TILE = 64
ATOMS = 2**15  # of a basis. This one cannot be lifted: the kernels pack an atom's number beside its score.
RUNS = 100_000  # comparisons in a sweep, and trials at each point of a study
SLICES = 10_000  # of a volume that is recovered at once
PATTERN_BYTES = 2**34  # of a plan's numbered files
ARRAY_ENTRIES = 3 * PIXELS  # one colour picture's measurements


def check_limit(what: str, value: int, limit: int, no_limits: bool) -> None:
    if value > limit and not no_limits:
        raise InputError(
            f"{what} is {value:,}, over the limit of {limit:,}. "
            "If you have the memory and the time, --no-limits (no_limits=True in Python) lifts it."
        )


def check_whole_picture(shape: tuple[int, ...], no_limits: bool) -> None:
    what = f"the number of pixels ({shape[0]} rows of {shape[1]}) for an operator on the whole picture"
    check_limit(what, shape[0] * shape[1], WHOLE_PIXELS, no_limits)
