"""Example data: three published sets of wells, and synthetic reservoirs whose truth is known."""

from .faulted_field import synthetic_field
from .hohn import barbour_county, devonian_field, libya_thickness
from .prospect import synthetic_prospect
from .synthetic import synthetic_channel
from .turbidites import synthetic_facies

__all__ = [
    "barbour_county",
    "devonian_field",
    "libya_thickness",
    "synthetic_channel",
    "synthetic_facies",
    "synthetic_field",
    "synthetic_prospect",
]
