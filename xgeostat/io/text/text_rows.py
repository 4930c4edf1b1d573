"""Splitting lines into cells, and telling rows of data from comments, rules and end marks."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import DataError, listing, warn
from .cells import CELL, SPREADSHEET_ERROR, count_numbers, plain_numbers
from .text_files import Line

BLANKS = " "  # as a delimiter, any run of spaces and tabs
COMMENT_MARK = re.compile(r"\s*(#+|!+|@|%+|//)")
# Empty rows, rules under a header, the fences of a pasted table, and the words that close an export.
_NO_DATA = re.compile(r"[\s,;|\"]*|[\s,;|:+]*[-=_*]{2}[-=_*\s,;|:+]*|\s*(```\w*|EO[BDF]|END)[\s,;]*")
# What reports and database clients print under a table.
_FOOTER = re.compile(r"\W*((data )?sources?|notes?|references?):\s.*|\(?\d+ rows?\b[\w ().]*", re.IGNORECASE)
# Wells are numbered as in "#3", "#3A" and "#3 Smith". "#B" and "#15/9-19" may as well be commented out.
_NUMBERED = re.compile(r"# ?\d+(-?[A-Z]{1,2}|-\d+)?( .*)?")
# A remark in a spreadsheet has a few lines.
_MOST_LINES_IN_CELL = 200
# Rows are packed into arrays this many at a time, to bound the memory that Python's strings take.
_BATCH_ROWS = 20_000


@dataclass
class Table:
    """Cells as text, and what the file says about them."""

    file: str
    header: list[str]  # "" for a column with no heading
    columns: list[np.ndarray]
    lines: np.ndarray  # the line of each row in the file
    delimiter: str
    attrs: dict[int, dict[str, Any]] = field(default_factory=dict)  # units and flags, by column
    null: float | None = None  # the format's own code for a gap
    decimal: str | None = None  # the decimal mark, if the format fixes it
    map_unit: str = ""  # of x and y, where the file states it apart from the headings
    vertical_unit: str = ""
    whole_headings: set[str] = field(default_factory=set)  # those whose brackets are known to be part of the name
    _plain: dict[int, np.ndarray | None] = field(default_factory=dict)

    def plain_numbers(self, column: int) -> np.ndarray | None:
        """A column that holds nothing but numbers with decimal points. Parsing is slow, so it is done once."""
        if column not in self._plain:
            self._plain[column] = plain_numbers(self.columns[column])
        return self._plain[column]

    def add_column(self, heading: str, cells: Any) -> None:
        self.header.append(heading)
        self.columns.append(np.array(np.broadcast_to(cells, self.lines.shape).tolist(), CELL))

    def set_units(self, units: Iterable[str]) -> None:
        for column, unit in enumerate(units):
            if unit := unit.strip("()[] "):
                self.attrs.setdefault(column, {})["units"] = unit


def _raw_cells(text: str, delimiter: str) -> list[str]:
    """The last cell ends with a line break if its quotation mark is still open."""
    if '"' not in text:
        return text.split(None if delimiter == BLANKS else delimiter)
    if delimiter == BLANKS:
        text = text.replace("\t", " ").strip()
    # A quotation mark opens a cell only at its start, so 8.5" is a size in inches.
    return next(csv.reader([text + "\n"], delimiter=delimiter, skipinitialspace=True))


def split_cells(text: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in _raw_cells(text, delimiter)]
    except csv.Error:
        return [text]  # too long for a quoted cell, so not delimited in this way


def holds_no_data(text: str) -> bool:
    return bool(_NO_DATA.fullmatch(text))


def is_comment(text: str, delimiter: str, width: int, labelled: bool) -> bool:
    """A marked line is a comment, unless it is a whole row that begins with a name such as "#3" or with "#N/A"."""
    mark = COMMENT_MARK.match(text)
    if mark is None:
        return False
    cells = split_cells(text, delimiter)
    if len(cells) != width or cells[0] == mark[1] or not count_numbers(cells):
        return True
    if text[mark.end() :][:1] == " " and mark[1] == "#" and not _NUMBERED.fullmatch(cells[0]):
        return True
    return not (labelled or SPREADSHEET_ERROR.fullmatch(cells[0]))


def _is_footer(text: str, delimiter: str) -> bool:
    return bool(_FOOTER.fullmatch(text.strip())) and count_numbers(split_cells(text, delimiter)) < 2


def _warn_of_marked_rows(table: Table) -> None:
    labels = table.columns[0].tolist()
    marked = [label for label in dict.fromkeys(labels) if COMMENT_MARK.match(label)]
    doubtful = [label for label in marked if not _NUMBERED.fullmatch(label) and not SPREADSHEET_ERROR.fullmatch(label)]
    # If every name has the mark, it is part of them.
    if doubtful and len(marked) < len(set(labels)):
        warn(
            f"{table.file}, line {table.lines[labels.index(doubtful[0])]}: the rows of {listing(doubtful)} were read "
            "as data, but may be commented out. If they are, remove them, or begin them with '# '."
        )


def _quoted_cells(file: str, line: Line, following: Iterator[Line], delimiter: str, width: int) -> list[str]:
    """The cells of a row, whose quoted text may run on over the following lines."""
    text = line.text
    while (cells := _raw_cells(text, delimiter)) and cells[-1].endswith("\n"):
        more = next(following, None)
        # A whole row within the quotation shows a stray mark, such as a ditto.
        swallowed = [] if more is None else more.text.split(None if delimiter == BLANKS else delimiter)
        is_stray = len(swallowed) == width and min(count_numbers(cells), count_numbers(swallowed)) >= 2
        if more is None or is_stray or more.number - line.number > _MOST_LINES_IN_CELL:
            raise DataError(
                f"{file}, line {line.number}: a quotation mark is never closed. Close it, or remove it if it is stray."
            )
        text += "\n" + more.text
    return cells


def _misfit(file: str, line: Line, count: int, width: int, delimiter: str, following: Iterator[Line]) -> DataError:
    if count > width:
        cause = f"A value may lie under no heading, or hold an unquoted {delimiter!r}."
    elif count == 1 and len(line.text.split()) > 2:
        cause = "It looks like a remark, and those must begin with '#'."
    elif all(holds_no_data(later.text) for later in following):
        cause = "It is the last, so the file may be cut short."
    else:
        cause = "A missing value needs an empty cell, or NaN between blanks."
    return DataError(
        f"{file}, line {line.number}: {count} fields in a table of {width} columns. {cause} Mend or remove that line."
    )


def _rows(
    file: str, header: list[str], lines: Iterator[Line], delimiter: str, labelled: bool
) -> Iterator[tuple[int, list[str]]]:
    width = len(header)
    separator = None if delimiter == BLANKS else delimiter
    for line in lines:
        cells = line.text.split(separator)
        # Nearly every line of a large file leaves here.
        if len(cells) == width and cells[0].lstrip()[:1].isdigit() and '"' not in line.text:
            yield line.number, cells
            continue
        if holds_no_data(line.text) or is_comment(line.text, delimiter, width, labelled):
            continue
        if _is_footer(line.text, delimiter):
            continue
        try:
            cells = [cell.strip() for cell in _quoted_cells(file, line, lines, delimiter, width)]
        except csv.Error:
            raise DataError(f"{file}, line {line.number}: a quotation mark is never closed. Close it.") from None
        if not any(cells) or cells[:width] == header:
            continue  # files that were joined repeat their header
        fits = len(cells) >= width and not any(cells[width:])
        if not fits and delimiter == "\t" and "" not in cells[-1:] and len(split_cells(line.text, BLANKS)) == width:
            # Tabs that only line the columns up come in runs, or mixed with spaces.
            cells = split_cells(line.text, BLANKS)
            fits = count_numbers(cells[1:]) == width - 1
        if not fits:
            raise _misfit(file, line, len(split_cells(line.text, delimiter)), width, delimiter, lines)
        yield line.number, cells[:width]


def table_of_rows(file: str, header: list[str], rows: Iterable[tuple[int, list[str]]], delimiter: str) -> Table:
    """From the line number and the cells of each row."""
    numbers = []
    batch = []
    packed: list[np.ndarray] = []
    for number, cells in rows:
        numbers.append(number)
        batch.append(cells)
        if len(batch) == _BATCH_ROWS:
            packed.append(np.array(batch, CELL))
            batch = []
    if batch:
        packed.append(np.array(batch, CELL))
    if not numbers:
        raise DataError(f"{file} has a header but no rows of data. Export it again.")
    columns = [np.strings.strip(np.concatenate([part[:, k] for part in packed])) for k in range(len(header))]
    return Table(file, list(header), columns, np.array(numbers), delimiter)


def read_rows(file: str, header: list[str], lines: Iterable[Line], delimiter: str, labelled: bool = False) -> Table:
    """The table in some lines. ``labelled`` says that its first column may hold names."""
    table = table_of_rows(file, header, _rows(file, header, iter(lines), delimiter, labelled), delimiter)
    if labelled:
        _warn_of_marked_rows(table)
    return table
