"""How long a class waits for its pictures from `csimage lab --share`, on loopback. For Linux.

Usage: python scripts/bench/classroom.py [--students N] [--seconds S]
Each student sends what the page sends: every 3 s, M or K moves to a random place, and FBP's and then BP's picture are
fetched. A picture's delay counts from the move. The students run on the server's own cores.
"""

from __future__ import annotations

import argparse
import contextlib
import gzip
import http.client
import io
import itertools
import json
import os
import random
import re
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
from common import table
from PIL import Image

import csimage

PERIOD = 3.0  # seconds between two moves
RANGES = {"M": (20, 48), "K": (4, 20)}
SLOW_STUDENTS = 3
LARGE = 1024  # the side of an upload, which is the most that the lab keeps


def large_picture() -> bytes:
    Image.fromarray(csimage.read_image("sample:astronaut")).resize((LARGE, LARGE)).save(stream := io.BytesIO(), "PNG")
    return stream.getvalue()


class Student:
    def __init__(self, link: str, number: int, *, own_seed: bool) -> None:
        self.address, self.random = link.partition("?")[0], random.Random(number)
        self.opener = urllib.request.build_opener(urllib.request.HTTPCookieProcessor(), urllib.request.ProxyHandler({}))
        self.opener.addheaders = [("Accept-Encoding", "gzip")]
        self.opener.open(link).read()
        self.settings = {"M": 32, "K": 12, "seed": number if own_seed else 0, "page": number, "have": ""}
        self.tickets, self.bytes = itertools.count(1), 0

    def fetch(self, solver: str, solvers: str = "fbp,bp") -> None:
        query = urlencode(self.settings | {"solver": solver, "solvers": solvers, "ticket": next(self.tickets)})
        content = self.opener.open(f"{self.address}api/recovery?{query}").read()
        self.bytes += len(content)
        if shared := json.loads(gzip.decompress(content).partition(b"\n")[0]).get("shared"):
            self.settings["have"] = shared["name"]

    def upload(self, content: bytes) -> None:
        request = urllib.request.Request(
            f"{self.address}api/upload?name=mine.png", content, {"Content-Type": "image/png"}
        )
        self.settings["picture"] = json.load(self.opener.open(request))["key"]

    def work(self, moves: int) -> list[float]:
        first, delays = time.perf_counter() + self.random.uniform(0, PERIOD), []
        for moment in first + PERIOD * np.arange(moves):
            time.sleep(max(0.0, moment - time.perf_counter()))
            slider = self.random.choice(list(RANGES))
            self.settings[slider] = self.random.randint(*RANGES[slider])
            for solver in ("fbp", "bp"):
                self.fetch(solver)
                delays.append(time.perf_counter() - moment)
        return delays

    def run_for_ever(self, solver: str) -> None:
        """Until the server stops."""
        with contextlib.suppress(OSError, http.client.HTTPException):
            while True:
                self.settings["seed"] += 1
                self.fetch(solver, solver)

    def come_late(self, picture: bytes, seconds: float) -> tuple[float, float]:
        """The time from the start of an upload to FBP's picture of it, and then that for a column of view 6."""
        time.sleep(seconds)
        start = time.perf_counter()
        self.upload(picture)
        self.fetch("fbp")
        uploaded = time.perf_counter()
        self.opener.open(f"{self.address}api/phase?column=8").read()
        return uploaded - start, time.perf_counter() - uploaded


def core_seconds(pid: int) -> np.ndarray:
    """Those that the server has used, and those that a virtual machine's host has given to others."""
    user, system = Path(f"/proc/{pid}/stat").read_text().split()[13:15]
    stolen = Path("/proc/stat").read_text().split()[8]
    return np.array([int(user) + int(system), int(stolen)]) / os.sysconf("SC_CLK_TCK")


def lesson(count: int, seconds: float, *, own_seed: bool = False, slow: dict[str, object] | None = None) -> list[str]:
    from browsing import running_lab

    picture = large_picture()
    with ThreadPoolExecutor(count + 1) as pool, running_lab("--share", "127.0.0.1") as (link, server):
        teacher = Student(link, count, own_seed=True)
        for solver in ("fbp", "bp", "lowrank"):  # so that the kernels are loaded
            teacher.fetch(solver)
        alone = np.median(Student(link, count + 1, own_seed=True).work(4))
        students = [Student(link, number, own_seed=own_seed) for number in range(count)]
        for heavy in (students.pop() for _ in range(SLOW_STUDENTS if slow else 0)):
            heavy.upload(picture)
            heavy.settings |= {"colour": 1, **slow}
            pool.submit(heavy.run_for_ever, slow["solver"])
        before, start = core_seconds(server.pid), time.perf_counter()
        late = pool.submit(teacher.come_late, picture, seconds / 2)
        delays = np.concatenate(list(pool.map(lambda student: student.work(int(seconds / PERIOD)), students)))
        upload, phase = late.result()
        busy, stolen = (core_seconds(server.pid) - before) / (time.perf_counter() - start)
        peak = int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.pid}/status").read_text())[0]) / 1e6
    slowest, megabits = np.quantile(delays, 0.95), 8e-6 * sum(student.bytes for student in students) / seconds
    return [
        f"{np.mean(delays <= 1):.1%}",
        f"{slowest:.2f} s",
        f"{slowest / alone:.1f}×",
        f"{upload:.1f} s",
        f"{phase:.1f} s",
        f"{busy:.1f} ({stolen:.1f})",
        f"{peak:.2f}",
        f"{megabits:.0f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--students", type=int, default=40)
    parser.add_argument("--seconds", type=float, default=45)
    args = parser.parse_args()
    classes = {
        "all with one seed": {},
        "each with a seed of their own": {"own_seed": True},
        "the same, but three run `lowrank` on large colour uploads": {"own_seed": True, "slow": {"solver": "lowrank"}},
        "the same, but with `cosamp` in 16×16 tiles": {
            "own_seed": True,
            "slow": {"solver": "cosamp", "tile": 16, "M": 128, "K": 48},
        },
    }
    rows = [[name, *lesson(args.students, args.seconds, **how)] for name, how in classes.items()]
    table(
        [
            "students",
            "within 1 s",
            "95th percentile",
            "against a lone student's median",
            "an upload, until FBP's picture",
            "a column of view 6",
            "cores busy (stolen)",
            "GB",
            "Mbit/s",
        ],
        rows,
    )
