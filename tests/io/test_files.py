import errno
import os

import pytest

from csimage import InputError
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
