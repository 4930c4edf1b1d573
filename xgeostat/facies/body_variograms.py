"""The indicator variograms that a truncated Gaussian simulation aims at.

A user's own are taken as they are. A fitted one keeps the wells' variogram along the wells, and is read as that of
solid bodies on the map. Their direction and elongation are the seismic's. So is their size: it is that of the patches
which show when the seismic's probability is cut off so as to leave the facies' proportion p. If the probability has the
correlation r at some lag, the indicator of those patches has the variogram

    2 T(Φ⁻¹(p), √((1 - r) / (1 + r)))

where T is Owen's function (Goovaerts, 1997, section 7.2).
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..execution.lazy_values import Field, settle_each
from ..models.model import Model, main_structure, with_sills
from ..models.parameters import three_lengths
from ..models.structures import Nugget
from ..variography.normality import normal_indicator_variogram
from .facies_data import FaciesData, draws_proportions
from .large_cubes import less_layer_means

# A bed that is this many cells thick has no correlation from one cell to the next.
_THIN = 0.3
# The factors on the horizontal ranges among which the best is chosen. They are 4% apart.
_STRETCHES = np.geomspace(1 / 8, 8, 105)
# Probabilities that vary by less than this within the layers show no patches.
_CONSTANT = 1e-6


def _indicator_part(model: Model) -> Model:
    """The variogram of the first variable, over its sill."""
    sills = np.array([np.atleast_2d(structure.sill)[0, 0] for structure in model.structures])
    kept = [structure for structure, sill in zip(model.structures, sills, strict=True) if sill > 0]
    return Model(with_sills(kept, sills[sills > 0] / sills.sum()))


def _as_thin_beds(model: Model, thickness: float) -> Model:
    """The nugget that logs show is of beds thinner than a cell, which extend as far sideways as others do."""
    main = main_structure(model.structures)
    if main is None:
        return model
    major, minor, _ = three_lengths(main.range)
    thin = dataclasses.replace(main, range=(major, minor, _THIN * thickness))
    return Model(
        [dataclasses.replace(thin, sill=one.sill) if isinstance(one, Nugget) else one for one in model.structures]
    )


def _stretched(model: Model, factor: float) -> Model:
    """On the map."""
    structures = []
    for one in model.structures:
        if not isinstance(one, Nugget):
            major, minor, *vertical = one.range if np.ndim(one.range) else three_lengths(one.range)
            one = dataclasses.replace(one, range=(factor * major, factor * minor, *vertical))
        structures.append(one)
    return Model(structures)


class _SeismicVariogram(NamedTuple):
    """Of one facies' probability within the layers, one seismic cell apart along the axes of the map."""

    lags: np.ndarray  # (lag, 3)
    gammas: np.ndarray  # over the variance, and so 1 - r


def _squared_differences(cube: Field, axis: int, cells: int) -> Field:
    along = np.moveaxis(cube, axis, 0)
    return (along[cells:] - along[:-cells]) ** 2


def _seismic_variograms(data: FaciesData) -> list[_SeismicVariogram | None]:
    """By facies, with None for one that shows no patches. Lazy probabilities are read twice, for all facies at once."""
    assert data.seismic is not None and data.probabilities is not None
    departures = less_layer_means(list(data.probabilities), data.wells.targets.grid.layer_axis)
    cells = data.seismic.support.cells
    lags = np.array([cells[axis] * data.wells.lattice.steps[axis] for axis in departures.on_map])
    # By facies, and then by axis.
    squares = [
        [_squared_differences(cube, axis, cells[axis]) for axis in departures.on_map] for cube in departures.cubes
    ]
    sums_of_squares, sums_by_lag, pairs_by_lag = settle_each(
        [np.nansum(cube**2) for cube in departures.cubes],
        [np.stack([np.nansum(along) for along in by_axis]) for by_axis in squares],
        [np.stack([(~np.isnan(along)).sum() for along in by_axis]) for by_axis in squares],
    )
    variograms: list[_SeismicVariogram | None] = []
    for place, pairs in enumerate(pairs_by_lag):
        variance = sums_of_squares[place] / departures.counts[place]
        has_pairs = pairs > 0
        if variance > _CONSTANT**2 and has_pairs.any():
            gammas = sums_by_lag[place][has_pairs] / pairs[has_pairs] / 2 / variance
            variograms.append(_SeismicVariogram(lags=lags[has_pairs], gammas=np.minimum(gammas, 1.0)))
        else:
            variograms.append(None)
    return variograms


def _as_large_as_patches(model: Model, seismic: _SeismicVariogram | None, share: float) -> Model:
    """Matched along both axes of the map together. ``share`` is the facies' proportion."""
    if seismic is None or not 0 < share < 1:
        return model
    (of_patches,) = normal_indicator_variogram(np.array([share]), seismic.gammas)
    # Stretching the ranges is shrinking the lags.
    found = model.variogram(seismic.lags / _STRETCHES[:, None, None])
    misfits = ((found - of_patches / (share * (1 - share))) ** 2).sum(axis=1)
    return _stretched(model, float(_STRETCHES[np.argmin(misfits)]))


def _with_layers(model: Model, between_layers: float) -> Model:
    """The share of the variance that lies between the layers is never met within one."""
    structures = with_sills(model.structures, [(1 - between_layers) * one.sill for one in model.structures])
    for one in model.structures:
        if not between_layers or isinstance(one, Nugget):
            continue
        _, _, vertical = three_lengths(one.range)
        if math.isfinite(vertical):
            flat = (math.inf, math.inf, vertical)
            structures.append(dataclasses.replace(one, sill=between_layers * one.sill, range=flat))
    return _indicator_part(Model(structures))


def body_variograms(data: FaciesData, models: Sequence[Model]) -> list[Model]:
    """By facies, with unit sills."""
    layer_axis = data.wells.targets.grid.layer_axis
    of_seismic: list[_SeismicVariogram | None] = [None] * len(models)
    if data.seismic is not None and any(map(draws_proportions, models)):
        of_seismic = _seismic_variograms(data)
    bodies = []
    for place, (model, between_layers) in enumerate(zip(models, data.variance_between_layers, strict=True)):
        body = _indicator_part(model)
        if draws_proportions(model):
            if layer_axis is not None:
                body = _as_thin_beds(body, abs(data.wells.lattice.steps[layer_axis, 2]))
            body = _as_large_as_patches(body, of_seismic[place], data.overall[place])
            body = _with_layers(body, float(between_layers))
        bodies.append(body)
    return bodies
