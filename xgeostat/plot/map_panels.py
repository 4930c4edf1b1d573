"""Maps and sections of one variable or of several realizations, with the wells on the same colour scale."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..ensembles.summaries import ensemble_names
from ..errors import DataError, OptionError, check_count, listing, suggestion
from ..execution.running import computed
from ..inputs.codes import holds_codes
from ..inputs.coordinates import check_not_infinite, numbers
from ..inputs.frames import check_same_frame
from ..results.categories import Categories
from ..results.variables import REALIZATION
from ..wells.table import WellTable, checked_column
from .canvas import class_colours, class_legend, one_panel, panels
from .labels import label, literal, selection
from .posting import Posts, check_units, matching_column
from .slices import Slice, located_variable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANELS = 6
_SPREADS, _CHANCES = ("_variance", "_std", "_entropy"), ("_exceedance", "_probability")


class Scale(NamedTuple):
    """The user's choice of colours."""

    cmap: Any = None
    vmin: float | None = None
    vmax: float | None = None
    classes: Mapping[str, Any] | None = None  # by facies

    def palette(self, classes: Categories) -> list[Any]:
        from matplotlib.colors import is_color_like

        names = classes.names
        if not isinstance(self.classes, Mapping | None):
            raise OptionError(
                f'colors= takes a colour by facies, as in {{{names[0]!r}: "gold"}}, not {self.classes!r}.'
            )
        chosen = class_colours(len(classes))
        for key, colour in (self.classes or {}).items():
            if (place := classes.find(key)) is None:
                raise OptionError(f"colors= names {key!r}, which is no facies here. {suggestion(key, names)}")
            if not is_color_like(colour):
                raise OptionError(f"colors= gives {key!r} {colour!r}, which is no matplotlib colour.")
            chosen[place] = colour
        return chosen

    def fitted(self, name: str, values: np.ndarray) -> tuple[dict[str, Any], str]:
        """Colours for all these values, and the ends of the bar that need an arrow because values lie beyond."""
        from matplotlib.colors import Normalize

        low, high = np.nanmin(values), np.nanmax(values)
        chance = name.endswith(_CHANCES) and low >= 0 and high <= 1
        vmin = (0.0 if chance else low) if self.vmin is None else self.vmin
        vmax = (1.0 if chance else high) if self.vmax is None else self.vmax
        if vmin > vmax:
            raise OptionError(
                f"The colour scale would run from {vmin:g} down to {vmax:g}. Give vmin= below vmax=; "
                f"{name!r} runs from {low:g} to {high:g}."
            )
        usual = "cividis" if chance else "magma" if name.endswith(_SPREADS) else "viridis"
        arrows = ("neither", "min", "max", "both")[int(low < vmin) + 2 * int(high > vmax)]
        return {"cmap": self.cmap or usual, "norm": Normalize(vmin, vmax)}, arrows


def _as_classes(stack: xr.DataArray, logged: xr.DataArray | None) -> tuple[Categories, np.ndarray, np.ndarray | None]:
    """The facies, and the place among them of each cell and each row of the wells."""
    if logged is None:
        return *Categories.of_values(stack), None
    rows, labels = pd.factorize(logged.values)
    named = [key if str(key).strip() else None for key in labels.tolist()]
    classes, cells = Categories.of_values(stack, named)
    keys = [key for key in named if key is not None]
    found = dict(zip(keys, classes.match(keys), strict=True)) if "flag_values" not in logged.attrs else {}
    found |= {key: classes.place(key, f"The wells' {logged.name!r}") for key in keys if found.get(key) is None}
    places = [found.get(key, np.nan) for key in named]
    return classes, cells, np.append(places, np.nan)[rows]


def _described(name: str) -> str:
    stem = name.removesuffix("_exceedance")
    return name if stem == name else f"P({stem} > threshold)"


