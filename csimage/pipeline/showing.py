"""How a record asks a later layer to draw it, and the detail that its figure is to enlarge."""

from __future__ import annotations

import pkgutil
from typing import TYPE_CHECKING, Any, NamedTuple

from csimage.errors import InputError, whole_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Plottable:
    """A record that can draw itself. Drawing is a later layer's job, so its functions are looked up by name."""

    def plot(self) -> Figure:
        """Draw the figure of these results.

        Returns
        -------
        matplotlib.figure.Figure
            It is made without pyplot, and leaves matplotlib's settings as they are.

        Examples
        --------
        >>> import csimage
        >>> figure = csimage.compare("sample:coins", solvers="omp").plot()
        >>> figure.savefig("comparison.png")
        """
        return view("records:figure")(self)

    def _repr_html_(self) -> str:
        return view("records:html")(self)


def view(name: str) -> Any:
    """A function in `plots`, as MODULE:FUNCTION."""
    return pkgutil.resolve_name(f"csimage.plots.{name}")


class Zoom(NamedTuple):
    """The middle of a square detail, counted from 0, and its side."""

    row: int
    column: int
    size: int | None = None

    @classmethod
    def of(cls, given: Any) -> Zoom:
        if not isinstance(given, tuple | list) or len(given) not in (2, 3):
            raise InputError(f"zoom must be (row, column) or (row, column, size), not {given!r}.")
        row, column, size = (*given, None)[:3]
        middle = whole_number("The zoom's row", row, 0), whole_number("The zoom's column", column, 0)
        return cls(*middle, None if size is None else whole_number("The zoom's size", size))

    def fits(self, shape: tuple[int, ...]) -> bool:
        return self.row < shape[0] and self.column < shape[1]

    def outside(self, shape: tuple[int, ...]) -> str:
        picture = f"which has {shape[0]} rows of {shape[1]} pixels"
        return f"The zoom's middle, at row {self.row} and column {self.column}, is outside the picture, {picture}."

    def check(self, shape: tuple[int, ...]) -> None:
        if not self.fits(shape):
            raise InputError(self.outside(shape))
