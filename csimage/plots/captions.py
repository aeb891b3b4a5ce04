"""What a sweep compared, in words for its tables and its figure."""

from __future__ import annotations

from statistics import fmean
from typing import Any

from csimage.studies.record import Study, groups, varied
from csimage.studies.summaries import UNITS, Group


def value_text(value: Any) -> str:
    return "none" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def shown_setting(group: Group) -> dict[str, Any]:
    """As it was asked for; but a rate as it was measured, which whole measurements round."""
    measured = {"rate": float(f"{fmean(row['rate'] for row in group.rows):.3g}")} if "rate" in group.setting else {}
    return group.setting | measured


def _about_k(study: Study) -> str:
    asked, kept = {point["K"] for point in study.asked}, {row["K"] for row in study.rows}
    if kept == {None}:
        return "not sparsified"
    if len(asked) > 1:
        return "K as shown"
    if asked == {"auto"} and len(kept) > 1:
        return "K follows M: it is 3M/8"
    return f"K is fixed at {min(kept)}" if len(kept) == 1 else f"K is fixed at {100 * min(asked):g} % of the pixels"


def caption(study: Study) -> str:
    """What holds for every row."""
    first, names, some = study.rows[0], varied(study), groups(study)
    rates = sorted({f"{row['rate']:.3g}" for row in study.rows}, key=float)
    fixed = [] if "matrix" in names else [f"{first['matrix']} Φ"]
    fixed += [] if {"M", "rate"} & set(names) else [f"rate {' to '.join(dict.fromkeys([rates[0], rates[-1]]))}"]
    fixed += [] if "snr" in names or first["snr"] is None else [f"SNR {first['snr']:g} dB"]
    count = max(len(group.values("psnr_original")) for group in some)
    means = f"; means and 95 % intervals over {count} {UNITS[some[0].unit]}" if count > 1 else ""
    return f"{study.subject}: {', '.join([*fixed, _about_k(study)])}{means}"
