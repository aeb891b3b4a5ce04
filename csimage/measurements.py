"""`Measurements`: all that a receiver has."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from csimage.bases.picture_basis import check_name
from csimage.bases.tile_basis import (
    OWN,
    TileBasis,
    basis_across,
    check_basis,
    check_dictionary,
    default_basis,
    own_basis,
)
from csimage.bases.tile_shape import Tile, area, row_by_row
from csimage.errors import (
    InputError,
    dimensions,
    finite_number,
    number_array,
    one_of,
    positive_number,
    real_array,
    recorded_warnings,
    whole_number,
)
from csimage.instruments.instrument import Instrument, Setup
from csimage.instruments.table import RawData, checked_setup, instrument_for, is_given, open_instrument
from csimage.io.files import PathLike
from csimage.io.labelled import Labelled, from_array, loaded, with_axes
from csimage.io.measurement_file import Remarks, read_measurements, write_measurements
from csimage.sensing.allocation import check_counts
from csimage.sensing.matrices import check_matrix
from csimage.sensing.operator import Operator
from csimage.sensing.tiles import PADDINGS, Tiles, check_layout, grid

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_DTYPES = sorted({np.dtype(code).name for code in "?bBhHiIqQefdg"})


@dataclass(frozen=True, kw_only=True, eq=False)
class Measurements:
    """The measurements y = Φx of each tile of a picture, or of the whole of it.

    Get one from `measure`, `Measurements.load`, `Measurements.from_file` or `Measurements.from_arrays`.

    Attributes
    ----------
    y : ndarray
        For tiles (tiles, M), with the tiles row by row; for a whole picture (M,). Colour adds a first axis. With
        `counts`, each tile's row is as long as the largest count, and is filled up with zeros.
    phi : ndarray or None
        For tiles of N pixels (M, N), with a tile's pixels row by row. `operator` is there for every kind of Φ.
    shape : tuple of int
        That of the picture, without alpha.
    basis : str
        The name of the Ψ in which sparse solvers work; "own" where that is `dictionary`.
    K : int or None
        How many coefficients each tile, or the whole picture, kept before it was measured; None if all.
    noise : float or None
        The standard deviation of the white noise on y; None if it is not known.
    pad : str or None
        What filled the tiles past the picture's edge, "edge" or "zero"; None if more of the scene did.
    dtype : str
        The picture's data type.
    value_range : tuple of float or None
        What recoveries are clipped to; None for uncalibrated intensities.
    peak : float or None
        The peak for PSNR; None for uncalibrated intensities.
    alpha : ndarray or None
        The picture's alpha channel, which is carried along and never measured.
    dictionary : ndarray or None
        Your own Ψ, with an atom in each column.
    counts : ndarray or None
        For each tile of the grid, the number of first rows of `phi` that measured it; None if all rows measured all.
    transform_first : bool
        Whether sparse solvers work on the separable 2-D transform of a picture that was sensed by columns or rows.
    M : int or float
        The number of measurements of a tile, or of the whole picture. With `counts` it is their mean.
    tile : int, tuple of int or None
        The side of a square tile, or the height and width of an oblong; None if the picture was measured as a whole.
    psi : ndarray
        Ψ for a tile.
    operator : scipy.sparse.linalg.LinearOperator
        Φ, from ``image.ravel()`` to ``y.ravel()``.

    Examples
    --------
    >>> import numpy as np
    >>> import csimage
    >>> image = csimage.read_image("sample:coins")
    >>> m = csimage.measure(image, M=16)
    >>> m.M, m.tile, m.shape
    (16, 8, (303, 384))
    >>> np.allclose(m.operator @ image.ravel(), m.y.ravel())
    True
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
    counts: np.ndarray | None = field(default=None, repr=False)
    transform_first: bool = field(default=False, repr=False)
    # No public interface: Φ, which follows from `phi` where that is given; a user's raw data; and how that was read.
    sensing: Operator = field(default=cast(Operator, None), repr=False)
    given: RawData | None = field(default=None, repr=False)
    remarks: Remarks | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.phi is not None or self.sensing is None:
            object.__setattr__(self, "sensing", self._checked_tiles())
        else:
            self._check_whole(self.sensing)
        if self.K is not None and whole_number("K", self.K) > least_count(self):
            limit = "M" if self.counts is None else "the least count of a tile"
            raise InputError(f"K ({self.K}) cannot exceed {limit} ({least_count(self)}).")
        if self.transform_first and self.counts is not None:
            raise InputError(
                "--transform-first mixes the tiles' measurements, so each needs as many. Leave out --allocation."
            )
        if self.transform_first:
            basis_across(basis_of(self), self.shape)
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
        """Only the operator knows the shape of an oblong tile. Without one, the tile is a square."""
        phi = np.asarray(self.phi)
        tile = getattr(self.sensing, "tile", None)
        if not isinstance(tile, tuple):
            tile = math.isqrt(phi.shape[-1]) if phi.ndim else 0
        check_layout(self.shape, self.y.shape, phi.shape, tile)
        real_array("y", self.y)
        check_matrix(phi, square=False)
        if self.dictionary is None:
            check_basis(self.basis, tile)
        elif len(check_dictionary(self.dictionary, square=not isinstance(tile, tuple))) != phi.shape[1]:
            raise InputError(f"The basis has {len(self.dictionary)} rows, but a tile has {phi.shape[1]} pixels.")
        if self.counts is not None:
            object.__setattr__(self, "counts", check_counts(self.counts, len(phi), grid(self.shape, tile)))
        return Tiles((self.shape[0], self.shape[1]), phi, self.pad, tile, self.counts)

    def _check_whole(self, operator: Operator) -> None:
        wanted = (*self.shape[2:], *operator.y_shape)
        if self.shape[:2] != operator.shape or self.y.shape != wanted or not self.y.size:
            raise InputError(f"y is {dimensions(self.y.shape)}, but this shape and operator need {dimensions(wanted)}.")
        number_array("y", self.y, kinds="fc" if operator.is_complex else "f")
        if self.dictionary is not None:
            raise InputError("A basis of your own is for tiles. For a whole picture, name a wavelet or dct.")
        if self.counts is not None or self.transform_first:
            raise InputError("Counts and --transform-first are for tiles, and this Φ senses the whole picture.")
        check_name(self.basis)

    @property
    def M(self) -> Any:
        return self.y.shape[-1] if self.counts is None else float(self.counts.mean())

    @property
    def tile(self) -> Tile | None:
        return self.sensing.tile

    @property
    def psi(self) -> np.ndarray:
        """Ψ for a tile."""
        return basis_of(self).atoms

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
        tile: Tile | str | None = None,
        pixel_order: str = "row",
        basis: str | ArrayLike | None = None,
        pad: str | None = None,
        matrix: str | None = None,
        sampling: str | ArrayLike | None = None,
        pairs: bool = False,
        seed: int = 0,
        plan: PathLike | None = None,
        column: str | int | Sequence[str | int] | None = None,
        samples: int | None = None,
        axes: str | Sequence[str] | None = None,
        slice: int | None = None,
        maps: ArrayLike | PathLike | None = None,
        missing: float | None = None,
        holes: ArrayLike | PathLike | None = None,
        keep_outliers: bool = False,
    ) -> Measurements:
        """Take your own measurements. One of `phi`, `matrix` and `plan` says how they were taken.

        Parameters
        ----------
        y : array_like
            For tiles (tiles, M), with the tiles row by row, or (3, tiles, M) for colour. For a single-pixel camera a
            list of readings, or a column for each colour or band; it may stop early, and hold NaNs. Else k-space,
            or a scan.
        phi : array_like, sparse matrix or LinearOperator, optional
            M patterns, for a tile or for the whole picture, as a matrix or a stack.
        shape : tuple of int, optional
            The picture's height and width. `phi` and Walsh patterns need it.
        tile : int, tuple of int, "column" or "row", optional
            The part of the picture that `phi` measures at a time. By default a square, of the size that `phi` has.
        pixel_order : {"row", "column"}, default "row"
            How the pixels run in a row of `phi`, and in an atom of your own `basis`. MATLAB's order is "column".
        basis : str or array_like, optional
            The basis for sparse solvers, as in `measure`.
        pad : {"edge", "zero"}, optional
            What filled the tiles past the picture's edge. By default more of the scene did.
        matrix : {"walsh", "fourier", "pixels"}, optional
            For readings of Walsh patterns; for centred k-space; or for a scan with NaNs or a mask.
        sampling : str or array_like, optional
            The name of a Walsh order, or its row numbers; or a mask, which may be a list of lines.
        pairs : bool, default False
            Each pattern was shown as its positive part, and then as its negative part.
        seed : int, default 0
            Of the "random" Walsh order.
        plan : str or path-like, optional
            The file that ``csimage patterns`` wrote.
        column : str, int or list of those, optional
            The columns that hold readings, or the values of a list of points: by name, or by number from 1.
        samples : int, optional
            Each pattern has this many readings in a row. Those that have settled are averaged.
        axes : str or list of str, optional
            Names for y's axes: "row", "column", "coil", "slice", "band", and "part" for real and imaginary.
        slice : int, optional
            Which slice to take, from 0.
        maps : array_like or path-like, optional
            Your own coil sensitivities, laid out like k-space. Several sets of them go along a first axis.
        missing : float, optional
            The value that marks the unmeasured pixels of a scan.
        holes : array_like or path-like, optional
            A mask that marks what is missing, in place of `sampling`.
        keep_outliers : bool, default False
            Leave out no value because the others contradict it.

        Returns
        -------
        Measurements
            For `recover`.

        Examples
        --------
        A single-pixel camera shows 400 random patterns of 32×32 pixels:

        >>> import numpy as np
        >>> import csimage
        >>> scene = csimage.read_image("sample:camera")[::16, ::16]
        >>> patterns = np.random.default_rng(0).integers(0, 2, (400, 32, 32))
        >>> readings = np.sum(patterns * scene, axis=(1, 2))
        >>> m = csimage.Measurements.from_arrays(readings, patterns, shape=(32, 32))
        >>> csimage.recover(m).image.shape
        (32, 32)
        """
        arguments = locals()
        setup = checked_setup(**{one.name: arguments[one.name] for one in fields(Setup)})
        return read_instrument(instrument_for(setup), loaded(with_axes(from_array(y), axes), slice), setup, basis)

    @classmethod
    def from_file(
        cls,
        path: PathLike,
        phi: Any = None,
        *,
        basis: str | ArrayLike | None = None,
        axes: str | Sequence[str] | None = None,
        slice: int | None = None,
        page: int | None = None,
        no_limits: bool = False,
        **setup: Any,
    ) -> Measurements:
        """Read your own measurements from a file, just as ``csimage recover`` reads it.

        With none of `phi`, `matrix` and `plan`, it is `load`.

        Parameters
        ----------
        path : str or path-like
            A log or a table as text, an array file, or a picture. "FILE:variable" picks one array of several.
        phi : array_like, str or path-like, optional
            The patterns as in `from_arrays`, or their file or folder.
        basis : str or array_like, optional
            The basis for sparse solvers, as in `measure`.
        axes : str or list of str, optional
            Names for the array's axes, as in `from_arrays`.
        slice : int, optional
            Which slice to take, from 0.
        page : int, optional
            Which page of a picture file to take, from 1.
        no_limits : bool, default False
            Accept sizes past the usual limits.
        **setup : dict
            The other keywords of `from_arrays`. A file's name may stand for a mask, an order or maps.

        Returns
        -------
        Measurements
            For `recover`.

        Examples
        --------
        A scan, with NaN where it has no value:

        >>> import numpy as np
        >>> import csimage
        >>> heights = csimage.read_image("sample:moon")[::8, ::8].astype(float)
        >>> heights[np.random.default_rng(0).random((64, 64)) < 0.5] = np.nan
        >>> np.savetxt("heights.csv", heights, delimiter=",")
        >>> how = {"matrix": "pixels", "keep_outliers": True}
        >>> csimage.Measurements.from_file("heights.csv", **how).shape
        (64, 64)
        """
        if all(value is None for value in (phi, basis, axes, slice)) and not any(map(is_given, setup, setup.values())):
            return cls.load(path, no_limits=no_limits)
        opened = open_instrument(path, phi=phi, axes=axes, page=page, no_limits=no_limits, **setup)
        with recorded_warnings() as warnings, opened as source:
            data = loaded(source.data, slice)
        m = read_instrument(source.instrument, data, source.setup, basis, warned=warnings)
        m.sensing.check_size(no_limits)
        return m

    def save(self, path: PathLike) -> None:
        """Write a measurement file, which NumPy opens without pickle.

        Parameters
        ----------
        path : str or path-like
            By custom its name ends in .npz.

        Examples
        --------
        >>> import numpy as np
        >>> import csimage
        >>> csimage.measure("sample:coins", M=16).save("coins.npz")
        >>> with np.load("coins.npz") as file:
        ...     file["y"].shape
        (1824, 16)
        """
        entries = {name: value for name, value in vars(self).items() if name not in ("sensing", "given")}
        entries["transform_first"] = self.transform_first or None
        version = max(
            self.sensing.format_version, 1 if self.dictionary is None else 2, 4 if self.transform_first else 1
        )
        named = {"operator": self.sensing.kind} if version > 1 else {}
        write_measurements(path, version, entries | named | self.sensing.stored())

    @classmethod
    def load(cls, path: PathLike, *, no_limits: bool = False) -> Measurements:
        """Open a file that `save` or ``csimage measure`` wrote.

        Parameters
        ----------
        path : str or path-like
            The measurement file.
        no_limits : bool, default False
            Accept sizes past the usual limits.

        Returns
        -------
        Measurements
            As they were saved.

        Examples
        --------
        >>> import csimage
        >>> csimage.measure("sample:coins", M=16).save("coins.npz")
        >>> csimage.Measurements.load("coins.npz").M
        16
        """
        return read_measurements(path, cls, no_limits)


