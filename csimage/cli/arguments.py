"""The commands and their flags. Nothing heavy is imported here, so that --help is instant."""

from __future__ import annotations

import argparse
import os
import textwrap
from pathlib import Path

from csimage import __version__
from csimage.cli import suggestions
from csimage.cli.flags import (
    INTEGER,
    INTEGERS,
    NUMBER,
    NUMBERS,
    RATE,
    TILE,
    Parser,
    add_format,
    add_jobs,
    add_labels,
    add_out,
    add_pixel_order,
    add_reading,
    add_sensing,
    add_solving,
    add_sparsifying,
    add_vary,
    add_workers,
    add_zoom,
    typed,
    width_by_height,
)
from csimage.errors import InputError
from csimage.io.labelled import AXES
from csimage.io.samples import SAMPLES
from csimage.methods.table import NEED_TILES, SOLVERS
from csimage.sensing.kinds import WHOLE
from csimage.sensing.matrices import MATRICES
from csimage.sensing.tiles import PADDINGS

_SOLVER_LIST = "\n".join(
    [
        "solvers:",
        *(
            f"  {name:<15}{solver.title}{'; for tiles' if name in NEED_TILES else ''}"
            for name, solver in SOLVERS.items()
            if not solver.is_baseline
        ),
        *textwrap.wrap(
            ", ".join(name for name, solver in SOLVERS.items() if solver.is_baseline),
            initial_indent="  more baselines for tiles: ",
            subsequent_indent=" " * 4,
        ),
        f"  {'FILE.py:NAME':<15}your own function (A, y) -> x",
        "A name may carry settings: fbp:10/7, fbp:precondition=no, omp:k_max=12.",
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
  learn         learn a dictionary for --basis from your pictures
  experiment    redraw a study of the Forward-Backward Pursuit (FBP) paper
  sparsify      show a picture from only a few coefficients, in several bases
  lab           a live page for teaching, in your browser
  explain       the lab's figures and an animation, for slides

examples:
  csimage sample:camera --M 32 --K 12
  csimage photo.jpg --matrix designed --rate 10% --solver tv,lowrank
  csimage sample:camera --M 16,24,32 --K 12 --seeds 5
  csimage photos/ --out results --resume"""
_WALSH_ORDERS = ", ".join(WHOLE["walsh"].samplings)
_PAIRS = "each pattern is shown as its positive part, and then as its negative part"
_PICTURE = f"a picture file, or sample:NAME with one of {', '.join(SAMPLES)}"


def _compare() -> Parser:
    parser = Parser("compare", _OVERVIEW, "[COMMAND] IMAGE... [options]", _SOLVER_LIST)
    parser.add_argument("images", nargs="+", metavar="IMAGE", help=f"a folder, or {_PICTURE}")
    parser.add_argument("--version", action="version", version=f"csimage {__version__}")
    parser.add_argument(
        "--solver",
        metavar="A,B",
        help="default fbp,bp,fbp-adaptive; with --K none, fbp,bp,shrink; without tiles, least-squares,tv,shrink",
    )
    add_labels(parser)
    add_vary(parser)
    parser.add_argument(
        "--stored",
        action="append",
        default=[],
        metavar="DIR",
        help="score another program's recoveries too, matched to the pictures by name: a folder, or a quoted pattern",
    )
    parser.add_argument(
        "--metric",
        action="append",
        default=[],
        metavar="FILE.py:NAME",
        help="one more score, by your own function (original, recovery) -> number; this and --stored may be repeated",
    )
    add_zoom(parser)
    add_out(parser)
    add_format(parser, pictures=True)
    parser.add_argument("--json", action="store_true", help="print a line of JSON for each picture, not a table")
    parser.add_argument("--show", action="store_true", help="open the comparison figure in a window")
    parser.add_argument("--no-figure", action="store_true", help="draw no figure, which is quicker")
    parser.add_argument("--resume", action="store_true", help="skip the work already finished with these settings")
    add_sensing(parser, "auto", sweeps=True)
    add_workers(add_solving(parser, sweeps=True))
    add_reading(parser, without=())
    return parser


def _measure() -> Parser:
    parser = Parser(
        "measure", "Measure a picture, and save all that a receiver would have.", "IMAGE -o FILE.npz [options]"
    )
    parser.add_argument("image", metavar="IMAGE", help=_PICTURE)
    parser.add_argument("-o", "--output", required=True, metavar="FILE.npz", help="the measurement file to write")
    add_jobs(parser)
    add_sensing(parser, None)
    add_reading(parser, without=())
    return parser


def _recover() -> Parser:
    forms = (
        "FILE.npz",
        "READINGS --plan DIR/plan.npz",
        "READINGS --matrix walsh --sampling NAME|FILE --shape H W [--pairs]",
        "READINGS --phi PATTERNS --shape H W [--pairs]",
        "KSPACE --matrix fourier [--sampling MASK]",
        "SCAN --matrix pixels [--sampling MASK | --holes MASK | --missing V]",
    )
    usage = "\n       csimage recover ".join(f"{form} -o IMAGE" for form in forms)
    parser = Parser("recover", "Recover a picture from its measurements.", usage, _SOLVER_LIST)
    add = parser.add_argument

    def add_file(flag: str, metavar: str, about: str) -> None:
        parser.names_file(add(flag, metavar=metavar, help=about))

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
    add("--snr", type=NUMBER, metavar="DB", help="the noise on the measurements (default: from the file, or estimated)")
    add_file("--reference", "IMAGE", "the original, to score the recovery against; no solver sees it")
    add("--json", action="store_true", help="print JSON, not text")
    add = parser.add_argument_group("your own measurements").add_argument
    add_file("--plan", "FILE", "the plan.npz that `csimage patterns` wrote")
    add_file("--phi", "FILE", "the patterns, for a tile or for the whole picture: a matrix, a stack or a folder")
    instruments = "walsh: readings of Walsh patterns; fourier: centred k-space, zero where unmeasured; pixels: a scan"
    add("--matrix", type=str.lower, choices=("walsh", "fourier", "pixels"), help=f"{instruments}, NaN where unmeasured")
    add_file("--sampling", "NAME|FILE", f"the Walsh order ({_WALSH_ORDERS}) or its rows; or a mask")
    add("--pairs", action="store_true", help=_PAIRS)
    add("--seed", type=INTEGER, default=0, metavar="N", help="of the random Walsh order (default 0)")
    add("--shape", type=INTEGER, nargs=2, metavar=("H", "W"), help="the picture's height and width")
    add(
        "--tile",
        type=TILE,
        metavar="N|HxW",
        help="what --phi measures at a time: HxW, column or row (default a square)",
    )
    add("--transform-first", action="store_true", help="with columns or rows: sparse solvers work on the 2-D transform")
    add_pixel_order(parser)
    add("--column", metavar="A,B", help="the columns that hold readings or heights, by name or by number from 1")
    add(
        "--samples",
        type=INTEGER,
        metavar="N",
        help="each pattern has N readings in a row; the settled ones are averaged",
    )
    add("--axes", metavar="A,B,C", help=f"names for an array's axes: {', '.join(AXES)} (real and imaginary)")
    add("--slice", type=INTEGER, metavar="N", help="one slice, from 0 (default: all, to a .npy or .tif stack)")
    add_file("--maps", "FILE", "your own coil sensitivities (default: estimated by ESPIRiT)")
    add("--keep-outliers", action="store_true", help="leave out no value because the others contradict it")
    add("--missing", type=NUMBER, metavar="V", help="the value that marks unmeasured pixels")
    add_file("--holes", "MASK", "a mask that marks what is missing, where --sampling marks what is measured")
    add_file("--basis", "NAME|FILE", "for sparse solvers (default haar if it fits the tile, else dct)")
    add("--pad", choices=PADDINGS, help="what filled tiles past the picture's edge (default: more of the scene)")
    add("--peak", type=NUMBER, metavar="P", help="the intensity that is white, where they are calibrated")
    add("--resume", action="store_true", help="skip the slices of a volume that are already finished")
    add_workers(add_solving(parser))
    add_reading(parser)
    return parser


def _patterns() -> Parser:
    description = "Write the patterns for a mirror array or a projector to show, and a plan for `csimage recover`."
    parser = Parser("patterns", description, "--shape H W --out DIR [options]")
    add = parser.add_argument
    add("--shape", type=INTEGER, nargs=2, required=True, metavar=("H", "W"), help="the picture's height and width")
    add("--out", type=Path, required=True, metavar="DIR", help="where to write")
    add("--matrix", type=str.lower, choices=("walsh", "scrambled"), default="walsh", help="default walsh")
    orders = f"the Walsh order: {_WALSH_ORDERS}; or a list of rows (default zigzag; variable is usually better)"
    parser.names_file(add("--sampling", metavar="NAME|FILE", help=orders))
    add("--rate", type=RATE, metavar="R", help="patterns or pairs for each pixel, such as 0.25 or 25%% (default half)")
    add("--M", type=INTEGER, metavar="N", help="the same as a number")
    add("--pairs", action="store_true", help=f"{_PAIRS}; else only as the first")
    add("--seed", type=INTEGER, default=0, metavar="N", help="for what is random (default 0)")
    formats = "numbered 8-bit png (default) or 1-bit bmp files, or one npy or tif stack"
    add("--format", type=str.lower, choices=("png", "bmp", "npy", "tif"), default="png", help=formats)
    add(
        "--canvas",
        type=typed(width_by_height, "a size such as 1024x768"),
        metavar="WxH",
        help="centre them on this, as 1024x768",
    )
    add("--zoom", type=INTEGER, metavar="N", help="mirrors along a pixel's side (default: as many as the canvas takes)")
    add("--no-limits", action="store_true", help="go past the limits on size")
    return parser


def _learn() -> Parser:
    description = "Learn a dictionary for --basis from pictures, by K-SVD. A picture of its atoms is written beside it."
    parser = Parser("learn", description, "IMAGE... -o FILE.npy [options]")
    add = parser.add_argument
    add("images", nargs="+", metavar="IMAGE", help=f"a folder, or {_PICTURE}")
    add(
        "-o", "--output", required=True, metavar="FILE.npy", help="the dictionary to write, with an atom in each column"
    )
    add("--atoms", type=INTEGER, default=256, metavar="N", help="the size of the dictionary (default 256)")
    add("--tile", type=INTEGER, default=8, metavar="N", help="the side of an atom (default 8)")
    add(
        "--K",
        type=INTEGER,
        default=6,
        metavar="N",
        help="atoms for a patch while learning, besides its mean (default 6)",
    )
    add("--seed", type=INTEGER, default=0, metavar="N", help="for the choice of patches (default 0)")
    add_jobs(parser)
    add_reading(parser)
    return parser


def _experiment() -> Parser:
    description = """\
Redraw a study of Karahanoglu and Erdogan's paper, as a figure and a CSV.

  rates    exact recovery, error and time against the sparsity K, or against M
  phase    phase transitions, beside the theory for l1
  noise    distortion and time from 5 to 40 dB SNR
  image    the picture experiment, over many draws of the matrix"""
    parser = Parser("experiment", description, "NAME [IMAGE] [options]")
    add = parser.add_argument
    add("study", choices=("rates", "phase", "noise", "image"), metavar="NAME", help="rates, phase, noise or image")
    add("image", nargs="?", metavar="IMAGE", help="for image (default sample:camera)")
    add_out(parser)
    add_format(parser, pictures=True)
    add("--full", action="store_true", help="at the paper's size, not the quick one")
    add(
        "--solver",
        metavar="A,B",
        help="your own list, such as omp,fbp:20/17,mine.py:solve; fbp:0.2/0.8 gives shares of M and of alpha",
    )
    add_labels(parser)
    add_vary(parser)
    add("--trials", type=INTEGER, metavar="N", help="trials at each point; for image, draws of the matrix")
    add(
        "--sweep-trials",
        type=INTEGER,
        metavar="N",
        help="for phase: trials in the step-size sweeps (default a quarter as many)",
    )
    add("--N", type=INTEGER, metavar="N", help="the signals' length (default 256; for phase 250, or 100 when quick)")
    add("--M", type=INTEGERS, metavar="N", help="measurements; for rates and phase a list, such as 75,125,175")
    add("--K", type=INTEGERS, metavar="N", help="sparsity; for rates a list, such as 30,35,40 or 10:45:5")
    add("--signal", metavar="A,B", help="gaussian, uniform, cars (±1), binary (ones), or your own FILE.py:NAME")
    add("--matrix", type=str.lower, metavar="KIND", help=f"for signals: {', '.join(MATRICES)} (default gaussian)")
    add("--snr", type=NUMBERS, metavar="DB", help="for signals: add white noise; for noise a list (default 5 to 40)")
    add("--tile", type=TILE, metavar="N|HxW", help="for image: a side (default 8), HxW, column or row")
    parser.names_file(add("--basis", metavar="NAME|FILE", help="for image (default haar)"))
    add_pixel_order(parser)
    add("--seed", type=INTEGER, default=0, metavar="N", help="default 0")
    add("--resume", action="store_true", help="always on: the same command picks up an interrupted run")
    add_workers(parser)
    add_reading(parser, without=["gray", "luma"])
    return parser


def _sparsify() -> Parser:
    description = "Show a picture from only K coefficients, in several bases: a table of PSNRs, and figures for slides."
    parser = Parser("sparsify", description, "IMAGE [--K A,B] [--basis A,B] [options]")
    parser.add_argument("image", metavar="IMAGE", help=_PICTURE)
    add_sparsifying(parser)
    add_zoom(parser)
    add_out(parser)
    add_format(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, not a table")
    add_reading(parser, without=())
    return parser


def _lab() -> Parser:
    parser = Parser(
        "lab",
        "Serve a live page that teaches sparsity and compressed sensing, to this machine or to a class.",
        "[IMAGE] [options]",
    )
    parser.add_argument("image", nargs="?", metavar="IMAGE", help=_PICTURE)
    parser.add_argument("--port", type=INTEGER, metavar="N", help="default 8432, or any free one if that is taken")
    parser.add_argument(
        "--share",
        nargs="?",
        const="",
        metavar="ADDRESS",
        help="serve every browser that has the printed link, on this address (default: on all)",
    )
    parser.add_argument("--exercises", metavar="FILE", help="your own, written as those of the lesson are")
    parser.add_argument("--hide-answers", action="store_true", help="serve no answer to any exercise")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    add_reading(parser)
    return parser


def _explain() -> Parser:
    description = (
        "Write figures for slides: sparsity, FBP inside one tile, why random, why l1, and the phase transition."
    )
    parser = Parser("explain", description, "IMAGE [--out DIR] [options]")
    parser.add_argument("image", metavar="IMAGE", help=_PICTURE)
    add_out(parser)
    add_format(parser)
    parser.add_argument(
        "--at",
        type=INTEGER,
        nargs=2,
        metavar=("ROW", "COLUMN"),
        help="the tile, from 0 (default: one that FBP gets right and OMP wrong)",
    )
    add_jobs(parser)
    add_sensing(parser, "auto", tiles_only=True)
    add_solving(parser)
    add_reading(parser)
    return parser


COMMANDS = {
    "compare": _compare,
    "measure": _measure,
    "recover": _recover,
    "patterns": _patterns,
    "learn": _learn,
    "experiment": _experiment,
    "sparsify": _sparsify,
    "lab": _lab,
    "explain": _explain,
}


def _names_output(argv: list[str]) -> bool:
    return any(word.startswith(("-o", "--output")) or word in ("-h", "--help") for word in argv)


def _holds_pictures(name: str) -> bool:
    if not os.path.lexists(name):
        return False
    from csimage.io.pictures import looks_like_picture

    files = Path(name).iterdir() if os.path.isdir(name) else [Path(name)]
    return any(file.is_file() and looks_like_picture(file) for file in files)


def parse(argv: list[str]) -> argparse.Namespace:
    if not argv:
        raise InputError("name a picture, as in `csimage sample:camera`. See `csimage --help`.")
    if argv[0] == "help" and not os.path.lexists("help"):
        argv = [*(word for word in argv[1:2] if word in COMMANDS), "--help"]
    if argv[0] == "learn" and os.path.lexists("learn") and not _names_output(argv):
        argv = ["compare", *argv]  # A folder of that name was compared before this was a command.
    if argv[0] == "sparsify" and _holds_pictures("sparsify"):
        argv = ["compare", *argv]  # The same goes for this name.
    if argv[0] not in COMMANDS:
        suggestions.check_command(argv[0], [*COMMANDS, "help"])
    command, rest = (argv[0], argv[1:]) if argv[0] in COMMANDS else ("compare", argv)
    parser = COMMANDS[command]()
    suggestions.check_flags(rest, parser._option_string_actions, parser.prog)
    return parser.parse_intermixed_args(rest, argparse.Namespace(words=argv))
