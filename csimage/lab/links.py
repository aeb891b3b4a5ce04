"""The settings in a link to the lab, checked before any student opens it."""

from __future__ import annotations

import functools
import math
import re
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from csimage.engine.parallel import no_progress
from csimage.errors import InputError, listing, one_of
from csimage.lab.answers import MAPPED
from csimage.lab.answers.whole_picture import SIDE
from csimage.lab.picture_store import PictureStore
from csimage.lab.query import TILES, Query
from csimage.methods.table import find_solver
from csimage.studies.paper.trials import SIGNALS
from csimage.teaching.samplings import SCHEMES

_STATIC = Path(__file__).parent / "static"
_CHOICES = {
    **dict.fromkeys(("sparsify", "marks", "colour", "precondition"), ("0", "1")),
    "buildTile": tuple(map(str, TILES)),
    "example": ("tile", "sinusoids"),
    "method": MAPPED,
    "part": ("tiles", "whole"),
    "scene": ("picture", "rings"),
    "scheme": (*SCHEMES, "painted"),
    "signal": tuple(SIGNALS),
    "want": ("win", "failure"),
}
_RANGES = {
    **dict.fromkeys(("row", "column", "buildRow", "buildColumn"), (0, 1024)),
    **dict.fromkeys(("count", "played"), (1, SIDE**2)),
    **dict.fromkeys(("seed", "step", "frame"), (0, 10**9)),
    "snr": (0, 100),
}
_NUMBERS = {"angle": 1, "reach": 1, "truth": 2, "zoom": 3}  # how many, with commas between them
_MEASURING_VIEWS = ("recover", "norms", "tile")
_DEFAULT_M = 32


@functools.cache
def _known_to_page() -> tuple[list[str], list[str]]:
    """Its settings and its views."""
    defaults = (_STATIC / "state.js").read_text(encoding="utf-8").partition("};")[0]
    page = (_STATIC / "index.html").read_text(encoding="utf-8")
    return re.findall(r'(\w+): "', defaults), re.findall(r'id="view-(\w+)"', page)


def _are_numbers(text: str, most: int) -> bool:
    try:
        return text.count(",") < most and all(math.isfinite(float(part)) for part in text.split(","))
    except ValueError:
        return False


def _check_values(settings: dict[str, str], store: PictureStore) -> None:
    query = Query(settings, store, no_progress, "")
    for name, value in settings.items():
        if value and name in _CHOICES:
            one_of(name, value, _CHOICES[name])
        elif name in _RANGES:
            query.whole(name, *_RANGES[name])
        elif value and name in _NUMBERS and not _are_numbers(value, _NUMBERS[name]):
            raise InputError(f"{name} cannot be {value!r}. Copy the link from the lab's address bar.")
    for solver in filter(None, query.text("solvers", "").split(",")):
        find_solver(solver)
    pixels, options, _ = query.tile**2, query.options, query.basis  # Each is checked as it is read.
    query.whole("K", 1, pixels)
    M = query.whole("M", 1, pixels) or _DEFAULT_M
    if pixels < M and settings.get("view") in _MEASURING_VIEWS:
        raise InputError(f"a tile of {pixels} pixels needs an M of at most that.")
    if options.alpha and options.beta and options.beta >= options.alpha:
        raise InputError("beta must be less than alpha.")


def settings_in(link: str, store: PictureStore) -> dict[str, str]:
    if "?" not in link:
        raise InputError("the link has no settings. Copy it from the lab's address bar.")
    settings = dict(parse_qsl(urlsplit(link[link.index("?") :]).query, keep_blank_values=True))
    settings.pop("token", None)
    names, views = _known_to_page()
    if unknown := [name for name in settings if name not in names]:
        raise InputError(f"the lab has no setting {listing(unknown)}. Copy the link from its address bar.")
    if settings.get("view", views[0]) not in views:
        raise InputError(f"the lab has no view {settings['view']}. It has {listing(views)}.")
    if settings.get("picture", store.first) not in dict(store.listing()):
        raise InputError(f"the lab has no picture {settings['picture']}. Take a sample, or start it with that one.")
    _check_values(settings, store)
    return settings
