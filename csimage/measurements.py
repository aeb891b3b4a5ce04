"""`Measurements`: all that a receiver has."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from csimage import limits
from csimage.bases.tile_basis import basis_matrix, check_basis, check_dictionary, check_name, default_basis
from csimage.errors import InputError, dimensions, finite_number, number_array, one_of, real_array, whole_number
from csimage.instruments import readings
from csimage.io.files import PathLike
from csimage.io.measurement_file import read_measurements, read_plan, write_measurements
from csimage.sensing.matrices import check_matrix
from csimage.sensing.operator import Operator, Shape
from csimage.sensing.tiles import Tiles, check_layout, tile_readings
from csimage.sensing.tiling import PADDINGS

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

PIXEL_ORDERS = ("row", "column")
INSTRUMENTS = ("walsh", "fourier", "pixels")
OWN_BASIS = "own"
LARGEST_TILE = 181  # The kernels take 32,768 atoms.
_DTYPES = sorted({np.dtype(code).name for code in "?bBhHiIqQefdg"})


@dataclass(frozen=True, kw_only=True, eq=False)
class Measurements:
    """y = Φx for each tile of a picture, or for the whole of it.

    Get one from `measure`, `Measurements.load` or `Measurements.from_arrays`.

    Attributes
    ----------
    y : for tiles (tiles, M), with the tiles row by row; for a whole picture (M,). Colour adds a first axis.
    phi : for tiles (M, tile²), with a tile's pixels row by row; else None. `operator` is there for every kind.
    shape : of the picture, without alpha.
    basis : the name of the Ψ in which sparse solvers work; "own" where that is `dictionary`, with an atom a column.
    K : how many coefficients each tile, or the whole picture, kept before it was measured; None if all.
    noise : the standard deviation of the white noise on y; None if it is not known.
    pad : what filled the tiles past the picture's edge, "edge" or "zero"; None if more of the scene did.
    dtype : the picture's data type.
    value_range, peak : what recoveries are clipped to, and the peak for PSNR; None for uncalibrated intensities.
    alpha : the picture's alpha channel, which is carried along and never measured.
    """

    y: np.ndarray = field(repr=False)
    phi: np.ndarray | None = field(default=None, repr=False)
    shape: tuple[int, ...]
    basis: str
    K: int | None = None
    noise: float | None = None
    pad: str | None = None
    dtype: str = "uint8"
    value_range: tuple[float, float] | None = None
    peak: float | None = None
    alpha: np.ndarray | None = field(default=None, repr=False)
    dictionary: np.ndarray | None = field(default=None, repr=False)
    # These two are no public interface: Φ, which follows from `phi` where that is given, and a user's raw data.
    sensing: Operator = field(default=cast(Operator, None), repr=False)
    given: dict[str, Any] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.phi is not None or self.sensing is None:
            object.__setattr__(self, "sensing", self._checked_tiles())
        else:
            self._check_whole(self.sensing)
        if self.K is not None and whole_number("K", self.K) > self.M:
            raise InputError(f"K ({self.K}) cannot exceed M ({self.M}).")
        if self.noise is not None and finite_number("noise", self.noise) < 0:
            raise InputError(f"noise cannot be negative, but is {self.noise}.")
        if self.pad is not None:
            one_of("pad", self.pad, PADDINGS)
        if self.alpha is not None and real_array("alpha", self.alpha).shape != self.shape[:2]:
            raise InputError(f"alpha must be {dimensions(self.shape[:2])}, like the picture.")
        one_of("dtype", self.dtype, _DTYPES)
        if self.value_range is not None or self.peak is not None:
            low, high = (finite_number("value_range", value) for value in self.value_range or (None, None))
            if low >= high or finite_number("peak", self.peak) <= 0:
                raise InputError(f"value_range {low, high} must rise, and peak ({self.peak}) must be positive.")

    def _checked_tiles(self) -> Tiles:
        phi = np.asarray(self.phi)
        check_layout(self.shape, self.y.shape, phi.shape)
        real_array("y", self.y)
        check_matrix(phi)
        tiles = Tiles((self.shape[0], self.shape[1]), phi, self.pad)
        if self.dictionary is None:
            check_basis(self.basis, tiles.tile)
        elif len(check_dictionary(self.dictionary)) != phi.shape[1]:
            raise InputError(f"The basis has {len(self.dictionary)} rows, but a tile has {phi.shape[1]} pixels.")
        return tiles

    def _check_whole(self, operator: Operator) -> None:
        wanted = (*self.shape[2:], operator.count)
        if self.shape[:2] != operator.shape or self.y.shape != wanted or not self.y.size:
            raise InputError(f"y is {dimensions(self.y.shape)}, but this shape and operator need {dimensions(wanted)}.")
        number_array("y", self.y, kinds="fc" if operator.is_complex else "f")
        if self.dictionary is not None:
            raise InputError("A basis of your own is for tiles. For a whole picture, name a wavelet or dct.")
        check_name(self.basis)

    @property
    def M(self) -> int:
        return self.y.shape[-1]

    @property
    def tile(self) -> int | None:
        """The side of a tile; None if the picture was sensed as a whole."""
        return self.sensing.tile

    @property
    def psi(self) -> np.ndarray:
        """Ψ for a tile."""
        if self.tile is None:
            raise InputError("These measurements are of the whole picture, whose Ψ is a transform and no matrix.")
        return basis_matrix(self.basis, self.tile) if self.dictionary is None else self.dictionary

    @property
    def operator(self) -> LinearOperator:
        """Φ as a SciPy LinearOperator, from `image.ravel()` to `y.ravel()`."""
        from csimage.sensing.scipy_operator import ScipyOperator

        return ScipyOperator(self.sensing, math.prod(self.shape[2:]))

    @classmethod
    def from_arrays(
        cls,
        y: ArrayLike,
        phi: Any = None,
        *,
        shape: tuple[int, int] | None = None,
        pixel_order: str = "row",
        basis: str | ArrayLike | None = None,
        pad: str | None = None,
        matrix: str | None = None,
        sampling: str | ArrayLike | None = None,
        pairs: bool = False,
        seed: int = 0,
        plan: PathLike | None = None,
    ) -> Measurements:
        """Your own measurements. One of `phi`, `matrix` and `plan` says how they were taken.

        Parameters
        ----------
        y : for tiles, tiles×M with the tiles row by row; three axes hold colours on the first. For a single-pixel
            camera, a list of readings, or a column for each colour or band; it may stop early, and hold NaNs.
        phi : M patterns, for a tile or for the whole picture: a matrix, a stack, a sparse matrix or a LinearOperator.
        shape : the picture's height and width.
        pixel_order : how pixels run in a row of phi: "row", or "column" as in MATLAB.
        basis : for sparse solvers.
        pad : what filled the tiles past the picture's edge.
        matrix : "walsh" for readings; "fourier" for centred k-space; "pixels" for a scan with NaNs or a mask.
        sampling : the name of a Walsh order, or its row numbers; or a mask.
        pairs : each pattern was shown as its positive part, and then as its negative part.
        seed : of the "random" Walsh order.
        plan : the file that `csimage patterns` wrote.
        """
        given = {name: value for name, value in locals().items() if name != "cls"}
        if sum(source is not None for source in (phi, matrix, plan)) != 1:
            raise InputError("Say how the measurements were taken, by just one of --phi, --matrix and --plan.")
        if shape is not None and len(shape) != 2:
            raise InputError(f"shape must be (height, width), not {shape}.")
        size = None if shape is None else (whole_number("shape", shape[0]), whole_number("shape", shape[1]))
        if size is None and (phi is not None or matrix == "walsh"):
            raise InputError("These measurements need the picture's height and width: --shape H W.")
        if sampling is not None and matrix is None:
            raise InputError("--sampling goes with --matrix.")
        if np.ma.is_masked(y):
            y = np.ma.filled(np.ma.asarray(y) * 1.0, np.nan)
        one_of("pixel order", pixel_order, PIXEL_ORDERS)
        name, dictionary = split_basis(basis)
        if phi is not None and size is not None:
            phi = phi if hasattr(phi, "matvec") or hasattr(phi, "tocsr") else number_array("Φ", phi)
            if (tiled := _as_tiles(y, phi, size, pixel_order, pairs)) is not None:
                values, rows = tiled
                name = name or default_basis(math.isqrt(rows.shape[1]))
                size += values.shape[:-2]  # type: ignore[assignment]
                return cls(y=values, phi=rows, shape=size, basis=name, dictionary=dictionary, pad=pad, given=given)
            operator, values = readings.from_patterns(y, phi, size, pairs=pairs, pixel_order=pixel_order)
        elif pixel_order != "row":
            raise InputError("--pixel-order goes with --phi. Transpose the picture afterwards instead.")
        else:
            chosen = sampling if sampling is None or isinstance(sampling, str) else np.asarray(sampling)
            operator, values = _from_instrument(y, size, matrix, chosen, pairs, whole_number("seed", seed, 0), plan)
        channels = values.shape[:1] if len(values) > 1 else ()
        return cls(
            y=values.reshape(*channels, -1),
            sensing=operator,
            shape=operator.shape + channels,
            basis=name or "haar",
            dictionary=dictionary,
            given=given,
            **(_own_range(np.asarray(y).dtype) if matrix == "pixels" else {}),
        )

    def save(self, path: PathLike) -> None:
        """Write an .npz that NumPy opens without pickle. docs/measurement-files.md describes it."""
        fields = {name: value for name, value in vars(self).items() if name not in ("sensing", "given")}
        version = max(self.sensing.format_version, 1 if self.dictionary is None else 2)
        named = {"operator": self.sensing.kind} if version > 1 else {}
        write_measurements(path, version, fields | named | self.sensing.stored())

    @classmethod
    def load(cls, path: PathLike, *, no_limits: bool = False) -> Measurements:
        return read_measurements(path, cls, no_limits)


def by_channel(m: Measurements) -> np.ndarray:
    """y with a first axis for the channels, even where there is one."""
    return m.y.reshape(-1, *m.sensing.y_shape)


def with_operator(m: Measurements, operator: Operator, y: np.ndarray) -> Measurements:
    """The same scene, or a part of it, as another Φ measured it. y has a first axis for the channels."""
    channels = (len(y),) if len(y) > 1 or m.shape[2:] == (1,) else ()
    return replace(
        m,
        y=y.reshape(*channels, *operator.y_shape),
        sensing=operator,
        phi=operator.phi,
        shape=operator.shape + channels,
        K=m.K and min(m.K, operator.y_shape[-1]),
        alpha=m.alpha if operator.shape == m.shape[:2] else None,
    )


def split_basis(basis: str | ArrayLike | None) -> tuple[str | None, np.ndarray | None]:
    """A basis as its name, and the user's own matrix if it is one."""
    if basis is None or isinstance(basis, str):
        return basis and basis.lower(), None
    return OWN_BASIS, check_dictionary(basis)


