"""Draw the pictures of the README and the tutorial: python docs/images/porosity.py"""

import contextlib
import runpy
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import xgeostat as xg

grid, wells, truth = xg.datasets.synthetic_channel()
attributes = ["impedance", "amplitude"]
alone = grid.geostat.predict(wells, "porosity")
best = grid.geostat.predict(wells, "porosity", attributes)
ensemble = grid.geostat.simulate(wells, "porosity", attributes, realizations=20, seed=7)
summary = ensemble.geostat.summarize(thresholds=0.10)


def draw(name, panels):
    figure = Figure(figsize=(12, 3.3), layout="compressed")
    for axes, (title, values) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        scale = {"vmin": 0.04, "vmax": 0.2} if values.name == "porosity" else {}
        values.geostat.plot.map(wells=wells, ax=axes, **scale).set_title(title)
    path = Path(__file__).with_name(name)
    figure.savefig(path, dpi=85)
    shrink(path)


def shrink(path):
    """A palette makes the file several times smaller."""
    Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


images = Path(__file__).resolve().parent
with contextlib.chdir(images):
    runpy.run_path(images.parents[1] / "examples/first_map.py")
shrink(images / "first_map.png")

maps = {"Synthetic truth": truth, "From 12 wells alone": alone.porosity, "With two attributes": best.porosity}
draw("porosity.png", maps)
drawn = {f"Realization {number}": ensemble.porosity.sel(realization=number) for number in (0, 10)}
draw("realizations.png", drawn | {"Chance of porosity above 0.10": summary.porosity_exceedance})
