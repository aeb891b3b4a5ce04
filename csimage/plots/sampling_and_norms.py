"""The figures of the two lessons on why it works: randomness, and the ℓ1 norm."""

from __future__ import annotations

import numpy as np

from csimage.plots.labels import decibels, solver_title
from csimage.plots.lessons import draw_coefficients, show_tile
from csimage.plots.style import BLUE, GREY, INK, ORANGE, Axes, Figure, png, show_picture, styled
from csimage.teaching.examples import Pursuit, atoms_in_use
from csimage.teaching.samplings import SCHEMES, Sampled


def random_figure(sampled: dict[str, Sampled], rate: float) -> bytes:
    with styled():
        figure = Figure((2.45 * len(sampled), 9.2), 100, layout="constrained")
        figure.suptitle(
            f"One picture, {100 * rate:g} % as many measurements as pixels, six ways to take them",
            weight="bold",
            size=15,
        )
        for (scheme, one), (top, *below) in zip(sampled.items(), figure.subplots(3, len(sampled)).T, strict=True):
            show_picture(top, one.pattern, vmin=-1, vmax=1, interpolation="antialiased")
            what = "white: measured frequencies" if one.is_mask else "one of the patterns"
            top.set_title(
                f"{SCHEMES[scheme][0]}\ncoherence {one.coherence:.0f}, ghost {one.ghost:.2f}\n{what}", size=11
            )
            for axes, name, title in zip(below, one.pictures, ("least squares", "sparse recovery"), strict=True):
                show_picture(axes, one.pictures[name], interpolation="antialiased")
                axes.set_title(f"{title}: {decibels(one.psnr[name])}", size=11)
        side = len(one.pattern)
        ghost = "Ghost: the strongest false copy of a point, where 1 is as bright as the point."
        figure.supxlabel(f"Coherence with the Haar basis runs from 1 to {side}. {ghost}", size=11)
        return png(figure)


def _ball(axes: Axes, norm: int) -> None:
    """The line 0.5 c₁ + c₂ = 1, and the smallest ball that reaches it."""
    normal, turn = np.array([0.5, 1.0]), np.linspace(0, 2 * np.pi, 361)
    point = np.array([0.0, 1.0]) if norm == 1 else normal / (normal @ normal)
    rim = np.stack([np.cos(turn), np.sin(turn)])
    rim *= np.linalg.norm(point, norm) / np.linalg.norm(rim, norm, axis=0)
    colour = BLUE if norm == 1 else ORANGE
    axes.fill(*rim, color=colour, alpha=0.25)
    axes.plot(*rim, color=colour)
    axes.axline((0, 1), (2, 0), color=INK)
    axes.plot(*point, "o", color=colour, markersize=10, markeredgecolor=INK)
    axes.annotate(f"({point[0]:g}, {point[1]:g})", (point[0], point[1]), (8, 8), textcoords="offset points")
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set(xlim=(-1.5, 2), ylim=(-1.3, 1.6), aspect="equal", xlabel="c₁", ylabel="c₂")
    axes.set_title("Least ℓ1 norm: a corner, so c₁ = 0" if norm == 1 else "Least ℓ2 norm: neither is zero")


def l1_figure(pursuit: Pursuit, answers: dict[str, np.ndarray], title: str) -> bytes:
    with styled():
        figure = Figure((14, 8.5), 100, layout="constrained")
        left, right = np.ravel(figure.subfigures(1, 2, width_ratios=(1, 2.4)))  # type: ignore[arg-type]
        left.suptitle("One measurement: every\npoint of the line fits it", weight="bold", size=12)
        for axes, norm in zip(left.subplots(2), (2, 1), strict=True):
            _ball(axes, norm)
        right.suptitle(title.replace(", chosen", ",\nchosen"), weight="bold", size=12)
        for (chart, tile), (name, x) in zip(right.subplots(3, 2, width_ratios=(4, 1)), answers.items(), strict=True):
            atoms = atoms_in_use(x)
            draw_coefficients(chart, pursuit, x, atoms)
            outcome = "exact" if pursuit.is_truth(x) else "not exact"
            chart.set_title(f"{solver_title(name)}: {len(atoms)} non-zeros, {outcome}", loc="left")
            show_tile(tile, pursuit, x)
        right.legend(*chart.get_legend_handles_labels(), loc="outside lower center", ncols=3)
        return png(figure)
