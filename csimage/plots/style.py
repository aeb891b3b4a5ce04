"""The look that all figures share. Colours are Okabe and Ito's, which colour-blind readers can tell apart."""

from __future__ import annotations

import contextlib
import io
import re
import textwrap
import threading
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import matplotlib
import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.patches import Rectangle as Rectangle

from csimage.io.encoders import encode
from csimage.plots.display import KEPT_COLOURS
from csimage.plots.fonts import give_fonts, warn_of_boxes

BLUE, ORANGE, GREEN, RED, PINK = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
INK, SOFT, GREY = "#1B2430", "#4A5563", "#8A94A0"
# Ten colours and eleven markers, so that no two of 110 curves have the same pair.
_CURVE_COLOURS = (BLUE, RED, GREEN, ORANGE, PINK, INK, GREY, "#7B3294", "#56B4E9", "#8C510A")
_MARKERS = "oDs^v*XP<>h"
LEGEND_ROWS = 12  # in one column beside the axes
_SETTINGS: Any = {
    "font.size": 11,
    "axes.titlesize": 12,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#E3E7EB",
    "axes.axisbelow": True,
    "legend.frameon": False,
    "figure.facecolor": "white",
    "pdf.fonttype": 42,  # Journals refuse Type 3.
    "svg.fonttype": "none",
    "svg.hashsalt": "csimage",
    "text.usetex": False,
    "text.parse_math": False,  # A file's name may hold dollar signs.
}
COLUMN = 3.5  # inches: the width of a journal's column
_SMALL: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 8,
    "lines.markersize": 3.5,
    "lines.linewidth": 1.2,
}
_drawing = threading.RLock()  # Matplotlib's settings and fonts are shared between threads.


class Figure(matplotlib.figure.Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot has been set up."""
        return png(self)


@contextlib.contextmanager
def styled(*, column: bool = False) -> Iterator[None]:
    """`column` is for a figure that is COLUMN inches wide."""
    with _drawing, matplotlib.rc_context(_SETTINGS | (_SMALL if column else {})), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # `give_fonts` says that once, and says what to do.
        yield


def rendered(figure: Figure) -> np.ndarray:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(figure)
    with styled():
        missing = give_fonts(figure)
        canvas.draw()
    warn_of_boxes(missing)
    return np.array(canvas.buffer_rgba())[..., :3]


def png(figure: Figure) -> bytes:
    return encode(rendered(figure), ".png")


def figure_file(figure: Figure, kind: str) -> bytes:
    """As "png", "pdf" or "svg". The same figure gives the same bytes."""
    if kind == "png":
        return png(figure)
    stream = io.BytesIO()
    with styled():
        give_fonts(figure, for_pdf=kind == "pdf")
        figure.savefig(stream, format=kind, dpi=300, metadata={"CreationDate" if kind == "pdf" else "Date": None})
    return stream.getvalue()


def wrapped(lines: Iterable[str], inches: float, size: float) -> str:
    unbroken = (safe(line).replace(" = ", "\N{NBSP}=\N{NBSP}").replace(" %", "\N{NBSP}%") for line in lines)
    text = "\n".join(textwrap.fill(line, int(inches * 125 / size), break_on_hyphens=False) for line in unbroken)
    return text.replace("\N{NBSP}", " ")


def add_texts(figure: Figure, title: str, notes: Iterable[str]) -> None:
    """A title above, and notes below, in a figure with a constrained layout."""
    width = figure.get_figwidth() - 0.1
    size = matplotlib.rcParams["font.size"]
    figure.suptitle(wrapped([title], 0.88 * width, size + 1), weight="bold", size=size + 1)
    if text := wrapped(notes, width, size - 1):
        figure.supxlabel(text, size=size - 1, color=SOFT, x=0.01, ha="left")


def curve_style(number: int) -> tuple[str, str]:
    """A colour and a marker."""
    return _CURVE_COLOURS[number % len(_CURVE_COLOURS)], _MARKERS[number % len(_MARKERS)]


def legend_room(curves: int, column: bool) -> float:
    """The inches that a legend of many curves needs beyond the usual: in a column in height, and else in width."""
    return 0.085 * max(0, curves - LEGEND_ROWS // 2) if column else 1.7 * (max(0, curves - 1) // LEGEND_ROWS)


def add_legend(axes: Axes, column: bool, of: Axes | None = None) -> None:
    """Beside the axes; in a column, above them and their title. `of` is another panel whose curves it names."""
    # matplotlib's own search would pass over a user's label that starts with an underscore, as its placeholders do.
    handles = [line for line in (of or axes).get_lines() if not re.fullmatch(r"_child\d+", str(line.get_label()))]
    labels = [
        f"\N{ZERO WIDTH SPACE}{name}" if (name := str(one.get_label())).startswith("_") else name for one in handles
    ]
    if not column:
        columns = max(1, -(-len(labels) // LEGEND_ROWS))
        axes.legend(handles, labels, loc="center left", bbox_to_anchor=(1.02, 0.5), fontsize=10, ncols=columns)
        return
    columns = max(1, min(3, 40 // (max(map(len, labels), default=1) + 6)))
    above = 1.12 if axes.get_title("left") else 1.0
    axes.legend(handles, labels, loc="lower center", bbox_to_anchor=(0.45, above), ncols=columns, columnspacing=1)


def safe(text: str) -> str:
    """A file's name may hold bytes that are no characters."""
    return text.encode(errors="replace").decode()


def colour_map(name: str) -> Colormap:
    """One of matplotlib's, or ours for `display.kept_levels`: dim blue-grey, and then from amber to pale yellow."""
    if name != KEPT_COLOURS:
        return matplotlib.colormaps[name]
    dropped = np.linspace((0.02, 0.03, 0.05), (0.45, 0.55, 0.75), 128)
    kept = np.linspace((0.85, 0.5, 0.0), (1.0, 1.0, 0.8), 128)
    return ListedColormap(np.vstack([dropped, kept]))


def show_picture(axes: Axes, pixels: np.ndarray, **options: Any) -> Any:
    """By default for what `display.visible` returns."""
    axes.set_axis_off()
    usual: dict[str, Any] = {"cmap": "gray", "vmin": 0, "vmax": 255, "interpolation": "nearest"}
    return axes.imshow(pixels, **usual | options)


def plain_log_axis(axes: Axes) -> None:
    """A logarithmic y axis whose labels need no mathematical typesetting."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
