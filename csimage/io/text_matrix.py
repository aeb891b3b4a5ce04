"""A complete matrix from text."""

from __future__ import annotations

import logging

from csimage.io import cells
from csimage.io.labelled import Labelled


def read_matrix(content: bytes) -> Labelled:
    """Titles and headers above the numbers, blank lines, # comments and a column of row labels are passed over."""
    text = cells.decode(content)
    rows = cells.without_margins(cells.split(text))

    def is_data(row: list[str]) -> bool:
        """A title may hold a number, but a line that is mostly numbers is data, and a typing error in it must show."""
        lone_gap = len(row) == 1 == len(rows[-1][1]) and cells.MISSING.fullmatch(row[0]) is not None
        return lone_gap or 2 * sum(map(cells.is_number, row)) > len(row)

    first = next((index for index, (_, row) in enumerate(rows) if is_data(row)), None)
    if first is None:
        raise cells.no_table()
    header, rows = rows[first - 1][1] if first else None, rows[first:]
    if len(rows[-1][1]) == 1:
        cells.warn_of_passed_lines(rows, header[0] if header else "", text)
    if cells.numbers_the_columns(rows, has_header=header is not None):
        logging.getLogger("csimage").info("Line %d only numbers the columns, so it is read as a header.", rows[0][0])
        header, rows = rows[0][1], rows[1:]
    column = [row[0] for _, row in rows]
    is_index = header is not None and cells.counts_up(column, least=3 if header[0] else 1)
    if is_index or not any(map(cells.is_number, column)):
        rows = [(n, row[1:]) for n, row in rows]
    return Labelled(cells.numbers(rows))
