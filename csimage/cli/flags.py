"""The parser, the types of its values, and the groups of flags that several commands share."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any, NoReturn

from csimage import limits
from csimage.errors import InputError
from csimage.methods.names import parsed_value
from csimage.pipeline import settings
from csimage.pipeline.settings import PictureSettings, SensingSettings, Setting, SolvingSettings
from csimage.pipeline.showing import Zoom
from csimage.sensing.matrices import MATRICES
from csimage.studies.formats import FORMATS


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
        self.set_defaults(command=command, file_flags=(), figures=(), shapes=(), no_figure=False)

    def names_file(self, flag: argparse.Action) -> None:
        """Note that a flag may name a file, which is then an input: it is never written, and its content counts."""
        self.set_defaults(file_flags=(*self.get_default("file_flags"), flag.dest))

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def typed(convert: Callable[[str], Any], expected: str) -> Callable[[str], Any]:
    def checked(text: str) -> Any:
        try:
            return convert(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}") from None

    return checked


INTEGER, NUMBER, RATE = typed(*settings.INTEGER), typed(*settings.NUMBER), typed(*settings.RATE)


def expanded(text: str) -> list[str]:
    """The values of a list with commas between them. A:B or A:B:STEP stands for the numbers from A to B, with both."""
    values = []
    for part in (part.strip() for part in text.split(",")):
        if not re.fullmatch(r"-?\d*\.?\d+%?(:-?\d*\.?\d+%?){1,2}", part):
            values.append(part)
            continue
        unit = "%" if "%" in part else ""
        first, last, step = map(Decimal, [*part.replace("%", "").split(":"), "1"][:3])
        count = int((last - first) // step) + 1 if step and (last - first) * step >= 0 else 0
        if count < 1 or (count == 1 and first != last):
            raise argparse.ArgumentTypeError(
                f"{part} is no range. Write A:B or A:B:STEP, with the step last, as in 10:40:5."
            )
        if count > limits.RUNS:
            raise argparse.ArgumentTypeError(
                f"The range {part} has {count:,} values, and a list may have {limits.RUNS:,}."
            )
        values += [f"{first + index * step}{unit}" for index in range(count)]
    return values


TILE = typed(*settings.TILE)
INTEGERS = typed(lambda text: sorted({int(part) for part in expanded(text)}), "whole numbers with commas between")
NUMBERS = typed(lambda text: sorted({float(part) for part in expanded(text)}), "numbers with commas between")


def width_by_height(text: str) -> tuple[int, int]:
    width, height = re.split("[x×]", text.lower())
    return int(height), int(width)


def _list_of(setting: Setting, *, several: bool) -> Callable[[str], list[Any]]:
    convert = typed(*setting.syntax)

    def converted(text: str) -> list[Any]:
        if setting.names_file and os.path.exists(text.rpartition(":")[0] or text):
            return [text]  # A file's name may hold commas.
        parts = [part.strip() for part in text.split(",")] if setting.names_file else expanded(text)
        if len(parts) > 1 and not several:
            raise argparse.ArgumentTypeError(f"this command takes one value, not the list {text!r}")
        return [convert(part) for part in parts]

    return converted


def _add_flags(parser: Parser, group: Any, declared: dict[str, Setting], *, sweeps: bool = False) -> None:
    """A setting that a sweep can vary is parsed as a list, even where that must be of one value."""
    for name, setting in declared.items():
        flag = name.replace("_", "-")
        if setting.default is True:
            group.add_argument(f"--no-{flag}", dest=name, action="store_false", help=setting.help)
        elif setting.default is False:
            group.add_argument(f"--{flag}", action="store_true", help=setting.help)
        else:
            added = group.add_argument(
                f"--{flag}",
                type=_list_of(setting, several=sweeps) if setting.label else typed(*setting.syntax),
                default=setting.default,
                choices=setting.choices,
                metavar=setting.metavar,
                help=setting.help,
            )
            if setting.names_file:
                parser.names_file(added)


def add_reading(parser: Parser, without: Iterable[str] = ("gray", "luma", "peak")) -> None:
    declared = {name: setting for name, setting in PictureSettings.declared().items() if name not in without}
    _add_flags(parser, parser.add_argument_group("reading"), declared)


def add_sensing(parser: Parser, K: str | None, *, sweeps: bool = False, tiles_only: bool = False) -> None:
    """`K` is the command's default."""
    declared = SensingSettings.declared()
    helps = {"K": f"{declared['K'].help} (default {'3M/8 for tiles, else none' if K else 'none'})"}
    if tiles_only:
        helps = {
            "K": "coefficients to keep first (default 3M/8)",
            "matrix": f"{', '.join(MATRICES)} (default gaussian)",
            "tile": "the side of a tile, which must be square here (default 8)",
            **dict.fromkeys(("sampling", "allocation", "transform_first"), argparse.SUPPRESS),
        }
    declared |= {name: replace(declared[name], help=text) for name, text in helps.items()}
    about = (
        "Numbers and names may be lists, such as 8,16 or 10:40:5, and then make a sweep; but --seed and --pad not."
        if sweeps
        else None
    )
    group = parser.add_argument_group("sensing", about)
    _add_flags(parser, group, declared, sweeps=sweeps)
    add_pixel_order(group)
    parser.set_defaults(default_K=K)
    if sweeps:
        group.add_argument("--seeds", type=INTEGER, metavar="N", help="sweep over this many seeds, from --seed on")


