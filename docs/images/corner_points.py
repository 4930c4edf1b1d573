"""Draw the picture of corner-point grids: python docs/images/corner_points.py"""

from pathlib import Path

from matplotlib.figure import Figure

import xgeostat as xg

grid, logs, _, _ = xg.datasets.synthetic_field()
facies = grid.geostat.simulate_facies(grid.geostat.upscale_logs(logs), "facies", zones="zone", seed=1).isel(
    realization=0
)

figure = Figure(figsize=(11, 3.6), layout="constrained")
layer, section = figure.subplots(1, 2, width_ratios=[1, 1.5])
facies.isel(k=3).geostat.plot.facies(wells=logs, ax=layer).get_legend().remove()
facies.isel(j=14).geostat.plot.facies(wells=logs, ax=section)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=80)
