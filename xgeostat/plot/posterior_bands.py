"""What a posterior has learnt: the variogram, the histogram and each attribute's curve, each with its band."""

from typing import Any

import numpy as np

from ..errors import ModelError
from ..inference.drawn_model import residual_model
from ..models.model import Model, posterior_of
from ..models.posterior import BAND, Posterior
from ..models.trend_terms import QUANTILE_SCORES
from .canvas import panels
from .labels import literal

# Only the most relevant attributes get a panel of their own.
_MOST_CURVES = 6
_COLUMNS = 3
_LAGS = 60
# The quantiles beyond these scores rest on too few nodes to show.
_SHOWN = np.abs(QUANTILE_SCORES) <= 2.5


def _band(ax: Any, x: np.ndarray, band: np.ndarray, label: str | None = None) -> None:
    low, middle, high = band
    (line,) = ax.plot(x, middle, label=label)
    ax.fill_between(x, low, high, color=line.get_color(), alpha=0.25, linewidth=0)


def _variogram(ax: Any, posterior: Posterior, vertical: bool) -> None:
    """Over each draw's own sill, since the draws' warpings differ in scale."""
    width, _, thickness = posterior.terms.spans
    lags = np.linspace(0, thickness if vertical else width, _LAGS + 1)[1:] / 2
    models = [residual_model(posterior, number) for number in range(len(posterior))]
    directions = {"vertical": {"dip": 90.0}} if vertical else {"north": {"azimuth": 0.0}, "east": {"azimuth": 90.0}}
    for name, direction in directions.items():
        curves = [model.variogram(lags, **direction) / model.sill for model in models]
        _band(ax, lags, np.quantile(curves, BAND, axis=0), label=name)
    ax.set(
        xlabel="vertical lag" if vertical else "lag",
        ylabel="share of the sill",
        title="Variogram of the residual",
        ylim=(0, 1.05),
    )
    ax.legend(loc="lower right")


def plot_posterior(model: Model, given_axes: Any) -> np.ndarray:
    from scipy.special import ndtr

    posterior = posterior_of(model)
    if posterior is None or posterior.learnt is None:
        raise ModelError("This model has no posterior to show. Take one from fit_model, predict or simulate.")
    learnt = posterior.learnt
    attributes = posterior.terms.attributes
    order = np.argsort(-learnt.relevance, kind="stable")
    is_cube = posterior.terms.dimension == 3
    variograms = 2 if is_cube else 1
    # After the variograms come the histogram, the attributes' relevance if there are any, and their curves.
    count = variograms + 1 + bool(attributes) + min(len(attributes), _MOST_CURVES)
    all_axes = panels(given_axes, count, columns=_COLUMNS)
    axes = iter(all_axes)
    primary = literal(posterior.primary)

    _variogram(next(axes), posterior, vertical=False)
    if is_cube:
        _variogram(next(axes), posterior, vertical=True)
    ax = next(axes)
    _band(ax, ndtr(QUANTILE_SCORES[_SHOWN]), learnt.quantiles[:, _SHOWN])
    ax.set(xlabel="share of the field below", ylabel=primary, title="Histogram, as quantiles")
    if attributes:
        ax = next(axes)
        shown = order[: 2 * _MOST_CURVES]
        ax.barh(
            np.arange(len(shown)),
            learnt.relevance[shown],
            tick_label=[literal(attributes[place].name) for place in shown],
        )
        ax.invert_yaxis()
        ax.set(xlim=(0, 1), xlabel="probability that it matters", title="Relevance")
    first = None
    for place in order[:_MOST_CURVES]:
        ax = next(axes)
        if first is not None:
            ax.sharey(first)
        first = first or ax
        _band(ax, np.array(attributes[place].quantiles)[_SHOWN], learnt.curves[:, place, _SHOWN])
        ax.set(xlabel=literal(attributes[place].name), ylabel=f"median {primary}", title="Link")
    return all_axes
