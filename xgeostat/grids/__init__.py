"""The targets: regular grids, irregular grids and points, and the variables on them."""
