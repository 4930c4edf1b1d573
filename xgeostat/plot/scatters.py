"""One variable against another: at the wells, and at the two ends of a lag."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData, attribute_names
from ..errors import DataError
from ..execution.tiles import settle
from ..inputs.names import Names
from ..wells.table import WellTable
from .canvas import cloud, diagonal, one_panel, panels
from .choosing import result_of
from .labels import correlation_note, label, record

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_crossplot(
    dataset: xr.Dataset, wells: Any, primary: str, secondary: Names, duplicates: str, ax: Any
) -> np.ndarray:
    names = attribute_names(dataset, WellTable(wells), secondary, "secondary", but=primary)
    study = ConditioningData.of(dataset, wells, primary, names, duplicates=duplicates)
    (observed,) = settle(study.observations(means=False))
    values, axes = observed.values[observed.has_primary], panels(ax, len(names))
    for panel, name in zip(axes, names, strict=True):
        pairs = values[:, [study.variables.index(name), 0]]
        x, y = pairs[~np.isnan(pairs[:, 0])].T
        cloud(panel, x, y)
        if len(x) > 2 and np.ptp(x):
            ends = np.array([x.min(), x.max()])
            panel.plot(ends, np.polynomial.Polynomial.fit(x, y, 1)(ends), color="black", linewidth=1)
        source = dataset if name in study.dense else study.table.dataset
        panel.set(
            xlabel=label(name, source[name].attrs),
            ylabel=label(primary, study.table.dataset[primary].attrs),
            title=correlation_note(x, y, "samples" if len(x) == len(values) else f"of {len(values):,} samples"),
        )
    return axes


def draw_h_scattergram(dataset: xr.Dataset, ax: Any) -> "Axes":
    pairs = result_of("h_scattergram", dataset, ("tail", "head"))
    tail, head = pairs["tail"], pairs["head"]
    if not tail.size:
        raise DataError("This h-scattergram has no pairs. Widen its lag= or its tolerance=.")
    axes, names = one_panel(ax), [end.attrs.get("long_name", "value") for end in (tail, head)]
    cloud(axes, tail.values, head.values)
    if names[0] == names[1]:
        diagonal(axes)
    lag = record(dataset).get("lag")
    axes.set(
        xlabel=label(f"{names[0]} at the tail", tail.attrs),
        ylabel=label(f"{names[1]} at the head", head.attrs),
        title=(f"lag {lag[0]:g} to {lag[1]:g}: " if lag else "") + correlation_note(tail.values, head.values, "pairs"),
    )
    return axes
