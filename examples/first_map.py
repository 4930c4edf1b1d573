"""Map porosity from twelve wells, without and with seismic attributes, and compare both maps with the truth.

The field is synthetic. The picture goes to first_map.png in the current folder.
"""

from matplotlib.figure import Figure

import xgeostat as xg

grid, wells, truth = xg.datasets.synthetic_channel(correlation=-0.85)
alone = grid.geostat.predict(wells, "porosity").porosity
best = grid.geostat.predict(wells, "porosity", ["impedance", "amplitude"]).porosity

panels = {"Synthetic truth": truth}
for title, estimate in {"12 wells alone": alone, "With two attributes": best}.items():
    error = float(((estimate - truth) ** 2).mean()) ** 0.5
    print(f"{title}: the RMS error against the synthetic truth is {error:.3f}.")
    panels[title] = estimate

figure = Figure(figsize=(12, 3.3))
figure.subplots_adjust(left=0.06, right=0.96, bottom=0.15, top=0.9, wspace=0.35)
for axes, (title, values) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
    values.geostat.plot.map(wells=wells, ax=axes, vmin=0.04, vmax=0.2).set_title(title)
figure.savefig("first_map.png", dpi=85)
print("Wrote first_map.png")
