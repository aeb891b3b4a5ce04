"""The record that sweeps and studies return."""

from __future__ import annotations

import pkgutil
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from csimage.errors import listing
from csimage.io.files import PathLike
from csimage.methods.forms import PUBLISHED, form_notes, shown_form
from csimage.pipeline.comparing import Comparison
from csimage.pipeline.report import label_of, sparsifying_notes
from csimage.pipeline.settings import SWEPT
from csimage.pipeline.showing import Plottable
from csimage.reports.columns import OPTIONS, comes_last
from csimage.reports.summaries import Group, Rows, grouped, paired, summary_row

# Without preconditioning, the image study's column `form` names the kind of Φ. Users' programs read it.
PUBLISHED_ON = {"gaussian": "to the letter", "orthonormal": "orthonormal rows"}


@dataclass(frozen=True)
class Origin:
    """How a study came about, so that it can be repeated."""

    settings: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)  # the digest of each file that it read
    command: str | None = None


@dataclass(frozen=True)
class Study(Plottable):
    """A table of results, as `sweep` and `study` return it. In a notebook it shows its tables and its figure.

    Only these two fields are public. The others serve its methods, and may change.

    Attributes
    ----------
    name : str
        "sweep", or the name of one of the paper's studies.
    rows : list of dict
        They have the same keys, so ``pandas.DataFrame(study.rows)`` makes a table.

    Examples
    --------
    >>> import csimage
    >>> face = csimage.read_image("sample:camera")[96:192, 176:272]
    >>> found = csimage.sweep(face, M=32, K=12, solvers=["fbp", "omp"], seeds=5)
    >>> found.name, len(found.rows)
    ('sweep', 10)
    """

    name: str
    rows: Rows = field(repr=False)
    points: Rows = field(default_factory=list, repr=False)  # what the phase study's curves were fitted to
    panels: dict[str, list[str]] = field(default_factory=dict, repr=False)  # the solvers that share each panel
    subject: str = ""  # the picture, for a title
    asked: Rows = field(default_factory=list, repr=False)  # for each row, its settings as they were given
    whole_calls: bool = False  # whether the times are of whole calls, rather than of kernels
    samples: Rows = field(default_factory=list, repr=False)  # each trial, where a row is the mean of many
    example: Comparison | None = field(default=None, repr=False, compare=False)  # the image study's first draw
    origin: Origin = field(default_factory=Origin, repr=False, compare=False)
    remarks: list[str] = field(default_factory=list, repr=False)  # on uneven help, and on solvers that diverged
    parameters: dict[str, list[str]] = field(default_factory=dict, repr=False)  # each varied one, and who has it
    metrics: list[str] = field(default_factory=list, repr=False)  # the columns of a user's own scores
    left_out: list[str] = field(default_factory=list, repr=False)  # a sentence for each picture that has failed runs

    def summary(self) -> Rows:
        """Average the rows, for each setting and solver.

        The averages are over pictures where there are several, each with its mean over the seeds; else over seeds or
        trials. Where only some of a solver's runs are exact, that PSNR is pooled for all solvers: it is the PSNR of
        the mean squared error. The columns that end in ``_average`` and ``_exact_runs`` say so.

        Returns
        -------
        list of dict
            Each score has its ``_mean``, its ``_sd``, and its 95 % interval from ``_ci_low`` to ``_ci_high``.

        Examples
        --------
        >>> import csimage
        >>> face = csimage.read_image("sample:camera")[96:192, 176:272]
        >>> found = csimage.sweep(face, M=32, K=12, solvers=["fbp", "omp"], seeds=5)
        >>> for row in found.summary():
        ...     print(row["solver"], row["n"], round(row["exact_fraction_mean"], 1))
        fbp 5 0.9
        omp 5 0.8
        """
        some = groups(self)
        rows = [summary_row(group, self.metrics) for group in some]
        if not self.samples:
            return rows
        points = zip(self.rows, self.asked, strict=True)
        used = {
            (row["signal"], row["solver"], row["M"], row.get("K"), row.get("snr_db"), *point.values()): row
            for row, point in points
        }
        for row, group in zip(rows, some, strict=True):
            K = None if self.name == "phase" else row["K"]  # Its rows are curves, each through several K.
            varied_values = (group.setting[name] for name in self.parameters)
            about = used[row["signal"], row["solver"], row["M"], K, row.get("snr_db"), *varied_values]
            row |= {key: about[key] for key in (*OPTIONS, "preconditioned", "seed", "form", "matrix")}
            row |= {key: value for key, value in about.items() if comes_last(key) and key != "iterations"}
        return rows

    def differences(self) -> Rows:
        """Compare every solver with each later one, on the same pictures and matrices.

        Returns
        -------
        list of dict
            For each setting, pair and score: the "difference", its 95 % interval from "ci_low" to "ci_high", and the
            "outcome" in words. The key "figure" names the score.

        Examples
        --------
        >>> import csimage
        >>> face = csimage.read_image("sample:camera")[96:192, 176:272]
        >>> found = csimage.sweep(face, M=32, K=12, solvers=["fbp", "omp"], seeds=5)
        >>> outcomes = {row["figure"]: row["outcome"] for row in found.differences()}
        >>> outcomes["exact_fraction"]
        'fbp is clearly ahead'
        """
        return [difference.row() for difference in paired(groups(self))]

    def save(self, folder: PathLike, *, format: str = "png") -> list[Path]:
        """Write what the command writes: the tables as CSV and LaTeX, the figure, and a record in JSON.

        Parameters
        ----------
        folder : str or path-like
            Where to write. Other files of the same names are moved to ``earlier`` in it.
        format : {"png", "pdf", "svg"}, default "png"
            The last two write the figure as vectors too, and each of its panels with a LaTeX caption.

        Returns
        -------
        list of pathlib.Path
            The files.

        Examples
        --------
        >>> import csimage
        >>> face = csimage.read_image("sample:camera")[96:192, 176:272]
        >>> found = csimage.sweep(face, M=32, K=12, solvers=["fbp", "omp"], seeds=5)
        >>> print(*[path.name for path in found.save("results")])
        sweep.csv sweep-summary.csv sweep-paired.csv sweep.png sweep.tex sweep.json
        """
        return pkgutil.resolve_name("csimage.studies.publishing:save")(self, Path(folder), format)


