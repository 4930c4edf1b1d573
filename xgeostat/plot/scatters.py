"""One variable against another: at the wells, and at the two ends of a lag."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData, attribute_names
from ..errors import DataError
from ..execution.lazy_values import settle
from ..inputs.names import Names
from ..wells.table import WellTable
from .canvas import diagonal, one_panel, panels, scatter_points
from .choosing import result_of
from .labels import correlation_note, label, record

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_crossplot(
    dataset: xr.Dataset, wells: Any, primary: str, secondary: Names, *, duplicates: str, ax: Any
) -> np.ndarray:
    names = attribute_names(dataset, WellTable(wells), secondary, "secondary", but=primary)
    conditioning = ConditioningData.of(dataset, wells, primary, names, duplicates=duplicates)
    (observed,) = settle(conditioning.observations(means=False))
    primaries, *secondaries = observed.values[observed.has_primary].T
    axes = panels(ax, len(names))
    for panel, name, attribute in zip(axes, names, secondaries, strict=True):
        known = ~np.isnan(attribute)
        x = attribute[known]
        y = primaries[known]
        scatter_points(panel, x, y)
        if len(x) > 2 and np.ptp(x):
            ends = np.array([x.min(), x.max()])
            line = np.polynomial.Polynomial.fit(x, y, deg=1)
            panel.plot(ends, line(ends), color="black", linewidth=1)
        holder = dataset if name in conditioning.dense else conditioning.table.dataset
        panel.set(
            xlabel=label(name, holder[name].attrs),
            ylabel=label(primary, conditioning.table.dataset[primary].attrs),
            title=correlation_note(x, y, "samples", among=len(primaries)),
        )
    return axes


def draw_h_scattergram(dataset: xr.Dataset, ax: Any) -> "Axes":
    pairs = result_of("h_scattergram", dataset, ("tail", "head"))
    tail = pairs["tail"]
    head = pairs["head"]
    if not tail.size:
        raise DataError("This h-scattergram has no pairs. Widen its lag= or its tolerance=.")
    tail_name = tail.attrs.get("long_name", "value")
    head_name = head.attrs.get("long_name", "value")
    axes = one_panel(ax)
    scatter_points(axes, tail.values, head.values)
    if tail_name == head_name:
        diagonal(axes)
    title = correlation_note(tail.values, head.values, "pairs")
    if lag := record(dataset).get("lag"):
        shortest, longest = lag
        title = f"lag {shortest:g} to {longest:g}: {title}"
    axes.set(
        xlabel=label(f"{tail_name} at the tail", tail.attrs),
        ylabel=label(f"{head_name} at the head", head.attrs),
        title=title,
    )
    return axes
