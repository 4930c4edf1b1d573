"""How far our answer lies from a peer's. Each comparison takes ``(problem, ours, theirs)`` and gives Differences."""

from typing import NamedTuple

import numpy as np

from .problems import BIN_EDGES, BLOCK, MAP_LAGS

EXACT = 1e-9
# Mean estimate and mean variance on which five other packages agree, to six decimals.
PUBLISHED_MEANS = {"estimate": 0.001509, "variance": 0.216032}


class Difference(NamedTuple):
    name: str
    size: float
    limit: float

    @property
    def agrees(self):
        return bool(self.size <= self.limit)  # NaN does not

    def __str__(self):
        return f"{self.name} {self.size:.2g}" + ("" if self.agrees else f" **over {self.limit:.2g}**")


def every_value(problem, ours, theirs, part=..., limit=EXACT):
    return [Difference(name, np.abs(ours[name][part] - theirs[name][part]).max(), limit) for name in ours]


def published_means(ours):
    gaps = [abs(ours[name].mean() - mean) for name, mean in PUBLISHED_MEANS.items()]
    return [Difference("published means", np.max(gaps), 1e-6)]


def other_neighbours(problem, ours, theirs):
    """Searches of different sizes give maps that are only close."""
    limits = {"estimate": 0.15, "variance": 0.02}
    return [Difference(f"{name} RMS", _root_mean_square(ours[name] - theirs[name]), limits[name]) for name in limits]


def other_models(problem, ours, theirs):
    """Each package infers a model of its own, so the maps are only close. The values have a variance of about 1."""
    deviations = [np.sqrt(answer["variance"]).mean() for answer in (ours, theirs)]
    return [
        Difference("estimate RMS", _root_mean_square(ours["estimate"] - theirs["estimate"]), 0.25),
        Difference("mean deviation", _relative(*deviations), 0.25),
    ]


def inner_values(problem, ours, theirs):
    # At the edges the rings of secondary nodes are cut, and ties fall either way. krigekit is good to about 1e-6.
    return every_value(problem, ours, theirs, np.s_[2:-2, 2:-2], 1e-4)


def whole_blocks(problem, ours, theirs):
    # Our last blocks stop at the grid's edge, and gstat's overhang it.
    return every_value(problem, ours, theirs, tuple(slice(length // BLOCK) for length in problem.shape))


def variogram(problem, ours, theirs):
    """We count a distance within 1e-10 of a bin's edge as on it. Such pairs are moved up in the peer's answer too."""
    pairs, sums = theirs["pairs"].astype(float), theirs["gamma"] * theirs["pairs"]
    for tail, place in enumerate(problem.points):
        distances = np.hypot(*(problem.points[tail + 1 :] - place).T)
        below, above = (np.floor(distances * factor / BIN_EDGES[1]).astype(int) for factor in (1, 1 + 1e-10))
        for head in np.flatnonzero(below != above):
            half_square = (problem.values[tail + 1 + head] - problem.values[tail]) ** 2 / 2
            for slot, sign in ((below[head], -1), (above[head], 1)):
                pairs[slot : slot + 1] += sign
                sums[slot : slot + 1] += sign * half_square
    return every_value(problem, ours, {"gamma": sums / pairs, "pairs": pairs})


def variogram_map(problem, ours, theirs):
    # We leave lag zero empty; gstlearn pairs each node with itself, and its counts carry the FFT's round-off.
    lags = np.ones(ours["gamma"].shape, bool)
    lags[MAP_LAGS, MAP_LAGS] = False
    return every_value(problem, ours, {**theirs, "pairs": theirs["pairs"].round()}, lags)


def gaussian(problem, ours, theirs, limit=0.35):
    """The default limit allows for our declustered, smoothed histogram, and for the luck of one realization."""
    ours, theirs = ours["realizations"], theirs["realizations"]
    found = [
        Difference("mean", abs(ours.mean() - theirs.mean()) / theirs.std(), limit),
        Difference("variogram", _relative(*(_variogram(part, np.square) for part in (ours, theirs))), limit),
    ]
    if problem.realizations > 1:
        variance = theirs.var(0).mean()
        # Chance alone sets two mean maps apart by this much.
        chance = np.sqrt(2 / problem.realizations)
        maps = _root_mean_square(ours.mean(0) - theirs.mean(0)) / np.sqrt(variance)
        found += [
            Difference("mean map", maps, chance + limit),
            Difference("variance", _relative(ours.var(0).mean(), variance), limit),
        ]
    return found


def gaussian_closely(problem, ours, theirs):
    return gaussian(problem, ours, theirs, 0.1)


def facies(problem, ours, theirs):
    """Packages mend kriged probabilities in different ways, so their realizations are only alike."""
    both, codes = (ours["realizations"], theirs["realizations"]), np.unique(problem.values)
    cells = (slice(None), *problem.points.round().astype(int).T[::-1])
    shares = np.array([[np.mean(part == code) for code in codes] for part in both])
    # Facies with no continuity would be out by more than 3.
    continuity = _relative(*(_variogram(part, lambda step: step != 0) for part in both))
    return [
        # The wells lie just off the nodes. Our cells take their facies, but a peer may simulate the nodes as points.
        Difference("wells that we miss", np.count_nonzero(both[0][cells] != problem.values), 0),
        Difference("proportions", np.abs(shares[0] - shares[1]).max(), 0.12),
        Difference("variogram", continuity, 0.75),
    ]


def rougher_facies(problem, ours, theirs):
    """The peer's fields have a nugget that ours lack, so the variograms cannot be alike."""
    return [difference for difference in facies(problem, ours, theirs) if difference.name != "variogram"]


def _variogram(ensemble, measure):
    """At lags of 1 and 4 along each axis. Longer ones vary too much between realizations."""
    turned = [np.moveaxis(ensemble.astype(float), axis, 0) for axis in range(1, ensemble.ndim)]
    return np.array([measure(values[lag:] - values[:-lag]).mean() / 2 for values in turned for lag in (1, 4)])


def _relative(first, second):
    return np.max(np.maximum(first / second, second / first)) - 1


def _root_mean_square(values):
    return np.sqrt(np.mean(values**2))
