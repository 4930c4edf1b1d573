"""Facies, zones and the layers that they lie in."""
