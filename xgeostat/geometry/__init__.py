"""Small immutable values that describe space: axes, lattices and blocks."""
