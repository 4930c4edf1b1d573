"""The one way of cutting work into tiles and handing it to Dask."""
