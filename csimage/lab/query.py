"""A request's settings, and the measured picture that they stand for."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from csimage.bases.picture_basis import check_name
from csimage.engine.parallel import Progress
from csimage.errors import InputError, one_of
from csimage.lab.caching import remembered
from csimage.lab.picture_store import Item, PictureStore
from csimage.measurements import Measurements
from csimage.pipeline.options import Options
from csimage.pipeline.scoring import Scorer
from csimage.pipeline.sensor_choice import tile_sensor
from csimage.pipeline.sensors import TileSensor
from csimage.pipeline.sparsifying import SparsePicture

TILES = (4, 8, 16)
NO_SETTINGS = ("page", "ticket", "token", "picture")  # the last, since a picture goes by its own token
TRUTH_BYTES = 25  # for each pixel: three copies in double precision, and the stored picture
MOST_DIGITS = 11  # Python is slow to convert a very long number.


@dataclass(frozen=True)
class Query:
    """A request's settings, checked as they are read."""

    values: Mapping[str, str]
    store: PictureStore
    progress: Progress
    browser: str
    jobs: int | None = None

    @property
    def identity(self) -> Hashable:
        """Equal for requests with one answer. A browser that may not see the picture is refused here."""
        settings = {name: value for name, value in self.values.items() if value and name not in NO_SETTINGS}
        return self.grey.token, frozenset(settings.items())

    def text(self, name: str, default: str) -> str:
        return self.values.get(name) or default

    def whole(self, name: str, least: int, most: int) -> int | None:
        text = self.text(name, "none")
        if text == "none":
            return None
        if not (len(text) <= MOST_DIGITS and text.isascii() and text.isdigit() and least <= int(text) <= most):
            raise InputError(f"{name} must be a whole number from {least} to {most}, not {text[:20]!r}.")
        return int(text)

    def switches(self, name: str, count: int, refusal: str) -> np.ndarray:
        """From a hexadecimal digit for every four of them. By default all are off."""
        text = self.text(name, "0" * (count // 4))
        if not re.fullmatch(f"[0-9a-f]{{{count // 4}}}", text):
            raise InputError(refusal)
        return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8)).astype(bool)

    @property
    def grey(self) -> Item:
        return self.store.get(self.text("picture", self.store.first), self.browser)

    @property
    def item(self) -> Item:
        wants_colour = self.text("colour", "0") == "1"
        return self.grey.colour if wants_colour and self.grey.colour else self.grey

    @property
    def tile(self) -> int:
        return int(one_of("tile size", self.text("tile", "8"), [str(tile) for tile in TILES]))

    @property
    def basis(self) -> str:
        basis = self.text("basis", "haar")
        check_name(basis)  # The views draw each coefficient in its place, which needs an orthogonal transform.
        return basis

    @property
    def options(self) -> Options:
        steps = self.whole("alpha", 1, 256), self.whole("beta", 0, 256), self.whole("kmax", 1, 256)
        return Options(*steps, precondition=self.whole("precondition", 0, 1) != 0, jobs=self.jobs)

    def scene(self, item: Item) -> Scene:
        M, K = self.whole("M", 1, 256), self.whole("K", 1, 256)
        seed = self.whole("seed", 0, 10**9)
        snr = self.whole("snr", 0, 100)
        sensor = tile_sensor(M=M, K=K, tile=self.tile, basis=self.basis, seed=seed or 0, snr=snr)
        truth = truth_of(item, K, self.tile, self.basis)
        return Scene(item, sensor, sensor.measure(item.pixels, sparse=truth.sparse, peak=item.peak), truth)


@dataclass(frozen=True)
class Truth:
    """What does not depend on Φ, and so is kept while M, the seed or the noise change."""

    name: str  # by which the page says that it has this picture already
    sparse: SparsePicture
    scorer: Scorer
    pixels: np.ndarray
    psnr: float | None


@dataclass(frozen=True)
class Scene:
    """A measured picture."""

    item: Item
    sensor: TileSensor
    measurements: Measurements
    truth: Truth


def truth_of(item: Item, K: int | None, tile: int, basis: str) -> Truth:
    name = f"{item.token}-{K}-{tile}-{basis}"

    def make() -> Truth:
        sensor = tile_sensor(M=K, K=K, tile=tile, basis=basis)
        sparse = SparsePicture(item.pixels, sensor.scene)
        m = sensor.measure(item.pixels, sparse=sparse, peak=item.peak)
        scorer = Scorer(item.pixels, m, sparse=sparse, jobs=1, ssim=False)
        pixels, psnr = (item.pixels, None) if K is None else scorer.sparsified()
        return Truth(name, sparse, scorer, pixels, psnr)

    return remembered(("truth", name), make, lambda _: TRUTH_BYTES * item.pixels.size)
