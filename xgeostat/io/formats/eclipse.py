"""Eclipse's files: GRDECL text with a grid or properties, and the binary EGRID and INIT. xtgeo parses them.

xtgeo follows no INCLUDE, and lists no keywords. So a GRDECL file is first put together and split by keyword here.
"""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...errors import DataError, listing, warn
from ...grids.corner_point_datasets import on_cells
from ...grids.corner_points import DIMS
from ...inputs.codes import holds_codes
from ...inputs.extras import load_xtgeo
from ...limits import check_held
from ..access.sources import Source
from ..text.text_files import TextFile
from .cell_properties import CellProperty, no_geometry, to_write

_SHAPE_AND_PLACE = ("SPECGRID", "DIMENS", "MAPUNITS", "MAPAXES", "GRIDUNIT", "GDORIENT", "COORD", "ZCORN")
_GEOMETRY = (*_SHAPE_AND_PLACE, "ACTNUM")
# They hold numbers, but none for each cell.
_OTHER = ("PINCH", "PINCHXY", "MINPV", "MINPORV", "COORDSYS", "GRIDFILE", "NNC", "MESSAGES", "NEWTRAN", "INIT")
_EDITS = ("BOX", "EQUALS", "EQUALREG", "COPY", "ADD", "MULTIPLY", "MULTIREG", "OPERATE", "MAXVALUE", "MINVALUE")
# No property that is written may have these names. ACTNUM may be written as one.
_RESERVED = (*_SHAPE_AND_PLACE, *_EDITS, "INCLUDE", "END")
_KEYWORD = re.compile(r"^ *([A-Za-z][\w+\-.]*) *$", re.MULTILINE)
_INCLUDE = re.compile(r"""^ *INCLUDE\s+(?:'([^'\n]*)'|"([^"\n]*)"|(\S+))\s*/""", re.MULTILINE)
_SKIPPED = re.compile(r"^ *SKIP *$.*?(?:^ *ENDSKIP *$|\Z)|^ *END *$.*", re.MULTILINE | re.DOTALL)
_REFINEMENT = re.compile(r"^ *(?:CARFIN|RADFIN4?|REFINE) *$.*?(?:^ *ENDFIN *$|\Z)", re.MULTILINE | re.DOTALL)
_BOXED = re.compile(r"^ *BOX *$.*?^ *ENDBOX *$", re.MULTILINE | re.DOTALL)
_CODE_NAME = re.compile(r"^-- (\S+) code (-?\d+) is (\S+)$", re.MULTILINE)
# Fortran writes the exponent of a double as in 1.5D+03.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+\d])")
# It stops a file that includes itself.
_DEEPEST_INCLUDE = 5
# A simulator reads no more of a keyword than this, nor of a line than 132 characters.
_KEYWORD_LENGTH = 8
_VALUES_ON_LINE = 7
# Values are formatted so many lines at a time, to bound the memory.
_LINES_AT_ONCE = 2**14


def _whole_text(source: Source, encoding: str | None, depth: int = 0) -> str:
    """With the text of each included file in its place."""
    if depth > _DEEPEST_INCLUDE:
        raise DataError(f"{source.name} is included more than {_DEEPEST_INCLUDE} deep. Does a file include itself?")

    def included(match: re.Match[str]) -> str:
        name = next(filter(None, match.groups()), "")
        if source.is_url or "://" in name:
            raise DataError(f"{source.name} includes {name}, which is followed on disk only. Download the files.")
        return _whole_text(Source(Path(source.place).parent / name), encoding, depth + 1) + "\n"

    # Remarks go first, but for those that name codes.
    text = re.sub(r"--(?! \S+ code -?\d+ is ).*", "", TextFile(source, encoding).content.replace("\t", " "))
    return _INCLUDE.sub(included, text)


class Keyword(NamedTuple):
    name: str
    data: str  # up to the slash that closes it
    is_closed: bool

    @property
    def size(self) -> int:
        """Of its values, with ``3*0.2`` as three."""
        return len(self.data.split()) + sum(int(repeats) - 1 for repeats in re.findall(r"(\d+)\*", self.data))

    @property
    def text(self) -> str:
        return f"{self.name}\n{self.data}\n/\n"


