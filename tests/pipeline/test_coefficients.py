"""`transform`, `psnr` and `csimage sparsify`, against SciPy, PyWavelets and scikit-image."""

import json
import os
import runpy
import shlex
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import pywt
import scipy.fft
import scipy.linalg
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

import csimage
from csimage import InputError

CASES = [(name, tile) for name in ("haar", "dct", "fourier", "db2", "bior4.4") for tile in (8, (4, 6), None)]


@pytest.fixture(scope="module")
def odd(colour):
    return colour[:37, :29]


@pytest.mark.parametrize(("name", "tile"), [*CASES, ("hadamard", 4)])
def test_it_turns_back_and_cut_to_k_it_is_sparsify(odd, name, tile):
    coefficients = csimage.transform(odd, name, tile)
    np.testing.assert_allclose(coefficients.image(), odd, atol=1e-6)
    kept = coefficients.keep(3)
    np.testing.assert_allclose(kept.image(), csimage.sparsify(odd, 3, basis=name, tile=tile), atol=1e-6)
    tiles = 1 if tile is None else kept.values[..., 0].size // np.prod(np.broadcast_to(tile, 2))
    assert 2 * tiles < np.count_nonzero(kept.values[..., 0]) <= 3 * tiles < np.count_nonzero(coefficients.values)


def test_the_dct_and_the_fourier_basis_are_scipys(odd):
    grey = odd[..., 0].astype(float)
    np.testing.assert_allclose(csimage.transform(grey, "dct", None).values, scipy.fft.dctn(grey, norm="ortho"))
    tile = csimage.transform(grey, "dct").values[8:16, 16:24]
    np.testing.assert_allclose(tile, scipy.fft.dctn(grey[8:16, 16:24], norm="ortho"), atol=1e-9)
    real, spectrum = csimage.transform(grey, "fourier", None).values, scipy.fft.fft2(grey, norm="ortho")
    assert (real[2, 3] + 1j * real[-2, -3]) / 2**0.5 == pytest.approx(spectrum[2, 3])
    np.testing.assert_allclose(real.ravel(), grey.ravel() @ csimage.basis("fourier", grey.shape), atol=1e-8)


@pytest.mark.parametrize("name", ["haar", "sym4", "bior4.4"])
def test_a_whole_pictures_wavelets_are_those_of_pywavelets(face, name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        levels = pywt.wavedec2(face[:64, :32].astype(float), name, "periodization", level=5)
    np.testing.assert_allclose(
        csimage.transform(face[:64, :32], name, None).values, pywt.coeffs_to_array(levels)[0], atol=1e-8
    )


def test_hadamards_atoms_are_scipys_rows_in_the_order_of_their_sign_changes():
    atoms = csimage.basis("hadamard", (1, 8)).T * 8**0.5
    assert sorted(atoms.round().tolist()) == sorted(scipy.linalg.hadamard(8).tolist())
    assert np.count_nonzero(np.diff(atoms.round()), axis=1).tolist() == list(range(8))


def test_edited_values_count_and_wrong_ones_are_refused(odd):
    coefficients = csimage.transform(odd, "haar")
    coefficients.values = 2 * coefficients.values
    np.testing.assert_allclose(coefficients.image(), 2.0 * odd, atol=1e-9)
    assert "<img" in coefficients.keep(1)._repr_html_()
    coefficients.values = coefficients.values[:8]
    with pytest.raises(InputError, match="keep the shape"):
        coefficients.image()
    with pytest.raises(InputError, match="as many independent atoms"):
        csimage.transform(odd, "overcomplete-dct")


def test_psnr_is_scikit_images(odd):
    assert csimage.psnr(odd, odd // 2) == pytest.approx(peak_signal_noise_ratio(odd, odd // 2))
    assert csimage.psnr(odd / 255, odd // 2 / 255) == pytest.approx(csimage.psnr(odd, odd // 2))
    assert csimage.psnr(odd, odd) == np.inf
    with pytest.raises(InputError, match="37×29×3"):
        csimage.psnr(odd, odd[1:])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "tile"),
    [("--K 1,6 --basis haar,overcomplete-dct", 8), ("--tile none --K 0.02,100 --basis fourier,bior4.4", None)],
)
def test_the_command_keeps_colour_and_its_table_report_and_pictures_agree(cli, odd, words, tile):
    Image.fromarray(odd).save("photo.png")
    done = cli("sparsify", "photo.png", *words.split(), "--zoom", "10,10,8", "--format", "svg")
    results = json.loads(Path("csimage-out/photo-sparsified/report.json").read_text())["results"]
    assert len(results) == 4
    for result in results:
        expected = csimage.sparsify(odd, result["K"], basis=result["basis"], tile=tile).clip(0, 255)
        assert np.abs(csimage.read_image(result["file"]) - expected).max() <= 0.501
        assert f"{csimage.psnr(odd, expected):.2f} dB" in done.out
    assert "rows 6 to 13" in Path("csimage-out/photo-sparsified/sparsify.svg").read_text("utf-8")


@pytest.mark.slow
def test_with_an_orthonormal_basis_it_compiles_nothing(cli):
    code = "import csimage.engine.compiled as c, csimage.cli as cli; c._Kernel._dispatcher = None\n"
    subprocess.run([sys.executable, "-c", code + "exit(cli.main(['sparsify', 'face.png', '--K', '1:9']))"], check=True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--K 65", "64 pixels"),
        ("--K none", "needs numbers"),
        ("--tile none --basis hadamard", "whole picture"),
        ("--tile 6 --basis hadamard", "powers of two"),
        ("--zoom 99,0", "outside"),
    ],
)
def test_the_command_refuses_what_it_cannot_show(refused, words, cause):
    assert cause in refused("sparsify", "face.png", *words.split())


