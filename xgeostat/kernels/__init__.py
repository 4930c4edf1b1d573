"""Compiled loops on plain arrays. Serial and free of the GIL: Dask does all the threading.

``docs/kernels.md`` says how they are organised, and how to debug one.
"""
