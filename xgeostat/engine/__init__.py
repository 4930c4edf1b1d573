"""From a model and plain arrays to estimates. Every method runs through here; none of it needs Dask."""
