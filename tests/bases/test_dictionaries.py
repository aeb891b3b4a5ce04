"""Any Ψ for a tile: the named ones, a user's own, and what is said of those that do not suit."""

import csv
import itertools
import warnings

import numpy as np
import pytest
import pywt
import scipy.linalg
from sklearn.linear_model import orthogonal_mp

import csimage
from csimage import InputError, InputWarning
from csimage.bases.tile_basis import TileBasis, basis_matrix
from csimage.sensing.matrices import MATRICES, sensing_matrix
from csimage.solvers import bp, fbp, omp

NAMES = ["pixels", "fourier", "haar", "dct", "bior4.4", "overcomplete-dct"]
OVERCOMPLETE = basis_matrix("overcomplete-dct", 8)


def test_the_real_fourier_basis_is_orthonormal_with_one_frequency_in_each_atom():
    for tile in (5, 8):
        psi = basis_matrix("fourier", tile)
        np.testing.assert_allclose(psi.T @ psi, np.eye(tile * tile), atol=1e-12)
        spectra = np.abs(np.fft.fft2(psi.T.reshape(-1, tile, tile)))
        assert set(np.sum(spectra > 1e-9, axis=(1, 2))) == {1, 2}


@pytest.mark.filterwarnings("ignore:Level value")
def test_a_biorthogonal_wavelets_atoms_are_those_that_pywavelets_synthesises():
    _, places = pywt.coeffs_to_array(pywt.wavedec2(np.zeros((8, 8)), "bior4.4", "periodization", level=3))
    for atom, impulse in zip(basis_matrix("bior4.4", 8).T, np.eye(64), strict=True):
        levels = pywt.array_to_coeffs(impulse.reshape(8, 8), places, output_format="wavedec2")
        expected = pywt.waverec2(levels, "bior4.4", "periodization").ravel()
        np.testing.assert_allclose(atom, expected / np.linalg.norm(expected), atol=1e-9)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("K", [1, 3])
def test_sparsifying_keeps_k_atoms_and_not_one_more(name, K):
    psi = basis_matrix(name, 4)
    tiles = np.random.default_rng(0).standard_normal((5, 16))
    for sparse in TileBasis(name, 4).keep(tiles, K):
        supports = np.array([*itertools.combinations(range(psi.shape[1]), K)])
        atoms = psi.T[supports]
        fitted = np.linalg.solve(atoms @ atoms.mT + 1e-12 * np.eye(K), (atoms @ sparse)[..., None]).mT @ atoms
        assert np.linalg.norm(fitted[:, 0] - sparse, axis=1).min() < 1e-6 < np.linalg.norm(sparse)


def test_an_overcomplete_basis_sparsifies_at_least_as_well_as_scikit_learn(face):
    tiles = face.reshape(12, 8, 12, 8).swapaxes(1, 2).reshape(-1, 64).astype(float)
    theirs = (OVERCOMPLETE @ orthogonal_mp(OVERCOMPLETE, tiles.T, n_nonzero_coefs=6)).T
    ours = TileBasis("overcomplete-dct", 8).keep(tiles, 6)
    assert np.linalg.norm(ours - tiles) <= np.linalg.norm(theirs - tiles)


@pytest.mark.parametrize("name", NAMES)
def test_a_named_basis_survives_a_file_and_equals_its_matrix(face, tmp_path, name):
    csimage.measure(face, M=40, K=3, basis=name).save(tmp_path / "m.npz")
    named = csimage.recover(csimage.Measurements.load(tmp_path / "m.npz"), solver="omp").image
    own = csimage.recover(csimage.measure(face, M=40, K=3, basis=basis_matrix(name, 8)), solver="omp").image
    np.testing.assert_allclose(named, own, atol=1e-3)
    assert np.median(np.abs(named - csimage.sparsify(face, K=3, basis=name))) < 1e-3


def test_a_sweep_takes_named_bases_and_files_together(cli, face, tmp_path):
    np.save(tmp_path / "face.npy", face)
    np.save(tmp_path / "mine.npy", OVERCOMPLETE)
    np.save(tmp_path / "other.npy", basis_matrix("dct", 8))
    bases = f"dct,overcomplete-dct,{tmp_path / 'mine.npy'},{tmp_path / 'other.npy'}"
    assert cli(tmp_path / "face.npy", "--basis", bases, "--K", 4, "--solver", "omp", "--out", tmp_path).status == 0
    with open(tmp_path / "sweep.csv", encoding="utf-8-sig") as file:
        scores = {row["basis"]: float(row["psnr_original"]) for row in csv.DictReader(file)}
    dct, overcomplete, mine, other = scores.values()
    assert (mine, other) == pytest.approx((overcomplete, dct)) and abs(dct - overcomplete) > 0.1


BALANCED = scipy.linalg.hadamard(64)[1:33][:, np.random.default_rng(0).permutation(64)]
UNSUITABLE = {
    "transpose it": {"basis": OVERCOMPLETE.T},
    "lose their mean": {"basis": OVERCOMPLETE[:, 1:]},
    "of a typical tile's energy": {"basis": np.column_stack([np.ones(64), np.eye(64)[:, 0]])},
    "cannot see a tile's mean": {"phi": BALANCED},
    "cannot see .* atoms": {"phi": basis_matrix("dct", 8).T[[0, *range(33, 64)]], "basis": "dct"},
    "as a table's index": {"basis": np.column_stack([np.arange(64), OVERCOMPLETE])},
}


