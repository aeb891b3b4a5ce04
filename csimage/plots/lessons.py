"""The figures of `csimage explain`."""

from __future__ import annotations

import io
import math
from typing import Any

import numpy as np
from matplotlib import colormaps

from csimage.plots.display import ATOM_RANGE, KEPT_COLOURS, visible
from csimage.plots.sparsity import KEPT_NOTE
from csimage.plots.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    Axes,
    Figure,
    Rectangle,
    add_legend,
    add_texts,
    colour_map,
    curve_style,
    plain_log_axis,
    rendered,
    show_picture,
    styled,
)
from csimage.plots.zoom import Crop, outline
from csimage.teaching.examples import Pursuit
from csimage.teaching.transforms import KS, Transforms

TRUTH = "#7F8B98"  # It has a contrast of 3:1 with white, as WCAG asks.
HEADROOM = 1.45  # against the tallest bar, for the words on one that is cut
MOST_ANIMATED = 30  # iterations; of more, some are skipped
_ATOM_COLOURS: dict[str, Any] = {
    "cmap": colormaps["RdBu_r"].with_extremes(bad=INK),
    "vmin": -ATOM_RANGE,
    "vmax": ATOM_RANGE,
}
_NAMES = {
    "fbp": "Forward-Backward Pursuit",
    "omp": "Orthogonal Matching Pursuit",
    "haar": "Haar",
    "dct": "DCT",
    "pixels": "raw pixels",
}


def sparsity_figure(
    pictures: tuple[np.ndarray, np.ndarray],
    details: tuple[np.ndarray, np.ndarray],
    zoom: tuple[Crop, int],
    caption: str,
    mosaic: np.ndarray,
    decay: dict[str, np.ndarray],
    K: int,
    basis: str,
) -> Figure:
    """The original and the sparsified picture come ready for display, and `zoom` has the arguments of `outline`."""
    with styled():
        figure = Figure((15, 9.6), 100, layout="constrained")
        grid = figure.subplots(2, 3)
        atoms, curves = grid[:, 2]
        for (whole, enlarged), pixels, detail, title in zip(
            grid.T[:2], pictures, details, ("Original", caption), strict=True
        ):
            show_picture(whole, pixels, interpolation="antialiased")
            outline(whole, *zoom)
            whole.set_title(title)
            show_picture(enlarged, detail)
            enlarged.set_title("Zoom, chosen where the loss is largest")
        show_picture(atoms, mosaic, **_ATOM_COLOURS)
        atoms.set_title(f"{_NAMES.get(basis, basis)} atoms: red positive, blue negative")
        floor = 1e-4 * max(values[0] for values in decay.values()) or 1.0
        for (name, values), colour, dashes in zip(
            decay.items(), (BLUE, ORANGE, GREEN, GREY), ("-", "--", "-.", ":"), strict=False
        ):
            curves.plot(
                np.arange(1, len(values) + 1),
                np.maximum(values, floor),
                dashes,
                color=colour,
                linewidth=2,
                label=_NAMES.get(name, name),
            )
        curves.axvline(K, color=INK, linewidth=1)
        curves.annotate(f" K = {K}", (K, 0.02), xycoords=("data", "axes fraction"))
        curves.set(
            title="How fast a tile's coefficients fall",
            xlabel="rank within the tile",
            ylabel="typical size (root mean square)",
        )
        plain_log_axis(curves)
        curves.grid(True)
        curves.legend()
        return figure


def coefficients_figure(panels: dict[str, np.ndarray]) -> Figure:
    """Each panel has its title, and levels from `display.kept_levels`."""
    with styled():
        figure = Figure((12, 6.6), 100, layout="constrained")
        for axes, (title, levels) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
            show_picture(axes, levels, cmap=colour_map(KEPT_COLOURS))
            axes.set_title(title)
        figure.supxlabel(KEPT_NOTE, size=11)
        return figure


def transforms_figure(found: Transforms) -> Figure:
    with styled():
        figure = Figure((13, 8.2), 100, layout="constrained")
        add_texts(figure, "Which transform is sparsest?", [found.note])
        cells = figure.add_gridspec(2, len(found.each), height_ratios=(2, 5))
        curves = figure.add_subplot(cells[1, :])
        for number, (title, count, atoms, psnrs) in enumerate(found.each):
            axes = figure.add_subplot(cells[0, number])
            show_picture(axes, atoms, **_ATOM_COLOURS, interpolation="antialiased")
            axes.set_title(f"{title}\n{count} atoms")
            colour, marker = curve_style(number)
            curves.plot(KS, np.where(np.isinf(psnrs), np.nan, psnrs), color=colour, marker=marker, label=title)
        curves.set(xlabel="atoms in each tile, K", ylabel="PSNR (dB); an exact picture is left out", xticks=KS)
        curves.grid(True)
        add_legend(curves, column=False)
        return figure


