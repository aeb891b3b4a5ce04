import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from csimage import InputError, InputWarning
from csimage.io.arrays import read_array, read_stored
from csimage.io.text_log import read_log

TABLE = np.array([[1.5, -2.25, 3e-4], [1234.5, 0, -6]])
PLAIN = "1.5,-2.25,3e-4\n1234.5,0,-6\n"


def read(path):
    return read_stored(path, most_entries=100)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", ", "),
        PLAIN.replace("\n", ",\r\n") + ",,,\r\n",
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", " ").replace(".", ","),
        '"1,5","-2,25","3E-04"\n"1234,5",0,-6',
        '1.5,-2.25,3e-4\n"1,234.5",0,-6',
        "sep=;\n1,5;-2,25;0,0003\n1.234,5;0;-6",
        "Mesures d'été, run 2\n\nm1,m2,m3\n" + PLAIN,
        "# a comment\n" + PLAIN,
        "0,1,2\n" + PLAIN,
        ",0,1,2\n0,1.5,-2.25,3e-4\n1,1234.5,0,-6",
        "tile,a,b,c\nfirst,1.5,-2.25,3e-4\nsecond,1234.5,0,-6",
    ],
)
@pytest.mark.filterwarnings("ignore:It seems that line 1 only numbers the columns")
def test_text_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "y.csv").write_bytes(text.encode(encoding))
    assert np.array_equal(read(tmp_path / "y.csv"), TABLE)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.5,2,3\n4,5\n", "line 2 has 2 values"),
        ("1.5,2,3\n4,,6\n", "line 2, value 2 is empty"),
        ("1.5,2x,3\n4,5,6\n", "line 1, value 2 is '2x'"),
        ("#DIV/0!,2,3\n4,5,6\n", "line 1, value 1 is '#DIV/0!'"),
        ("1,5;2.5\n3;4\n", "one decimal mark"),
        ("1,234;2,500\n3;4\n", "could be decimal or could group"),
        ("just words\n", "no table"),
        ("", "empty"),
    ],
)
def test_faulty_or_ambiguous_text_is_named(tmp_path, text, cause):
    (tmp_path / "y.csv").write_text(text)
    with pytest.raises(InputError, match=f"y.csv: .*{cause}"):
        read(tmp_path / "y.csv")


@pytest.mark.parametrize("gap", ['""', "n/a", "NA", "#N/A", "#DIV/0!"])
@pytest.mark.parametrize("place", [0, 2, 4])
def test_a_gap_in_a_single_column_keeps_its_place(tmp_path, gap, place):
    cells = ["1.5", "2.5", "3.5", "4.5", "5.5"]
    cells[place] = gap
    (tmp_path / "y.csv").write_text("\n".join(["reading", *cells]))
    values = read_log((tmp_path / "y.csv").read_bytes()).values.ravel()
    np.testing.assert_array_equal(values, np.where(np.arange(5) == place, np.nan, np.arange(5) + 1.5))
    with pytest.raises(InputError, match=f"line {place + 2}, value 1"):
        read(tmp_path / "y.csv")


@pytest.mark.parametrize(("line", "doubt"), [("about 0.5\n", "read as a header"), ("0.5\n\n", "Line 2 has no value")])
def test_a_line_that_a_single_column_passes_over_is_named(tmp_path, line, doubt):
    (tmp_path / "y.csv").write_text(line + "1.5\n" * 9)
    with pytest.warns(InputWarning, match=doubt):
        read(tmp_path / "y.csv")


def save_v73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file.create_dataset(name, data=np.atleast_2d(value).T).attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize(
    ("name", "save"),
    [("a.npz", lambda path, variables: np.savez(path, **variables)), ("a.mat", scipy.io.savemat), ("a.mat", save_v73)],
)
def test_variables_are_found_or_chosen(tmp_path, name, save):
    path = tmp_path / name
    save(path, {"y": TABLE, "M": 3})
    assert np.array_equal(read(path), TABLE)
    save(path, {"y": TABLE, "phi": np.ones((20, 20))})
    assert np.array_equal(read(f"{path}:y"), TABLE)
    for suffix, cause in [("", "several arrays.*2×3"), (":z", "no variable 'z'"), (":phi", "--no-limits")]:
        with pytest.raises(InputError, match=cause):
            read(f"{path}{suffix}")
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(InputError, match="truncated"):
        read_array(f"{path}:phi")


def test_a_sparse_mask_from_matlab(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"phi": scipy.sparse.csc_array(TABLE), "note": "a mask"})
    assert np.array_equal(read_array(tmp_path / "a.mat"), TABLE)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-0,5\n1,25\n3\n", [[-0.5], [1.25], [3]]),
        ("Wert\n12,05\n1,25\n", [[12.05], [1.25]]),
        ("1,2\n3,4\n", [[1, 2], [3, 4]]),
        ("0\n-0.5\n1.25\n", [[-0.5], [1.25]]),
        ("0,1\n0.5,1.5\n2.0,3.0\n", [[0.5, 1.5], [2, 3]]),
        ("0\n5\n1.25\n", [[0], [5], [1.25]]),
        ("True,False\nFALSE,TRUE\n", [[1, 0], [0, 1]]),
    ],
)
@pytest.mark.filterwarnings("ignore:It seems that line 1 only numbers the columns")
def test_one_column_pandas_headers_and_truth_values(tmp_path, text, expected):
    (tmp_path / "y.csv").write_text(text)
    assert read_array(tmp_path / "y.csv").tolist() == expected