class Grdecl:
    def __init__(self, source: Source, encoding: str | None) -> None:
        self.name = source.name
        text = _whole_text(source, encoding)
        self.code_names = _CODE_NAME.findall(text)
        text = _SKIPPED.sub("", re.sub(r"--.*", "", text))
        if _REFINEMENT.search(text):
            warn(f"{self.name} has local grid refinements, which are not read. Their cells stay whole.")
        # What lies in a box is left out, and warned of below.
        text = _BOXED.sub("BOX\n", _REFINEMENT.sub("", text))
        _, *parts = _KEYWORD.split(text)  # each keyword, and then what follows it
        by_name = {}
        for name, rest in zip(parts[::2], parts[1::2], strict=True):
            data, slash, _ = rest.partition("/")
            # As in a simulator, the last of a keyword counts.
            by_name[name.upper()] = Keyword(name.upper(), _FORTRAN_EXPONENT.sub("e", data), is_closed=bool(slash))
        self.keywords = list(by_name.values())
        if edits := [keyword.name for keyword in self.keywords if keyword.name in _EDITS]:
            warn(
                f"{self.name} changes values with {listing(dict.fromkeys(edits))}, which is not carried out. Apply "
                "those changes yourself, or read the simulator's EGRID and INIT files."
            )

    def _check(self, keyword: Keyword, count: int) -> None:
        if re.search(r"\*(?:\s|$)", keyword.data):
            raise DataError(f"{keyword.name} in {self.name} leaves values to a default, as in 12*. Write them out.")
        if keyword.size != count or not keyword.is_closed:
            ending = "" if keyword.is_closed else " and no closing slash"
            raise DataError(
                f"{keyword.name} in {self.name} has {keyword.size:,} values{ending}, where the grid needs {count:,}. "
                "The file is cut short, or is of another grid."
            )

    def geometry(self) -> Any:
        """As xtgeo's grid."""
        keywords = {keyword.name: keyword for keyword in self.keywords if keyword.name in _GEOMETRY}
        sizes = keywords.pop("SPECGRID", None) or keywords.get("DIMENS")
        keywords.pop("DIMENS", None)
        if "COORD" not in keywords:
            raise no_geometry(self.name)
        if sizes is None or "ZCORN" not in keywords:
            raise DataError(f"{self.name} has COORD, but lacks SPECGRID or ZCORN. Export the grid again.")
        columns, rows, layers = map(int, sizes.data.split()[:3])
        cells = columns * rows * layers
        for name, count in {"COORD": 6 * (columns + 1) * (rows + 1), "ZCORN": 8 * cells, "ACTNUM": cells}.items():
            if name in keywords:
                self._check(keywords[name], count)
        check_held(8 * 8 * cells, f"The grid in {self.name}")  # eight corners of eight bytes
        if "GRIDUNIT" in keywords:
            unit, *relative_to = keywords["GRIDUNIT"].data.replace("'", " ").split() or ["METRES"]
            keywords["GRIDUNIT"] = Keyword("GRIDUNIT", f"'{unit}'", is_closed=True)
            # xtgeo converts to the map's unit, which it would otherwise take for metres.
            keywords.setdefault("MAPUNITS", Keyword("MAPUNITS", f"'{unit}'", is_closed=True))
            if relative_to == ["MAP"]:
                keywords.pop("MAPAXES", None)  # the corners are on the map already
        specification = sizes.text if sizes.name == "SPECGRID" else f"SPECGRID\n{columns} {rows} {layers} 1 F /\n"
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "grid.grdecl")
            path.write_text(specification + "".join(keyword.text for keyword in keywords.values()), encoding="ascii")
            grid = load_xtgeo().grid_from_file(path, fformat="grdecl")
        if "GRIDUNIT" not in keywords and "MAPUNITS" not in keywords:
            grid.units = None  # xtgeo would take it for metres
        return grid

    def _values(self, keyword: Keyword, grid: Any) -> Any:
        """As xtgeo's property."""
        self._check(keyword, grid.ntotal)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "property.grdecl")
            path.write_text(keyword._replace(name="VALUES").text, encoding="ascii")
            return load_xtgeo().gridproperty_from_file(path, fformat="grdecl", name="VALUES", grid=grid)

    def switch_off_cells(self, grid: Any) -> bool:
        """Apply any ACTNUM to xtgeo's grid of another file, and say whether there was one."""
        for keyword in self.keywords:
            if keyword.name == "ACTNUM":
                active = grid.get_actnum()
                active.values = active.values * (np.ma.filled(self._values(keyword, grid).values, 0) > 0)
                grid.set_actnum(active)
                return True
        return False

    def properties(self, grid: Any) -> list[CellProperty]:
        """``grid`` is xtgeo's."""
        properties = []
        for keyword in self.keywords:
            if keyword.name in (*_GEOMETRY, *_OTHER, *_EDITS) or not re.match(r"\s*[-+.\d]", keyword.data):
                continue
            values = on_cells(self._values(keyword, grid))
            names = {int(code): word for name, code, word in self.code_names if name == keyword.name}
            is_coded = names or holds_codes(keyword.name, xr.Variable(DIMS, values))
            properties.append(
                CellProperty.of_codes(keyword.name, values, names) if is_coded else CellProperty(keyword.name, values)
            )
        return properties


