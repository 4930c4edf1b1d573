"""The command line that the examples share."""

import argparse
import sys
import warnings
from pathlib import Path

import xgeostat as xg


def add_inputs(description):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("wells", nargs="?", type=Path, help="a table with x, y and the primary")
    parser.add_argument("grid", nargs="?", type=Path, help="the attributes, in any format that read_grid takes")
    parser.add_argument("--primary", default="porosity", help="the column of the wells to map (porosity)")
    parser.add_argument("--attributes", nargs="+", default=(), help="variables of the grid to use (all)")
    parser.add_argument("--prefix", default="porosity", help="start of the output names")
    return parser


def read_inputs(options):
    """The grid, the wells, and the truth if it is known."""
    if options.wells is None:
        print("Synthetic channel reservoir (not a real field).")
        return xg.datasets.synthetic_channel()
    return xg.read_grid(options.grid), xg.read_wells(options.wells), None


def run_main(parser, run):
    options = parser.parse_args()
    if not Path(options.prefix).parent.is_dir():
        parser.error(f"the folder of --prefix {options.prefix} does not exist")
    if options.wells is not None and options.grid is None:
        parser.error("give the grid after the wells")
    warnings.formatwarning = lambda message, *_: f"Warning: {message}\n"
    try:
        run(options)
    except (xg.GeostatError, OSError) as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit("Stopped. The same command resumes a save to Zarr.")
