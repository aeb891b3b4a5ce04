"""The report: a recovery's settings and figures as strict JSON takes them, with None for what is infinite."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from csimage.pipeline.caveats import preconditioning_notes, sparsifying_notes
from csimage.pipeline.scoring import Result

Report = dict[str, Any]
FIGURES = ("psnr_sparsified", "psnr_original", "ssim_original", "exact_fraction", "seconds")


def finite_or_none(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def figures_of(result: Result) -> dict[str, Any]:
    return (
        {"solver": result.solver}
        | {name: finite_or_none(getattr(result, name)) for name in FIGURES}
        | {"preconditioned": result.preconditioned}
    )


def build_report(
    shape: tuple[int, ...],
    settings: Mapping[str, Any],
    sparsified_psnr: float | None,
    results: Iterable[dict[str, Any]],
) -> Report:
    results = list(results)
    preconditioned = [result["solver"] for result in results if result.get("preconditioned")]
    return {
        "shape": list(shape),
        "settings": dict(settings),
        "sparsified_psnr": finite_or_none(sparsified_psnr),
        "results": results,
        "notes": preconditioning_notes(preconditioned) + sparsifying_notes(settings["K"] is not None),
    }


def figure_in(report: Report, holder: dict[str, Any], key: str) -> float | None:
    """JSON has null both for an infinite PSNR and for a figure that does not apply. Tell them apart again."""
    applies = "psnr" in key and (report["settings"]["K"] is not None or "sparsified" not in key)
    return math.inf if holder[key] is None and applies else holder[key]


def csv_row(report: Report) -> dict[str, Any]:
    if "error" in report:
        return report
    row = {
        "image": report["image"],
        "height": report["shape"][0],
        "width": report["shape"][1],
        "peak": report["settings"]["peak"],
    }
    row["sparsified_psnr"] = figure_in(report, report, "sparsified_psnr")
    for result in report["results"]:
        row |= {f"{result['solver']}_{key}": figure_in(report, result, key) for key in FIGURES}
    row |= {f"{result['solver']}_preconditioned": result["preconditioned"] for result in report["results"]}
    return row | report["settings"]