def read_egrid(path: Path) -> Any:
    """As xtgeo's grid."""
    return load_xtgeo().grid_from_file(path, fformat="egrid")


def read_init(path: Path, grid: Any) -> list[CellProperty]:
    read = load_xtgeo().gridproperties_from_file(path, fformat="init", names="all", grid=grid)
    return [CellProperty.of_xtgeo(one) for one in read.props]


def _keywords(names: list[str]) -> list[str]:
    keywords = [name.upper() for name in names]
    for name, keyword in zip(names, keywords, strict=True):
        if not re.fullmatch(r"[A-Z][A-Z0-9_+\-]*", keyword) or keyword in _RESERVED:
            raise DataError(f"{name!r} cannot be the keyword of a property. Change it with rename(), as to PORO.")
        if [other[:_KEYWORD_LENGTH] for other in keywords].count(keyword[:_KEYWORD_LENGTH]) > 1:
            raise DataError(
                f"A simulator reads {_KEYWORD_LENGTH} letters of a keyword, and those of {name!r} are another "
                "variable's too. Change one with rename(), or choose with variables=."
            )
        if len(keyword) > _KEYWORD_LENGTH:
            warn(f"A simulator reads only the first {_KEYWORD_LENGTH} letters of {keyword}. Shorten it with rename().")
    return keywords


def _lines(values: np.ndarray, form: str) -> Iterator[str]:
    at_once = _VALUES_ON_LINE * _LINES_AT_ONCE
    for first in range(0, len(values), at_once):
        part = values[first : first + at_once].tolist()
        lines, rest = divmod(len(part), _VALUES_ON_LINE)
        yield ((form * _VALUES_ON_LINE + "\n") * lines + form * rest) % tuple(part)


def write_properties(dataset: xr.Dataset, path: Path) -> None:
    active, properties = to_write(dataset, ".grdecl")
    keywords = _keywords([one.name for one in properties])
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write("-- Properties of {} x {} x {} cells, written by xgeostat\n".format(*active.shape[::-1]))
        for keyword, (name, values, classes) in zip(keywords, properties, strict=True):
            if missing := int(np.isnan(values[active]).sum()):
                raise DataError(
                    f"{name!r} is NaN in {missing:,} active cells, and GRDECL has no code for that. Give them a value "
                    "with fillna()."
                )
            file.write("\n")
            if classes is None:
                lines = _lines(np.nan_to_num(values).ravel(), " %.9g")
            else:
                file.writelines(
                    f"-- {keyword} code {code} is {word}\n"
                    for code, word in zip(classes.codes, classes.names, strict=True)
                )
                lines = _lines(np.nan_to_num(values, nan=min(classes.codes)).astype(np.int64).ravel(), " %d")
            file.write(f"{keyword}\n")
            file.writelines(lines)
            file.write(" /\n")
