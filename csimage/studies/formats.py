"""The formats of a figure's file. Nothing here imports matplotlib."""

from __future__ import annotations

from csimage.errors import one_of

FORMATS = ("png", "pdf", "svg")


def formats(chosen: str) -> tuple[str, ...]:
    """A vector figure comes beside the PNG."""
    return tuple(dict.fromkeys(["png", one_of("format", chosen, FORMATS)]))
