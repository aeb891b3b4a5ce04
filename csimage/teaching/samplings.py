"""Why Φ should be random: one picture and one budget, sampled in several ways."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from csimage.bases.picture_basis import PictureBasis
from csimage.engine.parallel import Progress, no_progress
from csimage.measurements import Measurements
from csimage.methods.table import SOLVERS
from csimage.pipeline.metrics import psnr_of_error, squared_error
from csimage.pipeline.options import Options
from csimage.pipeline.running import run
from csimage.sensing.fourier import Fourier
from csimage.sensing.kinds import WHOLE
from csimage.sensing.operator import Masked, Operator, Sampling

# For each scheme: its title, and its values of matrix and sampling. Each of the first four changes one thing.
SCHEMES = {
    "regular": ("Regular lines", "fourier", "regular"),
    "lines": ("Random lines", "fourier", None),
    "variable-lines": ("Variable-density lines", "fourier", "lines"),
    "random": ("Variable-density points", "fourier", "variable"),
    "low": ("Low frequencies", "fourier", "low"),
    "scrambled": ("Random patterns", "scrambled", None),
    "walsh": ("Walsh patterns", "walsh", "zigzag"),
    "walsh-variable": ("Walsh patterns, variable density", "walsh", "variable"),
    "designed": ("Our design", "designed", None),
}
FINEST_RINGS = 0.9  # their frequency at the picture's edge, against the highest that pixels can show
MAIN_LOBE = 4  # pixels each way, within which a point's spread is blur rather than aliasing


@dataclass(frozen=True)
class PointSpread:
    """What the measurements make of a single bright point: |ΦᵀΦδ|, as a share of its value at that point."""

    values: np.ndarray
    side_lobe: float  # the largest value outside the main lobe
    place: tuple[int, int]  # of that side lobe: row and column

    @property
    def picture(self) -> np.ndarray:
        """For display: the square root, with each pixel widened so that a lone one can be seen."""
        from scipy.ndimage import maximum_filter

        return np.sqrt(maximum_filter(self.values, 3))


@dataclass(frozen=True)
class Sampled:
    operator: Operator
    pattern: np.ndarray  # the mask if there is one, and else the last pattern; from −1 to 1
    is_mask: bool
    pictures: dict[str, np.ndarray]  # by least squares, and by the sparse recovery
    psnr: dict[str, float]
    spread: PointSpread


def square(pixels: np.ndarray, side: int) -> np.ndarray:
    """The middle of a grey picture at this size, from 0 to 255."""
    from PIL import Image

    height, width = pixels.shape
    least = min(pixels.shape)
    box = ((width - least) / 2, (height - least) / 2, (width + least) / 2, (height + least) / 2)
    return np.asarray(Image.fromarray(pixels).resize((side, side), Image.Resampling.LANCZOS, box), float)


def zone_plate(side: int) -> np.ndarray:
    """Rings that get finer outwards. Most of it lies in high frequencies, yet each small patch is a single wave."""
    rows, columns = np.ogrid[:side, :side]
    squared_radius = (rows - side / 2) ** 2 + (columns - side / 2) ** 2
    return 127.5 + 100 * np.cos(FINEST_RINGS * np.pi * squared_radius / side)


def psnr_of(image: np.ndarray, picture: np.ndarray) -> float:
    return psnr_of_error(squared_error(image.clip(0, 255), picture, 255), picture.size)


@functools.lru_cache(maxsize=2)
def _haar_atoms(side: int) -> list[np.ndarray]:
    """One of each size and orientation, without the mean. The others are these, shifted."""
    psi = PictureBasis("haar", (side, side))
    levels = [1 << level for level in range(side.bit_length() - 1)]
    places = [row * side + column for n in levels for row, column in ((0, n), (n, 0), (n, n))]
    return [psi.synthesise(np.eye(1, side * side, place, np.float32)[0]) for place in places]


def coherence(operator: Operator) -> float:
    """√N max |⟨φ, ψ⟩| over Φ's unit rows and Haar atoms: 1 if all are unlike, and √N if a row is an atom."""
    side = operator.shape[0]
    return side * max(float(np.abs(operator.apply(atom)).max()) for atom in _haar_atoms(side)) / operator.row_length


def point_spread(operator: Operator) -> PointSpread:
    point = np.zeros(operator.shape)
    middle = operator.shape[0] // 2 + 1
    point[middle, middle] = 1.0
    seen = np.abs(operator.adjoint(operator.apply(point)))
    values = np.minimum(1.0, seen / seen[middle, middle]) if seen[middle, middle] else np.ones_like(seen)
    outside = values.copy()
    main_lobe = slice(middle - MAIN_LOBE, middle + MAIN_LOBE + 1)
    outside[main_lobe, main_lobe] = 0.0
    largest = np.argwhere(outside >= outside.max() - 1e-9)
    row, column = min(largest.tolist(), key=lambda place: math.dist(place, (middle, middle)))
    return PointSpread(values, float(outside[row, column]), (row, column))


def random_lines(side: int, M: int, seed: int) -> np.ndarray:
    """A mask with as many lines as the regular one, and the same middle line. Only the places of the others differ."""
    regular = Fourier.planned((side, side), M, "regular", seed).mask[:, 0]
    middle = side // 2
    mask = np.zeros((side, side), bool)
    offsets = 1 + np.random.default_rng(seed).permutation(middle - 1)[: regular[middle + 1 :].sum()]
    mask[middle + offsets] = mask[middle - offsets] = True
    mask[[0, middle]] = regular[[0, middle], None]  # These two lines are their own conjugates.
    return mask


def sample(
    picture: np.ndarray, scheme: str | np.ndarray, M: int, seed: int = 0, progress: Progress = no_progress
) -> Sampled:
    """`picture` comes from `square`. `scheme` is one of ours, or a Fourier mask."""
    sampling: Sampling
    _, matrix, sampling = SCHEMES[scheme] if isinstance(scheme, str) else ("", "fourier", scheme)
    if isinstance(scheme, str) and scheme == "lines":
        sampling = random_lines(len(picture), M, seed)
    operator = WHOLE[matrix].planned((len(picture), len(picture)), M, sampling, seed)
    m = Measurements(y=operator.apply(picture), sensing=operator, shape=picture.shape, basis="haar", noise=0.0)
    calls = {name: Options().bind(SOLVERS[name], m) for name in ("least-squares", "shrink")}
    pictures = {name: run(m, call, jobs=1, progress=progress).image for name, call in calls.items()}
    scores = {name: psnr_of(image, picture) for name, image in pictures.items()}
    if isinstance(operator, Masked):
        pattern = 2.0 * operator.mask - 1
    else:
        pattern = operator.pattern(operator.count - 1)
        pattern = np.clip(pattern / min(np.abs(pattern).max(), 2.5 * math.sqrt(np.mean(pattern**2))), -1, 1)
    is_mask = isinstance(operator, Masked)
    return Sampled(operator, pattern, is_mask, pictures, scores, point_spread(operator))
