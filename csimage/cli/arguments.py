"""The flags of every command. Nothing heavy is imported here, so that --help is instant."""

from __future__ import annotations

import argparse
import functools
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from csimage import __version__
from csimage.cli import suggestions
from csimage.errors import InputError
from csimage.io.labelled import AXES
from csimage.io.samples import SAMPLES
from csimage.pipeline.solver_table import SOLVERS
from csimage.sensing.kinds import WHOLE
from csimage.sensing.matrices import MATRICES
from csimage.sensing.tiling import PADDINGS

_SOLVER_LIST = "\n".join(
    [
        "solvers:",
        *(
            f"  {name:<15}{solver.title}{'; for tiles' if solver.needs_tiles else ''}"
            for name, solver in SOLVERS.items()
        ),
        f"  {'FILE.py:NAME':<15}your own function (A, y) -> x",
    ]
)
_OVERVIEW = """\
Compressed sensing of images: measure a picture, in tiles or as a whole, with
fewer numbers than it has pixels; recover it with several solvers; compare them.

commands (each has its own --help):
  compare       all of the above; the default
  measure       write a picture's measurements to a file
  recover       recover a picture from such a file, or from your own instrument
  patterns      write the patterns for a single-pixel camera to show
  experiment    redraw a study of the Forward-Backward Pursuit (FBP) paper
  lab           a live page for teaching, in your browser
  explain       the lab's figures and an animation, for slides

examples:
  csimage sample:camera --M 32 --K 12
  csimage photo.jpg --matrix designed --rate 10% --solver tv,lowrank
  csimage sample:camera --M 16,24,32 --K 12 --seeds 5
  csimage photos/ --out results --resume"""
_SAMPLINGS = "; ".join(f"{name}: {', '.join(kind.samplings)}" for name, kind in WHOLE.items() if kind.samplings)
_PAIRS = "each pattern is shown as its positive part, and then as its negative part"
_PICTURE = f"a picture file, or sample:NAME with one of {', '.join(SAMPLES)}"


class _Parser(argparse.ArgumentParser):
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


def _typed(convert: Callable[[str], Any], expected: str) -> Callable[[str], Any]:
    def checked(text: str) -> Any:
        try:
            return convert(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}") from None

    return checked


_WHOLE = _typed(int, "a whole number")
_NUMBER = _typed(float, "a number")
_WHOLES = _typed(lambda text: sorted({int(part) for part in text.split(",")}), "whole numbers with commas between")
_RATE = _typed(
    lambda text: float(text.rstrip("% ")) / (100 if text.endswith("%") else 1), "a share such as 0.25 or 25%"
)
_SNR = _typed(lambda text: None if text.lower() == "none" else float(text), "a number or none")
_SPARSITY = _typed(
    lambda text: None if text.lower() == "none" else float(text) if text.lstrip("0")[:1] == "." else int(text),
    "a whole number or none, or a share such as 0.2",
)


def _size(text: str) -> tuple[int, int]:
    width, height = re.split("[x×]", text.lower())
    return int(height), int(width)


def _list_of(convert: Callable[[str], Any], *, several: bool) -> Callable[[str], list[Any]]:
    def converted(text: str) -> list[Any]:
        if "," in text and not several:
            raise argparse.ArgumentTypeError(f"this command takes one value, not the list {text!r}")
        return [convert(part.strip()) for part in text.split(",")]

    return converted


def _reading(parser: _Parser) -> Any:
    group = parser.add_argument_group("reading")
    group.add_argument("--page", type=_WHOLE, metavar="N", help="the page, frame or band to use, from 1 (default 1)")
    group.add_argument("--no-limits", action="store_true", help="accept input past the limits on size")
    return group


def _peak_and_gray(group: Any) -> None:
    group.add_argument("--gray", action="store_true", help="turn colour into grey first")
    group.add_argument(
        "--peak",
        type=_NUMBER,
        metavar="P",
        help="the peak for PSNR, such as 4095 for 12-bit data (default: the data type's range)",
    )


