"""IESX (GeoFrame, GeoQuest) horizons in card image 7: a PROFILE line, rows of fixed width, and EOD.

No description by the vendor was found. The columns, the units and the null, 3.4028235E+38, are those of OpendTect's
writer, src/uiEarthModel/uiexphorizon.cc.
"""

import re
from collections.abc import Iterator

from ...errors import DataError
from ...inputs.units import known_unit
from ..text.cells import count_numbers
from ..text.text_files import Text
from ..text.text_rows import BLANKS, Table, holds_no_data, table_of_rows

# x, y, segment, symbol, value, two shot points, trace and amplitude end at these characters.
_FIELD_ENDS = (16, 32, 35, 38, 47, 57, 67, 72, 86)
# "I" and an inline follow in a 3-D survey, where the trace is then the crossline. A 2-D line has its name here.
_INLINE = re.compile(r"\s*I\s*(\d+)(\s|$)")
# Written with two decimals, the null overflows the nine characters of its field.
_LONG_NULL = re.compile(r"34028\d{34}\.\d\d")
_HEADER = ["horizon", "x", "y", "value", "amplitude", "inline", "crossline"]


def _fields(row: str) -> tuple[list[str], str] | None:
    """The nine numbers, and the rest of the row."""
    row = _LONG_NULL.sub("  3.4E+38", row)
    fixed = [row[start:stop].strip() for start, stop in zip((0, *_FIELD_ENDS), _FIELD_ENDS, strict=False)]
    rest = row[_FIELD_ENDS[-1] :]
    if rest[:1] in ("", " ") and count_numbers(fixed) == len(fixed) and " " not in "".join(fixed):
        return fixed, rest
    # Other writers have other widths, with blanks or a minus sign between the fields.
    words = re.sub(r"(?<=\d)-", " -", row).split()
    numbers = words[: len(_FIELD_ENDS)]
    return (numbers, " ".join(words[len(numbers) :])) if count_numbers(numbers) == len(_FIELD_ENDS) else None


def _rows(text: Text) -> Iterator[tuple[int, list[str]]]:
    horizon = ""
    for line in text.lines():
        if profile := re.match(r"\s*PROFILE\s+(.*?)\s*TYPE\s+\d", line.text):
            horizon = profile[1]
        elif not holds_no_data(line.text) and not line.text.lstrip().startswith(("SNAPPING", "EOD", "#", "!")):
            if (fields := _fields(line.text)) is None:
                raise DataError(
                    f"{text.name}, line {line.number}: {line.text.strip()[:60]!r} is no row of IESX card image 7. "
                    "Mend it, or export the horizon as columns of x, y and a value."
                )
            (x, y, _, _, value, _, _, trace, amplitude), rest = fields
            inline = _INLINE.match(rest)
            yield line.number, [horizon, x, y, value, amplitude, inline[1] if inline else "", trace]


def read_table(text: Text) -> Table:
    table = table_of_rows(text.name, _HEADER, _rows(text), BLANKS)
    table.decimal = "."
    unused = ["inline", "crossline"] if (table.columns[_HEADER.index("inline")] == "").any() else []
    if (abs(table.columns[_HEADER.index("amplitude")].astype(float)) > 1e29).all():
        unused.append("amplitude")
    table.columns = [cells for name, cells in zip(_HEADER, table.columns, strict=True) if name not in unused]
    table.header = [name for name in _HEADER if name not in unused]
    # Each PROFILE line ends with the units of the map and of the values.
    units = set(re.findall(r"^PROFILE .*\.ifdf +(\S+) +(\S+)", text.content, re.MULTILINE))
    if len(units) > 1:
        raise DataError(f"The horizons in {text.name} are in different units. Export each to a file of its own.")
    for map_unit, vertical_unit in units:
        table.map_unit = map_unit if known_unit(map_unit) else ""
        table.vertical_unit = vertical_unit if known_unit(vertical_unit) else ""
    return table
