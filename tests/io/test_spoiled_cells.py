"""One spoiled cell is never lost in silence, and a comment may name the columns."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from csimage import InputError
from csimage.io.text_grid import read_grid
from csimage.io.text_log import read_log
from csimage.io.text_matrix import read_matrix

TYPOS = ["x{}", "about {}", "{}x", "{}-", "({})", "{}.1.", "abc", "?"]


def text(cells, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in cells).encode()


@pytest.mark.slow
@pytest.mark.parametrize("read", [read_matrix, read_log, read_grid])
@settings(max_examples=400)
@given(
    seed=st.integers(0, 10**6),
    rows=st.integers(3, 12),
    columns=st.integers(2, 9),
    place=st.tuples(st.sampled_from([0, 1, -2, -1]), st.sampled_from([0, 1, -1])),
    typo=st.sampled_from(TYPOS),
    delimiter=st.sampled_from(",;\t"),
)
def test_a_spoiled_cell_is_named_or_warned_of_or_harmless(read, seed, rows, columns, place, typo, delimiter):
    cells = np.random.default_rng(seed).standard_normal((rows, columns)).round(4).astype(str).astype(object)
    with warnings.catch_warnings(action="ignore"):
        clean = read(text(cells, delimiter)).values
    cells[place] = typo.format(cells[place])
    with warnings.catch_warnings(record=True, action="always") as warned:
        try:
            found = read(text(cells, delimiter)).values
        except InputError as error:
            assert f"line {place[0] % rows + 1}, value {place[1] % columns + 1} is" in str(error)
            return
    assert warned or np.array_equal(found, clean)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("top", ["y/x,0.5,1.0,1.5,2.0", "nm,700,600,500,400", "a,b,c,d,e", "Scan 3 of 12"])
def test_headings_and_titles_are_no_spoiled_data(top):
    body = np.random.default_rng(0).random((6, 5)).round(3)
    assert np.array_equal(read_log(f"{top}\n".encode() + text(body.astype(str))).values, body)


@pytest.mark.parametrize(
    ("comment", "names"),
    [
        ("# x y z", ("x", "y", "z")),
        ("#Time (s), Gate, Light", ("Time (s)", "Gate", "Light")),
        ("# time of day", ("column 1", "column 2", "column 3")),
        ("# x y", ("column 1", "column 2", "column 3")),
    ],
)
def test_a_comment_names_the_columns_unless_it_is_prose(comment, names):
    body = np.random.default_rng(0).random((6, 3)).round(3).astype(str)
    assert read_log(f"{comment}\n".encode() + text(body, " ")).columns == names


def recovering(readings):
    lines = "".join(f"{0.01 * index:.2f},{reading}\n" for index, reading in enumerate(readings))
    Path("log.csv").write_text(f"Time (s),Detector (V)\n{lines}")
    camera = ["--matrix", "walsh", "--shape", 8, 8, "--pairs"]
    return ["recover", "log.csv", "-o", "out.png", *camera, "--solver", "least-squares"]


def test_missing_readings_are_counted_where_their_partners_stand_in(cli):
    signed = np.random.default_rng(0).standard_normal(64)
    readings = np.column_stack([5 + signed, 5 - signed]).ravel()
    assert "missing" not in cli(*recovering(readings)).out
    readings[[4, 31, 90]] = np.nan
    assert "3 of them missing" in cli(*recovering(readings)).out


@pytest.mark.parametrize("nothing", ["", "NaN"])
def test_the_time_is_not_read_in_place_of_an_empty_detector(refused, nothing):
    assert "the detector's column is empty" in refused(*recovering([nothing] * 128))


@pytest.mark.parametrize("negative", ["({})", "{}-"])
def test_an_accountants_negative_numbers_are_named(negative):
    values = np.random.default_rng(0).standard_normal((8, 16)).round(2)
    with pytest.raises(InputError, match=r"line \d, value \d+ is '\(?\d\.\d+[-)]'"):
        read_matrix(text([[negative.format(-value) if value < 0 else str(value) for value in row] for row in values]))
