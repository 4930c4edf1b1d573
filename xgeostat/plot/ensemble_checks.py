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


def _draw_along_axis(panel: "Axes", along: xr.Dataset, measure: str, title: str) -> None:
    distances = along["distance"]
    _envelope(panel, distances.values, along["gamma"])
    if "gamma_model" in along:
        panel.plot(distances.values, along["gamma_model"].values, "--", color="black", label="model")
    if "gamma_wells" in along:
        panel.plot(distances.values, along["gamma_wells"].values, ".", color="C1", label="wells")
    panel.set(
        xlim=(0, None),
        ylim=(0, None),
        xlabel=distance_label(f"distance along {along['axis'].item()}", distances.attrs),
        ylabel=label(measure, along["gamma"].attrs),
        title=literal(title),
    )


def draw_variogram_envelope(dataset: xr.Dataset, ax: Any) -> np.ndarray:
    names = ["gamma", "distance", "axis", *(name for name in ("gamma_model", "gamma_wells") if name in dataset)]
    result = result_of("check_ensemble", dataset, names)
    if "axis" not in result.dims:
        result = result.expand_dims("axis")
    settings = record(dataset)
    primary = settings.get("primary") or next((str(dim) for dim in result.dims if f"{dim}_name" in result.coords), "")
    measure = "semivariance of normal scores" if settings.get("transform") else "semivariance"
    rows = {primary: result}
    if f"{primary}_name" in result.coords:
        measure = "indicator variogram over its sill"
        result = result if primary in result.dims else result.expand_dims(primary)
        facies = np.atleast_1d(result[f"{primary}_name"].values)
        rows = {name: result.isel({primary: place}) for place, name in enumerate(facies)}
    axes = panels(ax, len(rows) * result.sizes["axis"], columns=result.sizes["axis"])
    for row, (title, of_row) in zip(axes.reshape(len(rows), -1), rows.items(), strict=True):
        for place, panel in enumerate(row):
            _draw_along_axis(panel, of_row.isel(axis=place), measure, title)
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


def draw_normality(dataset: xr.Dataset, ax: Any) -> np.ndarray:
    result = result_of("check_normality", dataset, ("indicator_gamma", "indicator_gamma_normal", "distance", "cutoff"))
    axes = panels(ax, result.sizes["quartile"])
    distances = result["distance"]
    for place, panel in enumerate(axes):
        at = result.isel(quartile=place)
        panel.plot(distances.values, at["indicator_gamma"].values, "o", label="wells")
        panel.plot(
            distances.values, at["indicator_gamma_normal"].values, "--", color="black", label="if bivariate normal"
        )
        panel.set(
            xlim=(0, None),
            ylim=(0, None),
            xlabel=distance_label("distance", distances.attrs),
            ylabel="indicator variogram",
            title=literal(f"{record(dataset).get('primary', '')} up to {at['cutoff'].item():.4g}"),
        )
    axes[0].legend(fontsize="small")
    return axes
