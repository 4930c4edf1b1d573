"""Sums of plane waves, in an order that does not depend on the tile."""

import math

import numpy as np

from .compile import kernel

_GROUP = 32


@kernel
def waves_at_points(frequencies: np.ndarray, phases: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    for point in range(len(places)):
        x, y, z = places[point, 0], places[point, 1], places[point, 2]
        for k in range(len(phases)):
            out[point] += math.cos(phases[k] + frequencies[k, 0] * x + frequencies[k, 1] * y + frequencies[k, 2] * z)


@kernel
def waves_on_lattice(
    first: np.ndarray, second: np.ndarray, cosines: np.ndarray, sines: np.ndarray, out: np.ndarray
) -> None:
    """A wave on a lattice is a product of one turn per axis: complex (index, wave) for two, and (wave, index) apart
    for the last. The number of waves is a multiple of the group.
    """
    for group in range(0, len(cosines), _GROUP):
        for i in range(out.shape[0]):
            for j in range(out.shape[1]):
                row = out[i, j]
                for k in range(group, group + _GROUP, 2):
                    turn, following = first[i, k] * second[j, k], first[i, k + 1] * second[j, k + 1]
                    a, b, c, d = turn.real, -turn.imag, following.real, -following.imag
                    p, q, r, s = cosines[k], sines[k], cosines[k + 1], sines[k + 1]
                    for n in range(len(row)):
                        row[n] = row[n] + a * p[n] + b * q[n] + c * r[n] + d * s[n]
