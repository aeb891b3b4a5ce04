"""The package as a whole: its layers, and an installed copy."""

import ast
import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = [
    "errors limits steps blas compiled simd tiling bases sensing metrics parallel",
    "solvers",
    "restore",
    "io",
    "catalogue measurements measuring recovering comparing",
    "experiments",
    "plots",
    "lab",
    "cli __init__ __main__",
]


def test_imports_never_point_to_a_later_layer():
    layer = {name: index for index, names in enumerate(LAYERS) for name in names.split()}
    for path in (ROOT / "csimage").rglob("*.py"):
        own = layer[path.relative_to(ROOT / "csimage").parts[0].removesuffix(".py")]
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("csimage."):
                assert layer[node.module.split(".")[1]] <= own, f"{path} imports {node.module}"


def test_the_wheel_works_anywhere_with_no_place_to_cache_in_the_package_or_at_home(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT],
        check=True,
        capture_output=True,
    )
    site, work, scratch = tmp_path / "site", tmp_path / "work", tmp_path / "tmp"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert (site / "csimage/lab/static/views/tile.js").is_file()
    # Permissions do not stop root. A file where a folder should be stops everyone.
    for blocked in (site / "csimage/__pycache__", tmp_path / "home"):
        blocked.touch()
    work.mkdir()
    scratch.mkdir()
    environment = {
        key: value for key, value in os.environ.items() if not key.startswith(("XDG_", "NUMBA_", "MPL", "LOCALAPP"))
    }
    environment |= {
        "PYTHONPATH": str(site),
        "HOME": str(tmp_path / "home"),
        "USERPROFILE": str(tmp_path / "home"),
        "TMPDIR": str(scratch),
    }
    command = [sys.executable, "-m", "csimage", "sample:text", "--solver", "omp"]
    first, second = (
        subprocess.run(command, cwd=work, env=environment, capture_output=True, text=True) for _ in range(2)
    )
    assert first.returncode == 0 and "Compiling kernels" in first.stderr
    assert (second.returncode, second.stderr) == (0, "")
    assert (work / "csimage-out/text/comparison.png").is_file()
