"""Axes to draw on, and the marks that several pictures share."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = 3
# Told apart by colour-blind readers too. The first three suit shale, silt and sand.
_CLASS_COLOURS = ("#56636e", "#8fbf9f", "#f6d04d", "#d55e00", "#0072b2", "#cc79a7", "#9ad4f5", "#7a4b22")


def panels(ax: Any, count: int, *, columns: int = _COLUMNS, size: tuple[float, float] = (4.2, 3.5)) -> np.ndarray:
    """A flat array of ``count`` axes: the user's, or those of a new figure."""
    from matplotlib.axes import Axes

    if ax is not None:
        given = np.array(ax, dtype=object).ravel()
        if len(given) != count or not all(isinstance(axes, Axes) for axes in given):
            raise OptionError(
                f"This picture has {count} panel(s), so ax= takes {count} matplotlib Axes, not "
                f"{len(given)} of type {type(given[0] if len(given) else ax).__name__}. Leave ax= out for a new figure."
            )
        return given
    from matplotlib import pyplot
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    columns = min(columns, count)
    rows = -(-count // columns)
    layout = ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08, compress=True)
    figure = pyplot.figure(figsize=(size[0] * columns + 1, size[1] * rows + 0.7), layout=layout)
    return np.array([figure.add_subplot(rows, columns, place + 1) for place in range(count)], dtype=object)


def one_panel(ax: Any) -> "Axes":
    return panels(ax, 1, size=(5.0, 3.9))[0]


def class_colours(count: int) -> list[Any]:
    from matplotlib import colormaps

    if count <= len(_CLASS_COLOURS):
        return list(_CLASS_COLOURS[:count])
    return list(colormaps["turbo"](np.linspace(0, 1, count)))


def class_legend(axes: "Axes", names: list[str], title: str, palette: list[Any] | None = None) -> None:
    from matplotlib.patches import Patch

    patches = [Patch(facecolor=colour) for colour in palette or class_colours(len(names))]
    axes.legend(patches, names, title=title, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)


def diagonal(axes: "Axes", limits: tuple[float, float] | None = None) -> None:
    """Give both axes one scale, and draw the line on which they are equal."""
    low, high = limits or (min(axes.get_xlim()[0], axes.get_ylim()[0]), max(axes.get_xlim()[1], axes.get_ylim()[1]))
    axes.plot([low, high], [low, high], color="black", linestyle="--", linewidth=0.8)
    axes.set(xlim=(low, high), ylim=(low, high), aspect="equal")


def cloud(axes: "Axes", x: np.ndarray, y: np.ndarray) -> None:
    """Points that grow smaller and fainter with their number, so that a dense cloud keeps its shape."""
    crowd = max(len(x) / 100, 1.0)
    size, alpha = max(28 / crowd**0.5, 3), max(crowd**-0.35, 0.05)
    axes.scatter(x, y, s=size, alpha=alpha, linewidths=0, rasterized=crowd > 50)
