"""Parallel MRI beside BART, which must be on the path (Debian's `bart`). Needs the reference data.

Usage: python scripts/bench/parallel_mri.py [quality] [held_out] [simulated] [speed] [volume]
PSNR is against the full data's root sum of squares, after the best gain, inside the head.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from common import SHARED, measured_command, race, table, write_cfl
from reference import coil_maps
from scipy.ndimage import binary_fill_holes

import csimage
from csimage.engine.parallel import no_progress
from csimage.instruments.coils import coil_model
from csimage.methods.table import SOLVERS
from csimage.priors.loop.restoring import restore
from csimage.priors.loop.window import InverseProblem
from csimage.sensing.fourier import centred_fft, centred_ifft

DATA = SHARED / "instruments"
MASKS = ("4-regular", "4-lines", "4-poisson", "8-folded-regular", "8-folded-poisson", "16-poisson")
WEIGHTS = (0.001, 0.002, 0.005, 0.01, 0.02)


def case(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Full k-space, and a mask."""
    own_file = DATA / f"coils-{name}.npy"
    mask = np.load(own_file) if own_file.exists() else np.load(DATA / "coil-masks.npz")[name]
    return np.load(DATA / f"coils-{name.rpartition('-')[0]}.npy"), mask != 0


def psnr(image: np.ndarray, full: np.ndarray) -> float:
    truth = np.linalg.norm(centred_ifft(full), axis=0)
    head = binary_fill_holes(truth > 0.08 * truth.max())
    ours, theirs = image[head], truth[head]
    return 10 * np.log10(truth.max() ** 2 / np.mean((ours * (ours @ theirs) / (ours @ ours) - theirs) ** 2))


def ours(kspace: np.ndarray, solver: str) -> np.ndarray:
    return csimage.recover(csimage.Measurements.from_arrays(kspace, matrix="fourier"), solver=solver).image


def bart(scratch: Path, sets: int, weights: tuple[float, ...]) -> list[np.ndarray]:
    """`ecalib` on the file k, and then `pics` for each weight."""
    run = partial(subprocess.run, cwd=scratch, check=True, capture_output=True)
    run(["bart", "ecalib", "-m", str(sets), "k", "maps"])
    images = []
    for weight in weights:
        run(["bart", "pics", "-S", "-e", "-i", "100", "-R", f"W:3:0:{weight}", "k", "maps", "x"])
        images.append(np.linalg.norm(np.atleast_3d(csimage.read_array(scratch / "x.cfl")), axis=2))
    return images


def for_bart(scratch: Path, kspace: np.ndarray) -> None:
    write_cfl(scratch / "k", np.moveaxis(kspace, 0, 2)[:, :, None])


def against_bart(scratch: Path, cases: dict[str, tuple[np.ndarray, np.ndarray]]) -> None:
    scores = {}
    for name, (full, mask) in cases.items():
        for_bart(scratch, full * mask)
        best = max(psnr(image, full) for image in bart(scratch, 1 + ("folded" in name), WEIGHTS))
        scores[name] = [best, *(psnr(ours(full * mask, solver), full) for solver in ("tv", "shrink", "lowrank"))]
    scores["mean"] = np.mean(list(scores.values()), axis=0)
    rows = [[name, *(f"{score:.2f}" for score in row)] for name, row in scores.items()]
    table(["PSNR (dB)", "BART's best weight", "tv", "shrink", "lowrank"], rows)


def quality(scratch: Path) -> None:
    against_bart(scratch, {name: case(name) for name in MASKS})


def simulated_slice(coils: int, shape: tuple[int, int], seed: int) -> tuple[np.ndarray, np.ndarray]:
    """A photograph in the outline of a head, with a smooth phase and correlated noise; and a mask of lines."""
    rng, (down, across) = np.random.default_rng(seed), np.ogrid[-1 : 1 : shape[0] * 1j, -1 : 1 : shape[1] * 1j]
    scene = np.tile(csimage.read_image("sample:camera")[::2, ::2], (3, 2))[: shape[0], : shape[1]] + 30.0
    picture = scene * (np.hypot(down, 1.1 * across) < 0.9) * np.exp(1j * (down + across**2))
    white = rng.standard_normal((coils, *shape, 2)) @ [1, 1j]
    lines = np.arange(shape[1]) - shape[1] // 2
    mask = np.broadcast_to((np.abs(lines) < 12) | (lines % min(coils, 4) == 0), shape)
    return centred_fft(picture * coil_maps(coils, shape)) + white + 0.4 * np.roll(white, 1, axis=0), mask


def simulated(scratch: Path) -> None:
    against_bart(scratch, {f"{coils} coils": simulated_slice(coils, (192, 192), coils) for coils in (2, 4, 8, 16, 32)})


def held_out(_: Path) -> None:
    kspace, held = np.load(DATA / "coils-8.npy"), np.load(DATA / "coil-masks.npz")["8-held-out"] != 0
    mask = (kspace != 0).any(axis=0) & ~held
    model, rows = coil_model(kspace[:, mask].astype(complex), mask), []
    for name in ("shrink", "lowrank"):
        ((_, image),) = restore(
            SOLVERS[name].load(), InverseProblem(model.operator, model.y[None], model.noise), 2, no_progress
        )
        error = np.linalg.norm((model.kspace(image) - kspace)[:, held]) / np.linalg.norm(kspace[:, held])
        rows.append([name, f"{error:.3f}"])
    table(["coils-8", "relative error of the held-out samples"], rows)


def speed(scratch: Path) -> None:
    rows = []
    for name in MASKS:
        for_bart(scratch, np.multiply(*case(name)))
        command = partial(
            measured_command, "recover", scratch / "k.cfl", "--matrix", "fourier", "-o", scratch / "x.png"
        )
        seconds, _ = race({"ours": command, "bart": partial(bart, scratch, 1 + ("folded" in name), WEIGHTS[:1])}, 3)
        rows.append(
            [name, f"{seconds['ours']:.1f} s", f"{seconds['bart']:.1f} s", f"{seconds['ours'] / seconds['bart']:.2f}"]
        )
    table(["the whole command", "shrink", "ecalib and one pics", "ratio"], rows)


def volume(scratch: Path) -> None:
    rows = []
    for slices in (4, 16):
        with h5py.File(scratch / "volume.h5", "w") as file:
            file["ismrmrd_header"] = "<reconSpace><matrixSize><x>320</x><y>320</y></matrixSize></reconSpace>"
            kspace = file.create_dataset("kspace", (slices, 16, 640, 320), np.complex64)
            for index in range(slices):
                full, mask = simulated_slice(16, (320, 320), index)
                oversampled = np.pad(centred_ifft(full * mask, (1,)), ((0, 0), (160, 160), (0, 0)))
                kspace[index] = centred_fft(oversampled, (1,))
        seconds, megabytes = measured_command(
            "recover", scratch / "volume.h5", "--matrix", "fourier", "-o", scratch / "x.npy"
        )
        rows.append([slices, f"{seconds:.0f} s", f"{seconds / slices:.1f} s", f"{megabytes:.0f} MB"])
    table(["slices of 16 × 640 × 320", "time", "for each", "peak memory"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", csimage.InputWarning)
    parts = {part.__name__: part for part in (quality, held_out, simulated, speed, volume)}
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))
