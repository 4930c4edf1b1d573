"""Finding the header, the separator and the first row of a table. Wells, horizons and points all come this way."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ...errors import DataError, listing, warn
from ...inputs.headings import split_heading
from ...inputs.units import is_unit, looks_like_unit
from .alignment import aligned_cells, heading_spans, unshifted
from .cells import count_numbers, is_missing, is_number
from .commented_headers import are_headings, listed_headings
from .text_files import Line, Text
from .text_rows import BLANKS, COMMENT_MARK, Table, holds_no_data, is_comment, read_rows, split_cells

# From a header, the columns that locate a row; none if it is no header.
Locator = Callable[[list[str]], list[int]]

# In the order in which they are tried. Commas and blanks also occur within cells, so they come last.
_DELIMITERS = (";", "\t", "|", ",", BLANKS)
# The header and the first row lie within this many lines. The longest preambles of real exports have about 100.
HEADER_WITHIN = 1000
# Enough rows to see whether a separator splits them all alike.
_SAMPLE_ROWS = 30
# For each row, only this many of the headers above it are tried, which bounds the work on a long preamble.
_HEADERS_TRIED = 3
_TWO_WORDS = re.compile(r"[xy] coord(inate)?s?", re.IGNORECASE)
_NUMBER_CELL = re.compile(r'(?<![^\s,;|"])[-+]?\.?\d')
_OPEN_QUOTE = re.compile(r'^(?![#!])(.*[,;\t|] ?)?"[^"]*$')
# "x and y in metres" is a remark, however well its words fit the columns.
_PROSE = {"and", "are", "is", "of", "the", "with"}


class _Header(NamedTuple):
    line: Line
    cells: list[str]
    delimiter: str
    commented: bool


def _with_whole_headings(lines: list[Line]) -> Iterator[Line]:
    """A header whose quoted cells hold line breaks becomes one line, with the number of its last."""
    start = 0
    while start < len(lines):
        stop = start + 1
        text = lines[start].text
        if _OPEN_QUOTE.search(text):
            while text.count('"') % 2 and stop < len(lines) and len(_NUMBER_CELL.findall(text)) < 2:
                text += " " + lines[stop].text
                stop += 1
            if text.count('"') % 2 or len(_NUMBER_CELL.findall(text)) >= 2:
                stop = start + 1
                text = lines[start].text
        yield Line(lines[stop - 1].number, text)
        start = stop


def opening_lines(text: Text) -> list[Line]:
    """All that may lie above the rows, and the first rows, without the lines that hold nothing."""
    lines = []
    rows = 0
    for line in _with_whole_headings(list(itertools.islice(text.lines(), HEADER_WITHIN))):
        if not holds_no_data(line.text):
            lines.append(line)
        if not COMMENT_MARK.match(line.text) and len(_NUMBER_CELL.findall(line.text)) >= 2:
            rows += 1
        if rows == 2 * _SAMPLE_ROWS:  # the first may be titles, and a sample must be left
            break
    return lines


def _without_trailing_blanks(cells: list[str], least: int = 0) -> list[str]:
    while len(cells) > least and not cells[-1]:
        cells = cells[:-1]
    return cells


def _heading_cells(text: str, delimiter: str) -> list[str]:
    cells = _without_trailing_blanks(split_cells(text, delimiter))
    if delimiter != BLANKS:
        return cells
    joined: list[str] = []
    for cell in cells:
        # A unit belongs to the word before it, and so does the second word of "X Coord".
        if joined and (cell.startswith(("(", "[")) or _TWO_WORDS.fullmatch(f"{joined[-1]} {cell}")):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _as_header(line: Line, delimiters: Sequence[str], locate: Locator) -> _Header | None:
    mark = COMMENT_MARK.match(line.text)
    text = line.text
    if mark and (mark[1].startswith("#") or text[mark.end() :][:1].isspace()):  # "%Sand" is a heading
        text = re.sub(r"^\s*\w+:\s", "", text[mark.end() :])  # as in "# Columns: x y z"
    if not re.search("[a-df-zA-DF-Z]", text):
        return None  # numbers only, perhaps with exponents
    for delimiter in delimiters:
        cells = _heading_cells(text, delimiter)
        if len(cells) > 1 and not (delimiter == BLANKS and _PROSE & set(cells)) and locate(cells):
            return _Header(line, cells, delimiter, commented=bool(mark))
    return None


def _as_written(header: _Header, row: Line, cells: list[str], locate: Locator) -> Iterator[list[str]]:
    yield header.cells


def _realigned(header: _Header, row: Line, cells: list[str], locate: Locator) -> Iterator[list[str]]:
    """Other readings of a header that has more or fewer cells than the rows."""
    located = locate(header.cells)
    # OpendTect's name of the horizon, and R's row names, come first and have no heading.
    only_first_quoted = row.text.lstrip().startswith('"') and row.text.count('"') == 2
    if 0 in located and (not is_number(cells[0]) or only_first_quoted):
        yield ["", *header.cells]
    if header.delimiter != BLANKS:
        return
    # Headings of several words are set apart by wider gaps, or else lie between the coordinates.
    unmarked = COMMENT_MARK.sub("", header.line.text, count=1) if header.commented else header.line.text
    yield re.split(r"\s{2,}|\t", unmarked.strip())
    # As in "Surface X Surface Y": the same word comes before both.
    x, y = located[:2]
    if min(x, y) > 0 and header.cells[x - 1] == header.cells[y - 1]:
        yield [cell for column, cell in enumerate(header.cells) if column not in (x - 1, y - 1)]
    merged: list[str] = []
    for is_located, group in itertools.groupby(enumerate(header.cells), lambda item: item[0] in located):
        words = [word for _, word in group]
        merged += words if is_located else [" ".join(words)]
    yield merged
    if header.commented:
        yield header.cells[min(located) :]  # after some words of introduction


def _fitted_to_row(
    header: _Header, row: Line, readings: Callable[..., Iterator[list[str]]], delimiters: Sequence[str], locate: Locator
) -> _Header | None:
    """The first of a header's ``readings`` that puts the coordinates above numbers of this row."""
    for delimiter in dict.fromkeys([header.delimiter, *delimiters]):
        cells = _without_trailing_blanks(split_cells(row.text, delimiter), len(header.cells))
        for names in readings(header, row, cells, locate):
            located = locate(names) if len(names) == len(cells) else []
            if located and all(is_number(cells[column]) for column in located):
                return header._replace(cells=names, delimiter=delimiter)
    return None


