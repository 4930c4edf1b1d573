"""Telling a file's format from its content, and naming one that belongs to another reader, or to none."""

import enum
import re

from ...errors import DataError
from ..access.sources import Source
from ..text.text_files import Text, TextFile
from . import gslib, segy_headers, workbook


class Format(enum.Enum):
    """Each value completes the sentence "The file is ..."."""

    NETCDF = "a NetCDF or HDF5 file"
    ZARR = "a Zarr store"
    GEOTIFF = "a GeoTIFF"
    IRAP_BINARY = "a binary Irap grid"
    SURFER_6 = "a Surfer 6 grid"
    SURFER_7 = "a Surfer 7 grid"
    IRAP_TEXT = "an Irap grid"
    SURFER_TEXT = "a Surfer grid"
    CPS3 = "a CPS-3 grid"
    ESRI = "an ESRI ASCII grid"
    ZMAP = "a ZMAP+ grid"
    ROFF = "a ROFF corner-point grid or property"
    GRDECL = "an Eclipse GRDECL file"
    EGRID = "an Eclipse EGRID file"
    INIT = "an Eclipse INIT file"
    SEGY = "a SEG-Y file"
    WORKBOOK = "an Excel workbook"
    LAS = "a LAS file"
    RMS_WELL = "an RMS well file"
    RMS_POINTS = "an RMS file of points"
    PETREL = "a Petrel file of points or tops"
    GSLIB = "a GSLIB file"
    EARTHVISION = "an EarthVision file of points"
    CHARISMA = "a Charisma horizon"
    IESX = "an IESX horizon"
    OPENDTECT = "an OpendTect horizon"
    OPENWORKS = "an OpenWorks horizon"
    TABLE = "a table"


# The reader of each format, where that is not just read_grid.
_READERS = {
    Format.SEGY: "read_segy",
    **dict.fromkeys((Format.WORKBOOK, Format.LAS, Format.RMS_WELL), "read_wells"),
    **dict.fromkeys((Format.PETREL, Format.RMS_POINTS, Format.GSLIB), "read_wells or read_grid"),
}
_BINARY_STARTS = {
    rb"CDF[\x01\x02\x05]|\x89HDF": Format.NETCDF,
    rb"II[*+]\0|MM\0[*+]": Format.GEOTIFF,
    rb"\0\0\0 \xff\xff\xfc\x1c": Format.IRAP_BINARY,  # a record of 32 bytes that begins with -996
    rb"DSBB": Format.SURFER_6,
    rb"DSRB": Format.SURFER_7,
    rb"PK\x03\x04": Format.WORKBOOK,
    rb"roff-(bin|asc)": Format.ROFF,
    rb"\0\0\0\x10FILEHEAD": Format.EGRID,
    rb"\0\0\0\x10INTEHEAD": Format.INIT,
}
# Matched against the opening lines, stripped and without the blank ones, in any case and in this order.
_TEXT_STARTS = {
    r"DSAA\s": Format.SURFER_TEXT,
    r"-996 +\d+ +\S+ +\S+": Format.IRAP_TEXT,
    r"(!.*\n)*FSASCI": Format.CPS3,
    r"(ncols|nrows|[xy]llc\w+|cellsize)\s+[-+\d]": Format.ESRI,
    r"(!.*\n)*@.*,\s*GRID\s*,": Format.ZMAP,
    r"(.*\n)*?~[VWC].*\n(.*\n)*?(~|VERS\b)": Format.LAS,
    r"(.*\n)*?BEGIN HEADER\n": Format.PETREL,
    r"(String|Int|Float|Discrete) +[^,;\n]+\n": Format.RMS_POINTS,
    r"\d\.\d\n(.*\n)?.* [-+\d.e]+ +[-+\d.e]+\n\d+\n": Format.RMS_WELL,
    r"(#.*\n)*?# *Field: *1 ": Format.EARTHVISION,
    r"(.*\n)*?(.* )?INLINE *[-:] *\d+ +XLINE": Format.CHARISMA,
    r"([#!].*\n)*PROFILE .*TYPE +\d": Format.IESX,
    r"(#.*\n)*?# *1: .*\n# *2: .*\n# *3: ": Format.OPENDTECT,
    r"([@#].*\n)*?[@#]File_Version": Format.OPENWORKS,
}
_OPENING_LINES = 1000
# Only the start of a line tells a format, and this keeps the matching quick.
_LINE_START = 300

