"""Four ways to simulate facies from logs and coarse seismic, on a synthetic reservoir with known truth.

It writes facies_model.png (maps and cross-sections) and facies_model.nc (facies, and porosity within them).
"""

import argparse

from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

import xgeostat as xg

COLOURS = ["#56636e", "#a9c27a", "#f6d04d"]


def draw(cubes, chances, wells, names):
    figure = Figure(figsize=(18, 9), layout="constrained")
    panels, style = (
        figure.subplots(3, len(cubes), height_ratios=[3, 2, 2]),
        {"cmap": ListedColormap(COLOURS), "vmin": -0.5, "vmax": 2.5},
    )
    line = float(wells.y[len(wells.y) // 2])
    on_line = wells.x.where(wells.y == line).max()
    for column, (name, cube) in zip(panels.T, cubes.items(), strict=True):
        cube.isel(z=15).plot(ax=column[0], add_colorbar=False, **style)
        column[0].scatter(wells.x, wells.y, c="white", edgecolors="black", s=20)
        column[0].axhline(line, color="black", linestyle="--")
        cube.sel(y=line).plot(ax=column[1], add_colorbar=False, yincrease=False, **style)
        shown = (
            chances[name]
            .sel(y=line)
            .plot(ax=column[2], add_colorbar=False, yincrease=False, vmin=0, vmax=1, cmap="cividis")
        )
        titles = (
            f"{name}: layer 15",
            "section",
            "sand, from seismic alone" if name == "truth" else "sand, over the ensemble",
        )
        for axes, title in zip(column, titles, strict=True):
            axes.set_title(title)
        for axes in column[1:]:
            axes.axvline(on_line, color="white", linewidth=0.8)
    figure.colorbar(shown, ax=panels[2, -1], label="probability")
    panels[0, -1].legend(
        handles=[Patch(color=c, label=n) for c, n in zip(COLOURS, names, strict=True)],
        bbox_to_anchor=(1, 1),
        loc="upper left",
    )
    figure.suptitle("Facies realizations (synthetic data)")
    return figure


def main(realizations):
    grid, wells, truth = xg.datasets.synthetic_facies()
    calibration = grid.geostat.calibrate_facies(wells, "facies", "impedance", support={"z": 5})
    names = list(calibration.facies_name.values)
    print("Proportions by class of impedance", calibration.table.to_pandas().set_axis(names, axis=1).round(2), sep="\n")
    cubes, chances = {"truth": truth}, {"truth": calibration.facies_probability.sel(facies=2)}
    print("\nBrier score against the synthetic truth (lower is better)")
    for method in ("wells", "bayesian", "block_cokriging", "truncated_gaussian"):
        ensemble = grid.geostat.simulate_facies(
            wells, "facies", probabilities=calibration, method=method, realizations=realizations, seed=0
        )
        found = ensemble.geostat.summarize().facies_probability
        print(f"{method:20}{float(((found - (truth == found.facies)) ** 2).sum('facies').mean()):.3f}")
        cubes[method], chances[method] = ensemble.facies[0], found.sel(facies=2)
    draw(cubes, chances, wells, names).savefig("facies_model.png", dpi=90)
    first = ensemble.isel(realization=slice(4))
    porosity = first.geostat.simulate(wells, "porosity", zones="facies", seed=0)
    first.assign(porosity=porosity.porosity).to_netcdf("facies_model.nc")
    print("Wrote facies_model.png, facies_model.nc")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--realizations", type=int, default=50)
    main(parser.parse_args().realizations)
