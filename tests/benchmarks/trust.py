"""Can the ensembles be trusted? Drill a few wells in true maps, simulate with defaults, and score against the truth.

Run: python -m tests.benchmarks.trust. The maps, the designs and the scores are those of ``trust`` in the folder
``shared`` beside the clone.
"""

import argparse
import importlib.util
import warnings

import pandas as pd
import xarray as xr

import xgeostat as xg

from ..shared_data import shared
from .report import print_header, print_row

SCORES = ["crps", "rmse", "cover90", "volume_crps", "volume80"]


def load_suite():
    specification = importlib.util.spec_from_file_location("suite", shared("trust/suite.py"))
    suite = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(suite)
    return suite


def ensemble_by(method):
    def ensemble(grid, wells, tested, bounds, seed):
        """Only the scored nodes are simulated, which gives them the same distribution in far less time."""
        wanted = xr.zeros_like(grid.y * grid.x, bool)
        wanted.values.flat[tested] = True
        warnings.simplefilter("ignore", xg.GeostatWarning)
        limits = None if bounds is None else tuple(bounds)
        options = {"realizations": 100, "seed": seed, "mask": wanted, "bounds": limits, "method": method}
        values = grid.geostat.simulate(wells, "value", list(grid), **options).value
        return values.transpose("realization", "y", "x").values.reshape(100, -1)[:, tested]

    return ensemble


def main():
    suite = load_suite()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", nargs="+", choices=suite.DESIGNS, default=suite.DESIGNS)
    parser.add_argument("--draws", type=int, default=30)
    parser.add_argument("--method", help='such as "simple", for one fixed model in place of the posterior')
    options = parser.parse_args()
    fields = suite.load_fields()
    tables = {
        name: suite.evaluate(fields, name, options.draws, ensemble_by(options.method)) for name in options.designs
    }
    print_header("design", *SCORES)
    for design, table in tables.items():
        print_row(design, *(f"{table.loc['mean', score]:.3f}" for score in SCORES))
    print(pd.concat({design: table["crps"] for design, table in tables.items()}, axis=1).round(3))


if __name__ == "__main__":
    main()
