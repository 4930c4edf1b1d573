"""Sums of plane waves: turning bands with one spectral line in each band (Shinozuka and Jan, 1972).

    field(u) = Σ cos(phase + frequency · u)

With uniform phases, and frequencies drawn from the spectrum of a covariance, the scaled sum has that covariance. The
waves are summed in an order that does not depend on the tile.
"""

import math

import numpy as np

from .axes import X, Y, Z, point_of
from .compile import kernel

# Waves are added this many at a time, so that their tables stay in the cache while every row of nodes uses them.
_GROUP = 32


@kernel
def waves_at_points(frequencies: np.ndarray, phases: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    """Add the waves to ``out`` at any ``places`` (point, 3). ``frequencies`` is (wave, 3)."""
    for point in range(len(places)):
        x, y, z = point_of(places[point])
        for wave in range(len(phases)):
            angle = phases[wave] + frequencies[wave, X] * x + frequencies[wave, Y] * y + frequencies[wave, Z] * z
            out[point] += math.cos(angle)


@kernel
def waves_on_lattice(
    first: np.ndarray, second: np.ndarray, cosines: np.ndarray, sines: np.ndarray, out: np.ndarray
) -> None:
    """Add the waves to ``out`` (i, j, k). On a lattice a wave's angle is a sum ``a[i] + b[j] + c[k]``, and

        cos(a + b + c) = cos(a + b) cos(c) - sin(a + b) sin(c)

    ``first`` and ``second`` hold ``exp(1j a)`` and ``exp(1j b)`` as (index, wave). ``cosines`` and ``sines`` are those
    of ``c``, as (wave, index). The number of waves is a multiple of the group.
    """
    length, width, depth = out.shape
    for group in range(0, len(cosines), _GROUP):
        for i in range(length):
            for j in range(width):
                row = out[i, j]
                # Two waves at a time, which halves the loads and stores of the row.
                for wave in range(group, group + _GROUP, 2):
                    turn = first[i, wave] * second[j, wave]
                    next_turn = first[i, wave + 1] * second[j, wave + 1]
                    cosine = cosines[wave]
                    sine = sines[wave]
                    next_cosine = cosines[wave + 1]
                    next_sine = sines[wave + 1]
                    minus_sine = -turn.imag
                    next_minus_sine = -next_turn.imag
                    for k in range(depth):
                        with_wave = row[k] + turn.real * cosine[k] + minus_sine * sine[k]
                        row[k] = with_wave + next_turn.real * next_cosine[k] + next_minus_sine * next_sine[k]
