"""Train the network of the solver `learned`, and write its weights. It needs `pip install ".[train]"`.

    python scripts/train_learned.py PICTURES TUNING_PICTURES > training.log &

Every example follows from its number, so a run can be repeated. Stop it at any time: the same command goes on from the
last checkpoint. The weights that have scored best on the tuning pictures are in `learned.npz` in the work folder.
`csimage/priors/learned.py` describes the network, and `recovered` here is its twin in PyTorch.
"""

from __future__ import annotations

import argparse
import functools
import hashlib
import math
import string
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from PIL import Image, ImageDraw, ImageFilter, ImageFont
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from torch import Tensor
from torch.nn import functional

from csimage.engine.blas import serial_blas
from csimage.engine.parallel import no_progress
from csimage.priors import learned
from csimage.priors.loop.restoring import windows_for
from csimage.priors.loop.window import InverseProblem, Window, single
from csimage.priors.lowrank import lowrank
from csimage.sensing.kinds import WHOLE
from csimage.sensing.matrices import sensing_matrix
from csimage.sensing.operator import Operator
from csimage.sensing.tiles import Tiles

# The pictures.

WHITE = 255
FLAT = 10  # grey levels. A crop of less contrast is drawn again.
ENLARGED_SHARE = 0.1
OVERSAMPLING = 3  # A synthetic picture is drawn this many times too large, and then reduced.
MOST_GRAIN = 1.5  # grey levels


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def resized(picture: Image.Image, side: int) -> np.ndarray:
    return np.asarray(picture.convert("F").resize((side, side), Image.Resampling.LANCZOS))


@functools.cache
def photographs(folder: Path) -> list[Image.Image]:
    paths = sorted(folder.glob("*.png"))
    if not paths:
        raise SystemExit(f"There is no PNG file in {folder}.")
    return [Image.open(path).convert("F") for path in paths]


def photograph(rng: np.random.Generator, folder: Path, side: int) -> np.ndarray:
    """A square from one of the pictures, at a random scale."""
    while True:
        whole = photographs(folder)[rng.integers(len(photographs(folder)))]
        cut = min(round(side * max(1.0, rng.uniform(0.5, 2.5))), *whole.size)
        if rng.random() < ENLARGED_SHARE:
            cut = round(side * rng.uniform(0.6, 1))
        left, top = (int(rng.integers(length - cut + 1)) for length in whole.size)
        crop = resized(whole.crop((left, top, left + cut, top + cut)), side)
        if crop.std() >= FLAT:
            return crop


