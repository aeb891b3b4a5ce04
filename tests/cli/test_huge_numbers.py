"""Every numeric flag, from the parsers' own lists, with a value that no machine could honour."""

import argparse
import contextlib

import pytest

from csimage.cli.arguments import COMMANDS

HUGE = "9" * 20
# Each call is quick as it stands.
CALLS = {
    "compare": [
        "face.png --solver omp --no-figure",
        "face.png --solver omp --no-figure --M 8,9",
        "face.png --matrix scrambled --solver least-squares --no-figure",
    ],
    "measure": ["face.png -o m.npz"],
    "recover": ["y.csv -o out.png --matrix walsh --shape 4 4 --solver least-squares"],
    "patterns": ["--shape 4 4 --out shown", "--shape 4 4 --out shown --matrix scrambled --canvas 8x8"],
    "learn": ["face.png -o atoms.npy --atoms 4 --tile 2 --K 1"],
    "experiment": [
        "rates --N 16 --M 8 --K 2 --trials 1 --solver omp --signal cars",
        "phase --N 16 --M 8 --trials 1 --solver omp --signal cars",
    ],
    "sparsify": ["face.png --K 1 --basis dct"],
    "lab": ["face.png --no-browser"],
    "explain": ["face.png"],
}
SLOW_IF_ACCEPTED = {("explain", flag) for flag in ("--seed", "--jobs", "--k-max", "--alpha")}


def is_numeric(action):
    with contextlib.suppress(argparse.ArgumentTypeError, TypeError):
        value = action.type("7")
        return isinstance(value[0] if isinstance(value, list) else value, int | float)
    return False


CASES = [
    pytest.param(
        command, call, action.option_strings[-1], action.nargs or 1, id=f"{command}{index}{action.option_strings[-1]}"
    )
    for command, parser in COMMANDS.items()
    for index, call in enumerate(CALLS[command])
    for action in parser()._actions
    if is_numeric(action)
]


def test_the_flags_were_found():
    assert {"--seeds", "--sweep-trials", "--rate", "--shape", "--port"} <= {case.values[2] for case in CASES}


@pytest.mark.slow
@pytest.mark.parametrize(("command", "call", "flag", "count"), CASES)
def test_a_huge_value_is_honoured_or_refused_in_one_line(cli, tmp_path, monkeypatch, command, call, flag, count):
    monkeypatch.setattr("csimage.plots.style.figure_file", lambda *_: b"")
    monkeypatch.setattr("csimage.plots.sparsity.SparsitySlides.figures", lambda *_: {})
    if command == "lab":
        pytest.importorskip("flask", reason="the lab extra is not installed")
        monkeypatch.setattr("csimage.lab.server.serve", lambda listener, *_: listener.close())
    if (command, flag) in SLOW_IF_ACCEPTED:
        monkeypatch.setattr("csimage.cli.explain.slides", lambda *_, **__: {})
    (tmp_path / "y.csv").write_text("\n".join(str(100 / (1 + n)) for n in range(16)))
    done = cli(command, *call.split(), flag, *[HUGE] * count)
    assert done.status in (0, 2) and not any(word in done.err for word in ("Traceback", "Error", "fault of csimage"))


@pytest.mark.parametrize("flag", ["--trials", "--sweep-trials"])
def test_a_billion_trials_are_refused(refused, flag):
    assert "1,000,000,000" in refused("experiment", "phase", flag, 10**9)
