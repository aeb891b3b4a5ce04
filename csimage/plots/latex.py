"""A table for LaTeX, with booktabs."""

from __future__ import annotations

import unicodedata

from csimage.plots.text_tables import Table

_SYMBOLS = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"${mark}$" for mark in "<>|"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # After the end of a row, LaTeX would take them for options.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "α": r"$\alpha$",
    "β": r"$\beta$",
    "Φ": r"$\Phi$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "−": "$-$",
    "–": "--",
}
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"'}


def _character(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    base, *marks = list(unicodedata.normalize("NFD", character))
    if not (base.isascii() and base.isprintable()):
        return " " if base.isspace() else "?"
    return f"\\{_ACCENTS[marks[0]]}{{{base}}}" if marks and marks[0] in _ACCENTS else base


def escaped(text: str) -> str:
    """In ASCII, so that it compiles with any engine and font. A flag keeps both its hyphens."""
    return "-{}-".join("".join(map(_character, part)) for part in text.split("--"))


def latex_table(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    columns = "l" * table.left + "r" * (len(table.headings) - table.left)
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table}",
        r"\centering\small",
        rf"\caption{{{escaped(table.title)}.}}",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        line(table.headings),
        r"\midrule",
        *map(line, table.lines),
        r"\bottomrule",
        r"\end{tabular}",
        r"\par\smallskip\footnotesize\raggedright",
        *map(escaped, table.notes),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