def dead_leaves(rng: np.random.Generator, side: int) -> Image.Image:
    """Shapes of all sizes that cover one another, as things do in a scene."""
    canvas = Image.new("L", (side, side), WHITE // 2)
    draw = ImageDraw.Draw(canvas)
    smallest = log_uniform(rng, 4, 40)
    for radius in smallest / np.sqrt(rng.uniform(0.002, 1, round((side / smallest) ** 2 / 6))):
        x, y = rng.uniform(0, side, 2)
        grey = int(rng.integers(WHITE + 1))
        if rng.random() < 0.5:
            height = radius * rng.uniform(0.2, 1)
            draw.ellipse((x - radius, y - height, x + radius, y + height), grey)
        else:
            draw.regular_polygon((x, y, radius), int(rng.integers(3, 7)), rng.uniform(0, 360), grey)
    return canvas


def lettering(rng: np.random.Generator, side: int) -> Image.Image:
    canvas = Image.new("L", (side, side), WHITE // 2)
    size = round(log_uniform(rng, 30, 130))
    ink = int(rng.choice([0, WHITE]))
    letters = list(string.ascii_letters + string.digits + 10 * " ")
    for top in range(0, side, round(size * rng.uniform(1.1, 2))):
        ImageDraw.Draw(canvas).text((0, top), "".join(rng.choice(letters, 40)), ink, ImageFont.load_default(size))
    return canvas


def lattice(rng: np.random.Generator, side: int) -> Image.Image:
    """Stripes or a grid in perspective, like cloth or a building's windows."""
    down, across = np.mgrid[:side, :side] - side / 2
    depth = 1 + (rng.uniform(-0.7, 0.7) * down + rng.uniform(-0.7, 0.7) * across) / side
    angle = rng.normal(0, 0.1) if rng.random() < 0.5 else rng.uniform(0, np.pi)
    cell = rng.uniform(0, WHITE, (rng.integers(2, 5), rng.integers(1, 5)))
    indices = []
    for count, direction in zip(cell.shape, (angle, angle + rng.normal(np.pi / 2, 0.2)), strict=True):
        phase = (np.cos(direction) * down + np.sin(direction) * across) / depth / log_uniform(rng, 10, 90)
        indices.append(np.searchsorted(np.sort(rng.random(count - 1)), phase % 1))
    return Image.fromarray(cell[tuple(indices)].astype(np.uint8))


DRAWINGS = {dead_leaves: 0.35, lettering: 0.15, lattice: 0.5}


def drawn_from(rng: np.random.Generator, shares: dict[Any, float]) -> Any:
    return list(shares)[rng.choice(len(shares), p=list(shares.values()))]


def hills(rng: np.random.Generator, count: int, side: int) -> np.ndarray:
    """A smooth random surface, through count × count normal heights."""
    heights = Image.fromarray(rng.normal(size=(count, count)).astype(np.float32))
    return np.asarray(heights.resize((side, side), Image.Resampling.BICUBIC))


def synthetic(rng: np.random.Generator, folder: Path, side: int) -> np.ndarray:
    """A drawing, through which a photograph shows. Half of them cover only a part of it."""
    background = photograph(rng, folder, side)
    canvas = drawn_from(rng, DRAWINGS)(rng, OVERSAMPLING * side)
    drawing = resized(canvas.filter(ImageFilter.GaussianBlur(rng.uniform(0, 2))), side)
    opacity: Any = rng.uniform(0.4, 1)
    if rng.random() < 0.5:
        opacity *= (0.5 + 30 * hills(rng, 3, side)).clip(0, 1)
    return opacity * drawing + (1 - opacity) * background


def isolated(rng: np.random.Generator, folder: Path, side: int) -> np.ndarray:
    """Objects on a plain ground, such as the sky or a laboratory's black cloth."""
    objects = (synthetic if rng.random() < 0.3 else photograph)(rng, folder, side)
    ground = rng.uniform(0, WHITE) + log_uniform(rng, 0.5, 15) * hills(rng, 2, side)
    surface = hills(rng, int(rng.integers(3, 9)), side)
    above = surface - np.quantile(surface, 1 - log_uniform(rng, 0.03, 0.4))
    pixels_inside = above / np.hypot(*np.gradient(surface)).mean()
    opacity = (0.5 + pixels_inside / log_uniform(rng, 1, 8)).clip(0, 1)
    return opacity * objects + (1 - opacity) * ground


def blurred(rng: np.random.Generator, folder: Path, side: int) -> np.ndarray:
    """Through a soft lens, on a noisy sensor. A network that has seen only sharp edges sharpens every edge."""
    scene = drawn_from(rng, {synthetic: 0.3, photograph: 0.3, isolated: 0.4})(rng, folder, side)
    return gaussian_filter(scene, rng.uniform(0.5, 1.3)) + rng.normal(0, rng.uniform(0, 4), scene.shape)


SCENES = {synthetic: 0.15, photograph: 0.67, blurred: 0.1, isolated: 0.08}


# The measurements.

SAMPLINGS = {
    ("designed", None): 0.34,
    ("scrambled", None): 0.2,
    ("walsh", "zigzag"): 0.11,
    ("walsh", "variable"): 0.08,
    ("walsh", "cake"): 0.02,
    ("tiles", (8, "gaussian", "edge")): 0.05,
    ("tiles", (8, "sparse", "edge")): 0.02,
    ("tiles", (16, "gaussian", "edge")): 0.02,
    ("tiles", (16, "hadamard", "edge")): 0.015,
    ("tiles", (20, "gaussian", "zero")): 0.015,
    ("tiles", (32, "gaussian", "edge")): 0.07,
    ("tiles", (32, "hadamard", "edge")): 0.015,
    ("tiles", (28, "gaussian", "edge")): 0.015,
    ("tiles", (33, "gaussian", "zero")): 0.03,
}
RATES = (0.04, 0.06, 0.08, 0.1, 0.1, 0.1, 0.1, 0.14, 0.19, 0.25, 0.25, 0.35, 0.5)
DRAWS = 2  # of each operator. The tuning pictures are measured with one more.
NOISY_SHARE, NOISES = 0.2, (1, 25)  # The noise is in grey levels, as it would be on a pixel.
SMALL_SIDE, SIDE, LARGE_SIDE = 64, 128, 256
# The numbers of the examples of each side. `lowrank` solves all but the small ones once, and its answers are kept.
EXAMPLES = {SIDE: range(2600), LARGE_SIDE: range(2600, 3000), SMALL_SIDE: range(3000, 20_000)}
TUNING = (  # sampling, rate and noise
    (("designed", None), 0.1, 0),
    (("scrambled", None), 0.1, 0),
    (("walsh", "zigzag"), 0.1, 0),
    (("tiles", (32, "gaussian", "edge")), 0.25, 0),
    (("designed", None), 0.5, 0),
    (("designed", None), 0.1, 8),
)


class Example(NamedTuple):
    window: Window
    truth: np.ndarray  # in the window's units
    contrast: float  # the window's unit, in grey levels
    guide: np.ndarray | None = None  # the answer of `lowrank`


@functools.cache
def operator_for(sampling: tuple[str, Any], rate: float, side: int, seed: int) -> Operator:
    kind, variant = sampling
    if kind == "tiles":
        tile, matrix, pad = variant
        return Tiles((side, side), sensing_matrix(matrix, round(rate * tile**2), tile, seed), pad, tile)
    return WHOLE[kind].planned((side, side), round(rate * side**2), variant, seed)


def measured(picture: np.ndarray, operator: Operator, pixel_noise: float, rng: np.random.Generator) -> Example:
    noise = pixel_noise * operator.row_length
    y = operator.apply(picture.astype(float))
    y += noise * rng.standard_normal(y.shape)
    windows = windows_for(InverseProblem(operator, y[None], noise))
    (rows,), (columns,) = windows.spans
    window = windows.window(rows.solved, columns.solved, 0, map, no_progress)
    return Example(window, single((picture - windows.levels[0]) / windows.contrast), windows.contrast)


@functools.cache
def training_example(folder: Path, side: int, number: int) -> Example:
    rng = np.random.default_rng([0, number])
    picture = drawn_from(rng, SCENES)(rng, folder, side)
    picture = (picture + rng.normal(0, rng.uniform(0, MOST_GRAIN), picture.shape)).clip(0, WHITE).round()
    operator = operator_for(drawn_from(rng, SAMPLINGS), float(rng.choice(RATES)), side, int(rng.integers(DRAWS)))
    noise = log_uniform(rng, *NOISES) if rng.random() < NOISY_SHARE else 0.0
    return measured(picture, operator, noise, rng)


def tuning_example(folder: Path, number: int) -> Example:
    """The middle of each picture, for each row of TUNING in turn."""
    row, index = divmod(number, len(photographs(folder)))
    picture = np.asarray(photographs(folder)[index])
    top, left = ((length - SIDE) // 2 for length in picture.shape)
    sampling, rate, noise = TUNING[row]
    operator = operator_for(sampling, rate, SIDE, DRAWS)
    return measured(picture[top : top + SIDE, left : left + SIDE], operator, noise, np.random.default_rng(number))


def guided(example: Example, folder: Path) -> Example:
    """The guide's file is named after the example's values, so no change to the examples meets a stale one."""
    path = folder / f"{hashlib.sha256(example.truth.tobytes()).hexdigest()[:20]}.npy"
    if not path.exists():
        np.save(unfinished := path.with_suffix(".part.npy"), single(lowrank(example.window)))
        unfinished.replace(path)
    return example._replace(guide=np.load(path))


class View(NamedTuple):
    """An example as the network sees it: mirrored, transposed, negated, and in other units."""

    example: Example
    symmetry: int  # one bit for each of those four changes
    unit: float

    def of(self, image: np.ndarray) -> np.ndarray:
        image = image.T if self.symmetry & 4 else image
        return single(self._mirrored(image) / self.unit)

    def _mirrored(self, image: np.ndarray) -> np.ndarray:
        down, across, sign = (-1 if self.symmetry & bit else 1 for bit in (1, 2, 8))
        return sign * image[::down, ::across]

    def misfit(self, seen: np.ndarray) -> np.ndarray:
        """What the projection onto the measurements would add."""
        image = self._mirrored(seen) * np.float32(self.unit)
        image = np.array(image.T if self.symmetry & 4 else image, order="C")
        self.example.window.project(image, 0.0)
        return self.of(image) - seen


def misfits(views: Sequence[View], images: np.ndarray) -> np.ndarray:
    return np.stack([view.misfit(image) for view, (image,) in zip(views, images, strict=True)])[:, None]


class Misfit(torch.autograd.Function):
    """It is affine in the picture, and its linear part is its own adjoint."""

    @staticmethod
    def forward(context: Any, images: Tensor, views: Sequence[View], at_zero: np.ndarray) -> Tensor:
        context.views, context.at_zero = views, at_zero
        return torch.from_numpy(misfits(views, images.detach().numpy()))

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        size = float(gradient.abs().max()) or 1.0  # A small gradient would drown in the rounding of the constant part.
        moved = misfits(context.views, gradient.numpy() / size) - context.at_zero
        return torch.from_numpy(moved * size), None, None


# The network. A convolution's weights are (outputs, rows, columns, inputs), and every array has the stages first.

STAGES, FINE, COARSE = 8, 32, 64  # FINE and COARSE are channels.
INPUTS, GATES, CONDITIONS = 5, 7, 10
CONVOLUTIONS = {  # outputs, side, inputs, and the gain that it starts with
    "in": (FINE, 3, 4 * INPUTS, 0.7),
    "down": (COARSE, 2, FINE, 1.0),
    "coarse1.first": (COARSE, 3, COARSE, 1.2),
    "coarse1.second": (COARSE, 3, COARSE, 0.4),
    "coarse2.first": (COARSE, 3, COARSE, 1.2),
    "coarse2.second": (COARSE, 3, COARSE, 0.4),
    "up": (COARSE, 2, FINE, 0.5),  # that of the convolution whose transpose it is
    "fine.first": (FINE, 3, FINE, 1.2),
    "fine.second": (FINE, 3, FINE, 0.4),
    "out": (4 * (1 + GATES), 1, FINE, 0.0),
}
TABLES = {"gains": INPUTS, "biases": FINE, "gates": 1 + GATES, "sizes": 2}  # Each is multiplied by the conditions.
Weights = dict[str, Tensor]


def first_weights() -> Weights:
    generator = torch.Generator().manual_seed(0)
    weights = {name: torch.zeros(STAGES, CONDITIONS, size) for name, size in TABLES.items()}
    for name, (outputs, side, inputs, gain) in CONVOLUTIONS.items():
        one = torch.randn(outputs, side, side, inputs, generator=generator) * gain / math.sqrt(inputs * side**2)
        weights[name] = torch.stack(STAGES * [one])
    return weights


@functools.cache
def blur_matrix(side: int, deviation: float) -> Tensor:
    return torch.from_numpy(gaussian_filter1d(np.eye(side, dtype=np.float32), deviation, axis=0))


def detail(x: Tensor, deviation: float) -> Tensor:
    return x - blur_matrix(x.shape[2], deviation) @ x @ blur_matrix(x.shape[3], deviation).T


def curvatures(x: Tensor) -> list[Tensor]:
    around = functional.pad(x, (1, 1, 1, 1), "replicate")
    height, width = x.shape[2:]

    def shifted(down: int, across: int) -> Tensor:
        return around[..., 1 + down : 1 + down + height, 1 + across : 1 + across + width]

    return [(shifted(down, across) + shifted(-down, -across)) / 2 - x for down, across in learned.DIRECTIONS]


def u_net(weights: Weights, inputs: Tensor, biases: Tensor, carried: Tensor | None) -> tuple[Tensor, Tensor]:
    """The outputs for each pixel, and the features."""
    kernels = {name: weights[name].permute(0, 3, 1, 2) for name in CONVOLUTIONS}

    def residual_block(name: str, features: Tensor) -> Tensor:
        hidden = functional.conv2d(features, kernels[f"{name}.first"], padding=1).relu_()
        return functional.conv2d(hidden, kernels[f"{name}.second"], padding=1).add_(features)

    folded = functional.pixel_unshuffle(inputs, 2).contiguous(memory_format=torch.channels_last)
    fine = functional.conv2d(folded, kernels["in"], padding=1).add_(biases)
    if carried is not None:
        fine.add_(carried, alpha=learned.CARRIED)
    coarse = functional.conv2d(fine, kernels["down"], stride=2)
    coarse = residual_block("coarse2", residual_block("coarse1", coarse))
    fine = residual_block("fine", functional.conv_transpose2d(coarse, kernels["up"], stride=2).add_(fine))
    return functional.pixel_shuffle(functional.conv2d(fine, kernels["out"]).contiguous(), 2).float(), fine


def recovered(stages: Sequence[Weights], views: Sequence[View], *, in_bfloat16: bool = False) -> list[Tensor]:
    """The pictures after each stage, of shape (examples, 1, rows, columns). Only the last stage sees a guide."""

    def stacked(arrays: Sequence[Any]) -> Tensor:
        return torch.from_numpy(np.array(arrays, np.float32))[:, None]

    windows = [view.example.window for view in views]
    x = start = stacked([view.of(window.first_estimate()) for view, window in zip(views, windows, strict=True)])
    guide = None if views[0].example.guide is None else stacked([view.of(view.example.guide) for view in views])
    told = stacked([learned.conditions(view.example.window, view.unit) for view in views])[:, 0]
    noise = stacked([view.example.window.pixel_noise / view.unit for view in views])[..., None, None]
    local = stacked([learned.local_units(one, 1.0) for (one,) in start.numpy()])
    at_zero = misfits(views, np.zeros(x.shape, np.float32))
    restored, features = torch.zeros_like(x), None
    pictures = []
    for weights in stages:
        gains, biases, gates, sizes = ((told @ weights[name])[..., None, None] for name in TABLES)
        step_size, error_size = sizes.exp().chunk(2, dim=1)
        wide = detail(x, learned.WIDE)
        is_guided = guide is not None and weights is stages[-1]
        to_guide = guide - x if is_guided else torch.zeros_like(x)
        inputs = torch.cat([2 * detail(x, learned.NARROW), wide / 2, x - start, 4 * restored, 2 * to_guide], dim=1)
        with torch.autocast("cpu", torch.bfloat16, enabled=in_bfloat16):
            outputs, features = u_net(weights, inputs * gains.exp() / local, biases, features)
        outputs = outputs + gates
        moves = torch.cat([*curvatures(x), wide / 2, 2 * restored], dim=1)
        correction = learned.STEP * step_size * local * outputs[:, :1]
        x = x + correction + (outputs[:, 1:-1].tanh() * moves).sum(dim=1, keepdim=True)
        if is_guided:
            x = x + outputs[:, -1:].tanh() * (guide - x)
        restored = Misfit.apply(x, views, at_zero) / (1 + (noise / (learned.ERROR * error_size)) ** 2)
        x = x + restored
        restored = restored - restored.mean(dim=(2, 3), keepdim=True)
        pictures.append(x)
    return pictures


# The training.


class Phase(NamedTuple):
    steps: int
    stages: int
    is_tied: bool  # whether all stages have the same convolutions, which then learn several times as fast
    is_guided: bool  # whether half of each batch has a guide. A young network finds nothing to add to one.


PHASES = (
    Phase(steps=700, stages=3, is_tied=True, is_guided=False),
    Phase(steps=1300, stages=5, is_tied=True, is_guided=False),
    Phase(steps=1200, stages=STAGES, is_tied=True, is_guided=False),
    Phase(steps=12600, stages=STAGES, is_tied=False, is_guided=True),
)
SCHEDULE = [phase for phase in PHASES for _ in range(phase.steps)]
LANES = 2  # threads, each with a part of the batch
PIXELS_IN_LANE = 2 * SIDE**2
LARGE_EVERY = 8  # guided steps. Then each lane has one large example, in which `lowrank` finds more matches.
UNIT_SPREAD = 1.5  # The network's unit is off by up to this factor, as it is for a part of a large picture.
LOSS_FLOOR = 16  # squared grey levels. Errors that are far smaller hardly count.
MUON_RATE, ADAM_RATE, MOMENTUM, WEIGHT_DECAY = 0.008, 0.002, 0.95, 0.02
WARM_UP, LONGEST_GRADIENT = 30, 1.0
BY_ADAM = ("out", *TABLES)
CHECKPOINT_EVERY, SCORE_EVERY = 50, 1000


def rate_share(step: int) -> float:
    """The learning rates rise at first, and then fall in a straight line to zero."""
    return min((step + 1) / WARM_UP, 1 - step / len(SCHEDULE))


def orthogonalised(matrices: Tensor) -> Tensor:
    """With all singular values near 1, by the Newton-Schulz iteration of Muon (Jordan and others, 2024).

    PyTorch's own Muon takes no stack of matrices, and works in bfloat16, which is slow on many processors.
    """
    x = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(5):
        gram = x @ x.mT
        x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
    return x


def squared_errors(answers: Tensor, views: Sequence[View]) -> Tensor:
    """The mean for each example, in grey levels."""
    truths = torch.from_numpy(np.stack([view.of(view.example.truth) for view in views]))
    units = torch.tensor([view.unit * view.example.contrast for view in views], dtype=torch.float32)
    return (answers[:, 0] - truths).square().mean(dim=(1, 2)) * units**2


def by_stage(weights: Weights) -> list[Weights]:
    """Copies that share their memory with the weights, and have gradients of their own."""
    return [{name: weights[name][stage].detach().requires_grad_() for name in weights} for stage in range(STAGES)]


def gradient_of(weight: Tensor) -> Tensor:
    """Zeros for a stage that did not run."""
    return torch.zeros_like(weight) if weight.grad is None else weight.grad


class Training:
    def __init__(self, pictures: Path, tuning: Path, work: Path, *, in_bfloat16: bool) -> None:
        self.pictures, self.tuning, self.work, self.in_bfloat16 = pictures, tuning, work, in_bfloat16
        self.step, self.seconds, self.best = 0, 0.0, -math.inf
        self.weights = first_weights()
        self.momenta = {name: torch.zeros_like(stack) for name, stack in self.weights.items() if name not in BY_ADAM}
        self.adam = torch.optim.Adam([self.weights[name] for name in BY_ADAM], betas=(0.9, 0.99))
        self.lanes = ThreadPoolExecutor(LANES)
        self.checkpoint = work / "checkpoint.pt"
        self.guides = work / "guides"
        self.guides.mkdir(parents=True, exist_ok=True)

    def save(self) -> None:
        state = {name: getattr(self, name) for name in ("step", "seconds", "best", "weights", "momenta")}
        torch.save(state | {"adam": self.adam.state_dict()}, unfinished := self.checkpoint.with_suffix(".part"))
        unfinished.replace(self.checkpoint)

    def resume(self) -> None:
        state = torch.load(self.checkpoint)
        self.step, self.seconds, self.best = state["step"], state["seconds"], state["best"]
        self.momenta = state["momenta"]
        self.adam.load_state_dict(state["adam"])
        for name, stack in self.weights.items():
            stack.copy_(state["weights"][name])

    def start_from(self, path: Path, step: int) -> None:
        """For weights whose checkpoint is lost. The optimisers start afresh."""
        self.step = step
        with np.load(path) as stored:
            for name, stack in self.weights.items():
                stack.copy_(torch.from_numpy(stored[name]))

    def export(self) -> None:
        halves = {name: stack.half().numpy() for name, stack in self.weights.items()}
        np.savez_compressed(unfinished := self.work / "learned.part.npz", **halves)
        unfinished.replace(self.work / "learned.npz")

    def example(self, side: int, number: int) -> Example:
        example = training_example(self.pictures, side, number)
        return example if side == SMALL_SIDE else guided(example, self.guides)

    def make_guides(self) -> None:
        for side in (SIDE, LARGE_SIDE):
            for _ in self.lanes.map(functools.partial(self.example, side), EXAMPLES[side]):
                pass

    def side(self, lane: int, phase: Phase) -> int:
        if not phase.is_guided:
            return SMALL_SIDE
        if self.step % LARGE_EVERY == 0:
            return LARGE_SIDE
        return SIDE if lane == 0 else SMALL_SIDE

    def views(self, lane: int, phase: Phase) -> list[View]:
        rng = np.random.default_rng([1, self.step, lane])
        side = self.side(lane, phase)
        views = []
        for number in rng.choice(EXAMPLES[side], max(1, PIXELS_IN_LANE // side**2)):
            example = self.example(side, int(number))
            unit = learned.unit_of(example.window.first_estimate()) * log_uniform(rng, 1 / UNIT_SPREAD, UNIT_SPREAD)
            views.append(View(example, int(rng.integers(16)), unit))
        return views

    def lane_gradients(self, lane: int) -> tuple[float, Weights]:
        """The lane's mean loss, and its gradients."""
        phase = SCHEDULE[self.step]
        views, stages = self.views(lane, phase), by_stage(self.weights)
        has_guide = views[0].example.guide is not None
        count = phase.stages - 1 if phase.is_guided and not has_guide else phase.stages
        pictures = recovered(stages[:count], views, in_bfloat16=self.in_bfloat16)
        scored = pictures[-2:] if has_guide else pictures[-1:]
        loss = sum((squared_errors(one, views) + LOSS_FLOOR).log().mean() for one in scored) / len(scored)
        loss.backward()
        gradients = {name: torch.stack([gradient_of(stage[name]) for stage in stages]) for name in self.weights}
        return loss.item(), gradients

    def take_step(self) -> float:
        phase, share = SCHEDULE[self.step], rate_share(self.step)
        losses, gradients = zip(*self.lanes.map(self.lane_gradients, range(LANES)), strict=True)
        for name, stack in self.weights.items():
            stack.grad = sum(one[name] for one in gradients) / LANES
            if phase.is_tied and (name in CONVOLUTIONS or phase.stages < STAGES):
                stack.grad[:] = stack.grad.mean(dim=0)
        torch.nn.utils.clip_grad_norm_(self.weights.values(), LONGEST_GRADIENT, error_if_nonfinite=True)
        self.adam.param_groups[0]["lr"] = ADAM_RATE * share
        self.adam.step()

        def muon_step(name: str) -> None:
            stack, momentum = self.weights[name], self.momenta[name]
            momentum.mul_(MOMENTUM).add_(stack.grad)
            ahead = (stack.grad + MOMENTUM * momentum)[: 1 if phase.is_tied else STAGES]
            stack -= MUON_RATE * share * (orthogonalised(ahead.flatten(2)).view_as(ahead) + WEIGHT_DECAY * stack)

        list(self.lanes.map(muon_step, self.momenta))
        self.step += 1
        return float(np.mean(losses))

    def tuning_gains(self, phase: Phase) -> np.ndarray:
        """For the last two stages, and each row of TUNING, the mean gain over `lowrank` in dB."""
        stages = by_stage(self.weights)[: phase.stages]

        @torch.no_grad()
        def gain(number: int) -> list[float]:
            example = guided(tuning_example(self.tuning, number), self.guides)
            to_beat = np.mean((example.guide - example.truth) ** 2) * example.contrast**2
            given = example if phase.is_guided else example._replace(guide=None)
            views = [View(given, 0, learned.unit_of(example.window.first_estimate()))]
            errors = [squared_errors(one, views).item() for one in recovered(stages, views)[-2:]]
            return [10 * math.log10(to_beat / error) for error in errors]

        gains = self.lanes.map(gain, range(len(TUNING) * len(photographs(self.tuning))))
        return np.reshape(list(gains), (len(TUNING), -1, 2)).mean(axis=1).T

    def run(self) -> None:
        began, losses = time.process_time() - self.seconds, []
        self.make_guides()
        while self.step < len(SCHEDULE):
            phase = SCHEDULE[self.step]
            losses.append(self.take_step())
            is_last = self.step == len(SCHEDULE)
            if self.step % SCORE_EVERY == 0 or is_last:
                before, gains = self.tuning_gains(phase)
                print(f"gains over lowrank: {gains.round(3)} dB; a stage earlier {before.round(2)} dB", flush=True)
                if phase.is_guided and gains.mean() > self.best:
                    self.best = float(gains.mean())
                    self.export()
            if self.step % CHECKPOINT_EVERY == 0 or is_last:
                self.seconds = time.process_time() - began
                self.save()
                print(f"step {self.step}: loss {np.mean(losses):.3f}, {self.seconds / 60:.1f} core-minutes", flush=True)
                losses.clear()


def has_bfloat16() -> bool:
    return any(found for name, found in torch.cpu.get_capabilities().items() if "bf16" in name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pictures", type=Path, help="a folder of PNG files to train on")
    parser.add_argument("tuning", type=Path, help="a folder of other PNG files, to choose the weights on")
    parser.add_argument("--work", type=Path, default=Path("build/training"), help="default build/training")
    parser.add_argument("--bfloat16", action=argparse.BooleanOptionalAction, default=has_bfloat16())
    parser.add_argument("--start-from", nargs=2, metavar=("WEIGHTS", "STEP"), help="where there is no checkpoint")
    args = parser.parse_args()
    torch.set_num_threads(1)
    training = Training(args.pictures, args.tuning, args.work, in_bfloat16=args.bfloat16)
    if training.checkpoint.exists():
        training.resume()
    elif args.start_from:
        training.start_from(Path(args.start_from[0]), int(args.start_from[1]))
    with serial_blas():
        training.run()
