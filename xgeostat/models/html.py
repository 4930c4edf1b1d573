"""A model as an HTML table, for notebooks."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from .parameters import ANGLES, number_text, parameter_text
from .structure_base import StructureBase


def _row(heading: str, cells: list[str], tag: str = "td") -> str:
    """The heading is plain text; the cells are HTML already."""
    joined = "".join(f"<{tag}>{cell}</{tag}>" for cell in cells)
    return f"<tr><th>{escape(heading)}</th>{joined}</tr>"


def _sill_table(sills: np.ndarray, variables: tuple[str, ...] | None) -> str:
    names = [str(name) for name in variables or range(1, len(sills) + 1)]
    header = _row("", [escape(name) for name in names], "th")
    rows = [_row(name, [number_text(sill) for sill in row]) for name, row in zip(names, sills, strict=True)]
    return f"<table>{header}{''.join(rows)}</table>"


def _cell(value: Any, variables: tuple[str, ...] | None) -> str:
    if value is None:
        return ""
    if isinstance(value, np.ndarray):
        return _sill_table(value, variables)
    items = value if isinstance(value, tuple) else [value]
    return escape(", ".join(map(parameter_text, items)))


def _columns(structures: Sequence[StructureBase]) -> list[str]:
    """Every parameter, but for angles that are zero throughout."""
    columns: list[str] = []
    for structure in structures:
        for name, value in structure._parameters().items():
            if name not in columns and (name not in ANGLES or value):
                columns.append(name)
    return columns


def model_html(
    title: str, structures: Sequence[StructureBase], variables: tuple[str, ...] | None, notes: Sequence[str]
) -> str:
    columns = _columns(structures)
    rows = [_row("structure", columns, "th")]
    for structure in structures:
        parameters = structure._parameters()
        rows.append(_row(type(structure).__name__, [_cell(parameters.get(name), variables) for name in columns]))
    items = "".join(f"<li>{escape(str(note))}</li>" for note in notes)
    note_list = f"<ul>{items}</ul>" if items else ""
    return (
        # These classes keep a notebook from reading dollar signs in names as mathematics.
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<strong>{escape(title)}</strong><table>{''.join(rows)}</table>{note_list}</div>"
    )
