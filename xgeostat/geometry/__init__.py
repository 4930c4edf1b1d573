"""Small immutable values that describe space: axes, regions, lattices and seismic supports."""
