"""What a program can see of csimage, as plain data. `python tests/release/surface.py FOLDER` records a release."""

import dataclasses
import inspect
import json
import sys
from pathlib import Path

import numpy as np

import csimage
import csimage.solvers.problem
from csimage.cli.arguments import COMMANDS

ROUTES = [
    "choices",
    "sparsity?K=5",
    "recovery?M=24&K=6&tile=8&basis=dct&seed=1&snr=40&alpha=4&beta=2&solver=fbp&solvers=fbp,bp",
    "tile?row=1&column=2",
    "sinusoids",
    "phase?solver=omp&signal=cars&column=1&round=0",
    "theory",
    "progress",
]
SENSING = {
    "gaussian": {"M": 20, "K": 7, "seed": 3},
    "bernoulli": {"matrix": "bernoulli", "tile": 5, "rate": 0.3, "seed": 1, "pad": "zero"},
    "hadamard": {"matrix": "hadamard", "M": 9, "K": 4, "basis": "db2", "snr": 20, "seed": 2},
}

# Their classes declare these fields private, so they are not recorded.
PRIVATE = {
    "csimage.Coefficients": {"psi", "shape", "alpha"},
    "csimage.Measurements": {"sensing", "given", "remarks"},
    "csimage.Study": {
        "points",
        "panels",
        "subject",
        "asked",
        "whole_calls",
        "samples",
        "example",
        "origin",
        "remarks",
        "left_out",
        "metrics",
        "parameters",
    },
}


def picture():
    rows, columns = np.ogrid[:19, :26]
    return ((rows * 11 + columns * columns) % 256).astype(np.uint8)


def parameters(function):
    return {name: [p.kind.name, repr(p.default)] for name, p in inspect.signature(function).parameters.items()}


def python_names():
    problem = csimage.solvers.problem
    items = {f"{m.__name__}.{name}": getattr(m, name) for m in (csimage, csimage.solvers) for name in m.__all__}
    items |= {f"{problem.__name__}.{name}": getattr(problem, name) for name in ("Dictionary", "Problem", "Solution")}
    found = {}
    for name, item in items.items():
        found[name] = {} if inspect.isclass(item) and issubclass(item, Exception) else parameters(item)
        fields = [field.name for field in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
        for member in [*fields, *vars(item)] if inspect.isclass(item) else ():
            if not member.startswith("_") or member == "__getitem__":
                value = getattr(item, member, None)
                found[f"{name}.{member}"] = parameters(value) if inspect.isroutine(value) else {}
    return found


def flags():
    return {
        f"{command} {name}": {"values": action.nargs, "choices": list(action.choices or ())}
        for command, make in COMMANDS.items()
        for action in make()._actions
        for name in action.option_strings or [action.dest]
    }


def key_paths(value, prefix=""):
    if isinstance(value, list):
        return sorted({path for item in value for path in key_paths(item, prefix)})
    if isinstance(value, dict):
        return sorted(
            {path for key, item in value.items() for path in [prefix + key, *key_paths(item, f"{prefix}{key}.")]}
        )
    return []


def lab_keys():
    from csimage.lab.picture_store import PictureStore
    from csimage.lab.server import create_app

    store = PictureStore()
    store.start_with("picture.png", picture(), None)
    client = create_app(store, 80).test_client()
    return {route: key_paths(json.loads(client.get(f"/api/{route}").data.partition(b"\n")[0])) for route in ROUTES}


def measured():
    all_measured = {name: csimage.measure(picture(), **settings) for name, settings in SENSING.items()}
    return {f"{name}_{part}": getattr(m, part) for name, m in all_measured.items() for part in ("phi", "y")}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    private = {f"{owner}.{member}" for owner, members in PRIVATE.items() for member in members}
    public = {name: parameters for name, parameters in python_names().items() if name not in private}
    for owner, members in PRIVATE.items():
        public[owner] = {name: about for name, about in public[owner].items() if name not in members}
    surface = {"python": public, "flags": flags(), "lab": lab_keys()}
    lines = (
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for part, entries in surface.items()
    )
    (folder / "surface.json").write_text("{" + ",\n".join(lines) + "}\n")
    np.savez_compressed(folder / "measured.npz", **measured())