def _draw(
    dataset: xr.Dataset, stack: xr.DataArray, wells: Any, scale: Scale, facies: bool, new_axes: Any
) -> np.ndarray:
    """One panel for each slice along the first dimension."""
    from matplotlib.colors import ListedColormap, Normalize

    name, shown = str(stack.name), Slice.of(stack[0])
    facies = facies or "flag_values" in stack.attrs
    if facies and any(choice is not None for choice in (scale.cmap, scale.vmin, scale.vmax)):
        raise OptionError(f"{name!r} holds facies, which have a legend and no scale. Omit cmap=, vmin= and vmax=.")
    table = None if wells is None else WellTable(wells)
    if table is not None:
        check_same_frame(dataset, table.dataset)
    posts, column = (None, None) if table is None else (Posts.of(table, shown), matching_column(table, name))
    stack = computed(stack.squeeze([dim for dim in stack.dims[1:] if dim not in shown.dims]))
    stack = stack.transpose(stack.dims[0], *shown.dims)
    if stack.isnull().all():
        raise DataError(f"{name!r} is NaN throughout this selection, so there is nothing to draw. Select another.")
    if facies:
        classes, cells, logged = _as_classes(stack, table.dataset[column] if table and column else None)
    else:
        cells = check_not_infinite(numbers(stack.values, name, "targets"), name)
        logged = None
        if table and column:
            check_units(table, column, stack.attrs)
            logged = checked_column(table, column)
    posted = np.empty(0) if posts is None else posts.values(logged, facies or holds_codes(name, stack))
    if facies:
        palette = scale.palette(classes)
        colours = {"cmap": ListedColormap(palette), "norm": Normalize(-0.5, len(classes) - 0.5)}
    else:
        colours, arrows = scale.fitted(name, np.append(cells, posted))
    axes = new_axes()
    for panel, values, part in zip(axes, cells, stack, strict=True):
        drawn = shown.draw(panel, values, colours)
        if posts is not None:
            posts.draw(panel, posted, colours)
        panel.set_title(selection(part))
    if facies:
        class_legend(axes[-1], [literal(word) for word in classes.names], literal(name), palette)
    else:
        owners = list(axes) if len(axes) > 1 else axes[0]
        axes[0].figure.colorbar(drawn, ax=owners, label=label(_described(name), stack.attrs), extend=arrows)
    return axes


def draw_map(dataset: xr.Dataset, variable: str | None, wells: Any, scale: Scale, facies: bool, ax: Any) -> "Axes":
    stack = located_variable(dataset, variable).expand_dims("panel of the picture")
    return _draw(dataset, stack, wells, scale, facies, lambda: [one_panel(ax)])[0]


def draw_realizations(
    dataset: xr.Dataset,
    variable: str | None,
    wells: Any,
    realizations: int | Iterable[int] | None,
    scale: Scale,
    ax: Any,
) -> np.ndarray:
    ensemble_names(dataset, None)
    values = located_variable(dataset, variable)
    if REALIZATION not in values.dims:
        raise DataError(f"{values.name!r} has no realizations. Draw it with plot.map.")
    held = values[REALIZATION].values.tolist()
    if realizations is None:
        chosen = held[: _PANELS if ax is None else np.size(ax)]
    elif isinstance(realizations, Integral) or not isinstance(realizations, Iterable):
        if (count := check_count("realizations", realizations)) > len(held):
            raise OptionError(f"realizations={count} is more than the ensemble has. Give at most {len(held)}.")
        chosen = held[:count]
    else:
        chosen = list(realizations)
    if not chosen or not set(chosen) <= set(held):
        raise OptionError(f"realizations= names {chosen}. Choose among those of the ensemble: {listing(held)}.")
    stack = values.assign_coords({REALIZATION: held}).sel({REALIZATION: chosen}).transpose(REALIZATION, ...)
    columns = 2 if len(chosen) == 4 else 3
    axes = _draw(dataset, stack, wells, scale, False, lambda: panels(ax, len(chosen), columns=columns, size=(3.6, 3.1)))
    if ax is None:
        for panel in axes:
            panel.label_outer()
    return axes
