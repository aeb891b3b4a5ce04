"""The paper's picture experiment (section 4.4), over many draws of Φ."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from csimage.errors import warn, warnings_to
from csimage.methods.binding import ANY_M, TILES, Facts, bind
from csimage.methods.choosing import Labels, labels_for
from csimage.methods.forms import PUBLISHED
from csimage.methods.solver import Solver
from csimage.pipeline.options import Options
from csimage.pipeline.reading import as_asked
from csimage.pipeline.report import caveats_in
from csimage.pipeline.sensor_choice import make_sensor
from csimage.pipeline.settings import PictureSettings
from csimage.reports.columns import IMAGE_STUDY, cells
from csimage.reports.rows import Row
from csimage.reports.study import PUBLISHED_ON, Study
from csimage.studies.comparisons import PictureTask, Request, safe_stem, warnings_of
from csimage.studies.paper.methods import Method, methods
from csimage.studies.runner import Runner
from csimage.studies.sources import Source
from csimage.studies.varying import varying

METHODS = "fbp:0.3,fbp:0.3/0.7,omp,bp,fbp-adaptive"
PANELS = "bp,fbp:0.3/0.7,fbp:0.3"  # those of the paper's figure, in its order


class _Variant(NamedTuple):
    matrix: str
    precondition: bool

    def suits(self, solver: Solver) -> bool:
        """A solver that has no choice, or whose name has made it, runs only in its own form."""
        form = bind(solver, Facts(TILES, ANY_M), {"precondition": self.precondition}).form
        return self.precondition == (form is not None and form.precondition)

    def stem(self, solver: Solver, seed: int, values: Mapping[str, Any]) -> str:
        matrix = "" if self.matrix == "gaussian" else f"_matrix={self.matrix}"
        precondition = "yes" if self.precondition else "no"
        varied = "".join(f"_{name}={value}" for name, value in values.items())
        return safe_stem(f"{solver.name}{varied}{matrix}_precondition={precondition}_seed={seed}")


# The paper's text, what its authors most likely ran, and our default.
_ORTHONORMAL = _Variant("orthonormal", precondition=False)
_VARIANTS = (_Variant("gaussian", precondition=False), _ORTHONORMAL, _Variant("gaussian", precondition=True))


def _named(chosen: Sequence[Method], M: int, values: Mapping[str, Any]) -> dict[str, Solver]:
    """Named as in the paper, by their step sizes at this M."""
    named = (method.named_by_counts(M).at(values) for method in chosen)
    return {method.label: replace(method.with_steps(), name=method.label) for method in named}


def _study_cells(row: Row) -> dict[str, Any]:
    form = PUBLISHED_ON[str(row.matrix)] if row.form in (None, PUBLISHED) else row.form
    return cells(replace(row, form=form), IMAGE_STUDY)


def image(
    runner: Runner,
    given: Sequence[Method] | None,
    source: Source,
    reading: PictureSettings,
    sensing: dict[str, Any],
    *,
    seeds: range,
    labels: Labels,
    pictures: str | None,
    values: Mapping[str, Any],
) -> Study:
    """A row for each solver, variant and seed, with the Φ that `compare` has.

    `pictures` is a folder for recoveries, and `values` are those of the varied parameters.
    """
    M = (
        make_sensor(**sensing)
        .for_picture(as_asked(source.read(reading, whole=False), reading).pixels.shape)
        .settings()["M"]
    )
    chosen = given or methods(METHODS)
    varies = varying({one.named_by_counts(M).at(values).label: one.solver for one in chosen}, values)
    named = _named(chosen, M, values)
    called = labels_for(list(named), labels)
    solvers = {name: replace(solver, label=called.get(name)) for name, solver in named.items()}
    Options().check_solvers(solvers.values(), Facts(TILES, M, K=1))  # Every tile has some K.

    def request(variant: _Variant, names: Sequence[str]) -> Request:
        suited = tuple(solvers[name] for name in names if variant.suits(solvers[name]))
        options = Options(precondition=variant.precondition, jobs=1)
        return Request(make_sensor(**sensing, matrix=variant.matrix), suited, options, reading)

    tasks = []
    for variant in _VARIANTS:
        asked = request(variant, list(solvers))
        if not asked.solvers:
            continue
        for seed in seeds:
            stems = (
                {one.name: f"{pictures}/{variant.stem(one, seed, values)}" for one in asked.solvers} if pictures else {}
            )
            tasks.append(PictureTask(source, asked, seed, stems))
    reports = runner.results(tasks)
    for warning in warnings_of(reports):
        warn(warning.partition(" --k-max")[0])  # The study has no such flag.
    rows = [_study_cells(row) for task, report in zip(tasks, reports, strict=True) for row in task.rows(report)]
    rows.sort(key=lambda row: list(solvers).index(row["solver"]))

    shown = request(_ORTHONORMAL, list(solvers if given else _named(methods(PANELS), M, values)))
    with warnings_to(lambda _: None):  # They were given above.
        example = PictureTask(source, shown, seeds[0]).compare() if shown.solvers else None
    subject = Path(source.name).name
    return Study("image", rows, subject=subject, example=example, remarks=caveats_in(reports), parameters=varies)
