"""The record that sweeps and studies return."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from csimage.errors import listing
from csimage.pipeline.caveats import preconditioning_notes, sparsifying_notes
from csimage.pipeline.plottable import Plottable
from csimage.studies.summaries import SWEPT, Group, Rows, grouped, paired_rows, summary_row


@dataclass(frozen=True)
class Study(Plottable):
    """A table of results.

    Attributes
    ----------
    name : "sweep", or the name of one of the paper's studies.
    rows : a list of dicts with the same keys, as `pandas.DataFrame` takes them.


    The other fields serve its methods, and may change.
    """

    name: str
    rows: Rows = field(repr=False)
    points: Rows = field(default_factory=list, repr=False)  # what the phase study's curves were fitted to
    panels: dict[str, list[str]] = field(default_factory=dict, repr=False)  # the solvers that share each panel
    subject: str = ""  # the picture, for a title
    asked: Rows = field(default_factory=list, repr=False)  # for each row of a sweep, its settings as they were given
    whole_calls: bool = False  # whether the times are of whole calls, rather than of kernels
    samples: Rows = field(default_factory=list, repr=False)  # each trial, where a row is the mean of many

    def summary(self) -> Rows:
        """A row for each setting and solver: each figure's mean, standard deviation and 95 % interval.

        They are over pictures where there are several, each with its mean over the seeds; else over seeds or trials.
        """
        used = {(row.get("signal"), row["solver"], row["M"]): row for row in self.rows} if self.samples else {}
        rows = [summary_row(group) for group in groups(self)]
        for row in rows if used else ():
            about = used[row["signal"], row["solver"], row["M"]]
            row |= {key: about[key] for key in ("alpha", "beta", "k_max", "eps", "preconditioned", "seed")}
        return rows

    def differences(self) -> Rows:
        """The first solver's paired difference from each other one, with its 95 % interval, and whether it is clear."""
        return paired_rows(groups(self))


def varied(study: Study) -> list[str]:
    """The settings of a sweep that were given more than one value, with the one for a figure's x axis first."""
    return [
        name
        for name in SWEPT
        if len({point[name] for point in study.asked} - ({None} if name in ("tile", "sampling") else set())) > 1
    ]


def groups(study: Study) -> list[Group]:
    rows = study.samples or study.rows
    solvers = [row["solver"] for row in rows]
    if study.name == "sweep":
        names = varied(study)
        return grouped(rows, [{name: point[name] for name in names} for point in study.asked], solvers)
    if study.name == "image":
        return grouped(rows, [{}] * len(rows), [f"{row['solver']}, {form_of(row)}" for row in rows])
    return grouped(
        rows, [{key: row[key] for key in ("signal", "M", "K", "snr_db") if key in row} for row in rows], solvers
    )


def form_of(row: dict[str, Any]) -> str:
    return "preconditioned" if row["preconditioned"] else "as published"


def caveats(study: Study) -> list[str]:
    """What decides its figures without showing in them."""
    rows = study.rows
    if study.name == "image":
        return [
            "Preconditioning is ours, and the default elsewhere. --no-precondition gives the algorithms as published."
        ]
    preconditioned = list(dict.fromkeys(row["solver"] for row in rows if row["preconditioned"]))
    if study.name != "sweep":
        others = f", but for {listing(preconditioned)}" if preconditioned else ""
        return [f"The solvers ran as published, without our preconditioning{others}."]
    notes = preconditioning_notes(preconditioned) + sparsifying_notes(any(row["K"] for row in rows))
    if len({row["seed"] for row in rows}) > 1 and (fixed := [row for row in rows if not row["random"]]):
        kinds = listing(list(dict.fromkeys(f"{row['matrix']} {row['sampling'] or 'Φ'}" for row in fixed)))
        notes.append(f"Seeds change nothing for {kinds}, which has no randomness.")
    return notes
