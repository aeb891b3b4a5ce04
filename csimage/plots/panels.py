"""A figure's panels, each as a file of its own at a column's width, with its LaTeX caption beside it."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from csimage.plots.style import COLUMN, Axes, Figure, add_legend, figure_file, legend_room, styled
from csimage.reports.latex import latex_figure

CHART_HEIGHT = 2.7  # inches, with a legend of two lines


class Panel(NamedTuple):
    name: str  # for its file
    about: str  # what it shows, for its caption
    draw: Callable[[Axes], None]
    heading: str = ""  # above it in the whole figure
    height: float | None = None  # in inches, for a picture. A chart has none, and gets a legend.


def panel_figure(panel: Panel) -> Figure:
    """It has no title and no notes."""
    with styled(column=True):
        figure = Figure((COLUMN, panel.height or CHART_HEIGHT), 120, layout="constrained")
        axes = figure.subplots()
        panel.draw(axes)
        if panel.height is None:
            figure.set_figheight(CHART_HEIGHT + legend_room(len(axes.get_legend_handles_labels()[1]), column=True))
            add_legend(axes, column=True)
        return figure


def panel_files(
    stem: str, panels: Sequence[Panel], conditions: str, notes: Sequence[str], kind: str
) -> dict[str, bytes]:
    """By their names, which start with `stem` and hold only what LaTeX takes in a file's name."""
    files: dict[str, bytes] = {}
    for number, panel in enumerate(panels, 1):
        words = re.findall(r"[A-Za-z0-9]+", panel.name.replace("α", "alpha").replace("β", "beta"))
        name = "-".join([stem, *words]).lower()
        if not words or f"{name}.{kind}" in files:
            name += f"-{number}"
        files[f"{name}.{kind}"] = figure_file(panel_figure(panel), kind)
        files[f"{name}.tex"] = latex_figure(name, " ".join([f"{panel.about}.", f"{conditions}.", *notes])).encode()
    return files
