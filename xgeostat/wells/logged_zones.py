"""Keeping a zone log's samples out of another zone's cells.

A grid's horizons seldom meet the wells' tops exactly. Without this, the shale above a top would lend its porosity to
the first cell of the sand below it.
"""

import numpy as np
import xarray as xr

from ..errors import DataError, suggestion, warn
from ..execution.lazy_values import gather, settle
from ..grids.corner_points import is_corner_point_grid
from ..grids.targets import Targets
from ..inputs.coordinates import simplified
from ..results.categories import Categories, with_flags
from .cell_crossings import Pieces
from .table import WellTable

_USUAL_NAMES = ("zone", "zones", "zonelog")
# A zone log that agrees with the grid over less of its length is numbered in another way.
_LEAST_AGREEMENT = 0.5


def _named(names: list[str], choices: tuple[str, ...]) -> str | None:
    return next((name for choice in choices for name in names if simplified(name) == choice), None)


def _disagreeing(pieces: Pieces, targets: Targets, log: xr.DataArray, zones: str) -> np.ndarray:
    """By piece. One with no zone, in the log or in its cell, disagrees with nothing."""
    coded = with_flags(targets.dataset[zones])
    on_grid = np.asarray(((pieces.nodes >= 0) & (pieces.nodes < targets.shape)).all(axis=1))
    of_cells = np.full(len(on_grid), np.nan)
    field = targets.with_dataset(targets.dataset.assign({zones: coded.variable})).field(zones)
    (of_cells[on_grid],) = settle(gather(field, pieces.nodes[on_grid]))
    classes, places = Categories.of_values(xr.DataArray(of_cells, name=zones, attrs=coded.attrs))
    logged, logged_places = Categories.of_values(log)
    # A zone that the grid lacks, such as the overburden, is no cell's.
    matches = [classes.find(label) for label in logged.labels]
    # Names that came without codes were numbered by the alphabet, which says nothing of the grid's.
    if log.dtype.kind in "biuf" and all(match is None for match in matches):
        matches = [classes.find(code) for code in logged.codes]
    # By logged zone: its place among the grid's, or -1. The last entry is for samples with no zone.
    as_cells = np.array([*(-1 if match is None else match for match in matches), np.nan])
    of_pieces = as_cells[np.nan_to_num(logged_places[pieces.rows], nan=-1).astype(int)]
    return np.abs(of_pieces - places) > 0


def in_logged_zones(pieces: Pieces, targets: Targets, table: WellTable, zones: str | None) -> Pieces:
    """``zones`` names a variable of the grid. ``"auto"`` looks for one on a corner-point grid."""
    variables = list(map(str, targets.dataset.variables))
    is_automatic = zones == "auto"
    if is_automatic:
        zones = _named(variables, _USUAL_NAMES) if is_corner_point_grid(targets.dataset) else None
    if zones is None:
        return pieces
    if not isinstance(zones, str) or zones not in variables:
        raise DataError(f"zones= names a variable of the grid, not {zones!r:.40}. {suggestion(zones, targets.layered)}")
    log = _named(table.names, (simplified(zones), *_USUAL_NAMES))
    if log is None or table.variable(log).isnull().all():
        if is_automatic:
            return pieces
        raise DataError(
            f"The wells have no zone log. Name that column {zones!r}. {suggestion(zones, table.properties)}"
        )
    disagrees = _disagreeing(pieces, targets, table.variable(log), zones)
    share = pieces.lengths[disagrees].sum() / pieces.lengths.sum()
    if share > 1 - _LEAST_AGREEMENT:
        trouble = f"The wells' {log!r} differs from the grid's {zones!r} over {share:.0%} of their length"
        advice = "Check the depths, and give both the same codes or names."
        if not is_automatic:
            raise DataError(f"{trouble}. {advice}")
        warn(f"{trouble}, so it is not used as a zone log. {advice}")
        return pieces
    if left_out := int((disagrees & pieces.is_sample).sum()):
        warn(
            f"{left_out:,} samples lie in a cell of another zone than their own {log!r}, and are left out. "
            "zones=None keeps them."
        )
    return pieces.select(~disagrees)
