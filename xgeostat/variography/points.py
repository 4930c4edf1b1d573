"""The points of experimental variograms, as the arrays that a fit needs."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..errors import DataError
from ..geometry.anisotropy import principal_axes


@dataclass(frozen=True)
class Points:
    lags: np.ndarray  # (point, 3); along +y where no azimuth was given
    gammas: np.ndarray  # (point, variable, variable); zero where there are no pairs
    pairs: np.ndarray  # (point, variable, variable)
    directed: np.ndarray  # by point: whether the lag's azimuth means anything
    dimension: int
    variables: tuple[str, ...] | None = None

    @classmethod
    def of(cls, experimental: xr.Dataset | Sequence[xr.Dataset]) -> "Points":
        several = isinstance(experimental, list | tuple) and len(experimental) > 0
        parts = [_read(part) for part in (experimental if several else [experimental])]  # type: ignore[arg-type]
        if len({(part.variables, part.gammas.shape[1]) for part in parts}) > 1:
            raise DataError("Variograms that are fitted together must be of the same variables, in the same order.")
        lags, gammas, pairs, directed = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("lags", "gammas", "pairs", "directed")
        )
        points = cls(lags, gammas, pairs, directed, max(part.dimension for part in parts), parts[0].variables)
        points._check()
        return points

    def _check(self) -> None:
        names = self.variables or tuple(f"variable {k}" for k in range(self.pairs.shape[1]))
        for i, j in np.ndindex(self.pairs.shape[1:]):
            if not self.pairs[:, i, j].any():
                cause = (
                    "Widen the bins." if i == j else "They share no samples; fit_model can relate them all the same."
                )
                raise DataError(f"The variogram of {names[i]!r} with {names[j]!r} has no pairs at any lag. {cause}")
            if i == j and not (self.gammas[:, i, i] > 0).any():
                raise DataError(f"The variogram of {names[i]!r} is zero at every lag: the variable is constant.")


def _read(experimental: xr.Dataset) -> Points:
    if not isinstance(experimental, xr.Dataset) or not {"gamma", "pairs"} <= set(experimental.variables):
        raise DataError("fit_variogram takes the Dataset of ds.geostat.variogram: gamma, pairs and distance along lag.")
    record = json.loads(experimental.attrs.get("xgeostat", "{}"))
    if record.get("estimator", "classical") not in ("classical", "cressie_hawkins", "multiphase"):
        raise DataError(f'A model is fitted to a variogram, not to a {record["estimator"]}: use estimator="classical".')
    variables = _variables(experimental, record)
    matrix = [dim for dim in ("variable", "other_variable") if dim in experimental.dims]
    template, size = experimental["gamma"].transpose(..., *matrix), experimental.sizes.get("variable", 1)

    def spread(name: str) -> np.ndarray:
        values = experimental[name] if name in experimental.variables else xr.DataArray(np.nan)
        return values.broadcast_like(template).transpose(*template.dims).values.astype(float).reshape(-1, size, size)

    gammas, pairs = spread("gamma"), spread("pairs")
    if "lag_x" in experimental.variables:
        lags = np.nan_to_num(np.stack([spread(f"lag_{axis}") for axis in "xyz"], axis=-1))
        directed = np.ones(len(lags), bool)
    else:
        distances = spread("distance" if "distance" in experimental.variables else "lag")
        azimuths, dips = spread("azimuth"), np.nan_to_num(spread("dip"))
        lags = distances[..., None] * principal_axes(np.nan_to_num(azimuths), dips)[..., 0, :]
        directed = ~np.isnan(azimuths[:, 0, 0])
    known = (pairs > 0) & np.isfinite(gammas) & (np.linalg.norm(lags, axis=-1) > 0)
    # Variables at different wells have different mean distances in one bin: each distance is its own point.
    numbers = np.unique(lags[known], axis=0, return_inverse=True)[1]
    rows, i, j = np.nonzero(known)
    _, first, numbers = np.unique(
        np.column_stack([rows, numbers.ravel()]), axis=0, return_index=True, return_inverse=True
    )
    table = np.zeros((2, len(first), size, size))
    table[:, numbers.ravel(), i, j] = gammas[known], pairs[known]
    dimension = 3 if lags[known][:, 2].any() else record.get("dimension", 2)
    return Points(lags[known][first], table[0], table[1], directed[rows[first]], dimension, variables)


def _variables(experimental: xr.Dataset, record: dict) -> tuple[str, ...] | None:
    if "variable" not in experimental.coords:
        return tuple(record["variables"]) if len(record.get("variables", ())) == 1 else None
    names, others = (experimental.coords[dim].values for dim in ("variable", "other_variable"))
    if not np.array_equal(names, others):
        raise DataError("Select the same variables along variable and other_variable: an LMC needs the whole matrix.")
    return tuple(map(str, np.atleast_1d(names)))
