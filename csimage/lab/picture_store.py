"""The pictures that the lab can show. A request names one by its key, which is never a path."""

from __future__ import annotations

import hashlib
import io
import math
import threading
from dataclasses import dataclass, replace

import numpy as np

from csimage.errors import InputError
from csimage.io.encoders import lossless_suffix
from csimage.io.pictures import decode_picture, read_picture, split_alpha, to_gray
from csimage.io.samples import PREFIX, SAMPLES
from csimage.pipeline.metrics import quantise, value_scale
from csimage.plots.display import block_means, display_range, reduction

UPLOAD_BYTES = 32 * 2**20
UPLOAD_PIXELS = 52_000_000
UPLOADS_KEPT = 8
LONGEST_SIDE = 1024  # Larger pictures are reduced, to keep up with a slider.


@dataclass(frozen=True, eq=False)
class Item:
    label: str
    pixels: np.ndarray  # without alpha
    words: tuple[str, ...]  # what gives these pixels on the command line
    reduced: bool
    shown: tuple[float, float]
    peak: float | None  # the file's own, if it names one
    colour: Item | None = None  # beside a grey one, if the picture has colour

    @property
    def peak_note(self) -> str:
        """Empty for 8-bit pictures, whose peak of 255 everyone expects."""
        peak, largest = value_scale(self.pixels, self.peak)[1], float(self.pixels.max())
        if peak == 255:
            return ""
        note = f"PSNR uses the peak {peak:,g}"
        if 0 < largest < peak / 2:
            note += f", but the values reach only {largest:,g}. That adds {20 * math.log10(peak / largest):.0f} dB"
        return f"{note}."


def _version(name: str, pixels: np.ndarray, flags: list[str], peak: float | None) -> Item:
    words = [f"./{name}" if name.startswith("-") else name, *flags]
    factor = reduction(pixels.shape, LONGEST_SIDE)
    if factor > 1:
        pixels = quantise(block_means(pixels, factor), value_scale(pixels)[0], pixels.dtype)
        words = ["reduced" + lossless_suffix(pixels.dtype), *(["--peak", f"{peak:g}"] if peak else [])]
    shown = display_range(pixels, value_scale(pixels, peak)[0])
    return Item(name.removeprefix(PREFIX), pixels, tuple(words), factor > 1, shown, peak)


def _item(name: str, pixels: np.ndarray, page: int | None = None, peak: float | None = None) -> Item:
    colour, flags = split_alpha(pixels)[0], ["--page", str(page)] if page else []
    if colour.ndim == 2:
        return _version(name, colour, flags, peak)
    grey = _version(name, to_gray(colour), [*flags, "--gray"], peak)
    return replace(grey, colour=_version(name, colour, flags, peak))


class PictureStore:
    def __init__(self) -> None:
        self.first = "sample:camera"
        self._fixed: dict[str, Item] = {}
        self._uploads: dict[str, Item] = {}
        self._lock = threading.Lock()

    def start_with(self, name: str, pixels: np.ndarray, page: int | None, peak: float | None = None) -> None:
        self.first = name if name.startswith(PREFIX) else "given"
        self._fixed[self.first] = _item(name, pixels, page, peak)

    def upload(self, name: str, content: bytes) -> str:
        """Returns the picture's key."""
        name = name.replace("\\", "/").rpartition("/")[2][-120:] or "picture"
        picture = decode_picture(io.BytesIO(content), name, most_pixels=UPLOAD_PIXELS)
        key, item = "upload:" + hashlib.sha256(content).hexdigest()[:12], _item(name, picture.pixels, peak=picture.peak)
        if picture.notes:
            item = replace(item, label=f"page 1 of {name}")
        with self._lock:
            self._uploads.pop(key, None)
            self._uploads = dict([*self._uploads.items(), (key, item)][-UPLOADS_KEPT:])
        return key

    def get(self, key: str) -> Item:
        with self._lock:
            if key not in self._fixed and key in {PREFIX + name for name in SAMPLES}:
                self._fixed[key] = _item(key, read_picture(key).pixels)
            item = self._fixed.get(key) or self._uploads.get(key)
        if item is None:
            raise InputError("The lab does not have that picture. Choose a sample, or drop the file on the page again.")
        return item

    def listing(self) -> list[tuple[str, str]]:
        with self._lock:
            own = {key: item.label for key, item in (self._fixed | self._uploads).items() if not key.startswith(PREFIX)}
        return [*((PREFIX + name, name) for name in SAMPLES), *own.items()]
