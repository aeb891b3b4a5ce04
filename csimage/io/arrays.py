"""Users' own arrays, from NumPy, MATLAB, HDF5, BART or delimited text. `FILE:variable` picks one array of several."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from csimage import limits
from csimage.errors import InputError, dimensions, number_array
from csimage.io import npy, variables
from csimage.io.delimited import read_table
from csimage.io.files import PathLike, blaming, open_input
from csimage.io.variables import Variable, Variables


def split_variable(name: PathLike) -> tuple[str, str | None]:
    text = str(name)
    path, _, variable = text.rpartition(":")
    return (path, variable) if not os.path.exists(text) and os.path.isfile(path) else (text, None)


def bart_files(path: str) -> tuple[str, str] | None:
    """The data and the header, for either's name or for their common stem, as BART takes it."""
    stem = path[:-4] if path.endswith((".cfl", ".hdr")) else path
    named = path.endswith(".cfl") or (os.path.isfile(f"{stem}.cfl") and (stem != path or not os.path.exists(path)))
    return (f"{stem}.cfl", f"{stem}.hdr") if named else None


def _from_bart(data: str, header: str) -> Variable:
    with open_input(header, " BART keeps a .cfl file's shape in it.") as stream:
        lines = [line for line in stream.read(2**16).decode(errors="replace").splitlines() if not line.startswith("#")]
    shape = tuple(int(side) for side in "".join(lines[:1]).split() if int(side) != 1)
    if os.path.getsize(data) != 8 * math.prod(shape):
        raise EOFError(f"its header declares {dimensions(shape)} values")
    return Variable(shape, lambda: np.fromfile(data, "<c8").reshape(shape, order="F"))


@contextlib.contextmanager
def _variables(path: str, gaps: bool) -> Iterator[Variables]:
    bart = bart_files(path)
    with open_input(bart[0] if bart else path) as stream, blaming(path, "file"):
        head = stream.read(520)
        stream.seek(0)
        if not head:
            raise InputError("the file is empty.")
        if bart:
            yield {"": _from_bart(*bart)}
        elif head.startswith(npy.MAGIC):
            yield {"": Variable(npy.read_header(stream)[0], lambda: npy.read_npy(stream))}
        elif b"\0" in head and (opened := _container(path, head)) is not None:
            with opened as found:
                yield found
        else:
            table = read_table(stream.read(), gaps=gaps)
            yield {"": Variable(table.shape, lambda: table)}


def _container(path: str, head: bytes) -> Any:
    if head.startswith(b"PK"):
        return variables.in_npz(path)
    if b"\x89HDF" in (head[:4], head[512:516]) or Path(path).suffix.lower() in (".h5", ".hdf5"):
        return variables.in_hdf5(path, matlab=head.startswith(b"MATLAB"))
    return variables.in_mat(path) if head.startswith(b"MATLAB") or path.lower().endswith(".mat") else None


def _chosen(found: Variables, path: str, name: str | None) -> Variable:
    listing = ", ".join(f"{key} ({dimensions(variable.shape)})" for key, variable in found.items())
    if not found:
        raise InputError("it holds no array of numbers.")
    if name is None:
        # Single numbers saved beside the one array, such as M and N, leave no doubt about what is meant.
        keys = [key for key, variable in found.items() if math.prod(variable.shape) > 1] or list(found)
        keys = [key for key in keys if not found[key].is_field] or keys  # Nor do the fields of a struct beside it.
        if len(keys) > 1:
            raise InputError(f"it holds several arrays: {listing}. Choose one, as in {path}:{keys[0]}.")
        return found[keys[0]]
    alike = {key.replace("/", "."): variable for key, variable in found.items()}
    variable = found.get(name) or alike.get(name.strip("/").replace("/", "."))
    if variable is None:
        known = "it holds one unnamed array" if "" in found else f"its arrays of numbers are {listing}"
        raise InputError(f"there is no variable {name!r}: {known}.")
    return variable


def read_stored(name: PathLike, *, most_entries: int, no_limits: bool = False, gaps: bool = False) -> Any:
    """In its own data type, and sparse if it was stored so. With `gaps`, the empty cells of a table are NaN."""
    path, variable = split_variable(name)
    with _variables(path, gaps) as found:
        shape, read, _ = _chosen(found, path, variable)
        limits.check_limit(f"the number of entries ({dimensions(shape)})", math.prod(shape), most_entries, no_limits)
        array = read()
        if hasattr(array, "tocsr"):
            return array
        array = number_array("the array", array, finite=False)
        return array.astype(array.dtype.newbyteorder("="), copy=False)


def read_array(path: PathLike, *, no_limits: bool = False) -> np.ndarray:
    """An array of numbers from .npy, .npz, .mat, HDF5, BART's .cfl or delimited text, in its own data type.

    Where the file holds several, name one after a colon: "run.mat:data.y", "scan.h5:group/y". Nothing is unpickled.
    """
    array = read_stored(path, most_entries=limits.ARRAY_ENTRIES, no_limits=no_limits)
    return number_array("the array", array, finite=False)
