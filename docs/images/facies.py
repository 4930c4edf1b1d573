"""Draws facies.png. Run it from this folder."""

from matplotlib.figure import Figure

import xgeostat as xg

cube, logs, truth = xg.datasets.synthetic_facies()
cases = {"synthetic truth": truth.to_dataset()}
for method in ("truncated_gaussian", "bayesian", "block_cokriging"):
    ensemble = cube.geostat.simulate_facies(logs, "facies", "impedance", support={"z": 5}, method=method, seed=1)
    cases[method] = ensemble.isel(realization=0, drop=True)

figure = Figure(figsize=(12, 5), layout="constrained")
columns = figure.subplots(2, len(cases), height_ratios=[2, 1], sharex=True, sharey="row").T
for (title, case), (on_map, section) in zip(cases.items(), columns, strict=True):
    case.isel(z=8).geostat.plot.facies(wells=logs, ax=on_map).set_title(title)
    case.sel(y=logs.y.values[120]).geostat.plot.facies(wells=logs, ax=section).set_title("")
for panel in columns.ravel():
    panel.label_outer()
    if panel is not columns[-1, 0]:
        panel.get_legend().remove()
figure.savefig("facies.png", dpi=90)