def _fitted_header(
    lines: list[Line], headers: list[_Header], delimiters: Sequence[str], locate: Locator
) -> _Header | None:
    """The header under which a row has numbers for its coordinates, with the delimiter of that row."""
    header_lines = {header.line.number for header in headers}
    rows = [line for line in lines if line.number not in header_lines and not COMMENT_MARK.match(line.text)]
    for readings in (_as_written, _realigned):
        for row in rows:
            above = [header for header in headers if header.line.number < row.number]
            # A plain line before a comment, and the nearest before a title.
            above.sort(key=lambda header: (header.commented, -header.line.number))
            for header in above[:_HEADERS_TRIED]:
                if fitted := _fitted_to_row(header, row, readings, delimiters, locate):
                    return fitted
    return None


def _is_units_row(cells: list[str], next_row: list[str], located: list[int]) -> bool:
    if len(cells) != len(next_row) or any(is_number(cell) and cell != "1" for cell in cells):
        return False
    if not all(is_missing(cells[column]) for column in located):
        # A position that is badly typed is still no unit.
        return not any(re.match(r"\W*\d", cells[column]) for column in located)
    # With nothing for x and y, it is a well without a position, unless its words stand above numbers.
    words = [column for column, cell in enumerate(cells) if not is_missing(cell)]
    return not words or any(is_number(next_row[column]) and cells[column] != "1" for column in words)


def _spread_units(header: _Header, text: str, next_row: list[str]) -> list[str] | None:
    """Between blanks, nothing stands for a column with no unit. The units go by alignment, or else by the numbers."""
    units = text.split()
    if not all(looks_like_unit(unit) or is_missing(unit.strip("()[]")) for unit in units):
        return None
    aligned = aligned_cells(text, heading_spans(header.line.text, header.cells))
    if aligned is not None and list(filter(None, aligned)) == units:
        return aligned
    if len(units) != count_numbers(next_row):
        return None
    remaining = iter(units)
    return [next(remaining) if is_number(cell) else "" for cell in next_row]


