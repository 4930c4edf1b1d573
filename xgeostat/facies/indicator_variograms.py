"""A model for each facies: hybrid indicator variograms, and a small-scale LMC with the seismic.

In a hybrid variogram the wells give the nugget, the shape and the vertical range, and the seismic probabilities the
horizontal ranges (Schwedersky-Neto, Cortez, Lopes and Deutsch). Its sill is p (1 - p).

For block cokriging, the probability in a cell is written as a multiple of the indicator I and an independent rest R:

    P = a I + R        a = r √(Var P(V) / Var I(V))        Var R(V) = (1 - r²) Var P(V)

where V is the seismic support, and r the correlation over it. Such an LMC is valid in every structure.

The published form takes r from wells that were left out of the calibration. With few wells that is too low, since
leaving out a well moves the table away from it, and the seismic then has too little say. But a calibrated probability
is the mean of the indicator, so its covariance with the indicator is its own variance, and r² = Var P(V) / Var I(V).
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..conditioning.data import ConditioningData
from ..errors import ModelError, warn
from ..geometry.seismic_support import Support
from ..inference.automatic import ModelFitter
from ..inference.gridded_attributes import attribute_model
from ..models.model import Model, Structure, main_structure, scaled_to, with_sills
from ..models.parameters import three_lengths
from ..models.scaling import growth, rescale
from ..models.structures import Exponential, Nugget
from ..wells.blocked_wells import BlockedWells
from .seismic import Seismic
from .vertical_variograms import VerticalShape, vertical_shape

# Class noise shortens a fitted range a little; below this share of the support, the support is in doubt.
_PLAUSIBLE_RANGE = 0.6
# With a stronger correlation, or a smaller share of nugget in the rest, the cokriging system is nearly singular.
_STRONGEST = 0.98
_LEAST_NOISE = 0.02
# The correlation may exceed that at left-out wells by this much. More would trust a table that shows only chance.
_LEFT_OUT_BIAS = 0.25
# A facies with the proportion 0 or 1 still needs a sill.
_LEAST_VARIANCE = 1e-6
# Probabilities whose standard deviation is below this are constant, but for rounding.
_CONSTANT = 1e-9
# Along an axis on which the support adds less than this share to the least range, it is one cell, but for rounding.
_ONE_CELL = 1e-6


class _SeismicModel(NamedTuple):
    """Of one facies' probability, at the scale of a cell."""

    model: Model
    repairs: list[str]


def given_models(wells: BlockedWells, model: Any) -> list[Model | None]:
    """``model=`` by facies, with None for one that is to be fitted."""
    models = wells.facies.ordered(model, "model=") if isinstance(model, Mapping) else [model] * len(wells.facies)
    if not all(given is None or isinstance(given, Model | Structure) for given in models):
        raise ModelError(f"model= takes one model for all facies, or a dict with one for each; got {model!r}.")
    return [Model(given) if isinstance(given, Structure) else given for given in models]


def facies_models(
    wells: BlockedWells, seismic: Seismic | None, shares: np.ndarray, model: Any, *, joint: bool, published: bool
) -> list[Model]:
    """Indicator models with the sill p (1 - p), or with ``joint`` LMCs. A given model of one variable is a shape."""
    models = given_models(wells, model)
    if seismic is not None and published:
        seismic = dataclasses.replace(seismic, is_calibration=False)
    for_fitting = seismic
    if seismic is not None and not published and None in models:
        # Realizations have their own proportions by layer, so the variograms are of what is left within the layers.
        for_fitting = seismic.within_layers()
    return [
        _facies_model(
            wells, for_fitting if given is None else seismic, place, share=shares[place], given=given, joint=joint
        )
        for place, given in enumerate(models)
    ]


def _facies_model(
    wells: BlockedWells, seismic: Seismic | None, place: int, *, share: float, given: Model | None, joint: bool
) -> Model:
    if given is not None and np.size(given.sill) > 1:
        return given
    # A facies that no well has takes the continuity of the commonest.
    counts = np.bincount(wells.values, minlength=len(wells.facies))
    in_wells = place if counts[place] else int(np.argmax(counts))
    shape = None
    probability = None
    if seismic is not None and given is None:
        shape = vertical_shape(wells, in_wells)
    if seismic is not None and (given is None or joint):
        probability = _seismic_model(wells, seismic, place, shape.kind if shape else Exponential)

    if given is not None:
        indicator = given
    elif probability is not None:
        indicator = _hybrid(wells, in_wells, shape, probability.model)
    else:
        indicator = _from_wells(wells, in_wells)
    structures = scaled_to(indicator, max(share * (1 - share), _LEAST_VARIANCE))
    if seismic is None or probability is None or not joint:
        return Model(structures, [wells.name], notes=list(indicator.notes))
    joint_structures, notes = _joint(Model(structures), probability.model, seismic, place)
    variables = [wells.name, f"{wells.name}_probability"]
    return Model(joint_structures, variables, notes=[*indicator.notes, *notes, *probability.repairs])


