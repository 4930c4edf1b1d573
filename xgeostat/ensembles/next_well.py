"""Where a well would narrow a volume most.

If a well measures ``Z(u)``, the best straight-line update of a volume ``V`` leaves the variance

    Var V (1 - r²(u))

where ``r`` is their (multiple) correlation over the realizations (Eidsvik, Mukerji and Bhattacharjya, 2015). A further
well is judged by the same rule, once the earlier ones have been regressed out of both.

A finite ensemble shows some correlation everywhere, and most of all at the place that looks best. With ``n`` degrees of
freedom, ``n atanh² R`` is nearly a noncentral chi-square about ``n atanh² r``, for the ensemble's own ``R``. The
distribution of ``r`` over the nodes is estimated from that (Kiefer and Wolfowitz, 1956), and each node gets its
posterior mean of ``r²``.
"""

from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, check_count
from ..execution.lazy_values import settle
from ..grids.corner_points import ACTIVE, has_corner_points
from ..grids.on_targets import on_targets, target_coordinates
from ..grids.polygons import on_map
from ..grids.targets import Targets
from ..inputs.names import Names, as_names
from ..results.provenance import provenance
from ..results.variables import REALIZATION, units
from .ensemble_variables import classes_of, ensemble_names

# So many realizations must be left beyond those that the regressions use up. Fewer say nothing of a correlation.
_FEWEST_SPARE = 8
# The estimate works on so many bins of the statistic, and as many values of r, with so many steps of EM. Further
# steps would gather the distribution into a few spikes, and the map into as many plateaus.
_BINS = 200
_STEPS = 30
# A correlation of 1 has no Fisher transform.
_LARGEST_CORRELATION = 0.9999
# A variance that has fallen to this share of the largest is rounding error, as on a well.
_NO_VARIANCE = 1e-10


def _corrected(squares: np.ndarray, measured: int, freedom: int) -> np.ndarray:
    """From each node's ``R²`` to the posterior mean of its ``r²``, where a well measures so many variables."""
    from scipy.stats import ncx2

    if not len(squares):
        return squares
    scores = np.arctanh(np.minimum(np.sqrt(squares), _LARGEST_CORRELATION))
    counts, edges = np.histogram(scores, _BINS, range=(0, max(scores.max(), 1e-3)))
    middles = (edges[1:] + edges[:-1]) / 2
    # (bin, value of r): the bins' middles stand for what is seen, and their edges for the true values.
    logs = ncx2.logpdf(freedom * middles[:, None] ** 2, measured, freedom * edges**2 + 1e-12)
    likelihoods = np.exp(logs - logs.max(axis=1, keepdims=True))
    prior = np.full(len(edges), 1 / len(edges))
    for _ in range(_STEPS):
        posteriors = likelihoods * prior + 1e-300
        posteriors /= posteriors.sum(axis=1, keepdims=True)
        prior = counts @ posteriors / counts.sum()
    means = np.maximum.accumulate(posteriors @ np.tanh(edges) ** 2)
    return np.interp(scores, middles, means)


def _on_columns(dataset: xr.Dataset, names: tuple[str, ...]) -> xr.Dataset:
    """A well crosses every layer, so on a cube it is taken to measure the mean of its column."""
    for name in names:
        classes = classes_of(dataset[name])
        if classes is not None and len(classes) > 2:
            raise DataError(f"{name!r} holds codes, which have no mean. Use one class, as in ds[{name!r}] == 1.")
    measured = dataset[list(names)]
    targets = Targets.of(measured.isel({REALIZATION: 0}, drop=True))
    if has_corner_points(dataset):
        active = dataset.variables[ACTIVE]
        centres = {axis: dataset.variables[axis].where(active | ~active.any("k")).mean("k") for axis in "xy"}
        return measured.reset_coords(drop=True).mean("k").assign_coords(centres)
    layer_axis = targets.grid.layer_axis
    return measured if layer_axis is None else measured.mean(targets.dims[layer_axis])


def _target(dataset: xr.Dataset, given: Any) -> xr.DataArray:
    if isinstance(given, str) and given in dataset.variables:
        given = dataset[given]
    if not isinstance(given, xr.DataArray):
        given = xr.DataArray(given, dims=REALIZATION) if np.ndim(given) == 1 else xr.DataArray(np.nan)
    if given.dims != (REALIZATION,):
        raise OptionError(
            "target= takes one number for each realization, such as volumes.pore. Select or sum any regions and fluids."
        )
    numbers = dataset[REALIZATION].values
    is_labelled = REALIZATION in given.coords
    if len(given) != len(numbers) or (is_labelled and set(given[REALIZATION].values) != set(numbers)):
        raise DataError("target= has other realizations than the ensemble. Work it out from this one.")
    given = given.sel({REALIZATION: numbers}) if is_labelled else given
    (values,) = settle(given.data)
    if not np.isfinite(values).all() or not np.ptp(values):
        raise DataError("target= is NaN, or the same in every realization, so no well can narrow it.")
    return given.copy(data=np.asarray(values, float))


