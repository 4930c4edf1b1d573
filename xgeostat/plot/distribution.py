"""The distribution of a variable at one place."""

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, suggestion
from ..execution.running import computed
from ..grids.targets import Targets
from ..results.variables import REALIZATION
from .canvas import one_panel
from .choosing import check_selected
from .labels import label, record, selection

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# What may describe a variable's distribution: the suffix of its name, and the dimension that it lies along.
_SOURCES = {"": REALIZATION, "_quantile": "quantile", "_exceedance": "threshold"}


def _nearest_node(dataset: xr.Dataset, at: Any) -> xr.Dataset:
    try:
        coordinates = [at[axis] for axis in "xyz"[: len(at)]] if isinstance(at, Mapping) else at
        place = np.array(coordinates, float)
    except (KeyError, TypeError, ValueError):
        place = np.empty(0)
    targets = Targets.of(dataset, wells_have_z=place.size == 3)
    if place.shape != (targets.dimension,) or not np.isfinite(place).all():
        raise OptionError(f"at= takes one place as ({', '.join('xyz'[: targets.dimension])}), not {at!r}.")
    (index,), (inside,) = targets.grid.locate(np.append(place, 0.0)[None, :3])
    if not inside:
        raise OptionError(f"at={at!r} lies off the targets. Give a place among them.")
    return dataset.set_coords(targets.names).isel(dict(zip(targets.dims, index, strict=True)))


def _sources(dataset: xr.Dataset, name: str) -> dict[str, str]:
    """The variables that describe this one's distribution, by the dimension that they do it along."""
    candidates = {dim: name + suffix for suffix, dim in _SOURCES.items()}
    return {dim: key for dim, key in candidates.items() if key in dataset.data_vars and dim in dataset[key].dims}


def _described_variable(dataset: xr.Dataset, variable: str | None) -> str:
    stems = [str(key).removesuffix(suffix) for key, suffix in itertools.product(dataset.data_vars, _SOURCES)]
    available = [stem for stem in dict.fromkeys(stems) if _sources(dataset, stem)]
    if not available:
        raise DataError(
            "This Dataset holds no distribution. Call this plot on an ensemble, or on a result made with quantiles= "
            "or thresholds=."
        )
    default = available[0] if len(available) == 1 else record(dataset).get("primary")
    name = variable or default
    if name is None or name not in available:
        raise DataError(f"Name a variable that has a distribution, not {variable!r}. {suggestion(name, available)}")
    if name in dataset and "flag_values" in dataset[name].attrs:
        raise DataError(f"{name!r} holds facies, which have no order. Use summarize for their probabilities.")
    return name


def draw_distribution(dataset: xr.Dataset, variable: str | None, *, at: Any, ax: Any) -> "Axes":
    name = _described_variable(dataset, variable)
    node = dataset if at is None else _nearest_node(dataset, at)
    sources = _sources(dataset, name)
    for dim, key in sources.items():
        if at is None and node[key].ndim > 1:
            raise OptionError(f"{name!r} has a distribution at each target. Choose one with at=(x, y).")
        check_selected(node[key], [dim])
    mean_keys = [key for key in (name, f"{name}_mean") if key in node and not node[key].ndim]
    node = cast(xr.Dataset, computed(node[[*sources.values(), *mean_keys]]))
    if any(node[key].isnull().any() for key in sources.values()):
        raise DataError(f"{name!r} is NaN at this place, which is masked or out of reach. Choose another.")

    axes = one_panel(ax)
    if REALIZATION in sources:
        _draw_realizations(axes, node[name].values)
        shown = node[name].attrs.get("long_name", name)
    else:
        _draw_local_distribution(axes, node, sources)
        shown = name
        if mean_keys:
            _mark_mean(axes, float(node[mean_keys[0]]))
    attrs = next((node[key].attrs for key in (name, f"{name}_quantile", *mean_keys) if key in node), {})
    axes.set(ylim=(0, 1), xlabel=label(shown, attrs), ylabel="probability of at most this value", title=selection(node))
    axes.legend(fontsize="small")
    return axes


def _draw_realizations(axes: "Axes", values: np.ndarray) -> None:
    """A step at each value."""
    ordered = np.sort(values)
    shares = np.arange(len(ordered) + 1) / len(ordered)
    axes.step(np.append(ordered[0], ordered), shares, where="post", label=f"{len(ordered)} realizations")
    _mark_mean(axes, ordered.mean())


def _draw_local_distribution(axes: "Axes", node: xr.Dataset, sources: Mapping[str, str]) -> None:
    """Quantiles and exceedance probabilities are points on one curve."""
    points: list[tuple[float, float]] = []
    if "quantile" in sources:
        points += zip(node[sources["quantile"]].values, node["quantile"].values, strict=True)
    if "threshold" in sources:
        points += zip(node["threshold"].values, 1 - node[sources["threshold"]].values, strict=True)
    values, probabilities = np.array(sorted(points)).T
    axes.plot(values, probabilities, "o-", markersize=4, clip_on=False, label="local distribution")


def _mark_mean(axes: "Axes", mean: float) -> None:
    axes.axvline(mean, color="black", linestyle="--", linewidth=0.8, label=f"mean {mean:.4g}")
