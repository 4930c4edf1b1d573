"""EarthVision's scattered data, and its grids as text. Comments such as "# Field: 3 z meters" name the columns.

No description by the vendor was found, nor a public file.
"""

import re

from ...errors import DataError
from ...inputs.units import is_unit
from ..text.text_files import Text
from ..text.text_rows import BLANKS, Table, read_rows
from ..text.text_tables import opening_lines

_FIELD = re.compile(r'\s*#\s*Field:\s*(\d+)\s+("[^"]*"|\S+)(.*)', re.IGNORECASE)


def read_table(text: Text) -> Table:
    fields = [field for line in opening_lines(text) if (field := _FIELD.match(line.text))]
    fields.sort(key=lambda field: int(field[1]))
    if [int(field[1]) for field in fields] != list(range(1, len(fields) + 1)):
        raise DataError(f"{text.name}: the lines '# Field:' skip or repeat a number. List each column once.")
    table = read_rows(text.name, [field[2].strip('"') for field in fields], text.lines(), BLANKS)
    table.set_units(next(filter(is_unit, field[3].split()), "") for field in fields)
    table.decimal = "."
    return table
