"""Finding the constant that a detector added to every reading.

Taken for light, it would add one fixed pattern to the picture: a spike in the corner for Walsh patterns, and grain for
random ones. So the offset is the multiple of that pattern without which the picture is smoothest.
"""

from __future__ import annotations

import math

import numpy as np

from csimage.engine.krylov import energy
from csimage.priors.loop.gaussian_prior import smooth_spectrum, weighed
from csimage.priors.loop.whole_windows import smooth_estimate
from csimage.priors.loop.window import flat_level
from csimage.sensing.operator import Operator

SURE = 6.0  # standard errors. An offset that the picture itself could account for is taken to be zero.


def unexplained(operator: Operator, y: np.ndarray) -> np.ndarray:
    """The part of y that no picture gives."""
    image = np.zeros(operator.shape)
    operator.projector(y)(image, 0.0)
    return y - operator.apply(image)


def detector_offsets(operator: Operator, y: np.ndarray) -> np.ndarray:
    """One for each channel of y. Where an offset looks just like a brighter scene, it cannot be known, and is zero."""
    if not operator.has_offset or operator.is_complex:
        return np.zeros(len(y))
    ones, flat = np.ones(operator.count), operator.flat_response()
    contrasted = ones - flat_level(flat, ones) * flat
    if energy(contrasted) < 1e-12 * operator.count or operator.count < 8:
        return np.zeros(len(y))
    if operator.gain is None and energy(alien := unexplained(operator, ones)) > 0.25:
        return y @ alien / energy(alien)  # Some patterns depend on others, which shows the offset directly.

    def picture(values: np.ndarray) -> np.ndarray:
        values = values - flat_level(flat, values) * flat
        unit = np.abs(values).max() / operator.row_length or 1.0
        return unit * smooth_estimate(operator, operator.projector(values / unit), 0.0).astype(float)

    roughness = 1 / smooth_spectrum(*operator.shape)
    pattern = picture(ones)
    probe = weighed(pattern, roughness)
    weight = float(np.vdot(pattern, probe))
    offsets = np.zeros(len(y))
    for channel, values in enumerate(y):
        for turn in range(3):  # The estimates are rough, so a large offset takes more than one turn.
            seen = picture(values - offsets[channel])
            more = float(np.vdot(seen, probe)) / weight
            rest = seen - more * pattern
            doubt = math.sqrt(np.vdot(rest, weighed(rest, roughness)) / operator.count / weight)
            if turn == 0 and abs(more) <= SURE * doubt:
                break
            offsets[channel] += more
            if abs(more) <= 30 * doubt:
                break
    return offsets
