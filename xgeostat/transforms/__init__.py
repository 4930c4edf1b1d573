"""Transforms of a variable's distribution."""
