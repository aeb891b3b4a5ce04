"""The transforms side by side: how well a few atoms of each make one picture."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from csimage.bases.tile_basis import TileBasis, own_basis
from csimage.engine.parallel import Progress, no_progress
from csimage.io.pictures import read_picture, to_gray
from csimage.io.samples import PREFIX
from csimage.learning.ksvd import ksvd
from csimage.learning.pictures import sampled_patches
from csimage.pipeline.metrics import psnr_of_error, squared_error, value_scale
from csimage.pipeline.sparsifying import TileScene
from csimage.teaching.examples import mosaic

TILE = 8
KS = (1, 2, 3, 4, 6, 8, 12, 16)
TITLES = {
    "pixels": "Pixels",
    "fourier": "Fourier",
    "haar": "Haar",
    "dct": "DCT",
    "overcomplete-dct": "Overcomplete DCT",
}
TEACHERS = ("astronaut", "camera", "chelsea", "coffee", "coins", "rocket")
ATOMS, SPARSITY, PATCHES, ROUNDS = 256, 6, 15_000, 10  # `learn` with less work, so that nobody waits for it
MOST_PIXELS = 2**19  # Of a larger picture, an even sample of its rows of tiles is scored.
THUMBNAIL, SAME_PICTURE = 12, 0.95  # Two pictures are the same if thumbnails of this side correlate this well.


class Transform(NamedTuple):
    title: str
    atoms: int
    mosaic: np.ndarray
    psnrs: list[float]  # for each of KS


class Transforms(NamedTuple):
    each: list[Transform]
    note: str


def _thumbnail(grey: np.ndarray) -> np.ndarray:
    """Without its mean, and of unit norm."""
    small = np.zeros(THUMBNAIL**2)
    if min(grey.shape) >= THUMBNAIL:
        rows = np.array_split(grey, THUMBNAIL)
        small = np.array([part.mean(dtype=float) for row in rows for part in np.array_split(row, THUMBNAIL, axis=1)])
    small -= small.mean()
    return small / (np.linalg.norm(small) or 1.0)


@functools.cache
def _teacher(name: str) -> np.ndarray:
    return to_gray(read_picture(PREFIX + name).pixels)


@functools.cache
def _learned(teachers: tuple[str, ...]) -> TileBasis:
    patches = sampled_patches(map(_teacher, teachers), len(teachers), TILE, PATCHES, seed=0)
    return own_basis(ksvd(patches, ATOMS, SPARSITY, ROUNDS, 1, no_progress))


def side_by_side(grey: np.ndarray, peak: float | None = None, progress: Progress = no_progress) -> Transforms:
    """The last is learned from our samples, apart from one that is this picture."""
    thumbnail = _thumbnail(grey)
    teachers = tuple(name for name in TEACHERS if _thumbnail(_teacher(name)) @ thumbnail < SAME_PICTURE)
    bases = {title: TileBasis(name, TILE) for name, title in TITLES.items()} | {"Learned": _learned(teachers)}
    value_range, peak = value_scale(grey, peak)
    step = -(-grey.size // MOST_PIXELS)
    scored = np.concatenate([grey[top : top + TILE] for top in range(0, len(grey), TILE * step)])

    def score(basis: TileBasis, K: int) -> float:
        sparse = TileScene(basis, K).picture(scored).clip(*value_range)
        return psnr_of_error(squared_error(sparse, scored, peak), scored.size)

    each = []
    for index, (title, basis) in enumerate(bases.items()):
        progress(index / len(bases))
        each.append(Transform(title, basis.atoms.shape[1], mosaic(basis.atoms), [score(basis, K) for K in KS]))
    sample = "" if step == 1 else f", from one row of them in {step}"
    return Transforms(
        each,
        f"In {TILE}×{TILE} tiles{sample}. The last was learned by K-SVD from other pictures: {', '.join(teachers)}.",
    )