def draw_coefficients(
    axes: Axes, pursuit: Pursuit, x: np.ndarray, atoms: tuple[int, ...], leaving: tuple[int, ...] = ()
) -> None:
    """The truth as bars and an estimate as markers, on a scale on which the mean does not dwarf the rest."""
    truth, right = pursuit.truth, pursuit.support
    sizes = np.sort(np.abs(truth))
    limit = 1.35 * (sizes[-2] if len(right) > 1 else sizes[-1]) or 1.0
    axes.bar(sorted(right), np.clip(truth[sorted(right)], -limit, limit), color=TRUTH, width=0.9, label="truth")
    for chosen, marker, colour, label in (
        ([a for a in atoms if a in right], "o", BLUE, "right atom"),
        ([a for a in atoms if a not in right], "X", RED, "wrong atom"),
    ):
        axes.plot(
            chosen, np.clip(x[chosen], -limit, limit), marker, color=colour, mec="white", mew=0.6, ms=8, label=label
        )
    if leaving:
        axes.plot(
            leaving,
            np.clip(x[list(leaving)], -limit, limit),
            "o",
            markerfacecolor="none",
            color=INK,
            markersize=14,
            label="dropped",
        )
    for atom in np.flatnonzero(np.abs(truth) > limit):
        # The bar is cut: say so, and give its true height and the estimate's.
        end = np.sign(truth[atom]) * limit
        estimate = f", estimate {x[atom]:.4g}" if atom in atoms else ""
        axes.plot(atom, 1.07 * end, "^" if end > 0 else "v", color=INK, markersize=7, clip_on=False)
        is_left = atom < len(truth) / 2
        axes.annotate(
            f"atom {atom} is off the scale: {truth[atom]:.4g}{estimate}",
            (atom, 1.28 * limit),
            (-3 if is_left else 3, 0),
            textcoords="offset points",
            ha="left" if is_left else "right",
            va="center",
            size=10,
        )
    axes.axhline(0, color=GREY, linewidth=0.8)
    top = HEADROOM if sizes[-1] > limit else 1.1
    axes.set(xlim=(-1, len(truth)), ylim=(-1.1 * limit, top * limit), xlabel="atom", ylabel="coefficient")


def _residuals(axes: Axes, pursuit: Pursuit, solvers: dict[str, int]) -> None:
    """Each solver's residual, up to the given iteration."""
    norm = float(np.linalg.norm(pursuit.y)) or 1.0
    for solver, count in solvers.items():
        values = [1.0] + [max(step.residual_norm / norm, 1e-7) for step in pursuit.steps[solver][:count]]
        axes.plot(
            values,
            "o-" if solver == "fbp" else "s--",
            color=BLUE if solver == "fbp" else ORANGE,
            markersize=4,
            label=solver.upper(),
        )
    axes.set(
        xlim=(-0.3, max(map(len, pursuit.steps.values())) + 0.5),
        ylim=(5e-8, 2),
        xlabel="iteration",
        ylabel="‖residual‖ / ‖y‖",
    )
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    plain_log_axis(axes)
    axes.grid(True)


def _outcomes(figure: Figure, cells: list, pursuit: Pursuit) -> None:
    for cell, (solver, steps) in zip(cells, pursuit.steps.items(), strict=False):
        axes = figure.add_subplot(cell)
        x, atoms = (steps[-1].x, steps[-1].support) if steps else (0 * pursuit.truth, ())
        draw_coefficients(axes, pursuit, x, atoms)
        outcome = "exact" if pursuit.exact(solver) else "not exact"
        axes.set_title(f"{_NAMES[solver]}: {outcome} after iteration {len(steps)}", loc="left")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    axes = figure.add_subplot(cells[2])
    _residuals(axes, pursuit, {solver: len(steps) for solver, steps in pursuit.steps.items()})
    axes.legend()


def show_tile(axes: Axes, pursuit: Pursuit, x: np.ndarray) -> None:
    """The pixels for these coefficients, on the scale that stretches the true tile from black to white."""
    truth = pursuit.synthesis @ pursuit.truth
    side = math.isqrt(len(x))
    low, high = float(truth.min()), float(truth.max())
    shown = (low, high if high - low > 1e-9 * abs(high) else low + 1)
    show_picture(axes, visible((pursuit.synthesis @ x).reshape(side, side), shown))
    axes.add_patch(Rectangle((-0.5, -0.5), side, side, fill=False, color=GREY, clip_on=False))