def add_sparsifying(parser: Parser) -> None:
    declared = SensingSettings.declared()
    helps = {
        "K": "coefficients to keep, as a list; for a whole picture also shares (default 1,3,6,12, or 0.005 to 0.1)",
        "basis": "a list of haar, dct, fourier and wavelets such as bior4.4; for tiles also hadamard, pixels, "
        "overcomplete-dct or your own matrix (default haar,dct)",
    }
    _add_flags(parser, parser, {name: replace(declared[name], help=text) for name, text in helps.items()}, sweeps=True)
    parser.add_argument(
        "--tile",
        type=lambda text: None if text.lower() == "none" else TILE(text),
        default=8,
        metavar="N|none",
        help="the side of a tile (default 8), HxW, column or row; none transforms the whole picture",
    )
    add_pixel_order(parser)


def add_solving(parser: Parser, *, sweeps: bool = False) -> Any:
    group = parser.add_argument_group("solving")
    _add_flags(parser, group, SolvingSettings.declared(), sweeps=sweeps)
    return group


class _Vary(argparse.Action):
    """Gathers each NAME=A,B into one mapping."""

    def __call__(self, parser: Any, namespace: Any, text: Any, flag: str | None = None) -> None:
        name, _, listed = (part.strip() for part in text.partition("="))
        try:
            name, values = name.replace("-", "_"), expanded(listed)
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, str(error)) from None
        if not (name.isidentifier() and all(values)):
            raise argparse.ArgumentError(self, f"expected NAME=A,B, such as k_max=8,12, not {text!r}")
        if name in (namespace.vary or {}):
            raise argparse.ArgumentError(self, f"{name} is given twice; list its values once")
        namespace.vary = (namespace.vary or {}) | {name: [parsed_value(value) for value in values]}


def add_vary(parser: Parser) -> None:
    about = "run over these values of a parameter, in each solver that has it; may be repeated"
    parser.add_argument("--vary", action=_Vary, metavar="NAME=A,B", help=about)


def add_labels(parser: Parser) -> None:
    parser.add_argument("--labels", metavar="A,B", help="what figures and tables call the solvers, in their order")


def add_zoom(parser: Parser) -> None:
    parser.add_argument(
        "--zoom",
        type=typed(lambda text: Zoom.of([int(part) for part in text.split(",")]), "ROW,COLUMN or ROW,COLUMN,SIZE"),
        metavar="ROW,COLUMN[,SIZE]",
        help="the middle and the side of the enlarged detail (default: where the errors are largest)",
    )


def add_pixel_order(group: Any) -> None:
    about = "how pixels run in --phi and in the atoms of --basis; MATLAB's is column (default row)"
    group.add_argument("--pixel-order", choices=("row", "column"), help=about)


def add_jobs(group: Any) -> None:
    group.add_argument(
        "--jobs",
        type=INTEGER,
        metavar="N",
        help="workers (default: every core; -2 leaves one free); results do not depend on it",
    )


def add_workers(group: Any) -> None:
    add_jobs(group)
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster, as in tcp://HOST:8786")


def add_out(parser: Parser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("csimage-out"), metavar="DIR", help="where to write (default csimage-out)"
    )


def add_format(parser: Parser, *, pictures: bool = False) -> None:
    about = "pdf or svg also writes each figure as vectors (default png)"
    if pictures:
        about += "; and each of its panels as a file, with a LaTeX caption"
    parser.add_argument("--format", type=str.lower, choices=FORMATS, default="png", help=about)
    if pictures:
        parser.add_argument("--pictures", action="store_true", help="in a sweep or a study, write every recovery too")
