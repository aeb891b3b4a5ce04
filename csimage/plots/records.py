"""How each record shows itself: as a Figure, and in a notebook."""

from __future__ import annotations

import base64
from html import escape

import numpy as np

from csimage.io.encoders import encode
from csimage.io.pictures import split_alpha
from csimage.methods.forms import shown_form
from csimage.pipeline.coefficients import Coefficients
from csimage.pipeline.comparing import Comparison
from csimage.pipeline.metrics import value_scale
from csimage.pipeline.recovering import Recovery
from csimage.pipeline.report import is_one_draw
from csimage.pipeline.saving import visible_range
from csimage.pipeline.scoring import Result
from csimage.plots.comparison import comparison_figure
from csimage.plots.display import display_range, reduction, visible
from csimage.plots.sparsity import coefficients_figure
from csimage.plots.study_figures import panels_figure, study_figure
from csimage.plots.style import Figure, rendered, show_picture, styled
from csimage.reports.labels import decibels, solver_title
from csimage.reports.study import Study
from csimage.reports.text_tables import Table, results_table, study_tables

Record = Coefficients | Comparison | Recovery | Result | Study


def _picture_figure(image: np.ndarray, shown: tuple[float, float], title: str) -> Figure:
    height, width = image.shape[:2]
    with styled():
        figure = Figure((5.5, 0.8 + 5.2 * float(np.clip(height / width, 0.2, 1.3))), 100, layout="constrained")
        axes = figure.subplots()
        show_picture(axes, visible(image, shown, reduction(image.shape, 1000)), interpolation="antialiased")
        axes.set_title(title)
        return figure


def _recovery_figure(recovery: Recovery) -> Figure:
    image = np.abs(recovery.image) if recovery.image.dtype.kind == "c" else recovery.image
    if image.shape[2:] not in ((), (3,)):  # Alpha is left out, and bands are shown by their mean.
        image = image[..., :-1] if recovery.has_alpha else image
        image = image if image.shape[2] == 3 else image.mean(axis=2)
    height, width = image.shape[:2]
    error = "" if recovery.held_out_error is None else f", held-out error {recovery.held_out_error:.2f}"
    form = f", {shown_form(recovery.settings['form'])}" if recovery.settings.get("form") else ""
    about = f"{height}×{width} pixels in {recovery.seconds:.2f} s{error}"
    name = solver_title(recovery.solver, recovery.code)
    return _picture_figure(image, visible_range(image), f"{name}{form}\n{about}")


def _result_figure(result: Result) -> Figure:
    shown = display_range(result.image, value_scale(split_alpha(result.image)[0])[0])
    score = f"PSNR against the original: {decibels(result.psnr_original)}"
    return _picture_figure(result.image, shown, f"{result.label or solver_title(result.solver, result.code)}\n{score}")


def figure(record: Record) -> Figure:
    if isinstance(record, Coefficients):
        return coefficients_figure(record)
    if isinstance(record, Result):
        return _result_figure(record)
    if isinstance(record, Comparison):
        return comparison_figure(record, "Comparison")
    if isinstance(record, Recovery):
        return _recovery_figure(record)
    return study_figure(record)


def _table(table: Table) -> str:
    def line(cells: list[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell.strip())}</{tag}>' for cell in cells)}</tr>"

    title = f"<caption>{escape(table.title)}</caption>" if table.title else ""
    notes = "".join(f"<p>{escape(note)}</p>" for note in table.notes)
    body = "".join(line(cells, "td") for cells in table.lines)
    return f"<table>{title}{line(table.headings, 'th')}{body}</table>{notes}"


def _image(drawn: Figure) -> str:
    picture = base64.b64encode(encode(rendered(drawn), ".png")).decode()
    return f'<img src="data:image/png;base64,{picture}" alt="The figure of these results" style="max-width: 100%">'


def html(record: Record) -> str:
    image = _image(figure(record))
    if isinstance(record, Result | Coefficients):
        return image
    if isinstance(record, Recovery):
        return image + "".join(f"<p>{escape(line)}</p>" for line in (*record.warnings, *record.notes))
    if isinstance(record, Study):
        panels = "" if record.example is None else _image(panels_figure(record))
        return "".join(map(_table, study_tables(record))) + image + panels
    advice = "<p>One draw is no verdict: csimage.sweep(..., seeds=20) compares over draws.</p>"
    report = record.report()
    return _table(results_table(report)) + (advice if is_one_draw(report) else "") + image
