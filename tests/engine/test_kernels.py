"""Compiling and caching kernels, and the faults around that."""

import contextlib
import errno
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from csimage.engine import cache_folder as folders
from csimage.engine import kernel_versions, numba_support, public_compiler
from csimage.engine.compiled import kernel
from csimage.engine.simd import load, store
from csimage.methods.table import SOLVERS
from csimage.studies import parallel_compiling

PRIVATE = numba_support.uses_private_interface()
private_only = pytest.mark.skipif(not PRIVATE, reason="Numba's own cache is in use")


def double(values):
    store(values, 0, load(values, 0, 8) * 2.0)


@pytest.fixture
def cached(tmp_path, monkeypatch):
    """Runs a small kernel as a new process would. Returns whether that had to compile it."""
    if PRIVATE:
        monkeypatch.setattr("csimage.engine.kernel_cache.cache_folder", lambda: tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def run():
        misses, values = [], np.ones(8)
        monkeypatch.setattr(kernel_versions, "on_miss", [lambda: misses.append(1)])
        kernel(double)(values)
        assert values.tolist() == [2] * 8
        return bool(misses)

    return run


@private_only
@pytest.mark.parametrize(
    "spoil", [lambda b: b"", lambda b: b[:-9], lambda b: b[:-200] + bytes([b[-200] ^ 1]) + b[-199:]]
)
def test_a_damaged_cache_file_is_compiled_again(cached, tmp_path, spoil):
    assert [cached(), cached()] == [True, False]
    (file,) = tmp_path.iterdir()
    assert len(file.name) < folders.NAME_ROOM
    file.write_bytes(spoil(file.read_bytes()))
    assert [cached(), cached()] == [True, False]


@private_only
def test_a_full_disk_while_caching_costs_only_the_cache(cached, tmp_path, monkeypatch):
    def full(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert [cached(), cached()] == [True, True] and list(tmp_path.iterdir()) == []


def test_a_change_to_any_helper_changes_the_cached_kernel(cached, tmp_path, monkeypatch):
    (helper := tmp_path / "layer" / "kernels" / "helper.py").parent.mkdir(parents=True)
    prints, fingerprint = [], kernel_versions.fingerprint.__wrapped__
    for text in ("a = 1", "a = 2"):
        helper.write_text(text)
        prints.append(fingerprint(tmp_path / "layer"))
        monkeypatch.setattr(kernel_versions, "fingerprint", lambda _: prints[-1])
        assert cached()


@pytest.mark.parametrize("first", [True, False])
def test_a_kernel_refuses_an_array_of_another_layout(cached, first):
    run = kernel(double)
    if not first:
        run(np.ones(8))
    with pytest.raises(TypeError):
        run(np.ones(16)[::2])


@pytest.mark.skipif(os.environ.get("NUMBA_BOUNDSCHECK") != "1", reason="only under NUMBA_BOUNDSCHECK=1")
def test_bounds_checks_see_a_vector_that_passes_the_end(cached):
    with pytest.raises(IndexError):
        kernel(double)(np.ones(16)[:7])


posix_only = pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions")


@posix_only
@pytest.mark.parametrize("fault", [None, "open to all", "inside an open folder", "another group's", "another user's"])
def test_a_cache_folder_is_trusted_only_if_no_other_user_can_write_to_it(tmp_path, monkeypatch, fault):
    (place := tmp_path / "outer" / "cache").mkdir(parents=True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(place))
    place.chmod({"open to all": 0o777, "another group's": 0o775}.get(fault, 0o755))
    place.parent.chmod(0o777 if fault == "inside an open folder" else 0o755)
    if fault == "another group's":
        monkeypatch.setattr("grp.getgrgid", lambda _: SimpleNamespace(gr_name="staff", gr_mem=[]))
    if fault == "another user's" and os.getuid() == 0:
        os.chown(place, 12345, -1)
    elif fault == "another user's":
        monkeypatch.setattr(os, "getuid", lambda: 12345)
    assert (folders.cache_folder.__wrapped__() == place) == (fault is None)


@posix_only
def test_no_kernel_is_loaded_from_a_folder_that_others_can_write_to(cached, tmp_path):
    assert [cached(), cached()] == [True, False]
    tmp_path.chmod(0o777)
    assert cached()


@private_only
def test_a_kernel_for_another_processor_is_not_loaded(cached, monkeypatch):
    assert [cached(), cached()] == [True, False]
    monkeypatch.setattr("numba.core.codegen.JITCPUCodegen.magic_tuple", lambda _: ("x86_64", "another", ""))
    assert cached()


@private_only
def test_a_kernel_that_cannot_be_serialised_costs_only_the_cache(cached, monkeypatch):
    monkeypatch.setattr("csimage.engine.kernel_cache.serialize", None)
    assert [cached(), cached()] == [True, True]


def test_numbas_own_cache_may_be_damaged_too(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    values = np.ones(8)
    for _ in range(2):
        public_compiler.compile_kernel(double, (numba.typeof(values),), {})(values)
        assert [file.write_bytes(b"damaged") for file in tmp_path.rglob("*.nb?")]
    assert values.tolist() == [4] * 8


@pytest.mark.slow
def test_with_an_untested_numba_nothing_private_is_imported():
    code = """
import sys, numba
numba.version_info = numba.version_info._replace(short=(9, 9))
import csimage.solvers
assert [name for name in sys.modules if name.endswith(("_compiler", "kernel_cache")) and "csimage" in name] == [
    "csimage.engine.public_compiler"
]
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.slow
def test_without_the_compiler_the_message_says_why(tmp_path):
    command = [sys.executable, "-m", "csimage", "sample:text", "--out", tmp_path]
    done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert done.returncode == 2 and "NUMBA_DISABLE_JIT is set" in done.stderr and "Traceback" not in done.stderr


def test_the_compiling_process_ends_with_its_parent(tmp_path):
    command = [sys.executable, "-c", parallel_compiling.SCRIPT, SOLVERS["fbp"].where]
    subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, input=b"", check=True)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.parametrize("is_interrupted", [False, True])
def test_a_compiling_process_that_hangs_is_given_up_on(monkeypatch, is_interrupted):
    def compile_here(solver):
        kernel_versions.announce_compiling()
        if is_interrupted:
            raise MemoryError

    started, popen = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *words, **options: started.append(popen(*words, **options)) or started[0]
    )
    monkeypatch.setattr(parallel_compiling, "SCRIPT", "import time; time.sleep(20)")
    monkeypatch.setattr(parallel_compiling, "PATIENCE", 3600 if is_interrupted else 0.05)
    monkeypatch.setattr(parallel_compiling, "warm_up", compile_here)
    with contextlib.suppress(MemoryError):
        parallel_compiling.warm_up_all((SOLVERS["omp"], SOLVERS["fbp"]), jobs=2)
    assert started[0].returncode not in (None, 0)


def test_an_unwritable_folder_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def denied(*arguments):
        tries.append(arguments)
        raise PermissionError

    monkeypatch.setattr(folders, "open", denied, raising=False)
    assert not folders.is_writable(tmp_path) and len(tries) == 1


def test_ci_is_warned_of_a_numba_that_is_not_on_the_list(monkeypatch):
    monkeypatch.setattr(numba_support, "TESTED", ())
    assert numba_support.notice().startswith(f"::warning::Numba {numba.__version__} is not on the list")
    monkeypatch.setattr(numba_support, "TESTED", (tuple(numba.version_info.short),))
    assert "warning" not in numba_support.notice()
