"""The parser, the types of its values, and the groups of flags that several commands share."""

from __future__ import annotations

import argparse
import functools
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from csimage.errors import InputError
from csimage.sensing.kinds import WHOLE
from csimage.sensing.matrices import MATRICES
from csimage.sensing.tiling import PADDINGS

_SAMPLINGS = "; ".join(f"{name}: {', '.join(kind.samplings)}" for name, kind in WHOLE.items() if kind.samplings)


class Parser(argparse.ArgumentParser):
    def __init__(self, command: str, description: str, usage: str, epilog: str | None = None) -> None:
        prog = "csimage" if command == "compare" else f"csimage {command}"
        super().__init__(
            prog,
            f"{prog} {usage}",
            description,
            epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        self.set_defaults(command=command)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def typed(convert: Callable[[str], Any], expected: str) -> Callable[[str], Any]:
    def checked(text: str) -> Any:
        try:
            return convert(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}") from None

    return checked


INTEGER = typed(int, "a whole number")
NUMBER = typed(float, "a number")
INTEGERS = typed(lambda text: sorted({int(part) for part in text.split(",")}), "whole numbers with commas between")
RATE = typed(lambda text: float(text.rstrip("% ")) / (100 if text.endswith("%") else 1), "a share such as 0.25 or 25%")
_SNR = typed(lambda text: None if text.lower() == "none" else float(text), "a number or none")
_SPARSITY = typed(
    lambda text: None if text.lower() == "none" else float(text) if text.lstrip("0")[:1] == "." else int(text),
    "a whole number or none, or a share such as 0.2",
)


def width_by_height(text: str) -> tuple[int, int]:
    width, height = re.split("[x×]", text.lower())
    return int(height), int(width)


def _list_of(convert: Callable[[str], Any], *, several: bool) -> Callable[[str], list[Any]]:
    def converted(text: str) -> list[Any]:
        if convert is str and os.path.exists(text.rpartition(":")[0] or text):
            return [text]  # A file's name may hold commas.
        if "," in text and not several:
            raise argparse.ArgumentTypeError(f"this command takes one value, not the list {text!r}")
        return [convert(part.strip()) for part in text.split(",")]

    return converted


def add_reading(parser: Parser) -> Any:
    group = parser.add_argument_group("reading")
    group.add_argument("--page", type=INTEGER, metavar="N", help="the page, frame or band to use, from 1 (default 1)")
    group.add_argument("--no-limits", action="store_true", help="accept input past the limits on size")
    return group


def add_peak_and_gray(group: Any) -> None:
    group.add_argument("--gray", action="store_true", help="turn colour into grey first")
    group.add_argument(
        "--peak",
        type=NUMBER,
        metavar="P",
        help="the peak for PSNR, such as 4095 for 12-bit data (default: the data type's range)",
    )


def add_sensing(parser: Parser, K: str | None, *, sweeps: bool = False, tiles_only: bool = False) -> None:
    about = "With commas these take lists, and make a sweep; all but --phi, --seed and --pad do." if sweeps else None
    add = parser.add_argument_group("sensing", about).add_argument
    values = functools.partial(_list_of, several=sweeps)
    add(
        "--M", type=values(INTEGER), metavar="N", help="measurements of a tile, or of the whole picture (default: half)"
    )
    add("--rate", type=values(RATE), metavar="R", help="the same as a share of the pixels, such as 0.25 or 25%%")
    usual = "3M/8 for tiles, else none" if K else "none"
    kept = f"coefficients to keep first; for a whole picture also a share; none keeps all (default {usual})"
    add(
        "--K",
        type=values(_SPARSITY),
        metavar="N|none",
        help="coefficients to keep first (default 3M/8)" if tiles_only else kept,
    )
    parser.set_defaults(default_K=K)
    kinds = f"for tiles: {', '.join(MATRICES)}; for the whole picture: {', '.join(WHOLE)} (default gaussian)"
    if tiles_only:
        kinds = f"{', '.join(MATRICES)} (default gaussian)"
    add("--matrix", type=values(str), metavar="KIND", help=kinds)
    add(
        "--sampling",
        type=values(str),
        metavar="NAME|FILE",
        help=argparse.SUPPRESS if tiles_only else f"{_SAMPLINGS}; or your own mask or list (default: the first)",
    )
    add("--tile", type=values(INTEGER), metavar="N", help="the side of a tile (default 8)")
    add(
        "--basis",
        type=values(str),
        metavar="NAME|FILE",
        help="haar (default), dct, a wavelet such as db2, or your own matrix",
    )
    add("--phi", metavar="FILE", help="your own matrix, as .npy, .npz, .mat or CSV; it fixes M and the tile")
    add("--seed", type=INTEGER, default=0, metavar="N", help="for the matrix and the noise (default 0)")
    if sweeps:
        add("--seeds", type=INTEGER, metavar="N", help="sweep over this many seeds, from --seed on")
    add("--snr", type=values(_SNR), metavar="DB", help="add white noise to the measurements")
    add("--pad", choices=PADDINGS, default="edge", help="what fills the last tiles (default edge)")


def add_solving(parser: Parser, *, sweeps: bool = False) -> Any:
    group = parser.add_argument_group("solving")
    add = group.add_argument
    steps = _list_of(INTEGER, several=sweeps)
    add("--alpha", type=steps, metavar="N", help="atoms that FBP adds in a step (default 0.3M; without tiles 0.2M)")
    add(
        "--beta",
        type=steps,
        metavar="N",
        help="atoms that it then drops (default alpha - 1; without tiles alpha - 0.03M)",
    )
    add("--k-max", type=INTEGER, metavar="N", help="the largest support (default 5M/8)")
    add("--eps", type=NUMBER, metavar="E", help="stop at this relative residual (default 1e-6, or the noise)")
    add(
        "--no-precondition",
        dest="precondition",
        action="store_false",
        help="run greedy solvers as published, without whitening",
    )
    return group


def add_workers(group: Any) -> None:
    group.add_argument(
        "--jobs",
        type=INTEGER,
        metavar="N",
        help="threads (default: every core; -2 leaves one free); results do not depend on it",
    )
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster, as in tcp://HOST:8786")


def add_out(parser: Parser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("csimage-out"), metavar="DIR", help="where to write (default csimage-out)"
    )


def add_format(parser: Parser, *, pictures: bool = False) -> None:
    about = "pdf or svg also writes each figure as vectors, with real fonts (default png)"
    parser.add_argument("--format", type=str.lower, choices=("png", "pdf", "svg"), default="png", help=about)
    if pictures:
        parser.add_argument("--pictures", action="store_true", help="in a sweep or a study, write every recovery too")
