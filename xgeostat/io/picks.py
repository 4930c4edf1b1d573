"""Horizons exported as columns, and the lattice that they came from."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, warn
from ..inputs.coordinates import find_name, simplified
from .reading import lattice_dataset, numbers_in

_LINES = (("inline", "iline", "il", "iindex", "i"), ("crossline", "xline", "xl", "jindex", "j"))
# Picks may stray this share of a step from their lattice, as rounded coordinates do.
_STRAY = 0.05
_BRIDGED = 5.0  # in spacings of the picks
_NUMBER = re.compile(r"[-+]?(\d|\.\d)[\d.eEdD+-]*$|nan$", re.IGNORECASE)


def check_fill(name: str, sizes: Any, count: int) -> None:
    if np.prod(sizes, dtype=float) > max(1e6, 200 * count):
        raise DataError(
            f"{name}: {count:,} positions would spread over a grid of {' x '.join(f'{n:.0f}' for n in sizes)}. Look "
            f"for a stray "
            "position, the wrong columns or header bytes, or too fine a spacing=."
        )


def numbered(numbers: np.ndarray) -> tuple[np.ndarray, int, int]:
    """Line numbers as places, with the first number and the step."""
    whole = np.rint(numbers).astype(np.int64)
    step = int(np.gcd.reduce(whole - whole.min())) or 1
    return (whole - whole.min()) // step, int(whole.min()), step


def fit_lattice(index: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, float]:
    """The origin and the step of each index (3, 2), and the worst misfit in steps."""
    design = np.column_stack([np.ones(len(index)), index])
    fitted, _, rank, _ = np.linalg.lstsq(design, places - places[0], rcond=None)
    step = np.linalg.norm(fitted[1:], axis=1).min()
    misfit = np.abs(design @ fitted - (places - places[0])).max() / step if rank == 3 and step > 0 else np.inf
    fitted[0] += places[0]
    return fitted, float(misfit)


def _recover(places: np.ndarray) -> np.ndarray | None:
    """Each place's (row, column), growing the lattice outwards so that rounding in the first steps cannot add up."""
    from scipy.spatial import KDTree

    sample = places[:: max(len(places) // 2000, 1)]
    lags = (places[KDTree(places).query(sample, k=min(25, len(places)))[1]] - sample[:, None]).reshape(-1, 2)
    lags = lags[np.argsort(np.hypot(*lags.T))][len(sample) :]
    lengths = np.hypot(*lags.T)
    across = np.abs(lags @ [lags[0, 1], -lags[0, 0]]) > 0.5 * lengths * lengths[0]
    if not across.any():
        return None
    steps = np.array([lags[0], lags[np.argmax(across)]])
    steps = steps[np.argsort(np.abs(steps[:, 0]) / np.hypot(*steps.T))]
    steps *= np.sign([[steps[0, 1] or 1], [steps[1, 0] or 1]])
    origin = places[np.argmin(np.hypot(*(places - np.median(places, axis=0)).T))]
    distances, reach = np.hypot(*(places - origin).T), 3 * np.hypot(*steps.T).max()
    while True:
        index, near = np.rint((places - origin) @ np.linalg.inv(steps)), distances <= reach
        fitted, misfit = fit_lattice(index[near], places[near])
        if misfit <= _STRAY:
            origin, steps = fitted[0], fitted[1:]
        if near.all() or _STRAY < misfit < np.inf:
            return (index - index.min(axis=0)).astype(np.int64) if misfit <= _STRAY else None
        reach *= 3


def _spread(name: str, index: np.ndarray, fields: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    shape, grids = index.max(axis=0) + 1, {}
    check_fill(name, shape, len(index))
    for key, values in fields.items():
        known = ~np.isnan(values)
        nodes = np.ravel_multi_index(tuple(index[known].T), tuple(shape))
        counts = np.bincount(nodes, minlength=shape.prod())
        grids[key] = (np.bincount(nodes, values[known], len(counts)) / np.where(counts > 0, counts, np.nan)).reshape(
            shape
        )
        if (differ := ~np.isclose(grids[key].flat[nodes], values[known], rtol=1e-12, atol=0)).any():
            warn(
                f"{name} has different values of {key!r} at {len(np.unique(nodes[differ])):,} nodes, as along "
                f"faults. They were averaged."
            )
    return grids


def _interpolated(name: str, places: np.ndarray, fields: dict[str, np.ndarray], spacing: float | None) -> xr.Dataset:
    from scipy.interpolate import griddata
    from scipy.spatial import KDTree

    distinct = np.unique(places, axis=0)
    apart = float(np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1]))
    if spacing is None:
        spacing = float(f"{apart:.3g}")
        warn(
            f"{name}: the picks lie on no lattice, and were interpolated onto cells of {spacing:g}. Give spacing= "
            f"to choose."
        )
    low = np.floor(places.min(axis=0) / spacing) * spacing
    sizes = np.ceil((places.max(axis=0) - low) / spacing) + 1
    check_fill(name, sizes, len(places))
    nodes, grids = np.stack(np.meshgrid(*(spacing * np.arange(size) for size in sizes)), -1), {}
    for key, values in fields.items():
        known = np.abs(values) < 1e29
        points = places[known] - low
        # Nodes far from any pick stay gaps, so that wide faults are not bridged.
        distances, nearest = KDTree(points).query(nodes, distance_upper_bound=max(0.75 * spacing, _BRIDGED * apart))
        near, grids[key] = np.isfinite(distances), np.full(distances.shape, np.nan)
        linear = griddata(points, values[known], nodes[near])
        grids[key][near] = np.where(np.isnan(linear), values[known][nearest[near]], linear)
    return lattice_dataset(grids, low, (spacing, 0), (0, spacing))


def picks_dataset(name: str, columns: dict[str, np.ndarray], spacing: Any) -> xr.Dataset:
    """From named columns: x and y, inline and crossline, or both; any others are values."""
    if spacing is not None and not (np.ndim(spacing) == 0 and spacing > 0):
        raise OptionError(f"For picks, spacing= takes one positive distance, not {spacing!r}.")
    names = list(columns)
    lines = [next((key for key in names if simplified(key) in usual), None) for usual in _LINES]
    axes, layer = (
        [find_name(axis, names) for axis in "xy"],
        next((key for key in names if simplified(key) == "kindex"), None),
    )
    fields = {key: values for key, values in columns.items() if key not in (*lines, *axes, layer)}
    places = np.column_stack([columns[key] for key in axes if key]) if all(axes) else None
    if not fields or (places is None and (not all(lines) or spacing is not None)):
        raise DataError(
            f"{name} needs x and y, or inline and crossline, and a value; it has {names}. Name them with columns=."
        )
    if places is not None and not (np.abs(places) < 1e15).all():
        raise DataError(f"{name} has missing coordinates. Remove those rows.")
    if places is not None and (spacing is not None or not all(lines)):
        distinct, members = np.unique(places, axis=0, return_inverse=True)
        index = None if spacing is not None or len(distinct) < 4 else _recover(distinct)
        if index is None:
            return _interpolated(name, places, fields, spacing)
        origin, across, along = fit_lattice(index, distinct)[0]
        return lattice_dataset(_spread(name, index[members.ravel()], fields), origin, along, across)
    keys = [key for key in (layer, *lines) if key]
    numbers, dims = [numbered(columns[key]) for key in keys], ("k", "i", "j") if layer else ("inline", "crossline")
    index = np.column_stack([found[0] for found in numbers])
    result = xr.Dataset({key: (dims, values) for key, values in _spread(name, index, fields).items()})
    result = result.assign_coords(
        {dim: first + step * np.arange(result.sizes[dim]) for dim, (_, first, step) in zip(dims, numbers, strict=True)}
    )
    if places is None:
        return result
    (origin, across, along), misfit = fit_lattice(index[:, -2:], places)
    if misfit > 0.5:
        raise DataError(
            f"{name}: x and y do not follow the line numbers on an even lattice. Give spacing= to grid the picks."
        )
    blank = {"blank": np.broadcast_to(0.0, [result.sizes[dim] for dim in dims[-2:]])}
    return result.assign_coords(lattice_dataset(blank, origin, along, across, (dims[-2], dims[-1])).coords)


def _guess_columns(table: np.ndarray) -> list[str]:
    """Line numbers are whole, and the coordinates follow them."""
    names = ["x", "y"]
    if table.shape[1] >= 5 and (np.abs(table[:, :4]) < 1e15).all():
        pairs = table[:, :2], table[:, 2:4]
        if not np.ptp(pairs[0], axis=0).any():
            names = ["", "", "x", "y"]
        for k in np.argsort([-np.abs(pair).max() for pair in pairs]):
            if (
                (pairs[k] == np.rint(pairs[k])).all()
                and np.abs(pairs[k]).max() < 1e5
                and fit_lattice(pairs[k], pairs[1 - k])[1] < 0.5
            ):
                names = ["inline", "crossline", "x", "y"] if k == 0 else ["x", "y", "inline", "crossline"]
    return names + [f"value_{k + 1}" if k else "value" for k in range(table.shape[1] - len(names))]


def _check_guess(name: str, names: list[str], table: np.ndarray) -> None:
    """x and y are taken to come first. Speak up where the numbers suggest otherwise."""
    sizes = np.median(np.abs(np.nan_to_num(table)), axis=0)
    own, others = sizes[np.isin(names, ["x", "y"])], sizes[np.char.startswith(names, "value")]
    if len(names) > 20:
        raise DataError(
            f"{name} has {len(names)} columns and no header, like a bare matrix, which does not say where it lies. "
            f"Build that Dataset with NumPy."
        )
    if own.min() < 1e5 and ((others > 1e5) & (others < 1e7)).any():
        warn(
            f"{name} has no header, and was read as {', '.join(filter(None, names))}. If that is wrong, give columns=."
        )


def _cells(line: str) -> list[str]:
    """Split at blanks, semicolons or commas; but beside the first two, a comma between digits is a decimal mark."""
    if '"' in line:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|[^\s,;]+', line)]
    if ";" in line or ("," in line and "." not in line and ", " not in line and len(line.split()) > 2):
        return line.replace(",", ".").replace(";", " ").split()
    if "," in line:
        return [cell for part in line.split(",") for cell in part.split() or ["nan"]]
    return line.split()


def read_picks(name: str, lines: list[str], given: Sequence[str] | None) -> dict[str, np.ndarray]:
    """Named columns. Where rows begin with the name of a horizon, each horizon's values get their own."""
    header, rows, horizons, width = list[str](), [""] * len(lines), list[str](), 0
    for number, line in enumerate(map(str.strip, lines)):
        cells = _cells(line.lstrip("#"))
        if not cells or line[0] in "#@!" or line == "EOB" or not (width or _NUMBER.match(cells[-1])):
            if not width and (listed := re.fullmatch(r"#\s*\d+:\s*(.+)", line)):
                header.append(listed[1])
            elif not width and (find_name("y", cells) or set(map(simplified, cells)) & set(_LINES[1])):
                header = cells
            continue
        width = width or len(cells)
        if len(cells) != width:
            raise DataError(
                f"{name}, line {number + 1}: {len(cells)} fields, after rows of {width}. The file may be cut short."
            )
        if line[0] == '"' or (not _NUMBER.match(cells[0]) and (horizons or not any(rows[:number]))):
            horizons.append(cells.pop(0))
        rows[number] = " ".join(cells)
    if width - bool(horizons) < 3:
        raise DataError(
            f"{name} is in no format that read_grid knows, and has no columns of x, y and a value. For wells, use "
            f"read_wells."
        )
    table = numbers_in(name, rows, 0).reshape(-1, width - bool(horizons))
    names = list(given or header[-table.shape[1] :] or _guess_columns(table))
    if not given and not header:
        _check_guess(name, names, table)
    if len(names) != table.shape[1]:
        raise DataError(
            f"{name} has {table.shape[1]} columns of numbers, but their names are {names}. Give each in columns=."
        )
    columns = {key: values for key, values in zip(names, table.T, strict=True) if key}
    located = {find_name(axis, list(columns)) for axis in "xy"} | {
        key for key in columns if simplified(key) in _LINES[0] + _LINES[1]
    }
    values = [key for key in columns if key not in located]
    for key in values if len(set(horizons)) > 1 else ():
        column = columns.pop(key)
        for horizon in dict.fromkeys(horizons):
            columns[horizon if len(values) == 1 else f"{horizon} {key}"] = np.where(
                np.array(horizons) == horizon, column, np.nan
            )
    return columns