def by_channel(m: Measurements) -> np.ndarray:
    """y with a first axis for the channels, even where there is one."""
    return m.y.reshape(-1, *m.sensing.y_shape)


def count_taken(m: Measurements) -> int:
    """The number of all measurements."""
    return m.y.size if m.counts is None else int(m.counts.sum()) * len(by_channel(m))


def with_transform_first(m: Measurements) -> Measurements:
    if m.K is not None and not m.transform_first:
        raise InputError("These tiles were sparsified one by one, so leave out --transform-first.")
    return replace(m, transform_first=True)


def least_count(m: Measurements) -> int:
    """The fewest measurements that any tile has; or M."""
    return m.M if m.counts is None else int(m.counts.min())


def with_operator(m: Measurements, operator: Operator, y: np.ndarray) -> Measurements:
    """The same scene, or a part of it, as another Φ measured it. y has a first axis for the channels."""
    channels = (len(y),) if len(y) > 1 or m.shape[2:] == (1,) else ()
    return replace(
        m,
        y=y.reshape(*channels, *operator.y_shape),
        sensing=operator,
        phi=operator.phi,
        counts=operator.counts,
        shape=operator.shape + channels,
        K=m.K and min(m.K, operator.y_shape[-1]),
        alpha=m.alpha if operator.shape == m.shape[:2] else None,
    )


