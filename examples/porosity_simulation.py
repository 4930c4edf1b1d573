"""Compare four kinds of sequential Gaussian simulation, after the study by Xu, Sun, Russell and Innanen (CREWES).

With no arguments this runs a synthetic channel reservoir. On your own map and wells:

    python examples/porosity_simulation.py wells.csv slices.nc --primary porosity --cutoff 0.10

Like that study it simulates the values as they are, so that negative ones show; --normal-score prevents them.
Output goes to the current folder: porosity_summary.nc and porosity_simulation.png.
"""

import pandas as pd
from inputs import add_inputs, read_inputs, run_main
from matplotlib.figure import Figure

import xgeostat as xg


def draw(maps, checks, wells, title):
    figure = Figure(figsize=(16, 10.5), layout="constrained")
    panels = figure.subplots(3, 4)
    for axes, (name, (field, style)) in zip(panels.flat, maps.items(), strict=False):
        x, y = ({str(name).lower(): name for name in field.coords}.get(axis) for axis in "xy")
        field.plot(ax=axes, x=x, y=y, cbar_kwargs={"label": ""}, **style)
        axes.scatter(wells.x, wells.y, c="white", edgecolors="black", s=14)
        axes.set(title=name, aspect="equal")
    top = max(float(check.gamma.isel(axis=-1).max()) for check in checks.values())
    for axes, (name, check) in zip(panels[2], checks.items(), strict=True):
        along = check.isel(axis=-1)
        axes.fill_between(along.distance, *along.gamma.quantile([0, 1], "realization"), alpha=0.3, label="realizations")
        axes.plot(along.distance, along.gamma.mean("realization"), label="their mean")
        axes.plot(along.distance, along.gamma_model, "k--", label="model")
        axes.set(title=f"Variogram, {name}", xlabel=f"lag along {along.axis.item()}", ylim=(0, 1.05 * top))
    panels[2, 0].legend(loc="lower right")
    figure.suptitle(title)
    return figure


def run(options):
    (grid, wells, truth), primary = read_inputs(options), options.primary
    attributes = list(grid.geostat.rank_attributes(wells, primary, options.attributes).attribute.values)
    transform = "normal_score" if options.normal_score else None
    cutoff = float(wells[primary].quantile(0.75)) if options.cutoff is None else options.cutoff
    model = grid.geostat.fit_model(wells, primary, attributes, transform=transform)
    # As in the papers, the means are taken for known, so that only the methods differ.
    model = xg.Model(model, model.variables, model.means, space=model.space)
    shared = {"model": model, "transform": transform, "realizations": options.realizations, "seed": options.seed}
    runs = {"unconditional": {"conditional": False}}
    runs |= {method: {"secondary": attributes, "method": method} for method in ("simple", "ordinary", "rescaled")}

    scale = {"vmin": float(wells[primary].min()), "vmax": float(wells[primary].max()), "center": False}
    maps, summaries, checks, rows = {}, {}, {}, {}
    for name, arguments in runs.items():
        ensemble = grid.geostat.simulate(wells, primary, **arguments, **shared)
        values = ensemble[primary]
        if values.ndim != 3:
            raise xg.DataError("This example draws maps: give it a 2-D grid.")
        summaries[name] = ensemble.geostat.summarize(quantiles=[0.1, 0.5, 0.9], thresholds=cutoff)
        checks[name] = grid.geostat.check_ensemble(wells, primary, attributes, ensemble=ensemble)
        maps[f"One realization, {name}"] = values[0].drop_vars("realization").copy(), scale
        rows[name] = {
            "mean": values.mean(),
            "std": values.std(),
            "% negative": 100 * (values < 0).mean(),
            "variogram / model": (checks[name].gamma / checks[name].gamma_model).mean(),
            f"r with {attributes[0]}": checks[name].correlation.isel(attribute=0).mean(),
        }
        if truth is not None:
            rows[name]["RMSE of the mean"] = ((summaries[name][f"{primary}_mean"] - truth) ** 2).mean() ** 0.5
    print(pd.DataFrame(rows).map(float).T.to_string(float_format="{:.3g}".format))

    best = summaries["rescaled"]
    difference = best[f"{primary}_mean"] - summaries["simple"][f"{primary}_mean"]
    print(f"Rescaled minus least-squares mean: RMS {float((difference**2).mean()) ** 0.5:.2g}")
    maps["Mean, rescaled"] = best[f"{primary}_mean"], scale
    maps["Standard deviation, rescaled"] = best[f"{primary}_std"], {"cmap": "magma"}
    maps[f"Probability above {cutoff:.3g}"] = (
        best[f"{primary}_exceedance"][0],
        {"vmin": 0, "vmax": 1, "cmap": "cividis"},
    )
    maps["Mean, rescaled minus simple"] = difference, {"center": 0}
    title = f"{primary}: {'synthetic data' if options.wells is None else options.wells.name}"
    draw(maps, checks, wells, title).savefig(f"{options.prefix}_simulation.png", dpi=90)
    best.to_netcdf(f"{options.prefix}_summary.nc")
    print(f"Wrote {options.prefix}_summary.nc, {options.prefix}_simulation.png")


if __name__ == "__main__":
    parser = add_inputs(__doc__)
    parser.add_argument("--realizations", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cutoff", type=float, help="for the probability map (the wells' upper quartile)")
    parser.add_argument("--normal-score", action="store_true", help="simulate normal scores, and transform back")
    run_main(parser, run)
