"""The parser, the types of its values, and the groups of flags that several commands share."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from csimage.errors import InputError
from csimage.methods.names import parsed_value
from csimage.pipeline import settings
from csimage.pipeline.settings import PictureSettings, SensingSettings, Setting, SolvingSettings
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
TILE = typed(*settings.TILE)
INTEGERS = typed(lambda text: sorted({int(part) for part in text.split(",")}), "whole numbers with commas between")
NUMBERS = typed(lambda text: sorted({float(part) for part in text.split(",")}), "numbers with commas between")


def width_by_height(text: str) -> tuple[int, int]:
    width, height = re.split("[x×]", text.lower())
    return int(height), int(width)


def _list_of(setting: Setting, *, several: bool) -> Callable[[str], list[Any]]:
    convert = typed(*setting.syntax)

    def converted(text: str) -> list[Any]:
        if setting.names_file and os.path.exists(text.rpartition(":")[0] or text):
            return [text]  # A file's name may hold commas.
        if "," in text and not several:
            raise argparse.ArgumentTypeError(f"this command takes one value, not the list {text!r}")
        return [convert(part.strip()) for part in text.split(",")]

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


def add_reading(parser: Parser, without: Iterable[str] = ("gray", "peak")) -> None:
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
        "With commas these take lists, and make a sweep; all but --phi, --seed, --pad and --transform-first do."
        if sweeps
        else None
    )
    group = parser.add_argument_group("sensing", about)
    _add_flags(parser, group, declared, sweeps=sweeps)
    parser.set_defaults(default_K=K)
    if sweeps:
        group.add_argument("--seeds", type=INTEGER, metavar="N", help="sweep over this many seeds, from --seed on")


def add_solving(parser: Parser, *, sweeps: bool = False) -> Any:
    group = parser.add_argument_group("solving")
    _add_flags(parser, group, SolvingSettings.declared(), sweeps=sweeps)
    return group


class _Vary(argparse.Action):
    """Gathers each NAME=A,B into one mapping."""

    def __call__(self, parser: Any, namespace: Any, text: Any, flag: str | None = None) -> None:
        name, _, listed = (part.strip() for part in text.partition("="))
        name, values = name.replace("-", "_"), [value.strip() for value in listed.split(",")]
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
    about = "pdf or svg also writes each figure as vectors, with real fonts (default png)"
    parser.add_argument("--format", type=str.lower, choices=FORMATS, default="png", help=about)
    if pictures:
        parser.add_argument("--pictures", action="store_true", help="in a sweep or a study, write every recovery too")
