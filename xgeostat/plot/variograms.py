"""Experimental variograms with their model, and variogram maps."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError
from ..models.model import Model, Structure, select
from .canvas import one_panel, panels
from .choosing import check_selected, result_of
from .labels import distance_label, label, literal, record, selection

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MATRIX = ("variable", "other_variable")
# The others tell the tail's variable from the head's, so both triangles of their matrix are drawn.
_SYMMETRIC = ("classical", "cressie_hawkins", "multiphase")
_SPACES = {"normal_score": "model, in normal scores", "logarithm": "model, in logarithms"}
# As shares of the axis. The first is just above zero, so that a model's curve starts at its nugget.
_MODEL_LAGS = np.linspace(1e-6, 1, 200)
# The axis runs a little beyond the last point, to leave room for its count.
_OVERHANG = 1.05
# Pairs of any azimuth are matched by the model's mean over these.
_ALL_AZIMUTHS = np.arange(0.0, 360.0, 10.0)
_SINGLE_PANEL_INCHES = (5.4, 3.7)
_MATRIX_PANEL_INCHES = (4.2, 3.0)


def _short(count: int) -> str:
    """As in 950, 1.2k, 34k or 5.6M."""
    if count < 1000:
        return str(count)
    # Each limit is where rounding would give another digit.
    scale, suffix = (1e3, "k") if count < 999_500 else (1e6, "M")
    value = count / scale
    decimals = 1 if value < 9.95 else 0
    return f"{value:.{decimals}f}{suffix}"


class _Direction(NamedTuple):
    azimuth: float  # NaN for any
    dip: float
    description: str


def _direction(curve: xr.Dataset, along_well: bool) -> _Direction:
    azimuth = float(curve.coords.get("azimuth", np.nan))
    dip = float(curve.coords.get("dip", np.nan))
    if abs(dip) == 90:
        return _Direction(0.0, dip, "vertical")
    if np.isnan(azimuth) and np.isnan(dip):
        if along_well:
            return _Direction(0.0, 90.0, "along the wells")
        return _Direction(azimuth, 0.0, "all directions")
    dip = float(np.nan_to_num(dip))
    words = []
    if not np.isnan(azimuth):
        words.append(f"azimuth {azimuth:g}°")
    if dip:
        words.append(f"dip {dip:g}°")
    return _Direction(azimuth, dip, ", ".join(words) or "horizontal")


def _modelled(model: Model, estimator: str, lags: np.ndarray, direction: _Direction) -> np.ndarray:
    """What the estimator would measure under the model: (lag, variable, variable)."""
    size = len(model.variables or ())
    azimuths = _ALL_AZIMUTHS if np.isnan(direction.azimuth) else [direction.azimuth]
    by_azimuth = [model.variogram(lags, azimuth=azimuth, dip=direction.dip) for azimuth in azimuths]
    gamma = np.mean(by_azimuth, axis=0).reshape(len(lags), size, size)
    if estimator in _SYMMETRIC:
        return gamma
    sill = np.atleast_2d(model.sill)
    covariance = sill - gamma
    if estimator == "correlogram":
        return covariance / np.sqrt(np.outer(np.diag(sill), np.diag(sill)))
    return covariance


def _as_matrix(dataset: xr.Dataset) -> xr.Dataset:
    """The result along variable, other_variable and lag, however many variables it has."""
    if "lag_x" in dataset.dims:
        raise DataError("This is a variogram map. Draw it with plot.variogram_map.")
    result = result_of("variogram", dataset, ("gamma", "pairs", "distance", "lag"))
    only, *_ = record(dataset).get("variables") or ["value"]
    for dim in _MATRIX:
        if dim not in result.dims:
            result = result.expand_dims(dim if dim in result.coords else {dim: [only]})
    check_selected(result["gamma"], (*_MATRIX, "azimuth", "direction", "lag"))
    if not result["pairs"].any():
        raise DataError("This variogram has no pairs at any lag. Widen its bins= or its tolerance=.")
    return result


def draw_variogram(dataset: xr.Dataset, *, model: Model | Structure | None, ax: Any) -> np.ndarray:
    result = _as_matrix(dataset)
    settings = record(dataset)
    estimator = settings.get("estimator", "classical")
    rows, columns = (result[dim].values for dim in _MATRIX)
    names = list(dict.fromkeys([*rows, *columns]))
    if model is not None and estimator == "pseudo_cross":
        raise OptionError('A model gives no pseudo-cross variogram. Omit model=, or use estimator="classical".')
    matrix = _VariogramMatrix(
        names=names,
        model=None if model is None else select(model, names),
        estimator=estimator,
        along_well=settings.get("along_well", False),
        longest=_OVERHANG * float(result["distance"].max()),
    )
    size = _SINGLE_PANEL_INCHES if len(names) == 1 else _MATRIX_PANEL_INCHES
    axes = panels(ax, len(rows) * len(columns), columns=len(columns), size=size).reshape(len(rows), len(columns))
    lower_triangle = estimator in _SYMMETRIC and np.array_equal(rows, columns)
    for (row, column), panel in np.ndenumerate(axes):
        if lower_triangle and column > row:
            panel.set_axis_off()
        else:
            matrix.draw(panel, result.isel(variable=row, other_variable=column))
    axes[0, 0].legend(title="numbers count pairs", fontsize="small", title_fontsize="small")
    return axes


@dataclass(frozen=True, kw_only=True)
class _VariogramMatrix:
    """What the panels of direct and cross variograms share."""

    names: list[str]
    model: Model | None  # of those variables
    estimator: str
    along_well: bool
    longest: float  # where the axis of distance ends

    def draw(self, axes: "Axes", result: xr.Dataset) -> None:
        """The panel of one pair of variables."""
        tail, head = (result[dim].item() for dim in _MATRIX)
        curves = _by_direction(result)
        lags = _MODEL_LAGS * self.longest
        for number, curve in enumerate(curves):
            colour = f"C{number}"
            direction = _direction(curve, self.along_well)
            _draw_points(axes, curve, colour, direction.description)
            if self.model is not None:
                modelled = _modelled(self.model, self.estimator, lags, direction)
                line = modelled[:, self.names.index(tail), self.names.index(head)]
                axes.plot(lags, line, color=colour, linewidth=1.3, gid="model")
        if self.model is not None:
            # One entry in the legend stands for the curves of all directions.
            entry = _SPACES.get(self.model.space or "", "model")
            axes.plot([], [], color="C0" if len(curves) == 1 else "black", linewidth=1.3, label=entry)
        axes.axhline(0, color="grey", linewidth=0.6)
        axes.margins(y=0.1)
        attrs = result["gamma"].attrs
        measure = attrs.get("long_name", "semivariance")
        direct = tail == head
        axes.set(
            xlim=(0, self.longest),
            xlabel=distance_label("distance", result["distance"].attrs),
            ylabel=label(measure if direct else f"cross {measure}", attrs),
            title=literal(tail if direct else f"{tail} with {head}"),
        )
        if direct and self.estimator in _SYMMETRIC:
            axes.set_ylim(bottom=0)


def _by_direction(result: xr.Dataset) -> list[xr.Dataset]:
    for dim in ("azimuth", "direction"):
        if dim in result.dims:
            return [result.isel({dim: place}) for place in range(result.sizes[dim])]
    return [result]


def _draw_points(axes: "Axes", curve: xr.Dataset, colour: str, name: str) -> None:
    """Each with its number of pairs above it."""
    filled = curve.isel(lag=np.flatnonzero(np.isfinite(curve["gamma"].values)))
    distances = filled["distance"].values
    gammas = filled["gamma"].values
    axes.plot(distances, gammas, "o", color=colour, markersize=4, label=name, gid="experimental")
    style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "fontsize": 6.5, "color": colour}
    for distance, gamma, count in zip(distances, gammas, filled["pairs"].values, strict=True):
        axes.annotate(_short(int(count)), xy=(distance, gamma), xytext=(0, 4), **style)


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
        xlabel=distance_label(f"lag along {str(across.name).removeprefix('lag_')}", across.attrs),
        ylabel=distance_label(f"lag along {str(up.name).removeprefix('lag_')}", up.attrs),
        title=", ".join(filter(None, [*map(literal, names), selection(gamma)])),
        aspect="auto" if "lag_z" in lags else "equal",
    )
    axes.figure.colorbar(mesh, ax=axes, label=label(gamma.attrs.get("long_name", "semivariance"), gamma.attrs))
    return axes