def with_peak(m: Measurements, peak: float | None) -> Measurements:
    """For an instrument whose user says which intensity is white."""
    return m if peak is None else replace(m, value_range=(0.0, positive_number("peak", peak)), peak=peak)


def is_simulated(m: Measurements) -> bool:
    """`measure` knows the noise that it added. A user's own measurements come without, and are examined."""
    return m.noise is not None


def one_tile(patterns: Operator, pad: str | None = None) -> Tiles:
    """Dense patterns for a square picture, as the matrix of a tile that is that picture."""
    return Tiles(patterns.shape, np.asarray(patterns.stored()["phi"], float), pad, patterns.shape[0])


def basis_of(m: Measurements) -> TileBasis:
    if m.tile is None:
        raise InputError("These measurements are of the whole picture, whose Ψ is a transform and no matrix.")
    return TileBasis(m.basis, m.tile, m.dictionary)


def basis_fields(basis: str | ArrayLike | TileBasis, tile: Tile | None = None) -> dict[str, Any]:
    """As `Measurements` and its files hold a basis."""
    if isinstance(basis, str):
        return {"basis": basis.lower(), "dictionary": None}
    checked = own_basis(basis, square=not isinstance(tile, tuple))
    return {"basis": checked.name if checked.own_atoms is None else OWN, "dictionary": checked.own_atoms}