def _as_tiles(
    y: ArrayLike, phi: Any, shape: Shape, pixel_order: str, pairs: bool
) -> tuple[np.ndarray, np.ndarray] | None:
    """y and Φ of a block camera; None for patterns that cover the picture, unless they are just one ordinary tile."""
    if not readings.covers_picture(phi, shape):
        if pairs:
            raise InputError(f"--pairs needs patterns of the picture's size, but Φ is {dimensions(phi.shape)}.")
        if not isinstance(phi, np.ndarray) and max(phi.shape) > limits.TILE**2:
            raise InputError(f"Φ is {dimensions(phi.shape)}, but the picture has {math.prod(shape):,} pixels.")
        return tile_readings(y, phi, shape, pixel_order)
    plain = isinstance(phi, np.ndarray) and phi.ndim < 3 and max(phi.shape) <= LARGEST_TILE**2
    if pairs or not plain or len(phi) > phi.shape[-1] == math.prod(shape):
        return None
    try:
        return tile_readings(y, phi, shape, pixel_order)
    except InputError:
        return None


def _from_instrument(
    y: ArrayLike, shape: Any, matrix: str | None, sampling: Any, pairs: bool, seed: int, plan: PathLike | None
) -> readings.Read:
    if plan is not None:
        shown = read_plan(plan)
        if shape not in (None, shown.operator.shape) or pairs > shown.pairs:
            raise InputError(f"{plan} says what was shown, and not this. Leave out --shape and --pairs.")
        return readings.from_plan(y, shown)
    if one_of("kind of instrument", matrix, INSTRUMENTS) == "walsh":
        return readings.from_walsh(y, shape, sampling, pairs=pairs, seed=seed)
    if pairs:
        raise InputError(f"--pairs is for patterns, not for --matrix {matrix}.")
    return (readings.from_kspace if matrix == "fourier" else readings.from_scan)(y, shape, sampling)


def _own_range(dtype: np.dtype) -> dict[str, Any]:
    """A scan that is an ordinary picture stays one."""
    if dtype not in (np.uint8, np.uint16):
        return {}
    top = float(np.iinfo(dtype).max)
    return {"dtype": dtype.name, "value_range": (0.0, top), "peak": top}
