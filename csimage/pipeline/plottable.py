"""How records draw themselves.

Drawing is a later layer's job. Like a solver in the table, it is known here only by name, and is looked up when a
record is first asked for its picture.
"""

from __future__ import annotations

import pkgutil
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Plottable:
    def plot(self) -> Figure:
        """A matplotlib Figure. It is made without pyplot, and leaves matplotlib's settings as they are."""
        return view("records:figure")(self)

    def _repr_html_(self) -> str:
        return view("records:html")(self)


def view(name: str) -> Any:
    """A function in `plots`, as MODULE:FUNCTION."""
    return pkgutil.resolve_name(f"csimage.plots.{name}")
