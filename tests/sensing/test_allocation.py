"""A number of measurements for each tile."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csimage
from csimage import InputError
from csimage.methods.table import SOLVERS
from csimage.sensing.allocation import adaptive_counts, first_count
from csimage.sensing.tiles import to_tiles


@given(seed=st.integers(0, 999), side=st.integers(1, 12), share=st.floats(0, 1), flat=st.floats(0, 1))
def test_the_total_never_passes_the_budget_and_nearly_reaches_it(seed, side, share, flat):
    rng = np.random.default_rng(seed)
    N = side * side
    M, phi = max(1, round(share * N)), rng.standard_normal((N, N))
    tiles = rng.standard_normal((1, 30, N)) * rng.lognormal(0, 3, (30, 1)) * (rng.random((30, 1)) > flat) + 5
    counts = adaptive_counts(tiles @ phi[: first_count(M)].T, phi, M)
    assert first_count(M) <= counts.min() and counts.max() <= N
    assert 30 * (M - max(1, N // 32)) <= counts.sum() <= 30 * M


def test_each_tile_gets_the_first_rows_and_detail_gets_more(face):
    picture = np.vstack([face[:16], np.full((16, 96), 90, np.uint8)])
    m = csimage.measure(picture, M=24, allocation="adaptive")
    assert m.counts.shape == (4, 12) and m.M == m.counts.mean() <= 24
    assert (m.counts[2:] == 12).all() and m.counts[:2].min() > 12
    assert np.array_equal(m.phi[:24], csimage.measure(picture, M=24).phi)
    for tile, y, count in zip(to_tiles(picture, 8)[0], m.y, m.counts.ravel(), strict=True):
        np.testing.assert_allclose(y[:count], m.phi[:count] @ tile)
        assert not y[count:].any()


def test_the_rule_sees_only_the_first_measurements(face):
    first = csimage.measure(face[:8], M=16).phi
    unseen = np.linalg.svd(first)[2][-1].reshape(8, 8)
    changed = face[:8].astype(float)
    changed[:, :8] += 500 * unseen
    before, after = (csimage.measure(one, allocation="adaptive", peak=999).counts for one in (face[:8], changed))
    assert np.array_equal(before, after)


@pytest.mark.filterwarnings("ignore::csimage.InputWarning")
@pytest.mark.parametrize("name", SOLVERS)
def test_equal_counts_give_what_an_even_allocation_gives(colour, name):
    picture, solver = colour[:20, :27], f"{name}:k=6" if SOLVERS[name].needs_k else name
    even = csimage.compare(picture, M=32, K=None, solvers=solver).results[0]
    counted = csimage.compare(picture, allocation=np.full((3, 4), 32), solvers=solver).results[0]
    assert counted.psnr_original == pytest.approx(even.psnr_original, abs=0.1)


@pytest.mark.parametrize("matrix", ["gaussian", "sparse", "hadamard"])
@pytest.mark.parametrize("solver", ["bp", "linear", "shrink"])
def test_a_recovery_fits_each_tiles_own_measurements(face, matrix, solver):
    counts = np.random.default_rng(0).integers(1, 65, (3, 4))
    m = csimage.measure(face[:24, :32], allocation=counts, matrix=matrix)
    image = csimage.recover(m, solver=solver).image
    np.testing.assert_allclose(m.operator @ image.ravel(), m.y.ravel(), atol=1e-4 * np.abs(m.y).max())


@pytest.mark.parametrize("snr", [None, 40])
def test_it_beats_an_even_allocation_in_a_sweep_that_says_so(camera, snr):
    picture = camera[64:192, 128:256]
    found = csimage.sweep(picture, allocation=["even", "adaptive"], basis="dct", snr=snr, solvers="bp,shrink")
    assert [(row["allocation"], row["K"]) for row in found.rows] == [("even", None)] * 2 + [("adaptive", None)] * 2
    even, adaptive = np.reshape([row["psnr_original"] for row in found.rows], (2, 2))
    assert (adaptive > even + 0.5).all() and "adaptive" in found._repr_html_()


def test_a_default_that_differs_from_tile_to_tile_is_not_reported_as_one_value(face):
    (result,) = csimage.compare(face, allocation="adaptive", solvers="fbp", alpha=4).results
    assert (result.settings["alpha"], result.settings["k_max"]) == (4, None)


def test_the_command_reads_counts_from_a_file_and_draws_them(cli):
    np.savetxt("counts.csv", np.tile([20, 44], (12, 6)), "%d", ",")
    done = cli("face.png", "--allocation", "counts.csv", "--solver", "omp", "--format", "svg")
    assert "M = 32 of 64 on average, supplied counts" in done.out
    assert "from 20 (dark) to 44 (light)" in Path("csimage-out/face/comparison.svg").read_text("utf-8")
    assert "adaptive sampling" in cli("face.png", "--allocation", "adaptive", "--solver", "omp", "--no-figure").out


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"allocation": np.full((12, 12), 65)}, "from 1 to 64, but this one has 65"),
        ({"allocation": np.zeros((12, 12))}, "has 0"),
        ({"allocation": np.full((12, 12), 2.5)}, "has 2.5"),
        ({"allocation": np.full((12, 11), 9)}, "12×11, but the picture has 12×12 tiles"),
        ({"allocation": np.full((12, 12), 9), "M": 9}, "Leave out M"),
        ({"allocation": "adaptive", "K": 17}, r"least count of a tile \(16\)"),
        ({"allocation": np.tile([16, 48], (12, 6)), "solvers": "sp:k=20"}, "sp:k=20: k"),
        ({"allocation": "adaptiv"}, "even, adaptive"),
        ({"allocation": "adaptive", "matrix": "scrambled"}, "for tiles"),
    ],
)
def test_a_bad_allocation_is_refused(face, settings, cause):
    with pytest.raises(InputError, match=cause):
        csimage.compare(face, **settings)
