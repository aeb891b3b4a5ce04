"""The figures on why it works: randomness, the ℓ1 norm, and repeated denoising."""

from __future__ import annotations

import numpy as np

from csimage.plots.lessons import draw_coefficients, show_tile
from csimage.plots.style import BLUE, GREY, INK, ORANGE, Axes, Figure, show_picture, styled
from csimage.reports.labels import decibels, solver_title
from csimage.teaching.denoising import Run
from csimage.teaching.examples import Pursuit, atoms_in_use
from csimage.teaching.samplings import SCHEMES, Sampled, psnr_of


def random_figure(sampled: dict[str, Sampled], rate: float) -> Figure:
    with styled():
        figure = Figure((2.45 * len(sampled), 11.6), 100, layout="constrained")
        title = f"One picture, {100 * rate:g} % as many measurements as pixels, and {len(sampled)} ways to take them"
        figure.suptitle(title, weight="bold", size=15)
        columns = figure.subplots(4, len(sampled)).T
        for (scheme, one), (top, spread, *below) in zip(sampled.items(), columns, strict=True):
            show_picture(top, one.pattern, vmin=-1, vmax=1, interpolation="antialiased")
            what = "white: measured frequencies" if one.is_mask else "one of the patterns"
            top.set_title(f"{SCHEMES[scheme][0]}\n{what}", size=11)
            show_picture(spread, one.spread.picture, cmap="magma", vmin=0, vmax=1, interpolation="antialiased")
            spread.plot(*one.spread.place[::-1], "o", markersize=13, fillstyle="none", color="white", scaley=False)
            spread.set_title(f"largest side lobe: {one.spread.side_lobe:.2f}", size=11)
            for axes, name, title in zip(below, one.pictures, ("least squares", "sparse recovery"), strict=True):
                show_picture(axes, one.pictures[name], interpolation="antialiased")
                axes.set_title(f"{title}: {decibels(one.psnr[name])}", size=11)
        figure.supxlabel(
            "Second row: the point-spread function, what becomes of one bright point, on a square-root scale. "
            "A side lobe (circled) of 1 is a copy as bright as the point.",
            size=11,
        )
        return figure


def contest_figure(scenes: dict[str, tuple[np.ndarray, dict[str, Sampled]]], rate: float) -> Figure:
    """A row for each scene: the scene itself, and its sparse recovery from each sampling."""
    with styled():
        figure = Figure((11.6, 6.7), 150, layout="constrained")
        title = f"Which sampling wins depends on the scene ({100 * rate:g} % as many measurements as pixels)"
        figure.suptitle(title, weight="bold", size=14)
        schemes = len(next(iter(scenes.values()))[1])
        rows = figure.subplots(len(scenes), 1 + schemes)
        for (first, *others), (name, (scene, sampled)) in zip(rows, scenes.items(), strict=True):
            show_picture(first, scene)
            first.set_title(name, size=11)
            for axes, (scheme, one) in zip(others, sampled.items(), strict=True):
                show_picture(axes, one.pictures["shrink"])
                axes.set_title(f"{SCHEMES[scheme][0]}: {decibels(one.psnr['shrink'])}", size=11)
        return figure


def denoising_figure(run: Run, picture: np.ndarray, rate: float) -> Figure:
    numbers = np.linspace(1, len(run.steps), 5).round().astype(int)
    with styled():
        figure = Figure((13, 6.4), 100, layout="constrained")
        title = f"Recovery as repeated denoising, from random patterns: {100 * rate:g} % as many as pixels"
        figure.suptitle(title, weight="bold", size=14)
        for number, (above, below) in zip(numbers, figure.subplots(2, len(numbers)).T, strict=True):
            threshold, denoised, restored = run.steps[number - 1]
            show_picture(above, denoised, interpolation="antialiased")
            above.set_title(
                f"Step {number}: threshold {threshold:.0f}\n{decibels(psnr_of(denoised, picture))}", size=11
            )
            show_picture(below, restored, interpolation="antialiased")
            below.set_title(f"measurements restored\n{decibels(psnr_of(restored, picture))}", size=11)
        return figure


def _ball(axes: Axes, norm: int) -> None:
    """The line 0.5 c₁ + c₂ = 1, and the smallest ball that reaches it."""
    normal = np.array([0.5, 1.0])
    turn = np.linspace(0, 2 * np.pi, 361)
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


def l1_figure(pursuit: Pursuit, answers: dict[str, np.ndarray], title: str) -> Figure:
    with styled():
        figure = Figure((14, 9.5), 100, layout="constrained")
        left, right = np.ravel(figure.subfigures(1, 2, width_ratios=(1, 2.4)))  # type: ignore[arg-type]
        left.suptitle("One measurement: every\npoint of the line fits it", weight="bold", size=12)
        for axes, norm in zip(left.subplots(2), (2, 1), strict=True):
            _ball(axes, norm)
        right.suptitle(title, weight="bold", size=11)
        for (chart, tile), (name, x) in zip(
            right.subplots(len(answers), 2, width_ratios=(4, 1)), answers.items(), strict=True
        ):
            atoms = atoms_in_use(x)
            draw_coefficients(chart, pursuit, x, atoms)
            outcome = "exact" if pursuit.is_truth(x) else "not exact"
            chart.set_title(f"{solver_title(name)}: {len(atoms)} non-zeros, {outcome}", loc="left")
            show_tile(tile, pursuit, x)
        right.legend(*chart.get_legend_handles_labels(), loc="outside lower center", ncols=3)
        return figure
