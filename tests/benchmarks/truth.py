"""Do default ensembles cover a true grid? Run: python tests/benchmarks/truth.py"""

import sys
import warnings
from pathlib import Path

import numpy as np

import xgeostat as xg

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from shared_data import Field, pyrcz_v13, walker_lake


def measure(field, wells):
    values = field.grid.geostat.simulate(wells, "value", "impedance", realizations=200, seed=0).value.values
    low, high = np.quantile(values, [0.05, 0.95], axis=0)
    return values.mean(), ((low <= field.truth.values) & (field.truth.values <= high))[high > low].mean()


def holds_field_mean(field, draw, method):
    wells, attributes = field.wells.sample(12, random_state=draw), list(field.grid)
    ensemble = field.grid.geostat.simulate(wells, "value", attributes, realizations=100, seed=draw, method=method)
    low, high = ensemble.value.mean(["x", "y"]).quantile([0.1, 0.9]).values
    return low <= field.truth.mean() <= high


def synthetic_channel():
    grid, _, truth = xg.datasets.synthetic_channel()
    return Field(grid, truth.to_dataframe("value").reset_index(), truth)


if __name__ == "__main__":
    warnings.simplefilter("ignore", xg.GeostatWarning)
    field = pyrcz_v13()
    print(f"True mean {float(field.truth.mean()):.2f}")
    print("All 720 wells: mean {:.2f}, coverage {:.3f}".format(*measure(field, field.wells)))
    means, coverages = np.transpose([measure(field, field.wells.sample(12, random_state=k)) for k in range(30)])
    print(f"12 wells, 30 draws: mean {means.mean():.2f} ± {means.std():.2f}, coverage {coverages.mean():.3f}", end=" ")
    print(f"({coverages.min():.2f} to {coverages.max():.2f})")
    print("12 wells, 100 draws: how often P10 to P90 of the field's mean holds the truth")
    for load in (pyrcz_v13, synthetic_channel, walker_lake):
        field = load()
        for method in (None, "simple"):
            held = np.mean([holds_field_mean(field, draw, method) for draw in range(100)])
            print(f"  {load.__name__}, method={method}: {held:.0%}", flush=True)
