"""Wells from reservoir programs, as tables of text cells."""

import csv
import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, suggestion, warn
from .categories import Categories
from .gslib import geoeas_names
from .reading import optional, refusing_damage, without_nulls
from .results import text
from .text_tables import Table, table_under

_RMS_ATTRIBUTE = r"\s*(?:String|Int|Float|Discrete)\s+(\S.*?)\s*"
_LAS_PLACES = (
    ("X", "XCOORD", "XWELL", "EAST", "EASTING", "UTMX"),
    ("Y", "YCOORD", "YWELL", "NORTH", "NORTHING", "UTMY"),
)


def program_table(name: str, lines: list[str]) -> tuple[Table, dict[str, dict[str, Any]], float | None] | None:
    """The table, attributes by column, and the format's own null code; None for a plain table."""
    stripped = [line.strip() for line in lines[:2000]]
    if "BEGIN HEADER" in stripped and "END HEADER" in stripped:
        first, last = stripped.index("BEGIN HEADER") + 1, stripped.index("END HEADER")
        header = [re.sub(r"^(REAL|STRING|INT|FLOAT|BOOL)[ ,]+", "", line) for line in stripped[first:last] if line]
        return table_under(name, header, lines[last + 1 :], last + 1, " "), {}, -999.0
    if count := next((k for k, line in enumerate(stripped) if not re.fullmatch(_RMS_ATTRIBUTE, line)), 0):
        header = ["x", "y", "z", *(re.sub(_RMS_ATTRIBUTE + "$", r"\1", line) for line in stripped[:count])]
        return table_under(name, header, lines[count:], count, " "), {}, -999.0
    if len(stripped) > 4 and re.fullmatch(r"\d\.\d", stripped[0]) and stripped[3].isdigit():
        logs = [line.split() for line in stripped[4 : 4 + int(stripped[3])]]
        table = table_under(
            name, ["x", "y", "z", *(log[0] for log in logs)], lines[4 + len(logs) :], 4 + len(logs), " "
        )
        flags = {
            log[0]: Categories(tuple(map(int, log[2::2])), tuple(log[3::2])).flags()
            for log in logs
            if log[1:2] == ["DISC"] and log[2:]
        }
        well = stripped[2].split()[0]
        return Table([*table.header, "well"], [[*row, well] for row in table.rows], table.lines, " "), flags, -999.0
    if names := geoeas_names(lines):
        return table_under(name, names, lines[2 + len(names) :], 2 + len(names), " "), {}, None
    return None


def sheet_text(path: Path, sheet: str | None) -> str:
    """A worksheet as tab-separated text, line for row."""
    with path.open("rb") as file:
        book = optional("openpyxl", "excel").load_workbook(file, read_only=True, data_only=True)
        if sheet is not None and sheet not in book.sheetnames:
            raise OptionError(f"{path.name} has no sheet {sheet!r}. {suggestion(sheet, book.sheetnames)}")
        chosen = book[sheet or book.sheetnames[0]]
        chosen.reset_dimensions()
        rows = [["" if cell is None else " ".join(str(cell).split()) for cell in row] for row in chosen.values]
        if sheet is None and any(any(map(any, other.values)) for other in book.worksheets[1:]):
            warn(f"{path.name} has several sheets, and the first, {chosen.title!r}, was read. Choose one with sheet=.")
    out, width = io.StringIO(), max(map(len, rows), default=0)
    csv.writer(out, delimiter="\t", lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return out.getvalue()


def is_las(content: str) -> bool:
    return (
        next((line.strip() for line in content[:20_000].split("\n") if line.strip()[:1] not in ("", "#")), "")[
            :2
        ].upper()
        == "~V"
    )


def las_log(path: Path, content: str, place: tuple[Any, Any], null: Any) -> xr.Dataset:
    """The curves under their own names. x and y are those of the well head, if they are known."""
    lines = content.split("\n")
    with refusing_damage(path, "a LAS file"):
        lasio = optional("lasio", "las")
        head, start = (
            lasio.read(io.StringIO(content), ignore_data=True),
            max(k for k, line in enumerate(lines) if line.lstrip()[:2].upper() == "~A"),
        )
        rows = [
            (k + 1, len(re.sub(r"(?<=\d)-|,", " ", line).split()))
            for k, line in enumerate(lines)
            if k > start and line.strip()[:1] not in ("", "#")
        ]
        if not rows or sum(count for _, count in rows) % len(head.curves):
            raise DataError(
                f"{path.name}, line {rows[-1][0] if rows else start + 1}: the last depth lacks values. The file may "
                f"be cut short."
            )
        log = lasio.read(io.StringIO(content), engine="normal")
        # lasio turns a name such as 007 into a number.
        named = re.search(r"^\s*WELL\s*\.\S*\s+(.*?)\s*:(.*)$", content, re.MULTILINE | re.IGNORECASE)
        well = (named[2] if str(log.version["VERS"].value).startswith("1") else named[1]).strip() if named else ""
        curves = {
            curve.mnemonic: ("sample", curve.data, {"units": curve.unit} if curve.unit else {}) for curve in log.curves
        }
        items = {item.mnemonic.upper(): item.value for item in (*log.params, *log.well)}
        coordinates: dict[str, Any] = {"well": ("sample", text([well or path.stem] * len(log.index)))}
        for axis, given, usual in zip("xy", place, _LAS_PLACES, strict=True):
            stated = re.search(rf"\b{axis}\s*=\s*([-\d.]+)", str(items.get("LOC")), re.IGNORECASE)
            own = next((key for key in curves if key == given or key.upper() in usual), None)
            value = (
                given
                if given is not None
                else next(
                    (items[key] for key in usual if re.fullmatch(r"[-\d.]+", str(items.get(key)))), stated and stated[1]
                )
            )
            if own is not None and not isinstance(given, int | float):
                coordinates[axis] = curves.pop(own)
            elif value is not None:
                coordinates[axis] = ("sample", np.full(len(log.index), float(value)))
        stop, step = (items.get(key) for key in ("STOP", "STEP"))
        if isinstance(stop, float) and isinstance(step, float) and step and (stop - log.index[-1]) / step > 10:
            warn(f"{path.name} ends at depth {log.index[-1]:g}, but its header says {stop:g}. It may be cut short.")
    return without_nulls(path.name, xr.Dataset(curves, coordinates), null)
