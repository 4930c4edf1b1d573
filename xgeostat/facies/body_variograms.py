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

import numpy as np

from ..execution.lazy_values import settle
from ..models.model import Model, main_structure, with_sills
from ..models.parameters import three_lengths
from ..models.structures import Nugget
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


def _as_large_as_patches(model: Model, data: FaciesData, place: int) -> Model:
    """Matched one seismic cell apart, along both axes of the map together."""
    from scipy.special import ndtri, owens_t

    assert data.seismic is not None and data.probabilities is not None
    lattice = data.wells.lattice
    on_map = tuple(axis for axis in range(len(lattice.shape)) if axis != data.wells.targets.grid.layer_axis)
    departures, count = less_layer_means(data.probabilities[place], on_map)
    (sum_of_squares,) = settle(np.nansum(departures**2))
    variance = sum_of_squares / count
    share = data.overall[place]
    lags = []
    gammas = []
    for axis in on_map:
        cells = data.seismic.support.cells[axis]
        along = np.moveaxis(departures, axis, 0)
        squares = (along[cells:] - along[:-cells]) ** 2
        total, pairs = settle(np.nansum(squares), (~np.isnan(squares)).sum())
        if variance > _CONSTANT**2 and 0 < share < 1 and pairs:
            correlation = max(1 - total / pairs / 2 / variance, 0.0)
            gammas.append(2 * owens_t(ndtri(share), math.sqrt((1 - correlation) / (1 + correlation))))
            lags.append(cells * lattice.steps[axis])
    if not lags:
        return model
    # Stretching the ranges is shrinking the lags.
    found = model.variogram(np.array(lags) / _STRETCHES[:, None, None])
    misfits = ((found - np.array(gammas) / (share * (1 - share))) ** 2).sum(axis=1)
    return _stretched(model, float(_STRETCHES[np.argmin(misfits)]))


def _with_layers(model: Model, between_layers: float) -> Model:
    """The share of the variance that lies between the layers is never met within one."""
    structures = with_sills(model.structures, [(1 - between_layers) * one.sill for one in model.structures])
    for one in model.structures:
        if between_layers and not isinstance(one, Nugget) and math.isfinite(vertical := three_lengths(one.range)[2]):
            flat = (math.inf, math.inf, vertical)
            structures.append(dataclasses.replace(one, sill=between_layers * one.sill, range=flat))
    return _indicator_part(Model(structures))


def body_variograms(data: FaciesData, models: Sequence[Model]) -> list[Model]:
    """By facies, with unit sills."""
    layer_axis = data.wells.targets.grid.layer_axis
    bodies = []
    for place, (model, between_layers) in enumerate(zip(models, data.variance_between_layers, strict=True)):
        body = _indicator_part(model)
        if draws_proportions(model):
            if layer_axis is not None:
                body = _as_thin_beds(body, abs(data.wells.lattice.steps[layer_axis, 2]))
            if data.seismic is not None:
                body = _as_large_as_patches(body, data, place)
            body = _with_layers(body, float(between_layers))
        bodies.append(body)
    return bodies
