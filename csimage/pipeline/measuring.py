"""`measure`: from a picture to its measurements."""

from __future__ import annotations

from numpy.typing import ArrayLike

from csimage.io.pictures import PictureLike, as_picture
from csimage.measurements import Measurements
from csimage.pipeline.metrics import settled_peak
from csimage.pipeline.sensors import sensor_for
from csimage.pipeline.settings import SensingSettings


def measure(
    image: PictureLike,
    *,
    M: int | None = None,
    rate: float | None = None,
    K: float | None = None,
    tile: int | None = None,
    basis: str | ArrayLike | None = None,
    seed: int = 0,
    snr: float | None = None,
    matrix: str | None = None,
    sampling: str | ArrayLike | None = None,
    phi: ArrayLike | None = None,
    pad: str = "edge",
    peak: float | None = None,
    no_limits: bool = False,
) -> Measurements:
    """Take M measurements of each tile of a picture, with one Φ for all tiles; or M of the whole picture.

    Parameters
    ----------
    image : an (H, W) or (H, W, C) array, a path or a Pillow image. The last of 2 or 4 channels is alpha, which is
        carried along unmeasured.
    M, rate : real numbers measured of a tile or the whole picture, or their share of its pixels; by default half.
    K : keep the K largest coefficients first; for a whole picture, below 1 it is a share. None measures the picture as
        it is, like a camera.
    tile : the side of a tile; by default 8.
    basis : "haar", "dct" or an orthogonal wavelet; for tiles also your own matrix, with an atom in each column. By
        default Haar, or DCT if K is None and Haar does not fit the tile.
    seed : for Φ and the noise.
    snr : add white noise this many dB below the power of all measurements.
    matrix : for tiles "gaussian" (the default), "orthonormal", "bernoulli" or "hadamard"; for the whole picture
        "scrambled", "designed", "walsh", "fourier" or "pixels".
    sampling : for the last three, the name of an order or a mask, or your own.
    phi : your own M×tile² matrix, in place of M, rate, tile and matrix.
    pad : "edge" or "zero", to fill the last tiles.
    peak : the peak for PSNR; by default the range of the data type.
    no_limits : accept pictures and tiles past the usual limits.
    """
    sensor = sensor_for(SensingSettings.picked(locals()))
    picture = as_picture(image, no_limits=no_limits)
    return sensor.measure(picture.pixels, peak=settled_peak(picture, peak), no_limits=no_limits)
