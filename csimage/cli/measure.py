"""`csimage measure`."""

from __future__ import annotations

from argparse import Namespace

from csimage.cli.console import say
from csimage.cli.settings import inputs, picture_from, sensor_from
from csimage.errors import InputError
from csimage.io.files import check_writable
from csimage.measurements import count_taken
from csimage.pipeline.metrics import settled_peak
from csimage.reports.labels import describe


def run(args: Namespace) -> int:
    sensor = sensor_from(args)
    inputs(args, args.image).protect(args.output)
    if not args.output.lower().endswith(".npz"):
        raise InputError(f"{args.output}: a measurement file's name ends in .npz.")
    check_writable(args.output)
    picture = picture_from(args.image, args, whole=sensor.tile is None)
    pixels = picture.pixels
    sensor = sensor.for_picture(pixels.shape)
    m = sensor.measure(pixels, peak=settled_peak(picture, args.peak), no_limits=args.no_limits, jobs=args.jobs)
    m.save(args.output)
    for line in (*args.shapes, describe(sensor.settings(m))):
        say(line)
    say(f"Wrote {count_taken(m):,} measurements of {m.shape[1]}×{m.shape[0]} pixels (width × height) to {args.output}")
    return 0
