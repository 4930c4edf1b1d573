"""GSLIB's simplified Geo-EAS format: a title, a count, the names, then rows. In a grid x runs fastest, then y.

Source: "Data Files" in the help pages of GSLIB, which also give numbers beyond 1e21 as gaps. A grid stated after the
count is as in the files of pygeostat, and "unit1 scale1" after each name as in Petrel's exports.
"""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...errors import DataError, OptionError, listing
from ...execution.lazy_values import is_lazy
from ...execution.running import computed
from ..text.cells import count_numbers
from ..text.table_columns import check_distinct, heading_attrs, whole_names
from ..text.text_files import Text
from ..text.text_rows import BLANKS, Table, read_rows
from ..text.text_tables import opening_lines, row_delimiter
from .oriented_maps import WRITTEN_NULL, OrientedGrid, one_line, oriented
from .surfaces import counted, declared_node_count, numbers_in, text_below

_TRIMMING_LIMIT = 1e21


class Header(NamedTuple):
    names: list[str]
    sizes: list[float]  # nodes along x, y and z; this and the rest are empty unless the file states them
    origin: list[float]
    spacing: list[float]
    realizations: list[float]

    @property
    def lines(self) -> int:
        return 2 + len(self.names)


def _heading(line: str) -> str:
    """Without the description that some writers add after a wide gap, where a word before the gap is a unit."""
    line = re.sub(r"^(\S+) (\S+)\s{2,}.*", r"\1 [\2]", line.removesuffix(" unit1 scale1"))
    return re.split(r"\s{2,}", line)[0]


def _header(content: str) -> Header | None:
    title, _, rest = content.partition("\n")
    second, _, rest = rest.partition("\n")
    if not re.fullmatch(r"\s*\d{1,4}([\s,]+[-+.\deE]+)*[\s,]*", second):
        return None
    count, *stated = map(float, second.replace(",", " ").split())
    names = [line.strip().rstrip(",") for line in rest.split("\n", int(count))[: int(count)]]
    if not 0 < len(names) == count or not all(re.search(r"[^\d\s.,;eE+-]|^[eE]", name) for name in names):
        return None
    # Rows of a table with no header may begin with whole numbers too, but they hold several numbers each.
    if all(count_numbers(re.split(r"[\s,;]+", name)) >= 2 for name in names):
        return None
    if not stated and (titled := re.search(r"\((\d+)x(\d+)x(\d+)\)", title)):  # as SGeMS writes it
        stated = [float(size) for size in titled.groups()]
    headings = list(map(_heading, names))
    return Header(headings, sizes=stated[:3], origin=stated[3:6], spacing=stated[6:9], realizations=stated[9:10])


def is_gslib(text: Text) -> bool:
    return _header(text.head) is not None


def read_header(text: Text) -> Header:
    header = _header(text.content[: len(text.head) * 2])
    if header is None:
        raise ValueError("the names are not as many as its second line says")
    return header


def read_table(text: Text) -> Table:
    header = read_header(text)
    rows = [line for line in opening_lines(text) if line.number > header.lines]
    table = read_rows(text.name, header.names, text.lines(header.lines), row_delimiter(rows) or BLANKS)
    table.decimal = None if table.delimiter == ";" else "."
    return table


def trimmed(columns: xr.Dataset) -> xr.Dataset:
    """With the format's own gaps."""
    numeric = {name: column for name, column in columns.data_vars.items() if column.dtype.kind == "f"}
    return columns.assign({name: column.where(abs(column) < _TRIMMING_LIMIT) for name, column in numeric.items()})


def read_columns(text: Text, header: Header) -> xr.Dataset:
    """Along ``sample``. Fortran's free format lets a row run over several lines, so lines are not counted."""
    values = numbers_in(text.name, text_below(text, header.lines), header.lines)
    width = len(header.names)
    rows = max(math.ceil(len(values) / width), 1)
    values = counted(text, values, width * rows)
    names = whole_names(header.names)
    check_distinct(text.name, names)
    columns = {
        name: ("sample", column, heading_attrs(name))
        for name, column in zip(names, values.reshape(-1, width).T, strict=True)
    }
    return trimmed(xr.Dataset(columns))


def _axes(header: Header, sizes: list[int], origin: Any, spacing: Any) -> dict[str, np.ndarray]:
    """GSLIB's own examples have cells of 1, with the first node in the middle of a cell at the origin."""
    count = len(sizes)
    try:
        if spacing is None:
            spacing = header.spacing[:count] or 1.0
        steps = np.broadcast_to(spacing, count)
        if origin is None:
            origin = header.origin[:count] or steps / 2
        first = np.broadcast_to(origin, count)
    except ValueError:
        raise OptionError(f"origin= and spacing= take one number for each of the {count} axes, x first.") from None
    return {"xyz"[axis]: first[axis] + steps[axis] * np.arange(sizes[axis]) for axis in range(count)}


