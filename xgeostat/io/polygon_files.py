"""Reading polygons in whatever format they are."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, check_choice, warn
from ..grids.polygons import Polygons
from ..inputs.coordinates import find_horizontal
from ..inputs.crs import is_geographic, with_crs
from ..inputs.extras import optional
from ..inputs.headings import first_named
from ..inputs.null_codes import LARGEST_VALUE, is_null_code
from .access.failures import refusing_damage
from .access.sources import Source
from .assembly.well_tables import find_roles, located_columns
from .formats.recognition import binary_format, for_another_reader
from .text.table_columns import decimal_mark, number_column, numeric_columns
from .text.text_files import Text, TextFile
from .text.text_rows import Table
from .text.text_tables import bare_table, headed_table
from .text.truncation import warn_if_cut

_NOTHING_GIVEN = dict.fromkeys(("x", "y", "z", "well"))
# As ``simplified`` spells them.
_NAMES = ("polyid", "polygon", "polygonid", "polygonname", "name", "id", "segid", "segment", "line", "zone", "region")
# RMS and Irap end each polygon with a point that has this for x and y.
_END = 999.0
# A shapefile, a GeoPackage, and GeoJSON.
_OF_GIS = re.compile(rb"\0\0\x27\x0a|SQLite format 3|(\xef\xbb\xbf)?\s*\{")
_ZMAP_HEADER = re.compile(r"^@.*,\s*(?:DATA|POINT|VERT|FALT|CNTR)\s*,.*\n((?:.*\n)*?)@.*", re.MULTILINE)
# The types of column in ZMAP+. Type 35 numbers the segments.
_ZMAP_COLUMNS = {"1": "x", "2": "y", "3": "z", "35": "id"}
# Of a ring.
_FEWEST_VERTICES = 3


def _locate(header: list[str]) -> list[int]:
    return located_columns(header, _NOTHING_GIVEN)


def _zmap_table(text: Text, header: re.Match[str]) -> Table | None:
    """The header has a line for each column, whose third field is the column's type."""
    lines = [line for line in header[1].splitlines() if line.count(",") > 2 and not line.startswith("!")]
    kinds = [line.split(",")[2].strip() for line in lines]
    names = [_ZMAP_COLUMNS.get(kind, f"column {number}") for number, kind in enumerate(kinds)]
    # Blank lines stand in for the header, so that messages count lines as an editor does.
    rows = "\n" * text.content.count("\n", 0, header.end()) + text.content[header.end() :]
    return bare_table(Text(text.name, rows), None, names, _locate)


def _table(text: Text) -> Table:
    if header := _ZMAP_HEADER.search(text.content):
        table = _zmap_table(text, header)
    else:
        table = headed_table(text, None, _locate) or bare_table(text, None, None, _locate)
    if table is None or len(table.columns) < 2:
        raise DataError(f"{text.name} holds no polygons. It needs a row of x and y for each vertex.")
    if not _locate(table.header):
        if len(table.columns) > 4 or len(numeric_columns(table)) < len(table.columns):
            raise DataError(f"{text.name} has no header that says which columns are x and y. Add one.")
        table.header = ["x", "y", "z", "id"][: len(table.columns)]
    return table


def _name_column(table: Table, coordinates: list[int]) -> int | None:
    """One with a usual heading; or else the first that stays the same for long enough to name rings."""
    if heading := first_named(table.header, _NAMES):
        return table.header.index(heading)
    others = [column for column, heading in enumerate(table.header) if column not in coordinates and heading != "ring"]
    for column in others:
        values = table.columns[column]
        runs = np.diff(np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]])))
        if len(runs) > 1 and runs.min() >= _FEWEST_VERTICES:
            return column
    return None


def _after_break(table: Table, on_map: np.ndarray) -> np.ndarray:
    """By row: whether a blank line comes before it, unless there are too many of those to part rings."""
    skips = np.append(False, np.diff(table.lines) > 1)
    return skips & (_FEWEST_VERTICES * skips.sum() < len(on_map))


def _is_end_mark(on_map: np.ndarray) -> np.ndarray:
    """By row: whether it ends a ring, with a code for both x and y, and is no vertex."""
    x, y = on_map.T
    return (
        (on_map == _END).all(axis=1)
        | (np.abs(on_map) > LARGEST_VALUE).all(axis=1)
        | np.isnan(on_map).all(axis=1)
        | (is_null_code(on_map).all(axis=1) & (x == y))
    )


