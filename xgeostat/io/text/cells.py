"""Numbers as people type them: with either decimal mark, with grouped thousands, or missing."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

# NumPy's strings of any length take a quarter of the memory of Python's.
CELL = np.dtypes.StringDType()
MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "undef", "-", "\N{EN DASH}", "\N{EM DASH}"})
SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_OTHER_MARK = {".": ",", ",": "."}


def _number_pattern(decimal: str) -> re.Pattern[str]:
    point = re.escape(decimal)
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[ '{_OTHER_MARK[decimal]}]\d{{3}})+)"
    mantissa = rf"(?:{whole}(?:{point}\d*)?|{point}\d+)"
    return re.compile(rf"[-+\N{{MINUS SIGN}}]?(?:{mantissa}(?:[eEdD][-+]?\d+)?|(?i:inf(?:inity)?))")


def _plain_spelling(decimal: str) -> dict[int, str | None]:
    """The changes that make a number one that Python reads. Fortran writes exponents with D."""
    changes: dict[str, str | None] = {decimal: ".", "\N{MINUS SIGN}": "-", "d": "e", "D": "e"}
    return str.maketrans(changes | dict.fromkeys(" '" + _OTHER_MARK[decimal]))


_PATTERNS = {decimal: _number_pattern(decimal) for decimal in ".,"}
_SPELLINGS = {decimal: _plain_spelling(decimal) for decimal in ".,"}


class Numbers(NamedTuple):
    values: np.ndarray  # NaN where a cell is missing or is no number
    words: list[int]  # the rows of the cells that are neither numbers nor missing


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def fitting_marks(cell: str) -> list[str]:
    """The decimal marks with which a cell is a number."""
    return [decimal for decimal, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]


def is_number(cell: str) -> bool:
    return bool(fitting_marks(cell))


def count_numbers(cells: Iterable[str]) -> int:
    return sum(map(is_number, cells))


def to_number(cell: str, decimal: str) -> float:
    return float(cell.translate(_SPELLINGS[decimal]))


def plain_numbers(column: np.ndarray) -> np.ndarray | None:
    """The quick way, for a column of nothing but numbers with decimal points."""
    # Python would read the well name 15_9 as 159.
    if (np.strings.find(column, "_") >= 0).any():
        return None
    try:
        with np.errstate(over="ignore"):
            return column.astype(float)
    except ValueError:
        return None


def is_numeric(column: np.ndarray) -> bool:
    """Most cells are numbers, so that a stray word among them is reported rather than kept."""
    cells = [cell for cell in column.tolist() if not is_missing(cell) and not SPREADSHEET_ERROR.fullmatch(cell)]
    return 2 * count_numbers(cells) > len(cells) or not cells


def parse_numbers(column: np.ndarray, decimal: str) -> Numbers:
    values = np.full(len(column), np.nan)
    words = []
    for row, cell in enumerate(column.tolist()):
        if _PATTERNS[decimal].fullmatch(cell):
            values[row] = to_number(cell, decimal)
        elif not is_missing(cell):
            words.append(row)
    return Numbers(values, words)


def guarded(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; a leading apostrophe stops it."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"'*\s*[=+\-@\t\r]", cell) else cell


def unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it as a formula."""
    return cell[1:] if cell[:1] == "'" and guarded(cell[1:]) == cell else cell
