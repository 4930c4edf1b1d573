"""Depth conversion on Drogon, and the next well on true maps. Run: python -m tests.benchmarks.volumetrics"""

import argparse
import warnings

import numpy as np
import pandas as pd
import xarray as xr

import xgeostat as xg

from ..shared_data import shared
from .report import print_header, print_row
from .trust import load_suite

HORIZONS = {"top": "top_time", "base": "base_time"}
CONTACT = 1677


def drogon_maps():
    def read(kind, horizon, name):
        return xg.read_grid(shared(f"data/drogon/{kind}_{horizon}Volantis.poi.gz"), name=name)

    times = read("time", "Top", "top_time")
    times["base_time"] = times.geostat.regrid(read("time", "Base", "base_time"), method="nearest").base_time
    surfaces = {"top": "01_topvolantis", "base": "04_basevolantis"}
    files = [xg.read_grid(shared(f"data/reservoir/drogon/{file}.gri"), name=name) for name, file in surfaces.items()]
    return times, xr.merge([times.geostat.regrid(surface) for surface in files], compat="override")


def depth_conversion(draws):
    """Eight wells at random picked nodes within the outline."""
    times, truth = drogon_maps()
    outline = xg.read_polygons(shared("data/reservoir/drogon/outline.pol"))
    inside = truth.geostat.volumes(top="top", base="base", contact=CONTACT, mask=outline).gross_rock.item()
    wanted = times.geostat.krige(
        truth.to_dataframe().dropna()[:3], "top", model=xg.Nugget(), mask=outline
    ).top.notnull()
    # The cells that the outline cuts need depths too.
    around = wanted.rolling(dict.fromkeys(wanted.dims, 3), center=True, min_periods=1).max() > 0
    picked = wanted & times.top_time.notnull() & times.base_time.notnull()
    nodes = truth.where(picked).to_dataframe().dropna().reset_index(drop=True)
    rows = []
    for draw in range(draws):
        wells = nodes.sample(8, random_state=draw)
        ensemble = times.geostat.convert_depth(wells, HORIZONS, realizations=100, seed=draw, mask=around)
        volumes = ensemble.geostat.volumes(top="top", base="base", contact=CONTACT, mask=outline).gross_rock
        best = times.geostat.convert_depth(wells, HORIZONS, mask=picked)
        row = {"held": volumes.quantile(0.1) <= inside <= volumes.quantile(0.9)}
        for name, time in HORIZONS.items():
            kriged = times.geostat.krige(wells, name, drift=[time], mask=picked)
            row[name] = ((best[name] - truth[name]) ** 2).mean()
            row[f"{name} kriged"] = ((kriged[name] - truth[name]) ** 2).mean()
        rows.append({key: float(value) for key, value in row.items()})
    means = pd.DataFrame(rows).mean()
    print(f"P10 to P90 holds the true gross rock volume in {means.pop('held'):.0%} of {draws} draws.")
    print_header("RMS error (m)", "`convert_depth`", "`krige(drift=)`")
    for name in HORIZONS:
        print_row(name, f"{means[name] ** 0.5:.2f}", f"{means[f'{name} kriged'] ** 0.5:.2f}")


def next_well(design, draws):
    """The error of a map's mean, over the map's standard deviation, after a thirteenth well.

    The suite's 300 scored nodes stand for the map, and are the places where a well may go.
    """
    suite = load_suite()
    rows = []
    for field in (one for one in suite.load_fields().values() if len(one) > 1):
        for draw in range(draws):
            grid, wells, nodes = suite.make_case(field, design, draw)
            wanted = xr.zeros_like(field.truth, bool)
            wanted.values.flat[nodes] = True
            options = {"mask": wanted, "bounds": field.attrs.get("bounds")}
            ensemble = grid.geostat.simulate(wells, "value", list(grid), realizations=300, seed=draw, **options)
            ranked = ensemble.geostat.rank_locations(target=ensemble.value.mean(["x", "y"]))
            variances = ensemble.value.fillna(0).var("realization")
            row, column = np.unravel_index(nodes[0], field.truth.shape)
            places = {
                "no further well": None,
                "a random place": (field.y[row].item(), field.x[column].item()),
                "the place of greatest variance": variances.stack(node=["y", "x"]).idxmax().item(),
                "`rank_locations`": (ranked.pick_y.item(), ranked.pick_x.item()),
            }
            errors = {}
            for name, place in places.items():
                more = [] if place is None else [[place[1], place[0], field.truth.loc[place].item()]]
                drilled = pd.DataFrame([*wells.values, *more], columns=wells.columns)
                best = grid.geostat.predict(drilled, "value", list(grid), **options).value
                errors[name] = ((best - field.truth).mean() / field.truth.std()).item()
            rows.append(errors)
    squares = pd.DataFrame(rows) ** 2
    print_header(f"{design}: the next well is at", "RMS error", "mean square less a random well's")
    for name, column in squares.items():
        gain = column - squares["a random place"]
        print_row(name, f"{column.mean() ** 0.5:.3f}", f"{gain.mean():+.4f} ± {gain.sem():.4f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--depth-draws", type=int, default=50)
    parser.add_argument("--well-draws", type=int, default=12, help="for each of the 12 maps with attributes")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", xg.GeostatWarning)
    if arguments.depth_draws:
        depth_conversion(arguments.depth_draws)
    if arguments.well_draws:
        next_well("sweet12", arguments.well_draws)
        next_well("random12", arguments.well_draws)
