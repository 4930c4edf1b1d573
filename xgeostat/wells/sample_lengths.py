"""The stretch of hole that each sample of a log stands for: halfway to the next sample on either side."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..inputs.depths import measured_depths
from .table import WellTable

# A step that is this many times as long as both its neighbours is a gap in the log.
_GAP = 5
# Steps that differ by less than this share come from rounded depths, and the log is evenly sampled.
_EVEN = 0.1
_UP = 0
_DOWN = 1


class Stretches(NamedTuple):
    """By sample. A second axis is the side: up the hole, and down it."""

    lengths: np.ndarray  # (sample, 2)
    neighbours: np.ndarray  # (sample, 2): the next sample, or -1 at an end or a gap
    is_even: np.ndarray  # whether its whole log is evenly sampled


def _in_order(positions: np.ndarray, depths: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The samples of one well down the hole, and the steps between them."""
    if depths is not None and np.isfinite(depths).all():
        order = np.argsort(depths, kind="stable")
        return order, np.diff(depths[order])
    # A horizontal well is in order as it is listed, and a shuffled vertical one by z. The right order is the shorter.
    orders = [np.arange(len(positions)), np.argsort(positions[:, 2], kind="stable")]
    steps = [np.linalg.norm(np.diff(positions[order], axis=0), axis=1) for order in orders]
    shorter = int(np.argmin([one.sum() for one in steps]))
    return orders[shorter], steps[shorter]


def _gaps(steps: np.ndarray) -> np.ndarray:
    if len(steps) < 2:
        return np.zeros(len(steps), bool)
    # Repeated samples have steps of zero, which say nothing of the log's own step.
    beside = pd.Series(steps).where(steps > 0)
    before = beside.ffill().shift(1)
    after = beside.bfill().shift(-1)
    return (steps > _GAP * np.fmax(before, after)).to_numpy()


def stretches(table: WellTable, positions: np.ndarray, names: np.ndarray) -> Stretches:
    """For every row of the table. Rows with no name are one well if they lie above one another."""
    # A column called "depth" may be the z itself.
    along_hole = [name for name in measured_depths(table.dataset) if name != table.z and name in table.names]
    depths = next((table.column(name) for name in along_hole if table.dataset[name].dtype.kind in "iuf"), None)
    lengths = np.full((len(positions), 2), np.nan)
    neighbours = np.full((len(positions), 2), -1)
    is_even = np.ones(len(positions), bool)
    x, y = np.where(names == "", positions[:, :2].T, 0.0)
    for rows in pd.Series(names).groupby([names, x, y]).indices.values():
        if len(rows) < 2:
            continue
        order, steps = _in_order(positions[rows], None if depths is None else depths[rows])
        rows = rows[order]
        joined = ~_gaps(steps)
        upper = rows[:-1][joined]
        lower = rows[1:][joined]
        lengths[lower, _UP] = lengths[upper, _DOWN] = steps[joined] / 2
        neighbours[lower, _UP] = upper
        neighbours[upper, _DOWN] = lower
        is_even[rows] = np.ptp(steps[joined]) <= _EVEN * np.median(steps[joined])
    # At an end a sample reaches as far as on its other side. One that stands alone counts as a typical one does.
    lengths = np.where(np.isnan(lengths), lengths[:, ::-1], lengths)
    known = lengths[lengths > 0]
    typical = np.median(known) if len(known) else 0.5
    has_length = lengths.sum(axis=1, keepdims=True) > 0
    return Stretches(lengths=np.where(has_length, lengths, typical), neighbours=neighbours, is_even=is_even)
