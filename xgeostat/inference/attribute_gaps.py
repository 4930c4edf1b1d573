"""Attributes where they are not known: kriged from where they are, with the variance of that estimate.

A gridded attribute is kriged into its gaps from the nodes around them. One that is only a column of the wells is kriged
everywhere. Both go through the one estimator, by simple kriging about the attribute's mean.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ..conditioning.data import ConditioningData
from ..inputs.coordinates import check_not_infinite
from ..kriging.default_search import default_search
from ..kriging.estimator import KrigingEstimator
from ..kriging.maps import kriged_maps
from ..kriging.point_estimation import estimates_at
from ..kriging.target_support import PointSupport
from ..kriging.variants import SIMPLE
from ..models.model import Model, with_sills
from ..models.search import Search
from ..models.trend_terms import Attribute
from .automatic import ModelFitter

# Enough to reach both sides of a gap.
_NODES = 16
# An error variance, over the attribute's, that leaves a datum with no weight.
_IGNORED = 1e12


class FilledAttribute(NamedTuple):
    """On the targets' axes, or at some places; lazy if the attribute is."""

    values: Any
    variances: Any  # over the attribute's own: 0 where it is known, and 1 far from any value


def alone(conditioning: ConditioningData, name: str) -> ConditioningData:
    """The data with no other secondary, or for a column of the wells, with that column as the primary."""
    if name in conditioning.dense:
        return dataclasses.replace(conditioning, variables=(conditioning.primary, name), sampled=(name,))
    wells = dataclasses.replace(conditioning.wells, errors=np.zeros(len(conditioning.wells.errors)))
    return dataclasses.replace(conditioning, variables=(name,), sampled=(), wells=wells)


def gap_model(conditioning: ConditioningData, name: str) -> str:
    """The attribute's own variogram model, as JSON."""
    fitter = ModelFitter(alone(conditioning, name))
    return (fitter.attribute_model(tuple(fitter.observed.dense_means)) or fitter.fit(review=False)).to_json()


def _kriging(conditioning: ConditioningData, attribute: Attribute) -> tuple[KrigingEstimator, ConditioningData]:
    name = attribute.name
    structures = Model.from_json(attribute.gap_model or "").structures
    data = alone(conditioning, name)
    dimension = data.targets.dimension
    if name not in conditioning.dense:
        search = default_search(data.count(name), data.track_sizes, drift_terms=0, dimension=dimension)
        model = Model(structures, [name], {name: attribute.mean})
        return KrigingEstimator(model=model, variant=SIMPLE, search=search, dimension=dimension), data
    # This is cokriging of a copy of the attribute, of which the wells tell nothing.
    count = len(data.wells.errors)
    wells = dataclasses.replace(
        data.wells,
        columns={data.primary: np.full(count, attribute.mean)},
        errors=np.full(count, _IGNORED * attribute.deviation**2),
    )
    sills = [np.full((2, 2), structure.sill) for structure in structures]
    estimator = KrigingEstimator(
        model=Model(with_sills(structures, sills), data.variables, dict.fromkeys(data.variables, attribute.mean)),
        variant=SIMPLE,
        search=Search(max_points=1, secondary_points=_NODES, secondary_at_wells=False),
        dimension=dimension,
        dense=[name],
        on_targets=[name],
    )
    return estimator, dataclasses.replace(data, wells=wells)


def _filled(attribute: Attribute, known: Any, estimates: Any, variances: Any) -> FilledAttribute:
    gaps = np.isnan(known)
    shares = np.minimum(variances / attribute.deviation**2, 1.0)
    return FilledAttribute(np.where(gaps, estimates, known), np.where(gaps, shares, 0.0))


def without_gaps(attribute: Attribute, filled: FilledAttribute) -> FilledAttribute:
    """Wherever nothing has been estimated, the attribute has its mean and its whole variance."""
    gaps = np.isnan(check_not_infinite(filled.values, attribute.name))
    return FilledAttribute(np.where(gaps, attribute.mean, filled.values), np.where(gaps, 1.0, filled.variances))


def on_targets_filled(conditioning: ConditioningData, attribute: Attribute) -> FilledAttribute:
    """At every node. Without a model for its gaps, they are left NaN."""
    targets = conditioning.targets
    one_node = (1,) * len(targets.shape)
    held = targets.holds(attribute.name)
    known = targets.field(attribute.name) if held else np.full(one_node, np.nan)
    if attribute.gap_model is None:
        return FilledAttribute(known, np.zeros(one_node))
    gaps = targets.dataset[attribute.name].isnull() if held else None
    maps = kriged_maps(*_kriging(conditioning, attribute), gaps, PointSupport(targets))
    return _filled(attribute, known, maps.estimate, maps.variance)


def column_at(conditioning: ConditioningData, attribute: Attribute, places: np.ndarray) -> FilledAttribute:
    """An attribute that is a column of the wells: as measured at the places that have it, and kriged at others."""
    from scipy.spatial import KDTree

    wells = conditioning.wells
    distances, nearest = KDTree(wells.positions).query(places)
    known = np.where(distances == 0, wells.columns[attribute.name][nearest], np.nan)
    if attribute.gap_model is None or not np.isnan(known).any():
        return FilledAttribute(known, np.zeros(len(places)))
    estimates = estimates_at(*_kriging(conditioning, attribute), places)
    return _filled(attribute, known, estimates.values, estimates.variances)