# GRDECL begins with a keyword that only it has, or with any keyword whose numbers a slash closes.
_GRDECL_STARTS = (
    r"(--.*\n)*(NOECHO|ECHO|INCLUDE|SPECGRID|DIMENS|MAPUNITS|MAPAXES|GRIDUNIT|GDORIENT|PINCH|COORD|ZCORN|ACTNUM|PORO"
    r"|PERM[XYZ]|NTG|SWAT|(FIP|SAT|EQL|PVT)NUM)( *--.*)?\n(?!\d+\n[a-z])(?![^-\n]*[,;])",
    r"(--.*\n)*\w{1,8}( *--.*)?\n(?>[-+\d.eE* ]+\n|--.*\n)*[-+\d.eE* ]*/\n",
    r"-- Properties of .* written by xgeostat\n",
)
_UNPACK = "Unpack it, and read the file in it. Only gzip is read packed."
_AS_TABLE = "Open it with pandas or geopandas, and pass the DataFrame as the wells."
_AS_POLYGONS = "For polygons, use read_polygons."
_AS_TEXT = "Export it as columns of x, y and a value."
# Formats that no reader takes: how each begins, what it is, and what to do.
_FOREIGN_BINARY = (
    (
        rb"\x93NUMPY",
        "a NumPy array, which has no coordinates",
        'Give it some, as in xr.Dataset({"impedance": (("y", "x"), np.load(path))}, {"y": y, "x": x}).',
    ),
    (
        rb"\0\0\0\x10[A-Z][A-Z0-9_ ]{7}....(INTE|REAL|DOUB|CHAR|LOGI)",
        "an Eclipse binary file other than EGRID and INIT",
        "Export it as GRDECL.",
    ),
    (rb"\xd0\xcf\x11\xe0", "an old Excel workbook (.xls), or one with a password", "Save it as .xlsx or CSV."),
    (rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!|.{257}ustar", "an archive (bzip2, xz, 7z, tar...)", _UNPACK),
    (rb"PAR1", "a Parquet table", _AS_TABLE),
    (rb"\0\0\x27\x0a\0\0\0\0", "an ESRI shapefile", f"{_AS_TABLE} {_AS_POLYGONS}"),
    (rb"SQLite format 3", "an SQLite database or a GeoPackage", _AS_TABLE),
    (rb"LASF", "a lidar point cloud, not a LAS well log", _AS_TEXT),
    (rb".{4}V1\.00RECORD", "a DLIS well log", "Export its curves as LAS."),
    (rb"VBS\0", "a ZGY cube", "Export it as SEG-Y."),
    (rb"\x89PNG|\xff\xd8\xff|%PDF", "a picture or a PDF", "Export the numbers behind it."),
)
_FOREIGN_TEXT = (
    (r"(!.*\n)*@.*,\s*(DATA|POINT|VERT|FALT|CNTR)\s*,", "a ZMAP+ file of points or polygons, not a grid", _AS_POLYGONS),
    (r"(!.*\n)*FFASCI", "a CPS-3 file of faults or polygons, not a grid", _AS_TEXT),
    (r"INLINE- +\d+ +\d+ ", "a Charisma file of fault sticks, not a horizon", _AS_TEXT),
    (r"GOCAD \w+", "a GOCAD object", _AS_TEXT),
    (r"(.*\n)*?#POINTS\n", "a Geosoft GXF grid", "Export it as ZMAP+, Surfer or GeoTIFF."),
    (r"# vtk DataFile", "a VTK file", _AS_TEXT),
    (r"version https://git-lfs", "a Git LFS pointer, not the data", "Fetch the data with: git lfs pull"),
    (r"<(\?xml|!doctype|html)", "an XML or HTML page", "If it was downloaded, check the link. " + _AS_TEXT),
    (r'(\[\s*)?\{\s*"', "a JSON or GeoJSON file", f"{_AS_TABLE} {_AS_POLYGONS}"),
)


def _foreign(name: str, kind: str, advice: str) -> DataError:
    return DataError(f"{name} is {kind}. xgeostat does not read that. {advice}")


def for_another_reader(name: str, file_format: Format) -> DataError:
    return DataError(f"{name} is {file_format.value}. Use {_READERS.get(file_format, 'read_grid')}.")


def binary_format(source: Source) -> Format | None:
    """None for text, and for bytes in no known format."""
    if source.is_folder():
        # On a disk the work lies beside the store, and at a URL within it.
        if source.name.endswith(".unfinished") or (source.holds(".unfinished/record.json") and not source.is_zarr()):
            raise DataError(
                f"{source.name} is a save that was stopped, and no result yet. Repeat that save to finish it."
            )
        if not source.is_zarr():
            raise DataError(f"{source.name} is a folder, and no Zarr store. Give the path of a file in it.")
        return Format.ZARR
    start = source.start(segy_headers.FILE_HEADER_BYTES)
    for pattern, file_format in _BINARY_STARTS.items():
        if re.match(pattern, start):
            if file_format is Format.WORKBOOK:
                workbook.check_archive(source)  # every zip archive begins alike
            return file_format
    for pattern, kind, advice in _FOREIGN_BINARY:
        if re.match(pattern, start, re.DOTALL):
            raise _foreign(source.name, kind, advice)
    return Format.SEGY if segy_headers.is_file_header(start) else None


def text_format(text: Text) -> Format:
    lines = [line[:_LINE_START].strip().replace("\t", " ") for line in text.head.split("\n", _OPENING_LINES)]
    opening = "".join(f"{line}\n" for line in lines if line)
    if not opening.strip('\n ,;"'):
        raise DataError(f"{text.name} is empty: no cell holds anything. Export it again.")
    for pattern, file_format in _TEXT_STARTS.items():
        # A title of GSLIB's may read like the start of RMS's points.
        if re.match(pattern, opening, re.IGNORECASE) and not (
            file_format is Format.RMS_POINTS and gslib.is_gslib(text)
        ):
            return file_format
    if gslib.is_gslib(text):
        return Format.GSLIB
    if any(re.match(pattern, opening, re.IGNORECASE) for pattern in _GRDECL_STARTS):
        return Format.GRDECL
    for pattern, kind, advice in _FOREIGN_TEXT:
        if re.match(pattern, opening, re.IGNORECASE):
            raise _foreign(text.name, kind, advice)
    return Format.TABLE


def refuse_other_than_segy(source: Source) -> None:
    """Name the format of a file that failed as SEG-Y, if it has another."""
    file_format = binary_format(source)
    if file_format is None and b"\0" not in source.start(segy_headers.FILE_HEADER_BYTES):
        file_format = text_format(TextFile(source, None))
    if file_format is Format.TABLE:
        raise DataError(f"{source.name} is text, and no SEG-Y file. Use read_grid or read_wells.")
    if file_format not in (None, Format.SEGY):
        raise for_another_reader(source.name, file_format)
