"""The table in a text file, whichever program wrote it."""

from collections.abc import Sequence

from ...errors import OptionError
from ..text.preambles import with_preamble
from ..text.text_files import Text
from ..text.text_rows import Table
from ..text.text_tables import Locator, bare_table, headed_table, lists_columns, named_columns
from . import charisma, earthvision, gslib, iesx, opendtect, openworks, petrel, rms
from .recognition import Format

_READERS = {
    Format.CHARISMA: charisma.read_table,
    Format.EARTHVISION: earthvision.read_table,
    Format.GSLIB: gslib.read_table,
    Format.IESX: iesx.read_table,
    Format.OPENDTECT: opendtect.read_table,
    Format.OPENWORKS: openworks.read_table,
    Format.PETREL: petrel.read_table,
    Format.RMS_POINTS: rms.read_points,
}
TABLE_FORMATS = (*_READERS, Format.TABLE)


def read_table(
    text: Text,
    file_format: Format,
    locate: Locator,
    columns: Sequence[str] | None,
    delimiter: str | None = None,
    needs_header: bool = True,
) -> Table | None:
    """None if the text holds no table, or one without the header that is needed. ``columns`` replace its headings."""
    if isinstance(columns, str):
        raise OptionError(f'columns= takes a list of names, as in ["x", "y", "depth"], not the text {columns!r}.')
    table: Table | None
    if file_format in _READERS:
        table = _READERS[file_format](text)
        if columns is not None:
            first_row = [cells[0] for cells in table.columns]
            table.header = named_columns(text.name, list(columns), first_row, int(table.lines[0]))
    else:
        table = headed_table(text, delimiter, locate) if columns is None else None
        if table is None and (columns is not None or not needs_header or lists_columns(text)):
            table = bare_table(text, delimiter, columns, locate)
    return None if table is None else with_preamble(table, text)
