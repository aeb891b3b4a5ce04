"""Sweeps."""

import csv
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

import csimage
from csimage import InputError
from csimage.solvers import bp
from csimage.studies import sweeps


@pytest.fixture(scope="module")
def small(face):
    return face[:32, :32].copy()


def my_bp(A, y):
    return bp(A, y).x


def test_a_sweep_is_compare_at_each_point_and_goes_into_pandas(small):
    sweep = csimage.sweep(small, M=[16, 24], K=6, solvers=["fbp", my_bp], seeds=2)
    table = pd.DataFrame(sweep.rows).set_index(["M", "seed", "solver"])
    assert len(table) == 8
    assert table.psnr_original[24, 1, "fbp"] == csimage.compare(small, M=24, K=6, seed=1)["fbp"].psnr_original
    assert "K is fixed at 6" in sweep.plot().get_suptitle() and "2 seeds" in sweep.plot().get_suptitle()
    assert "K follows M" in csimage.sweep(small, M=[16, 24], solvers="omp").plot().get_suptitle()


def test_tiles_and_whole_pictures_are_swept_together_by_their_rate(small):
    sweep = csimage.sweep([small, small.T], matrix=["gaussian", "walsh"], rate=0.25, snr=[None, 20], solvers="linear")
    assert {(row["M"], row["K"]) for row in sweep.rows} == {(16, None), (256, None)} and len(sweep.rows) == 8
    assert len(sweep.plot().axes[0].lines) == 2
    with pytest.raises(InputError, match="Give a rate"):
        csimage.sweep(small, matrix=["gaussian", "walsh"], M=20)


def test_a_sweep_on_the_command_line_writes_its_files_resumes_and_survives_a_bad_picture(cli, monkeypatch):
    Path("bad.png").write_text("words")
    words = ["face.png", "bad.png", "--M", "16,24", "--K", 6, "--seeds", 2, "--solver", "omp", "--out", "."]
    done = cli(*words)
    assert done.status == 1 and "bad.png: not a picture" in done.err and "K is fixed at 6" in done.out
    first = Path("sweep.csv").read_text()
    assert len(list(csv.DictReader(first.splitlines()))) == 4 and Image.open("sweep.png").width > 700
    monkeypatch.setattr(sweeps, "run_comparison", pytest.fail)
    assert len(cli(*words, "--resume", "--json").reports) == 4 and Path("sweep.csv").read_text() == first
