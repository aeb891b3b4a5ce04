"""Seeded, ordinary command lines. None may fail, and the table, the JSON, the CSV and the pictures must agree."""

import csv
import json
import math
import os
import random
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import csimage

COUNT = int(os.environ.get("CSIMAGE_COMMANDS", 60))
PICTURES = ["grey.png", "colour.png", "deep.png", "one", "two", "grey.png colour.png"]
TILED = ["", "--M 40", "--tile 4", "--rate 40% --basis dct", "--matrix bernoulli", "--tile 6 --basis dct --pad zero"]
TILED += ["--tile 8x2", "--tile column", "--tile row --transform-first --basis db2", "--allocation adaptive"]
WHOLE = ["--matrix scrambled", "--matrix fourier --rate 0.4", "--matrix pixels", "--matrix designed --rate 30%"]
ANYWHERE = ["fbp", "bp", "fbp:k_max=5", "mine.py:solve", "linear", "least-squares", "tv"]
FOR_TILES = [
    "omp",
    "gomp",
    "sl0",
    "bp:normalize=yes",
    "fbp:precondition=always",
    "mine.py:solve:precondition=yes",
    "spl",
]
SWEEPS = ["--seeds 2", "--snr 20,40", "--seeds 2 --pictures"]
OPTIONS = ["--metric mine.py:worst", "--gray", "--no-precondition", "--seed 3", "--jobs 1", "--resume", "--eps 0.01"]
OWN_SOLVER = "import csimage\ndef solve(A, y):\n    return csimage.solvers.omp(A, y, k_max=4)\n"
OWN_SOLVER += "def worst(original, recovery):\n    return abs(original - recovery).max()\n"


def command_line(seed):
    rng = random.Random(seed)
    is_tiled = rng.random() < 0.7
    solvers = rng.sample(ANYWHERE + (FOR_TILES if is_tiled else []), rng.randint(1, 3))
    parts = [rng.choice(PICTURES), rng.choice(TILED if is_tiled else WHOLE), f"--solver {','.join(solvers)}"]
    parts += [rng.choice(["", "--K none", "--K 3"]), *rng.sample(OPTIONS, rng.randint(0, 2))]
    if rng.random() < 0.3:
        parts.append(f"--labels {','.join(f'Method{number}' for number in range(len(solvers)))}")
    if rng.random() < 0.3:
        parts.append(rng.choice(SWEEPS))
    else:
        parts += [rng.choice(["", "--snr 30"]), rng.choice(["--no-figure"] * 6 + ["", "--format svg --zoom 8,8"])]
    return " ".join(parts).split()


@pytest.fixture
def inputs(cli, face, colour):
    pictures = {"grey.png": face[:20, :28], "colour.png": colour[:17, :16], "deep.png": face[:16, :16] * np.uint16(257)}
    pictures |= {"one/a.png": face[40:56, :24], "two/b.png": face[:16, 40:56], "two/c.png": colour[30:46, 30:50]}
    for name, pixels in pictures.items():
        Path(name).parent.mkdir(exist_ok=True)
        Image.fromarray(pixels).save(name)
    Path("mine.py").write_text(OWN_SOLVER)


def lines_of(path):
    with open(path, encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


def check_picture(report, result, words):
    original = csimage.read_image(report["image"]).astype(float)
    if "--gray" in words and original.ndim == 3:
        original = np.asarray(Image.open(report["image"]).convert("L"), float)
    error = np.sqrt(np.mean((csimage.read_image(result["file"]) - original) ** 2))
    assert error == pytest.approx(math.sqrt(result["mse"]), abs=0.5)  # The file is rounded.


def check_comparisons(printed, reports, words):
    summary = Path("csimage-out/summary.csv")
    lines = {line["image"]: line for line in lines_of(summary)} if summary.exists() else {}
    assert bool(lines) == (len(reports) > 1 or words[0] == "one")
    for report in reports:
        stored = json.loads(Path(report["results"][0]["file"]).with_name("report.json").read_text())
        assert stored == report
        for result in report["results"]:
            psnr = result["psnr_original"] or math.inf
            assert (f"{psnr:.2f} dB" if psnr < math.inf else "exact") in printed
            assert result.get("label", result["solver"]) in printed
            assert not lines or float(lines[report["image"]][f"{result['solver']}_psnr_original"]) == psnr
            if "--metric" in words:
                assert f"{result['metrics']['worst']:.4g}" in printed
            check_picture(report, result, words)


def check_sweep(printed, rows):
    lines = lines_of("csimage-out/sweep.csv")
    assert [list(line) for line in lines] == [list(row) for row in rows]
    assert [float(line["psnr_original"]) for line in lines] == [row["psnr_original"] or math.inf for row in rows]
    for line in lines_of("csimage-out/sweep-summary.csv"):
        mean = float(line["psnr_original_mean"])
        assert (f"{mean:.2f}" if mean < math.inf else "exact") in printed


@pytest.mark.slow
@pytest.mark.parametrize("words", list(map(command_line, range(COUNT))), ids=" ".join)
def test_an_ordinary_command_works_and_its_outputs_agree(cli, inputs, monkeypatch, words):
    is_sweep = "--seeds" in words or "20,40" in words
    table = cli(*words)
    assert table.status == 0, table.err
    monkeypatch.setattr("csimage.plots.study_figures.figure_files", lambda *_: {})  # They were drawn above.
    as_json = cli(*words, "--json")
    assert as_json.status == 0, as_json.err
    if is_sweep:
        check_sweep(table.out, as_json.reports)
    else:
        check_comparisons(table.out, as_json.reports, words)
