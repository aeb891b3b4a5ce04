"""A request's settings, and the measured picture that they stand for."""

from __future__ import annotations

import functools
import secrets
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from csimage.bases.tile_basis import check_basis
from csimage.engine.parallel import Progress
from csimage.errors import InputError, one_of
from csimage.lab.picture_store import Item, PictureStore
from csimage.measurements import Measurements
from csimage.pipeline.options import Options
from csimage.pipeline.scoring import Scorer
from csimage.pipeline.sensors import TileSensor, tile_sensor

TILES = (4, 8, 16)


class Query:
    """A request's settings, checked as they are read."""

    def __init__(self, values: Mapping[str, str], store: PictureStore, progress: Progress) -> None:
        self.values, self.store, self.progress = values, store, progress

    def text(self, name: str, default: str) -> str:
        return self.values.get(name) or default

    def whole(self, name: str, least: int, most: int) -> int | None:
        text = self.text(name, "none")
        if text == "none":
            return None
        if not (len(text) < 12 and text.isascii() and text.isdigit() and least <= int(text) <= most):
            raise InputError(f"{name} must be a whole number from {least} to {most}, not {text[:20]!r}.")
        return int(text)

    @property
    def grey(self) -> Item:
        return self.store.get(self.text("picture", self.store.first))

    @property
    def item(self) -> Item:
        return (self.text("colour", "0") == "1" and self.grey.colour) or self.grey

    @property
    def tile(self) -> int:
        return int(one_of("tile size", self.text("tile", "8"), [str(tile) for tile in TILES]))

    @property
    def basis(self) -> str:
        check_basis(basis := self.text("basis", "haar"), self.tile)
        return basis

    @property
    def options(self) -> Options:
        steps = self.whole("alpha", 1, 256), self.whole("beta", 0, 256), self.whole("kmax", 1, 256)
        return Options(*steps, precondition=self.whole("precondition", 0, 1) != 0)

    def scene(self, item: Item) -> Scene:
        M, K = self.whole("M", 1, 256), self.whole("K", 1, 256)
        seed, snr = self.whole("seed", 0, 10**9), self.whole("snr", 0, 100)
        return _scene(item, M, K, self.tile, self.basis, seed or 0, snr)


@dataclass(frozen=True)
class Truth:
    """What does not depend on Φ, and so is kept while M, the seed or the noise change."""

    name: str  # by which the page says that it has this picture already
    tiles: list[np.ndarray]
    scorer: Scorer
    pixels: np.ndarray
    psnr: float | None


@dataclass(frozen=True)
class Scene:
    """A measured picture. The solvers' requests for one setting share it."""

    item: Item
    sensor: TileSensor
    measurements: Measurements
    truth: Truth


@functools.lru_cache(maxsize=4)
def truth_of(item: Item, K: int | None, tile: int, basis: str) -> Truth:
    sensor = tile_sensor(M=K, K=K, tile=tile, basis=basis)
    tiles = list(sensor.scenes(item.pixels))
    scorer = Scorer(item.pixels, sensor.measure(item.pixels, scenes=tiles, peak=item.peak), ssim=False)
    pixels, psnr = (item.pixels, None) if K is None else scorer.sparsified()
    return Truth(secrets.token_hex(6), tiles, scorer, pixels, psnr)


@functools.lru_cache(maxsize=4)
def _scene(item: Item, M: int | None, K: int | None, tile: int, basis: str, seed: int, snr: int | None) -> Scene:
    sensor = tile_sensor(M=M, K=K, tile=tile, basis=basis, seed=seed, snr=snr)
    truth = truth_of(item, K, tile, basis)
    return Scene(item, sensor, sensor.measure(item.pixels, scenes=truth.tiles, peak=item.peak), truth)
