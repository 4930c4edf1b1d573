"""OpendTect's horizons with the header of several lines, "# 1: X". With one line or none they are plain tables.

Source: OpendTect's writer, src/uiEarthModel/uiexphorizon.cc. Its null is 1e30, which is a gap on any grid.
"""

import re

from ...errors import DataError
from ..text.text_files import Text
from ..text.text_rows import Table
from ..text.text_tables import bare_table, opening_lines


def read_table(text: Text) -> Table:
    entries = (re.fullmatch(r"\s*#\s*\d+:\s*(.+?)\s*", line.text) for line in opening_lines(text))
    names = [entry[1] for entry in entries if entry]
    # The first column is a coordinate, or the name of the horizon, which the header does not list.
    table = bare_table(text, None, names, lambda header: [0])
    if table is None:
        raise DataError(f"{text.name} has a header but no rows of data. Export it again.")
    return table
