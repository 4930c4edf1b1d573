"""Writes the table in options.md from the accessor's signatures. Run: python docs/options_table.py"""

import inspect
from pathlib import Path

import xarray as xr

import xgeostat  # noqa: F401

PAGE = Path(__file__).with_name("options.md")
OPTIONS = ["model", "search", "drift", "support", "error_variance", "zones", "mask", "chunks"]


def table() -> str:
    """A row for each method that takes at least two of the shared options."""
    lines = [f"| method | {' | '.join(f'`{option}`' for option in OPTIONS)} |", "| --- " * (len(OPTIONS) + 1) + "|"]
    for name, method in inspect.getmembers(xr.Dataset().geostat, inspect.ismethod):
        taken = [option in inspect.signature(method).parameters for option in OPTIONS]
        if not name.startswith("_") and sum(taken) > 1:
            lines.append(f"| `{name}` | {' | '.join('yes' if one else '' for one in taken)} |")
    return "\n".join(lines) + "\n"


def page() -> str:
    """The page with its first table made afresh."""
    before, _, rest = PAGE.read_text().partition("| method |")
    _, _, after = rest.partition("\n\n")
    return f"{before}{table()}\n{after}"


if __name__ == "__main__":
    PAGE.write_text(page())
