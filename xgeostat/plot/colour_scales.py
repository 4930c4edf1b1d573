"""The colours of a map: a scale with its bar for a quantity, or a palette with its legend for facies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..errors import OptionError, suggestion
from ..results.categories import Categories
from .canvas import class_colours, class_legend
from .labels import label, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each kind of result has a colour map of its own, so that an uncertainty is not taken for an estimate.
_UNCERTAINTIES = ("_variance", "_std", "_entropy")
_PROBABILITIES = ("_exceedance", "_probability")


@dataclass(frozen=True)
class ColourBar:
    style: dict[str, Any]  # the keywords that give matplotlib these colours
    title: str
    arrows: str  # the ends beyond which there are values

    def explain(self, axes: Sequence["Axes"], drawn: Any) -> None:
        beside = list(axes) if len(axes) > 1 else axes[0]
        axes[0].figure.colorbar(drawn, ax=beside, label=self.title, extend=self.arrows)


@dataclass(frozen=True)
class FaciesLegend:
    style: dict[str, Any]
    title: str
    names: list[str]
    palette: list[Any]

    def explain(self, axes: Sequence["Axes"], drawn: Any) -> None:
        class_legend(axes[-1], self.names, self.title, self.palette)


class ColourOptions(NamedTuple):
    """The user's choice of colours."""

    cmap: Any = None
    vmin: float | None = None
    vmax: float | None = None
    by_facies: Mapping[str, Any] | None = None

    @property
    def sets_a_scale(self) -> bool:
        return any(choice is not None for choice in (self.cmap, self.vmin, self.vmax))

    def legend(self, name: str, classes: Categories) -> FaciesLegend:
        """For cells that hold their place among these classes."""
        from matplotlib.colors import ListedColormap, Normalize

        palette = self._palette(classes)
        style = {"cmap": ListedColormap(palette), "norm": Normalize(-0.5, len(classes) - 0.5)}
        return FaciesLegend(style, title=literal(name), names=list(map(literal, classes.names)), palette=palette)

    def bar(self, name: str, attrs: Mapping[Any, Any], values: np.ndarray) -> ColourBar:
        """A scale for all these values."""
        from matplotlib.colors import Normalize

        low = np.nanmin(values)
        high = np.nanmax(values)
        is_probability = name.endswith(_PROBABILITIES) and low >= 0 and high <= 1
        bottom, top = (0.0, 1.0) if is_probability else (low, high)
        vmin = bottom if self.vmin is None else self.vmin
        vmax = top if self.vmax is None else self.vmax
        if vmin > vmax:
            raise OptionError(
                f"The colour scale would run from {vmin:g} down to {vmax:g}. Give vmin= below vmax=; "
                f"{name!r} runs from {low:g} to {high:g}."
            )
        style = {"cmap": self.cmap or _usual_map(name, is_probability), "norm": Normalize(vmin, vmax)}
        return ColourBar(style, title=label(_in_words(name), attrs), arrows=_arrows(low < vmin, high > vmax))

    def _palette(self, classes: Categories) -> list[Any]:
        from matplotlib.colors import is_color_like

        names = classes.names
        if not isinstance(self.by_facies, Mapping | None):
            raise OptionError(
                f'colors= takes a colour by facies, as in {{{names[0]!r}: "gold"}}, not {self.by_facies!r}.'
            )
        palette = class_colours(len(classes))
        for key, colour in (self.by_facies or {}).items():
            place = classes.find(key)
            if place is None:
                raise OptionError(f"colors= names {key!r}, which is no facies here. {suggestion(key, names)}")
            if not is_color_like(colour):
                raise OptionError(f"colors= gives {key!r} {colour!r}, which is no matplotlib colour.")
            palette[place] = colour
        return palette


def _usual_map(name: str, is_probability: bool) -> str:
    if is_probability:
        return "cividis"
    return "magma" if name.endswith(_UNCERTAINTIES) else "viridis"


def _arrows(below: bool, above: bool) -> str:
    if below:
        return "both" if above else "min"
    return "max" if above else "neither"


def _in_words(name: str) -> str:
    stem = name.removesuffix("_exceedance")
    return name if stem == name else f"P({stem} > threshold)"
