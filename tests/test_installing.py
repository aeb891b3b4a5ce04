"""The scripts that install csimage."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from csimage.engine.numba_support import TESTED

SCRIPTS = Path(__file__).parents[1] / "scripts"


def test_the_run_script_takes_just_the_numbas_that_we_have_listed():
    allowed = Requirement((SCRIPTS / "tested-numba.txt").read_text().splitlines()[-1]).specifier
    assert [(0, minor) for minor in range(50, 99) if f"0.{minor}.1" in allowed] == list(TESTED)


@pytest.mark.skipif(os.name == "nt", reason="needs a POSIX shell")
@pytest.mark.parametrize(
    ("machine", "installed", "named", "chosen"),
    [
        ("arm64", {"python3": 15, "python3.14": 14, "python3.12": 12}, "", "python3.14"),
        ("x86_64", {"python3": 14, "python3.14": 14, "python3.12": 12}, "", "python3.12"),
        ("arm64", {"python3": 12, "python3.14": 14}, "", "python3"),
        ("arm64", {"python3": 12, "newest": 15}, "newest", "newest"),
        ("arm64", {"python3": 15, "python": 9}, "", None),
    ],
)
def test_a_python_that_has_wheels_is_chosen_on_a_mac(tmp_path, machine, installed, named, chosen):
    for name, minor in installed.items():
        (tmp_path / name).write_text(
            f"#!{sys.executable} -S\nimport platform, sys\n"
            f"sys.version_info, sys.platform, platform.machine = (3, {minor}, 0), 'darwin', lambda: {machine!r}\n"
            "exec(sys.argv[2])\n"
        )
        (tmp_path / name).chmod(0o755)
    command = ["/bin/sh", "-c", f'. "{SCRIPTS}/env.sh"; find_python']
    done = subprocess.run(command, env={"PATH": str(tmp_path), "PYTHON": named}, capture_output=True, text=True)
    assert done.stdout.strip() == (chosen or "") and ("uv run" in done.stderr) == (chosen is None)
