"""Files in, and results fit for files.

The modules at this level are the ways in and out: ``grids``, ``well_files`` and ``segy`` read, ``saving`` writes, and
``exports`` picks the writer of another program's format. Each folder imports only from those listed below it.

- ``stores``: safe, resumable output, and NetCDF and Zarr as they are written
- ``assembly``: from a table to wells, or to picks and their grid
- ``formats``: a module for each file format
- ``text``: text files, and the tables in them
- ``decoding``: null codes, and the lattice that rounded positions lie on
- ``access``: the bytes of a file, on disk or at a URL
"""
