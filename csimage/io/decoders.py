"""One decoder for each family of picture files. Each returns the values as displayed, upright, at full depth."""

from __future__ import annotations

import contextlib
import logging
import re
import warnings
from collections.abc import Callable
from typing import Any, BinaryIO

import numpy as np

from csimage.errors import InputError, dimensions
from csimage.io.npy import read_header, read_npy

# Called with the height, the width and the number of pages, before any pixel is decoded.
HeaderCheck = Callable[[int, int, int], None]

ORIENTATION = 274  # the tag, in EXIF and in TIFF
RAW = "a camera's RAW file, which csimage cannot develop. Export it as TIFF or PNG first."


def upright(pixels: np.ndarray, orientation: Any) -> np.ndarray:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    return pixels[::-1] if orientation in (3, 4, 7, 8) else pixels


def decode_npy(stream: BinaryIO, page: int, check: HeaderCheck) -> np.ndarray:
    shape, _ = read_header(stream)
    stream.seek(0)
    if len(shape) == 2 or (len(shape) == 3 and shape[2] <= 4):
        check(shape[0], shape[1], 1)
        return read_npy(stream)
    raise InputError(f"an array of shape {dimensions(shape)} is no picture. Save it as H×W, or H×W×3 for colour.")


def _open_with_pillow(stream: BinaryIO) -> Any:
    from PIL import Image, UnidentifiedImageError

    formats = ["PNG", "JPEG", "BMP", "PPM", "WEBP", "GIF", "TIFF", "JPEG2000"]
    # Pillow's own size limit has no switch but this global one. Ours is checked before any pixel is decoded.
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        return Image.open(stream, formats=formats)
    except UnidentifiedImageError:
        stream.seek(0)
        if stream.read(4).startswith((b"\x89PNG", b"\xff\xd8", b"GIF8", b"RIFF")):
            raise ValueError("its header is incomplete") from None
        raise InputError(
            "not a picture that csimage reads. Use PNG, JPEG, TIFF, BMP, PGM/PPM, WebP, GIF or .npy."
        ) from None
    finally:
        Image.MAX_IMAGE_PIXELS = limit or Image.MAX_IMAGE_PIXELS


