"""From a corner-point grid, logs and a depth cube to input for a flow simulator.

With no arguments this runs a synthetic faulted field. On your own files:

    python examples/reservoir_model.py field.roff --logs *.las --surveys *.dev --cube impedance.sgy

Output goes to the current folder: reservoir_0.grdecl and so on, with FACIES and PORO, and reservoir.png.
"""

import argparse
import sys
import warnings
from pathlib import Path

from matplotlib.figure import Figure

import xgeostat as xg


def read_inputs(options):
    if options.grid is None:
        print("Synthetic faulted field (not a real one).")
        return xg.datasets.synthetic_field()[:3]
    cube = None
    if options.cube is not None:
        cube = (xg.read_segy if options.cube.suffix.lower() in (".sgy", ".segy") else xg.read_grid)(options.cube)
    return xg.read_grid(options.grid), xg.read_wells(options.logs, surveys=options.surveys, heads=options.heads), cube


def run(options):
    grid, logs, cube = read_inputs(options)
    cells = grid.geostat.upscale_logs(logs, options.porosity, categorical=options.facies)
    cells = cells.rename({options.facies: "facies", options.porosity: "poro"})
    seismic = {} if cube is None else grid.geostat.regrid(cube).data_vars
    zones = "zone" if "zone" in grid.coords else None
    ensemble = {"realizations": options.realizations, "seed": options.seed}
    facies = grid.assign(seismic).geostat.simulate_facies(cells, "facies", list(seismic), zones=zones, **ensemble)
    # A zone with no wells gets no facies.
    modelled = facies.facies.isel(realization=0, drop=True).notnull()
    rock = facies.assign(poro=facies.geostat.simulate(cells, "poro", zones="facies", mask=modelled, **ensemble).poro)

    volume = rock.bulk_volume.where(modelled).sum()
    shares = rock.geostat.summarize("facies").facies_probability.weighted(rock.bulk_volume).mean(["k", "j", "i"])
    print("Facies shares:", dict(zip(shares.facies_name.values, shares.values.round(3).tolist(), strict=True)))
    porosity = rock.geostat.total("poro", mask=modelled).poro / volume
    print(f"Mean porosity: {porosity.mean().item():.3f} ± {porosity.std().item():.3f}")

    first = rock.isel(realization=0)
    figure = Figure(figsize=(13, 4.5), layout="constrained")
    layer, section = figure.subplots(1, 2, width_ratios=[1, 1.5])
    first.isel(k=int(cells.k.median())).geostat.plot.facies("facies", wells=cells, ax=layer)
    first.isel(j=int(cells.j[len(cells.j) // 2])).geostat.plot.map("poro", wells=cells, ax=section)
    figure.savefig(f"{options.prefix}.png", dpi=100)
    if unmodelled := int((rock.active & ~modelled).sum()):
        print(f"{unmodelled:,} active cells lie in zones with no wells. They are written with no porosity.")
        rock = rock.fillna({"poro": 0.0, "facies": min(rock.facies.flag_values)})
    paths = rock.geostat.save(f"{options.prefix}_{{realization}}.grdecl", overwrite=True)
    print(f"Wrote {options.prefix}.png, and {paths[0].name} to {paths[-1].name}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("grid", nargs="?", type=Path, help="a ROFF, GRDECL or EGRID file")
    parser.add_argument("--logs", nargs="+", help="LAS files, RMS wells or tables")
    parser.add_argument("--surveys", nargs="+", help="deviation surveys, if the logs have no x, y and z")
    parser.add_argument("--heads", help="a table of well, x, y and KB, if the headers lack them")
    parser.add_argument("--cube", type=Path, help="seismic attributes in depth")
    parser.add_argument("--facies", default="facies", help="the log of facies (facies)")
    parser.add_argument("--porosity", default="porosity", help="the log of porosity (porosity)")
    parser.add_argument("--realizations", type=int, default=10)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--prefix", default="reservoir", help="start of the output names")
    arguments = parser.parse_args()
    if (arguments.grid is None) != (arguments.logs is None):
        parser.error("give both a grid and --logs, or neither")
    warnings.formatwarning = lambda message, *_: f"Warning: {message}\n"
    try:
        run(arguments)
    except (xg.GeostatError, OSError, ImportError) as error:
        sys.exit(f"Error: {error}")
