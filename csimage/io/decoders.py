"""What all decoders share. Each returns a picture's values as displayed: upright, and at full depth."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from csimage.errors import InputError, dimensions
from csimage.io.npy import read_header, read_npy

# Called with the height, the width and the number of pages, before any pixel is decoded.
HeaderCheck = Callable[[int, int, int], None]

ORIENTATION = 274  # the tag, in EXIF and in TIFF
RAW = "a camera's RAW file, which csimage cannot develop. Export it as TIFF or PNG first."


class Decoded(NamedTuple):
    pixels: np.ndarray
    peak: float | None = None  # where the file says that it uses less than its data type's range
    note: str | None = None
    missing: float | None = None  # the no-data value


def upright(pixels: np.ndarray, orientation: Any) -> np.ndarray:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    return pixels[::-1] if orientation in (3, 4, 7, 8) else pixels


def stretch(values: np.ndarray, top: int, dtype: type) -> np.ndarray:
    """Values in 0..top over the whole range of an unsigned type."""
    return np.rint(np.linspace(0, np.iinfo(dtype).max, top + 1)).astype(dtype)[values]


def peak_of(bits: int) -> float | None:
    return None if bits in (8, 16, 32, 64) or bits < 8 else 2.0**bits - 1


def decode_npy(stream: BinaryIO, page: int, check: HeaderCheck) -> Decoded:
    shape, _ = read_header(stream)
    stream.seek(0)
    if len(shape) == 2 or (len(shape) == 3 and shape[2] <= 4):
        check(shape[0], shape[1], 1)
        return Decoded(read_npy(stream))
    is_batch_of_one = len(shape) == 4 and shape[0] == 1
    if is_batch_of_one and shape[3] <= 4:
        check(shape[1], shape[2], 1)
        return Decoded(read_npy(stream)[0])
    if (is_batch_of_one and shape[1] in (1, 3)) or (len(shape) == 3 and shape[0] == 1):  # as from PyTorch
        check(shape[-2], shape[-1], 1)
        return Decoded(np.moveaxis(read_npy(stream).reshape(shape[-3:]), 0, 2).copy())
    raise InputError(f"an array of shape {dimensions(shape)} is no picture. Save it as H×W, or H×W×3 for colour.")


def decode_dicom(stream: BinaryIO, page: int, check: HeaderCheck) -> Decoded:
    """By pydicom. ImageIO's own reader wraps rescaled values around, and knows neither inverted grey nor colour."""
    import pydicom
    from pydicom import pixels as steps

    header = pydicom.dcmread(stream, stop_before_pixels=True, force=True)
    if "Rows" not in header:
        raise InputError("this DICOM file holds no picture.")
    check(header.Rows, header.Columns, int(header.get("NumberOfFrames") or 1))
    stream.seek(0)
    whole = pydicom.dcmread(stream, force=True)
    if "TransferSyntaxUID" not in whole.file_meta:  # Old files start with their data, and do not say how it is coded.
        is_implicit = whole.original_encoding[0]
        whole.file_meta.TransferSyntaxUID = (
            pydicom.uid.ImplicitVRLittleEndian if is_implicit else pydicom.uid.ExplicitVRLittleEndian
        )
    try:
        stored = steps.pixel_array(whole, index=page)
    except RuntimeError as error:
        if "missing dependencies" not in str(error):
            raise
        raise NotImplementedError(f"its compression, {header.file_meta.TransferSyntaxUID.name}") from error
    if header.PhotometricInterpretation == "PALETTE COLOR":
        return Decoded(steps.apply_color_lut(stored, whole))
    for groups, index in (("SharedFunctionalGroupsSequence", 0), ("PerFrameFunctionalGroupsSequence", page)):
        if groups not in header:
            continue
        for rescaling in header[groups][index].get("PixelValueTransformationSequence", ()):
            whole.RescaleSlope, whole.RescaleIntercept = rescaling.RescaleSlope, rescaling.RescaleIntercept
    if "RescaleSlope" in whole or "RescaleIntercept" in whole:  # Either may be there, but empty.
        whole.RescaleSlope, whole.RescaleIntercept = whole.get("RescaleSlope") or 1, whole.get("RescaleIntercept") or 0
    values = steps.apply_modality_lut(stored, whole)
    note = "shows low values as white; csimage keeps them, and shows them black"
    inverted = note if header.PhotometricInterpretation == "MONOCHROME1" else None
    if np.array_equal(values, stored):
        return Decoded(stored, peak_of(header.get("BitsStored", 8)), inverted)
    fits = np.array_equal(values, np.rint(values).clip(-(2**15), 2**15 - 1))
    return Decoded(values.astype(np.int16 if fits else np.float32), None, inverted)
