"""Experimental variograms with their model, and variogram maps."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError
from ..models.model import Model, select
from ..models.structures import Structure
from .canvas import one_panel, panels
from .choosing import check_selected, result_of
from .labels import distance_label, label, literal, record, selection

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MATRIX = ("variable", "other_variable")
# The others tell the tail's variable from the head's, so both triangles of their matrix are drawn.
_SYMMETRIC = ("classical", "cressie_hawkins", "multiphase")
_SPACES = {"normal_score": "model, in normal scores", "logarithm": "model, in logarithms"}


def _short(count: int) -> str:
    if count < 1000:
        return str(count)
    value, suffix = (count / 1e3, "k") if count < 999_500 else (count / 1e6, "M")
    return f"{value:.{int(value < 9.95)}f}{suffix}"


def _direction(curve: xr.Dataset, along_well: bool) -> tuple[float, float, str]:
    """Azimuth (NaN for any), dip, and their description."""
    azimuth, dip = (float(curve[name]) if name in curve.coords else np.nan for name in ("azimuth", "dip"))
    if abs(dip) == 90:
        return 0.0, dip, "vertical"
    if np.isnan(azimuth) and np.isnan(dip):
        return (0.0, 90.0, "along the wells") if along_well else (azimuth, 0.0, "all directions")
    dip = float(np.nan_to_num(dip))
    if np.isnan(azimuth):
        return azimuth, dip, f"dip {dip:g}°" if dip else "horizontal"
    return azimuth, dip, f"azimuth {azimuth:g}°" + (f", dip {dip:g}°" if dip else "")


def _modelled(model: Model, estimator: str, lags: np.ndarray, azimuth: float, dip: float) -> np.ndarray:
    """(lag, variable, variable). Pairs of any azimuth are matched by the model's mean over azimuths."""
    size = len(model.variables or ())
    azimuths = np.arange(0.0, 360.0, 10.0) if np.isnan(azimuth) else [azimuth]
    gamma = np.mean([model.variogram(lags, azimuth=angle, dip=dip) for angle in azimuths], axis=0)
    gamma = gamma.reshape(len(lags), size, size)
    if estimator in _SYMMETRIC:
        return gamma
    sill = np.atleast_2d(model.sill)
    return (sill - gamma) / (np.sqrt(np.outer(np.diag(sill), np.diag(sill))) if estimator == "correlogram" else 1.0)


def _as_matrix(dataset: xr.Dataset) -> xr.Dataset:
    """The result along variable, other_variable and lag, however many variables it has."""
    if "lag_x" in dataset.dims:
        raise DataError("This is a variogram map. Draw it with plot.variogram_map.")
    result = result_of("variogram", dataset, ("gamma", "pairs", "distance", "lag"))
    only = (record(dataset).get("variables") or ["value"])[0]
    for dim in _MATRIX:
        if dim not in result.dims:
            result = result.expand_dims(dim if dim in result.coords else {dim: [only]})
    check_selected(result["gamma"], (*_MATRIX, "azimuth", "direction", "lag"))
    if not result["pairs"].any():
        raise DataError("This variogram has no pairs at any lag. Widen its bins= or its tolerance=.")
    return result


