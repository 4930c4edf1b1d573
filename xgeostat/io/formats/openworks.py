"""OpenWorks' horizons: comments that name each horizon, then rows of inline, crossline, x, y and a value.

No description by the vendor was found. The layout is that of surfaces/etc/ijxyz1.dat in the test files of xtgeo.
"""

import re

import numpy as np

from ...errors import DataError
from ..text.text_files import Text
from ..text.text_rows import Table
from ..text.text_tables import bare_table

_NAME = re.compile(r"#Horizon_name_*->\s*(.*?)\s*$")


def read_table(text: Text) -> Table:
    """The columns have no headings, since the export may leave out the line numbers."""
    table = bare_table(text, None, None, lambda header: [])
    if table is None:
        raise DataError(f"{text.name} has a header but no rows of data. Export it again.")
    if text.content.count("#Horizon_name") > 1:
        names = {line.number: name[1] for line in text.lines() if (name := _NAME.match(line.text))}
        above = np.searchsorted(list(names), table.lines) - 1
        table.add_column("horizon", np.array(list(names.values()))[above])
    return table