def test_a_comma_that_may_be_decimal_is_pointed_out(tmp_path):
    (tmp_path / "y.csv").write_text("12,57\n13,25\n11,75\n")
    with pytest.warns(UserWarning, match="two whole numbers"):
        assert read_array(tmp_path / "y.csv").shape == (3, 2)


@pytest.mark.parametrize("gap", ["#N/A", "n/a", "#DIV/0!"])
def test_one_column_with_decimal_commas_may_have_gaps(gap):
    np.testing.assert_equal(read_log(f"1,25\n{gap}\n2,5\n".encode()).values.ravel(), [1.25, np.nan, 2.5])


def test_a_reading_that_pandas_left_empty_keeps_its_place(tmp_path):
    (tmp_path / "y.csv").write_text('volts\n1.5\n""\n2.5\n')
    np.testing.assert_equal(read_log((tmp_path / "y.csv").read_bytes()).values.ravel(), [1.5, np.nan, 2.5])


def test_structs_objects_and_sparse_archives(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"data": {"run": {"y": TABLE}, "note": "words"}})
    np.savez(tmp_path / "a.npz", y=TABLE, meta={"pickled": 1})
    scipy.sparse.save_npz(tmp_path / "b.npz", scipy.sparse.csr_array(TABLE))
    for name in ("a.mat:data.run.y", "a.mat", "a.npz:y", "a.npz", "b.npz"):
        assert np.array_equal(read_array(tmp_path / name), TABLE)


def test_hdf5_groups_links_and_virtual_datasets(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["scan/y"], file["old"], file["scan/up"] = TABLE, h5py.SoftLink("/gone"), h5py.SoftLink("/")
        file["scan/away"] = h5py.ExternalLink("nowhere.h5", "/")
        file.create_group("empty").attrs["MATLAB_sparse"], file["empty/jc"] = 2, np.zeros(2, int)
    layout = h5py.VirtualLayout(TABLE.shape, float)
    layout[:] = h5py.VirtualSource("a.h5", "scan/y", TABLE.shape)
    with h5py.File(tmp_path / "v.h5", "w") as file:
        file.create_virtual_dataset("y", layout)
    for name in ("a.h5:scan/y", "a.h5:/scan/y", "v.h5"):
        assert np.array_equal(
            read_array(f"{tmp_path / name.partition(':')[0]}{''.join(name.partition(':')[1:])}"), TABLE
        )
    assert read_array(tmp_path / "a.h5:empty").tolist() == [[0], [0]]
    (tmp_path / "a.h5").unlink()
    with pytest.raises(InputError, match="a.h5:scan/y, which is missing"):
        read_array(tmp_path / "v.h5")


def test_arrays_beside_a_matlab_object(shared):
    assert read_array(shared.parent / "inputs" / "with-object.mat:phi").shape == (8, 16)


def save_cells_v73(path, variables):
    save_v73(path, {})
    with h5py.File(path, "r+") as file:
        (cells,) = variables.values()
        parts = [file.create_dataset(f"#refs#/{at}", data=np.atleast_2d(cell).T) for at, cell in enumerate(cells)]
        file.create_dataset("y", data=[[part.ref] for part in parts], dtype=h5py.ref_dtype)
        file["y"].attrs["MATLAB_class"] = np.bytes_("cell")


def as_cells(*items):
    cells = np.empty(len(items), object)
    for at, item in enumerate(items):
        cells[at] = item
    return cells


@pytest.mark.parametrize("save", [scipy.io.savemat, save_cells_v73])
def test_a_cell_array_of_readings(tmp_path, save):
    save(tmp_path / "a.mat", {"y": as_cells(1.5, np.zeros(0), 3.5)})
    np.testing.assert_equal(read_array(tmp_path / "a.mat"), [1.5, np.nan, 3.5])
    save(tmp_path / "a.mat", {"y": as_cells(*TABLE)})
    assert np.array_equal(read_array(f"{tmp_path / 'a.mat'}:y"), TABLE)
    save(tmp_path / "a.mat", {"y": as_cells(TABLE[0], TABLE[1, :2])})
    with pytest.raises(InputError, match="cell2mat"):
        read_array(tmp_path / "a.mat")


def test_cells_of_words_do_not_stand_in_an_arrays_way(tmp_path):
    scipy.io.savemat(
        tmp_path / "a.mat", {"run": {"y": TABLE, "names": as_cells("a", "b")}, "notes": as_cells("c", "d")}
    )
    assert np.array_equal(read_array(tmp_path / "a.mat"), TABLE)


@pytest.mark.parametrize(
    "error", [MemoryError(), OSError(12, "Cannot allocate memory"), ValueError("array is too big")]
)
def test_running_out_of_memory_is_not_called_damage(tmp_path, monkeypatch, error):
    def fail(*_):
        raise error

    np.save(tmp_path / "a.npy", TABLE)
    monkeypatch.setattr("csimage.io.npy.read_npy", fail)
    with pytest.raises(InputError, match="too large"):
        read_array(tmp_path / "a.npy")
