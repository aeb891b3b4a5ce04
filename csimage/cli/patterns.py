"""`csimage patterns`."""

from __future__ import annotations

from argparse import Namespace

from csimage import limits
from csimage.cli.console import progress_bar, say
from csimage.cli.settings import inputs
from csimage.errors import whole_number
from csimage.instruments.projector import PLAN, Display, check_room, write_patterns
from csimage.io.measurement_file import Plan, showings
from csimage.pipeline.sensor_choice import make_sensor
from csimage.pipeline.sensors import WholeSensor
from csimage.sensing.scrambled import Signs


def run(args: Namespace) -> int:
    sensor = make_sensor(matrix=args.matrix, sampling=args.sampling, M=args.M, rate=args.rate, seed=args.seed)
    assert isinstance(sensor, WholeSensor)
    shape = whole_number("shape", args.shape[0]), whole_number("shape", args.shape[1])
    limits.check_whole_picture(shape, args.no_limits)
    display = Display.fitting(shape, args.canvas, args.zoom)
    is_random = sensor.matrix == "scrambled"
    shown = sensor.count(shape) * showings(args.pairs)
    check_room(shown, display, args.out, args.format, is_random=is_random, no_limits=args.no_limits)
    operator = Signs(shape, sensor.count(shape), sensor.seed) if is_random else sensor.operator(shape, args.no_limits)
    plan = Plan(operator, args.pairs)
    with progress_bar("Writing patterns") as progress:
        files = write_patterns(plan, display, args.out, args.format, protected=inputs(args), progress=progress)
    count = plan.shown
    height, width = display.canvas
    where = files[0] if len(files) == 1 else f"{files[0]} to {files[-1].name}"
    say(f"Wrote {count:,} patterns of {width}×{height} pixels (width × height): {where}")
    say(f"Read each in that order, and then: csimage recover READINGS --plan {args.out / PLAN} -o scene.png")
    return 0
