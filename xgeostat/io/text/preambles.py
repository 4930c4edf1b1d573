"""Units and null codes that the comments above a table state.

Sources: OpenWorks' export in the test files of xtgeo, and "Export Formats (Horizon)" in the help of DUG Insight. No
description of Petrel's or EarthVision's comments was found.
"""

import itertools
import re

from ...inputs.units import known_unit
from .text_files import Text
from .text_rows import Table

_MAP_UNIT = r"unit in x and y direction|export_xy_unit|units|(?:xy|x/y|x and y|map|horizontal|coordinate)[ _]units?"
_VERTICAL_UNIT = r"unit in depth|export_z_unit|(?:z|depth|vertical)[ _]units?"
_NULL = r"null(?:[ _]value)?|nodata(?:_value)?|undefined value"


def _stated(comments: str, keys: str) -> str:
    match = re.search(rf"^[#! ]+(?:{keys})[_ ]*(?:->|[:=]) *(\S.*?)[\s,;]*$", comments, re.IGNORECASE | re.MULTILINE)
    return match[1] if match else ""


def _in_words(comments: str, subjects: str) -> str:
    """As in "Depths are in metres". Remarks that disagree state nothing."""
    pattern = rf"(?:^[#! ]+|[,;.] +)(?:all )?(?:{subjects}) (?:are |is )?in ((?:us )?(?:survey )?\w+)"
    units = [unit for unit in re.findall(pattern, comments, re.IGNORECASE | re.MULTILINE) if known_unit(unit)]
    return units[0] if len(set(map(known_unit, units))) == 1 else ""


def with_preamble(table: Table, text: Text) -> Table:
    comments = "\n".join(line.text for line in itertools.islice(text.lines(), int(table.lines[0]) - 1))
    # A remark such as "Units: see the report" names none.
    if known_unit(unit := _stated(comments, _MAP_UNIT) or _in_words(comments, "coordinates|x and y|xy")):
        table.map_unit = unit
    if known_unit(unit := _stated(comments, _VERTICAL_UNIT) or _in_words(comments, "depths?|z")):
        table.vertical_unit = unit
    if re.fullmatch(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?", null := _stated(comments, _NULL)):
        table.null = float(null)
    return table
