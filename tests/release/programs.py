"""Whole programs that a release accepted. `python tests/release/programs.py FOLDER` records what they give there."""

import contextlib
import io
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.io
import scipy.linalg
import scipy.sparse

import csimage
from csimage.cli import main


def scene(height, width):
    rows, columns = np.ogrid[:height, :width]
    return 100.0 + 80 * (rows > height // 3) * (columns < width // 2) + 30 * np.sin(rows / 5 + columns / 7)


def command(*words):
    with contextlib.redirect_stdout(io.StringIO()):
        assert main([*map(str, words), "-o", "x.npy"]) == 0
    return np.load("x.npy")


def y_beside_a_struct():
    m = csimage.measure(scene(16, 24).astype(np.uint8), K=6)
    scipy.io.savemat("y.mat", {"y": m.y, "info": {"gains": np.ones(4), "note": "a run"}})
    np.save("phi.npy", m.phi)
    return command("recover", "y.mat", "--phi", "phi.npy", "--shape", 16, 24, "--solver", "bp")


def one_tile_past_the_limit():
    phi = np.random.default_rng(0).standard_normal((80, 65 * 65))
    image = np.outer(np.cos(np.pi * (np.arange(65) + 0.5) * 2 / 65), np.ones(65)) + 3
    m = csimage.Measurements.from_arrays(phi @ image.ravel(), phi, shape=(65, 65))
    assert m.tile == 65 and np.array_equal(m.phi, phi)
    np.savez("own.npz", y=m.y, phi=phi)
    words = ["own.npz:y", "--phi", "own.npz:phi", "--shape", 65, 65, "--no-limits"]
    return np.stack([command("recover", *words, "--solver", solver) for solver in ("omp", "fbp")])


def fields_replaced():
    m = csimage.measure(scene(16, 24).astype(np.uint8), K=4)
    return csimage.recover(replace(m, y=m.y[:, :28], phi=m.phi[:28]), solver="bp").image


def walsh_bands_with_gaps():
    y = scipy.linalg.hadamard(256) @ np.dstack([scene(16, 16), scene(16, 16).T]).reshape(256, 2)
    y[200] = np.nan
    m = csimage.Measurements.from_arrays(y, matrix="walsh", sampling="natural", shape=(16, 16))
    return csimage.recover(m, solver="least-squares").image


def coils_last():
    coils = np.dstack([scene(20, 24), 1j * scene(20, 24)[::-1]])
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(coils, (0, 1)), axes=(0, 1), norm="ortho"), (0, 1))
    m = csimage.Measurements.from_arrays(kspace, matrix="fourier")
    assert m.shape == (20, 24, 2) and m.tile is None and m.phi is None and len(m.y) == 2
    return csimage.recover(m).image


def a_scan_with_empty_cells():
    heights = np.where(np.random.default_rng(0).random((20, 24)) < 0.5, scene(20, 24), np.nan)
    np.savetxt("scan.csv", heights, delimiter=",")
    return command("recover", "scan.csv", "--matrix", "pixels", "--solver", "least-squares")


def a_log_with_a_title_a_clock_and_pairs():
    signed = scipy.linalg.hadamard(64) @ scene(8, 8).ravel()
    readings = np.column_stack([signed[0] + signed, signed[0] - signed]).ravel() / 2
    lines = [f"{0.02 * at:.2f};{value:.4f} V" for at, value in enumerate(readings)]
    Path("log.csv").write_text("Bench 2\nTime (s);Signal\n" + "\n".join(lines))
    m = csimage.Measurements.from_file("log.csv", matrix="walsh", sampling="natural", shape=(8, 8), pairs=True)
    return csimage.recover(m, solver="least-squares").image


def own_coil_maps():
    ramp = np.broadcast_to(np.linspace(0.2, 1.3, 12), (10, 12))
    maps = np.stack([np.cos(ramp), 1j * np.sin(ramp)])
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(maps * scene(10, 12), (1, 2)), norm="ortho"), (1, 2))
    m = csimage.Measurements.from_arrays(kspace, matrix="fourier", maps=maps)
    m.save("sense.npz")
    return csimage.recover(csimage.Measurements.load("sense.npz"), solver="least-squares").image


def a_sweep_and_its_summary():
    study = csimage.sweep(scene(16, 24).astype(np.uint8), solvers="omp,bp", M=[16, 24], K=8, seeds=2)
    return np.array(
        [row["psnr_original"] for row in study.rows] + [row["psnr_original_mean"] for row in study.summary()]
    )


def own_solvers_beside_ours():
    def with_defaults(A, y, K=3, eps=0.1, sigma=2.0, alpha=0.5):
        return alpha * sigma * csimage.solvers.omp(A, y, k_max=K, eps=eps).x

    def with_k(A, y, k=1, precondition=False):
        return csimage.solvers.sp(A, y, k=k, precondition=precondition)

    solvers = ["fbp:4/3", "omp:k_max=9", "bp", with_defaults, with_k]
    picture = scene(16, 24).astype(np.uint8)
    results = [one for snr in (None, 30) for one in csimage.compare(picture, K=6, snr=snr, solvers=solvers).results]
    study = csimage.study("noise", solvers=["fbp", *solvers], N=40, trials=2, signal="cars")
    return np.array([min(one.psnr_original, 99) for one in results] + [row["distortion_db"] for row in study.rows])


def baselines_settings_and_varied_parameters():
    def scaled(A, y, k, gain=1.0):
        return gain * csimage.solvers.htp(A, y, k=k, max_iterations=10**30).x

    picture = scene(16, 24).astype(np.uint8)
    names = ["gomp:atoms=2", "sl0:decay=0.7", "amp:threshold=1.2", "stomp:threshold=2", "bp:normalize=yes", "spl"]
    results = csimage.compare(picture, K=6, solvers=[*names, csimage.solver(scaled, precondition=True)]).results
    swept = csimage.sweep(picture, solvers=["omp", scaled], k_max=4, vary={"k_max": [6, 9], "gain": [0.9]})
    study = csimage.study("rates", solvers="fbp,samp", N=40, K=[3, 9], trials=3, vary={"k_max": [8]}, signal="cars")
    problem = csimage.solvers.problem.Problem(csimage.solvers.problem.Dictionary(np.eye(3)), np.ones(3), eps=0.0)
    psnrs = [one.psnr_original for one in results] + [row["psnr_original"] for row in swept.rows]
    return np.array([*psnrs, *(row["exact_rate"] for row in study.rows), problem.dictionary.A.sum()])


PROGRAMS = {
    "0.1.0": [y_beside_a_struct, one_tile_past_the_limit, fields_replaced],
    "0.2.0": [fields_replaced, walsh_bands_with_gaps, coils_last, a_scan_with_empty_cells],
    "0.3.0": [a_log_with_a_title_a_clock_and_pairs, own_coil_maps, a_sweep_and_its_summary],
    "0.4.0": [own_solvers_beside_ours],
    "0.5.0": [baselines_settings_and_varied_parameters],
}


def run(program):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return program()


if __name__ == "__main__":
    results = {program.__name__: run(program).astype(np.float32) for program in PROGRAMS[csimage.__version__]}
    np.savez_compressed(Path(sys.argv[1], "programs.npz"), **results)
