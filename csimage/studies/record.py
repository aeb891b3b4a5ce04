"""The record that sweeps and studies return."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from csimage.pipeline.plottable import Plottable

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Study(Plottable):
    """A table of results.

    Attributes
    ----------
    name : "sweep", or the name of one of the paper's studies.
    rows : a list of dicts with the same keys, as `pandas.DataFrame` takes them.

    The other fields serve `plot`, and may change.
    """

    name: str
    rows: Rows = field(repr=False)
    points: Rows = field(default_factory=list, repr=False)  # what the phase study's curves were fitted to
    panels: dict[str, list[str]] = field(default_factory=dict, repr=False)  # the solvers that share each panel
    subject: str = ""  # the picture, for a title
    asked: Rows = field(default_factory=list, repr=False)  # for each row of a sweep, its settings as they were given
    whole_calls: bool = False  # whether the times are of whole calls, rather than of kernels