def _sensing(parser: _Parser, K: str | None, *, sweeps: bool = False) -> None:
    about = "With commas, --M, --rate, --K, --matrix and --snr take lists, and make a sweep." if sweeps else None
    add = parser.add_argument_group("sensing", about).add_argument
    values = functools.partial(_list_of, several=sweeps)
    add("--M", type=values(_WHOLE), metavar="N", help="measurements of a tile, or of the whole picture (default: half)")
    add("--rate", type=values(_RATE), metavar="R", help="the same as a share of the pixels, such as 0.25 or 25%%")
    usual = "3M/8 for tiles, else none" if K else "none"
    kept = f"coefficients to keep first; for a whole picture also a share; none keeps all (default {usual})"
    add("--K", type=values(_SPARSITY), metavar="N|none", help=kept)
    parser.set_defaults(default_K=K)
    kinds = f"for tiles: {', '.join(MATRICES)}; for the whole picture: {', '.join(WHOLE)} (default gaussian)"
    add("--matrix", type=values(str), metavar="KIND", help=kinds)
    add("--sampling", metavar="NAME|FILE", help=f"{_SAMPLINGS}; or your own mask or list (default: the first)")
    add("--tile", type=_WHOLE, metavar="N", help="the side of a tile (default 8)")
    add("--basis", metavar="NAME|FILE", help="haar (default), dct, a wavelet such as db2, or your own matrix")
    add("--phi", metavar="FILE", help="your own matrix, as .npy, .npz, .mat or CSV; it fixes M and the tile")
    add("--seed", type=_WHOLE, default=0, metavar="N", help="for the matrix and the noise (default 0)")
    if sweeps:
        add("--seeds", type=_WHOLE, metavar="N", help="sweep over this many seeds, from --seed on")
    add("--snr", type=values(_SNR), metavar="DB", help="add white noise to the measurements")
    add("--pad", choices=PADDINGS, default="edge", help="what fills the last tiles (default edge)")


def _solving(parser: _Parser) -> Any:
    group = parser.add_argument_group("solving")
    add = group.add_argument
    add("--alpha", type=_WHOLE, metavar="N", help="atoms that FBP adds in a step (default 0.3M; without tiles 0.2M)")
    add(
        "--beta",
        type=_WHOLE,
        metavar="N",
        help="atoms that it then drops (default alpha - 1; without tiles alpha - 0.03M)",
    )
    add("--k-max", type=_WHOLE, metavar="N", help="the largest support (default 5M/8)")
    add("--eps", type=_NUMBER, metavar="E", help="stop at this relative residual (default 1e-6, or the noise)")
    add(
        "--no-precondition",
        dest="precondition",
        action="store_false",
        help="run greedy solvers as published, without whitening",
    )
    return group


def _workers(group: Any) -> None:
    group.add_argument(
        "--jobs", type=_WHOLE, metavar="N", help="threads (default: every core); results do not depend on it"
    )
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster, as in tcp://HOST:8786")


def _out(parser: _Parser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("csimage-out"), metavar="DIR", help="where to write (default csimage-out)"
    )


def _compare() -> _Parser:
    parser = _Parser("compare", _OVERVIEW, "[COMMAND] IMAGE... [options]", _SOLVER_LIST)
    parser.add_argument("images", nargs="+", metavar="IMAGE", help=f"a folder, or {_PICTURE}")
    parser.add_argument("--version", action="version", version=f"csimage {__version__}")
    parser.add_argument(
        "--solver",
        metavar="A,B",
        help="default fbp,bp,fbp-adaptive; with --K none, fbp,bp,shrink; without tiles, least-squares,tv,shrink",
    )
    _out(parser)
    parser.add_argument("--json", action="store_true", help="print a line of JSON for each picture, not a table")
    parser.add_argument("--show", action="store_true", help="open the comparison figure in a window")
    parser.add_argument("--resume", action="store_true", help="skip the work already finished with these settings")
    _sensing(parser, "auto", sweeps=True)
    _workers(_solving(parser))
    _peak_and_gray(_reading(parser))
    return parser


def _measure() -> _Parser:
    parser = _Parser(
        "measure", "Measure a picture, and save all that a receiver would have.", "IMAGE -o FILE.npz [options]"
    )
    parser.add_argument("image", metavar="IMAGE", help=_PICTURE)
    parser.add_argument("-o", "--output", required=True, metavar="FILE.npz", help="the measurement file to write")
    _sensing(parser, None)
    _peak_and_gray(_reading(parser))
    return parser


