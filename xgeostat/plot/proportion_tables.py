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


def _mark_limits(axis: Any, table: xr.DataArray, dim: str) -> None:
    """Classes are drawn equally wide, with their limits on the ticks between them."""
    name = dim.removesuffix("_class")
    limits = table[f"{name}_upper"]
    inner = limits.values[:-1]
    # Enough digits to tell neighbouring limits apart.
    digits = next((n for n in range(4, 17) if len({f"{limit:.{n}g}" for limit in inner}) == len(inner)), 17)
    axis.set_ticks(np.arange(len(inner)) + 0.5, [f"{float(f'{limit:.{digits}g}'):.{digits + 4}g}" for limit in inner])
    axis.set_label_text(label(f"class limits of {name}", limits.attrs))


def _draw_bars(axes: "Axes", table: xr.DataArray, counts: np.ndarray, names: list[str]) -> None:
    places, shares = np.arange(len(counts)), table.values
    for share, top, colour in zip(shares.T, shares.cumsum(axis=1).T, class_colours(len(names)), strict=True):
        axes.bar(places, share, 1, top - share, color=colour, edgecolor="white", linewidth=0.6)
    for place, count in enumerate(counts):
        axes.text(place, 1.01, str(count), ha="center", va="bottom", fontsize="small")
    _mark_limits(axes.xaxis, table, str(table.dims[0]))
    axes.tick_params(axis="x", labelrotation=45)
    axes.set(xlim=(-0.5, len(counts) - 0.5), ylim=(0, 1), ylabel="proportion")
    axes.set_title("well cells in each class", fontsize="small", pad=16)
    class_legend(axes, names, literal(table.dims[-1]))


def draw_calibration(dataset: xr.Dataset, ax: Any) -> np.ndarray:
    result = result_of("calibrate_facies", dataset, ("table", "count"))
    dims = [str(dim) for dim in result["count"].dims]
    facies = [dim for dim in result["table"].dims if dim not in dims]
    if not dims or len(facies) != 1:
        raise DataError("The picture needs every facies and the classes of an attribute. Select less of the table.")
    check_selected(result["count"], dims[:2])
    table, counts = result["table"].transpose(*dims, *facies), result["count"].values
    names = [literal(name) for name in table[f"{facies[0]}_name"].values]
    if len(dims) == 1:
        axes = np.array([one_panel(ax)], dtype=object)
        _draw_bars(axes[0], table, counts, names)
        return axes
    axes = panels(ax, len(names))
    for panel, name, shares in zip(axes, names, table.values.T, strict=True):
        image = panel.imshow(shares, origin="lower", aspect="auto", cmap="cividis", vmin=0, vmax=1)
        for (i, j), count in np.ndenumerate(counts):
            colour = "black" if shares[j, i] > 0.5 else "white"
            panel.text(i, j, str(count), ha="center", va="center", color=colour, fontsize="small")
        _mark_limits(panel.xaxis, table, dims[0])
        _mark_limits(panel.yaxis, table, dims[1])
        panel.set_title(name)
    axes[0].figure.colorbar(image, ax=list(axes), label="proportion (numbers count well cells)")
    return axes
