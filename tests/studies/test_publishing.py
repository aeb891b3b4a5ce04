"""A study's files: fit for a paper as they are, and never at the cost of another file."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import csimage
from csimage.reports.latex import latex_tables
from csimage.reports.text_tables import Table
from csimage.studies import comparisons

SWEEP = ("face.png", "--solver", "omp", "--out", "out")


def names(folder):
    return sorted(os.listdir(folder))


@pytest.mark.slow
def test_save_writes_what_the_command_writes(cli):
    cli("face.png", "--M", "16,24", "--K", 6, "--seeds", 2, "--solver", "fbp,bp", "--format", "pdf", "--out", "out")
    study = csimage.sweep("face.png", M=[16, 24], K=6, seeds=2, solvers="fbp,bp")
    written = study.save("saved", format="pdf")
    assert sorted(path.name for path in written) == names("saved") == [n for n in names("out") if "journal" not in n]
    for name in ("sweep.png", "sweep.pdf", "sweep-paired.csv"):
        assert Path("saved", name).read_bytes() == Path("out", name).read_bytes()
    ours, theirs = (pd.read_csv(f"{folder}/sweep.csv").drop(columns="seconds") for folder in ("saved", "out"))
    record, other = (json.loads(Path(folder, "sweep.json").read_text()) for folder in ("saved", "out"))
    assert ours.equals(theirs) and record.keys() == other.keys()
    assert (record["settings"]["M"], record["inputs"]) == ([16, 24], other["inputs"])
    study.save("saved")
    assert "earlier" not in names("saved")


def test_save_never_writes_over_its_input(cli):
    shutil.copy("face.png", "sweep.png")
    with pytest.raises(csimage.InputError, match="one of the inputs"):
        csimage.sweep("sweep.png", solvers="omp").save(".")


@pytest.mark.slow
def test_a_study_with_arrays_and_functions_saves(tmp_path, face):
    def mine(A, y):
        return A.T @ y

    csimage.sweep([face[:16], face[16:32]], basis=csimage.basis("dct"), solvers=[mine], seeds=range(2)).save(tmp_path)
    settings = json.loads((tmp_path / "sweep.json").read_text())["settings"]
    assert (settings["image"], settings["basis"], settings["solvers"]) == (["own", "own"], "own", ["mine"])
    assert tmp_path / "noise.tex" in csimage.study("noise", N=16, trials=2, solvers="omp").save(tmp_path)


@pytest.mark.slow
def test_more_seeds_resume_with_their_pictures_in_place(cli, monkeypatch):
    cli(*SWEEP, "--pictures", "--seeds", 2)
    first = {name: Path("out/sweep-pictures", name).stat().st_mtime_ns for name in names("out/sweep-pictures")}
    assert "2 of 3" in cli(*SWEEP, "--pictures", "--seeds", 3, "--resume").err
    assert len(names("out/sweep-pictures")) == 3 and "sweep-pictures" not in names("out/earlier/sweep-1")
    assert first == {name: Path("out/sweep-pictures", name).stat().st_mtime_ns for name in first}
    monkeypatch.setattr(comparisons, "run_comparison", pytest.fail)
    assert "3 of 3" in cli(*SWEEP, "--pictures", "--seeds", 3, "--resume").err


@pytest.mark.slow
def test_a_picture_that_is_gone_or_is_another_runs_is_made_again(cli):
    cli(*SWEEP, "--pictures", "--seeds", 2)
    first, second = sorted(Path("out/sweep-pictures").iterdir())
    content = first.read_bytes()
    second.unlink()
    assert "1 of 2" in cli(*SWEEP, "--pictures", "--seeds", 2, "--resume").err and second.is_file()
    cli(*SWEEP, "--pictures", "--seeds", 2, "--K", 3)
    assert Path("out/earlier/sweep-1/sweep-pictures", first.name).read_bytes() == content != first.read_bytes()
    assert "0 of 2" in cli(*SWEEP, "--pictures", "--seeds", 2, "--resume").err and first.read_bytes() == content


@pytest.mark.slow
@pytest.mark.parametrize("after_a_run", [False, True])
def test_a_users_own_or_edited_file_is_moved_aside_and_one_that_is_not_in_the_way_stays(cli, after_a_run):
    os.mkdir("out")
    if after_a_run:
        cli(*SWEEP, "--seeds", 2)
    for name in ("sweep.tex", "sweep.pdf"):
        Path("out", name).write_text("mine")
    assert "sweep.tex" in cli(*SWEEP, "--seeds", 2).err
    assert names("out/earlier/sweep-1") == ["sweep.tex"]
    assert Path("out/earlier/sweep-1/sweep.tex").read_text() == Path("out/sweep.pdf").read_text() == "mine"


@pytest.mark.slow
def test_figures_and_latex_state_the_conditions_and_the_papers_measure_but_no_flags(cli):
    cli("face.png", "--M", "24,40", "--K", 12, "--seeds", 2, "--solver", "fbp,bp", "--format", "svg", "--out", ".")
    latex, figure = Path("sweep.tex").read_text(), Path("sweep.svg").read_text("utf-8")
    for text in (latex, figure):
        assert all(fact in text for fact in ("K = 12", "8 tiles", "Haar", "preconditioned", "sparsified (dB)"))
        assert "precondition " not in text and "--K" not in text and "-{}-" not in text
    assert r"\label{tab:sweep-face-M}" in latex and r"\label{tab:sweep-face-M-paired}" in latex
    summary = pd.read_csv("sweep-summary.csv")
    assert all(f"{value:.2f}" in latex for value in summary.psnr_sparsified_mean[:2])


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("Łódź", r"{\L}\'{o}d\'{z}"),
        ("Dvor\u030ca\u0301k", r"Dvo\v{r}\'{a}k"),
        ("Große Øre", r"Gro{\ss}e {\O}re"),
        ("Wałęsa", r"Wa{\l}{\fontencoding{T1}\selectfont\k{e}}sa"),
        ("ℓ₁ λ", r"$\ell$$_1$ $\lambda$"),
        (r"C:\input{x}", r"C:\textbackslash{}input\{x\}"),
    ],
)
def test_names_survive_in_latex(tmp_path, name, code):
    text = latex_tables([Table(["name"], [[name]], "Names", key="names")])
    assert f"\n{code} \\\\\n" in text and text.isascii()
    if shutil.which("pdflatex"):
        page = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{text}\end{{document}}"
        (tmp_path / "page.tex").write_text(page)
        subprocess.run(["pdflatex", "-halt-on-error", "page"], cwd=tmp_path, check=True, capture_output=True)


def test_what_latex_cannot_write_is_pointed_out():
    with pytest.warns(csimage.InputWarning, match="cannot write 中"):
        assert "(U+4E2D)" in latex_tables([Table(["name"], [["中"]])])


@pytest.mark.slow
def test_a_recovery_that_is_an_input_is_neither_moved_nor_overwritten(cli):
    cli(*SWEEP, "--pictures", "--seeds", 1)
    (recovery,) = Path("out/sweep-pictures").iterdir()
    content = recovery.read_bytes()
    assert cli(recovery, *SWEEP[1:], "--seeds", 1).status == 0 and recovery.read_bytes() == content
    assert "one of the inputs" in cli("face.png", recovery, *SWEEP[1:], "--seeds", 1, "--pictures", "--K", 3).err
    assert recovery.read_bytes() == content