def _units_row(header: _Header, lines: list[Line], located: list[int]) -> tuple[int, list[str]]:
    """The line above the first row of data, and the units if that is a row of them."""
    below = [line for line in lines if line.number > header.line.number]
    if len(below) < 2:
        return header.line.number, []
    mark = COMMENT_MARK.match(below[0].text)
    text = below[0].text[mark.end() :] if mark else below[0].text
    width = len(header.cells)
    cells = _without_trailing_blanks(split_cells(text, header.delimiter), width)
    next_row = _without_trailing_blanks(split_cells(below[1].text, header.delimiter), width)
    if header.delimiter == BLANKS and len(cells) < width:
        cells = _spread_units(header, " " * (mark.end() if mark else 0) + text, next_row) or cells
    if len(cells) != width or not _is_units_row(cells, next_row, located) or cells == header.cells:
        return header.line.number, []
    if mark and not all(is_unit(cells[column]) for column in located):
        return header.line.number, []
    return below[0].number, cells


def headed_table(text: Text, delimiter: str | None, locate: Locator) -> Table | None:
    """The table under a header that names the coordinates; None if no line does."""
    delimiters = _DELIMITERS if delimiter is None else (delimiter,)
    lines = opening_lines(text)
    headers = [header for line in lines if (header := _as_header(line, delimiters, locate))]
    if not headers:
        return None
    # A header that no row fits is still the header: reading its rows says what is wrong with them.
    header = _fitted_header(lines, headers, delimiters, locate) or min(headers, key=lambda header: header.commented)
    located = locate(header.cells)
    above, units = _units_row(header, lines, located)
    rows = text.lines(above)
    labelled = 0 not in located
    if labelled and header.delimiter == BLANKS and (spans := heading_spans(header.line.text, header.cells)):
        rows = unshifted(text.name, rows, spans, [line for line in lines if line.number > above])
    table = read_rows(text.name, header.cells, rows, header.delimiter, labelled)
    table.set_units(units)
    return table


def row_delimiter(lines: Sequence[Line], delimiter: str | None = None) -> str | None:
    """The separator of the first of some rows; None if that is no row of data."""

    def merit(mark: str) -> tuple[bool, bool]:
        rows = [split_cells(line.text, mark) for line in lines[:_SAMPLE_ROWS]]
        alike = len({len(row) for row in rows}) == 1
        return alike and all(is_number(cell) or is_missing(cell) for cell in rows[0]), alike

    def gives_row(mark: str) -> bool:
        cells = split_cells(lines[0].text, mark)
        numbers = count_numbers(cells)
        # A title may hold two numbers too, but then among more words, and it is not as wide as the rows.
        like_next = len(lines) == 1 or len(split_cells(lines[1].text, mark)) == len(cells)
        return numbers >= 2 and (like_next or 2 * numbers > len(cells))

    marks = [mark for mark in (_DELIMITERS if delimiter is None else (delimiter,)) if lines and gives_row(mark)]
    return max(marks, key=merit, default=None)


def _first_row(lines: list[Line], delimiter: str | None) -> tuple[Line, str] | None:
    """The first line that shows a separator between numbers, and that separator."""
    for k, line in enumerate(lines):
        if separator := row_delimiter(lines[k : k + _SAMPLE_ROWS], delimiter):
            return line, separator
    return None


def _above_first_row(lines: list[Line], first: Line, delimiter: str) -> tuple[int, list[list[str]]]:
    """The line where the rows begin, since rows with gaps may come first, and the rows of words above that."""
    first_row = split_cells(first.text, delimiter)
    numeric = [column for column, cell in enumerate(first_row) if is_number(cell)]
    width = len(_without_trailing_blanks(first_row))
    start = first.number
    headings: list[list[str]] = []
    for line in reversed([line for line in lines if line.number < first.number]):
        cells = split_cells(line.text, delimiter)
        is_row = len(cells) == len(first_row) and all(is_number(cells[k]) or is_missing(cells[k]) for k in numeric)
        has_number = any(is_number(cell) for cell in cells[:width])
        if not headings and (is_row or (has_number and len(cells) == len(first_row) and delimiter != BLANKS)):
            start = line.number
        elif len(words := _heading_cells(line.text, delimiter)) == width and not _NUMBER_CELL.search(line.text):
            headings.insert(0, words + [""] * (len(first_row) - width))
        else:
            break
    return start, headings


