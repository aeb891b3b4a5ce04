"""`csimage learn`."""

from __future__ import annotations

import io
from argparse import Namespace
from pathlib import Path

import numpy as np

from csimage.cli.console import progress_bar, say
from csimage.cli.settings import inputs
from csimage.errors import InputError, counted
from csimage.io.encoders import encode
from csimage.io.files import check_writable, write_together
from csimage.learning.pictures import learn_from
from csimage.pipeline.settings import PictureSettings
from csimage.studies.sources import sources_of
from csimage.teaching.examples import mosaic


def run(args: Namespace) -> int:
    output = Path(args.output)
    if output.suffix.lower() != ".npy":
        raise InputError(f"{output}: a dictionary's name ends in .npy.")
    picture = output.with_name(f"{output.stem}-atoms.png")
    sources = sources_of(args.images)
    protected = inputs(args, *(source.name for source in sources))
    for path in (output, picture):
        protected.protect(path)
        check_writable(path)
    settings = {name: getattr(args, name) for name in ("atoms", "tile", "K", "seed", "jobs")}
    with progress_bar("Learning") as progress:
        atoms, patches = learn_from(sources, PictureSettings.picked(vars(args)), **settings, progress=progress)
    levels = np.nan_to_num(127.5 * (1 + mosaic(atoms)), nan=0).round().astype(np.uint8)
    np.save(stored := io.BytesIO(), atoms)
    write_together({picture: encode(levels, ".png"), output: stored.getvalue()})
    learned = f"{args.atoms} atoms of {args.tile}×{args.tile} pixels"
    say(f"Learned {learned} from {patches:,} patches of {counted(len(sources), 'picture')}.")
    if args.resize is not None:
        say(f"Any picture with a side of over {args.resize:,} pixels was reduced to that first.")
    say(f"Wrote {picture}, and the dictionary for --basis {output}")
    return 0