def _from_wells(wells: BlockedWells, place: int) -> Model:
    conditioning = ConditioningData.of(wells.targets.dataset, wells.as_wells(wells.indicators[:, place]), wells.name)
    return Model(ModelFitter(conditioning).fit(review=False), notes="The structure comes from the wells alone.")


def _hybrid(wells: BlockedWells, place: int, shape: VerticalShape | None, probability: Model) -> Model:
    across = main_structure(probability.structures)
    assert across is not None
    if shape is None:
        fitted = _from_wells(wells, place)
        main = main_structure(fitted.structures)
        assert main is not None
        nugget = fitted.structures[0].sill / fitted.sill
        _, _, vertical_range = three_lengths(main.range)
        shape = VerticalShape(type(across), nugget, vertical_range)
    major, minor, _ = three_lengths(across.range)
    ranges = (major, minor, shape.range)[: wells.targets.dimension]
    structures = [Nugget(shape.nugget), shape.kind(1 - shape.nugget, ranges, azimuth=across.azimuth)]
    return Model(structures, notes="The wells give the shape, and the seismic the horizontal ranges.")


def _seismic_model(wells: BlockedWells, seismic: Seismic, place: int, kind: type[Structure]) -> _SeismicModel | None:
    """Fitted on the seismic's support, and downscaled. None if the probability is constant."""
    if not seismic.variances[place] > _CONSTANT**2:
        return None
    nugget, structure = attribute_model(seismic.targets, [seismic.names[place]], [(Nugget, kind)]).structures
    dimension = wells.targets.dimension
    cell = wells.lattice.steps
    window = cell * np.array(seismic.support.cells)[:, None]
    # Downscaling takes from a range what averaging over the support added to it. One cell must be left.
    added = growth(structure, window, cell)[:dimension]
    least = added + growth(structure, cell, 0 * cell)[:dimension]
    ranges = three_lengths(structure.range)[:dimension]
    share = np.min(ranges / np.maximum(least, 1e-100), where=added > _ONE_CELL * least, initial=1.0)
    repairs = []
    if share < 1:
        repair = (
            f"Repaired: the seismic probability of facies {wells.facies.names[place]} has a range shorter than the "
            f"support ({share:.0%} of it), and was given one cell at the small scale."
        )
        repairs.append(repair)
        if share < _PLAUSIBLE_RANGE:
            warn(f"{repair} The support may be too thick.")
    repaired = dataclasses.replace(structure, range=tuple(np.maximum(ranges, least)))
    return _SeismicModel(rescale(Model([nugget, repaired]), window, cell, down=True), repairs)


def _variance_over(model: Model, support: Support) -> float:
    among = support.among()
    return float(model.covariance(among.lags) @ among.weights)


def _joint(indicator: Model, probability: Model, seismic: Seismic, place: int) -> tuple[list[Structure], list[str]]:
    """The structures of the LMC of I and P, and notes on it. The cross variogram has the indicator's shape."""
    measured = seismic.correlations[place]
    variance = seismic.variances[place]
    indicator_variance = _variance_over(indicator, seismic.support)
    if seismic.is_calibration:
        measured = min(math.sqrt(variance / indicator_variance), measured + _LEFT_OUT_BIAS)
    correlation = float(np.clip(measured, 0.0, _STRONGEST))

    multiple = correlation * np.sqrt(variance / indicator_variance)
    shared_sills = np.outer([1.0, multiple], [1.0, multiple])
    structures = with_sills(indicator.structures, [term.sill * shared_sills for term in indicator.structures])

    nugget, structure = probability.structures
    rest = Nugget(max(nugget.sill, _LEAST_NOISE * probability.sill)) + structure
    rest_sills = np.diag([0.0, (1 - correlation**2) * variance / _variance_over(rest, seismic.support)])
    structures += with_sills(rest.structures, [term.sill * rest_sills for term in rest.structures])

    sills = Model(structures).sill
    in_a_cell = sills[0, 1] / np.sqrt(np.diag(sills).prod())
    notes = [f"Correlation with the seismic: {measured:.2f} over the support, {in_a_cell:.2f} in a cell."]
    if correlation != measured:
        notes.append(f"Repaired: the correlation over the support was set to {correlation:g}.")
    return structures, notes
