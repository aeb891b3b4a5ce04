"""`csimage recover`."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict, fields, replace
from typing import Any

from csimage.bases.tile_shape import as_setting
from csimage.cli.console import log, progress_bar, say, say_json
from csimage.cli.printing import print_results
from csimage.cli.settings import basis_from, inputs, options_from, picture_from
from csimage.errors import InputError, dimensions
from csimage.instruments.instrument import Setup
from csimage.instruments.table import open_instrument
from csimage.io.instrument_files import count_slices
from csimage.measurements import Measurements, basis_fields, count_taken, with_peak, with_transform_first
from csimage.methods.choosing import as_solver
from csimage.pipeline.recovering import recover, usual_solver
from csimage.pipeline.references import fit_reference, on_one_scale, recovery_report
from csimage.pipeline.saving import check_picture_file, save_recovery

SETUP = [field.name for field in fields(Setup)]  # Each has a flag of its name.


def _is_set(value: object) -> bool:
    return value is not None and value is not False


def _from_measurement_file(args: Namespace) -> Measurements:
    flags = [flag for flag in (*SETUP, "peak", "axes", "slice") if flag != "seed" and _is_set(getattr(args, flag))]
    if args.basis is not None and "pixel_order" in flags:
        flags.remove("pixel_order")
    if flags:
        raise InputError(
            f"--{flags[0].replace('_', '-')} is for your own measurements, with --phi, --matrix or --plan."
        )
    m = Measurements.load(args.file, no_limits=args.no_limits)
    if args.basis is None:
        return m
    args.tile = m.tile and as_setting(m.tile)  # for the shape of the atoms
    chosen = basis_fields(basis_from(args), m.tile)
    if m.K is not None and (chosen["basis"] != m.basis or chosen["dictionary"] is not None):
        raise InputError(f"{args.file} was sparsified in the {m.basis} basis, so leave out --basis.")
    return replace(m, **chosen)


def _reading_flags(args: Namespace) -> dict[str, Any]:
    """Those that say how an instrument's data is to be read."""
    if args.matrix is None and args.plan is None and (args.phi is None or args.shape is None):
        raise InputError("Your own measurements need both --phi FILE and --shape H W; or --matrix, or --plan.")
    names = [name for name in (*SETUP, "axes", "page", "no_limits") if _is_set(getattr(args, name))]
    return {name: getattr(args, name) for name in names}


def run(args: Namespace) -> int:
    inputs(args, args.file).protect(args.output)
    if all(flag is None for flag in (args.phi, args.shape, args.matrix, args.plan)):
        _recover_picture(args, _from_measurement_file(args))
        return 0
    reading = _reading_flags(args)
    slices = count_slices(args.file, args.axes) if args.slice is None else 1
    if slices > 1:
        from csimage.cli import volume

        volume.check_flags(args, slices)
        with open_instrument(args.file, **reading) as source:
            return volume.run(args, source)
    m = Measurements.from_file(args.file, basis=basis_from(args), slice=args.slice, **reading)
    _recover_picture(args, with_peak(m, args.peak))
    return 0


def _recover_picture(args: Namespace, m: Measurements) -> None:
    options = options_from(args)
    if args.resize is not None and args.reference is None:
        raise InputError("--resize is for the picture of --reference. Leave it out.")
    m = with_transform_first(m) if args.transform_first else m
    check_picture_file(args.output, m)
    reference = None if args.reference is None else fit_reference(picture_from(args.reference, args), m)
    solver = None if args.solver is None else as_solver(args.solver)
    with progress_bar("Recovering") as progress:
        recovery = recover(m, solver=solver, snr=args.snr, progress=progress, **asdict(options))
    if args.solver is None:
        usual = usual_solver(m if args.snr is None else replace(m, noise=recovery.noise))
        log.info("Used %s, the default for %s. --solver chooses another.", *usual)
    lines = [*args.shapes, *recovery.notes]
    gain = 1.0
    shift = 0.0
    if m.remarks is None:
        lines.insert(0, f"Read {count_taken(m):,} measurements from a measurement file.")
    if reference is not None:
        reference, m = on_one_scale(reference, m, recovery)
        gain, shift = reference.gain, reference.shift
    if (gain, shift) != (1, 0):
        formula = f"{gain:.5g} × the recovery" + (f" {shift:+.4g}" if shift else "")
        lines.append(f"{args.reference} is on another scale. It is compared with {formula}.")
    scaled = save_recovery(args.output, m, recovery.image, gain, shift)
    if scaled is not None:
        why = "The intensities are uncalibrated, so they are" if m.value_range is None else "The intensities are"
        lines.append(f"{why} scaled: {scaled[0]:.4g} is black and {scaled[1]:.4g} is white. -o NAME.npy keeps them.")

    report = {"image": args.file, **recovery_report(m, recovery, options, reference), "scaled": scaled}
    report |= {"notes": lines, "warnings": recovery.warnings}
    report["results"][0]["file"] = args.output
    if args.json:
        for line in lines:
            log.info(line)
        say_json(report)
        return
    for line in lines:
        say(line)
    if reference is not None:
        print_results(report)
    size = f"{dimensions(recovery.image.shape[:2])} pixels (height × width)"
    say(f"Recovered {size} with {recovery.solver} in {recovery.seconds:.2f} s, and wrote {args.output}")
