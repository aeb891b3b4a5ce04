"""The lab's lessons as files, for slides."""

from __future__ import annotations

import numpy as np

from csimage.bases.picture_basis import is_for_whole_picture
from csimage.bases.tile_basis import is_power_of_two
from csimage.errors import InputError
from csimage.methods.forms import shown_form
from csimage.methods.table import SOLVERS
from csimage.pipeline.options import Options
from csimage.pipeline.scoring import Scorer
from csimage.pipeline.sensor_choice import Sensor, square_sensor
from csimage.pipeline.sensors import TileSensor, WholeSensor
from csimage.pipeline.solving import tiles_of
from csimage.plots import lessons as figures
from csimage.plots import sampling_and_norms
from csimage.plots.display import display_range, error_map, kept_levels, reduction, visible
from csimage.plots.style import ORANGE, Figure, figure_file, styled
from csimage.plots.zoom import crop_for
from csimage.reports.labels import decibels, solver_title
from csimage.sensing.matrices import MATRICES
from csimage.solvers.transition import donoho_tanner
from csimage.teaching import coefficients, denoising, examples, phase_map, samplings, transforms
from csimage.teaching.coefficients import square_side

FIGURES = (
    "sparsity",
    "coefficients",
    "transforms",
    "tile",
    "sinusoids",
    "why-random",
    "scenes",
    "why-l1",
    "phase",
    "denoising",
)
ANIMATION = "fbp.gif"
SIDE, RATE = 256, 0.25  # of the lesson on randomness
SCHEMES = ("regular", "lines", "variable-lines", "random", "scrambled", "low")
CONTESTANTS = ("low", "random", "scrambled")
PHASE_TURNS = 2


def phase_figure(shares: dict[str, np.ndarray], trials: int) -> Figure:
    """`shares` has a `phase_map.whole_map` for each solver."""
    with styled():
        figure = Figure((4.4 * len(shares), 5.2), 100, layout="constrained")
        figure.suptitle("Recovery falls off a cliff: the phase transition", weight="bold", size=15)
        panels = figure.subplots(1, len(shares), sharey=True)
        rates = np.linspace(0.005, 0.999, 80)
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
        figure.supxlabel(f"{conditions}; {trials} trials a cell; without preconditioning.", size=11)
        return figure


def file_names(kinds: tuple[str, ...]) -> list[str]:
    return [*(f"{name}.{kind}" for name in FIGURES for kind in kinds), ANIMATION]


def _coefficient_panels(square: np.ndarray, basis: str, tile: int, K: int) -> dict[str, np.ndarray]:
    kept = max(1, round(square.size * K / tile**2))
    whole = "DCT" if basis == "dct" else "wavelet pyramid"
    panels = {
        f"Each tile's coefficients, in its place: {K} of {tile**2} kept": coefficients.values_and_kept(
            square, basis, tile, K
        ),
        f"The whole picture's {whole}: the same share kept": coefficients.values_and_kept(square, basis, None, kept),
    }
    return {title: kept_levels(*panel, 255) for title, panel in panels.items()}


def slides(
    pixels: np.ndarray,
    sensor: Sensor,
    options: Options,
    at: tuple[int, int] | None,
    *,
    peak: float | None = None,
    no_limits: bool = False,
    kinds: tuple[str, ...] = ("png",),
) -> dict[str, bytes]:
    """For a grey picture. `at` is the tile to show, and `kinds` are the figures' formats."""
    if not isinstance(sensor, WholeSensor):
        sensor = square_sensor(sensor)
    if not isinstance(sensor, TileSensor) or not is_for_whole_picture(sensor.scene.basis.name):
        raise InputError(
            "explain shows tiles in the DCT or an orthogonal wavelet; its figure of transforms has the other bases. "
            f"Leave out --basis, or name one of those; and choose --matrix from {', '.join(MATRICES)}."
        )
    if sensor.K is None:
        raise InputError("explain shows sparse tiles, so it needs a number for --K.")
    m = sensor.measure(pixels, peak=peak, no_limits=no_limits)
    survey = examples.survey(pixels, sensor, m, options)
    row, column, how = (*at, "") if at else survey.choose()
    pursuit = examples.inside_tile(pixels, sensor, m, options, row, column)
    title = f"The tile at row {row}, column {column}" + (f", chosen as {how}" if how else "")
    shares = ", ".join(f"{name.upper()} {100 * survey.share(name):.0f} %" for name in examples.SURVEYED)
    exact = "Under noise no tile is exact" if m.noise else f"Exact, in {survey.extent}: {shares}"
    form = options.bind(SOLVERS["fbp"], m).form_name or ""
    title += f"\n{exact}\nFBP and OMP: {shown_form(form)}"

    scorer = Scorer(pixels, m)
    sparse, psnr = scorer.sparsified()
    shown, factor = display_range(pixels, scorer.value_range), reduction(pixels.shape, 800)
    pair = visible(pixels, shown, factor), visible(sparse, shown, factor)
    crop = crop_for(None, pixels.shape, square_side(m), error_map(sparse, pixels, factor), factor)
    details = visible(pixels[crop], shown), visible(sparse[crop], shown)
    caption = f"{sensor.K} of {square_side(m) ** 2} coefficients in each tile: {decibels(psnr)}"
    bases = list(dict.fromkeys([*(["haar"] if is_power_of_two(square_side(m)) else []), "dct", m.basis]))
    mosaic = examples.atom_mosaic(m.basis, square_side(m))
    decay = examples.decay(pixels, square_side(m), bases)

    square = samplings.square(pair[0], SIDE)
    rings = samplings.zone_plate(SIDE)
    M = int(RATE * SIDE**2)
    sampled = {scheme: samplings.sample(square, scheme, M, sensor.seed) for scheme in SCHEMES}
    scenes = {
        "The picture": (square, {scheme: sampled[scheme] for scheme in CONTESTANTS}),
        "Rings, drawn to favour randomness": (
            rings,
            {s: samplings.sample(rings, s, M, sensor.seed) for s in CONTESTANTS},
        ),
    }
    maps = {name: phase_map.whole_map(name, PHASE_TURNS) for name in ("bp", "fbp", "omp")}
    drawn = (
        figures.sparsity_figure(pair, details, (crop, factor), caption, mosaic, decay, sensor.K, m.basis),
        figures.coefficients_figure(_coefficient_panels(square, m.basis, square_side(m), sensor.K)),
        figures.transforms_figure(transforms.side_by_side(pixels, peak)),
        figures.tile_figure(pursuit, tiles_of(m).phi, title),
        figures.sinusoids_figure(examples.two_sinusoids()),
        sampling_and_norms.random_figure(sampled, RATE),
        sampling_and_norms.contest_figure(scenes, RATE),
        sampling_and_norms.l1_figure(pursuit, examples.tile_answers(m, options, row, column), title),
        phase_figure(maps, PHASE_TURNS * phase_map.TRIALS),
        sampling_and_norms.denoising_figure(denoising.watch_shrink(square, M, sensor.seed), square, RATE),
    )
    contents = [*(figure_file(figure, kind) for figure in drawn for kind in kinds), figures.fbp_animation(pursuit)]
    return dict(zip(file_names(kinds), contents, strict=True))
