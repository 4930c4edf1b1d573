"""A model for each facies: hybrid indicator variograms, and a small-scale LMC with the seismic."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..conditioning.data import ConditioningData
from ..errors import ModelError, warn
from ..geometry.seismic_support import Support
from ..inference.automatic import ModelFitter
from ..inference.gridded_attributes import attribute_model
from ..models.model import Model, main_structure, scaled_to, with_sills
from ..models.scaling import growth, rescale
from ..models.structures import Exponential, Nugget, Ranged, Spherical, Structure, three_lengths
from ..wells.blocked_wells import BlockedWells
from .seismic import Seismic

# Class noise shortens a fitted range a little; below this share of the support, the support is in doubt.
_PLAUSIBLE_RANGE = 0.6
_VERTICAL_LAGS, _FEWEST_PAIRS, _STRONGEST, _LEAST_NOISE = 20, 10, 0.98, 0.02


def _vertical_shape(wells: BlockedWells, place: int) -> tuple[type[Ranged], float, float] | None:
    """The kind, nugget share and range that best fit the standardised vertical indicator variogram."""
    axis, indicator, points = wells.targets.grid.layer_axis, wells.indicators[:, place], []
    share = np.average(indicator, weights=wells.sampling.evening_weights)
    for lag in range(1, 0 if axis is None else min(max(wells.targets.shape[axis] // 2, 1), _VERTICAL_LAGS) + 1):
        other = wells.neighbours(lag * (np.arange(wells.index.shape[1]) == axis))
        if (pairs := (other >= 0).sum()) >= _FEWEST_PAIRS:
            points.append(
                (lag, np.mean((indicator - indicator[other])[other >= 0] ** 2) / 2 / (share * (1 - share)), pairs)
            )
    if len(points) < 2 or axis is None:
        return None
    (lags, gammas, counts), fits = np.transpose(points), []
    ranges, nuggets = np.geomspace(1, 4 * wells.targets.shape[axis], 120), np.linspace(0.02, 0.6, 30)[:, None, None]
    for kind in (Exponential, Spherical):
        curves = nuggets + (1 - nuggets) * kind().variogram(lags / ranges[:, None], azimuth=0)
        misfits = ((gammas - curves) ** 2 * counts / lags**2).sum(axis=-1)
        nugget, length = np.unravel_index(np.argmin(misfits), misfits.shape)
        fits.append(
            (misfits.min(), kind, float(nuggets[nugget, 0, 0]), ranges[length] * abs(wells.lattice.steps[axis, 2]))
        )
    return min(fits, key=lambda fit: fit[0])[1:]


def _from_wells(wells: BlockedWells, place: int) -> Model:
    table = wells.table.assign({wells.name: ("sample", wells.indicators[:, place])})
    model = ModelFitter(ConditioningData.of(wells.targets.dataset, table, wells.name)).fit(review=False)
    return Model(model, notes="The structure comes from the wells alone.")


def _seismic_model(
    wells: BlockedWells, seismic: Seismic, place: int, kind: type[Ranged]
) -> tuple[Model, list[str]] | None:
    """The probabilities' model at the scale of a cell, with any repair; None if they are constant."""
    if not np.nanstd(seismic.cube(place)) > 1e-9:
        return None
    nugget, structure = attribute_model(seismic.grid, [seismic.names[place]], [(Nugget, kind)]).structures
    assert isinstance(structure, Ranged)
    fine, repairs = wells.lattice.steps, []
    coarse = fine * np.array(seismic.support.cells)[:, None]
    least = (growth(structure, coarse, fine) + growth(structure, fine, 0 * fine))[: wells.targets.dimension]
    ranges = three_lengths(structure.range)[: wells.targets.dimension]
    share = np.min(
        ranges / np.maximum(least, 1e-100),
        where=growth(structure, coarse, fine)[: wells.targets.dimension] > 1e-6 * least,
        initial=1.0,
    )
    if share < 1:
        repairs.append(
            f"Repaired: the seismic probability of facies {wells.facies.names[place]} has a range shorter than the "
            f"support ({share:.0%} of it), and was given one cell at the small scale."
        )
    if share < _PLAUSIBLE_RANGE:
        warn(f"{repairs[0]} The support may be too thick.")
    structure = dataclasses.replace(structure, range=tuple(np.maximum(ranges, least)))
    return rescale(Model([nugget, structure]), coarse, fine, down=True), repairs


