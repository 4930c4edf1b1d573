"""The exceedance curve of a volume, and what its spread is due to."""

from typing import Any

import numpy as np
import xarray as xr

from ..ensembles.volume_reports import CASES, volume_report
from ..errors import DataError, suggestion
from ..execution.running import computed
from ..results.variables import REALIZATION
from .canvas import panels
from .labels import label, literal

_PANEL_INCHES = (4.8, 3.5)
# The bars of one input together fill this share of its row.
_BARS_FILL = 0.8
# The labels of the cases stand to the right of the curve, and take about this share of its width.
_LABEL_ROOM = 0.35


def draw_volumes(dataset: xr.Dataset, variable: str | None, ax: Any) -> np.ndarray:
    volumes = computed(dataset)
    report = volume_report(volumes)
    names = report["quantity"].values.tolist()
    name = names[-1] if variable is None else variable
    if name not in names:
        raise DataError(f"There is no volume {name!r}. {suggestion(name, names)}")
    parts = [dim for dim in volumes[name].dims if dim != REALIZATION]
    inputs = [str(key).removesuffix("_share") for key in report.data_vars if str(key).endswith("_share")]
    choices = [dict(zip(parts, index, strict=True)) for index in np.ndindex(*(volumes.sizes[dim] for dim in parts))]
    axes = panels(ax, 2, size=_PANEL_INCHES)
    curve_axes, share_axes = axes
    for number, choice in enumerate(choices):
        values = np.sort(volumes[name].isel(choice).values)
        row = report.sel(quantity=name).isel(choice)
        title = literal(", ".join(str(row[dim].item()) for dim in parts))
        (line,) = curve_axes.step(
            np.append(values[0], values), np.linspace(1, 0, len(values) + 1), where="post", label=title
        )
        for case, chance in CASES.items():
            curve_axes.plot(row[case], chance, "o", color=line.get_color())
            if len(choices) == 1:
                curve_axes.annotate(
                    f"{case} = {row[case].item():.3g}", (row[case], chance), (6, 3), textcoords="offset points"
                )
        height = _BARS_FILL / len(choices)
        shares = [row[f"{one}_share"].item() for one in inputs]
        middles = np.arange(len(inputs)) - _BARS_FILL / 2 + (number + 0.5) * height
        share_axes.barh(middles, shares, height, color=line.get_color())
    curve_axes.set(
        xlabel=label(name.replace("_", " "), volumes[name].attrs), ylabel="chance of at least this much", ylim=(0, 1)
    )
    if len(choices) == 1:
        left, right = curve_axes.get_xlim()
        curve_axes.set_xlim(left, right + _LABEL_ROOM * (right - left))
    if parts:
        curve_axes.legend(fontsize="small")
    share_axes.set_yticks(np.arange(len(inputs)), [one.replace("_", " ") for one in inputs])
    share_axes.set(xlabel="share of the variance", xlim=(0, 1))
    share_axes.invert_yaxis()
    return axes