def read_instrument(
    instrument: Instrument, data: Labelled, setup: Setup, basis: str | ArrayLike | None, warned: Sequence[str] = ()
) -> Measurements:
    """`warned` are the warnings that loading the data gave."""
    with recorded_warnings() as warnings:
        reading = instrument.read(data, setup)
    operator, y = reading.operator, reading.y
    if reading.is_one_tile:  # `phi`, `tile` and measurement files present such patterns as a block camera's.
        operator = one_tile(operator, setup.pad)
        y = y[None]
    bases = basis_fields(default_basis(operator.tile or 1) if basis is None else basis, operator.tile)
    atoms = bases["dictionary"]
    if setup.pixel_order == "column" and operator.tile and atoms is not None and len(atoms) == area(operator.tile):
        bases["dictionary"] = row_by_row(atoms.T, operator.tile).T
    came_with_channels = operator.tile and data.values.shape == y.shape
    channels = (len(y),) if len(y) > 1 or came_with_channels else ()
    return Measurements(
        y=y.reshape(*channels, *operator.y_shape),
        phi=operator.phi,
        sensing=operator,
        shape=operator.shape + channels,
        **bases,
        pad=setup.pad if operator.tile else None,
        given=RawData(instrument, data, setup, reading),
        remarks=Remarks((f"Read {'; '.join([reading.summary, *data.notes])}.",), (*warned, *warnings), reading.doubts),
        **_own_range(reading.dtype),
    )


def _own_range(dtype: np.dtype | None) -> dict[str, Any]:
    """A scan that is an ordinary picture stays one."""
    if dtype is None or dtype not in (np.uint8, np.uint16):
        return {}
    top = float(np.iinfo(dtype).max)
    return {"dtype": dtype.name, "value_range": (0.0, top), "peak": top}
