"""Ordinary, lognormal, disjunctive and indicator kriging of 674 gas wells, as compared by Hohn (1999).

The wells are in Barbour County; data of the West Virginia Geological and Economic Survey. It writes
local_distributions.png.
"""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy.stats import norm

import xgeostat as xg

NAME, THRESHOLD = "initial_potential", 2000.0


def main():
    wells = xg.datasets.barbour_county()
    axes = {axis: (axis, np.arange(wells[axis].min(), wells[axis].max(), 0.25), {"units": "km"}) for axis in "yx"}
    geostat, options = xr.Dataset(coords=axes).geostat, {"thresholds": THRESHOLD}
    ordinary = geostat.krige(wells, NAME)
    chance = norm.sf(THRESHOLD, ordinary[NAME], np.sqrt(ordinary[f"{NAME}_variance"] + 1e-9))
    results = {
        "ordinary": ordinary.assign({f"{NAME}_exceedance": (("y", "x"), chance)}),
        "lognormal": geostat.lognormal_krige(wells, NAME, **options).squeeze(drop=True),
        "disjunctive": geostat.disjunctive_krige(wells, NAME, **options).squeeze(drop=True),
        "indicator": geostat.indicator_krige(wells, NAME, **options).squeeze(drop=True),
    }
    figure = Figure(figsize=(16, 10), layout="constrained")
    panels = figure.subplots(3, 4)
    for column, (method, result) in zip(panels.T, results.items(), strict=True):
        mean = result[NAME].plot(ax=column[0], vmin=0, vmax=3500, add_colorbar=False)
        column[0].scatter(wells.x, wells.y, s=1, c="white")
        over = result[f"{NAME}_exceedance"].plot(ax=column[1], vmin=0, vmax=0.7, cmap="magma", add_colorbar=False)
        column[2].scatter(ordinary[NAME], result[NAME], s=2, alpha=0.3)
        column[2].axline((0, 0), slope=1, color="black", linewidth=0.8)
        column[2].set(xlabel="ordinary (Mcf/day)", ylabel=f"{method} (Mcf/day)", xlim=(0, 5000), ylim=(0, 5000))
        column[0].set(title=method, aspect="equal")
        column[1].set(title="", aspect="equal")
        agreement = float(xr.corr(result[NAME], ordinary[NAME]))
        print(f"{method:12} mean {float(result[NAME].mean()):6.0f}, correlation with ordinary {agreement:.2f}")
    figure.colorbar(mean, ax=panels[0], label="initial potential (Mcf/day)", extend="max")
    figure.colorbar(over, ax=panels[1], label=f"probability above {THRESHOLD:.0f}", extend="max")
    figure.savefig("local_distributions.png", dpi=85)


if __name__ == "__main__":
    main()
