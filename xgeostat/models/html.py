"""A model as an HTML table, for notebooks."""

from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from .model import Model

_SPACES = {"normal_score": ", in normal scores", "logarithm": ", in logarithms"}
_ANGLES = ("azimuth", "dip", "roll")


def _number(value: float) -> str:
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e6 else f"{value + 0.0:.4g}"


def _row(heading: str, cells: list[str], tag: str = "td") -> str:
    """The heading is plain text; the cells are HTML already."""
    return f"<tr><th>{escape(heading)}</th>{''.join(f'<{tag}>{cell}</{tag}>' for cell in cells)}</tr>"


def _cell(value: Any, variables: tuple[str, ...] | None) -> str:
    if value is None:
        return ""
    if np.ndim(value) < 2:
        return ", ".join(map(_number, np.atleast_1d(value)))
    names = [str(name) for name in variables or range(1, len(value) + 1)]
    rows = [_row(name, [_number(sill) for sill in row]) for name, row in zip(names, value, strict=True)]
    return f"<table>{_row('', [escape(name) for name in names], 'th')}{''.join(rows)}</table>"


def means_text(model: "Model") -> str:
    errors = {name: f" ± {error:.2g}" for name, error in model.mean_errors.items()}
    return ", ".join(f"{name} {mean:.5g}{errors.get(name, '')}" for name, mean in model.means.items())


def model_html(model: "Model") -> str:
    terms = [structure._parameters() for structure in model.structures]
    columns = list(dict.fromkeys(key for term in terms for key in term if key not in _ANGLES or term[key]))
    rows = [
        _row(type(structure).__name__, [_cell(term.get(key), model.variables) for key in columns])
        for structure, term in zip(model.structures, terms, strict=True)
    ]
    title = f"Model of {', '.join(map(str, model.variables))}" if model.variables else "Model"
    means = means_text(model)
    notes = "".join(f"<li>{escape(str(note))}</li>" for note in [*([f"Means: {means}"] if means else []), *model.notes])
    return (
        # These classes keep a notebook from reading dollar signs in names as mathematics.
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<strong>{escape(title + _SPACES.get(model.space or '', ''))}</strong>"
        f"<table>{_row('structure', columns, 'th')}{''.join(rows)}</table>{notes and f'<ul>{notes}</ul>'}</div>"
    )
