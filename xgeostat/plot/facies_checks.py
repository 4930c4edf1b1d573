"""Pictures that test a facies model: its reliability, what its realizations reproduce, its seismic and its rule."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, listing
from ..facies.seismic import SeismicOptions
from ..facies.seismic_at_wells import at_wells, window_proportions
from ..facies.truncation_rule import Rule, facies_of
from ..models.posterior import BAND
from ..results.categories import Categories
from ..results.variables import REALIZATION
from ..wells.blocked_wells import BlockedWells
from .canvas import class_colours, class_legend, diagonal, one_panel, panels, scatter_points
from .choosing import result_of
from .labels import correlation_note, label, literal, record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Few wells fill no more bins of probability than this, and a bin of fewer cells is mostly chance.
_BINS = 5
_FEWEST_IN_BIN = 5
_SMALL_PANEL_INCHES = (3.3, 2.8)


def _names_and_colours(result: xr.Dataset, dim: str) -> list[tuple[str, Any]]:
    names = [literal(name) for name in result[f"{dim}_name"].values]
    return list(zip(names, class_colours(len(names)), strict=True))


def draw_reliability(dataset: xr.Dataset, ax: Any) -> "Axes":
    result = result_of("cross_validate of facies", dataset, ("probability", "observed")).dropna("sample")
    facies_dim = str(result["probability"].dims[0])
    axes = one_panel(ax)
    for place, (name, colour) in enumerate(_names_and_colours(result, facies_dim)):
        chances = result["probability"].values[place]
        happened = result["observed"].values == result[facies_dim].values[place]
        bins = np.minimum((chances * _BINS).astype(int), _BINS - 1)
        counts = np.bincount(bins)
        shown = counts >= _FEWEST_IN_BIN
        forecast, found = (np.bincount(bins, values)[shown] / counts[shown] for values in (chances, happened))
        axes.plot(forecast, found, color=colour, label=name)
        axes.scatter(forecast, found, s=12 + 200 * counts[shown] / len(chances), color=colour, clip_on=False)
    diagonal(axes, (0, 1))
    axes.set(
        xlabel="probability from the other wells",
        ylabel="share of held-out cells with that facies",
        title=literal(record(dataset).get("primary", "")),
    )
    axes.legend(fontsize="small")
    return axes


def _draw_ranges(axes: "Axes", values: np.ndarray, of_wells: np.ndarray | None, facies: list[tuple[str, Any]]) -> None:
    """``values`` are (realization, facies)."""
    names, colours = zip(*facies, strict=True)
    places = np.arange(len(facies))
    low, middle, high = xr.DataArray(values).quantile(BAND, "dim_0", skipna=False).values
    axes.bar(places, middle, color=colours, yerr=[middle - low, high - middle], capsize=4)
    if of_wells is not None:
        axes.plot(places, of_wells, "o", color="white", markeredgecolor="black", label="wells", zorder=3)
        axes.legend(fontsize="small")
    axes.set_xticks(places, names)


def _draw_layers(axes: "Axes", result: xr.Dataset, facies: list[tuple[str, Any]]) -> None:
    bands = result["layer_proportion"].quantile(BAND, REALIZATION, skipna=False).values.swapaxes(0, 1)
    layers = np.arange(result.sizes["layer"])
    for (name, colour), band, of_wells in zip(facies, bands, result["layer_proportion_wells"].values, strict=True):
        low, middle, high = band
        axes.fill_betweenx(layers, low, high, color=colour, alpha=0.35, linewidth=0)
        axes.plot(middle, layers, color=colour, label=name)
        axes.plot(of_wells, layers, ".", color=colour)
    axes.set(xlim=(0, 1), ylim=(layers[-1] + 0.5, -0.5), xlabel="proportion", ylabel="layer")
    axes.set_title("By layer; dots are the wells")
    axes.legend(fontsize="small")


def _draw_transitions(axes: "Axes", result: xr.Dataset, facies: list[tuple[str, Any]]) -> None:
    found = result["transition"].mean(REALIZATION).values
    # The scale runs beyond 1, so that black figures can be read on the darkest cell.
    axes.imshow(found, cmap="Blues", vmin=0, vmax=1.6)
    for (row, column), of_wells in np.ndenumerate(result["transition_wells"].values):
        axes.text(
            column, row, f"{found[row, column]:.2f}\n({of_wells:.2f})", ha="center", va="center", fontsize="small"
        )
    names = [name for name, _ in facies]
    axes.set_xticks(range(len(names)), names)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="in the next layer", title="Transitions (in the wells)")


def draw_facies_checks(dataset: xr.Dataset, ax: Any) -> np.ndarray:
    result_of("check_ensemble of facies", dataset, ("proportion", "connected"))
    facies = _names_and_colours(dataset, str(dataset["proportion"].dims[1]))
    titles = {
        "proportion": "Proportion",
        "correlation": "Correlation with the seismic",
        "connected": "Joined to a well",
    }
    measures = [name for name in titles if name in dataset]
    by_layer = [_draw_layers, _draw_transitions] if "transition" in dataset else []
    axes = panels(ax, len(measures) + len(by_layer))
    for panel, name in zip(axes, measures, strict=False):
        of_wells = dataset[f"{name}_wells"].values if f"{name}_wells" in dataset else None
        _draw_ranges(panel, dataset[name].values, of_wells, facies)
        panel.set(title=titles[name], ylabel="median, and P10 to P90")
    for panel, draw in zip(axes[len(measures) :], by_layer, strict=True):
        draw(panel, dataset, facies)
    return axes


def draw_well_proportions(
    dataset: xr.Dataset, wells: Any, primary: str, options: SeismicOptions, ax: Any
) -> np.ndarray:
    blocked = BlockedWells.of(dataset, wells, primary, other_facies=options.facies)
    seismic = options.seismic(blocked)
    if seismic is None:
        raise OptionError("This picture needs seismic: name attributes, or give probabilities=.")
    proportions = window_proportions(blocked, seismic.support)
    probabilities = at_wells(blocked, seismic.targets, seismic.names)
    count = len(blocked.facies)
    rows = panels(ax, (len(options.attributes) + 1) * count, columns=count, size=_SMALL_PANEL_INCHES).reshape(-1, count)
    for row, attribute in zip(rows, [*options.attributes, None], strict=True):
        across = probabilities if attribute is None else np.tile(at_wells(blocked, blocked.targets, [attribute]), count)
        for panel, name, x, y in zip(row, blocked.facies.names, across.T, proportions.T, strict=True):
            known = ~np.isnan(x)
            scatter_points(panel, x[known], y[known])
            panel.set(ylabel=f"proportion of {literal(name)}", title=correlation_note(x[known], y[known], "cells"))
            if attribute is None:
                diagonal(panel, (-0.03, 1.03))
            panel.set_xlabel("seismic probability" if attribute is None else label(attribute, dataset[attribute].attrs))
    return rows


def _draw_parts(
    axes: "Axes", rule: Rule, box: np.ndarray, axis: int, shares: np.ndarray, colours: Sequence[Any]
) -> None:
    """``box`` is (corner, axis). Each list cuts it across the direction of the one before."""
    from matplotlib.patches import Rectangle

    cuts = box[0, axis] + np.ptp(box[:, axis]) * np.append(0, rule.cumulative(shares))
    for number, part in enumerate(rule.parts):
        own = box.copy()
        own[:, axis] = cuts[number : number + 2]
        if isinstance(part, Rule):
            _draw_parts(axes, part, own, 1 - axis, shares, colours)
        else:
            width, height = np.ptp(own, axis=0)
            axes.add_patch(Rectangle(tuple(own[0]), width, height, facecolor=colours[part], edgecolor="white"))


def draw_rule(dataset: xr.Dataset, zone: Any, ax: Any) -> "Axes":
    whole = record(dataset)
    zones = whole.get("zones", {})
    if zones and str(zone) not in zones:
        raise OptionError(f"Each zone has its own rule. Choose one of {listing(zones)} with zone=.")
    settings = zones[str(zone)] if zones else whole
    if not settings.get("rule") or whole["primary"] not in dataset:
        raise DataError('No rule is recorded. Call this on the result of simulate_facies(method="truncated_gaussian").')
    classes = Categories.of_flags(dataset[whole["primary"]].attrs)
    rule = Rule.of(settings["rule"], classes)
    shares = np.array([settings["proportions"].get(name, 0.0) for name in classes.names])
    colours = class_colours(len(classes))
    axes = one_panel(ax)
    _draw_parts(axes, rule, np.array([[0.0, 0.0], [1.0, 1.0]]), 0, shares, colours)
    axes.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", xlabel="first Gaussian field, as a probability")
    axes.set(ylabel="the fields of the lists within" if len(rule.lists) > 1 else "", title="Truncation rule")
    shown = sorted(facies_of(rule))
    class_legend(
        axes, [literal(classes.names[one]) for one in shown], literal(whole["primary"]), [colours[one] for one in shown]
    )
    return axes
