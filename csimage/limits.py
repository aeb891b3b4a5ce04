"""Sizes beyond which input is refused before anything is allocated, unless the limits are lifted."""

from __future__ import annotations

from csimage.errors import InputError

PIXELS = 300_000_000
TILE = 64
MATRIX_ENTRIES = 2 * TILE**4
ARRAY_ENTRIES = 3 * PIXELS  # one colour picture's measurements


def check_limit(what: str, value: int, limit: int, no_limits: bool) -> None:
    if value > limit and not no_limits:
        raise InputError(
            f"{what} is {value:,}, over the limit of {limit:,}. "
            "If you have the memory and the time, --no-limits (no_limits=True in Python) lifts it."
        )
