"""`compare`: one picture, from Python; and writing its results."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from csimage.bases.tile_shape import Tile
from csimage.docstrings import other_parameters_as_in
from csimage.engine.parallel import Progress, no_progress
from csimage.errors import InputError
from csimage.io.encoders import encode, lossless_suffix
from csimage.io.files import Inputs, write_together
from csimage.io.pictures import PictureLike, as_picture
from csimage.methods.choosing import Choice, Labels, labelled
from csimage.methods.own_functions import FunctionChoice
from csimage.methods.solver import file_stem
from csimage.pipeline.comparing import Comparison, check_comparison
from csimage.pipeline.measuring import measure
from csimage.pipeline.options import Options
from csimage.pipeline.sensor_choice import sensor_for
from csimage.pipeline.sensors import Sparsity
from csimage.pipeline.settings import PictureSettings, SensingSettings
from csimage.pipeline.showing import Zoom, view
from csimage.studies.batches import FIGURE
from csimage.studies.comparisons import SPARSIFIED, PictureTask, Request, own_metrics
from csimage.studies.folders import REPORT, Earlier, content_digest, file_digest, report_bytes
from csimage.studies.formats import formats
from csimage.studies.sources import Source
from csimage.studies.stored import given_solvers, stored_places, stored_solvers


@other_parameters_as_in(measure, Options)
def compare(
    image: PictureLike,
    *,
    solvers: Choice | Iterable[Choice] | None = None,
    labels: Labels = None,
    stored: Any = None,
    metrics: FunctionChoice | Iterable[FunctionChoice] = (),
    M: int | None = None,
    rate: float | None = None,
    K: Sparsity = "auto",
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
    gray: bool = False,
    luma: bool = False,
    resize: int | None = None,
    peak: float | None = None,
    alpha: int | None = None,
    beta: int | None = None,
    k_max: int | None = None,
    eps: float | None = None,
    precondition: bool | str = True,
    jobs: int | None = None,
    no_limits: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Measure a picture, recover it with each of several solvers, and score the recoveries.

    Parameters
    ----------
    solvers : str, callable or list of those, optional
        Solvers' names, your own functions ``(A, y) -> x``, and denoisers. A name may carry settings, as in "fbp:10/7".
        For tiles by default fbp, bp and fbp-adaptive, or with ``K=None`` fbp, bp and shrink. For the whole picture
        least-squares, tv and shrink, or with a K fbp and bp.
    labels : str or list of str, optional
        What figures and tables call the solvers, in their order; and after them, if you like, the stored recoveries.
    stored : path-like, list of those, or dict, optional
        Other programs' recoveries, to be scored too: folders or patterns, in which a file is matched to the picture's
        by its name; or a dict from the methods' names to their recoveries.
    metrics : callable or list of those, optional
        Your own scores ``(original, recovery) -> float``. They get both pictures as floats on the original's scale.
    gray : bool, default False
        Turn colour into grey first.
    luma : bool, default False
        The same, but as BT.601's Y, from 16 to 235, as in MATLAB.
    resize : int, optional
        Reduce the picture first, so that its longer side has this many pixels.
    K : int, float, None or "auto", default "auto"
        Keep only the K largest coefficients before measuring. For a whole picture, a number below 1 is a share.
        None keeps all. "auto" is 3 M / 8 for tiles, as in the FBP paper, and None for the whole picture or an
        uneven allocation.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Comparison
        With a `Result` for each solver.

    See Also
    --------
    measure : The first step, and the parameters for sensing.
    recover : The second step, and the parameters for solving.
    sweep : Compare over several settings, seeds or pictures.

    Examples
    --------
    >>> import csimage
    >>> comparison = csimage.compare("sample:coins", M=32, K=12, solvers=["fbp", "bp"])
    >>> for result in comparison.results:
    ...     print(f"{result.solver}: {result.exact_fraction:.1f} of the tiles exact")
    fbp: 0.8 of the tiles exact
    bp: 0.6 of the tiles exact
    """
    arguments = locals()
    sensor, options, reading = (
        sensor_for(SensingSettings.picked(arguments)),
        Options.picked(arguments),
        PictureSettings.picked(arguments),
    )
    others = stored if isinstance(stored, Mapping) else stored_places(stored)
    chosen, stored_labels = labelled(check_comparison(sensor, solvers, options), labels, list(others))
    picture = as_picture(image, no_limits=no_limits)
    is_file = isinstance(image, str | os.PathLike)
    source = Source(str(image) if is_file else "picture", "", replace(picture, notes=()))
    if isinstance(others, Mapping):
        chosen += tuple(given_solvers(others, source, chosen, reading, stored_labels))
    elif others and not is_file:
        raise InputError("A folder's recoveries are matched by name. For an array, give stored={'name': recovery}.")
    elif others:
        chosen += stored_solvers(others, [source], chosen, reading, labels=stored_labels)[source.name]
    request = Request(sensor, chosen, options, reading, own_metrics(metrics, chosen))
    return PictureTask(source, request, sensor.seed).compare(progress or no_progress)


def save(comparison: Comparison, folder: Path, kind: str, zoom: Zoom | None) -> list[Path]:
    files: dict[str, bytes] = {}
    for one in formats(kind):
        files |= view("comparison:comparison_files")(comparison, Path(comparison.name).name, one, zoom)
    suffix = lossless_suffix(comparison.original.dtype)
    report: dict[str, Any] = {"image": comparison.name} | comparison.report()
    if comparison.sparsified is not None:
        files[SPARSIFIED + suffix] = encode(comparison.sparsified, suffix)
    for result, entry in zip(comparison, report["results"], strict=True):
        file = file_stem(result.solver) + suffix
        files[file], entry["file"] = encode(result.image, suffix), str(folder / file)
    files[REPORT] = report_bytes(report)
    protected = Inputs([comparison.name] if os.path.isfile(comparison.name) else [])
    for file in files:
        protected.protect(folder / file)
    in_the_way = [file for file, content in files.items() if file_digest(folder / file) != content_digest(content)]
    Earlier(folder, FIGURE).move(folder, in_the_way)
    write_together({folder / file: content for file, content in files.items()})
    return [folder / file for file in files]
