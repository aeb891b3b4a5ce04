"""Scoring a recovery against the original."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from csimage.bases.tile_basis import TileBasis
from csimage.bases.tile_shape import sides
from csimage.engine.compiled import round_up
from csimage.engine.parallel import worker_count, workers_for_steps
from csimage.io.pictures import with_alpha
from csimage.measurements import Measurements
from csimage.pipeline.metrics import EXACT, psnr_of_error, quantise, squared_error, tile_squares
from csimage.pipeline.showing import view
from csimage.pipeline.sparsifying import SparsePicture, TileScene, whole_scene
from csimage.pipeline.ssim import WINDOW, ssim_sum
from csimage.sensing.tiles import grid

BLOCK = 8  # Where the picture has no tiles, exactness is scored in blocks of this side.
FAINTEST_BLOCK = 0.1  # There, a block's norm counts as at least this share of the peak.
PIECE, FEWEST_ROWS = 65536, 16  # pixels that stay in the cache, and rows that are many beside the halo
HALO = WINDOW - 1  # the rows that the SSIM windows of two pieces share


@dataclass(frozen=True)
class Result:
    """One solver's recovery and its scores, in a `Comparison`. In a notebook it shows its picture.

    Attributes
    ----------
    solver : str
        Its name, with any settings.
    image : ndarray
        The recovery, clipped, in the input's data type. `recover` gives the floats.
    psnr_sparsified : float or None
        In dB against the K-sparse picture, neither clipped nor rounded, as in the FBP paper. None without a K.
    psnr_original : float
        In dB against the input, after clipping and before rounding. A PSNR without error is infinite.
    ssim_original : float or None
        The same for SSIM. None for a picture narrower than its 7×7 window.
    exact : ndarray of bool
        For each tile, whether ‖x − x̂‖ ≤ 1e-5 ‖x‖ in every channel. Without tiles, for each 8×8 block.
    exact_fraction : float
        The share of exact tiles, with each channel counted on its own. Under noise next to none are.
    seconds : float
        The solver's time, without compiling or scoring.
    preconditioned : bool
        Whether the solver was preconditioned, in its one form or in one of the two of "best of both".
    settings : dict
        The values of the solver's parameters, and its "form".
    label : str or None
        What figures and tables call the solver, if labels were given.
    iterations : float or None
        A sparse solver's mean for a signal, if it reports them.
    mse : float
        The mean squared error behind `psnr_original`, in the input's units.
    code : str or None
        What the solver ran as, which decides its time: "compiled", "NumPy" or "user's".
    metrics : dict
        Your own scores, by their functions' names.

    Examples
    --------
    >>> import csimage
    >>> result = csimage.compare("sample:coins", M=48, K=4, solvers="fbp")["fbp"]
    >>> result.exact.shape, result.exact_fraction, result.psnr_sparsified
    ((38, 48), 1.0, inf)
    """

    solver: str
    image: np.ndarray = field(repr=False)
    psnr_sparsified: float | None
    psnr_original: float
    ssim_original: float | None
    exact: np.ndarray = field(repr=False)
    exact_fraction: float
    seconds: float
    preconditioned: bool = False
    settings: dict[str, Any] = field(default_factory=dict, repr=False)
    label: str | None = field(default=None, repr=False)
    iterations: float | None = field(default=None, repr=False)
    mse: float = field(default=0.0, repr=False)
    code: str | None = field(default=None, repr=False)
    metrics: dict[str, float] = field(default_factory=dict, repr=False)

    def _repr_html_(self) -> str:
        return view("records:html")(self)


class _Sums(NamedTuple):
    """What each piece of the picture adds to its scores."""

    error_to_truth: float
    error_to_original: float
    exact_tiles: float
    ssim: float
    ssim_windows: float


class _Arrival(NamedTuple):
    """A strip of the recovery, with the last rows of the strip before it."""

    top: int
    rows: np.ndarray
    above: np.ndarray


class Scorer:
    """What all recoveries of one picture are scored against: the original, and the scene that was measured."""

    def __init__(
        self,
        pixels: np.ndarray,
        m: Measurements,
        *,
        sparse: SparsePicture | None = None,
        jobs: int | None = None,
        ssim: bool = True,
    ) -> None:
        """`sparse` is the scene that was measured, if the caller still has it."""
        assert m.value_range is not None and m.peak is not None
        self.pixels = pixels
        self.m = m
        self.workers = worker_count(jobs)
        self.ssim = ssim
        self.value_range, self.peak = m.value_range, m.peak
        self.tile = m.tile or BLOCK
        basis = TileBasis(m.basis, self.tile, m.dictionary)
        self._sparse = sparse or SparsePicture(pixels, TileScene(basis, m.K, m.pad or "edge", m.transform_first))
        self._whole = whole_scene(pixels, m.K, m.basis) if m.tile is None and m.K is not None else None

    def truth(self, top: int, bottom: int) -> np.ndarray:
        """What was measured of these rows: the K-sparse picture, or the original."""
        if self._whole is not None:
            return self._whole[top:bottom]
        return self._sparse.rows(top, bottom)

    def pieces(self, top: int, height: int) -> list[tuple[int, int]]:
        """Runs of whole tile rows."""
        rows = round_up(max(FEWEST_ROWS, PIECE // self.m.shape[1]), sides(self.tile)[0])
        return [(first, min(first + rows, top + height)) for first in range(top, top + height, rows)]

    def sparsified(self) -> tuple[np.ndarray, float]:
        """The K-sparse picture as stored, and its PSNR against the original."""
        image = np.empty_like(self.pixels)

        def store_piece(rows: tuple[int, int]) -> float:
            clipped = np.clip(self.truth(*rows), *self.value_range)
            image[slice(*rows)] = quantise(clipped, self.value_range, image.dtype)
            return squared_error(clipped, self.pixels[slice(*rows)], self.peak)

        with workers_for_steps(self.workers) as each:
            error = sum(each(store_piece, self.pieces(0, len(image))))
        return with_alpha(image, self.m.alpha), psnr_of_error(error, image.size)


class ScoreSheet:
    """Scores one recovery as its strips arrive, so that no whole picture is held as floats."""

    def __init__(self, scorer: Scorer) -> None:
        self.scorer = scorer
        self._image = np.empty_like(scorer.pixels)
        self._exact = np.empty(grid(scorer.m.shape, scorer.tile), bool)
        self._above = np.empty((0, *scorer.m.shape[1:]))
        self._parts: list[_Sums] = []

    def _score_piece(self, strip: _Arrival, rows: tuple[int, int]) -> _Sums:
        """Also fills in these rows of the stored picture, and of the map of exact tiles."""
        top, bottom = rows
        scorer, image, exact = self.scorer, self._image, self._exact
        tile = scorer.tile
        start = top - strip.top
        piece = strip.rows[start : bottom - strip.top]
        truth = scorer.truth(top, bottom)
        errors = tile_squares(piece - truth, tile, scorer.peak)
        floor = 0.0 if scorer.m.tile else FAINTEST_BLOCK
        is_exact = errors <= EXACT**2 * (tile_squares(truth, tile, scorer.peak) + floor**2)
        first = top // sides(tile)[0]
        exact[first : first + len(is_exact)] = is_exact.all(axis=2)
        image[top:bottom] = quantise(piece, scorer.value_range, image.dtype)
        before = np.concatenate([strip.above, strip.rows[max(0, start - HALO) : start]])[-HALO:]
        clipped = np.concatenate([before, piece])
        np.clip(clipped, *scorer.value_range, out=clipped)
        original = scorer.pixels[top - len(before) : bottom]
        ssim, windows = ssim_sum(original, clipped, scorer.peak) if scorer.ssim else (0, 0)
        return _Sums(
            error_to_truth=errors.sum(),
            error_to_original=squared_error(clipped[len(before) :], original[len(before) :], scorer.peak),
            exact_tiles=is_exact.sum() / is_exact.shape[2],
            ssim=ssim,
            ssim_windows=windows,
        )

    def add(self, top: int, rows: np.ndarray) -> None:
        """Strips come from top to bottom."""
        score_piece = partial(self._score_piece, _Arrival(top, rows, self._above))
        with workers_for_steps(self.scorer.workers) as each:
            self._parts += each(score_piece, self.scorer.pieces(top, len(rows)))
        self._above = np.concatenate([self._above, rows[-HALO:]])[-HALO:]

    def result(self, **about: Any) -> Result:
        """`about` has the fields that say what ran."""
        m, peak, size = self.scorer.m, self.scorer.peak, self._image.size
        total = _Sums(*np.sum(self._parts, axis=0).tolist())
        return Result(
            image=with_alpha(self._image, m.alpha),
            psnr_sparsified=None if m.K is None else psnr_of_error(total.error_to_truth, size),
            psnr_original=psnr_of_error(total.error_to_original, size),
            ssim_original=total.ssim / total.ssim_windows if total.ssim_windows else None,
            exact=self._exact,
            exact_fraction=min(1.0, total.exact_tiles / self._exact.size),
            mse=total.error_to_original / size * peak * peak,
            **about,
        )