@pytest.mark.parametrize("cause", UNSUITABLE)
def test_what_the_atoms_cannot_make_or_the_measurements_see_is_named(face, cause):
    with pytest.warns(InputWarning, match=cause):
        csimage.measure(face, **UNSUITABLE[cause])


ORDINARY = {
    "overcomplete": {"basis": OVERCOMPLETE},
    "scaled": {"basis": OVERCOMPLETE * np.geomspace(1e-3, 1e3, 256)},
    "pixels, none of which is flat": {"basis": np.eye(64)},
    "random": {"basis": np.random.default_rng(0).standard_normal((64, 128))},
    "symmetric": {"basis": scipy.linalg.hadamard(64)},
    "a union": {"basis": np.hstack([basis_matrix("dct", 8), basis_matrix("haar", 8)])},
    "low frequencies": {"basis": basis_matrix("dct", 8)[:, np.add.outer(range(8), range(8)).ravel() < 5]},
    "balanced, and a row of ones": {"phi": np.vstack([np.ones(64), BALANCED])},
    "mirrors": {"phi": np.random.default_rng(0).integers(0, 2, (16, 64))},
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_matrices_get_no_warning(face, kind):
    assert csimage.measure(face, **ORDINARY[kind]).tile == 8


def test_too_many_atoms_are_refused_at_once(face):
    with pytest.raises(InputError, match="100,000 atoms"):
        csimage.measure(face, basis=np.ones((64, 100_000)))


@pytest.mark.parametrize("solve", [fbp, omp, bp])
def test_solvers_find_the_same_without_a_gram_matrix(monkeypatch, solve):
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((30, 90)), rng.standard_normal((50, 90)) * (rng.random((50, 90)) < 0.08)
    expected = solve(A, x @ A.T).x
    monkeypatch.setattr("csimage.solvers.problem.LARGEST_GRAM", 10)
    np.testing.assert_allclose(solve(A, x @ A.T).x, expected, atol=1e-7)


def test_an_eps_in_the_units_of_y_is_pointed_out():
    with pytest.warns(InputWarning, match="eps is relative"):
        omp(np.eye(3), [5.0, 0, 0], eps=2.2)


def test_toeplitz_and_sparse_matrices_are_what_their_names_say():
    toeplitz, sparse = (sensing_matrix(kind, 24, 8, 3) for kind in ("toeplitz", "sparse"))
    assert np.array_equal(toeplitz, scipy.linalg.toeplitz(toeplitz[:, 0], toeplitz[0]))
    assert set(sparse.ravel()) == {0, 1} and set(sparse.sum(axis=0)) == {6}
    assert len({sensing_matrix(kind, 24, 8, 3).tobytes() for kind in MATRICES}) == len(MATRICES)


def test_the_report_has_the_mutual_coherence_and_welchs_bound(face):
    half = np.sqrt(3) / 2
    three_directions = np.array([[1, -0.5, -0.5], [0, half, -half]])  # They meet the bound.
    phi = np.column_stack([three_directions, np.zeros(2)])
    with pytest.warns(InputWarning):
        report = csimage.compare(face, phi=phi, basis=np.eye(4)[:, :3], K=1, solvers=["omp"]).report()
    assert (report["coherence"], report["welch_bound"]) == pytest.approx((0.5, 0.5))


def test_the_adaptive_solver_is_not_behind_omp_on_an_overcomplete_basis(camera):
    solvers = ["omp", "fbp-adaptive", "fbp-adaptive:refit=no"]
    results = csimage.compare(camera[64:192, 160:288], K=None, basis="overcomplete-dct", solvers=solvers).results
    by_omp, refitted, cut = (result.psnr_original for result in results)
    assert refitted > max(by_omp, cut + 1)


def test_a_step_above_k_max_is_warned_of_only_among_overcomplete_atoms(face):
    settings = {"K": None, "k_max": 8, "solvers": ["fbp"]}
    with pytest.warns(InputWarning, match="--alpha 3"):
        large = csimage.compare(face, basis="overcomplete-dct", **settings)
    small = csimage.compare(face, basis="overcomplete-dct", alpha=3, **settings)
    assert small["fbp"].psnr_original > large["fbp"].psnr_original + 2
    with warnings.catch_warnings(action="error"):
        csimage.compare(face, basis="dct", **settings)


@pytest.mark.filterwarnings("ignore::csimage.InputWarning")
@pytest.mark.parametrize("solver", ["omp", "fbp"])
def test_an_atom_that_phi_sees_only_by_rounding_is_never_chosen(face, solver):
    phi = np.random.default_rng(0).standard_normal((32, 64))
    phi -= phi.mean(axis=1, keepdims=True)  # It cannot see a tile's mean.
    m = csimage.measure(face, phi=phi.astype(np.float32), K=None)
    tile_means = csimage.recover(m, solver=solver).image.reshape(12, 8, 12, 8).mean(axis=(1, 3))
    assert np.abs(tile_means).max() < 1e-6
