"""From SEG-Y, a horizon, LAS logs and tops to an exported porosity map. Needs: pip install ".[all]"

It first writes small synthetic inputs, and then its results, to the folder files_to_map.
"""

from pathlib import Path

import numpy as np
import segyio
import xarray as xr

import xgeostat as xg

FOLDER, CRS = Path("files_to_map"), "EPSG:23031"


def write_synthetic_inputs():
    """A rotated survey over a sand whose reflection brightens with porosity. Returns the true porosity."""
    truth = xg.datasets.synthetic_channel().truth.values[::5, ::5]
    (i, j), random = np.indices(truth.shape), np.random.default_rng(0)
    x, y = 455_000 + 50 * (0.8 * j - 0.6 * i), 6_780_000 + 50 * (0.6 * j + 0.8 * i)
    time, levels = 1600 + 0.8 * i + 10 * np.sin(j / 9), np.arange(1500, 1752, 4)
    lag = (np.pi * 0.03 * (levels - time[..., None])) ** 2
    traces = -1e4 * truth[..., None] * (1 - 2 * lag) * np.exp(-lag) + random.normal(0, 120, lag.shape)
    spec = segyio.spec()
    spec.samples, spec.format, spec.tracecount = levels, 5, truth.size
    with segyio.create(FOLDER / "cube.sgy", spec) as file:
        for k, at in enumerate(np.ndindex(truth.shape)):
            file.header[k] = {
                189: 100 + at[0],
                193: 300 + at[1],
                181: round(10 * x[at]),
                185: round(10 * y[at]),
                71: -10,
                109: 1500,
            }
            file.trace[k] = traces[at].astype(np.float32)
    np.savetxt(FOLDER / "top_sand.txt", np.column_stack([x.ravel(), y.ravel(), time.ravel()]), "%.2f")
    tops = ["Well,X,Y,TVDSS,MD,Surface"]
    for k, at in enumerate(map(tuple, random.integers(2, 44, (12, 2)))):
        top, depths = 1.2 * time[at], 1.2 * time[at] + np.arange(-10, 30, 0.5)
        log = np.where((depths >= top) & (depths <= top + 18), truth[at], 0.03) + random.normal(0, 0.01, len(depths))
        rows = "\n".join(f"{depth:.2f} {value:.4f}" for depth, value in zip(depths, log, strict=True))
        header = f"~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -999.25 :\nWELL. S-{k + 1} :\n~C\nDEPT.M :\nPHIE.V/V :\n~A"
        (FOLDER / f"S-{k + 1}.las").write_text(f"{header}\n{rows}\n")
        tops += [
            f"S-{k + 1},{x[at]},{y[at]},{z:.1f},{z:.1f},{name}"
            for name, z in (("Top Sand", top), ("Base Sand", top + 18))
        ]
    (FOLDER / "tops.csv").write_text("\n".join(tops) + "\n")
    return xr.DataArray(truth, {"x": (("i", "j"), x), "y": (("i", "j"), y)}, ("i", "j"), "porosity")


def main():
    FOLDER.mkdir(exist_ok=True)
    truth = write_synthetic_inputs()

    cube = xg.read_segy(FOLDER / "cube.sgy", crs=CRS)
    horizon = xg.read_grid(FOLDER / "top_sand.txt", name="time")
    slices = cube.geostat.slice_horizon(horizon, window=12, statistic=["rms", "minimum"]).compute()

    logs = xg.read_wells(sorted(FOLDER.glob("*.las")))
    tops = xg.read_wells(FOLDER / "tops.csv", crs=CRS)
    wells = tops.geostat.zone_table("Top Sand", "Base Sand", logs=logs).rename(PHIE="porosity")

    estimate = slices.geostat.cokrige(wells, "porosity", list(slices))
    for name, result in {"porosity.tif": estimate, "porosity.gri": estimate, "wells.csv": wells}.items():
        print("Wrote", result.geostat.save(FOLDER / name, overwrite=True))
    print(f"RMSE against the synthetic truth: {np.sqrt(np.mean((estimate.porosity.values - truth.values) ** 2)):.4f}")
    return truth


if __name__ == "__main__":
    main()
