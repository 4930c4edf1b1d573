"""Axes to draw on, and the marks that several pictures share."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Three panels of this size, in inches, fit across a notebook.
_COLUMNS = 3
_PANEL_INCHES = (4.2, 3.5)
_SINGLE_PANEL_INCHES = (5.0, 3.9)
# Beyond the panels, for a colour bar and the labels.
_MARGIN_INCHES = (1, 0.7)
_PADDING_INCHES = 0.08
# Up to so many points of a scatter are drawn at full size, and opaque.
_FEW_POINTS = 100
# With more, the points become pixels in a vector file, which would otherwise be slow to open.
_MOST_VECTOR_POINTS = 5000
# Told apart by colour-blind readers too. The first three suit shale, silt and sand.
_CLASS_COLOURS = ("#56636e", "#8fbf9f", "#f6d04d", "#d55e00", "#0072b2", "#cc79a7", "#9ad4f5", "#7a4b22")


def panels(ax: Any, count: int, *, columns: int = _COLUMNS, size: tuple[float, float] = _PANEL_INCHES) -> np.ndarray:
    """A flat array of ``count`` axes: the user's, or those of a new figure."""
    if ax is not None:
        return _given_panels(ax, count)
    from matplotlib import pyplot
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    columns = min(columns, count)
    rows = -(-count // columns)
    inches = np.multiply(size, (columns, rows)) + _MARGIN_INCHES
    engine = ConstrainedLayoutEngine(h_pad=_PADDING_INCHES, w_pad=_PADDING_INCHES, compress=True)
    figure = pyplot.figure(figsize=tuple(inches), layout=engine)
    return np.array([figure.add_subplot(rows, columns, place + 1) for place in range(count)], dtype=object)


def _given_panels(ax: Any, count: int) -> np.ndarray:
    from matplotlib.axes import Axes

    given = np.array(ax, dtype=object).ravel()
    if len(given) != count or not all(isinstance(axes, Axes) for axes in given):
        example = given[0] if len(given) else ax
        raise OptionError(
            f"This picture has {count} panel(s), so ax= takes {count} matplotlib Axes, not "
            f"{len(given)} of type {type(example).__name__}. Leave ax= out for a new figure."
        )
    return given


def one_panel(ax: Any) -> "Axes":
    return panels(ax, 1, size=_SINGLE_PANEL_INCHES)[0]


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
    left, right = axes.get_xlim()
    bottom, top = axes.get_ylim()
    low, high = limits or (min(left, bottom), max(right, top))
    axes.plot([low, high], [low, high], color="black", linestyle="--", linewidth=0.8)
    axes.set(xlim=(low, high), ylim=(low, high), aspect="equal")


def scatter_points(axes: "Axes", x: np.ndarray, y: np.ndarray) -> None:
    """Points that grow smaller and fainter with their number, so that a dense scatter keeps its shape."""
    crowding = max(len(x) / _FEW_POINTS, 1.0)
    # Each has a floor at which a lone point can still be seen.
    area = max(28 / crowding**0.5, 3)
    opacity = max(crowding**-0.35, 0.05)
    axes.scatter(x, y, s=area, alpha=opacity, linewidths=0, rasterized=len(x) > _MOST_VECTOR_POINTS)
