"""Draw the README's picture: python docs/images/porosity.py"""

from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import xgeostat as xg

grid, wells, _ = xg.datasets.synthetic_channel()
attributes = ["impedance", "amplitude"]
best = grid.geostat.predict(wells, "porosity", attributes, thresholds=0.10)

figure = Figure(figsize=(12, 3.3), layout="compressed")
axes = figure.subplots(1, 3)
grid.geostat.plot.map("impedance", wells=wells, cmap="gray", ax=axes[0]).set_title("Synthetic seismic and 12 wells")
best.geostat.plot.map("porosity", wells=wells, ax=axes[1]).set_title("Predicted porosity")
best.geostat.plot.map("porosity_exceedance", wells=wells, ax=axes[2]).set_title("Chance of porosity above 0.10")

path = Path(__file__).with_suffix(".png")
figure.savefig(path, dpi=85)
# A palette makes the file several times smaller.
Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
