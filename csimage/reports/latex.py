"""Tables for LaTeX, with booktabs."""

from __future__ import annotations

import itertools
import math
import unicodedata
import zlib
from collections.abc import Iterator, Sequence

from csimage.errors import listing, warn
from csimage.reports.text_tables import Bold, Table, Title

LINES_ON_PAGE = 32  # of a table's body, which leaves room for its caption and notes on a page of 12-point text
FLOATS_IN_WAITING = 10  # LaTeX holds only so many.
_LETTERS = dict(zip("ŁłØøÆæŒœßı", ("L", "l", "O", "o", "AE", "ae", "OE", "oe", "ss", "i"), strict=True))
_T1_LETTERS = dict(zip("ĐđÐðÞþŊŋ", ("DJ", "dj", "DH", "dh", "TH", "th", "NG", "ng"), strict=True))
_GREEK = {letter: unicodedata.name(letter).split()[-1].lower() for letter in "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΦΨΩ"}
_MATHEMATICS = {
    **{letter: "\\" + (name.title() if letter.isupper() else name) for letter, name in _GREEK.items()},
    "λ": r"\lambda",
    "Λ": r"\Lambda",
    "µ": r"\mu",
    "ℓ": r"\ell",
    "∞": r"\infty",
    "≤": r"\le",
    "≥": r"\ge",
    "‖": r"\|",
    "±": r"\pm",
    "×": r"\times",
    "−": "-",
    "<": "<",
    ">": ">",
    "|": "|",
    "°": r"^\circ",
    **{mark: f"_{digit}" for digit, mark in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{mark: f"^{digit}" for digit, mark in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
}
_ACCENTS = {
    "GRAVE ACCENT": "`",
    "ACUTE ACCENT": "'",
    "CIRCUMFLEX ACCENT": "^",
    "TILDE": "~",
    "MACRON": "=",
    "BREVE": "u",
    "DOT ABOVE": ".",
    "DIAERESIS": '"',
    "RING ABOVE": "r",
    "DOUBLE ACUTE ACCENT": "H",
    "CARON": "v",
    "DOT BELOW": "d",
    "COMMA BELOW": "textcommabelow",
    "CEDILLA": "c",
    "OGONEK": "k",
}


def _in_t1(code: str) -> str:
    """LaTeX's default font encoding lacks some European letters."""
    return rf"{{\fontencoding{{T1}}\selectfont{code}}}"


_SYMBOLS = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # After the end of a row, LaTeX would take them for options.
    **{mark: f"${code}$" for mark, code in _MATHEMATICS.items()},
    **{letter: f"{{\\{name}}}" for letter, name in _LETTERS.items()},
    **{letter: _in_t1(f"\\{name}") for letter, name in _T1_LETTERS.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
}


def _code(character: str) -> str | None:
    """None if plain LaTeX has no way to write it."""
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if character.isspace():
        return " "
    code, *marks = list(unicodedata.normalize("NFD", character))
    accents = [_ACCENTS.get(unicodedata.name(mark).removeprefix("COMBINING ")) for mark in marks]
    if not (code.isascii() and code.isprintable() and all(accents)):
        return None
    for accent in accents:
        code = f"\\{accent}{{{code}}}"
    return _in_t1(code) if "k" in accents else code


def _escaped(text: str) -> str:
    """In ASCII, so that it compiles with any engine and font. Two hyphens stay two."""
    parts = []
    for part in unicodedata.normalize("NFC", text).split("--"):
        parts.append("".join(_code(one) or f"(U+{ord(one):04X})" for one in part))
    return "-{}-".join(parts)


def _cell(text: str) -> str:
    return rf"\textbf{{{_escaped(text)}}}" if isinstance(text, Bold) else _escaped(text)


def _line(cells: Sequence[str]) -> str:
    return " & ".join(map(_cell, cells)) + r" \\"


def _body(table: Table) -> Iterator[str]:
    for number, cells in enumerate(table.lines):
        if number and isinstance(cells[0], Title):
            yield r"\midrule"
        if _is_block_title(cells):
            yield rf"\multicolumn{{{len(table.headings)}}}{{l}}{{\textit{{{_escaped(cells[0])}}}}} \\"
        else:
            yield _line(cells)


def _spans(table: Table) -> list[str]:
    """The headings over several columns, each with a rule under it."""
    cells, rules, first = [""] * table.left, [], table.left + 1
    for text, width in table.spans:
        cells.append(rf"\multicolumn{{{width}}}{{c}}{{{_escaped(text)}}}")
        rules.append(rf"\cmidrule(lr){{{first}-{first + width - 1}}}")
        first += width
    return [" & ".join(cells) + r" \\", "".join(rules)] if table.spans else []


def _pages(lines: Sequence[list[str]]) -> list[list[list[str]]]:
    """Runs of lines that each fit a page. A block is cut only if it is too long itself, and then repeats its title."""
    blocks: list[list[list[str]]] = []
    for line in lines:
        if not blocks or _is_block_title(line):
            blocks.append([])
        blocks[-1].append(line)
    pages: list[list[list[str]]] = [[]]
    for block in blocks:
        title = block[:1] if _is_block_title(block[0]) else []
        body = block[len(title) :]
        size = math.ceil(len(body) / math.ceil(len(body) / (LINES_ON_PAGE - len(title))))
        for start in range(0, len(body), size):
            part = title + body[start : start + size]
            if len(pages[-1]) + len(part) > LINES_ON_PAGE:
                pages.append([])
            pages[-1] += part
    return pages


def _is_block_title(cells: Sequence[str]) -> bool:
    return isinstance(cells[0], Title) and len(cells) == 1


def _floats(table: Table) -> Iterator[str]:
    """A long table goes on in further floats under the same number, which needs no package."""
    pages = _pages(table.lines)
    for number, lines in enumerate(pages):
        if number and number % FLOATS_IN_WAITING == 0:
            yield r"\clearpage"
        yield from _table(
            table._replace(lines=lines, notes=table.notes if number == len(pages) - 1 else ()), number > 0
        )


def _table(table: Table, is_continued: bool) -> list[str]:
    columns = "l" * table.left + "r" * (len(table.headings) - table.left)
    from_the_bottom = (reversed(heading.split("\n")) for heading in table.headings)
    headings = list(itertools.zip_longest(*from_the_bottom, fillvalue=""))[::-1]
    first = [rf"\caption{{{_escaped(table.title)}.}}", rf"\label{{tab:{table.key}}}"]
    continued = [rf"\tablename~\ref{{tab:{table.key}}}, continued.\par"]
    return [
        r"\begin{table}",
        r"\centering\small",
        *(continued if is_continued else first),
        r"\smallskip",
        r"\providecommand{\resizebox}[3]{#3}",
        r"\sbox0{%",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        *_spans(table),
        *map(_line, headings),
        r"\midrule",
        *_body(table),
        r"\bottomrule",
        r"\end{tabular}}",
        r"\ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi",
        r"\par\smallskip\footnotesize\raggedright",
        *map(_escaped, table.notes),
        r"\end{table}",
    ]


def latex_tables(tables: Sequence[Table]) -> str:
    texts = [text for one in tables for text in (one.title, *one.headings, *one.notes, *itertools.chain(*one.lines))]
    texts += [text for one in tables for text, _ in one.spans]
    characters = set(unicodedata.normalize("NFC", " ".join(texts)))
    unknown = sorted(one for one in characters if _code(one) is None)
    if unknown:
        warn(f"Plain LaTeX cannot write {listing(unknown)}, so the .tex file has Unicode numbers in their place.")
    start = r"% Needs \usepackage{booktabs}. With graphicx too, a wide table shrinks to fit."
    return "\n".join([start, *itertools.chain(*map(_floats, tables))]) + "\n"


def latex_figure(stem: str, caption: str) -> str:
    """For a figure's file of this stem, in the document's own folder."""
    lines = [
        r"% Needs \usepackage{graphicx}.",
        r"\begin{figure}",
        r"\centering",
        rf"\includegraphics[width=\ifdim\linewidth<3.5in\linewidth\else3.5in\fi]{{{stem}}}",
        rf"\caption{{{_escaped(caption)}}}",
        rf"\label{{fig:{stem}-{zlib.crc32(caption.encode(errors='replace')) % 2**24:06x}}}",
        r"\end{figure}",
    ]
    return "\n".join(lines) + "\n"