def draw_variogram(dataset: xr.Dataset, model: Model | Structure | None, ax: Any) -> np.ndarray:
    result, settings = _as_matrix(dataset), record(dataset)
    estimator, (rows, columns) = settings.get("estimator", "classical"), (result[dim].values for dim in _MATRIX)
    names = list(dict.fromkeys([*rows, *columns]))
    if model is not None and estimator == "pseudo_cross":
        raise OptionError('A model gives no pseudo-cross variogram. Omit model=, or use estimator="classical".')
    chosen = None if model is None else select(model, names)
    triangle = estimator in _SYMMETRIC and np.array_equal(rows, columns)
    along = next((dim for dim in ("azimuth", "direction") if dim in result.dims), None)
    longest = 1.05 * float(result["distance"].max())
    # The first lag is just above zero, so that the curve starts at the nugget.
    lags = np.linspace(1e-6, 1, 200) * longest
    size = (5.4, 3.7) if len(names) == 1 else (4.2, 3.0)
    axes = panels(ax, len(rows) * len(columns), columns=len(columns), size=size).reshape(len(rows), len(columns))
    for (i, j), panel in np.ndenumerate(axes):
        if triangle and j > i:
            panel.set_axis_off()
            continue
        cell, direct = result.isel(variable=i, other_variable=j), rows[i] == columns[j]
        curves = [cell] if along is None else [cell.isel({along: k}) for k in range(cell.sizes[along])]
        for k, curve in enumerate(curves):
            azimuth, dip, described = _direction(curve, settings.get("along_well", False))
            _draw_points(panel, curve, f"C{k}", described)
            if chosen is not None:
                matrices = _modelled(chosen, estimator, lags, azimuth, dip)
                line = matrices[:, names.index(rows[i]), names.index(columns[j])]
                panel.plot(lags, line, color=f"C{k}", linewidth=1.3, gid="model")
        if chosen is not None:
            colour = "C0" if len(curves) == 1 else "black"
            panel.plot([], [], color=colour, linewidth=1.3, label=_SPACES.get(chosen.space or "", "model"))
        panel.axhline(0, color="grey", linewidth=0.6)
        panel.margins(y=0.1)
        measure = cell["gamma"].attrs
        panel.set(
            xlim=(0, longest),
            xlabel=distance_label("distance", cell["distance"].attrs),
            ylabel=label(("" if direct else "cross ") + measure.get("long_name", "semivariance"), measure),
            title=literal(rows[i] if direct else f"{rows[i]} with {columns[j]}"),
        )
        if direct and estimator in _SYMMETRIC:
            panel.set_ylim(bottom=0)
    axes[0, 0].legend(title="numbers count pairs", fontsize="small", title_fontsize="small")
    return axes


def _draw_points(axes: "Axes", curve: xr.Dataset, colour: str, name: str) -> None:
    filled = curve.isel(lag=np.flatnonzero(np.isfinite(curve["gamma"].values)))
    distances, gammas = filled["distance"].values, filled["gamma"].values
    axes.plot(distances, gammas, "o", color=colour, markersize=4, label=name, gid="experimental")
    for distance, gamma, count in zip(distances, gammas, filled["pairs"].values, strict=True):
        style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "fontsize": 6.5, "color": colour}
        axes.annotate(_short(int(count)), (distance, gamma), (0, 4), **style)


def draw_variogram_map(dataset: xr.Dataset, ax: Any) -> "Axes":
    gamma = result_of("variogram_map", dataset, ("gamma", "lag_x", "lag_y"))["gamma"].squeeze()
    lags = [dim for dim in ("lag_z", "lag_y", "lag_x") if dim in gamma.dims]
    if len(lags) != 2:
        raise DataError(
            f"A picture needs two axes of lags, and this has {len(lags)}. In 3-D select a plane, as in "
            "ds.sel(lag_z=0); otherwise raise max_lag=."
        )
    check_selected(gamma, lags)
    up, across = (gamma[dim] for dim in lags)
    axes = one_panel(ax)
    mesh = axes.pcolormesh(across.values, up.values, gamma.transpose(*lags).values, shading="nearest", rasterized=True)
    names = [] if "variable" in gamma.coords else record(dataset).get("variables", [])
    axes.set(
        xlabel=distance_label(f"lag along {lags[1][-1]}", across.attrs),
        ylabel=distance_label(f"lag along {lags[0][-1]}", up.attrs),
        title=", ".join(filter(None, [*map(literal, names), selection(gamma)])),
        aspect="auto" if "lag_z" in lags else "equal",
    )
    axes.figure.colorbar(mesh, ax=axes, label=label(gamma.attrs.get("long_name", "semivariance"), gamma.attrs))
    return axes
