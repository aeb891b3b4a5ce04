"""A batch's gallery, drawn from the pictures that it wrote. So those that were resumed are in it too."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from csimage.errors import listing
from csimage.io.pictures import read_picture
from csimage.pipeline.reading import as_asked
from csimage.pipeline.report import Report
from csimage.pipeline.settings import PictureSettings
from csimage.pipeline.showing import Zoom, view
from csimage.studies.folders import GALLERY
from csimage.studies.sources import Source

MOST_PICTURES = 6


def _pictures(report: Report, reading: PictureSettings) -> list[np.ndarray]:
    original = as_asked(Source(report["image"], "").read(reading, whole=False), reading).pixels
    written = (read_picture(result["file"], no_limits=reading.no_limits).pixels for result in report["results"])
    return [original, *written]


def gallery_files(
    reports: Sequence[Report], reading: PictureSettings, zoom: Zoom | None, kinds: Sequence[str]
) -> dict[str, bytes]:
    done = [report for report in reports if "error" not in report]
    shown = done[:MOST_PICTURES]
    notes = list(dict.fromkeys(note for report in shown for note in report["notes"]))
    if len(shown) < len(done):
        notes.insert(0, f"These are the first {len(shown)} of {len(done):,} pictures.")
    if failed := [report["image"] for report in reports if "error" in report]:
        notes.append(f"Left out, since they failed: {listing(failed)}.")
    pictures = [_pictures(report, reading) for report in shown]
    draw, save = view("gallery:gallery_figure"), view("style:figure_file")
    return {f"{GALLERY}.{kind}": save(draw(shown, pictures, notes, zoom, vector=kind != "png"), kind) for kind in kinds}
