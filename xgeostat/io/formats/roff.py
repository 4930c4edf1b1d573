"""ROFF, the format of RMS: a corner-point grid, its properties, or both. xtgeo reads it, and roffio writes it."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...errors import DataError
from ...inputs.extras import load_xtgeo, optional
from .cell_properties import CellProperty, no_geometry, to_write

# What ROFF holds in a cell with no value.
_UNDEFINED = -999


def read_geometry(path: Path, name: str) -> Any:
    """As xtgeo's grid."""
    try:
        return load_xtgeo().grid_from_file(path, fformat="roff")
    except ValueError as error:
        if "cornerLines" not in str(error):
            raise
        raise no_geometry(name) from None


def read_properties(path: Path) -> list[CellProperty]:
    xtgeo = load_xtgeo()
    names = xtgeo.list_gridproperties(path, fformat="roff")
    return [CellProperty.of_xtgeo(xtgeo.gridproperty_from_file(path, fformat="roff", name=name)) for name in names]


def write_properties(dataset: xr.Dataset, path: Path) -> None:
    active, properties = to_write(dataset, ".roff")
    layers, rows, columns = active.shape
    tags: list[tuple[str, dict[str, Any]]] = [
        ("filedata", {"filetype": "parameter"}),
        ("dimensions", {"nX": columns, "nY": rows, "nZ": layers}),
    ]
    for name, values, classes in properties:
        if not name.isascii() or not name.isprintable():
            raise DataError(f"ROFF takes names in plain ASCII, and {name!r} is not. Change it with rename().")
        if (values == _UNDEFINED).any():
            raise DataError(f"{name!r} holds {_UNDEFINED}, which ROFF takes for undefined. Use NaN if that is meant.")
        parameter: dict[str, Any] = {"name": name}
        if classes is not None:
            if not "".join(classes.names).isascii():
                raise DataError(f"ROFF takes names in plain ASCII. Change those of {name!r}, in its flag_meanings.")
            parameter |= {"codeNames": list(classes.names), "codeValues": np.array(classes.codes, np.int32)}
        # ROFF runs fastest along k, from the bottom up. RMS reads no double precision.
        ordered = np.nan_to_num(values, nan=_UNDEFINED)[::-1].T.ravel()
        tags.append(("parameter", parameter | {"data": ordered.astype(np.float32 if classes is None else np.int32)}))
    optional("roffio", "reservoir").write(str(path), tags)
