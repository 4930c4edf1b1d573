"""The table of facies proportions by class of the attributes."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..errors import DataError
from .canvas import class_colours, class_legend, one_panel, panels
from .choosing import check_selected, result_of
from .labels import label, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A limit is shown to at least the first number of digits, and the second tells any two doubles apart.
_FEWEST_DIGITS = 4
_MOST_DIGITS = 17


def draw_calibration(dataset: xr.Dataset, ax: Any) -> np.ndarray:
    result = result_of("calibrate_facies", dataset, ("table", "count"))
    class_dims = [str(dim) for dim in result["count"].dims]
    facies_dims = [dim for dim in result["table"].dims if dim not in class_dims]
    if not class_dims or len(facies_dims) != 1:
        raise DataError("The picture needs every facies and the classes of an attribute. Select less of the table.")
    check_selected(result["count"], class_dims[:2])
    (facies_dim,) = facies_dims
    table = result["table"].transpose(*class_dims, facies_dim)
    counts = result["count"].values
    names = [literal(name) for name in table[f"{facies_dim}_name"].values]
    if len(class_dims) == 1:
        panel = one_panel(ax)
        _draw_bars(panel, table, counts, names)
        return np.array([panel], dtype=object)
    axes = panels(ax, len(names))
    _draw_images(axes, table, counts, names)
    return axes


def _draw_bars(axes: "Axes", table: xr.DataArray, counts: np.ndarray, names: list[str]) -> None:
    """For one attribute: a stacked bar for each class."""
    class_dim, facies_dim = table.dims
    places = np.arange(len(counts))
    by_facies = table.values.T
    for shares, tops, colour in zip(by_facies, by_facies.cumsum(axis=0), class_colours(len(names)), strict=True):
        axes.bar(places, shares, width=1, bottom=tops - shares, color=colour, edgecolor="white", linewidth=0.6)
    for place, count in enumerate(counts):
        axes.text(place, 1.01, str(count), ha="center", va="bottom", fontsize="small")
    _mark_limits(axes.xaxis, table, str(class_dim))
    axes.tick_params(axis="x", labelrotation=45)
    axes.set(xlim=(-0.5, len(counts) - 0.5), ylim=(0, 1), ylabel="proportion")
    axes.set_title("well cells in each class", fontsize="small", pad=16)
    class_legend(axes, names, literal(facies_dim))


def _draw_images(axes: np.ndarray, table: xr.DataArray, counts: np.ndarray, names: list[str]) -> None:
    """For two attributes: a panel for each facies."""
    across, up, _ = map(str, table.dims)
    for panel, name, shares in zip(axes, names, table.values.T, strict=True):
        image = panel.imshow(shares, origin="lower", aspect="auto", cmap="cividis", vmin=0, vmax=1)
        for (column, row), count in np.ndenumerate(counts):
            legible = "black" if shares[row, column] > 0.5 else "white"
            panel.text(column, row, str(count), ha="center", va="center", color=legible, fontsize="small")
        _mark_limits(panel.xaxis, table, across)
        _mark_limits(panel.yaxis, table, up)
        panel.set_title(name)
    axes[0].figure.colorbar(image, ax=list(axes), label="proportion (numbers count well cells)")


def _mark_limits(axis: Any, table: xr.DataArray, dim: str) -> None:
    """Classes are drawn equally wide, with their limits on the ticks between them."""
    name = dim.removesuffix("_class")
    limits = table[f"{name}_upper"]
    inner = limits.values[:-1]
    digits = _digits_to_tell_apart(inner)
    rounded = [float(f"{limit:.{digits}g}") for limit in inner]
    # With room for more digits than it has, 12,340 is written out, and not as 1.234e+04.
    axis.set_ticks(np.arange(len(inner)) + 0.5, [f"{limit:.{digits + 4}g}" for limit in rounded])
    axis.set_label_text(label(f"class limits of {name}", limits.attrs))


def _digits_to_tell_apart(limits: np.ndarray) -> int:
    for digits in range(_FEWEST_DIGITS, _MOST_DIGITS):
        if len({f"{limit:.{digits}g}" for limit in limits}) == len(limits):
            return digits
    return _MOST_DIGITS
