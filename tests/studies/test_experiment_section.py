"""What a paper's experiment section needs: its table of pictures, others' recoveries, and studies on other problems."""

import csv
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage.metrics import mean_squared_error, peak_signal_noise_ratio, structural_similarity

import csimage
from csimage.methods.table import SPARSE_SOLVERS
from csimage.reports.text_tables import study_tables

QUICK = ["--K", "none", "--solver", "least-squares,linear", "--no-figure", "--out", "out"]


@pytest.fixture
def pictures(cli, face):
    """Two in `set`, and another program's recoveries of them in `my_net`."""
    originals = {"a_1": face[:24, :32], "a_1_b": face[40:64, :24]}
    for folder in ("set", "my_net"):
        os.mkdir(folder)
    for name, pixels in originals.items():
        Image.fromarray(pixels).save(f"set/{name}.png")
        Image.fromarray(pixels // 4 * 4).save(f"my_net/{name}.png")
    return originals


def table(path):
    with open(path, encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


def lines_of(path):
    return [line.removesuffix(r" \\").split(" & ") for line in Path(path).read_text().splitlines() if " & " in line]


def test_a_batchs_table_has_the_scores_their_means_and_the_best_in_bold(cli, pictures):
    done = cli("set", *QUICK, "--stored", "my_net")
    assert (
        done.status == 0 and "did not measure" in done.out and "did not measure" in Path("out/summary.tex").read_text()
    )
    *_, first, second, mean = lines_of("out/summary.tex")
    psnrs = [peak_signal_noise_ratio(pixels, pixels // 4 * 4) for pixels in pictures.values()]
    ssim = structural_similarity(pictures["a_1"], pictures["a_1"] // 4 * 4)
    assert first[0] == r"a\_1" and first[5:] == [rf"\textbf{{{psnrs[0]:.2f}}}", rf"\textbf{{{ssim:.3f}}}"]
    assert mean[0] == "mean" and mean[5] == rf"\textbf{{{np.mean(psnrs):.2f}}}" and "textbf" not in "".join(second[:5])
    row = table("out/summary.csv")[0]
    assert float(row["my_net_mse"]) == pytest.approx(mean_squared_error(pictures["a_1"], pictures["a_1"] // 4 * 4))
    assert row["my_net_seconds"] == "" and row["linear_code"] == "NumPy"


def test_an_edited_table_is_kept_and_our_own_replaced(cli, pictures):
    for _ in range(2):
        cli("set", *QUICK)
    assert not os.path.exists("out/earlier")
    Path("out/summary.tex").write_text(edited := Path("out/summary.tex").read_text().replace("mean", "Average"))
    cli("set", *QUICK)
    assert Path("out/earlier/summary-1/summary.tex").read_text() == edited


def test_a_sweep_has_a_block_and_a_folder_of_recoveries_for_each_rate(cli, refused, pictures):
    words = ["set", *QUICK, "--rate", "0.25,0.5", "--stored", "net"]
    shutil.copytree("my_net", "net/0.25")
    assert os.path.join("net", "0.5") in refused(*words)
    shutil.copytree("set", "net/50")
    assert cli(*words).status == 0
    assert re.findall(r"textit\{(.*?)\}", Path("out/summary.tex").read_text()) == ["rate 0.25", "rate 0.5"]
    means = [line[5] for line in lines_of("out/summary.tex") if line[0] == "mean"]
    assert "exact" not in means[0] and "exact" in means[1]
    assert "one setting" in refused(*words, "--tile", "4,8")


@pytest.mark.parametrize(
    ("convert", "said"),
    [
        (lambda p: p / 255, "by 255"),
        (lambda p: p.astype("u2") * 257, "by 0.00389105"),
        (lambda p: p.astype("f4"), None),
    ],
)
def test_another_scale_is_converted_aloud_and_a_longer_name_matched(cli, pictures, convert, said):
    os.remove("my_net/a_1.png")
    np.save("my_net/A_1_ratio_25.npy", convert(pictures["a_1"] // 4 * 4))
    done = cli("set", *QUICK, "--stored", "my_net", "--json")
    expected = peak_signal_noise_ratio(pictures["a_1"], pictures["a_1"] // 4 * 4)
    assert done.reports[0]["results"][2]["psnr_original"] == pytest.approx(expected) and "by their start" in done.err
    assert (said in done.err) if said else ("multiplied" not in done.err)


def test_a_dark_picture_in_floats_is_not_taken_for_one_from_0_to_1(cli):
    os.mkdir("net")
    Image.fromarray(dark := np.eye(16, dtype=np.uint8)).save("dark.png")
    np.save("net/dark.npy", dark.astype(float))
    assert cli("dark.png", *QUICK, "--stored", "net", "--json").reports[0]["results"][2]["mse"] == 0
    np.save("net/dark.npy", dark * 20.0)
    assert "no usual scale" in cli("dark.png", *QUICK, "--stored", "net").err


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda: os.remove("my_net/a_1.png"), "no recovery of set/a_1.png"),
        (lambda: shutil.copy("my_net/a_1.png", "my_net/a_1.tif"), "a_1.png and my_net/a_1.tif may each"),
        (lambda: shutil.copy("face.png", "my_net/a_1_b.png"), "a_1_b.png is 96×96, but set/a_1_b.png is 24×24"),
        (lambda: shutil.copy("set/a_1.png", "set/a_1.bmp"), "cannot tell"),
        (lambda: Path("my_net/a_1_b.png").write_text("broken"), "a_1_b.png: not a picture"),
        (lambda: shutil.rmtree("my_net"), "no such folder"),
    ],
)
def test_a_bad_folder_is_refused_by_name_before_any_work(refused, pictures, spoil, cause):
    spoil()
    assert cause in refused("set", *QUICK, "--stored", "my_net").replace(os.sep, "/") and not os.path.exists("out")


def test_resuming_notices_another_recovery_and_a_sparsified_run_is_called_uneven(cli, pictures):
    words = ["set", *QUICK, "--stored", "my_net", "--resume"]
    cli(*words)
    shutil.copy("set/a_1.png", "my_net")
    done = cli(*words)
    assert "1 of 2" in done.err and "sparsified" not in done.err
    assert "--K none" in cli(*words, "--K", 8).err


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="no pdflatex on the PATH")
def test_every_table_compiles(cli, pictures):
    cli("set", *QUICK, "--stored", "my_net", "--labels", "ℓ₂ & co,50% #1")
    cli("set", *QUICK, "--rate", "0.25,0.5", "--seeds", 2, "--out", "swept")
    cli(
        "experiment",
        "rates",
        "--N",
        20,
        "--M",
        "8,12",
        "--snr",
        60,
        "--trials",
        2,
        "--solver",
        "omp,sl0",
        "--out",
        "out",
    )
    inputs = "".join(rf"\input{{{path.as_posix()}}}" for path in Path().glob("*/*.tex"))
    Path("page.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{inputs}\end{{document}}"
    )
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "page"], capture_output=True, text=True)
    assert inputs.count("input") == 4 and done.returncode == 0, done.stdout


def test_recovery_against_m_has_the_points_of_recovery_against_k():
    sizes = {"solvers": "omp,bp", "N": 60, "K": [3, 8], "trials": 6, "signal": "cars"}
    found = csimage.study("rates", M=[12, 30], **sizes)
    alone = csimage.study("rates", M=30, **sizes)
    assert [row["anmse"] for row in found.rows if row["M"] == 30] == [row["anmse"] for row in alone.rows]
    assert found.plot().axes[0].get_xlabel() == "measurements M"
    rates, cost, pairs = study_tables(found)
    assert rates.headings == ["signal", "K", "solver", "12", "30"] and cost.headings[2:] == ["\niterations", "\ncode"]
    for fact in ("N = 60", "M = 12 to 30", "constant-amplitude signals", "6 trials"):
        assert all(fact in one.title for one in (rates, cost, pairs))


@pytest.mark.parametrize("name", ["rates", "noise", "phase"])
def test_a_study_on_signals_takes_a_matrix_and_noise(name):
    seen = []

    def listen(A, y, sigma):
        seen.append((np.unique(np.abs(A)).size, sigma / np.linalg.norm(y)))
        return csimage.solvers.bp(A, y, sigma=sigma)

    found = csimage.study(name, solvers=listen, N=32, M=16, trials=1, signal="cars", matrix="hadamard", snr=60, jobs=1)
    assert seen[0] == pytest.approx((1, 1e-3), rel=0.01)
    assert {(row["matrix"], row["snr_db"]) for row in found.rows} == {("hadamard", 60)}
    assert "Hadamard Φ" in study_tables(found)[0].title and found.summary()[0]["matrix"] == "hadamard"


def test_tables_pair_the_first_solver_and_the_csv_all():
    found = csimage.study("rates", solvers="omp,bp,sp", N=30, K=4, trials=3, signal="cars")
    assert [line[3:5] for line in study_tables(found)[-1].lines] == [["OMP", "BP"], ["OMP", "SP"]]
    assert len(found.differences()) == 3


@pytest.mark.slow
def test_twenty_solvers_look_different_and_times_say_what_code_they_are_of(face):
    solvers = [*SPARSE_SOLVERS, lambda A, y: 0 * A[0]]
    with pytest.warns(csimage.InputWarning, match="lambda was not"):
        study = csimage.study("rates", solvers=solvers, N=16, K=1, trials=1, signal="cars")
        sweep = csimage.sweep(face[:8, :8], solvers=solvers, K=2, labels=[f"_{number}" for number in range(20)])
    for figure in (study.plot(), sweep.plot()):
        (legend,) = filter(None, (axes.get_legend() for axes in figure.axes))
        assert len({(str(line.get_color()), line.get_marker()) for line in legend.legend_handles}) == 20
    note = " ".join(study.plot().get_supxlabel().split())
    assert "compiled code for FBP" in note and "NumPy code for MP" in note and "user's code for lambda" in note
