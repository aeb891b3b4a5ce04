"""Bad input to dictionaries, sweeps and studies is refused with its cause."""

from pathlib import Path

import numpy as np
import pytest

import csimage
from csimage import InputError


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["learn", "face.png", "-o", "atoms.csv"], "a dictionary's name ends in .npy"),
        (["learn", "face.png", "-o", "atoms.npy", "--atoms", 30_000], "patches teach at most"),
        (["learn", "face.png", "-o", "atoms.npy", "--atoms", 8, "--K", 8], "K (8) must be below the 8 atoms"),
        (["face.png", "--matrix", "walsh", "--basis", "bior2.2"], "not an orthogonal basis"),
        (["face.png", "--vary", "eps=nan"], "The values of eps must be finite numbers"),
    ],
)
def test_a_command_is_refused_with_its_cause(refused, words, cause):
    assert cause in refused(*words)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda face: csimage.compare(face, tile=8, basis=np.eye(16)), "16 rows, but a 8×8 tile has 64"),
        (lambda face: csimage.sparsify(face, K=4, tile=None, basis=np.eye(16)), "is for tiles"),
        (lambda face: csimage.sweep(face, vary=["k_max"]), "vary must map"),
        (lambda face: csimage.sweep(face, vary={"k_max": []}), "values for k_max is empty"),
        (lambda _: csimage.sweep([]), "at least one picture"),
        (lambda _: csimage.study("rates", snr=[10, 20], trials=1), "takes one SNR"),
        (lambda _: csimage.study("rates", solvers=[]), "at least one solver"),
        (lambda _: csimage.solvers.omp(np.ones((2, 2**15 + 1)), np.ones(2)), "take at most 32768"),
    ],
)
def test_a_call_is_refused_with_its_cause(face, call, cause):
    with pytest.raises(InputError, match=cause):
        call(face)


def test_a_journal_that_cannot_be_written_is_named(cli, monkeypatch):
    def no_appending(path, mode="r", *more, real=Path.open, **options):
        if mode == "a":
            raise PermissionError(13, "Permission denied")
        return real(path, mode, *more, **options)

    monkeypatch.setattr(Path, "open", no_appending)
    done = cli("face.png", "--M", "24,32", "--solver", "omp", "--out", "out")
    assert done.status == 2
    assert "Cannot write" in done.err


def test_a_users_file_that_cannot_be_moved_is_named_and_kept(cli, monkeypatch, tmp_path):
    def held(*_):
        raise PermissionError(13, "Permission denied")

    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "summary.csv").write_text("mine")
    monkeypatch.setattr(Path, "rename", held)
    assert "Cannot move" in cli("face.png", "sample:text", "--solver", "omp", "--out", "out").err
    assert (tmp_path / "out" / "summary.csv").read_text() == "mine"