def _recover() -> _Parser:
    forms = (
        "FILE.npz",
        "READINGS --plan DIR/plan.npz",
        "READINGS --matrix walsh --sampling NAME|FILE --shape H W [--pairs]",
        "READINGS --phi PATTERNS --shape H W [--pairs]",
        "KSPACE --matrix fourier [--sampling MASK]",
        "SCAN --matrix pixels [--sampling MASK | --holes MASK | --missing V]",
    )
    usage = "\n       csimage recover ".join(f"{form} -o IMAGE" for form in forms)
    parser = _Parser("recover", "Recover a picture from its measurements.", usage, _SOLVER_LIST)
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="from `csimage measure`; or your own: .npy, .npz, .mat, HDF5, .cfl, CSV or a picture, or FILE:variable",
    )
    add(
        "-o",
        "--output",
        required=True,
        metavar="IMAGE",
        help=".png or .tif; .npy keeps the unrounded, unclipped floats",
    )
    add(
        "--solver", metavar="NAME", help="default shrink, or a sparse solver for a sparsified file; lowrank is the best"
    )
    add(
        "--snr", type=_NUMBER, metavar="DB", help="the noise on the measurements (default: from the file, or estimated)"
    )
    add("--reference", metavar="IMAGE", help="the original, to score the recovery against; no solver sees it")
    add("--json", action="store_true", help="print JSON, not text")
    add = parser.add_argument_group("your own measurements").add_argument
    add("--plan", metavar="FILE", help="the plan.npz that `csimage patterns` wrote")
    add(
        "--phi", metavar="FILE", help="the patterns, for a tile or for the whole picture: a matrix, a stack or a folder"
    )
    instruments = "walsh: readings of Walsh patterns; fourier: centred k-space, zero where unmeasured; pixels: a scan"
    add("--matrix", type=str.lower, choices=("walsh", "fourier", "pixels"), help=f"{instruments}, NaN where unmeasured")
    add(
        "--sampling",
        metavar="NAME|FILE",
        help=f"the Walsh order ({', '.join(WHOLE['walsh'].samplings)}) or its rows; or a mask",
    )
    add("--pairs", action="store_true", help=_PAIRS)
    add("--seed", type=_WHOLE, default=0, metavar="N", help="of the random Walsh order (default 0)")
    add("--shape", type=_WHOLE, nargs=2, metavar=("H", "W"), help="the picture's height and width")
    add(
        "--pixel-order",
        choices=("row", "column"),
        help="how pixels run in a row of --phi; MATLAB's is column (default row)",
    )
    add("--column", metavar="A,B", help="the columns that hold readings, by name or by number from 1")
    add(
        "--samples",
        type=_WHOLE,
        metavar="N",
        help="each pattern has N readings in a row; the settled ones are averaged",
    )
    add("--axes", metavar="A,B,C", help=f"names for an array's axes: {', '.join(AXES)} (real and imaginary)")
    add("--slice", type=_WHOLE, metavar="N", help="one slice, from 0 (default: all, to a .npy or .tif stack)")
    add("--maps", metavar="FILE", help="your own coil sensitivities (default: estimated by ESPIRiT)")
    add("--missing", type=_NUMBER, metavar="V", help="the value that marks unmeasured pixels")
    add("--holes", metavar="MASK", help="a mask that marks what is missing, where --sampling marks what is measured")
    add("--basis", metavar="NAME|FILE", help="for sparse solvers (default haar if it fits the tile, else dct)")
    add("--pad", choices=PADDINGS, help="what filled tiles past the picture's edge (default: more of the scene)")
    add("--peak", type=_NUMBER, metavar="P", help="the intensity that is white, where they are calibrated")
    add("--resume", action="store_true", help="skip the slices of a volume that are already finished")
    _workers(_solving(parser))
    _reading(parser)
    return parser


def _patterns() -> _Parser:
    description = "Write the patterns for a mirror array or a projector to show, and a plan for `csimage recover`."
    parser = _Parser("patterns", description, "--shape H W --out DIR [options]")
    add = parser.add_argument
    add("--shape", type=_WHOLE, nargs=2, required=True, metavar=("H", "W"), help="the picture's height and width")
    add("--out", type=Path, required=True, metavar="DIR", help="where to write")
    add("--matrix", type=str.lower, choices=("walsh", "scrambled"), default="walsh", help="default walsh")
    add(
        "--sampling",
        metavar="NAME|FILE",
        help=f"the Walsh order: {', '.join(WHOLE['walsh'].samplings)}; or a list of rows",
    )
    add("--rate", type=_RATE, metavar="R", help="patterns or pairs for each pixel, such as 0.25 or 25%% (default half)")
    add("--M", type=_WHOLE, metavar="N", help="the same as a number")
    add("--pairs", action="store_true", help=f"{_PAIRS}; else only as the first")
    add("--seed", type=_WHOLE, default=0, metavar="N", help="for what is random (default 0)")
    formats = "numbered 8-bit png (default) or 1-bit bmp files, or one npy or tif stack"
    add("--format", type=str.lower, choices=("png", "bmp", "npy", "tif"), default="png", help=formats)
    add(
        "--canvas",
        type=_typed(_size, "a size such as 1024x768"),
        metavar="WxH",
        help="centre them on this, as 1024x768",
    )
    add("--zoom", type=_WHOLE, metavar="N", help="mirrors along a pixel's side (default: as many as the canvas takes)")
    add("--no-limits", action="store_true", help="go past the limits on size")
    return parser


