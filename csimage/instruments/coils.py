"""From several coils' k-space to one SENSE problem, and from its answer back to the coils' root sum of squares."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from csimage.engine.krylov import conjugate_gradients, squared_norm
from csimage.instruments.espirit import calibration_region, espirit, low_resolution, with_phase_of
from csimage.sensing.fourier import centred_fft, centred_ifft
from csimage.sensing.sense import Sense

OUTER = 0.1  # the share of the samples, farthest from the centre, in which the noise is measured
NOISE_SHARE = 0.58  # of what is measured there; the rest is signal. Chosen on real and simulated coils alike.
SHRINKAGE = 0.05  # of the noise's covariance toward white, so that no combination of coils is trusted without bound
FIT_STEPS = 12  # of conjugate gradients, after which the residual is taken for the maps' error
SAMPLES_FOR_EACH_COIL = 20  # at least, for a covariance that can be inverted
FAINTEST_MAP = 1e-3  # against the strongest. Below it, a user's maps are not scaled up to unit norm.
NEGLIGIBLE = 1e-4  # the share of the signal's power that coil compression may lose
# Planes that pass one of these are more like slices than like coils.
SLICES_OVERLAP = 0.7  # the share of the object that needs a second set of maps
SHARED_PHASE = 0.97  # the correlation between every two planes, against that of their magnitudes
COILS_COHERENCE, WIDE_CENTRE = 0.8, 9  # the least `_local_coherence` of coils, from so many central lines on
DETAIL_RADIUS = 0.6  # of the calibration region. Frequencies below it are damped, which leaves the edges.


@dataclass(frozen=True, eq=False)
class CoilModel:
    """The operator's coils are virtual: mixtures of the real ones, fewer perhaps, whose noise is white."""

    operator: Sense
    y: np.ndarray
    noise: float  # on y, in the real and the imaginary part together
    unmixing: np.ndarray  # (real coils, virtual coils)
    measured: np.ndarray  # the real coils' samples
    overlap: float = 0.0  # as in `Calibration`

    def kspace(self, image: np.ndarray) -> np.ndarray:
        """What the real coils would measure of a recovery, everywhere."""
        virtual = centred_fft(self.operator.coil_pictures(image.astype(np.complex64)))
        return np.tensordot(self.unmixing.astype(np.complex64), virtual, 1)

    def combined(self, image: np.ndarray) -> np.ndarray:
        """The root sum of squares, where the recovery fills in only what was not measured."""
        kspace = self.kspace(image)
        kspace[:, self.operator.mask] = self.measured
        return np.linalg.norm(centred_ifft(kspace), axis=0).astype(float)


