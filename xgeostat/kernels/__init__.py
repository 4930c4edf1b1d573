"""Compiled loops on plain arrays. Serial and free of the GIL: Dask does all the threading."""
