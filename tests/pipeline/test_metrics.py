"""The range and the peak of a picture."""

import numpy as np
import pytest

from csimage.pipeline.metrics import value_scale


@pytest.mark.parametrize(
    ("values", "dtype", "peak", "expected"),
    [
        ([3, 9], "u1", None, ((0, 255), 255)),
        ([3, 4000], "u2", None, ((0, 65535), 65535)),
        ([3, 4000], "u2", 4095, ((0, 4095), 4095)),
        ([3, 5000], "u2", 4095, ((0, 65535), 4095)),
        ([-5, 9], "i2", None, ((-32768, 32767), 65535)),
        ([3, 200], "i8", None, ((0, 255), 255)),
        ([0.1, 0.5], "f4", None, ((0, 1), 1)),
        ([-2, 6], "f8", None, ((-2, 6), 8)),
    ],
)
def test_range_and_peak(values, dtype, peak, expected):
    assert value_scale(np.array(values, dtype), peak) == expected