def _experiment() -> _Parser:
    description = """\
Redraw a study of Karahanoglu and Erdogan's paper, as a figure and a CSV.

  rates    exact recovery, error and time against the sparsity K
  phase    phase transitions, beside the theory for l1
  noise    distortion and time from 5 to 40 dB SNR
  image    the picture experiment, over many draws of the matrix"""
    parser = _Parser("experiment", description, "NAME [IMAGE] [options]")
    add = parser.add_argument
    add("study", choices=("rates", "phase", "noise", "image"), metavar="NAME", help="rates, phase, noise or image")
    add("image", nargs="?", metavar="IMAGE", help="for image (default sample:camera)")
    _out(parser)
    add("--full", action="store_true", help="at the paper's size, not the quick one")
    add(
        "--solver",
        metavar="A,B",
        help="your own list, such as omp,fbp:20/17,mine.py:solve; fbp:0.2/0.8 gives shares of M and of alpha",
    )
    add("--trials", type=_WHOLE, metavar="N", help="trials at each point; for image, draws of the matrix")
    add(
        "--sweep-trials",
        type=_WHOLE,
        metavar="N",
        help="for phase: trials in the step-size sweeps (default a quarter as many)",
    )
    add("--N", type=_WHOLE, metavar="N", help="the signals' length (default 256; for phase 250, or 100 when quick)")
    add("--M", type=_WHOLES, metavar="N", help="measurements; for phase a list, such as 75,125,175")
    add("--K", type=_WHOLES, metavar="N", help="sparsity; for rates a list, such as 30,35,40")
    add("--signal", metavar="A,B", help="any of gaussian, uniform and cars (constant amplitude, random sign)")
    add("--tile", type=_WHOLE, metavar="N", help="for image (default 8)")
    add("--basis", metavar="NAME", help="for image (default haar)")
    add("--seed", type=_WHOLE, default=0, metavar="N", help="default 0")
    add("--resume", action="store_true", help="always on: the same command picks up an interrupted run")
    _workers(parser)
    _reading(parser)
    return parser


def _lab() -> _Parser:
    parser = _Parser(
        "lab",
        "Serve a live page that teaches sparsity and compressed sensing, to this machine only.",
        "[IMAGE] [options]",
    )
    parser.add_argument("image", nargs="?", metavar="IMAGE", help=_PICTURE)
    parser.add_argument("--port", type=_WHOLE, metavar="N", help="default 8432, or any free one if that is taken")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    _reading(parser)
    return parser


def _explain() -> _Parser:
    description = "Write figures for slides: sparsity, FBP inside one tile, why random, and why l1."
    parser = _Parser("explain", description, "IMAGE [--out DIR] [options]")
    parser.add_argument("image", metavar="IMAGE", help=_PICTURE)
    _out(parser)
    parser.add_argument(
        "--at",
        type=_WHOLE,
        nargs=2,
        metavar=("ROW", "COLUMN"),
        help="the tile, from 0 (default: one that FBP gets right and OMP wrong)",
    )
    _sensing(parser, "auto")
    _solving(parser)
    _reading(parser)
    return parser


COMMANDS = {
    "compare": _compare,
    "measure": _measure,
    "recover": _recover,
    "patterns": _patterns,
    "experiment": _experiment,
    "lab": _lab,
    "explain": _explain,
}


def parse(argv: list[str]) -> argparse.Namespace:
    if not argv:
        raise InputError("name a picture, as in `csimage sample:camera`. See `csimage --help`.")
    if argv[0] == "help" and not os.path.lexists("help"):
        argv = [*(word for word in argv[1:2] if word in COMMANDS), "--help"]
    if argv[0] not in COMMANDS:
        suggestions.check_command(argv[0], [*COMMANDS, "help"])
    command, rest = (argv[0], argv[1:]) if argv[0] in COMMANDS else ("compare", argv)
    parser = COMMANDS[command]()
    suggestions.check_flags(rest, parser._option_string_actions, parser.prog)
    return parser.parse_intermixed_args(rest)
