"""How results are presented: as a report for JSON, in which an infinite PSNR is None, and as a figure."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from csimage.bases.tile_shape import COLUMN, ROW, area, tile_in
from csimage.methods.forms import form_notes
from csimage.methods.solver import OWN_CODE
from csimage.pipeline.scoring import Result
from csimage.pipeline.sensors import is_random
from csimage.pipeline.settings import SolvingSettings

Report = dict[str, Any]
METRICS = ("psnr_sparsified", "psnr_original", "ssim_original", "exact_fraction", "seconds")


def finite_or_none(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def metrics_of(result: Result) -> dict[str, Any]:
    entry: dict[str, Any] = {"solver": result.solver}
    entry |= {name: finite_or_none(getattr(result, name)) for name in METRICS}
    entry |= {"preconditioned": result.preconditioned, "settings": dict(result.settings)}
    own = {name: finite_or_none(value) for name, value in result.metrics.items()}
    if result.label is not None:
        entry["label"] = result.label
    return (
        entry
        | {"iterations": result.iterations, "mse": finite_or_none(result.mse), "code": result.code}
        | ({"metrics": own} if own else {})
    )


def label_of(entry: Mapping[str, Any]) -> str:
    """What figures and tables call the solver of a report's result, or of a study's row."""
    return entry.get("label") or entry["solver"]


def options_in(settings: Mapping[str, Any], code: str | None) -> dict[str, Any]:
    """Those of a result's settings that are options of the run. In a user's function, every parameter is its own."""
    return {} if code == OWN_CODE else {name: settings[name] for name in SolvingSettings.declared() if name in settings}


def solving_settings(shared: Mapping[str, Any], taken: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Each option with the value that the first solver took. An option that none took keeps its `shared` value."""
    return {name: next((own[name] for own in taken if name in own), value) for name, value in shared.items()}


def rate_in(settings: Mapping[str, Any]) -> Any:
    """The measurements for each pixel. Settings leave that out where M and the tile say it."""
    return settings.get("rate") or (settings["tile"] and settings["M"] / area(tile_in(settings["tile"])))


def is_noisy(settings: Mapping[str, Any]) -> bool:
    """Under noise no solver's tiles are exact, however good they are, so that their share says nothing."""
    return settings.get("snr") is not None or bool(settings.get("noise"))


def is_one_draw(report: Report) -> bool:
    """Whether it compares solvers, and another seed might rank them otherwise."""
    return len(report["results"]) > 1 and is_random(report["settings"])


def sparsifying_notes(runs: Sequence[Mapping[str, Any]]) -> list[str]:
    """For the settings of each run."""
    sparsified = [run for run in runs if run["K"] is not None]
    if not sparsified:
        return []
    tile = sparsified[0]["tile"]
    part = tile if tile in (COLUMN, ROW) else "tile" if tile else "picture"
    if sparsified[0].get("transform_first"):
        part += " of the 2-D transform"
    counts = {run["K"] for run in sparsified}
    K = f"K = {min(counts):,}" if len(counts) == 1 else "K"
    unless = "" if len(sparsified) == len(runs) else ", unless K is none"
    return [f"Each {part} was sparsified to {K} coefficients before it was measured{unless}."]


def build_report(
    shape: tuple[int, ...],
    settings: Mapping[str, Any],
    sparsified_psnr: float | None,
    results: Iterable[dict[str, Any]],
    caveats: Sequence[str] = (),
) -> Report:
    report = {
        "shape": list(shape),
        "settings": dict(settings),
        "sparsified_psnr": finite_or_none(sparsified_psnr),
        "results": list(results),
    }
    return report | {"notes": [*_usual_notes(report), *caveats]}


def _usual_notes(report: Report) -> list[str]:
    forms = [(label_of(result), result["settings"].get("form")) for result in report["results"]]
    return form_notes(forms) + sparsifying_notes([report["settings"]])


def caveats_in(reports: Iterable[Report]) -> list[str]:
    """Each once: those of their notes that do not follow from the settings."""
    return list(dict.fromkeys(note for one in reports for note in one["notes"] if note not in _usual_notes(one)))


def metric_in(report: Report, holder: Mapping[str, Any], key: str) -> float | None:
    """JSON has null both for an infinite PSNR and for a metric that does not apply. Tell them apart again."""
    applies = "psnr" in key and (report["settings"]["K"] is not None or "sparsified" not in key)
    return math.inf if holder[key] is None and applies else holder[key]
