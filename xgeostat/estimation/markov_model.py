"""A model of the primary and its secondaries from the primary's variogram and their correlations alone.

Under the Markov hypothesis a collocated primary screens a secondary from the primary elsewhere, so that

    cross correlogram(h) = correlation · the primary's correlogram(h)

(Xu, Tran, Srivastava and Journel, 1992; Almeida and Journel, 1994). Collocated cokriging needs no more. Each secondary
is given that correlogram too, which makes a valid model for the other variants.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..conditioning.data import ConditioningData
from ..errors import ModelError, OptionError, listing, warn
from ..grids.moments import GridMoments
from ..inputs.names import Names
from ..models.model import Model, Structure, select, with_sills
from ..stratigraphy.zones import Zone
from .options import KrigingOptions
from .zonal import ZonalKriging

# Wells that lie close together may show a tenth of the sill. With a drift they may show far more than it, so a low sill
# is allowed the square of this.
_UNLIKE_SILL = 20.0


def _correlations(given: Any, secondaries: Sequence[str]) -> np.ndarray:
    refusal = OptionError(
        f"correlation= takes a number between -1 and 1 for each secondary ({listing(secondaries) or 'there is none'}), "
        f"in a list or a dict by name; got {given!r}."
    )
    if isinstance(given, Mapping):
        given = [given[name] for name in secondaries] if set(given) == set(secondaries) else []
    values = np.atleast_1d(given)
    if values.dtype.kind not in "iuf" or values.shape != (len(secondaries),) or not (np.abs(values) < 1).all():
        raise refusal
    return values


def _warn_of_unlike_sill(conditioning: ConditioningData, sill: float) -> None:
    """Kriging does not mind the height of its variogram. Here the sill sets how far the secondaries move the map."""
    variance = np.nanvar(conditioning.wells.columns[conditioning.primary])
    if sill > _UNLIKE_SILL * variance > 0 or _UNLIKE_SILL**2 * sill < variance:
        warn(
            f"The sill of model= is {sill:.3g}, but {conditioning.primary!r} has a variance of {variance:.3g} in the "
            "wells. With correlation= the sill scales the attributes' effect, so give it in the wells' units."
        )


def markov_model(conditioning: ConditioningData, of_primary: Model, given: Any) -> Model:
    """The secondaries' variances, and their correlations with each other, are those of the grid."""
    secondaries = conditioning.secondaries
    with_primary = _correlations(given, secondaries)
    if set(secondaries) != set(conditioning.dense) or not all(one.bounded for one in of_primary.structures):
        raise ModelError("correlation= needs secondaries on the grid, and a variogram with a sill. Give a full model.")
    moments = GridMoments.of(conditioning.targets, secondaries)
    matrix = np.block([[np.ones((1, 1)), with_primary[None]], [with_primary[:, None], moments.correlations]])
    if not np.isfinite(matrix).all() or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise ModelError(
            f"No primary can have these correlations with {listing(secondaries)}, given how those vary on the grid and "
            "correlate with each other. Lower them, or leave out an attribute."
        )
    _warn_of_unlike_sill(conditioning, float(np.ravel(of_primary.sill)[0]))
    scales = np.append(1.0, moments.deviations / np.sqrt(np.ravel(of_primary.sill)[0]))
    sills = [np.ravel(structure.sill)[0] * matrix * np.outer(scales, scales) for structure in of_primary.structures]
    return Model(
        with_sills(of_primary.structures, sills),
        conditioning.variables,
        of_primary.means,
        space=of_primary.space,
        notes="The secondaries follow the primary's variogram, by the Markov hypothesis.",
    )


class MarkovKriging(ZonalKriging):
    """A given model is the primary's alone."""

    def __init__(self, options: KrigingOptions, secondary: Names, correlation: Any, *, chunks: Any) -> None:
        super().__init__(options, secondary, chunks=chunks)
        self.correlation = correlation
        self.alone = ZonalKriging(KrigingOptions(drift=options.drift, error_variance=options.error_variance), ())

    def model(self, zone: Zone, conditioning: ConditioningData, given: Model | Structure | None) -> Model | Structure:
        self.options.check_model_given(given)
        sampled = tuple(name for name in conditioning.sampled if name in conditioning.drifts)
        of_primary = dataclasses.replace(conditioning, variables=(conditioning.primary,), sampled=sampled)
        model = select(self.alone.model(zone, of_primary, given), [conditioning.primary])
        return markov_model(conditioning, model, self.correlation)
