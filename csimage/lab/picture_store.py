"""The pictures that the lab can show. A request names one by its key, which is never a path."""

from __future__ import annotations

import hashlib
import io
import math
import secrets
import threading
import time
from dataclasses import dataclass, field, replace

import numpy as np
from werkzeug.exceptions import ServiceUnavailable

from csimage.errors import InputError
from csimage.io.encoders import lossless_suffix
from csimage.io.pictures import decode_picture, read_picture, split_alpha, to_gray
from csimage.io.samples import PREFIX, SAMPLES
from csimage.pipeline.metrics import quantise, value_scale
from csimage.plots.display import block_means, display_range, reduction

GIVEN = "given"  # the picture that the lab started with
UPLOAD_BYTES = 32 * 2**20
UPLOAD_PIXELS = 52_000_000
UPLOADS_KEPT, BYTES_FOR_EACH = 8, 48 * 2**20  # Beyond these, a browser's oldest pictures make room for its newest.
BYTES_IN_ALL = 384 * 2**20
ABSENCE = 2 * 3600.0  # seconds. The pictures of a browser that has been away so long make room for those of others.
LONGEST_SIDE = 1024  # Larger pictures are reduced, to keep up with a slider.


@dataclass(frozen=True, eq=False)
class Item:
    label: str
    pixels: np.ndarray  # without alpha
    words: tuple[str, ...]  # what gives these pixels on the command line
    reduced: bool  # or otherwise unlike its file, so that the command needs a download
    shown: tuple[float, float]
    peak: float | None  # the file's own, if it names one
    colour: Item | None = None  # beside a grey one, if the picture has colour
    is_on_white: bool = False  # whether its file has transparent parts
    token: str = field(default_factory=lambda: secrets.token_hex(8))  # its name in the cache

    @property
    def bytes_held(self) -> int:
        return self.pixels.nbytes + (self.colour.bytes_held if self.colour else 0)

    @property
    def note(self) -> str:
        on_white = "Its transparent parts are shown as white." if self.is_on_white else ""
        return " ".join(filter(None, [on_white, self._peak_note]))

    @property
    def _peak_note(self) -> str:
        """Empty for 8-bit pictures, whose peak of 255 everyone expects."""
        peak = value_scale(self.pixels, self.peak)[1]
        largest = float(self.pixels.max())
        if peak == 255:
            return ""
        note = f"PSNR uses the peak {peak:,g}"
        if 0 < largest < peak / 2:
            note += f", but the values reach only {largest:,g}. That adds {20 * math.log10(peak / largest):.0f} dB"
        return f"{note}."


def _words_for_download(stem: str, pixels: np.ndarray, peak: float | None) -> list[str]:
    return [stem + lossless_suffix(pixels.dtype), *(["--peak", f"{peak:g}"] if peak else [])]


def _as_reduced(item: Item) -> Item:
    """For a picture that was reduced before it came here, so that its command must read the download."""
    words = tuple(_words_for_download("reduced", item.pixels, item.peak))
    return replace(item, words=words, reduced=True, colour=item.colour and _as_reduced(item.colour))


def _version(name: str, pixels: np.ndarray, flags: list[str], peak: float | None, is_on_white: bool) -> Item:
    words = [f"./{name}" if name.startswith("-") else name, *flags]
    factor = reduction(pixels.shape, LONGEST_SIDE)
    if factor > 1:
        pixels = quantise(block_means(pixels, factor), value_scale(pixels)[0], pixels.dtype)
    if is_changed := factor > 1 or is_on_white:
        words = _words_for_download("reduced" if factor > 1 else "on-white", pixels, peak)
    shown = display_range(pixels, value_scale(pixels, peak)[0])
    label = name.removeprefix(PREFIX) + (", on white" if is_on_white else "")
    return Item(label, pixels, tuple(words), is_changed, shown, peak, is_on_white=is_on_white)


def _on_white(colour: np.ndarray, alpha: np.ndarray, peak: float | None) -> np.ndarray:
    value_range, white = value_scale(colour, peak)
    opacity = alpha.astype(np.float32) / value_scale(alpha, peak)[1]
    mixed = np.empty_like(np.atleast_3d(colour))
    for index, channel in enumerate(np.moveaxis(np.atleast_3d(colour), -1, 0)):
        mixed[..., index] = quantise(white + opacity * (channel - np.float32(white)), value_range, colour.dtype)
    return mixed.reshape(colour.shape)