def noise_covariance(y: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Among the coils, from the outermost samples. What is left of the signal there makes it too large."""
    down, across = ((index - side // 2) / side for index, side in zip(np.nonzero(mask), mask.shape, strict=True))
    inwards = np.argsort(-np.hypot(down, across), kind="stable")
    count = max(SAMPLES_FOR_EACH_COIL * len(y), int(OUTER * y.shape[1]))
    outer = y[:, inwards[:count]]
    covariance = outer @ outer.conj().T / outer.shape[1]
    return (1 - SHRINKAGE) * covariance + SHRINKAGE * np.trace(covariance).real / len(y) * np.eye(len(y))


def _whitening(y: np.ndarray, mask: np.ndarray) -> tuple[np.ndarray, float]:
    """The matrix that whitens the noise and keeps its mean power, and that noise."""
    powers, directions = np.linalg.eigh(noise_covariance(y, mask))
    return np.sqrt(powers.mean() / powers)[:, None] * directions.conj().T, math.sqrt(powers.mean())


def _compression(centre: np.ndarray, noise: float) -> np.ndarray:
    """The principal components that hold more than a trace of signal."""
    samples = centre.reshape(len(centre), -1)
    powers, directions = np.linalg.eigh(samples @ samples.conj().T / samples.shape[1])
    lost = np.cumsum(np.maximum(powers - noise**2, 0))
    dropped = int(np.sum(lost < min(NEGLIGIBLE * lost[-1], noise**2)))
    return directions[:, min(dropped, len(powers) - 2) :].conj().T


def _model_error(operator: Sense, y: np.ndarray) -> float:
    """What no picture explains, for each measurement to spare. Where the maps are poor, that must count as noise."""
    image = np.zeros(operator.shape, np.complex64)
    conjugate_gradients(operator.normal, image, operator.adjoint(y.astype(np.complex64)), steps=FIT_STEPS, tolerance=0)
    spare = max(operator.count - int(operator.maps.any(axis=1).sum()), operator.count / 2)
    return math.sqrt(squared_norm(y.ravel() - operator.apply(image)) / spare)


def coil_model(y: np.ndarray, mask: np.ndarray, maps: np.ndarray | None = None) -> CoilModel | None:
    """For (coils, samples) y. None if there are neither the user's own maps, nor a centre to calibrate on."""
    region = calibration_region(mask)
    if maps is None and region is None:
        return None
    mixing, noise = _whitening(y, mask)
    overlap = 0.0
    unmixing = np.linalg.inv(mixing)
    kspace = np.zeros((len(y), *mask.shape), np.complex64)
    kspace[:, mask] = mixing @ y
    if maps is not None:
        maps = np.einsum("vc,schw->svhw", mixing, maps, optimize=True)
        lengths = np.linalg.norm(maps, axis=1, keepdims=True)
        maps = maps / np.maximum(lengths, FAINTEST_MAP * lengths.max())
        if region is not None:
            maps = np.stack([with_phase_of(one, low_resolution(kspace, region)) for one in maps])
    elif region is not None:
        compression = _compression(kspace[:, region[0], region[1]], noise)
        kspace = np.tensordot(compression.astype(np.complex64), kspace, 1)
        unmixing = unmixing @ compression.conj().T
        maps, centre_noise, overlap = espirit(kspace, region)
        noise = min(noise, centre_noise)
    operator = Sense(mask, np.asarray(maps, np.complex64))
    virtual = kspace[:, mask].astype(complex)
    noise = NOISE_SHARE * max(noise, _model_error(operator, virtual))
    return CoilModel(operator, virtual, noise, unmixing, y, overlap)


def _local_coherence(centre: np.ndarray) -> float:
    """The share of the planes' detail that, in each small neighbourhood, is one picture times a number for each."""
    from scipy.ndimage import uniform_filter

    radius = np.hypot(np.linspace(-1, 1, centre.shape[1])[:, None], np.linspace(-1, 1, centre.shape[2]))
    detail = centred_ifft(centre * np.minimum(radius, DETAIL_RADIUS) ** 2)
    products = uniform_filter(np.einsum("ahw,bhw->hwab", detail, detail.conj()), (3, 3, 1, 1), mode="wrap")
    powers = np.linalg.eigvalsh(products)
    return float(powers[..., -1].sum() / (powers.sum() or 1.0))


def look_like_slices(model: CoilModel) -> bool:
    """Slices need a second set of maps. Unlike coils around a folded object, they need it nearly everywhere, or have
    their edges in different places, or share one phase.
    """
    mask = model.operator.mask
    if len(model.operator.maps) == 1 or (region := calibration_region(mask)) is None:
        return False
    kspace = np.zeros((len(model.measured), *mask.shape), np.complex64)
    kspace[:, mask] = model.measured
    planes = low_resolution(kspace, region).reshape(len(kspace), -1)
    share_a_phase = (np.abs(planes @ planes.conj().T) > SHARED_PHASE * (np.abs(planes) @ np.abs(planes).T)).all()
    centre = kspace[:, region[0], region[1]]
    edges_differ = min(centre.shape[1:]) >= WIDE_CENTRE and _local_coherence(centre) < COILS_COHERENCE
    return bool(model.overlap > SLICES_OVERLAP or share_a_phase or edges_differ)
