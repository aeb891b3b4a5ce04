"""Users' own y and Φ, from .npy, .npz, .mat or delimited text. `FILE:variable` picks one array of several."""

from __future__ import annotations

import math
import os
import zipfile
from collections.abc import Callable
from typing import Any, BinaryIO

import numpy as np

from csimage.errors import InputError, dimensions, real_array
from csimage.io import npy
from csimage.io.delimited import read_table
from csimage.io.files import PathLike, blaming, open_input
from csimage.limits import check_limit

Shapes = dict[str, tuple[int, ...]]
Choose = Callable[[Shapes], str]  # Picks a variable from the shapes of all, and checks its size.
_NOT_NUMBERS = ("char", "cell", "struct", "object", "function", "function_handle", "opaque", "string")


def split_variable(name: PathLike) -> tuple[str, str | None]:
    text = str(name)
    path, _, variable = text.rpartition(":")
    return (path, variable) if not os.path.exists(text) and os.path.isfile(path) else (text, None)


def read_array(name: PathLike, *, most_entries: int, no_limits: bool = False) -> np.ndarray:
    path, variable = split_variable(name)

    def choose(shapes: Shapes) -> str:
        # Single numbers saved beside the one array, such as M and N, leave no doubt about what is meant.
        candidates = [key for key, shape in shapes.items() if math.prod(shape) > 1] or list(shapes)
        listing = ", ".join(f"{key} ({dimensions(shape)})" for key, shape in shapes.items())
        if not shapes:
            raise InputError("it holds no array of numbers.")
        if variable is not None and variable not in shapes:
            known = "it holds one unnamed array" if "" in shapes else f"it holds {listing}"
            raise InputError(f"there is no variable {variable!r}: {known}.")
        if variable is None and len(candidates) > 1:
            raise InputError(f"it holds several arrays: {listing}. Choose one, as in {path}:{candidates[0]}.")
        key = candidates[0] if variable is None else variable
        size = f"the number of entries ({dimensions(shapes[key])})"
        check_limit(size, math.prod(shapes[key]), most_entries, no_limits)
        return key

    with open_input(path) as stream, blaming(path, "file"):
        head = stream.read(520)
        stream.seek(0)
        if not head:
            raise InputError("the file is empty.")
        if head.startswith(npy.MAGIC):
            choose({"": npy.read_header(stream)[0]})
            array = npy.read_npy(stream)
        elif head.startswith(b"PK"):
            array = _from_npz(stream, choose)
        elif b"\x89HDF" in (head[:4], head[512:516]):
            array = _from_hdf5(stream, choose, matlab=head.startswith(b"MATLAB"))
        elif head.startswith(b"MATLAB") or (path.lower().endswith(".mat") and b"\0" in head):
            array = _from_mat(stream, choose)
        else:
            array = read_table(stream.read())
            choose({"": array.shape})
        return real_array("the array", array).astype(np.float64, copy=False)


def _from_npz(stream: BinaryIO, choose: Choose) -> np.ndarray:
    with zipfile.ZipFile(stream) as archive:
        members = npy.members(archive)
        if not members:
            raise InputError("this archive holds no NumPy arrays. Save a spreadsheet as CSV first.")
        key = choose({key: shape for key, (shape, dtype) in members.items() if dtype.kind in "biufc"})
        return npy.read_member(archive, key)


def _from_mat(stream: BinaryIO, choose: Choose) -> np.ndarray:
    import scipy.io

    key = choose({key: shape for key, shape, kind in scipy.io.whosmat(stream) if kind not in _NOT_NUMBERS})
    stream.seek(0)
    array = scipy.io.loadmat(stream, variable_names=[key])[key]
    return array.toarray() if hasattr(array, "toarray") else array


def _from_hdf5(stream: BinaryIO, choose: Choose, *, matlab: bool) -> np.ndarray:
    """MATLAB v7.3 is HDF5 with the axes reversed."""
    import h5py

    def shape_of(item: Any) -> tuple[int, ...] | None:
        if "MATLAB_sparse" in item.attrs:
            return int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
        kind = item.attrs.get("MATLAB_class", b"")
        if not isinstance(item, h5py.Dataset) or (kind.decode() if isinstance(kind, bytes) else kind) in _NOT_NUMBERS:
            return None
        return item.shape[::-1] if matlab else item.shape

    with h5py.File(stream, "r") as file:
        shapes = {key: shape for key, item in file.items() if (shape := shape_of(item)) is not None}
        key = choose(shapes)
        item = file[key]
        if isinstance(item, h5py.Dataset):
            return item[()].T if matlab else item[()]
        import scipy.sparse

        matrix = scipy.sparse.csc_array((item["data"][()], item["ir"][()], item["jc"][()]), shape=shapes[key])
        matrix.check_format()
        return matrix.toarray()
