"""Reading wells in whatever format they are."""

import functools
import os
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, OptionError, check_choice, once_each
from ..inputs.crs import with_crs
from ..inputs.headings import split_heading
from ..inputs.null_codes import is_null_code
from ..wells.table import frame_as_dataset
from .access.failures import refusing_damage
from .access.sources import Source
from .assembly.joining import Part, joined
from .assembly.well_tables import Given, along_hole_columns, located_columns, no_header, table_wells
from .decoding.nulls import checked_null
from .formats import gslib, las, rms, workbook
from .formats.recognition import Format, binary_format, for_another_reader, text_format
from .formats.table_formats import TABLE_FORMATS, read_table
from .survey_files import WellColumns, placed_logs, with_header
from .text.column_notes import apply_notes, read_notes
from .text.text_files import Text, TextFile
from .text.text_tables import has_header
from .text.truncation import warn_if_cut


class _Options(NamedTuple):
    """The arguments of read_wells that say how to read."""

    given: Given
    columns: Sequence[str] | None = None
    null: list[float] | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    along_hole: bool = False  # whether a measured depth locates the rows

    def locate(self, header: list[str]) -> list[int]:
        return along_hole_columns(header) if self.along_hole else located_columns(header, self.given)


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
    surveys: Any = None,
    heads: Any = None,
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
    surveys
        Deviation surveys that place the logs by their measured depth: a file, a list of files, or a DataFrame. Each has
        a measured depth, with inclination and azimuth or with positions. They are matched to the logs by the wells'
        names, or else by the files' names or order. ``z`` is then the depth below sea level.
    heads
        A file or a DataFrame with each ``well``, the ``x`` and ``y`` of its head, and ``KB``, the elevation from which
        its depths are measured. By default they come from the headers of the surveys and logs. Without ``surveys``, the
        wells are vertical.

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
    places = _as_list(path)
    needs_placing = surveys is not None or heads is not None
    if needs_placing and z is not None:
        raise OptionError("With surveys= or heads=, z is worked out from the measured depth. Leave z= out.")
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
        along_hole=needs_placing,
    )
    logs = [_read_file(Source(place), options, crs) for place in places]
    tables = [log.columns for log in logs]
    if needs_placing:
        # The other options describe the logs' files alone.
        plain = _Options(given=dict.fromkeys(given), encoding=encoding, along_hole=True)
        by_survey = [] if surveys is None else [_read_beside(one, "surveys=", plain) for one in _as_list(surveys)]
        by_head = None if heads is None else _read_beside(heads, "heads=", plain._replace(along_hole=False))
        with once_each():
            tables = placed_logs(logs, by_survey, by_head)
    return joined([Part(log.source, table) for log, table in zip(logs, tables, strict=True)])


def _as_list(given: Any) -> list[Any]:
    is_one = isinstance(given, str | bytes | pd.DataFrame | xr.Dataset) or not isinstance(given, Iterable)
    return [given] if is_one else list(given)


def _read_file(source: Source, options: _Options, crs: Any = None) -> WellColumns:
    text = _text_of(source, options)
    wells = _read_text(text, options, read_notes(source))
    warn_if_cut(text, is_grid=False)
    wells = with_crs(with_crs(wells, source.sidecar_crs()), crs)
    return with_header(text, wells) if options.along_hole else WellColumns(source.name, wells)


def _read_beside(given: Any, option: str, options: _Options) -> WellColumns:
    """A file or a table that goes with the logs."""
    if not isinstance(given, pd.DataFrame | xr.Dataset):
        return _read_file(Source(given), options)
    table = frame_as_dataset(given) if isinstance(given, pd.DataFrame) else given
    if len(table.dims) != 1:
        raise OptionError(f"{option} takes a table, with one dimension.")
    (dim,) = table.dims
    source = f"the table in {option}"
    table = table.drop_vars([dim], errors="ignore").swap_dims({dim: "sample"}).reset_coords()
    # Units in the headings, and codes for gaps, count as they do in a file.
    columns = {}
    for heading, column in table.variables.items():
        parts = split_heading(str(heading))
        values = column.values
        if values.dtype.kind in "if" and is_null_code(values).any():
            values = np.where(is_null_code(values), np.nan, values)
        attrs = {"units": parts.unit} | column.attrs if parts.unit else column.attrs
        columns[heading if parts.name in columns else parts.name] = xr.Variable(column.dims, values, attrs)
    return WellColumns(source, xr.Dataset(columns, attrs=table.attrs))


def _text_of(source: Source, options: _Options) -> Text:
    file_format = binary_format(source)
    if file_format is None:
        return TextFile(source, options.encoding)
    if file_format is not Format.WORKBOOK:
        raise for_another_reader(source.name, file_format)
    with refusing_damage(source.name, file_format.value):
        return workbook.read_sheet(
            source, options.sheet, lambda text: bool(options.columns) or has_header(text, options.locate)
        )


def _read_text(text: Text, options: _Options, units: dict[str, str]) -> xr.Dataset:
    file_format = text_format(text)
    as_wells = functools.partial(
        table_wells, given=options.given, decimal=options.decimal, null=options.null, along_hole=options.along_hole
    )
    with refusing_damage(text.name, file_format.value):
        if file_format is Format.LAS:
            return las.read_log(text, options.given, options.null)
        if file_format is Format.RMS_WELL:
            return joined([Part(text.name, as_wells(table)) for table in rms.read_wells(text)])
        if file_format not in TABLE_FORMATS:
            raise for_another_reader(text.name, file_format)
        table = read_table(text, file_format, options.locate, options.columns, options.delimiter)
        if table is None and options.along_hole:
            raise DataError(f"{text.name} has no header line with a measured depth. Name that column MD.")
        if table is None:
            raise no_header(text, options.given)
        apply_notes(table, units)
        wells = as_wells(table)
        return gslib.trimmed(wells) if file_format is Format.GSLIB and options.null is None else wells
