"""Users' own solvers, denoisers and bases; sweeps; and how records show themselves."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from skimage.restoration import denoise_tv_chambolle

import csimage
from csimage import InputError
from csimage.methods.own_code import from_file
from csimage.sensing.kinds import WHOLE
from csimage.solvers import bp, sp
from csimage.studies.paper import trials

MINE = "import numpy as np\n\ndef solve(A, y):\n    return np.linalg.lstsq(A, y)[0]\n"


@pytest.fixture(scope="module")
def small(face):
    return face[:32, :32].copy()


def my_bp(A, y):
    return bp(A, y).x


def test_an_own_solver_is_scored_like_ours_and_gets_k(small):
    def with_k(A, y, k):
        return sp(A, y, k=k, normalize=False)

    comparison = csimage.compare(small, K=7, solvers=["bp", my_bp, "sp", with_k], precondition=False)
    assert [result.solver for result in comparison.results] == ["bp", "my_bp", "sp", "with_k"]
    assert np.array_equal(comparison["my_bp"].image, comparison["bp"].image)
    assert np.array_equal(comparison["with_k"].image, comparison["sp"].image)
    with pytest.raises(InputError, match="with_k needs the sparsity K"):
        csimage.compare(small, K=None, solvers=with_k)


def test_on_a_whole_picture_it_gets_an_operator(small):
    assert csimage.compare(small, matrix="scrambled", K=60, solvers=my_bp).results[0].psnr_sparsified > 100


def test_it_cannot_change_what_the_next_solver_is_given(small):
    def vandal(A, y):
        A[:], y[:] = 0, 0
        return np.zeros(A.shape[1])

    comparison, alone = (csimage.compare(small, solvers=solvers) for solvers in ([vandal, my_bp], [my_bp]))
    assert comparison["my_bp"].psnr_original == alone["my_bp"].psnr_original
    assert np.array_equal(comparison.measurements.y, alone.measurements.y)
    chosen = {"solvers": [vandal, "bp"], "N": 30, "K": 2, "trials": 3, "signal": "gaussian"}
    assert [row["exact_rate"] for row in csimage.study("rates", **chosen).rows] == [0, 1]


def test_it_cannot_change_what_its_next_tile_is_given(small):
    def untidy(A, y):
        found = my_bp(A, y)
        A[:] = 0
        return found

    first, second = csimage.compare(small, solvers=[untidy, my_bp]).results
    assert first.psnr_original == second.psnr_original


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda: 1 / 0, "raised ZeroDivisionError at line"),
        (lambda: np.full(64, np.nan), "returned NaN"),
        (lambda: np.zeros(32), r"returned the shape \(32,\), but must return the shape \(64,\)"),
        (lambda: None, "returned NoneType"),
    ],
)
def test_a_faulty_solver_is_named(small, answer, cause):
    def homework(A, y):
        return answer()

    with pytest.raises(InputError, match=f"Your solver homework {cause}"):
        csimage.compare(small, solvers=["omp", homework])


def test_names_that_are_taken_get_a_number(small):
    solvers = ["bp", bp, lambda A, y: A.T @ y, lambda A, y: 0 * A[0]]
    assert [r.solver for r in csimage.compare(small, solvers=solvers).results] == ["bp", "bp-2", "lambda", "lambda-2"]


@pytest.mark.slow
def test_a_solver_from_a_file_runs_resumes_and_travels_as_its_source(cli, refused):
    Path("mine.py").write_text(MINE)
    words = ["face.png", "--solver", "mine.py:solve,least-squares", "--json", "--resume"]
    own, ours = cli(*words).reports[0]["results"]
    assert own["psnr_original"] == pytest.approx(ours["psnr_original"]) and Path(own["file"]).name == "solve.png"
    assert "1 of 1" in cli(*words).err
    packed = pickle.dumps(from_file("mine.py:solve"))
    Path("mine.py").write_text(MINE + "# changed")
    assert "0 of 1" in cli(*words).err
    assert "It defines: solve" in refused("face.png", "--solver", "mine.py:slove")
    Path("mine.py").write_text("def solve(:")
    assert "SyntaxError" in refused("face.png", "--solver", "mine.py:solve")
    assert pickle.loads(packed).function(np.eye(2), np.ones(2)).tolist() == [1, 1]


def test_beside_an_own_solver_all_are_timed_by_one_clock(monkeypatch):
    monkeypatch.setattr(trials, "kernel_seconds", pytest.fail)
    study = csimage.study("rates", solvers=["omp", my_bp], N=30, K=[2, 3], trials=2, signal="cars")
    assert all(row["seconds"] > 0 for row in study.rows) and study.plot().axes[2].get_ylabel() == "time a signal (ms)"


@pytest.mark.parametrize("matrix", ["gaussian", *WHOLE])
def test_a_denoiser_is_a_solver_on_every_operator_and_sees_units_of_the_peak(small, matrix):
    seen = []

    def smooth(image, sigma):
        seen.append((image.mean(), sigma))
        return denoise_tv_chambolle(image, weight=sigma, max_num_iter=20)

    plain, own = csimage.compare(
        small, K=None, matrix=matrix, solvers=["least-squares", csimage.denoiser(smooth)]
    ).results
    assert own.solver == "smooth" and own.psnr_original > plain.psnr_original
    assert seen[-1][0] == pytest.approx(small.mean() / 255, abs=0.02) and 0 < seen[-1][1] < seen[0][1] < 0.3


def test_an_own_basis_may_be_a_matrix_or_an_overcomplete_dictionary(small, tmp_path):
    haar, dct = csimage.basis("haar", 8), csimage.basis("dct", 8)
    named, given = (csimage.compare(small, basis=basis, solvers="fbp") for basis in ("dct", dct))
    assert given["fbp"].psnr_sparsified == pytest.approx(named["fbp"].psnr_sparsified)
    both = csimage.compare(small, basis=np.hstack([haar, dct[:, 1:]]), M=48, K=4, solvers="fbp")
    assert both.sparsified_psnr > max(
        csimage.compare(small, K=4, basis=b, solvers="omp").sparsified_psnr for b in (haar, dct)
    )
    assert both["fbp"].exact_fraction > 0.8
    both.measurements.save(tmp_path / "m.npz")
    assert csimage.Measurements.load(tmp_path / "m.npz").dictionary.shape == (64, 127)


def test_sparsify_keeps_k_coefficients_of_each_tile(small):
    tiles = csimage.sparsify(small, K=5).reshape(4, 8, 4, 8).swapaxes(1, 2).reshape(16, 64)
    assert np.all(np.count_nonzero(np.abs(tiles @ csimage.basis("Haar", 8)) > 1e-9, axis=1) == 5)