def test_a_psnr_of_zero_is_not_printed_as_exact(cli):
    np.save("two.npy", np.array([[4.0, 2.0], [0.0, 0.0]]))  # Without the 2, the mean squared error is 1.
    np.save("identity.npy", np.eye(4))
    done = cli("sparsify", "two.npy", "--tile", 2, "--K", 1, "--basis", "identity.npy", "--peak", 1)
    assert "0.00 dB" in done.out and "exact" not in done.out


def test_a_folder_of_pictures_that_is_named_sparsify_is_still_compared(cli):
    Path("sparsify").mkdir()
    Path("face.png").rename("sparsify/face.png")
    assert cli("sparsify", "--solver", "omp", "--no-figure", "--json").reports[0]["results"][0]["solver"] == "omp"


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        "wide.png --solver omp --no-figure",
        "wide.png --solver omp --seeds 2",
        "measure wide.png -o m.npz",
        "sparsify wide.png --K 3 --basis dct",
        "experiment image wide.png --solver omp --trials 1",
        "learn wide.png -o atoms.npy --atoms 4 --tile 2 --K 1",
    ],
)
def test_each_command_reduces_the_picture_and_says_so(cli, colour, words):
    Image.fromarray(colour[:48]).save("wide.png")
    assert "educed" in cli(*words.split(), "--resize", 32).out


def test_reducing_is_pillows_and_never_enlarges(face):
    reduced = csimage.compare(face[:48], resize=32, solvers="omp")
    expected = Image.fromarray(face[:48]).resize((32, 16), Image.Resampling.LANCZOS)
    assert np.abs(reduced.original - np.asarray(expected, float)).mean() < 0.5 and reduced.settings["resize"] == 32
    kept = csimage.compare(face[:48], resize=500, solvers="omp")
    assert np.array_equal(kept.original, face[:48]) and kept.settings["resize"] is None


def test_only_a_large_photograph_in_small_tiles_gets_the_hint(cli, camera):
    Image.fromarray(np.tile(camera[:8], 4)).save("long.png")
    quick = ["--solver", "omp", "--no-figure"]
    assert "--resize" in cli("long.png", *quick).out
    assert "--resize" not in cli("long.png", "--tile", 4, *quick).out + cli("face.png", *quick).out


def test_start_quotes_its_own_path(monkeypatch, tmp_path):
    script = tmp_path / "my course" / "start.py"
    script.parent.mkdir()
    script.write_bytes((Path(__file__).parents[2] / "start.py").read_bytes())
    monkeypatch.setenv("CSIMAGE_COMMAND", "")
    monkeypatch.setattr("csimage.cli.main", lambda: os.environ["CSIMAGE_COMMAND"])
    with pytest.raises(SystemExit) as stopped:
        runpy.run_path(str(script))
    assert shlex.split(stopped.value.code) == ["uv", "run", str(script)]


@pytest.mark.parametrize("tile", [65, np.int64(65), [65, 65]])
def test_the_limit_on_a_tile_holds_however_its_size_is_given(tile):
    with pytest.raises(csimage.InputError, match="tile's side"):
        csimage.transform(np.eye(8), "dct", tile=tile)
