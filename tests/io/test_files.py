import errno
import os
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

from csimage import InputError, errors
from csimage.io import files
from csimage.io.files import Inputs, atomic, write_together


@pytest.mark.parametrize(
    ("fault", "seen"), [(OSError(errno.ENOSPC, "No space left"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, fault, seen):
    (tmp_path / "a").write_bytes(b"old")
    with pytest.raises(seen), atomic(tmp_path / "a") as stream:
        stream.write(b"half")
        raise fault
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"a": b"old"}


def test_files_written_together_appear_only_if_all_can(tmp_path):
    (tmp_path / "blocked").touch()
    with pytest.raises(InputError, match="a file is in the way"):
        write_together({tmp_path / "a": b"1", tmp_path / "blocked" / "b": b"2", tmp_path / "c": b"3"})
    assert os.listdir(tmp_path) == ["blocked"]


def test_an_input_is_protected_under_any_name(tmp_path):
    (tmp_path / "a").touch()
    os.link(tmp_path / "a", tmp_path / "b")
    with pytest.raises(InputError, match="one of the inputs"):
        Inputs([tmp_path / "a"]).protect(tmp_path / "b")


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions and symlinks")
def test_a_rewritten_file_keeps_its_permissions_and_its_symlink(tmp_path):
    (tmp_path / "a").touch(0o600)
    (tmp_path / "link").symlink_to("a")
    files.write_bytes(tmp_path / "link", b"new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "a").read_bytes() == b"new"
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o600


@pytest.mark.skipif(os.name == "nt", reason="needs named pipes")
def test_what_is_no_file_is_never_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a file"):
        files.write_bytes(tmp_path / "pipe", b"new")


def test_inputs_are_told_apart_where_every_file_has_the_number_0(tmp_path, monkeypatch):
    real = os.stat
    for name in "ab":
        (tmp_path / name).touch()
    monkeypatch.setattr(
        os, "stat", lambda path, **options: os.stat_result((real(path, **options)[0], 0, *real(path)[2:]))
    )
    inputs = Inputs([tmp_path / "a"])
    assert tmp_path / "." / "a" in inputs and tmp_path / "b" not in inputs


def test_an_unfinished_file_is_closed_before_it_is_removed_as_windows_demands(tmp_path, monkeypatch):
    unlink = Path.unlink
    monkeypatch.setattr(files, "_starting", threading.Lock())
    with pytest.raises(ValueError), atomic(tmp_path / "a") as stream:
        monkeypatch.setattr(Path, "unlink", lambda path: unlink(path) if stream.closed else None)
        files.discard_unfinished()
        assert os.listdir(tmp_path) == []


def test_a_csv_has_a_byte_order_mark_just_when_excel_needs_one(tmp_path):
    for text, start in (("FBP α−1", b"\xef\xbb\xbfsolver"), ("OMP", b"solver")):
        files.write_csv(tmp_path / "a.csv", [{"solver": text}])
        assert (tmp_path / "a.csv").read_bytes().startswith(start)


@pytest.mark.skipif(os.name != "nt", reason="only Windows keeps an open file from being replaced")
def test_a_file_that_is_open_elsewhere_is_kept_and_its_user_is_told_to_close_it(cli):
    words = ["face.png", "--solver", "least-squares", "--K", "none", "--no-figure"]
    for more, file in (([], "face/report.json"), (["--seeds", 2], "sweep.csv")):
        cli(*words, *more)
        path = Path("csimage-out", file)
        before = path.read_bytes()
        with open(path):
            done = cli(*words, *more, "--seed", 1)
        assert done.status == 2 and "Close it" in done.err and path.read_bytes() == before


@pytest.mark.parametrize(
    ("platform", "exists", "is_read_only", "seems_open"),
    [
        ("win32", True, False, True),
        ("win32", True, True, False),
        ("win32", False, False, False),
        ("linux", True, False, False),
    ],
)
def test_only_a_denied_file_that_could_be_written_seems_open(
    tmp_path, monkeypatch, platform, exists, is_read_only, seems_open
):
    if exists:
        (tmp_path / "a").touch()
    monkeypatch.setattr(errors, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(os, "access", lambda *_: not is_read_only)
    assert ("Close it" in errors.why_not_written(PermissionError(13, "Access denied"), tmp_path / "a")) == seems_open
    assert errors.why_not_written(OSError(errno.ENOSPC, "No space left"), tmp_path / "a") == "No space left"