def _from_table(table: Table, decimal: str | None) -> Polygons:
    roles = find_roles(table.header, _NOTHING_GIVEN)
    columns = [roles[axis] for axis in "xyz" if axis in roles]
    decimal = decimal or decimal_mark(table, columns)
    vertices = np.column_stack([number_column(table, column, decimal, is_coordinate=True).values for column in columns])
    on_map = vertices[:, :2]
    is_end = _is_end_mark(on_map)
    if (broken := np.flatnonzero(~is_end & ~np.isfinite(on_map).all(axis=1))).size:
        raise DataError(f"{table.file}, line {table.lines[broken[0]]}: a vertex lacks its x or its y. Mend it.")
    begins = is_end | _after_break(table, on_map)
    name_column = _name_column(table, columns)
    names = np.cumsum(begins).astype(str) if name_column is None else table.columns[name_column]
    # A ring ends at a mark or a break, where the name changes, or where a column of rings says so.
    ring_column = first_named(table.header, ("ring",))
    keys = names
    if ring_column is not None:
        keys = np.strings.add(names, np.strings.add(" ", table.columns[table.header.index(ring_column)]))
    ring_numbers = np.cumsum(begins | np.append(False, keys[1:] != keys[:-1]))
    rings: dict[str, list[np.ndarray]] = {}
    kept = np.flatnonzero(~is_end)
    for rows in pd.Series(kept).groupby(ring_numbers[kept]).indices.values():
        first = kept[rows[0]]
        name = re.sub(r"\.0*$", "", str(names[first]))  # an id of 1.0 is polygon 1
        earlier = rings.setdefault(name, [])
        is_split = bool(earlier) and keys[first] == keys[first - 1] and not is_end[first - 1]
        if is_split and (earlier[-1][0, :2] != earlier[-1][-1, :2]).any():
            warn(
                f"{table.file}, line {table.lines[first]}: the gap before this vertex starts another ring of "
                f"{name}, though the last one was not closed. If they are one ring, remove the empty line."
            )
        earlier.append(vertices[kept[rows]])
    return Polygons(rings)


def _from_gis(source: Source) -> Polygons:
    geopandas = optional("geopandas", "gis")
    with refusing_damage(source.name, "a file of a GIS"), source.on_disk() as path:
        return Polygons.of(geopandas.read_file(path))


def read_polygons(
    path: str | os.PathLike[str], *, crs: Any = None, decimal: str | None = None, encoding: str | None = None
) -> xr.Dataset:
    """Read polygons: RMS, ZMAP+ or CSV; or with the extra ``gis``, a shapefile, GeoJSON or a GeoPackage.

    Every ``mask=``, ``zones=`` and ``regions=`` takes the result, and ``plot.map(polygons=)`` draws it.

    Parameters
    ----------
    path
        The file. A table has a row of x and y for each vertex, and tells its polygons apart by a column such as
        ``POLY_ID`` or ``name``, or by rows of 999 or blank lines between them.
    crs
        The coordinate system to declare, as in ``"EPSG:23031"``. Nothing is reprojected.
    decimal
        The decimal mark of a text file, ``"."`` or ``","``. By default it is found from the file.
    encoding
        The encoding of a text file, such as ``"latin-1"``. By default it is found from the file.

    Returns
    -------
    A Dataset along ``vertex``, with ``x``, ``y``, any ``z``, the name of the ``polygon``, and a number for each
    ``ring``. A ring within another of the same polygon is a hole.

    Examples
    --------
    >>> import pathlib, tempfile, xgeostat as xg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "lease.csv")
    ...     _ = path.write_text("name,x,y\\nnorth,0,0\\nnorth,900,0\\nnorth,0,700\\n")
    ...     lease = xg.read_polygons(path)
    >>> lease.polygon.values.tolist(), lease.x.values.tolist()
    (['north', 'north', 'north'], [0.0, 900.0, 0.0])
    """
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    source = Source(path)
    if not source.is_folder() and _OF_GIS.match(source.start(1024)):
        polygons = _from_gis(source)
        # GeoJSON is in degrees unless it says otherwise, but programs write projected ones without saying so.
        if any(np.abs(ring[:, :2]).max() > 360 for rings in polygons.rings.values() for ring in rings):
            polygons = Polygons(polygons.rings, None if polygons.crs and is_geographic(polygons.crs) else polygons.crs)
    elif file_format := binary_format(source):
        raise for_another_reader(source.name, file_format)
    else:
        text = TextFile(source, encoding)
        with refusing_damage(source.name, "a table of polygons"):
            polygons = _from_table(_table(text), decimal)
        warn_if_cut(text, is_grid=False)
    if not polygons.rings:
        raise DataError(f"{source.name} holds no polygons.")
    result = with_crs(with_crs(polygons.as_dataset(), source.sidecar_crs()), crs)
    find_horizontal(result, "polygons")  # refuses degrees
    return result
