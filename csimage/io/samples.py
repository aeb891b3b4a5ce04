"""The sample pictures, which ship inside the package. None is ever downloaded."""

from __future__ import annotations

from pathlib import Path

from csimage.errors import InputError

PREFIX = "sample:"
SAMPLES = {
    **{name: f"{name}.png" for name in ("camera", "astronaut", "brick", "cell", "chelsea", "coffee", "coins")},
    **{name: f"{name}.png" for name in ("grass", "gravel", "moon", "page", "text")},
    "rocket": "rocket.jpg",
}
HINT = f" Or try a sample: {', '.join(PREFIX + name for name in SAMPLES)}."
BRIDGE = (
    " The bridge is not ours to ship. The FBP paper's is walkbridge, at https://github.com/jwcalder/TestImages;"
    " bridge.png is another crop of it, in Set14, at https://github.com/jbhuang0604/SelfExSR."
)


def hint(name: str) -> str:
    """What to tell someone whose picture is missing."""
    return (BRIDGE if Path(name).stem.lower() in ("bridge", "walkbridge") else "") + HINT


def locate(name: str) -> Path:
    """The file behind a path or a name like sample:camera."""
    if not name.startswith(PREFIX):
        return Path(name)
    file = SAMPLES.get(name.removeprefix(PREFIX))
    if file is None:
        raise InputError(f"{name}: no such sample. Give a picture's path.{HINT}")
    return Path(__file__).parents[1] / "samples" / file
