"""Petrel's well tops, well heads and points with attributes: one heading to a line, then rows between blanks.

No description by the vendor was found. The layout is that of the Gullfaks tops in
github.com/yohanesnuwara/geostatistics.
"""

import re

from ...errors import DataError
from ..text.text_files import Text
from ..text.text_rows import BLANKS, Table, read_rows
from ..text.text_tables import opening_lines

_NULL = -999.0
_TYPE = re.compile(r"^(?:(REAL|STRING|INT|FLOAT|DOUBLE|BOOL|DATE)[\s,]+|(?i:(string|int|float|double|bool|date)),\s*)")


def read_table(text: Text) -> Table:
    lines = opening_lines(text)
    marks = [line.text.strip().upper() for line in lines]
    if "END HEADER" not in marks:
        raise DataError(f"{text.name}: no END HEADER closes Petrel's header. It may be cut short; export it again.")
    end = marks.index("END HEADER")
    header = [_TYPE.sub("", line.text.strip()) for line in lines[marks.index("BEGIN HEADER") + 1 : end]]
    table = read_rows(text.name, header, text.lines(lines[end].number), BLANKS)
    table.null = _NULL
    table.decimal = "."
    return table
