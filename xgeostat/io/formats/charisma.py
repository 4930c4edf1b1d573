"""Charisma's 3-D interpretation lines, as Petrel exports them: "INLINE : 100 XLINE : 200 x y z".

No description by the vendor was found. The order of the fields is that in seismiqb's reader (CHARISMA_SPEC).
"""

import re

from ...errors import DataError
from ..text.text_files import Text
from ..text.text_rows import Table
from ..text.text_tables import bare_table

_MARKERS = re.compile(r"\b(?:INLINE|XLINE)[ \t]*[-:]?", re.IGNORECASE)
_LOCATED = ["inline", "crossline", "x", "y"]


def read_table(text: Text) -> Table:
    table = bare_table(Text(text.name, _MARKERS.sub(" ", text.content)), None, None, lambda header: [])
    if table is None:
        raise DataError(f"{text.name} begins as a Charisma horizon, but has no rows of picks. Export it again.")
    # The name of the horizon may come first.
    first = int(not table.columns[0][0].isdigit())
    table.header = ([""] * first + _LOCATED + [""] * len(table.header))[: len(table.header)]
    return table
