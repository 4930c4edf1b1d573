"""The rows of a LAS file's section ~A, wrapped or not, and with the faults of fixed-width writers."""

import itertools
import re
from collections.abc import Iterator

from ...errors import DataError, warn
from ..text.text_files import Line, Text
from ..text.text_rows import BLANKS, Table, split_cells, table_of_rows
from .las_header import Sections

_DELIMITERS = {"COMMA": ",", "TAB": "\t"}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_NUMBER_START = re.compile(r"(?<![\w.])[-+.]?\d")
_TOUCHING = re.compile(rf"-?{_NUMBER}(?:-{_NUMBER})+")
_DATE = re.compile(r"\d{4}-\d\d?-\d\d?|\d\d?-\d\d?-\d{2,4}")
# Two positive numbers that touch, with no telling where the first ends.
_MERGED = re.compile(r"-?\d*\.\d*\.\d*")
# Enough lines to see how rows are laid out, even if 200 curves are wrapped.
_SAMPLE_LINES = 100


def _data_lines(text: Text, after: int) -> Iterator[Line]:
    for line in text.lines(after):
        start = line.text.lstrip()[:1]
        if start == "~":
            return
        if start not in ("", "#"):
            yield line


def _delimiter(stated: str, first_line: str, curves: int) -> str:
    """Commas also come undeclared, but between blanks they are decimal marks."""
    if _DELIMITERS.get(stated, "\n") in first_line:
        # Tabs that only line the columns up come in runs.
        return BLANKS if stated == "TAB" and len(first_line.split("\t")) != curves else _DELIMITERS[stated]
    has_decimal_commas = re.search(r"\d\s+-?\d", first_line) and "." not in first_line
    candidates = [";"] if has_decimal_commas else [";", ","]
    for delimiter in candidates:
        if 1 < curves == len(split_cells(first_line, delimiter)):
            return delimiter
    return "," if stated == "COMMA" else BLANKS


def _cells(text: str, delimiter: str, curves: int) -> list[str]:
    if delimiter != BLANKS:
        cells = split_cells(text, delimiter)
        return cells[:-1] if len(cells) != curves and not cells[-1] else cells
    if '"' in text or "'" in text:
        return ["".join(parts) for parts in re.findall(r"\"([^\"]*)\"|'([^']*)'|(\S+)", text)]
    cells = text.split()
    if len(cells) > curves > 0 and cells[curves].startswith("#"):
        return cells[:curves]  # a remark follows
    if len(cells) >= curves or not re.search(r"[\d.]-|\.\d*\.", text):
        return cells
    apart = []
    for cell in cells:
        if _TOUCHING.fullmatch(cell) and not _DATE.fullmatch(cell):
            apart += re.findall(rf"-?{_NUMBER}", cell)
        elif _MERGED.fullmatch(cell) and not _DATE.fullmatch(cell.replace(".", "-")):
            apart += [cell, cell]  # it stands for two values, neither of which can be read
        else:
            apart.append(cell)
    return apart


def _row_width(counts: list[int], curves: int, wrapped: bool) -> tuple[int, bool]:
    """The values at each depth, and whether they run over lines, from the counts in the first lines."""
    if len(set(counts)) == 1 and not (wrapped and curves % counts[0] == 0):
        # One short row alone is a file cut short.
        is_cut_short = len(counts) == 1 and counts[0] <= curves
        return (curves if is_cut_short else counts[0]), False
    totals = list(itertools.accumulate(counts))
    if not wrapped and curves in totals[1:]:
        # WRAP is wrong if the same run of short lines comes again and again.
        period = totals.index(curves) + 1
        wrapped = counts[period:] == counts[:-period]
    return curves, wrapped


def _rows(
    file: str, lines: Iterator[Line], delimiter: str, width: int, wrapped: bool
) -> Iterator[tuple[int, list[str]]]:
    row: list[str] = []
    first_line = 0
    depth_alone = None  # whether each row begins with a line that holds only its depth
    for line in lines:
        cells = _cells(line.text, delimiter, width)
        if not row:
            first_line = line.number
            depth_alone = len(cells) == 1 if depth_alone is None else depth_alone
        out_of_step = not row and depth_alone and len(cells) > 1
        row += cells
        if len(row) == width and not out_of_step:
            yield first_line, row
            row = []
        elif len(row) > width or out_of_step or (not wrapped and next(lines, None) is not None):
            raise DataError(
                f"{file}, line {line.number}: the values here do not make up a row of {width} curves. A value is "
                "missing or extra, here or just above; mend that row."
            )
    if row:
        raise DataError(f"{file}, line {first_line}: the last depth lacks values. The file may be cut short.")


def read_data(text: Text, sections: Sections) -> Table:
    """A column for each value in a row. These may be more or fewer than the curves."""
    sample = list(itertools.islice(_data_lines(text, sections.data_after), _SAMPLE_LINES))
    # The names of the curves may be written again under ~A.
    sample = list(itertools.dropwhile(lambda line: not _NUMBER_START.search(line.text), sample))
    if not sample:
        raise DataError(f"{text.name} is a LAS file with no rows of data under ~A. Export it again with its curves.")
    stated = {key: sections.items[key].value.upper() if key in sections.items else "" for key in ("DLM", "WRAP")}
    curves = len(sections.curves)
    delimiter = _delimiter(stated["DLM"], sample[0].text, curves)
    counts = [len(_cells(line.text, delimiter, curves)) for line in sample]
    width, wrapped = _row_width(counts, curves or counts[0], stated["WRAP"].startswith("Y"))
    if width != curves:
        outcome = "The last curves are NaN" if width < curves else "The last columns are named UNKNOWN"
        warn(f"{text.name} lists {curves} curves, but its rows hold {width} values. {outcome}; check the names.")
    rows = _rows(text.name, _data_lines(text, sample[0].number - 1), delimiter, width, wrapped)
    return table_of_rows(text.name, [""] * width, rows, delimiter)
