"""K-SVD against planted atoms, and `learn` as users call it."""

import numpy as np
import pytest

import csimage
from csimage import InputError
from csimage.engine.parallel import no_progress
from csimage.learning.ksvd import DUPLICATE, ksvd
from csimage.learning.pictures import sampled_patches
from csimage.teaching.transforms import KS, side_by_side

SMALL = {"atoms": 24, "tile": 4, "K": 2}


def test_planted_atoms_are_found():
    rng = np.random.default_rng(0)
    planted = rng.standard_normal((30, 25))
    planted -= planted.mean(axis=1, keepdims=True)
    planted /= np.linalg.norm(planted, axis=1, keepdims=True)
    weights = rng.permuted(np.pad(rng.standard_normal((2000, 2)), ((0, 0), (0, 28))), axis=1)
    found = ksvd(weights @ planted, 31, 2, 40, 1, no_progress)
    assert np.mean(np.abs(planted @ found).max(axis=1) > 0.99) >= 0.8


def test_a_dictionary_has_a_mean_and_no_duplicates_and_follows_its_seed(camera):
    shares = []
    psi = csimage.learn(camera[:128], **SMALL, progress=shares.append, jobs=1)
    np.testing.assert_allclose(psi[:, 0], 0.25)
    np.testing.assert_allclose(np.linalg.norm(psi, axis=0), 1)
    assert np.abs(psi.T @ psi - np.eye(24)).max() <= DUPLICATE
    assert shares == sorted(shares) and shares[-1] == 1
    assert np.array_equal(psi, csimage.learn(camera[:128], **SMALL, jobs=2))
    assert not np.array_equal(psi, csimage.learn(camera[:128], **SMALL, seed=1))


def test_many_pictures_give_no_more_patches_than_one(camera):
    assert len(sampled_patches([camera] * 50, 50, 8, 1000, seed=0)) == 1000


@pytest.mark.parametrize("picture", [np.full((64, 64), 7, np.uint8), np.random.default_rng(0).random((9, 9))])
def test_flat_or_too_few_patches_are_refused(picture):
    with pytest.raises(InputError, match="different patches of 8×8 pixels that are not flat"):
        csimage.learn(picture)


def test_the_command_writes_atoms_that_compare_takes(cli, tmp_path):
    atoms = tmp_path / "mine.npy"
    assert cli("learn", "sample:coins", "--atoms", 24, "--tile", 4, "--K", 2, "-o", atoms).status == 0
    assert (tmp_path / "mine-atoms.png").exists()
    compared = cli("sample:text", "--basis", atoms, "--K", 2, "--solver", "omp", "--no-figure", "--out", tmp_path)
    assert compared.status == 0 and "16×24" in compared.out + compared.err


@pytest.mark.slow
def test_the_transforms_are_ranked_as_the_lesson_says_by_a_dictionary_that_never_saw_the_picture(camera):
    found = side_by_side(camera)
    scores = {one.title: one.psnrs[KS.index(8)] for one in found.each}
    assert sorted(scores, key=scores.get) == ["Pixels", "Fourier", "Haar", "DCT", "Overcomplete DCT", "Learned"]
    assert "camera" not in found.note and "coins" in found.note


def test_an_atom_that_no_patch_uses_is_replaced_by_one_that_is_needed():
    rng = np.random.default_rng(0)
    planted = np.linalg.qr(np.column_stack([np.ones(16), rng.standard_normal((16, 12))]))[0].T[1:]
    patches = np.repeat(planted, 20, axis=0) * rng.uniform(1, 2, (240, 1))
    # At first several planted atoms share one of ours, and others of ours have no patch.
    found = ksvd(patches, 13, 1, 12, 1, no_progress)
    assert np.abs(planted @ found).max(axis=1) == pytest.approx(np.ones(12))
