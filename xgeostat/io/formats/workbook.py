"""Excel workbooks (.xlsx), through openpyxl. A sheet becomes tab-separated text, line for row."""

import csv
import io
import zipfile
from collections.abc import Callable
from typing import Any

from ...errors import DataError, OptionError, listing, suggestion, warn
from ...inputs.extras import optional
from ..access.failures import refusing_damage
from ..access.sources import Source, check_expansion
from ..text.text_files import Text

# A full sheet of 50 columns. One stray cell far to the right would otherwise pad every row.
_MOST_CELLS = 50 * 2**20


def check_archive(source: Source) -> None:
    """Refuse a zip archive that is no workbook, or that unpacks beyond the limits."""
    name = source.name
    with (
        source.on_disk() as path,
        refusing_damage(name, "a zip archive or a workbook"),
        zipfile.ZipFile(path) as archive,
    ):
        members = archive.namelist()
        unpacked = sum(member.file_size for member in archive.infolist())
    if "xl/workbook.xml" in members:
        check_expansion(name, source.size(), unpacked)
    elif "xl/workbook.bin" in members or "content.xml" in members:
        raise DataError(
            f"{name} is an .xlsb or OpenDocument file. xgeostat does not read that. Save it as .xlsx or CSV."
        )
    elif members and all(member.endswith(".npy") for member in members):
        raise DataError(f"{name} is an archive of NumPy arrays, which have no coordinates. Build a Dataset from them.")
    else:
        raise DataError(f"{name} is a zip archive, and no Excel workbook. Unpack it, and read the files in it.")


def _sheet_text(name: str, sheet: Any) -> Text:
    sheet.reset_dimensions()  # some writers state them wrongly
    rows: list[list[str]] = []
    width = 0
    for row in sheet.values:
        rows.append(["" if cell is None else " ".join(str(cell).split()) for cell in row])
        while rows[-1] and not rows[-1][-1]:
            rows[-1].pop()
        width = max(width, len(rows[-1]))
        if width * len(rows) > _MOST_CELLS:
            raise DataError(
                f"{name}: sheet {sheet.title!r} spans over {_MOST_CELLS:,} cells, the limit. Clear any stray cells far "
                "from the table, or save it as CSV."
            )
    content = io.StringIO()
    csv.writer(content, delimiter="\t", lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return Text(name, content.getvalue())


def _warn_of_bare_formulas(source: Source, sheet: Any) -> None:
    """Scripts write formulas without their values, which only a spreadsheet works out."""
    # A formula that gives empty text has the type of text, and a cell that is not in the file has no coordinate.
    empty = (cell for row in sheet.iter_rows() for cell in row if cell.value is None and cell.data_type == "n")
    places = {cell.coordinate for cell in empty if hasattr(cell, "coordinate")}
    if not places:
        return
    written = optional("openpyxl", "excel").load_workbook(io.BytesIO(source.read()), read_only=True)[sheet.title]
    written.reset_dimensions()
    formulas = (cell.coordinate for row in written.iter_rows() for cell in row if cell.data_type == "f")
    if bare := [place for place in formulas if place in places]:
        warn(
            f"{source.name} holds no values for the formulas in {listing(bare)}, which were read as empty. Open it in "
            "a spreadsheet and save it, so that they are calculated."
        )


def read_sheet(source: Source, sheet: str | None, holds_table: Callable[[Text], bool]) -> Text:
    """The sheet that is named, or else the first that holds a table of the kind wanted."""
    book = optional("openpyxl", "excel").load_workbook(io.BytesIO(source.read()), read_only=True, data_only=True)
    if sheet is not None:
        if sheet not in book.sheetnames:
            raise OptionError(f"{source.name} has no sheet {sheet!r}. {suggestion(sheet, book.sheetnames)}")
        text = _sheet_text(source.name, book[sheet])
        _warn_of_bare_formulas(source, book[sheet])
        return text
    filled = [page for page in book.worksheets if any(map(any, page.values))] or book.worksheets[:1]
    for chosen in filled:
        text = _sheet_text(source.name, chosen)
        if holds_table(text):
            break
    else:
        return _sheet_text(source.name, filled[0])  # for the message about what it lacks
    if len(filled) > 1:
        warn(f"{source.name} has several sheets, and {chosen.title!r} was read. Choose one with sheet=.")
    _warn_of_bare_formulas(source, chosen)
    return text
