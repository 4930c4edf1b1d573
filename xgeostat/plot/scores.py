"""How well held-out wells were estimated."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..errors import DataError
from .canvas import diagonal, one_panel, scatter_points
from .choosing import check_selected, result_of
from .labels import correlation_note, label, literal, record

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_cross_validation(dataset: xr.Dataset, ax: Any) -> "Axes":
    if "hit_rate" in dataset:
        raise DataError("Codes of facies cannot be set against each other. Use plot.reliability.")
    result = result_of("cross_validate", dataset, ("estimate", "observed"))
    check_selected(result["estimate"], ["sample"])
    scored = result.dropna("sample")
    estimates = scored["estimate"].values
    values = scored["observed"].values
    if not len(values):
        raise DataError("None of these samples has an estimate. Select others, or widen the search.")
    axes = one_panel(ax)
    # With the estimate across, an estimator without conditional bias scatters about the diagonal.
    scatter_points(axes, estimates, values)
    diagonal(axes)
    counted = correlation_note(estimates, values, "samples", among=result.sizes["sample"])
    rmse = np.sqrt(np.mean((estimates - values) ** 2))
    name = record(dataset).get("primary") or "value"
    axes.set(
        xlabel=label(f"estimated {name}", result["estimate"].attrs),
        ylabel=label(f"observed {name}", result["observed"].attrs),
        title=f"{counted}, RMSE {rmse:.3g}",
    )
    return axes


def draw_rmse(dataset: xr.Dataset, ax: Any) -> "Axes":
    score = "brier" if "brier_ratio" in dataset else "rmse"
    rmse = result_of("compare", dataset, (score, "case"))[score]
    if "case" not in rmse.dims:
        rmse = rmse.expand_dims("case")
    check_selected(rmse, ["case"])
    cases = rmse["case"].values
    colours = ["grey" if case == ("kriging" if score == "rmse" else "proportions") else "C0" for case in cases]
    axes = one_panel(ax)
    bars = axes.barh(range(len(cases)), rmse.values, color=colours)
    axes.bar_label(bars, fmt="%.3g", padding=3)
    axes.set_yticks(range(len(cases)), [literal(case) for case in cases])
    axes.yaxis.set_inverted(True)
    axes.margins(x=0.2)
    measure = "RMSE" if score == "rmse" else "Brier score"
    axes.set_xlabel(label(f"{measure} of held-out {record(dataset).get('primary', 'values')}", rmse.attrs))
    return axes


def draw_accuracy(dataset: xr.Dataset, ax: Any) -> "Axes":
    from scipy.stats import binom

    result = result_of("cross_validate", dataset, ("interval_coverage", "count"))
    check_selected(result["interval_coverage"], ["probability"])
    count = int(result["count"])
    chances = result["probability"].values
    axes = one_panel(ax)
    # With few wells even true intervals miss the diagonal widely, and the reader should see by how much.
    low, high = np.array(binom.interval(0.9, count, chances)) / count
    axes.fill_between(chances, low, high, color="0.88", label=f"90% range by chance,\n{count:,} independent samples")
    axes.plot(chances, result["interval_coverage"].values, "o-", clip_on=False, label="held-out samples")
    diagonal(axes, (0, 1))
    axes.set(
        xlabel="probability of the interval",
        ylabel="share of samples inside it",
        title=literal(record(dataset).get("primary", "")),
    )
    axes.legend(fontsize="small")
    return axes
