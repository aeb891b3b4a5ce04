"""The pictures of a sweep, which are read when their turn comes."""

from __future__ import annotations

import io
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csimage.errors import InputError
from csimage.io.pictures import Picture, as_picture, decode_picture, open_picture
from csimage.studies.folders import list_pictures, source_of


@dataclass(frozen=True)
class PictureOptions:
    """How every picture of a sweep is read."""

    gray: bool = False
    page: int | None = None
    peak: float | None = None
    no_limits: bool = field(default=False, repr=False)


@dataclass(frozen=True)
class SweptPicture:
    """A picture in memory, or a file that is read when its turn comes, or when it has to travel."""

    name: str = field(repr=False)
    identity: str
    given: Picture | bytes | None = field(default=None, repr=False)

    def __reduce__(self) -> tuple:
        if self.given is not None:
            return SweptPicture, (self.name, self.identity, self.given)
        with open_picture(self.name) as stream:
            return SweptPicture, (self.name, self.identity, stream.read())

    def read(self, reading: PictureOptions, whole: bool) -> Picture:
        if isinstance(self.given, Picture):
            return self.given
        with open_picture(self.name) if self.given is None else io.BytesIO(self.given) as stream:
            return decode_picture(stream, self.name, page=reading.page, no_limits=reading.no_limits, whole=whole)


def file_source(name: str) -> SweptPicture:
    return SweptPicture(name, source_of(name)["content"] or name)


def swept_pictures(images: Any) -> list[SweptPicture]:
    several = isinstance(images, list | tuple) and all(
        isinstance(one, str | os.PathLike) or np.ndim(one) >= 2 for one in images
    )
    found: list[SweptPicture] = []
    for number, image in enumerate(images if several else [images], 1):
        if isinstance(image, str | os.PathLike):
            found += map(file_source, list_pictures([os.fspath(image)]))
        else:
            found.append(SweptPicture(f"picture {number}" if several else "picture", str(number), as_picture(image)))
    if not found:
        raise InputError("Give at least one picture.")
    return found
