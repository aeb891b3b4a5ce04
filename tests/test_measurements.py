import io
import zipfile
from pathlib import Path

import numpy as np
import pytest

import csimage
from csimage import InputError, Measurements

VERSION_1 = Path(__file__).parent / "fixtures" / "measurements-v1.npz"


def test_a_version_1_file_opens_whole():
    """It holds a 12×20 colour picture of flat 4×4 blocks, with alpha, measured with M = 24 and K = 4."""
    m = Measurements.load(VERSION_1)
    assert (m.shape, m.M, m.K, m.tile, m.basis, m.pad) == ((12, 20, 3), 24, 4, 8, "haar", "edge")
    assert (m.dtype, m.value_range, m.peak, m.noise) == ("uint8", (0, 255), 255, 0)
    expected = (4 * np.arange(60).reshape(3, 5, 4)).repeat(4, axis=0).repeat(4, axis=1)
    np.testing.assert_allclose(csimage.recover(m).image, expected, atol=1e-8)


@pytest.mark.parametrize(
    "settings", [{}, {"K": 5, "snr": 30, "basis": "db2", "pad": "zero"}, {"tile": 5, "matrix": "bernoulli"}]
)
def test_saving_loses_nothing_and_needs_no_pickle(tmp_path, colour, settings):
    m = csimage.measure(colour[:21] / 255, **settings)
    m.save(tmp_path / "m.npz")
    for name, value in vars(Measurements.load(tmp_path / "m.npz")).items():
        assert np.array_equal(value, getattr(m, name)), name
    with np.load(tmp_path / "m.npz", allow_pickle=False) as file:
        assert np.array_equal(dict(file)["phi"], m.phi) and file["version"] == 1


def altered(tmp_path, **changes):
    with np.load(VERSION_1) as file:
        fields = {key: value for key, value in (dict(file) | changes).items() if value is not None}
    np.savez(tmp_path / "m.npz", **fields)
    return tmp_path / "m.npz"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 5, "y": None}, "version 5.*Upgrade"),
        ({"format": None}, "not a csimage measurement file"),
        ({"phi": None}, "lacks phi"),
        ({"shape": [10**9, 10**9, 3]}, "3×6×24"),
        ({"shape": [12, -20, 3]}, "shape"),
        ({"tile": 4}, "4×4"),
        ({"y": np.full((3, 6, 24), np.nan)}, "NaN"),
        ({"y": np.full((3, 6, 24), "a")}, "real numbers"),
        ({"y": np.array([{}])}, "pickle"),
        ({"K": 99}, "K"),
        ({"basis": "nope"}, "basis"),
        ({"dtype": "object"}, "dtype"),
        ({"peak": None}, "peak"),
        ({"noise": -1.0}, "noise"),
        ({"alpha": np.zeros((2, 2))}, "alpha"),
    ],
)
def test_a_foreign_newer_or_inconsistent_file_is_refused(tmp_path, changes, cause):
    with pytest.raises(InputError, match=f"m.npz: .*{cause}"):
        Measurements.load(altered(tmp_path, **changes))


def test_a_file_cut_anywhere_is_refused(tmp_path):
    content = VERSION_1.read_bytes()
    for length in [0, 1, *range(2, len(content), 997)]:
        (tmp_path / "m.npz").write_bytes(content[:length])
        with pytest.raises(InputError, match="truncated|empty|not a csimage"):
            Measurements.load(tmp_path / "m.npz")


@pytest.mark.parametrize(("side", "cause"), [(80_000, "--no-limits"), (16_000, "truncated")])
def test_declared_sizes_are_checked_before_allocating(tmp_path, side, cause):
    path, header = altered(tmp_path, y=None, alpha=None, shape=[side, side]), io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (side**2 // 64, 24)})
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("y.npy", header.getvalue())
    with pytest.raises(InputError, match=cause):
        Measurements.load(path)


def test_own_arrays_may_be_transposed_and_column_ordered(face):
    m = csimage.measure(face, M=20)
    by_column = m.phi.reshape(20, 8, 8).swapaxes(1, 2).reshape(20, 64)
    own = Measurements.from_arrays(m.y.T, by_column.T, shape=face.shape, pixel_order="column")
    assert np.array_equal(own.y, m.y) and np.array_equal(own.phi, m.phi)
    with pytest.raises(InputError, match="y is 144×19 and Φ is 20×64.*144×20"):
        Measurements.from_arrays(m.y[:, 1:], m.phi, shape=face.shape)


VERSION_2 = VERSION_1.with_name("measurements-v2")


@pytest.mark.parametrize("path", sorted(VERSION_2.glob("*.npz")), ids=lambda path: path.stem)
def test_a_version_2_file_still_has_the_operator_that_took_its_y(path):
    m = Measurements.load(path)
    np.testing.assert_allclose(m.operator @ np.arange(np.prod(m.shape)), m.y, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("scrambled", {"count": 10**9}, "count"),
        ("scrambled", {"seed": None}, "lacks seed"),
        ("scrambled", {"operator": "magic"}, "Unknown operator"),
        ("scrambled", {"shape": [9000, 9000]}, "--no-limits"),
        ("designed", {"stages": [[5, 9]]}, "stages"),
        ("walsh", {"rows": [0, 999]}, "rows 0 to"),
        ("pixels", {"kept": [True]}, "kept"),
        ("fourier", {"y": np.ones(3)}, "y is 3"),
    ],
)
def test_an_inconsistent_version_2_file_is_refused(tmp_path, name, changes, cause):
    with np.load(VERSION_2 / f"{name}.npz") as file:
        np.savez(
            tmp_path / "m.npz", **{key: value for key, value in (dict(file) | changes).items() if value is not None}
        )
    with pytest.raises(InputError, match=f"m.npz: .*{cause}"):
        Measurements.load(tmp_path / "m.npz")


def test_a_measurement_file_loads_beside_keywords_that_say_nothing(tmp_path, face):
    csimage.measure(face).save(tmp_path / "m.npz")
    assert Measurements.from_file(tmp_path / "m.npz", pairs=False, seed=0, pixel_order="row", shape=None).M == 32
