"""Figures and tables as a paper needs them, and what Python has of the command."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from PIL import Image

import csimage
from csimage import InputError
from csimage.cli.flags import expanded
from csimage.plots import fonts, style

needs_latex = pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="no LaTeX")


def compiled(folder, files, size="12pt"):
    """The log, and the text of a document that inputs these files."""
    inputs = "".join(f"\\input{{{name}}}" for name in files)
    start = rf"\documentclass[{size}]{{article}}\usepackage{{booktabs,graphicx}}\begin{{document}}"
    Path(folder, "paper.tex").write_text(start + inputs + r"\end{document}")
    for _ in range(2):
        done = subprocess.run(
            ["pdflatex", "-halt-on-error", "paper"], cwd=folder, input="", capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout
    return done.stdout, subprocess.check_output(["pdftotext", "-layout", "paper.pdf", "-"], cwd=folder, text=True)


def texts(path):
    return " ".join(re.findall(r">([^<]+)</text>", Path(path).read_text("utf-8")))


@pytest.mark.slow
def test_a_studys_vector_figure_has_every_panel_and_each_is_a_file_with_a_caption(cli):
    words = ["--N", 40, "--K", "3:9:3", "--trials", 2, "--solver", "omp:k_max=K,fbp", "--signal", "binary"]
    cli("experiment", "rates", *words, "--format", "svg")
    assert "ANMSE" in texts("csimage-out/rates.svg") and "time a signal" in texts("csimage-out/rates.svg")
    for name, axis in (("exact", "exact recovery rate"), ("anmse", "ANMSE"), ("time", "time a signal")):
        panel = Path(f"csimage-out/rates-binary-{name}.svg")
        assert axis in texts(panel) and "trials" not in texts(panel) and 'width="252pt"' in panel.read_text("utf-8")
        assert "2 trials a point" in (caption := panel.with_suffix(".tex").read_text()) and "at K atoms" in caption


@needs_latex
@pytest.mark.slow
def test_a_comparisons_panels_compile_and_go_when_they_are_out_of_date(cli):
    cli("face.png", "--solver", "fbp:4/3", "--format", "pdf", "--zoom", "30,40,16")
    folder = Path("csimage-out/face")
    captions = sorted(path.name for path in folder.glob("*.tex"))
    assert len(captions) == 7 and "comparison-fbp-4-3-error.tex" in captions
    assert "rows 22 to 37 and columns 32 to 47" in " ".join(compiled(folder, captions)[1].split())
    cli("face.png", "--solver", "omp")
    assert [path.name for path in folder.glob("comparison*")] == ["comparison.png"]


def test_the_zoom_is_the_detail_that_was_asked_for(face):
    comparison = csimage.compare(face, solvers="omp")
    comparison.original[22:38, 32:48] = 7
    details = [image.get_array() for image in comparison.plot(zoom=(30, 40, 16)).axes[0].images]
    assert (details[1][..., :3] == 7).all()
    with pytest.raises(InputError, match="outside the picture"):
        comparison.plot(zoom=(96, 0))


@pytest.fixture
def many(cli, camera):
    Path("set").mkdir()
    for number in range(68):
        Image.fromarray(camera[5 * number :, 200:][:16, :16]).save(f"set/p{number:02}.png")


@needs_latex
@pytest.mark.slow
def test_long_tables_break_across_pages_and_keep_their_means(cli, many):
    cli("set", "--solver", "omp,bp", "--no-figure", "--out", "a")
    cli(*(f"set/p{number:02}.png" for number in range(11)), "--rate", "10%:60%:10%", "--solver", "omp", "--out", "b")
    log, text = compiled(".", ["a/summary", "b/summary"])
    assert not re.search("too large|multiply defined|Overfull \\\\vbox", log)
    assert len(re.findall(r"p\d\d", text)) == 68 + 66 and len(re.findall(r"^ *mean +\d", text, re.MULTILINE)) == 1 + 6


@pytest.mark.slow
def test_a_gallery_shows_the_first_pictures_and_says_so(cli, many, monkeypatch):
    monkeypatch.setattr("csimage.plots.comparison.comparison_files", lambda *_: {})
    shutil.copytree("set", "net")
    Path("out").mkdir()
    Path("out/gallery.png").write_text("mine")
    words = [
        "set/p0*.png",
        "--solver",
        "omp",
        "--stored",
        "net",
        "--labels",
        "OMP,Net",
        "--format",
        "svg",
        "--out",
        "out",
    ]
    cli(*words)
    cli(*words)
    shown = texts("out/gallery.svg")
    assert "first 6 of 10 pictures" in shown and "Net" in shown and "p05.png" in shown and "p06.png" not in shown
    assert [path.read_text() for path in Path("out/earlier").rglob("*.*")] == ["mine"]


def test_no_gallery_is_put_among_the_pictures(cli, monkeypatch):
    monkeypatch.setattr("csimage.plots.comparison.comparison_files", lambda *_: {})
    assert cli(".", "--solver", "omp", "--out", ".").status == 0 and not Path("gallery.png").exists()


def test_a_font_that_cannot_be_embedded_is_drawn_as_outlines(tmp_path, monkeypatch):
    from fontTools.fontBuilder import FontBuilder
    from fontTools.pens.t2CharStringPen import T2CharStringPen
    from matplotlib import font_manager

    pen = T2CharStringPen(900, None)
    pen.moveTo((0, 0)), pen.lineTo((800, 0)), pen.lineTo((400, 700)), pen.closePath()
    font = FontBuilder(1000, isTTF=False)
    font.setupGlyphOrder(glyphs := [".notdef", "one"])
    font.setupCharacterMap({0xF8F0: "one", ord("稀"): "one"})
    font.setupCFF("AAOutlines", {}, dict.fromkeys(glyphs, pen.getCharString()), {})
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (900, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "AAOutlines", "styleName": "Regular"})
    font.setupOS2(), font.setupPost(), font.save(tmp_path / "a.otf")
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))
    font_manager.fontManager.addfont(tmp_path / "a.otf")
    fonts._families_for.cache_clear()
    figure = style.Figure()
    figure.text(0, 0, "稀")
    content = style.figure_file(figure, "pdf")
    fonts._families_for.cache_clear()
    assert b"AAOutlines" not in content and figure.texts[0].get_path_effects()


def mse(original, recovery):
    return np.mean((original - recovery) ** 2)


def test_a_users_score_is_in_rows_means_and_tables(face, tmp_path):
    found = csimage.sweep([face[:16], face[40:56]], solvers="omp,bp", metrics=[mse, lambda a, b: -1.5])
    assert list(found.rows[0])[-2:] == ["metric_mse", "metric_lambda"]
    assert [row["metric_mse"] for row in found.rows] == pytest.approx([row["mse"] for row in found.rows], abs=1)
    assert found.summary()[0]["metric_lambda_mean"] == -1.5 and "metric_mse" in found._repr_html_()
    found.save(tmp_path)
    assert "$-$1.5" in (tmp_path / "summary.tex").read_text()


@pytest.mark.parametrize("score", [lambda a, b: a - b, lambda a, b: np.nan, lambda a, b: 1 / 0, "psnr"])
def test_a_faulty_score_is_named(face, score):
    with pytest.raises(InputError, match="metric"):
        csimage.compare(face[:8], solvers="omp", metrics=score)


def test_omp_stopped_at_k_is_omp_with_that_limit_at_each_k():
    sizes = {"N": 64, "M": 32, "trials": 30, "signal": "gaussian"}
    found = csimage.study("rates", solvers="omp:k_max=K,omp", K=[6, 11], **sizes)
    for row in found.rows[::2]:
        (fixed,) = csimage.study("rates", solvers=f"omp:k_max={row['K']}", K=row["K"], **sizes).rows
        assert (row["k_max"], row["exact_rate"]) == (row["K"], fixed["exact_rate"])
    assert found.rows[2]["exact_rate"] < found.rows[3]["exact_rate"]
    assert [row["k_max"] for row in found.summary()[::2]] == [6, 11]
    with pytest.raises(InputError, match="needs the sparsity K"):
        csimage.compare(np.eye(8), K=None, solvers="omp:k_max=K")


def test_signals_are_ones_or_a_users_own_and_the_support_is_scored():
    answers = []

    def half_right(A, y):
        answers.append(x := csimage.solvers.bp(A, y).x)
        return x * (np.cumsum(np.abs(x) > 1e-6) <= 2)

    def rising(rng, K):
        return 1 + np.arange(K)

    rows = csimage.study("rates", solvers=half_right, N=40, M=30, K=4, trials=1, signal=["binary", rising]).rows
    assert [(row["signal"], row["support_share"]) for row in rows] == [("binary", 0.5), ("rising", 0.5)]
    assert [np.sort(x)[-4:].round(6).tolist() for x in answers[:2]] == [[1, 1, 1, 1], [1, 2, 3, 4]]
    assert list(rows[0])[-1] == "support_share"


@pytest.mark.parametrize(
    "bad", [{"matrix": np.eye(3)}, {"signal": lambda rng, K: [1]}, {"signal": lambda rng, K: np.zeros(K)}]
)
def test_a_study_refuses_what_it_cannot_draw(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        csimage.study("rates", solvers="omp", N=20, K=2, trials=1, **bad)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1:3,7", "1 2 3 7"),
        ("0.1:0.3:0.1", "0.1 0.2 0.3"),
        ("10%:30%:20%", "10% 30%"),
        ("5:1:-2", "5 3 1"),
        ("none,4:4", "none 4"),
    ],
)
def test_a_range_has_both_ends(text, values):
    assert expanded(text) == values.split()


@pytest.mark.parametrize("text", ["10:5:45", "1:5:0", "1:999999999"])
def test_a_wrong_range_is_refused(refused, text):
    assert "range" in refused("face.png", "--M", text)


def test_a_comparison_iterates_and_has_the_rows_of_a_sweep_and_saves(cli):
    comparison = csimage.compare("face.png", solvers="omp,fbp:4/3")
    assert list(comparison) == list(comparison.results) and "omp" in comparison and "bp" not in comparison
    swept = csimage.sweep("face.png", solvers="omp,fbp:4/3").rows
    assert [row | {"seconds": 0} for row in comparison.rows] == [row | {"seconds": 0} for row in swept]
    Path("omp.png").write_text("mine")
    assert [path.name for path in comparison.save(".")] == [
        "comparison.png",
        "sparsified.png",
        "omp.png",
        "fbp_4-3.png",
        "report.json",
    ]
    assert np.array_equal(csimage.read_image("omp.png"), comparison["omp"].image)
    assert Path("earlier/comparison-1/omp.png").read_text() == "mine" and "<img" in comparison["omp"]._repr_html_()


@pytest.mark.parametrize("solve", [csimage.solvers.fbp, csimage.solvers.bp, csimage.solvers.irls])
def test_a_solution_has_its_support(solve):
    A = np.random.default_rng(0).standard_normal((30, 60))
    y = 2 * A[:, 7] - A[:, 40]
    assert solve(A, y).support.tolist() == [7, 40]
    assert [some.tolist() for some in solve(A, [y, 0 * y]).support] == [[7, 40], []]


def test_atoms_may_run_column_by_column(cli):
    atoms = np.linalg.qr(np.random.default_rng(0).standard_normal((64, 64)))[0]
    scipy.io.savemat("rows.mat", {"D": atoms})
    scipy.io.savemat("columns.mat", {"D": atoms.reshape(8, 8, 64).swapaxes(0, 1).reshape(64, 64)})
    quick = ["face.png", "--solver", "omp", "--no-figure"]
    assert "--pixel-order column" in cli(*quick, "--basis", "rows.mat").out
    by_rows = cli(*quick, "--basis", "rows.mat", "--json").reports[0]
    by_columns = cli(*quick, "--basis", "columns.mat", "--pixel-order", "column", "--json").reports[0]
    assert by_rows["sparsified_psnr"] == by_columns["sparsified_psnr"]


def test_learning_from_a_table_of_patches_warns_and_from_a_narrow_picture_does_not(camera, recwarn):
    patches = np.lib.stride_tricks.sliding_window_view(camera, (8, 8))[::13, ::13].reshape(-1, 64)
    csimage.learn(camera[:, 200:264], atoms=4, tile=2, K=1)
    assert not recwarn.list
    with pytest.warns(csimage.InputWarning, match="table of patches"):
        csimage.learn(patches, atoms=4, tile=2, K=1)
