"""`csimage explain`."""

from __future__ import annotations

from argparse import Namespace

from csimage.cli import advice
from csimage.cli.console import say
from csimage.cli.settings import inputs, options_from, picture_from, sensor_from
from csimage.io.files import check_writable, write_together
from csimage.io.pictures import split_alpha, to_gray
from csimage.plots.slides import file_names, slides
from csimage.studies.formats import formats


def run(args: Namespace) -> int:
    sensor = sensor_from(args)
    options = options_from(args)
    protected = inputs(args, args.image)
    for name in file_names(formats(args.format)):
        protected.protect(args.out / name)
        check_writable(args.out / name)
    picture = picture_from(args.image, args)
    pixels = split_alpha(to_gray(picture.pixels))[0]
    for line in args.shapes:
        say(line)
    if split_alpha(picture.pixels)[0].shape[2:] == (3,):
        say("These figures show the picture in grey. `csimage sparsify` keeps its colour.")
    for line in advice.too_fine(pixels.shape, sensor.tile):
        say(line)
    files = slides(
        pixels, sensor, options, args.at, peak=picture.peak, no_limits=args.no_limits, kinds=formats(args.format)
    )
    write_together({args.out / name: content for name, content in files.items()})
    say(f"Wrote {', '.join(files)} in {args.out}")
    return 0