def _item(name: str, pixels: np.ndarray, page: int | None = None, peak: float | None = None) -> Item:
    colour, alpha = split_alpha(pixels)
    is_on_white = alpha is not None and bool(alpha.min() < value_scale(alpha, peak)[1])
    if alpha is not None and is_on_white:
        colour = _on_white(colour, alpha, peak)
    flags = ["--page", str(page)] if page else []
    if colour.ndim == 2:
        return _version(name, colour, flags, peak, is_on_white)
    grey = _version(name, to_gray(colour), [*flags, "--gray"], peak, is_on_white)
    return replace(grey, colour=_version(name, colour, flags, peak, is_on_white))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


@dataclass
class _Uploads:
    """One browser's pictures, oldest first."""

    items: dict[str, Item] = field(default_factory=dict)
    last_used: float = field(default_factory=time.monotonic)

    @property
    def bytes_held(self) -> int:
        return sum(item.bytes_held for item in self.items.values())

    def adding(self, key: str, item: Item) -> _Uploads:
        new = _Uploads({other: kept for other, kept in self.items.items() if other != key} | {key: item})
        while len(new.items) > UPLOADS_KEPT or (len(new.items) > 1 and new.bytes_held > BYTES_FOR_EACH):
            del new.items[next(iter(new.items))]
        return new


class PictureStore:
    """Everyone sees the samples and the picture that the lab started with. An upload is its browser's alone."""

    def __init__(self) -> None:
        self.first = "sample:camera"
        self._fixed: dict[str, Item] = {}
        self._uploads: dict[str, _Uploads] = {}
        self._lock = threading.Lock()

    def start_with(
        self, name: str, pixels: np.ndarray, page: int | None, peak: float | None = None, *, is_reduced: bool = False
    ) -> None:
        self.first = name if name.startswith(PREFIX) else f"{GIVEN}:{_digest(pixels.tobytes())}"
        item = _item(name, pixels, page, peak)
        self._fixed[self.first] = _as_reduced(item) if is_reduced else item

    def upload(self, name: str, content: bytes, browser: str = "") -> str:
        """Returns the picture's key."""
        name = name.replace("\\", "/").rpartition("/")[2][-120:] or "picture"
        picture = decode_picture(io.BytesIO(content), name, most_pixels=UPLOAD_PIXELS)
        key = "upload:" + _digest(content)
        item = _item(name, picture.pixels, peak=picture.peak)
        if picture.notes:
            item = replace(item, label=f"page 1 of {item.label}")
        with self._lock:
            uploads = self._uploads | {browser: self._of(browser).adding(key, item)}
            if _is_too_much(uploads):
                uploads = {who: own for who, own in uploads.items() if time.monotonic() - own.last_used < ABSENCE}
            if _is_too_much(uploads):
                raise ServiceUnavailable("The lab has no room for more pictures. Choose a sample instead.")
            self._uploads = uploads
        return key

    def _of(self, browser: str) -> _Uploads:
        own = self._uploads.get(browser) or _Uploads()
        own.last_used = time.monotonic()
        return own

    def get(self, key: str, browser: str = "") -> Item:
        if key == GIVEN and self.first.startswith(GIVEN):  # as older bookmarks call it
            key = self.first
        with self._lock:
            if key not in self._fixed and key in {PREFIX + name for name in SAMPLES}:
                self._fixed[key] = _item(key, read_picture(key).pixels)
            item = (self._fixed | self._of(browser).items).get(key)
        if item is None:
            raise InputError(
                "The lab does not have that picture, perhaps after a restart. Open the file again, or choose a sample."
            )
        return item

    def listing(self, browser: str = "") -> list[tuple[str, str]]:
        with self._lock:
            items = self._fixed | self._of(browser).items
        own = [(key, item.label) for key, item in items.items() if not key.startswith(PREFIX)]
        return [*((PREFIX + name, name) for name in SAMPLES), *own]


def _is_too_much(uploads: dict[str, _Uploads]) -> bool:
    return sum(own.bytes_held for own in uploads.values()) > BYTES_IN_ALL
