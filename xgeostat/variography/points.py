"""The points of experimental variograms, as the arrays that a fit needs."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError
from ..geometry.anisotropy import principal_axes

# The estimators whose values are semivariances.
_VARIOGRAMS = ("classical", "cressie_hawkins", "median", "multiphase", "pseudo_cross")


@dataclass(frozen=True)
class VariogramPoints:
    """A point is one lag vector, with the semivariance of each pair of variables there."""

    lags: np.ndarray  # (point, 3); along +y where no azimuth was given
    gammas: np.ndarray  # (point, variable, variable); zero where there are no pairs
    pairs: np.ndarray  # (point, variable, variable)
    directed: np.ndarray  # by point: whether the lag's azimuth means anything
    dimension: int
    variables: tuple[str, ...] | None = None
    are_pseudo: bool = False  # whether the cross variograms are pseudo ones, of variables less their means

    @classmethod
    def of(cls, experimental: xr.Dataset | Sequence[xr.Dataset]) -> "VariogramPoints":
        several = isinstance(experimental, list | tuple) and len(experimental) > 0
        datasets: Any = experimental if several else [experimental]
        parts = [_read(dataset) for dataset in datasets]
        if len({part.are_pseudo for part in parts}) > 1:
            raise DataError("Pseudo cross variograms cannot be fitted together with others. Use one estimator.")
        if len({(part.variables, part.gammas.shape[1]) for part in parts}) > 1:
            raise DataError("Variograms that are fitted together must be of the same variables, in the same order.")
        points = cls(
            lags=np.concatenate([part.lags for part in parts]),
            gammas=np.concatenate([part.gammas for part in parts]),
            pairs=np.concatenate([part.pairs for part in parts]),
            directed=np.concatenate([part.directed for part in parts]),
            dimension=max(part.dimension for part in parts),
            variables=parts[0].variables,
            are_pseudo=parts[0].are_pseudo,
        )
        points._check()
        return points

    def _check(self) -> None:
        names = self.variables or tuple(f"variable {k}" for k in range(self.pairs.shape[1]))
        for i, j in np.ndindex(self.pairs.shape[1:]):
            if not self.pairs[:, i, j].any():
                advice = "They share no samples; fit_model can relate them all the same."
                if i == j:
                    advice = "Widen the bins."
                raise DataError(f"The variogram of {names[i]!r} with {names[j]!r} has no pairs at any lag. {advice}")
            if i == j and not (self.gammas[:, i, i] > 0).any():
                raise DataError(f"The variogram of {names[i]!r} is zero at every lag: the variable is constant.")


def _read(experimental: xr.Dataset) -> VariogramPoints:
    record = _checked_record(experimental)
    variables = _variables(experimental, record)
    gammas = _by_bin(experimental, "gamma")
    are_pseudo = record.get("estimator") == "pseudo_cross" and gammas.shape[1] > 1
    if are_pseudo:
        if "gamma_centred" not in experimental:
            raise DataError("This pseudo cross variogram lacks gamma_centred. Work it out again, and keep that.")
        gammas = _by_bin(experimental, "gamma_centred")
    pairs = _by_bin(experimental, "pairs")
    lags, directed = _lag_vectors(experimental)
    known = (pairs > 0) & np.isfinite(gammas) & (np.linalg.norm(lags, axis=-1) > 0)
    known_lags = lags[known]
    bins, rows, columns = np.nonzero(known)
    # Variables at different wells have different mean distances in one bin: each distance is its own point.
    _, lag_numbers = np.unique(known_lags, axis=0, return_inverse=True)
    identities = np.column_stack([bins, lag_numbers.ravel()])
    _, first_of_point, point_numbers = np.unique(identities, axis=0, return_index=True, return_inverse=True)

    def by_point(values: np.ndarray) -> np.ndarray:
        table = np.zeros((len(first_of_point), *values.shape[1:]))
        table[point_numbers.ravel(), rows, columns] = values[known]
        return table

    return VariogramPoints(
        lags=known_lags[first_of_point],
        gammas=by_point(gammas),
        pairs=by_point(pairs),
        directed=directed[bins[first_of_point]],
        dimension=3 if known_lags[:, 2].any() else record.get("dimension", 2),
        variables=variables,
        are_pseudo=are_pseudo,
    )


def _checked_record(experimental: xr.Dataset) -> dict[str, Any]:
    """What a variogram says of how it was made; nothing, if it was made elsewhere."""
    if not isinstance(experimental, xr.Dataset) or not {"gamma", "pairs"} <= set(experimental.variables):
        raise DataError("fit_variogram takes the Dataset of ds.geostat.variogram: gamma, pairs and distance along lag.")
    record = json.loads(experimental.attrs.get("xgeostat", "{}"))
    if record.get("estimator", "classical") not in _VARIOGRAMS:
        raise DataError(f'A model is fitted to a variogram, not to a {record["estimator"]}: use estimator="classical".')
    return record


def _by_bin(experimental: xr.Dataset, name: str) -> np.ndarray:
    """(bin, variable, variable), with the bins of all directions in one list. What the Dataset lacks is NaN."""
    matrix_dims = [dim for dim in ("variable", "other_variable") if dim in experimental.dims]
    template = experimental["gamma"].transpose(..., *matrix_dims)
    size = experimental.sizes.get("variable", 1)
    values = experimental[name] if name in experimental.variables else xr.DataArray(np.nan)
    return values.broadcast_like(template).transpose(*template.dims).values.astype(float).reshape(-1, size, size)


def _lag_vectors(experimental: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The lags (bin, variable, variable, 3), and whether each bin has an azimuth."""
    if "lag_x" in experimental.variables:  # a variogram map
        lags = np.nan_to_num(np.stack([_by_bin(experimental, f"lag_{axis}") for axis in "xyz"], axis=-1))
        return lags, np.ones(len(lags), bool)
    distances = _by_bin(experimental, "distance" if "distance" in experimental.variables else "lag")
    azimuths = _by_bin(experimental, "azimuth")
    dips = _by_bin(experimental, "dip")
    directions = principal_axes(np.nan_to_num(azimuths), np.nan_to_num(dips))[..., 0, :]
    return distances[..., None] * directions, ~np.isnan(azimuths[:, 0, 0])


def _variables(experimental: xr.Dataset, record: dict[str, Any]) -> tuple[str, ...] | None:
    if "variable" not in experimental.coords:
        return tuple(record["variables"]) if len(record.get("variables", ())) == 1 else None
    names, others = (experimental.coords[dim].values for dim in ("variable", "other_variable"))
    if not np.array_equal(names, others):
        raise DataError("Select the same variables along variable and other_variable: an LMC needs the whole matrix.")
    return tuple(map(str, np.atleast_1d(names)))
