"""A picture's coefficients, for its tiles or for the whole of it, and a tile that is built by hand."""

from __future__ import annotations

import numpy as np

from csimage.bases.tile_basis import basis_matrix
from csimage.errors import one_of
from csimage.lab.caching import remembered
from csimage.lab.packing import Answer, Raster, data_url, rounded, signed_url
from csimage.lab.query import Query, truth_of
from csimage.pipeline.metrics import psnr_of_error, squared_error, value_scale
from csimage.pipeline.report import finite_or_none
from csimage.pipeline.sparsifying import whole_scene
from csimage.plots.display import ATOM_RANGE, KEPT_COLOURS, kept_levels, visible
from csimage.reports.labels import decibels
from csimage.teaching import coefficients, examples
from csimage.teaching.transforms import KS, side_by_side


def _decay(query: Query, *, whole: bool) -> list[list]:
    item, tile, basis = query.item, query.tile, query.basis
    measure = coefficients.whole_decay if whole else examples.decay

    def curves() -> list[list]:
        bases = list(dict.fromkeys(["haar", "dct", basis]))
        return [[name, rounded(values)] for name, values in measure(item.pixels, tile, bases).items()]

    return remembered(("decay", item.token, tile, basis, whole), curves)


def _atoms(query: Query) -> str:
    basis, tile = query.basis, query.tile
    return remembered(("atoms", basis, tile), lambda: signed_url(examples.atom_mosaic(basis, tile), ATOM_RANGE))


def sparsity(query: Query) -> Answer:
    """The whole picture keeps the same share of its coefficients as a tile would."""
    item, tile, basis, grey = query.item, query.tile, query.basis, query.grey.pixels
    K = query.whole("K", 1, tile * tile) or tile * tile
    is_whole = one_of("part", query.text("part", "tiles"), ("tiles", "whole")) == "whole"
    sparse_psnr: float | None
    if is_whole:
        count = max(1, round(grey.size * K / tile**2))
        value_range, peak = value_scale(item.pixels, item.peak)
        sparse = whole_scene(item.pixels, count, basis).clip(*value_range)
        sparse_psnr = psnr_of_error(squared_error(sparse, item.pixels, peak), sparse.size)
        values, kept = coefficients.values_and_kept(grey, basis, None, count)
    else:
        count = K
        truth = truth_of(item, K, tile, basis)
        sparse, sparse_psnr = truth.pixels, truth.psnr
        values, kept = coefficients.values_and_kept(grey, basis, tile, K)
    return {
        "original": Raster(visible(item.pixels, item.shown)),
        "sparse": Raster(visible(sparse, item.shown)),
        "coefficients": Raster(kept_levels(values, kept, item.shown[1] - item.shown[0]), KEPT_COLOURS),
        "atoms": _atoms(query),
        "decay": _decay(query, whole=is_whole),
        "K": K,
        "N": tile * tile,
        "kept": count,
        "of": grey.size if is_whole else tile * tile,
        "psnr": decibels(sparse_psnr),
        "peakNote": item.note,
    }


def transforms(query: Query) -> Answer:
    found = side_by_side(query.grey.pixels, query.grey.peak, query.progress)
    each = [
        {
            "title": title,
            "atoms": count,
            "mosaic": signed_url(atoms, ATOM_RANGE),
            "psnrs": list(map(finite_or_none, psnrs)),
        }
        for title, count, atoms, psnrs in found.each
    ]
    return {"K": KS, "each": each, "note": found.note}


def build(query: Query) -> Answer:
    """The sum of the atoms that are switched on, each with its true coefficient."""
    item, tile, basis = query.grey, query.tile, query.basis
    row, column = query.whole("row", 0, 1024), query.whole("column", 0, 1024)
    is_chosen = row is None or column is None
    if row is None or column is None:
        row, column = remembered(("contrast", item.token, tile), lambda: coefficients.most_contrast(item.pixels, tile))
    pixels = examples.tile_at(item.pixels, tile, row, column)
    psi = basis_matrix(basis, tile)
    weights = pixels.ravel() @ psi
    is_on = query.switches("atoms", tile * tile, "Those atoms are not this tile's. Press None, and start again.")
    built = (psi @ (weights * is_on)).reshape(tile, tile)
    peak = value_scale(item.pixels, item.peak)[1]
    return {
        "picture": Raster(visible(item.pixels, item.shown)),
        "row": row,
        "column": column,
        "tile": tile,
        "isChosen": is_chosen,
        "atoms": _atoms(query),
        "weights": rounded(weights),
        "isLow": (~psi[: len(psi) // 2].any(axis=0)).tolist(),  # An atom in the lower half has its number above it.
        "target": data_url(visible(pixels, item.shown)),
        "built": data_url(visible(built, item.shown)),
        "missing": signed_url(pixels - built, float(np.ptp(pixels))),
        "psnr": decibels(psnr_of_error(squared_error(built, pixels, peak), pixels.size)),
    }
