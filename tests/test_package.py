"""The package as a whole: its layers, and an installed copy."""

import ast
import graphlib
import importlib.util
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = """errors limits docstrings engine bases sensing solvers priors io instruments measurements diagnosis
methods pipeline reports studies learning teaching plots lab cli"""
RANK = {name: index for index, name in enumerate([*LAYERS.split(), "estimators", "__init__", "__main__"])}


def imported(source, package):
    """Every module that a source file may import, by any form of the statement."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def later_layers(source, path):
    own = RANK[path.parts[1].removesuffix(".py")]
    ours = [name for name in imported(source, ".".join(path.parts[:-1])) if name.startswith("csimage.")]
    layers = {name: name.split(".")[1] for name in ours if name != "csimage.__version__"}
    return [name for name, layer in layers.items() if RANK.get(layer, RANK["__init__"]) > own]


@pytest.mark.slow
def test_imports_never_point_to_a_later_layer():
    for path in (ROOT / "csimage").rglob("*.py"):
        assert later_layers(path.read_bytes(), path.relative_to(ROOT)) == [], path


@pytest.mark.slow
def test_no_modules_import_each_other_in_a_circle():
    paths = [path.relative_to(ROOT) for path in (ROOT / "csimage").rglob("*.py") if path.name != "__init__.py"]
    modules = {".".join(path.with_suffix("").parts): path for path in paths}
    graph = {}
    for name, path in modules.items():
        names = list(imported((ROOT / path).read_bytes(), name.rpartition(".")[0]))
        graph[name] = {one if one in modules else one.rpartition(".")[0] for one in names} & modules.keys()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(modules)


@pytest.mark.parametrize(
    "line",
    [
        "import csimage.cli.compare",
        "from csimage import cli",
        "from csimage import compare",
        "from ..cli import compare",
        "def late():\n    from csimage.priors.shrink import shrink",
    ],
)
def test_the_layer_test_sees_every_form_of_import(line):
    assert later_layers(line, Path("csimage/sensing/tiling.py"))


@pytest.mark.slow
def test_the_wheel_works_anywhere_with_no_place_to_cache_in_the_package_or_at_home(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT],
        check=True,
        capture_output=True,
    )
    site, work, scratch = tmp_path / "site", tmp_path / "work", tmp_path / "tmp"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert (site / "csimage/lab/static/views/tile.js").is_file() and (site / "csimage/py.typed").is_file()
    assert (site / "csimage/priors/learned.npz").is_file()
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


@pytest.mark.slow
def test_recovering_from_the_command_line_does_not_load_matplotlib():
    code = "import sys, csimage.cli.recover; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
