"""Peak memory and time of the default command on large grey pictures. For Linux and macOS.

Usage: python scripts/bench/size.py [MEGAPIXELS...]
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import table

from csimage.io.encoders import write_picture
from csimage.io.pictures import read_picture


def run(megapixels: float, folder: Path) -> tuple[float, float]:
    """Seconds and peak megabytes, on a mosaic of the camera picture."""
    height = round((megapixels * 1e6 / 1.5) ** 0.5)
    width, camera = round(1.5 * height), read_picture("sample:camera").pixels[:509, :509]
    write_picture(folder / "large.png", np.tile(camera, (height // 509 + 1, width // 509 + 1))[:height, :width])
    start = time.perf_counter()
    command = [sys.executable, "-m", "csimage", str(folder / "large.png"), "--out", str(folder)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"csimage failed on {megapixels} megapixels")
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


if __name__ == "__main__":
    sizes = [float(text) for text in sys.argv[1:]] or [5, 15, 50]
    with tempfile.TemporaryDirectory() as scratch:
        run(0.1, Path(scratch))
        figures = [run(size, Path(scratch)) for size in sizes]
    first = figures[0][0] / sizes[0]
    rows = [
        [f"{size:g}", f"{seconds:.1f} s", f"{seconds / size / first:.2f}×", f"{memory:.0f} MB"]
        for size, (seconds, memory) in zip(sizes, figures, strict=True)
    ]
    table(["megapixels", "time", "time a pixel, against the first", "peak memory"], rows)
