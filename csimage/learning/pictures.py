"""`learn`: from pictures to patches, and from those to a dictionary."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from csimage import limits
from csimage.engine.parallel import Progress, no_progress, worker_count
from csimage.errors import InputError, dimensions, warn, whole_number
from csimage.io.pictures import PictureLike, split_alpha, to_gray
from csimage.learning.ksvd import blocks, ksvd
from csimage.pipeline.metrics import value_scale
from csimage.pipeline.reading import as_asked
from csimage.pipeline.settings import PictureSettings
from csimage.solvers.problem import row_norms
from csimage.studies.sources import Source, sources_of

PATCHES, ROUNDS = 36_000, 20
FEWEST_PER_ATOM = 4  # different patches
FLAT = 1e-6  # of the peak. A patch that varies less teaches nothing.
MOST_DOUBLES = 2**26  # values of all patches. More are held in single precision, and so are their residuals.
MORE_ALIKE = 0.85  # Pixels are, if their mean difference is below this share of that of other pixels.
READING = 0.2  # of the progress


def _patches_of(pixels: np.ndarray, tile: int, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Up to so many, from anywhere in a grey picture, without their means and in units of its peak; in blocks."""
    if min(pixels.shape) < tile:
        return
    windows = sliding_window_view(pixels, (tile, tile))
    places = windows.shape[0] * windows.shape[1]
    rows, columns = np.divmod(rng.choice(places, min(count, places), replace=False), windows.shape[1])
    peak = value_scale(pixels)[1]
    for block in blocks(len(rows), tile * tile):
        patches = windows[rows[block], columns[block]].reshape(-1, tile * tile) / peak
        patches -= patches.mean(axis=1, keepdims=True)
        yield patches[row_norms(patches) > FLAT * tile]


def sampled_patches(greys: Iterable[np.ndarray], pictures: int, tile: int, count: int, seed: int) -> np.ndarray:
    """An equal share from each of so many pictures, which are held one at a time."""
    rng = np.random.default_rng(seed)
    share = -(-count // pictures)
    is_large = count * tile * tile > MOST_DOUBLES
    patches, filled = np.empty((share * pictures, tile * tile), np.float32 if is_large else float), 0
    for pixels in greys:
        for block in _patches_of(pixels, tile, share, rng):
            patches[filled : filled + len(block)] = block
            filled += len(block)
    return patches[:filled]


def _is_table_of_patches(rows: np.ndarray) -> bool:
    """In a flattened patch, pixels that are one side apart are neighbours, and so more alike than nearer ones."""
    count, pixels = rows.shape
    side = math.isqrt(pixels)
    if side < 4 or side * side != pixels or count < 2 * pixels:
        return False
    some = rows[:: 1 + count // 1000].astype(float)
    a_side_apart, nearer = (np.abs(some[:, lag:] - some[:, :-lag]).mean() for lag in (side, side // 2))
    return bool(a_side_apart < MORE_ALIKE * nearer)


def _grey(source: Source, reading: PictureSettings) -> np.ndarray:
    picture = source.read(reading, whole=False)
    for note in picture.notes:
        warn(note)
    grey = split_alpha(to_gray(as_asked(picture, reading).pixels))[0]
    if _is_table_of_patches(grey) or _is_table_of_patches(grey.T):
        warn(
            f"{source.name} is {dimensions(grey.shape)}, and is read as one picture. It looks like a table of patches. "
            "Give the pictures that those came from."
        )
    return grey


def _check_sizes(atoms: int, tile: int, K: int, no_limits: bool) -> None:
    limits.check_limit("the tile's side", whole_number("tile", tile, 2), limits.TILE, no_limits)
    if whole_number("atoms", atoms, 2) > PATCHES // FEWEST_PER_ATOM:
        raise InputError(f"{PATCHES:,} patches teach at most {PATCHES // FEWEST_PER_ATOM:,} atoms, not {atoms:,}.")
    if whole_number("K", K) >= min(atoms, tile * tile - 1):
        raise InputError(
            f"K ({K}) must be below the {atoms} atoms, and below the {tile * tile - 1} dimensions of a patch without "
            "its mean. Else any atoms would do. Lower K."
        )


def learn_from(
    sources: Sequence[Source],
    reading: PictureSettings,
    *,
    atoms: int,
    tile: int,
    K: int,
    seed: int,
    jobs: int | None,
    progress: Progress,
) -> tuple[np.ndarray, int]:
    """The dictionary, and the number of patches that it was learned from."""
    _check_sizes(atoms, tile, K, reading.no_limits)
    worker_count(jobs)

    def greys() -> Iterable[np.ndarray]:
        for index, source in enumerate(sources):
            yield _grey(source, reading)
            progress(READING * (index + 1) / len(sources))

    patches = sampled_patches(greys(), len(sources), tile, PATCHES, whole_number("seed", seed, 0))
    different = len({hash((patch.round(9) + 0.0).tobytes()) for patch in patches})  # The sum turns −0 into 0.
    if different < FEWEST_PER_ATOM * atoms:
        raise InputError(
            f"{atoms} atoms need {FEWEST_PER_ATOM * atoms:,} different patches of {tile}×{tile} pixels that are not "
            f"flat, and these pictures gave {different:,}. Give larger or more detailed ones, or ask for fewer atoms."
        )
    return ksvd(patches, atoms, K, ROUNDS, jobs, lambda share: progress(READING + (1 - READING) * share)), len(patches)


def learn(
    images: PictureLike | Sequence[PictureLike],
    *,
    atoms: int = 256,
    tile: int = 8,
    K: int = 6,
    seed: int = 0,
    jobs: int | None = None,
    no_limits: bool = False,
    progress: Progress | None = None,
) -> np.ndarray:
    """Learn a dictionary in which the tiles of pictures like these are sparse, by K-SVD.

    Parameters
    ----------
    images : array_like, str, path-like or list of those
        Pictures, their files, or folders of them. Colour is turned into grey.
    atoms : int, default 256
        The size of the dictionary.
    tile : int, default 8
        The side of an atom.
    K : int, default 6
        The atoms that stand for a patch while learning, besides its mean.
    seed : int, default 0
        For the choice of patches.
    jobs : int, optional
        The number of threads; by default one for each core. The result does not depend on it.
    no_limits : bool, default False
        Accept pictures and tiles past the usual limits on size.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    ndarray of shape (tile², atoms)
        For `basis` in `compare` and the like: a unit atom in each column. The first is constant.

    Notes
    -----
    It takes 36,000 patches, an equal share from each picture, without their means. From an overcomplete DCT it makes
    20 rounds of coding them by OMP and fitting each atom anew [1]_. Unused and duplicate atoms are replaced.

    References
    ----------
    .. [1] M. Aharon, M. Elad and A. Bruckstein, "K-SVD: an algorithm for designing overcomplete dictionaries for sparse
       representation", IEEE Transactions on Signal Processing, 2006.

    Examples
    --------
    >>> import csimage
    >>> psi = csimage.learn(["sample:coins", "sample:chelsea"], atoms=24, tile=4, K=2)
    >>> psi.shape
    (16, 24)
    >>> csimage.sparsify("sample:camera", K=3, tile=4, basis=psi).shape
    (512, 512)
    """
    reading = PictureSettings(no_limits=no_limits)
    sizes = {"atoms": atoms, "tile": tile, "K": K, "seed": seed}
    return learn_from(sources_of(images), reading, **sizes, jobs=jobs, progress=progress or no_progress)[0]
