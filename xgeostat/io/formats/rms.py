"""RMS's wells, and its points with attributes. Rows are x, y, z and then a value of each log or attribute.

No description by the vendor was found. The layouts and the nulls, -999 and UNDEF, are those of xtgeo
(io/_welldata/_fformats/_rms_ascii.py and xyz/_xyz_io.py), and of exports from RMS in its test files.
"""

import itertools
import math
import re
from typing import Any

import numpy as np

from ...errors import DataError
from ...results.categories import Categories
from ..text.cells import is_number, parse_numbers
from ..text.text_files import Line, Text
from ..text.text_rows import BLANKS, Table, read_rows
from ..text.text_tables import opening_lines

_NULL = -999.0
_ATTRIBUTE = re.compile(r"\s*(String|Int|Float|Discrete)\s+(\S.*?)\s*", re.IGNORECASE)
# A well begins with four lines: the version, the type of well, its name and head, and the number of logs.
_VERSION = re.compile(r"\s*\d\.\d\s*")


def _table(file: str, names: list[str], lines: Any) -> Table:
    table = read_rows(file, ["x", "y", "z", *names], lines, BLANKS)
    table.null = _NULL
    table.decimal = "."
    return table


def _flag_codes(table: Table, column: int, names: dict[int, str]) -> None:
    """Mark a column as codes. One that the header does not name is its own name."""
    values = np.unique(parse_numbers(table.columns[column], ".").values)
    numerals = {int(code): str(int(code)) for code in values if code.is_integer() and code != _NULL}
    if every := names | {code: name for code, name in numerals.items() if code not in names}:
        table.attrs[column] = Categories(tuple(every), tuple(every.values())).flags()


def read_points(text: Text) -> Table:
    lines = opening_lines(text)
    attributes = list(itertools.takewhile(bool, (_ATTRIBUTE.fullmatch(line.text) for line in lines)))
    kinds = [attribute[1].lower() for attribute in attributes if attribute]
    names = [attribute[2] for attribute in attributes if attribute]
    table = _table(text.name, names, text.lines(lines[len(names) - 1].number))
    for column, kind in enumerate(kinds, 3):
        table.columns[column][table.columns[column] == "UNDEF"] = ""
        if kind == "discrete":
            _flag_codes(table, column, {})
    return table


def _code_names(words: list[str]) -> dict[int, str]:
    """From "0 shale 1 fine sand". The word after a code begins its name, even if it is a number."""
    names: dict[int, list[str]] = {}
    name: list[str] | None = None
    for word in words:
        if re.fullmatch(r"-?\d+", word) and name != []:
            name = names.setdefault(int(word), [])
        elif name is not None:
            name.append(word)
    return {code: "_".join(name) or str(code) for code, name in names.items()}


def _well_name(line: str, table: Table) -> str:
    """From "name x y" or "name x y elevation". A name may hold blanks, and may end in a number."""
    words = line.split()
    numbers = len(list(itertools.takewhile(is_number, reversed(words[1:]))))
    if numbers >= 3:
        # The well's head is the pair of numbers nearer to its first sample.
        first_sample = [parse_numbers(table.columns[axis][:1], ".").values[0] for axis in (0, 1)]
        last_three = [float(word) for word in words[-3:]]
        numbers = 2 if math.dist(last_three[1:], first_sample) < math.dist(last_three[:2], first_sample) else 3
    return " ".join(words[: len(words) - numbers]).strip('"')


def _read_well(file: str, lines: list[Line]) -> Table:
    if not lines[2].text.strip().isdigit():
        del lines[1]  # the type of well, which may be blank
    _, name_line, count_line = lines[:3]
    count = int(count_line.text)
    logs = [line.text.split() for line in lines[3 : 3 + count]]
    if len(logs) < count:
        raise DataError(f"{file}, line {count_line.number}: {count} logs are not all listed. It may be cut short.")
    table = _table(file, [log[0] for log in logs], lines[3 + count :])
    for column, log in enumerate(logs, 3):
        if [word.upper() for word in log[1:2]] == ["DISC"]:
            _flag_codes(table, column, _code_names(log[2:]))
    table.add_column("well", _well_name(name_line.text, table))
    return table


def read_wells(text: Text) -> list[Table]:
    """A table for each well. Blocked wells come several to a file."""
    wells: list[list[Line]] = []
    for line in text.lines():
        if _VERSION.fullmatch(line.text):
            wells.append([])
        if line.text.strip():
            wells[-1].append(line)
    return [_read_well(text.name, lines) for lines in wells]
