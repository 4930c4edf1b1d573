"""Signs that a text file was cut inside its last number. All need a last line with no line end."""

import re

from ...errors import warn
from .text_files import Text

_LAST_NUMBER = re.compile(r"(?<![^\s,;|])(?P<whole>[-+]?\d+)(?:\.(?P<decimals>\d*))?$")
# People drop a final zero, so typed numbers seldom keep to one count of decimals for this many rows.
_MANY_ROWS = 50
# Where zeros pad the decimals, these few show a program's format.
_FEW_ROWS = 5
# Enough for that many rows of 200 curves.
_ENDING = 200_000


def _breaks_row_format(before: str, last: str) -> bool:
    """It stops on fewer decimals than all numbers of the line before."""
    decimals = [len(digits) for digits in re.findall(r"\.(\d*)", before)]
    final_number = re.search(r"\d(?:\.(\d*))?$", last)
    if not final_number or len(set(decimals)) != 1 or len(decimals) != len(before.replace(",", " ").split()):
        return False
    return len(final_number[1] or "") < decimals[0]


def _last_number(line: str) -> re.Match[str] | None:
    # Between semicolons, a comma marks decimals.
    return _LAST_NUMBER.search((line.replace(",", ".") if ";" in line else line)[-50:])


def _breaks_column_format(above: list[str], last: str) -> bool:
    """It stops on fewer decimals than a column that a program wrote with a fixed number of them."""
    final = _last_number(last)
    column = [number for line in above if (number := _last_number(line.rstrip())) and line.lstrip()[0] not in "#~"]
    decimals = {len(number["decimals"] or "") for number in column}
    if final is None or len(column) < 2 or len(decimals) != 1 or len(final["decimals"] or "") >= min(decimals):
        return False
    is_padded = len(column) >= _FEW_ROWS and any(number["decimals"].endswith("0") for number in column)
    # As -99 under -999.25: the start of the number above, without all of its whole part.
    whole_above = column[-1]["whole"]
    is_stump = len(whole_above) > max(len(final.group()), 2) and whole_above.startswith(final.group())
    return is_padded or is_stump or len(column) >= _MANY_ROWS


def warn_if_cut(text: Text, is_grid: bool) -> None:
    """In a grid one line shows the format, since all its numbers are of a kind."""
    *above, last = text.content[-_ENDING:].split("\n")[-_MANY_ROWS - 1 :]
    if len(above) < 2:
        return
    if _breaks_column_format(above, last) or (is_grid and _breaks_row_format(above[-1], last)):
        line = text.content.count("\n") + 1
        warn(
            f"{text.name}, line {line}: the file ends within a line, on a shorter number than before. It may be cut "
            "short. If it is whole, end that line."
        )
