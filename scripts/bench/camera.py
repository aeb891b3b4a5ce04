"""The real camera's files have no ground truth. So recover from 99 measurements a tile, and predict the other 10."""

from __future__ import annotations

import numpy as np
import scipy.io
from common import SHARED, table

import csimage

SOLVERS = ("bp", "linear", "shrink", "lowrank")

if __name__ == "__main__":
    phi, rows = scipy.io.loadmat(SHARED / "matrices" / "phi_0_10_1089.mat")["phi"], []
    for path in sorted((SHARED / "camera").glob("*.mat")):
        y = scipy.io.loadmat(path)["y"]
        m = csimage.Measurements.from_arrays(y[:, :99], phi[:99], shape=(264, 264), pixel_order="column")
        rows.append([path.stem])
        for solver in SOLVERS:
            tiles = csimage.recover(m, solver=solver).image.reshape(8, 33, 8, 33).transpose(0, 2, 3, 1).reshape(64, -1)
            rows[-1].append(f"{100 * np.linalg.norm(tiles @ phi[99:].T - y[:, 99:]) / np.linalg.norm(y[:, 99:]):.1f} %")
    table(["miss in relative ℓ2 norm", *SOLVERS], rows)
