"""A module for each file format, which reads it and may write it. Each names the sources it was checked against.

``recognition`` tells a file's format, and ``table_formats`` picks the reader of a table. ``surfaces`` holds what the
readers of grids share, and ``oriented_maps`` what their writers do.
"""