def tile_figure(pursuit: Pursuit, phi: np.ndarray, title: str) -> Figure:
    side = math.isqrt(len(pursuit.truth))
    with styled():
        figure = Figure((13, 9), 105, layout="constrained")
        figure.suptitle(title, weight="bold", size=14)
        grid = figure.add_gridspec(3, 4)
        pixels, coefficients, matrix, measured = (figure.add_subplot(grid[0, i]) for i in range(4))
        show_tile(pixels, pursuit, pursuit.truth)
        pixels.set_title(f"x: {side * side} pixels")
        limit = float(np.sort(np.abs(pursuit.truth))[-min(2, side)]) or 1.0
        show_picture(coefficients, pursuit.truth.reshape(side, side), cmap="RdBu_r", vmin=-limit, vmax=limit)
        coefficients.set_title(f"its {len(pursuit.support)} non-zero coefficients")
        show_picture(matrix, phi, cmap="RdBu_r", vmin=-np.abs(phi).max(), vmax=np.abs(phi).max())
        matrix.set_title("Φ: {}×{}".format(*phi.shape))
        measured.bar(range(len(pursuit.y)), pursuit.y, color=INK)
        measured.set_title(f"y = Φx: {len(pursuit.y)} measurements")
        _outcomes(figure, [grid[1, :3], grid[2, :3], grid[1:, 3]], pursuit)
        return figure


def sinusoids_figure(pursuit: Pursuit) -> Figure:
    with styled():
        figure = Figure((13, 8), 105, layout="constrained")
        figure.suptitle("Two close sinusoids: the atom between them fits their sum best", weight="bold", size=14)
        grid = figure.add_gridspec(3, 4)
        axes = figure.add_subplot(grid[0, :])
        first = pursuit.steps["omp"][0]
        axes.plot(pursuit.y, color=INK, label="y, the sum of two atoms")
        axes.plot(pursuit.synthesis @ first.x, "--", color=RED, label="the atom between them, OMP's first choice")
        axes.set(xlabel="sample", ylim=np.array([-1.1, 1.6]) * np.abs(pursuit.y).max())
        axes.legend(ncols=2, loc="upper right")
        _outcomes(figure, [grid[1, :3], grid[2, :3], grid[1:, 3]], pursuit)
        return figure


def fbp_animation(pursuit: Pursuit) -> bytes:
    """A GIF with two frames for each iteration: after the forward step, and after the backward step."""
    from PIL import Image

    steps = list(enumerate(pursuit.steps["fbp"], 1))
    frames = []
    moments: list[tuple] = [("Start: no atoms yet", 0 * pursuit.truth, (), (), 0)]
    stride = 1 + len(steps) // MOST_ANIMATED
    for number, step in steps[:-1:stride] + steps[-1:]:
        forward = f"Iteration {number}, forward: add {len(step.added)}; the {len(step.dropped)} smallest are circled"
        backward = f"Iteration {number}, backward: drop them, and project on the other {len(step.support)}"
        moments.append((forward, step.expanded, step.support + step.dropped, step.dropped, number - 1))
        moments.append((backward, step.x, step.support, (), number))
    with styled():
        for title, x, atoms, leaving, done in moments:
            figure = Figure((11, 4.6), 90)
            figure.text(0.07, 0.92, title, weight="bold", size=14)
            main = figure.add_axes((0.07, 0.2, 0.56, 0.67))
            draw_coefficients(main, pursuit, x, atoms, leaving)
            figure.legend(*main.get_legend_handles_labels(), loc="lower left", ncols=4, bbox_to_anchor=(0.06, 0))
            for left, name, values in ((0.72, "truth", pursuit.truth), (0.86, "estimate", x)):
                axes = figure.add_axes((left, 0.6, 0.12, 0.27))
                show_tile(axes, pursuit, values)
                axes.set_title(name)
            _residuals(figure.add_axes((0.73, 0.13, 0.25, 0.4)), pursuit, {"fbp": done})
            frames.append(Image.fromarray(rendered(figure)).quantize(128, Image.Quantize.FASTOCTREE))
    stream = io.BytesIO()
    frames[0].save(
        stream, "GIF", save_all=True, append_images=frames[1:], loop=0, duration=[900] * (len(frames) - 1) + [3000]
    )
    return stream.getvalue()