class _Regression:
    """Of the target on each node's values, with what the wells picked so far have measured taken out of both.

    ``basis`` holds orthonormal rows that span those measurements, and ``residual`` is the target less its part in them.
    ``grams`` (node, variable, variable) and ``products`` (node, variable) are the two sides of the normal equations.
    """

    def __init__(self, values: Any, target: np.ndarray) -> None:
        """``values`` are (variable, realization, node), and may be lazy."""
        self.values = values
        centred = values - values.mean(axis=1, keepdims=True)
        self.residual = target - target.mean()
        self.basis = np.zeros((0, len(target)))
        self.grams, self.products = settle(
            np.einsum("arn,brn->nab", centred, centred), np.einsum("arn,r->na", centred, self.residual)
        )
        self.known = np.isfinite(self.grams).all(axis=(1, 2))
        self.grams = np.nan_to_num(self.grams)
        self.products = np.nan_to_num(self.products)
        self.scales = np.sqrt(np.maximum(np.einsum("naa->na", self.grams).max(axis=0), 1e-300))

    def squares(self) -> np.ndarray:
        """``R²`` by node."""
        variances, axes = np.linalg.eigh(self.grams / np.outer(self.scales, self.scales))
        along = np.einsum("nab,na->nb", axes, self.products / self.scales)
        explained = (along**2 / np.where(variances > _NO_VARIANCE, variances, np.inf)).sum(axis=1)
        return np.clip(explained / max(self.residual @ self.residual, 1e-300), 0.0, 1.0)

    def drill(self, node: int) -> None:
        """Take what a well at this node measures out of the target and out of every node, by Gram-Schmidt."""
        (measured,) = settle(self.values[:, :, node])
        for column, scale in zip(measured - measured.mean(axis=1, keepdims=True), self.scales, strict=True):
            new = column - self.basis.T @ (self.basis @ column)
            if new @ new <= _NO_VARIANCE * scale**2:
                continue
            new /= np.linalg.norm(new)
            (along,) = settle(np.einsum("arn,r->na", self.values, new))
            along = np.nan_to_num(along)
            self.grams = self.grams - along[:, :, None] * along[:, None]
            self.products = self.products - along * (new @ self.residual)
            self.residual = self.residual - new * (new @ self.residual)
            self.basis = np.vstack([self.basis, new])


def rank_locations(dataset: xr.Dataset, variables: Names | None, *, target: Any, picks: int, mask: Any) -> xr.Dataset:
    names = ensemble_names(dataset, as_names(variables, "variables") or None)
    picks = check_count("picks", picks)
    count = dataset.sizes[REALIZATION]
    if count < picks * len(names) + _FEWEST_SPARE:
        raise DataError(f"{count} realizations are too few to rank locations. Use 100 or more.")
    volume = _target(dataset, target)
    columns = _on_columns(dataset, names)
    targets = Targets.of(columns.isel({REALIZATION: 0}, drop=True), wells_have_z=False)
    if isinstance(mask, str) and mask in dataset.variables:
        mask = dataset[mask]
    if isinstance(mask, xr.DataArray):
        mask = (abs(mask) > 0).any([dim for dim in mask.dims if dim not in targets.dims])
    (allowed,) = settle(abs(targets.mask(mask)) > 0)
    stacks = [columns[name].transpose(REALIZATION, *targets.dims).data.reshape(count, -1) for name in names]
    regression = _Regression(np.stack(stacks).astype(float), volume.values)
    allowed = np.broadcast_to(allowed, targets.shape).ravel() & regression.known
    if not allowed.any():
        raise DataError("No node within mask= has a value in every realization.")

    remaining = [1.0]
    maps = []
    nodes = []
    for _ in range(picks):
        squares = regression.squares()
        varies = regression.known & (squares > 0)
        gains = np.zeros(len(squares))
        # Fisher's transform has n - 3 degrees of freedom, less one for each variable regressed out.
        gains[varies] = _corrected(squares[varies], measured=len(names), freedom=count - 3 - len(regression.basis))
        maps.append(np.where(allowed, gains * remaining[-1], np.nan))
        nodes.append(int(np.argmax(np.where(allowed, squares, -1.0))))
        remaining.append(remaining[-1] * (1 - gains[nodes[-1]]))
        if len(nodes) < picks:
            regression.drill(nodes[-1])

    described = {"long_name": "share of the target's variance that a well would remove", "units": "1"}
    attrs = provenance(
        "rank_locations", primary="variance_reduction", variables=names, target=volume.name and str(volume.name)
    )
    variable = {"variance_reduction": (maps[0].reshape(targets.shape), described)}
    result = on_targets(targets, variable, target_coordinates(targets), attrs)
    deviation = float(volume.std(ddof=1))
    sizes = dict(zip(targets.dims, targets.shape, strict=True))
    x, y = (coordinate.set_dims(sizes).values.ravel()[nodes] for coordinate in on_map(columns))
    return result.assign(
        pick_x=("pick", x, units(columns[targets.names[0]].attrs)),
        pick_y=("pick", y, units(columns[targets.names[1]].attrs)),
        pick_reduction=("pick", -np.diff(remaining), {"long_name": "the same for each pick, after those before it"}),
        remaining_std=("pick", deviation * np.sqrt(remaining[1:]), units(volume.attrs)),
    ).assign_coords(pick=np.arange(1, picks + 1))