def _holds_positions(field: xr.Variable, axis: str, beside_x: bool) -> bool:
    """Whether a column only repeats where the nodes are. On a map, "z" is more often the value."""
    levels = np.moveaxis(field.values, field.dims.index(axis), 0).reshape(field.sizes[axis], -1)
    return bool((levels == levels[:, :1]).all()) and (len(levels) > 1 or beside_x)


def as_grid(
    file: str, header: Header, columns: xr.Dataset, *, shape: Sequence[int] | None, origin: Any, spacing: Any
) -> xr.Dataset:
    """Rows beyond one grid's worth are further realizations."""
    stated = header.sizes if shape is None else shape
    nodes = declared_node_count(file, *stated)
    sizes = [int(size) for size in stated]
    rows = columns.sizes["sample"]
    if shape is not None and rows % nodes:
        raise DataError(f"{file} has {rows:,} rows, which fill no whole number of grids of shape={tuple(sizes)}.")
    promised = int(header.realizations[0]) if header.realizations and shape is None else 1
    if rows % nodes or rows < promised * nodes:
        needed = max(promised, math.ceil(rows / nodes)) * nodes
        raise DataError(
            f"{file} ends with {rows:,} rows, where its header calls for {needed:,}. It may be cut short; export it "
            "again."
        )
    axes = _axes(header, sizes, origin, spacing)
    dims = ("realization", *reversed(axes))
    fields = {}
    for name, column in columns.items():
        field = xr.Variable(dims, column.values.reshape(-1, *sizes[::-1]), column.attrs)
        if name in axes and _holds_positions(field, str(name), beside_x="x" in columns):
            continue
        field = field.squeeze([dim for dim in ("realization", "z") if field.sizes.get(dim) == 1])
        fields[f"{name}_column" if name in field.dims else name] = field
    return xr.Dataset(fields, {axis: levels for axis, levels in axes.items() if axis != "z" or len(levels) > 1})


def _check_no_axis_names(names: list[str], is_cube: bool, is_ensemble: bool) -> None:
    axes = {"x": True, "y": True, "z": is_cube, "realization": is_ensemble}
    if taken := [name for name in names if axes.get(name)]:
        raise DataError(
            f".gslib cannot hold the name {taken[0]!r}, which is that of an axis of its grid. Change it with rename()."
        )


def _written_header(names: list[str], grid: OrientedGrid, realizations: int) -> str:
    variable_count, *shape = grid.values.shape
    is_cube = len(shape) == 3
    _check_no_axis_names(names, is_cube=is_cube, is_ensemble=realizations > 1)
    # Both along x, y and z. A map is one layer, of thickness 1.
    sizes = shape[::-1]
    spacing = np.linalg.norm(grid.steps, axis=1)[::-1].tolist()
    if not is_cube:
        sizes.append(1)
        spacing.append(1.0)
    numbers = (variable_count, *sizes, *grid.origin, *spacing, realizations)
    lines = ["Written by xgeostat; 1e30 marks gaps", " ".join(f"{number:.15g}" for number in numbers), *names]
    return "".join(f"{line}\n" for line in lines)


def _realizations(dataset: xr.Dataset) -> Iterator[xr.Dataset]:
    """Computed one at a time, so that an ensemble need not fit in memory. Any other Dataset is its only one."""
    count = dataset.sizes.get("realization", 0)
    for number in range(max(count, 1)):
        realization = dataset.isel(realization=number, drop=True) if count else dataset
        yield computed(realization) if is_lazy(realization) else realization


def write_grid(dataset: xr.Dataset, path: Path) -> None:
    """A map, a cube, or an ensemble of either."""
    names = [one_line(name) for name in dataset.data_vars]
    if "" in names or len(set(names)) < len(names):
        raise DataError(
            f"GSLIB names each variable on one line, which does not tell {listing(map(repr, dataset.data_vars))} "
            "apart. Change them with rename()."
        )
    count = max(dataset.sizes.get("realization", 0), 1)
    with path.open("w", encoding="utf-8") as file:
        for number, realization in enumerate(_realizations(dataset)):
            grid = oriented(realization, path, takes_rotated=False, takes_cubes=True)
            if number == 0:
                file.write(_written_header(names, grid, count))
            by_node = np.nan_to_num(grid.values, nan=WRITTEN_NULL).reshape(len(names), -1).T
            np.savetxt(file, by_node, fmt="%.15g")
