"""The pictures of a batch or a sweep."""

from __future__ import annotations

import contextlib
import hashlib
import io
import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from csimage.errors import InputError
from csimage.io.pictures import Picture, as_picture, decode_picture, open_picture
from csimage.pipeline.settings import PictureSettings
from csimage.studies.folders import digest, list_pictures, source_of


@dataclass(frozen=True)
class Source:
    """A picture in memory, or a file that is read when its turn comes."""

    name: str = field(repr=False)
    identity: str  # the digest of its content
    given: Picture | bytes | None = field(default=None, repr=False)

    @classmethod
    def of_file(cls, name: str) -> Source:
        return cls(name, source_of(name)["content"] or name)

    @classmethod
    def of_picture(cls, name: str, picture: Picture) -> Source:
        pixels = np.ascontiguousarray(picture.pixels)
        identity = digest(pixels.shape, pixels.dtype, picture.peak, hashlib.sha256(pixels.data).hexdigest())
        return cls(name, identity, replace(picture, notes=()))  # `as_picture` has given those as warnings.

    def packed(self) -> Source:
        """With its file's content. One that cannot be read travels as it is, and fails on arrival."""
        if self.given is None:
            with contextlib.suppress(InputError), open_picture(self.name) as stream:
                return replace(self, given=stream.read())
        return self

    def read(self, reading: PictureSettings, *, whole: bool) -> Picture:
        if isinstance(self.given, Picture):
            return self.given
        with open_picture(self.name) if self.given is None else io.BytesIO(self.given) as stream:
            return decode_picture(stream, self.name, page=reading.page, no_limits=reading.no_limits, whole=whole)


def sources_of(images: Any) -> list[Source]:
    """From a picture, a file, a folder, or a list of those."""
    several = isinstance(images, list | tuple) and all(
        isinstance(one, str | os.PathLike) or np.ndim(one) >= 2 for one in images
    )
    found: list[Source] = []
    for number, image in enumerate(images if several else [images], 1):
        if isinstance(image, str | os.PathLike):
            found += map(Source.of_file, list_pictures([os.fspath(image)]))
        else:
            found.append(Source.of_picture(f"picture {number}" if several else "picture", as_picture(image)))
    if not found:
        raise InputError("Give at least one picture.")
    return found
