"""Reading wells in whatever format they are."""

import functools
import os
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import xarray as xr

from ..errors import OptionError, check_choice
from ..inputs.crs import with_crs
from .access.failures import refusing_damage
from .access.sources import Source
from .assembly.joining import Part, joined
from .assembly.well_tables import Given, located_columns, no_header, table_wells
from .decoding.nulls import checked_null
from .formats import gslib, las, rms, workbook
from .formats.recognition import Format, binary_format, for_another_reader, text_format
from .formats.table_formats import TABLE_FORMATS, read_table
from .text.column_notes import apply_notes, read_notes
from .text.text_files import Text, TextFile
from .text.text_tables import has_header
from .text.truncation import warn_if_cut


class _Options(NamedTuple):
    """The arguments of read_wells that say how to read."""

    given: Given
    columns: Sequence[str] | None
    null: list[float] | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None


def read_wells(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    x: str | float | None = None,
    y: str | float | None = None,
    z: str | None = None,
    well: str | None = None,
    columns: Sequence[str] | None = None,
    null: float | Sequence[float] | None = None,
    crs: Any = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Read wells: CSV, TSV, xlsx, GSLIB, Petrel well tops, RMS points and wells, or LAS. The content tells which.

    Parameters
    ----------
    path
        The file, or a list of them to join. Lines above the header, a row of units and empty rows are allowed. Where
        files differ in the name or the unit of depth, they take those of the first.
    x, y, z, well
        The columns that hold these, if not under a usual name (``X``, ``Easting``, ``TVDSS``, ``UWI``, in any
        case). They are renamed; other columns keep their names, less a unit in brackets. For LAS, ``x`` and ``y`` may
        be the position of the well head.
    columns
        The names, for a table with no header.
    null
        The codes for missing values. By default the usual ones (-999, -999.25, 1e30 and the like) become NaN
        with a warning; ``null=[]`` keeps them as numbers.
    crs
        The coordinate system to declare, as in ``"EPSG:23031"``. Nothing is reprojected.
    delimiter
        The one character between the columns of a text file. By default it is found from the file.
    decimal
        The decimal mark of a text file, ``"."`` or ``","``. By default it is found from the file.
    encoding
        The encoding of a text file, such as ``"latin-1"``. By default it is found from the file.
    sheet
        The name of the sheet to read from a workbook. By default it is the first that holds a table of wells.

    Returns
    -------
    A Dataset along ``sample``, with ``x``, ``y`` and any ``z`` and ``well`` as coordinates. Well names are text.

    Examples
    --------
    >>> import pathlib, tempfile, xgeostat as xg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "wells.csv")
    ...     _ = path.write_text("Well;Easting;Northing;porosity\\nA-1;1200;3400;0,21\\nA-2;1900;2800;0,17\\n")
    ...     wells = xg.read_wells(path)
    >>> wells.well.values.tolist(), wells.porosity.values.tolist()
    (['A-1', 'A-2'], [0.21, 0.17])
    """
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if delimiter is not None and len(delimiter) != 1:
        raise OptionError(f"delimiter= takes one character, not {delimiter!r}.")
    is_list = isinstance(path, Iterable) and not isinstance(path, str | bytes)
    places: list[Any] = list(path) if is_list else [path]  # type: ignore[arg-type]
    if len(places) > 1 and isinstance(x, Real):
        raise OptionError("x= and y= place one well. Read each file on its own, then join them with xr.concat.")
    given = {"x": x, "y": y, "z": z, "well": well}
    options = _Options(
        given=given,
        columns=columns,
        null=checked_null(null),
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    parts = []
    for source in map(Source, places):
        text = _text_of(source, options)
        wells = _read_text(text, options, read_notes(source))
        warn_if_cut(text, is_grid=False)
        parts.append(Part(source.name, with_crs(with_crs(wells, source.sidecar_crs()), crs)))
    return joined(parts)


def _text_of(source: Source, options: _Options) -> Text:
    file_format = binary_format(source)
    if file_format is None:
        return TextFile(source, options.encoding)
    if file_format is not Format.WORKBOOK:
        raise for_another_reader(source.name, file_format)
    locate = functools.partial(located_columns, given=options.given)
    with refusing_damage(source.name, file_format.value):
        return workbook.read_sheet(
            source, options.sheet, lambda text: bool(options.columns) or has_header(text, locate)
        )


def _read_text(text: Text, options: _Options, units: dict[str, str]) -> xr.Dataset:
    file_format = text_format(text)
    as_wells = functools.partial(table_wells, given=options.given, decimal=options.decimal, null=options.null)
    with refusing_damage(text.name, file_format.value):
        if file_format is Format.LAS:
            return las.read_log(text, options.given, options.null)
        if file_format is Format.RMS_WELL:
            return joined([Part(text.name, as_wells(table)) for table in rms.read_wells(text)])
        if file_format not in TABLE_FORMATS:
            raise for_another_reader(text.name, file_format)
        locate = functools.partial(located_columns, given=options.given)
        table = read_table(text, file_format, locate, options.columns, options.delimiter)
        if table is None:
            raise no_header(text, options.given)
        apply_notes(table, units)
        wells = as_wells(table)
        return gslib.trimmed(wells) if file_format is Format.GSLIB and options.null is None else wells
