"""`measure`: from a picture to its measurements."""

from __future__ import annotations

from numpy.typing import ArrayLike

from csimage.bases.tile_shape import Tile
from csimage.io.pictures import PictureLike, as_picture
from csimage.measurements import Measurements
from csimage.pipeline.metrics import settled_peak
from csimage.pipeline.sensor_choice import sensor_for
from csimage.pipeline.settings import SensingSettings


def measure(
    image: PictureLike,
    *,
    M: int | None = None,
    rate: float | None = None,
    K: float | None = None,
    tile: Tile | str | None = None,
    basis: str | ArrayLike | None = None,
    seed: int = 0,
    snr: float | None = None,
    matrix: str | None = None,
    sampling: str | ArrayLike | None = None,
    phi: ArrayLike | None = None,
    allocation: str | ArrayLike | None = None,
    transform_first: bool = False,
    pad: str = "edge",
    peak: float | None = None,
    no_limits: bool = False,
) -> Measurements:
    """Take M measurements of each tile of a picture, with one Φ for all tiles; or M of the whole picture.

    Parameters
    ----------
    image : array_like, str, path-like or PIL.Image.Image
        A picture of shape (H, W) or (H, W, C), or its file. The last of 2 or 4 channels is alpha, which is carried
        along and not measured.
    M : int, optional
        The number of real measurements of a tile, or of the whole picture. By default half as many as its pixels.
    rate : float, optional
        The same as a share of the pixels, in place of `M`.
    K : int or float, optional
        Keep only the K largest coefficients before measuring. For a whole picture, a number below 1 is a share.
        None measures the picture as it is, as a camera does.
    tile : int, tuple of int, "column" or "row", optional
        The side of a square tile, by default 8; the height and the width of an oblong; or one whole column or row.
    basis : str or array_like, optional
        "haar", "dct" or an orthogonal wavelet of PyWavelets. For tiles also any other name of `basis`, or your own
        matrix with an atom in each column, as from `learn`. By default Haar, or the DCT if K is None and the tile's
        side is no power of two.
    seed : int, default 0
        For Φ and the noise.
    snr : float, optional
        Add white noise this many dB below the mean power of the measurements.
    matrix : str, optional
        For tiles "gaussian" (the default), "orthonormal", "bernoulli", "hadamard", "toeplitz" or "sparse". For the
        whole picture "scrambled", "designed", "walsh", "fourier" or "pixels".
    sampling : str or array_like, optional
        For "walsh", "fourier" and "pixels": the name of an order or a mask, or your own.
    phi : array_like of shape (M, N), optional
        Your own matrix for tiles of N pixels, in place of `M`, `rate` and `matrix`. They are square, unless `tile`
        says otherwise.
    allocation : {"even", "adaptive"}, array_like or path-like, optional
        "adaptive" spends the same total unevenly, by what each tile's first M / 2 measurements show of its contrast.
        An array or a file has your own count for each tile, with a row for each row of tiles.
    transform_first : bool, default False
        With columns or rows: sparsify and solve in the picture's separable 2-D transform. Φ measures the same.
    pad : {"edge", "zero"}, default "edge"
        What fills the tiles that reach past the picture.
    peak : float, optional
        The peak for PSNR; by default the range of the data type.
    no_limits : bool, default False
        Accept pictures and tiles past the usual limits on size.

    Returns
    -------
    Measurements
        All that a receiver would have, and nothing of the original.

    See Also
    --------
    recover : Recover the picture from its measurements.
    compare : Measure, recover and score in one call.

    Examples
    --------
    >>> import csimage
    >>> m = csimage.measure("sample:camera", M=32, K=12)
    >>> m.y.shape, m.phi.shape
    ((4096, 32), (32, 64))

    The whole picture, at a rate of 10 %:

    >>> csimage.measure("sample:camera", matrix="scrambled", rate=0.1).y.shape
    (26214,)
    """
    sensor = sensor_for(SensingSettings.picked(locals()))
    picture = as_picture(image, no_limits=no_limits)
    return sensor.for_picture(picture.pixels.shape).measure(
        picture.pixels, peak=settled_peak(picture, peak), no_limits=no_limits
    )
