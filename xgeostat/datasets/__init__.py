"""Example data: three published sets of wells, and a synthetic reservoir whose truth is known."""

from .hohn import barbour_county, devonian_field, libya_thickness
from .synthetic import synthetic_channel

__all__ = ["barbour_county", "devonian_field", "libya_thickness", "synthetic_channel"]