def varied(study: Study) -> list[str]:
    """The varied parameters, and a sweep's settings that were given several values. The first is for the x axis."""
    names = list(study.parameters)
    for name in [name for name in SWEPT if name not in names] if study.name == "sweep" else ():
        values = {point[name] for point in study.asked}
        if name in ("tile", "sampling", "allocation"):  # None only says that this kind of Φ has no use for it.
            values.discard(None)
        if len(values) > 1:
            names.append(name)
    return names


def groups(study: Study) -> list[Group]:
    rows = study.samples or study.rows
    solvers = [(row["solver"], label_of(row)) for row in rows]
    names = varied(study)
    if study.samples:
        keys = [key for key in ("signal", "M", "K", "snr_db", *names) if key in rows[0]]
        return grouped(rows, [{key: row[key] for key in keys} for row in rows], solvers)
    if study.name == "image":
        solvers = [
            (f"{row['solver']}, {variant_of(row, stored=True)}", f"{label_of(row)}, {variant_of(row)}") for row in rows
        ]
    return grouped(rows, [{name: point[name] for name in names} for point in study.asked], solvers)


def variant_of(row: dict[str, Any], *, stored: bool = False) -> str:
    """For a row of the image study: its solver's form, and its Φ where that is not the Gaussian one.

    `stored` gives the words that the CSV of differences has always had.
    """
    form = PUBLISHED if row["form"] in PUBLISHED_ON.values() else row["form"]
    form = form if stored else shown_form(form)
    return form if row["matrix"] == "gaussian" else f"{form}, {row['matrix']} rows"


def caveats(study: Study) -> list[str]:
    """The facts that decide its results without showing in them."""
    return [*_notes_on_settings(study), *study.remarks, *study.left_out]


def _limit_of(rows: Rows) -> str:
    """What ends one solver's work, if its residual never gets small enough."""
    atoms = {row["k_max"] for row in rows} - {None}
    if atoms:
        if all(row["k_max"] in ("K", row.get("K")) for row in rows):
            return "at K atoms"
        if all(row["k_max"] == row["M"] for row in rows):
            return "at M atoms"
        return f"at {listing(sorted(atoms, key=str), most=3)} atoms"
    for column, noun in (("max_iterations", "iterations"), ("stages", "stages")):
        if limits := {row.get(column) for row in rows} - {None}:
            return f"after {listing(sorted(limits, key=str), most=3)} {noun}"
    return ""


def _stopping_notes(rows: Rows) -> list[str]:
    by_solver: dict[str, Rows] = defaultdict(list)
    for row in rows:
        by_solver[label_of(row)].append(row)
    by_limit = defaultdict(list)
    for name, some in by_solver.items():
        if limit := _limit_of(some):
            by_limit[limit].append(name)
    if not by_limit:
        return []
    bounds = [f"{eps:g} ‖y‖" for eps in dict.fromkeys(row["eps"] for row in rows) if isinstance(eps, float)]
    bound = " or ".join([*bounds, *(["the noise"] if "snr_db" in rows[0] else [])]) or "its bound"
    limits = "; ".join(f"{listing(names, most=4)} {limit}" for limit, names in by_limit.items())
    return [f"A pursuit stops when its residual is down to {bound}, and otherwise: {limits}."]


def _notes_on_settings(study: Study) -> list[str]:
    rows = study.rows
    if study.name == "image":
        return [
            "Φ is Gaussian. Orthonormal rows are the same Φ after Gram-Schmidt. A preconditioned solver whitens the "
            "rows and normalises the columns."
        ]
    forms = [(label_of(row), row.get("form")) for row in rows]
    if study.name != "sweep":
        others = form_notes((solver, form) for solver, form in forms if form != PUBLISHED)
        return [
            *others,
            f"{'Any other solver' if others else 'The solvers'} ran {shown_form(PUBLISHED)}.",
            *_stopping_notes(rows),
        ]
    notes = form_notes(forms) + sparsifying_notes(rows)
    transformed = {row["transform_first"] for row in rows}
    if len(transformed) > 1:
        notes.append("With columns and rows, the sparse solvers worked on the 2-D transform.")
    fixed = [row for row in rows if not row["random"]]
    if fixed and len({row["seed"] for row in rows}) > 1:
        kinds = listing(list(dict.fromkeys(f"{row['matrix']} {row['sampling'] or 'Φ'}" for row in fixed)))
        notes.append(f"Seeds change nothing for {kinds}, which has no randomness.")
    return notes