def _variance_over(model: Model, support: Support) -> float:
    among = support.among()
    return float(model.covariance(among.lags) @ among.weights)


def _joint(indicator: Model, own: Model, seismic: Seismic, place: int) -> tuple[list[Structure], list[str]]:
    """The probability as a multiple of the indicator plus a part of its own, which is valid in every structure.

    The cross variogram so has the indicator's shape. Over the support, the pair has the observed variance and
    correlation.
    """
    measured, variance = seismic.correlations[place], float(np.nanvar(seismic.cube(place)))
    correlation = float(np.clip(measured, 0.0, _STRONGEST))
    mixing = np.array([1.0, correlation * np.sqrt(variance / _variance_over(indicator, seismic.support))])
    nugget, structure = own.structures
    own = Nugget(max(nugget.sill, _LEAST_NOISE * own.sill)) + structure
    rest = np.diag([0.0, (1 - correlation**2) * variance / _variance_over(own, seismic.support)])
    structures = with_sills(
        indicator.structures, [term.sill * np.outer(mixing, mixing) for term in indicator.structures]
    )
    structures += with_sills(own.structures, [term.sill * rest for term in own.structures])
    total = Model(structures).sill
    notes = [
        f"Correlation with the seismic: {measured:.2f} over the support, "
        f"{total[0, 1] / np.sqrt(np.diag(total).prod()):.2f} in a cell."
    ]
    if correlation != measured:
        notes.append(f"Repaired: the correlation over the support was set to {correlation:g}.")
    return structures, notes


def _given(wells: BlockedWells, model: Any) -> list[Model | None]:
    models = wells.facies.ordered(model, "model=") if isinstance(model, Mapping) else [model] * len(wells.facies)
    if not all(one is None or isinstance(one, Model | Structure) for one in models):
        raise ModelError(f"model= takes one model for all facies, or a dict with one for each; got {model!r}.")
    return [Model(one) if isinstance(one, Structure) else one for one in models]


def facies_models(
    wells: BlockedWells, seismic: Seismic | None, shares: np.ndarray, model: Any, joint: bool
) -> list[Model]:
    """Indicator models with the sill p (1 - p), or with ``joint`` LMCs. A given model of one variable is a shape."""
    models = []
    for place, given in enumerate(_given(wells, model)):
        if given is not None and np.size(given.sill) > 1:
            models.append(given)
            continue
        source = place if wells.indicators[:, place].any() else int(np.argmax(wells.indicators.sum(axis=0)))
        shape = _vertical_shape(wells, source) if given is None and seismic else None
        found = None
        if seismic is not None and (given is None or joint):
            found = _seismic_model(wells, seismic, place, shape[0] if shape else Exponential)
        indicator = given or (_hybrid(wells, source, shape, found[0]) if found else _from_wells(wells, source))
        variance = max(shares[place] * (1 - shares[place]), 1e-6)
        structures = scaled_to(indicator, variance)
        names, notes = [wells.name], list(indicator.notes)
        if found and seismic and joint:
            structures, more = _joint(Model(structures), found[0], seismic, place)
            names, notes = [wells.name, f"{wells.name}_probability"], notes + more + found[1]
        models.append(Model(structures, names, notes=notes))
    return models


def _hybrid(wells: BlockedWells, place: int, shape: tuple[type[Ranged], float, float] | None, seismic: Model) -> Model:
    """The wells give the shape and the vertical range; the seismic gives the horizontal ranges alone."""
    across = main_structure(seismic.structures)
    if shape is None:
        fitted = _from_wells(wells, place)
        main = main_structure(fitted.structures)
        assert main is not None
        shape = type(across or main), fitted.structures[0].sill / fitted.sill, three_lengths(main.range)[2]
    assert across is not None
    (kind, nugget, vertical), dimension = shape, wells.targets.dimension
    structure = kind(1 - nugget, (*three_lengths(across.range)[:2], vertical)[:dimension], azimuth=across.azimuth)
    return Model([Nugget(nugget), structure], notes="The wells give the shape, and the seismic the horizontal ranges.")
