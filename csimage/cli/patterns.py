"""`csimage patterns`."""

from __future__ import annotations

from argparse import Namespace

from csimage import limits
from csimage.cli.console import progress_bar, say
from csimage.cli.settings import inputs
from csimage.errors import one_of, whole_number
from csimage.instruments.projector import PLAN, Display, write_patterns
from csimage.io.measurement_file import Plan
from csimage.pipeline.sensors import WholeSensor, make_sensor
from csimage.sensing.operator import Shape
from csimage.sensing.signs import Signs


def _plan(sensor: WholeSensor, shape: Shape, *, pairs: bool, no_limits: bool = False) -> Plan:
    shape = whole_number("shape", shape[0]), whole_number("shape", shape[1])
    if one_of("kind of patterns", sensor.matrix, ("walsh", "scrambled")) == "walsh":
        return Plan(sensor.operator(shape, no_limits), pairs)
    limits.check_whole_picture(shape, no_limits)
    return Plan(Signs(shape, sensor.count(shape), sensor.seed), pairs)


def run(args: Namespace) -> int:
    sensor = make_sensor(matrix=args.matrix, sampling=args.sampling, M=args.M, rate=args.rate, seed=args.seed)
    assert isinstance(sensor, WholeSensor)
    plan = _plan(sensor, args.shape, pairs=args.pairs, no_limits=args.no_limits)
    display = Display.fitting(plan.operator.shape, args.canvas, args.zoom)
    with progress_bar("Writing patterns") as progress:
        files = write_patterns(
            plan, display, args.out, args.format, protected=inputs(args), no_limits=args.no_limits, progress=progress
        )
    count, (height, width) = plan.operator.count * (1 + args.pairs), display.canvas
    where = files[0] if len(files) == 1 else f"{files[0]} to {files[-1].name}"
    say(f"Wrote {count:,} patterns of {width}×{height} pixels: {where}")
    say(f"Read each in that order, and then: csimage recover READINGS --plan {args.out / PLAN} -o scene.png")
    return 0
