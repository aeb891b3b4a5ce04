"""Every setting of a comparison, declared once.

Its flag, its help, its check, its place in a sweep and its label on a figure all follow from its field here. Nothing
heavy is imported, so that --help is instant.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, NamedTuple, Self

from csimage.bases.tile_shape import TileSetting, checked_tile
from csimage.errors import InputError, finite_number, one_of, positive_number, relative_residual, whole_number
from csimage.sensing.kinds import WHOLE
from csimage.sensing.matrices import MATRICES, check_snr
from csimage.sensing.tiles import PADDINGS


class Syntax(NamedTuple):
    """How a value is typed on the command line."""

    parse: Callable[[str], Any]  # raises ValueError
    expected: str


def _parse_rate(text: str) -> float:
    return float(text.rstrip("% ")) / 100 if text.endswith("%") else float(text)


def _parse_snr(text: str) -> float | None:
    return None if text.lower() == "none" else float(text)


def _parse_sparsity(text: str) -> float | None:
    if text.lower() == "none":
        return None
    is_share = text.lstrip("0").startswith(".")
    return float(text) if is_share else int(text)


def _parse_tile(text: str) -> TileSetting:
    return int(text) if re.fullmatch(r"\s*[-+]?[\d_]+\s*", text) else checked_tile("tile", text)


TEXT = Syntax(str, "text")
INTEGER = Syntax(int, "a whole number")
NUMBER = Syntax(float, "a number")
RATE = Syntax(_parse_rate, "a share such as 0.25 or 25%")
TILE = Syntax(_parse_tile, "a side such as 8, a size such as 16x4, column or row")
_SNR = Syntax(_parse_snr, "a number or none")
_SPARSITY = Syntax(_parse_sparsity, "a whole number or none, or a share such as 0.2")


def _check_rate(name: str, rate: Any) -> None:
    if not 0 < finite_number(name, rate) <= 1:
        raise InputError(f"rate is M/N, so it must be above 0 and at most 1, not {rate:g}. For 25 %, give 0.25.")


@dataclass(frozen=True, kw_only=True)
class Setting:
    help: str
    default: Any = None  # True or False makes it a switch.
    syntax: Syntax = TEXT
    metavar: str | None = None
    choices: tuple[str, ...] | None = None
    check: Callable[[str, Any], object] | None = None  # of the value alone, given its name
    label: str = ""  # on a figure's axis. A sweep can vary the settings that have one.
    names_file: bool = False  # whether it may name a file, which is then an input


def _setting(**about: Any) -> Any:
    setting = Setting(**about)
    return field(default=setting.default, metadata={"setting": setting})


def _count(least: int = 1, **about: Any) -> Any:
    return _setting(syntax=INTEGER, metavar="N", check=partial(whole_number, least=least), **about)


@dataclass(frozen=True, eq=False)
class Settings:
    """A group of them. Each value is checked by itself here, and against the others where they are used."""

    def __post_init__(self) -> None:
        for name, setting in self.declared().items():
            value = getattr(self, name)
            is_unset = value is None and setting.default is None
            if setting.choices:
                one_of(name, value, setting.choices)
            elif setting.check and not is_unset:
                setting.check(name, value)

    @classmethod
    def declared(cls) -> dict[str, Setting]:
        return {one.name: one.metadata["setting"] for one in fields(cls) if one.metadata}

    @classmethod
    def picked(cls, values: Mapping[str, Any]) -> Self:
        """From a call's arguments or a command's flags, of which the others are passed over."""
        return cls(**{one.name: values[one.name] for one in fields(cls) if one.name in values})


_SAMPLINGS = "; ".join(f"{name}: {', '.join(kind.samplings)}" for name, kind in WHOLE.items() if kind.samplings)


@dataclass(frozen=True, eq=False, kw_only=True)
class SensingSettings(Settings):
    M: int | None = _count(
        label="measurements M", help="measurements of a tile, or of the whole picture (default: half)"
    )
    rate: float | None = _setting(
        syntax=RATE,
        metavar="R",
        check=_check_rate,
        label="rate: measurements for each pixel",
        help="the same as a share of the pixels, such as 0.25 or 25%%",
    )
    K: Any = _setting(  # a count, a share, "auto" or None
        syntax=_SPARSITY,
        metavar="N|none",
        label="coefficients kept, K",
        help="coefficients to keep first; for a whole picture also a share; none keeps all",
    )
    snr: float | None = _setting(
        syntax=_SNR,
        metavar="DB",
        check=check_snr,
        label="SNR of the measurements (dB)",
        help="add white noise to the measurements",
    )
    tile: Any = _setting(
        syntax=TILE,
        metavar="N|HxW",
        check=checked_tile,
        label="side of a tile",
        help="the side of a tile (default 8); or HxW, column or row",
    )
    matrix: str | None = _setting(
        metavar="KIND",
        label="kind of Φ",
        help=f"for tiles: {', '.join(MATRICES)}; for the whole picture: {', '.join(WHOLE)} (default gaussian)",
    )
    sampling: Any = _setting(
        metavar="NAME|FILE",
        names_file=True,
        label="sampling",
        help=f"{_SAMPLINGS}; or your own mask or list (default: the first)",
    )
    basis: Any = _setting(
        metavar="NAME|FILE",
        names_file=True,
        label="basis",
        help="haar (default), dct, a wavelet such as db2; for tiles also bior4.4, pixels, fourier, hadamard, "
        "overcomplete-dct, or your own matrix",
    )
    allocation: Any = _setting(
        metavar="NAME|FILE",
        names_file=True,
        label="allocation",
        help="even (default); adaptive, which gives detailed tiles more of the total; or your own count for each tile",
    )
    transform_first: bool = _setting(
        default=False, help="with columns or rows: sparse solvers work on the picture's separable 2-D transform"
    )
    phi: Any = _setting(
        metavar="FILE", names_file=True, help="your own matrix, as .npy, .npz, .mat or CSV; it fixes M and the tile"
    )
    seed: int = _count(least=0, default=0, help="for the matrix and the noise (default 0)")
    pad: str = _setting(default="edge", choices=PADDINGS, help="what fills the last tiles (default edge)")
    no_limits: bool = False


@dataclass(frozen=True)
class SolvingSettings(Settings):
    """For the sparse solvers. Each is given those that its function has a parameter for."""

    alpha: int | None = _count(
        label="atoms that FBP adds, α", help="atoms that FBP adds in a step (default 0.3M; without tiles 0.2M)"
    )
    beta: int | None = _count(
        least=0,
        label="atoms that FBP drops, β",
        help="atoms that it then drops (default alpha - 1; without tiles alpha - 0.03M)",
    )
    k_max: int | None = _count(help="the largest support (default 5M/8)")
    eps: float | None = _setting(
        syntax=NUMBER,
        metavar="E",
        check=relative_residual,
        help="stop at this relative residual (default 1e-6, or the noise)",
    )
    precondition: bool = _setting(default=True, help="run greedy solvers without preconditioning")


@dataclass(frozen=True, kw_only=True)
class PictureSettings(Settings):
    """How a picture is read."""

    page: int | None = _count(help="the page, frame or band to use, from 1 (default 1)")
    no_limits: bool = _setting(default=False, help="accept input past the limits on size")
    gray: bool = _setting(default=False, help="turn colour into grey first")
    luma: bool = _setting(default=False, help="the same, but as the Y of YCbCr, from 16 to 235, as in MATLAB")
    resize: int | None = _count(help="reduce the picture first, so that its longer side is N")
    peak: float | None = _setting(
        syntax=NUMBER,
        metavar="P",
        check=positive_number,
        help="the peak for PSNR, such as 4095 for 12-bit data (default: the data type's range)",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gray and self.luma:
            raise InputError("--gray and --luma are two ways to turn colour into grey. Give one of them.")


def _swept() -> dict[str, Setting]:
    settings = SensingSettings.declared() | SolvingSettings.declared()
    numbers_first = sorted(settings.items(), key=lambda item: item[1].syntax is TEXT)
    return {name: setting for name, setting in numbers_first if setting.label}


SWEPT = _swept()  # Of those that a sweep varies, the first is its figure's x axis.
