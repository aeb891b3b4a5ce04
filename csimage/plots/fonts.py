"""Fonts for the characters that matplotlib's own lacks, such as those of a Chinese label."""

from __future__ import annotations

import contextlib
import functools

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ft2font import FT2Font
from matplotlib.patheffects import Normal
from matplotlib.text import Text

from csimage.errors import warn

PLACEHOLDERS = "Last Resort"  # a font that has a box for every character
SHOWN = 10  # characters in a warning


@functools.lru_cache(maxsize=8)
def _characters(path: str) -> frozenset[str]:
    with contextlib.suppress(OSError, RuntimeError):
        return frozenset(map(chr, FT2Font(path).get_charmap()))
    return frozenset()


@functools.lru_cache(maxsize=64)
def _families_for(wanted: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """Installed ones that have these characters between them, and the characters that none has."""
    families = []
    upright = [font for font in font_manager.fontManager.ttflist if font.style == "normal"]
    for name, path in sorted({font.name: font.fname for font in upright}.items()):
        if wanted and not name.startswith(PLACEHOLDERS) and (found := wanted & _characters(path)):
            families.append(name)
            wanted -= found
    return tuple(families), wanted


@functools.lru_cache(maxsize=8)
def _has_cff_outlines(family: str) -> bool:
    """matplotlib embeds such a font in a PDF as if it were TrueType, and some viewers then show nothing."""
    from fontTools.ttLib import TTFont

    with (
        contextlib.suppress(Exception),
        TTFont(font_manager.findfont(FontProperties(family=[family])), fontNumber=0, lazy=True) as font,
    ):
        return "glyf" not in font
    return False


def give_fonts(figure: Figure, *, for_pdf: bool = False) -> set[str]:
    """To each text that needs more of them. Returns the characters that no font has."""
    missing: set[str] = set()
    for text in figure.findobj(Text):
        unusual = frozenset(one for one in text.get_text() if one.isprintable() and not one.isascii())
        if unusual and (wanted := unusual - _characters(font_manager.findfont(text.get_fontproperties()))):
            families, left = _families_for(wanted)
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
            missing |= left
            if for_pdf and any(map(_has_cff_outlines, families)):
                text.set_path_effects([Normal()])  # It is then drawn as outlines.
    return missing


def warn_of_boxes(missing: set[str]) -> None:
    if missing:
        warn(
            f"No installed font has {''.join(sorted(missing)[:SHOWN])}, so a figure shows boxes there. Install one, "
            "such as Noto Sans CJK for Chinese, Japanese and Korean, and delete matplotlib's list of fonts in its "
            "cache folder; or use --labels."
        )
