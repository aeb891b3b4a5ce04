"""The mistakes that k-space shows by itself. Cross-validation is blind to all of these."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from csimage.sensing.kspace import centred_ifft

FEWEST = 64  # samples, from which anything can be told
FEWEST_LINES = 4  # on one side of the centre, which would not all lie there by chance
MOST_SPIKES = 50
COHERENT = 0.85  # A side lobe of the point-spread function this high is a copy of the picture.


def _radius(shape: tuple[int, ...], centre: tuple[int, ...]) -> np.ndarray:
    """The distance from a place, in units of each side, around the periodic edges."""
    down, across = (
        (np.arange(side) - at + side // 2) % side - side // 2 for side, at in zip(shape, centre, strict=True)
    )
    return np.hypot(down[:, None] / shape[0], across / shape[1])


def _peaks_at(power: np.ndarray, measured: np.ndarray, centre: tuple[int, ...]) -> float:
    """The mean power of the innermost samples, over the typical power of those around them."""
    by_radius = power[measured][np.argsort(_radius(power.shape, centre)[measured], kind="stable")]
    return float(
        by_radius[: max(4, len(by_radius) // 100)].mean()
        / (np.median(by_radius[len(by_radius) // 10 : len(by_radius) // 3]) or 1e-300)
    )


def _is_split(picture: np.ndarray) -> bool:
    """Whether its top and bottom edges seem to lie in the middle: as a seam, or as a band of background."""
    middle, levels = len(picture) - len(picture) // 2, picture.mean(axis=1)
    jumps = np.abs(picture - np.roll(picture, 1, axis=0)).mean(axis=1)
    seam = jumps[[len(picture) // 2, middle]].max()
    if seam > 2 * np.median(jumps) and seam > 2 * jumps[0] and seam >= jumps.max():
        return True
    return bool(levels[middle - 2 : middle + 2].mean() < 0.3 * levels[[0, 1, -2, -1]].mean())


def regular_gaps(measured: np.ndarray) -> int | None:
    """The number of copies that the gaps fold onto each other, if they are regular. The full centre is left aside."""
    from scipy.ndimage import binary_dilation, binary_erosion

    is_lines = [(measured == measured[:1]).all(), (measured == measured[:, :1]).all()]
    mask = measured[:1] if is_lines[0] else measured[:, :1] if is_lines[1] else measured
    block = np.ones([min(3, side) for side in mask.shape], bool)
    outer = mask & ~binary_dilation(binary_erosion(mask, block), block)
    if outer.sum() < max(6, 0.25 * mask.sum()):
        return None
    spread = np.abs(np.fft.fft2(outer, [4 * side if 1 in mask.shape and side > 1 else side for side in mask.shape]))
    lobes = (spread > COHERENT * outer.sum()) & (_radius(spread.shape, (0, 0)) > 1 / 24)
    return max(2, round(1 / _radius(spread.shape, (0, 0))[lobes].min())) if lobes.any() else None


def _is_one_sided(measured: np.ndarray) -> bool:
    """Whether, along an axis, it goes on from the centre one way and not at all the other."""
    for places, side in zip(np.nonzero(measured), measured.shape, strict=True):
        lines = np.unique(places)
        before, after = np.sum(lines < side // 2), np.sum(lines > side // 2)
        if min(before, after) == 0 and max(before, after) >= FEWEST_LINES:
            return True
    return False


def doubts(coils: np.ndarray, measured: np.ndarray) -> Iterator[str]:
    """For zero-filled k-space of shape (coils, H, W)."""
    if measured.sum() < FEWEST or min(measured.shape) < 8:
        return
    power, (height, width) = np.sum(np.abs(coils / np.abs(coils).max()) ** 2, axis=0, dtype=float), measured.shape
    centre, *others = (
        _peaks_at(power, measured, (row, column)) for row in (height // 2, 0) for column in (width // 2, 0)
    )
    if np.abs(coils.imag).max() <= 1e-9 * np.abs(coils.real).max():
        yield (
            "These values are real, but k-space is complex. Give the complex samples, not their magnitude or a "
            "picture; "
            "if real and imaginary parts lie along an axis, name it `part` with --axes."
        )
    elif max(others) > 10 * max(centre, 1):
        yield "K-space is not centred: its peak lies at the edge. Shift it, and its mask, with fftshift."
    elif centre < 5 and measured[height // 2, width // 2]:
        yield (
            "This does not look like k-space, which has a peak at its centre. Is it a picture, or are its --axes "
            "others?"
        )
    elif _is_one_sided(measured):
        yield (
            "Only one half of k-space is measured, from its centre on. If the scene is real, fill in the other: "
            "k[−u, −v] is the conjugate of k[u, v]. Else it needs a partial Fourier method, which csimage lacks."
        )
    elif (copies := regular_gaps(measured) or 0) > len(coils):
        these = "one coil" if len(coils) == 1 else f"{len(coils)} coils"
        yield (
            f"The gaps in k-space are regular, so {copies} copies of the picture alias onto each other, which {these} "
            "cannot undo. Sample at random, or give every coil's k-space."
        )
    else:
        picture = np.linalg.norm(centred_ifft(coils), axis=0)
        if _is_split(picture) or _is_split(picture.T):
            yield (
                "The picture seems shifted by half its size, and split into the corners. K-space must be "
                "fftshift(fft2(ifftshift(x))): multiply yours by (−1)^(row + column), or fftshift the picture."
            )


def spikes(coils: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Samples that dwarf their neighbours, and all those of their own radius, away from the centre."""
    from scipy.ndimage import maximum_filter

    sizes = np.abs(coils).max(axis=0)
    if measured.sum() < FEWEST:
        return np.zeros_like(measured)
    around = np.ones((7, 7), bool)
    around[3, 3] = False
    centre = tuple(side // 2 for side in sizes.shape)
    radius, nearby = _radius(sizes.shape, centre), maximum_filter(sizes, footprint=around, mode="wrap")
    candidates = measured & (sizes > 6 * nearby) & (radius > 3 / min(sizes.shape))
    found, floor = np.zeros_like(measured), 1e-4 * sizes[radius <= 0.05].max()
    for row, column in np.argwhere(candidates)[np.argsort(-sizes[candidates])][:MOST_SPIKES]:
        ring = sizes[measured & (np.abs(radius - radius[row, column]) < 0.05)]
        opposite = sizes[(2 * centre[0] - row) % len(sizes), (2 * centre[1] - column) % sizes.shape[1]]
        found[row, column] = sizes[row, column] > 10 * max(np.quantile(ring, 0.9, method="lower"), opposite, floor)
    return found
