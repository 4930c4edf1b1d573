"""The small file beside a saved CSV that holds its units, so that the headings can stay the variables' own names."""

import json
from pathlib import Path

import xarray as xr

from ...errors import DataError
from ...inputs.headings import split_heading
from ..access.sources import Source
from .text_rows import Table

SUFFIX = ".units.json"


def write_notes(columns: dict[str, xr.Variable], path: Path) -> None:
    """Each column's unit. A name such as "por (core)" is listed even without one, to show that it is whole."""
    units = {
        name: str(variable.attrs.get("units", ""))
        for name, variable in columns.items()
        if variable.attrs.get("units") or split_heading(name).remark
    }
    if units:
        path.with_name(path.name + SUFFIX).write_text(json.dumps(units, ensure_ascii=False), encoding="utf-8")


def read_notes(source: Source) -> dict[str, str]:
    content = source.beside(SUFFIX)
    try:
        return {} if content is None else {name: str(unit) for name, unit in json.loads(content).items()}
    except (ValueError, AttributeError):
        raise DataError(f"{source.name}{SUFFIX} is no JSON table of headings and units. Mend or remove it.") from None


def apply_notes(table: Table, units: dict[str, str]) -> None:
    for column, heading in enumerate(table.header):
        if units.get(heading):
            table.attrs.setdefault(column, {}).setdefault("units", units[heading])
        if heading in units and split_heading(heading).remark:
            table.whole_headings.add(heading)
