"""`csimage sparsify`: a picture from only K coefficients, in several bases."""

from __future__ import annotations

import math
from argparse import Namespace
from pathlib import Path
from typing import Any

from csimage.bases.tile_basis import TileBasis, fits_wavelets
from csimage.bases.tile_shape import Tile, area, tile_in, tiles_in_words
from csimage.cli import advice
from csimage.cli.console import before_writing, progress_bar, say, say_json, say_table
from csimage.cli.settings import bases_from, inputs, picture_from
from csimage.errors import InputError, listing
from csimage.io.encoders import encode, lossless_suffix
from csimage.io.files import check_writable, write_together
from csimage.io.pictures import split_alpha
from csimage.io.samples import PREFIX
from csimage.pipeline.coefficients import basis_on, kept_count
from csimage.pipeline.metrics import settled_peak, value_scale
from csimage.pipeline.report import finite_or_none
from csimage.pipeline.suitability import warn_of_atoms
from csimage.plots.sparsity import SparsitySlides
from csimage.plots.style import figure_file
from csimage.reports.labels import decibels
from csimage.sensing.tiles import check_tile
from csimage.studies.comparisons import safe_stem
from csimage.studies.folders import REPORT, report_bytes
from csimage.studies.formats import formats
from csimage.teaching.k_term import approximations

USUAL_COUNTS, USUAL_SHARES = (1, 3, 6, 12), (0.005, 0.02, 0.05, 0.1)  # for tiles, and for the whole picture


def _counts(args: Namespace, tile: Tile | None, shape: tuple[int, ...]) -> list[int]:
    if args.K is None:
        size = shape[0] * shape[1] if tile is None else area(tile)
        usual = [max(1, round(share * size)) for share in USUAL_SHARES] if tile is None else USUAL_COUNTS
        return sorted({min(K, size) for K in usual})
    if None in args.K:
        raise InputError("sparsify keeps K coefficients, so --K needs numbers.")
    return sorted({kept_count(K, tile, shape) for K in args.K})


def _shown(psnr: float | None) -> str:
    """In a report, None stands for an exact picture."""
    return decibels(math.inf if psnr is None else psnr)


def _print(report: dict[str, Any], bases: list[str], counts: list[int], args: Namespace) -> None:
    height, width = report["shape"][:2]
    say(f"{args.image}: {width}×{height} pixels (width × height), peak {report['settings']['peak']:g}")
    for line in args.shapes:
        say(line)
    say(f"PSNR against the original, with K coefficients kept of {_part(args)}:\n")
    psnrs = {(one["basis"], one["K"]): _shown(one["psnr_original"]) for one in report["results"]}
    say_table(["K", *bases], [[f"{K:,}", *(psnrs[basis, K] for basis in bases)] for K in counts], left=0)
    say("")
    for line in advice.too_fine(report["shape"], args.tile):
        say(line)


def _part(args: Namespace) -> str:
    return "the whole picture" if args.tile is None else f"each of the {tiles_in_words(args.tile)}"


def run(args: Namespace) -> int:
    picture = picture_from(args.image, args, whole=args.tile is None)
    pixels, peak = picture.pixels, settled_peak(picture, args.peak)
    tile = None if args.tile is None else tile_in(args.tile, pixels.shape)
    if tile is not None:
        check_tile(tile, args.no_limits)
    if args.zoom is not None:
        args.zoom.check(pixels.shape)
    counts = _counts(args, tile, pixels.shape)
    usual = ["haar", "dct"] if tile is None or fits_wavelets(tile) else ["dct"]
    bases = {psi.name: psi for psi in (basis_on(pixels.shape, one, tile) for one in bases_from(args) or usual)}
    name = Path(args.image.removeprefix(PREFIX))
    folder, suffix = args.out / f"{name.stem}-sparsified", lossless_suffix(pixels.dtype)
    check_writable(folder / REPORT)

    slides = SparsitySlides(pixels, f"{name.name}, from K coefficients of {_part(args)}", peak, tile, args.zoom)
    files: dict[str, bytes] = {}
    results: list[dict[str, Any]] = []
    with progress_bar("Sparsifying") as progress:
        for psi in bases.values():
            if isinstance(psi, TileBasis):
                warn_of_atoms(psi)
            for found in approximations(pixels, psi, counts[::-1], peak):
                file = f"{safe_stem(found.basis)}-K{found.K}{suffix}"
                files[file] = encode(found.pixels, suffix)
                slides.add(found)
                score = {"psnr_original": finite_or_none(found.psnr), "file": str(folder / file)}
                results.append({"basis": found.basis, "K": found.K} | score)
                progress(len(results) / (len(bases) * len(counts)))
    results.sort(key=lambda one: (list(bases).index(one["basis"]), one["K"]))
    settings = {"tile": args.tile, "peak": value_scale(split_alpha(pixels)[0], peak)[1], **args.done_to_picture}
    report: dict[str, Any] = {
        "image": args.image,
        "shape": list(pixels.shape),
        "settings": settings,
        "results": results,
        "notes": list(args.shapes),
    }
    with before_writing():
        if args.json:
            say_json(report)
        else:
            _print(report, list(bases), counts, args)

    figures = slides.figures(list(bases.values()))
    files |= {
        f"{stem}.{kind}": figure_file(one, kind) for stem, one in figures.items() for kind in formats(args.format)
    }
    files[REPORT] = report_bytes(report)
    protected = inputs(args, args.image)
    for file in files:
        protected.protect(folder / file)
    write_together({folder / file: content for file, content in files.items()})
    if not args.json:
        say(f"Wrote each picture, {REPORT} and the figures {listing([f'{stem}.png' for stem in figures])} in {folder}")
    return 0
