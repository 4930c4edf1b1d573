"""Map a reservoir property from wells and seismic attributes.

With no arguments this runs a synthetic channel reservoir. On your own files:

    python examples/porosity_map.py wells.csv slices.nc --primary porosity --attributes impedance amplitude

The grid may be NetCDF, a table of x, y and attributes, ZMAP+, Irap and more. Output goes to the current folder:
porosity_map.nc, porosity_map.zarr, porosity_map.png and porosity_blocks.nc.
"""

from inputs import add_inputs, read_inputs, run_main
from matplotlib.figure import Figure

OUTPUTS = ("map.nc", "map.zarr", "map.png", "blocks.nc")


def draw(grid, attribute, wells, primary, estimate, blocks, title):
    values, measured = estimate[primary], wells[primary]
    scale = {"vmin": float(min(values.min(), measured.min())), "vmax": float(max(values.max(), measured.max()))}
    panels = [
        (f"Best attribute: {attribute}", grid, attribute, {"cmap": "gray"}),
        ("Cokriging, with the wells", estimate, primary, scale),
        ("Uncertainty", estimate, f"{primary}_std", {"cmap": "magma"}),
        ("Block means", blocks, primary, scale),
    ]
    figure = Figure(figsize=(11, 9), layout="constrained")
    for axes, (name, dataset, variable, style) in zip(figure.subplots(2, 2).flat, panels, strict=True):
        layer = dataset.isel(z=dataset.sizes["z"] // 2) if "z" in dataset.dims else dataset
        layer.geostat.plot.map(variable, wells=wells, ax=axes, **style).set_title(name)
    figure.suptitle(title)
    return figure


def run(options):
    grid, wells, truth = read_inputs(options)
    primary, geostat = options.primary, grid.geostat

    ranked = geostat.rank_attributes(wells, primary, options.attributes)
    print("\nAttributes at the wells", ranked.drop_dims("other_attribute").to_dataframe().round(3), sep="\n")
    attributes = list(ranked.dropna("attribute", subset=["correlation"]).attribute.values)

    model = geostat.fit_model(wells, primary, attributes)
    print(f"\n{model}")
    estimate = geostat.cokrige(wells, primary, attributes, model=model)
    cells = dict(zip(reversed(estimate[primary].dims), options.cells, strict=False))
    blocks = geostat.block_estimate(wells, primary, attributes, model=model, cells=cells)

    if wells[primary].count() > 3:
        table = geostat.compare(wells, primary, attributes).to_dataframe().to_string(float_format="{:.4g}".format)
        print("\nHeld-out wells, with the model refitted each time", table, sep="\n")
    else:
        print("\nToo few wells to hold any out.")
    if truth is not None:
        print(f"\nRMSE against the true grid: {float(((estimate[primary] - truth) ** 2).mean()) ** 0.5:.4g}")

    paths = [f"{options.prefix}_{name}" for name in OUTPUTS]
    estimate.to_netcdf(paths[0])
    estimate.to_zarr(paths[1], mode="w", consolidated=False)
    title = f"{primary}: {'synthetic data' if options.wells is None else options.wells.name}"
    draw(grid, attributes[0], wells, primary, estimate, blocks, title).savefig(paths[2], dpi=100)
    blocks.to_netcdf(paths[3])
    print("\nWrote", ", ".join(paths))


if __name__ == "__main__":
    parser = add_inputs(__doc__)
    parser.add_argument("--cells", nargs=2, type=int, default=(16, 24), help="block size in nodes (16 24)")
    run_main(parser, run)
