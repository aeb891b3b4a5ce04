"""`csimage recover`."""

from __future__ import annotations

import math
from argparse import Namespace
from dataclasses import asdict, replace

import numpy as np

from csimage import limits
from csimage.cli.console import log, progress_bar, say, say_json
from csimage.cli.printing import print_results
from csimage.cli.settings import basis_from, inputs, options_from, picture_from
from csimage.errors import InputError
from csimage.io.pattern_files import read_patterns, read_readings, read_sampling
from csimage.measurements import Measurements, split_basis
from csimage.pipeline.metrics import value_scale
from csimage.pipeline.recovering import Recovery, default_solver, recover
from csimage.pipeline.references import fit_reference, on_one_scale, recovery_report
from csimage.pipeline.saving import check_picture_file, save_recovery
from csimage.sensing.kinds import WHOLE


def _from_file(args: Namespace) -> Measurements:
    if flags := [
        flag for flag in ("pixel_order", "pad", "peak", "sampling", "pairs") if getattr(args, flag) not in (None, False)
    ]:
        raise InputError(
            f"--{flags[0].replace('_', '-')} is for your own measurements, with --phi, --matrix or --plan."
        )
    m, (name, dictionary) = Measurements.load(args.file, no_limits=args.no_limits), split_basis(basis_from(args))
    if m.K is not None and (name not in (None, m.basis) or dictionary is not None):
        raise InputError(f"{args.file} was sparsified in the {m.basis} basis, so leave out --basis.")
    return replace(m, basis=name, dictionary=dictionary) if name else m


def _from_instrument(args: Namespace) -> Measurements:
    if args.matrix is None and args.plan is None and (args.phi is None or args.shape is None):
        raise InputError("Your own measurements need both --phi FILE and --shape H W; or --matrix, or --plan.")
    shape = args.shape and tuple(args.shape)
    if shape:
        limits.check_limit("the number of pixels", math.prod(shape), limits.PIXELS, args.no_limits)
    if shape and args.matrix:
        limits.check_whole_picture(shape, args.no_limits)
    orders = WHOLE[args.matrix].samplings if args.matrix else ()
    m = Measurements.from_arrays(
        read_readings(args.file, page=args.page, no_limits=args.no_limits),
        None if args.phi is None else read_patterns(args.phi, shape, no_limits=args.no_limits),
        shape=shape,
        pixel_order=args.pixel_order or "row",
        basis=basis_from(args),
        pad=args.pad,
        matrix=args.matrix,
        sampling=args.sampling and read_sampling(args.sampling, orders),
        pairs=args.pairs,
        seed=args.seed,
        plan=args.plan,
    )
    m.sensing.check_size(args.no_limits)
    return m if args.peak is None else replace(m, value_range=value_scale(np.zeros(1), args.peak)[0], peak=args.peak)


def _findings(args: Namespace, m: Measurements, recovery: Recovery) -> list[str]:
    """What was learned from a user's own measurements."""
    lines = []
    if recovery.offset:
        lines.append(f"Took an offset of {recovery.offset:.4g} off every reading.")
    if args.snr is None and recovery.noise:
        snr = 10 * math.log10(max(np.mean(np.abs(m.y - recovery.offset) ** 2) / recovery.noise**2 - 1, 1e-10))
        lines.append(f"The noise is about {recovery.noise:.2g}, an SNR of {snr:.0f} dB. --snr states another.")
    if recovery.held_out_error is None:
        return [*lines, "There are too few measurements, or they vary too little, to check any held-out ones."]
    return [
        *lines,
        f"Held-out error: {recovery.held_out_error:.2f}, where 0 is perfect and 1 is no better than a flat picture.",
    ]


def run(args: Namespace) -> int:
    inputs(args, args.file).protect(args.output)
    own = any(flag is not None for flag in (args.phi, args.shape, args.matrix, args.plan))
    m, options = _from_instrument(args) if own else _from_file(args), options_from(args)
    check_picture_file(args.output, m)
    reference = None if args.reference is None else fit_reference(picture_from(args.reference, args), m)
    with progress_bar("Recovering") as progress:
        recovery = recover(m, solver=args.solver, snr=args.snr, progress=progress, **asdict(options))
    if args.solver is None:
        usual = default_solver(m if args.snr is None else replace(m, noise=recovery.noise))
        log.info("Used %s, the default for %s. --solver chooses another.", *usual)
    lines, gain, shift = _findings(args, m, recovery) if m.noise is None else [], 1.0, 0.0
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
    report["results"][0]["file"] = args.output
    for line in lines:
        (log.info if args.json else say)(line)
    if args.json:
        say_json(report)
        return 0
    if reference is not None:
        print_results(report)
    size = f"{m.shape[1]}×{m.shape[0]}"
    say(f"Recovered {size} pixels with {recovery.solver} in {recovery.seconds:.2f} s, and wrote {args.output}")
    return 0