def decode_common(stream: BinaryIO, page: int, check: HeaderCheck) -> np.ndarray:
    """Whatever Pillow reads, but for the 16-bit colour that it would cut to 8 bits."""
    head = stream.read(4096)
    stream.seek(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Pillow warns of odd metadata, which we do not use.
        image = _open_with_pillow(stream)
        check(image.height, image.width, getattr(image, "n_frames", 1))
        image.seek(page)
        if image.format == "PPM" and (deep := _deep_ppm(stream, head)) is not None:
            return deep
        image.load()
        orientation = 1
        with contextlib.suppress(Exception):  # Damaged EXIF spoils no pixel.
            orientation = image.getexif().get(ORIENTATION) if image.format != "TIFF" else 1
    if image.format == "PNG" and head[24] == 16 and page == 0:
        import imagecodecs

        stream.seek(0)
        return upright(imagecodecs.png_decode(stream.read()), orientation)
    if image.mode.startswith("I"):
        return upright(np.asarray(image).astype(np.uint16 if image.format != "TIFF" else np.int32), orientation)
    if image.mode != "F":
        mode = ("L" if image.mode in ("1", "L", "LA") else "RGB") + ("A" if image.has_transparency_data else "")
        image = image if image.mode == mode else image.convert(mode)
    return upright(np.asarray(image), orientation)


def _deep_ppm(stream: BinaryIO, head: bytes) -> np.ndarray | None:
    gap = rb"(?:\s|#[^\r\n]*[\r\n])+"
    header = re.match(rb"P([36])" + (gap + rb"(\d+)") * 3 + rb"\s", head)
    if header is None or int(header[4]) < 256:
        return None
    kind, width, height, top = map(int, header.groups())
    stream.seek(header.end())
    count = 3 * width * height
    values = np.frombuffer(stream.read(2 * count), ">u2") if kind == 6 else np.array(stream.read().split()[:count], int)
    return _stretch(values.reshape(height, width, 3), top, np.uint16)


def _stretch(values: np.ndarray, top: int, dtype: type) -> np.ndarray:
    """Values in 0..top over the whole range of an unsigned type."""
    return np.rint(np.linspace(0, np.iinfo(dtype).max, top + 1)).astype(dtype)[values]


def decode_tiff(stream: BinaryIO, page: int, check: HeaderCheck) -> np.ndarray:
    import tifffile

    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    size = stream.seek(0, 2)
    stream.seek(0)
    with tifffile.TiffFile(stream, name="picture") as tiff:
        pages = [sheet.aspage() for sheet in tiff.pages]
        if not pages:
            raise ValueError("it has no complete page")
        if any(_is_raw(sheet) for sheet in [*pages, *(pages[0].pages or [])]):
            raise InputError(RAW)
        pages = [sheet for sheet in pages if not sheet.is_reduced and not sheet.is_mask] or pages
        sheet = pages[min(page, len(pages) - 1)]
        check(sheet.imagelength, sheet.imagewidth, len(pages))
        if max(map(sum, zip(sheet.dataoffsets, sheet.databytecounts, strict=False))) > size:
            raise ValueError("it ends before its pixels do")
        if sheet.imagedepth > 1 or sheet.samplesperpixel > 5:
            raise InputError(f"a TIFF of shape {dimensions(sheet.shape)} is no single picture. Save one plane of it.")
        colours = tifffile.PHOTOMETRIC
        plain = (colours.MINISWHITE, colours.MINISBLACK, colours.RGB, colours.PALETTE, colours.SEPARATED)
        if sheet.photometric not in plain:  # YCbCr and Lab: Pillow converts them.
            stream.seek(0)
            return decode_common(stream, sheet.index, lambda *_: None)
        pixels = sheet.asarray(maxworkers=1)
        if sheet.axes.startswith("S"):
            pixels = np.moveaxis(pixels, 0, -1)
        return upright(_as_displayed(sheet, np.atleast_3d(pixels), colours), sheet.tags.valueof(ORIENTATION))


def _is_raw(sheet: Any) -> bool:
    colour_filter_array, linear_raw, dng_version = 32803, 34892, 50706
    return sheet.photometric in (colour_filter_array, linear_raw) or dng_version in sheet.tags


def _as_displayed(sheet: Any, pixels: np.ndarray, colours: Any) -> np.ndarray:
    channels = {colours.RGB: 3, colours.SEPARATED: 4}.get(sheet.photometric, 1)
    kinds = [int(kind) for kind in sheet.extrasamples[:1]]  # 0: not alpha, 1: premultiplied alpha, 2: alpha
    if channels == 1 and pixels.shape[2] > 2 and kinds != [1] and kinds != [2]:
        raise InputError(f"this TIFF has {pixels.shape[2]} bands that are not RGB. Save one band, or an RGB picture.")
    if pixels.dtype == bool:
        pixels = pixels.astype(np.uint8)
    bits = sheet.bitspersample if isinstance(sheet.bitspersample, int) else 8
    if bits < 8 and sheet.photometric != colours.PALETTE:
        pixels, bits = _stretch(pixels, 2**bits - 1, np.uint8), 8
    white = 1.0 if pixels.dtype.kind == "f" else 2**bits - 1 if pixels.dtype.kind == "u" else -1
    colour, alpha = pixels[..., :channels], pixels[..., channels : channels + (kinds != [0])]
    if sheet.photometric == colours.PALETTE:
        palette = sheet.colormap.T
        if palette.max() > 255 and ((palette % 257 == 0) | (palette % 256 == 0)).all():
            palette = palette >> 8  # 8-bit colours, widened in one of the two usual ways
        colour = (palette.astype(np.uint8) if palette.max() < 256 else palette)[colour[..., 0]]
        alpha = _stretch(alpha, int(white), colour.dtype.type)
    elif sheet.photometric == colours.MINISWHITE:
        colour = white - colour
    elif sheet.photometric == colours.SEPARATED:
        light = (white - colour[..., :3]) * ((white - colour[..., 3:]) / np.float32(white))
        colour = (light if white == 1 else np.rint(light)).astype(pixels.dtype)
    if kinds == [1] and alpha.size:
        straight = colour * np.divide(white, alpha, out=np.zeros(alpha.shape, np.float32), where=alpha > 0)
        colour = (straight if white == 1 else np.rint(straight).clip(0, white)).astype(colour.dtype)
    return np.concatenate([colour, alpha], axis=2) if alpha.size else colour
