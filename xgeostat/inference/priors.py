"""What is believed of a residual's structure before the wells are seen."""

import math
from dataclasses import dataclass

import numpy as np

from ..geometry.anisotropy import ellipsoid_frame
from ..models.model import Model, main_structure
from ..models.structures import Nugget, Ranged, Structure, three_lengths

_LEAST_NUGGET_SHARE = 1e-3


@dataclass(frozen=True)
class Prior:
    """Independent normal priors. A standard normal vector ``u`` stands for ``centre + spread * u``.

    The parameters are the logit of the nugget's share; the two components of the log ratio of the horizontal
    ranges; then for each structure the log of the mean horizontal range and, in 3-D, of the vertical one; and
    for a second structure the logit of its share.
    """

    kinds: tuple[type[Ranged], ...]
    dimension: int
    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, kinds: tuple[type[Ranged], ...], size: np.ndarray, dimension: int, attributes: Model | None) -> "Prior":
        """Centred on the attributes' structure if there is one, else on a third of the wells' extent."""
        across = math.hypot(*size[:2]) or size[2]
        lengths, stretch = np.array([across / 3, size[2] / 4 or across / 3]), np.zeros(2)
        if attributes is not None:
            lengths, stretch = _typical_geometry(attributes, lengths)
        logs, spreads = np.log(lengths[: dimension - 1]), [0.9, 1.3][: dimension - 1]
        centre, spread = [-1.7, *(stretch / 2)], [1.5, 0.3, 0.3]
        for shift in (0.0,) if len(kinds) == 1 else (-1.0, 1.0):
            centre, spread = [*centre, *(logs + shift)], [*spread, *spreads]
        extra = len(kinds) - 1
        return cls(kinds, dimension, np.array([*centre, *[0.0] * extra]), np.array([*spread, *[1.2] * extra]))

    def _geometry(self, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, per = self.centre + self.spread * draws, self.dimension - 1
        logs = values[:, 3 : 3 + per * len(self.kinds)].reshape(len(values), -1, per)
        half = np.hypot(values[:, 1], values[:, 2])[:, None] / 2
        ranges = np.exp(np.stack([logs[..., 0] + half, logs[..., 0] - half, logs[..., -1]], axis=-1))
        return ranges, np.degrees(np.arctan2(values[:, 2], values[:, 1])) / 2 % 180

    def frames(self, draws: np.ndarray) -> np.ndarray:
        ranges, azimuths = self._geometry(draws)
        return np.ascontiguousarray(ellipsoid_frame(ranges, azimuths[:, None]))

    def shares(self, draws: np.ndarray) -> np.ndarray:
        """Shares of the sill (draw, structure + 1), the nugget last."""
        odds = np.exp(np.clip(self.centre + self.spread * draws, -30, 30)[:, [0, -1]])
        nugget, second = (odds / (1 + odds)).T
        nugget = _LEAST_NUGGET_SHARE + (1 - _LEAST_NUGGET_SHARE) * nugget
        parts = [1 - nugget] if len(self.kinds) == 1 else [(1 - nugget) * (1 - second), (1 - nugget) * second]
        return np.column_stack([*parts, nugget])

    def structures(self, draw: np.ndarray, sills: np.ndarray) -> list[Structure]:
        """The nugget, then the others."""
        ranges, azimuths = self._geometry(draw[None])
        parts = zip(self.kinds, sills, ranges[0], strict=False)
        ranged = [kind(sill, tuple(lengths[: self.dimension]), azimuth=azimuths[0]) for kind, sill, lengths in parts]
        return [Nugget(sills[-1]), *ranged]


def _typical_geometry(attributes: Model, fallback: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Horizontal and vertical range, and anisotropy, averaged over structures by their share of the sills."""
    total = np.diag(np.atleast_2d(attributes.sill))
    ranged = [structure for structure in attributes.structures if isinstance(structure, Ranged)]
    shares = np.array([np.mean(np.diag(np.atleast_2d(structure.sill)) / total) for structure in ranged])
    if main_structure(ranged) is None or shares.sum() < 0.2:
        return fallback, np.zeros(2)
    logs = np.log([three_lengths(structure.range) for structure in ranged])
    turns, shares = np.radians([2 * structure.azimuth for structure in ranged]), shares / shares.sum()
    stretch = (shares * np.clip(logs[:, 0] - logs[:, 1], -2, 2)) @ np.column_stack([np.cos(turns), np.sin(turns)])
    lengths = np.exp([shares @ logs[:, :2].mean(axis=1), shares @ logs[:, 2]])
    # A noisy or trending attribute is no guide to scales that the wells cannot see.
    return np.clip(lengths, fallback / 4, fallback * 3), stretch
