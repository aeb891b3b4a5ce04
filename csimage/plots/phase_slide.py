"""The lab's map of the phase transition, as a figure."""

from __future__ import annotations

import numpy as np

from csimage.plots.labels import solver_title
from csimage.plots.style import ORANGE, Figure, styled
from csimage.studies.paper.donoho_tanner import donoho_tanner
from csimage.teaching import phase_map


def phase_figure(shares: dict[str, np.ndarray], trials: int) -> Figure:
    """`shares` has a `phase_map.whole_map` for each solver."""
    with styled():
        figure = Figure((4.4 * len(shares), 5.2), 100, layout="constrained")
        figure.suptitle("Recovery falls off a cliff: the phase transition", weight="bold", size=15)
        panels, rates = figure.subplots(1, len(shares), sharey=True), np.linspace(0.005, 0.999, 80)
        for axes, (name, share) in zip(panels, shares.items(), strict=True):
            cells = axes.imshow(share, cmap="Blues", vmin=0, vmax=1, origin="lower", extent=(0, 1, 0, 1))
            axes.plot(
                rates, donoho_tanner(rates), color=ORANGE, linewidth=2.5, label="ℓ1 in theory (Donoho and Tanner)"
            )
            axes.set(title=solver_title(name), xlabel="M/N: measurements for each unknown")
        panels[0].set_ylabel("K/M: non-zeros for each measurement")
        panels[0].legend(loc="upper left")
        figure.colorbar(cells, ax=panels, shrink=0.7, label="share recovered exactly")
        conditions = f"Signals of length {phase_map.N} with Gaussian non-zeros, and a fresh Gaussian Φ for each"
        figure.supxlabel(f"{conditions}; {trials} trials a cell; the solvers as published.", size=11)
        return figure