def _commented_headings(above: list[Line], delimiter: str, width: int) -> list[str]:
    """The header among the comments above the rows; empty if there is none."""
    if len(listed := listed_headings(above)) == width:
        return listed
    for line in reversed(above):
        if not (mark := COMMENT_MARK.match(line.text)) or _NUMBER_CELL.search(line.text):
            continue
        text = re.sub(r"^\s*\w+:\s", "", line.text[mark.end() :])
        for separator in dict.fromkeys([delimiter, *_DELIMITERS]):
            words = _heading_cells(text, separator)
            if len(words) == width and not _PROSE & set(words) and are_headings(words):
                return words
    return []


def bare_table(text: Text, delimiter: str | None, columns: Sequence[str] | None, locate: Locator) -> Table | None:
    """A table whose header, if it has one, is not relied on to find the rows; None if there are no rows of numbers.

    Its headings are ``columns``, or else the words in the line above the first row, or else empty.
    """
    opening = opening_lines(text)
    labelled = columns is not None and 0 not in locate(list(columns))
    row_and_delimiter = _first_row([line for line in opening if not COMMENT_MARK.match(line.text)], delimiter)
    if row_and_delimiter is None:
        # Every well may be named like "#3".
        return _marked_rows(text, opening, columns) if labelled and columns else None
    first, delimiter = row_and_delimiter
    first_row = split_cells(first.text, delimiter)
    labelled = labelled or not is_number(first_row[0])
    lines = [line for line in opening if not is_comment(line.text, delimiter, len(first_row), labelled)]
    start, headings = _above_first_row(lines, first, delimiter)
    # One heading may spell a unit, as "MD" does, but x and y together do not.
    units = headings.pop() if headings and sum(map(is_unit, headings[-1])) >= 2 else []
    above = [line for line in opening if line.number < start]
    header = headings[-1] if headings else _commented_headings(above, delimiter, len(first_row))
    header = header or [""] * len(first_row)
    if columns is not None:
        _warn_if_swapped(text.name, locate(header)[:2], locate(list(columns))[:2], header)
        units = units or [split_heading(heading).unit for heading in header]
        header = named_columns(text.name, list(columns), first_row, first.number)
    table = read_rows(text.name, header, text.lines(start - 1), delimiter, labelled)
    table.set_units(units[: len(header)])
    return table


def _warn_if_swapped(file: str, stated: list[int], named: list[int], header: list[str]) -> None:
    if len(stated) == 2 and stated == named[::-1]:
        warn(f"{file} has the header {listing(header)}, but columns= swaps x and y, and was followed.")


def _marked_rows(text: Text, opening: list[Line], columns: Sequence[str]) -> Table | None:
    delimiter = row_delimiter(opening[-1:])
    return None if delimiter is None else read_rows(text.name, list(columns), text.lines(), delimiter, labelled=True)


def named_columns(file: str, columns: list[str], first_row: list[str], line: int) -> list[str]:
    """The user's names, which may pass over the columns of text."""
    cells = _without_trailing_blanks(first_row, len(columns))
    if len(cells) == len(columns):
        return columns
    numeric = [is_number(cell) or is_missing(cell) for cell in cells]
    if sum(numeric) == len(columns) and "well" not in columns:
        names = iter(columns)
        return [next(names) if is_named else "" for is_named in numeric]
    raise DataError(
        f"{file}, line {line}: {len(cells)} fields, but columns= names {len(columns)}: {columns}. Give a name for each."
    )


def lists_columns(text: Text) -> bool:
    return bool(listed_headings(opening_lines(text)))


def has_header(text: Text, locate: Locator) -> bool:
    return any(_as_header(line, _DELIMITERS, locate) for line in opening_lines(text))
