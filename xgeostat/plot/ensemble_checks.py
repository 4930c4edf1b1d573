"""An ensemble against the variogram and the histogram that it should reproduce."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..results.variables import REALIZATION
from .canvas import diagonal, one_panel, panels
from .choosing import result_of
from .labels import distance_label, label, literal, record

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _envelope(axes: "Axes", across: np.ndarray, curves: xr.DataArray) -> None:
    stack = curves if REALIZATION in curves.dims else curves.expand_dims(REALIZATION)
    low = stack.min(REALIZATION)
    high = stack.max(REALIZATION)
    mean = stack.mean(REALIZATION)
    name = f"range of {stack.sizes[REALIZATION]} realizations"
    axes.fill_between(across, low.values, high.values, color="C0", alpha=0.25, linewidth=0, label=name)
    axes.plot(across, mean.values, color="C0", label="their mean")


def draw_variogram_envelope(dataset: xr.Dataset, ax: Any) -> np.ndarray:
    names = ["gamma", "distance", "axis"]
    if "gamma_model" in dataset:
        names.append("gamma_model")
    result = result_of("check_ensemble", dataset, names)
    if "axis" not in result.dims:
        result = result.expand_dims("axis")
    settings = record(dataset)
    primary = settings.get("primary", "")
    axes = panels(ax, result.sizes["axis"])
    measure = "semivariance of normal scores" if settings.get("transform") else "semivariance"
    for place, panel in enumerate(axes):
        along = result.isel(axis=place)
        distances = along["distance"]
        _envelope(panel, distances.values, along["gamma"])
        if "gamma_model" in along:
            panel.plot(distances.values, along["gamma_model"].values, "--", color="black", label="model")
        panel.set(
            xlim=(0, None),
            ylim=(0, None),
            xlabel=distance_label(f"distance along {along['axis'].item()}", distances.attrs),
            ylabel=label(measure, along["gamma"].attrs),
            title=literal(primary),
        )
    axes[0].legend(fontsize="small")
    return axes


def draw_pp(dataset: xr.Dataset, ax: Any) -> "Axes":
    result = result_of("check_ensemble", dataset, ("cumulative", "cumulative_wells"))
    axes = one_panel(ax)
    _envelope(axes, result["cumulative_wells"].values, result["cumulative"])
    diagonal(axes, (0, 1))
    axes.set(
        xlabel="cumulative share, declustered wells",
        ylabel="cumulative share, realizations",
        title=literal(record(dataset).get("primary", "")),
    )
    axes.legend(fontsize="small")
    return axes
