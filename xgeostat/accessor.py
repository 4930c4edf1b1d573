"""``Dataset.geostat``. It holds no state, and each method hands its work to one function."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .estimation.maps import estimate_map
from .estimation.options import Drift, Request
from .estimation.places import weights_at
from .fitting.automatic import ModelFitter
from .inputs.study import Names
from .models.model import Model
from .models.search import Search
from .models.structures import Structure
from .validation import attributes, cross_validation, declustering
from .variography import experimental
from .variography.binning import Directions
from .variography.samples import Samples

Wells = xr.Dataset | pd.DataFrame
Method = TypeVar("Method", bound=Callable[..., Any])

# Arguments that mean the same everywhere are described once.
_SHARED = {
    "data": """wells
            A Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and ``well``.
        primary
            The column of the wells to estimate.""",
    "secondary": """secondary
            Attributes. One that the grid has is read from the grid; any other is a column of the wells.""",
    "model": """model
            A model of the variables. By default ``fit_model`` supplies one.
        search
            The neighbourhood. By default all wells when they are few, otherwise the nearest 32.""",
    "standardize": """standardize
            For ``"rescaled"``: also scale each secondary to the primary's standard deviation and orient it to a
            positive correlation, so that its units do not matter. ``False`` is the published form.""",
    "drift": """drift
            A polynomial degree (universal kriging), or names of variables of the targets (external drift).
            The model then describes the residual.""",
    "wells_options": """error_variance
            The variance of the primary's measurement error: a column of the wells, or one number.
        duplicates
            ``"average"`` coincident wells with a warning, or ``"raise"``.""",
    "output": """mask
            True where a node is wanted, as a DataArray, an array or a variable's name. Others come out NaN.
        chunks
            ``"auto"`` or nodes per chunk by dimension. With this, or with Dask-backed input, the result is lazy.""",
    "samples": """wells
            Use the values at these wells; an attribute of the grid is sampled there. By default, use the
            Dataset's own nodes or points.""",
    "direction": """azimuth, dip
            Degrees clockwise from +y, and towards +z. ``dip=90`` is vertical, and ``dip=0`` alone is any
            horizontal direction. By default every pair counts.
        tolerance, dip_tolerance
            Half-widths of the window in degrees; the second defaults to the first.
        bandwidth, vertical_bandwidth
            The furthest that a lag may end from the direction's axis, sideways and vertically.
        along_well
            Pair samples within each well only, at their straight-line distance.""",
    "folds": """folds
            ``"loo"`` leaves out one whole well at a time; a number makes that many random folds of wells; a column
            name or an array gives each row's fold. The default is ``"loo"``, or 10 when refitting over 100 wells.
        holdout
            Instead of folds, one test set: a share of the wells, a list of well names, or a true/false column.
        refit
            Fit a model afresh in each fold, so that held-out wells have no say in it. The default without a model.
        keep_secondary
            Keep a held-out well's scattered secondaries as data. Gridded ones are always known everywhere.
        seed
            For random folds and shares.""",
}


def _documented(method: Method) -> Method:
    for name, description in _SHARED.items():
        method.__doc__ = (method.__doc__ or "").replace(f"<{name}>", description)
    return method


@xr.register_dataset_accessor("geostat")
class GeostatAccessor:
    """Geostatistics on the nodes or points of a Dataset."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def sample(self, wells: Wells, variables: Names | None = None, *, method: str = "nearest") -> xr.Dataset:
        """The wells, row for row, with the grid's variables (by default all) read at each.

        ``method`` is ``"nearest"``, as every estimator reads them, or ``"linear"``. A well off the grid or in a
        gap gets NaN. A column that the wells have already is kept as ``<name>_well``.
        """
        return attributes.sample(self._dataset, wells, variables, method)

    def rank_attributes(
        self, wells: Wells, primary: str, secondary: Names = (), *, duplicates: str = "average"
    ) -> xr.Dataset:
        """Attributes (by default all) in falling order of their absolute correlation with the primary.

        Returns
        -------
        Along ``attribute``: ``correlation``, ``rank_correlation``, ``count``, and a ``p_value`` that takes the
        wells for independent. ``redundancy`` is the correlation between attributes, over the grid.

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> grid.geostat.rank_attributes(wells, "porosity").attribute.values.tolist()
        ['impedance', 'amplitude']
        """
        return attributes.rank_attributes(self._dataset, wells, primary, secondary, duplicates)

    def decluster(
        self,
        wells: Wells,
        primary: str | None = None,
        *,
        method: str | None = None,
        size: ArrayLike | None = None,
        mask: Any = None,
        duplicates: str = "average",
    ) -> xr.Dataset:
        """A ``weight`` for each row, summing to 1, and the primary's declustered ``mean`` and ``variance``.

        ``"polygon"`` weighs a well by the nodes nearest to it, within ``mask``; it is the default on a grid.
        ``"cell"`` weighs each occupied cell of ``size`` alike; the default size is the spacing of sparse wells.
        """
        return declustering.decluster(self._dataset, wells, primary, method, size, mask, duplicates)

    @_documented
    def variogram(
        self,
        variables: Names,
        *,
        wells: Wells | None = None,
        bins: int | ArrayLike | None = None,
        max_lag: float | None = None,
        equal_count: bool = False,
        azimuth: float | Sequence[float] | None = None,
        dip: float | Sequence[float] | None = None,
        tolerance: float = 22.5,
        dip_tolerance: float | None = None,
        bandwidth: float | None = None,
        vertical_bandwidth: float | None = None,
        along_well: bool = False,
        estimator: str = "classical",
        duplicates: str = "average",
    ) -> xr.Dataset:
        """Experimental variograms: direct, and cross for several variables.

        Parameters
        ----------
        <samples>
        bins, max_lag, equal_count
            Edges of the bins ``[a, b)``; or their number (15) up to ``max_lag`` (a third of the extent), of
            equal width or with about equal numbers of pairs.
        <direction>
        estimator
            ``"classical"``, ``"cressie_hawkins"``, ``"pseudo_cross"``, ``"covariance"`` or ``"correlogram"``.

        Returns
        -------
        ``gamma`` (the chosen measure), ``pairs`` and ``distance`` along ``lag``. Several variables add
        ``variable`` (at the tail) and ``other_variable``; a list of azimuths adds ``azimuth``, and a list of
        dips ``direction``. Empty bins hold NaN.

        Examples
        --------
        >>> import xgeostat as xg
        >>> wells = xg.datasets.libya_thickness()
        >>> wells.geostat.variogram("thickness", bins=[1, 3, 5, 7]).pairs.values.tolist()
        [7, 45, 51]
        """
        samples = Samples.of(self._dataset, variables, wells, duplicates)
        window = azimuth, dip, tolerance, dip_tolerance, bandwidth, vertical_bandwidth
        directions = Directions.of(samples.source.dimension, *window)
        return experimental.variogram(samples, directions, bins, max_lag, equal_count, along_well, estimator)

    @_documented
    def variogram_map(
        self,
        variables: Names,
        *,
        wells: Wells | None = None,
        max_lag: ArrayLike | None = None,
        spacing: ArrayLike | None = None,
        estimator: str = "classical",
        duplicates: str = "average",
    ) -> xr.Dataset:
        """As :meth:`variogram`, by lag vector: along ``lag_y`` and ``lag_x``, and ``lag_z`` in 3-D.

        Parameters
        ----------
        <samples>
        max_lag, spacing
            The map's half-width and cell size: one distance, or one for each of x, y and z. By default a third of
            the extent, and the grid's own spacing.
        """
        samples = Samples.of(self._dataset, variables, wells, duplicates)
        return experimental.variogram_map(samples, max_lag, spacing, estimator)

    @_documented
    def h_scattergram(
        self,
        variables: Names,
        *,
        lag: tuple[float, float],
        wells: Wells | None = None,
        azimuth: float | None = None,
        dip: float | None = None,
        tolerance: float = 22.5,
        dip_tolerance: float | None = None,
        bandwidth: float | None = None,
        vertical_bandwidth: float | None = None,
        along_well: bool = False,
        duplicates: str = "average",
    ) -> xr.Dataset:
        """The pairs behind one bin: ``tail``, ``head``, ``distance`` and both positions, along ``pair``.

        Parameters
        ----------
        variables
            One name, or two: the tail's and the head's.
        lag
            The bin ``[a, b)``.
        <samples>
        <direction>
        """
        samples = Samples.of(self._dataset, variables, wells, duplicates)
        window = azimuth, dip, tolerance, dip_tolerance, bandwidth, vertical_bandwidth
        return experimental.h_scattergram(
            samples, Directions.of(samples.source.dimension, *window), lag, along_well
        )

    @_documented
    def fit_model(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        kind: str = "auto",
        drift: Drift = None,
        error_variance: str | float | None = None,
        duplicates: str = "average",
    ) -> Model:
        """A valid model from the data, with no tuning. Print it to see what was chosen.

        It warns when the wells show no spatial structure, or when the attributes add nothing.

        Parameters
        ----------
        <data>
        <secondary>
        kind
            ``"regression"``: the primary is a regression on the secondaries plus a residual of its own.
            ``"lmc"``: a free linear model of coregionalization. ``"auto"`` takes the first, and from 100 wells
            on whichever predicts left-out wells better.
        <drift>
        <wells_options>
        """
        options: dict[str, Any] = {"drift": drift, "error_variance": error_variance, "duplicates": duplicates}
        request = Request.of(self._dataset, wells, primary, secondary, **options)
        return ModelFitter(request.study, request.exponents, kind).fit()

    @_documented
    def krige(
        self,
        wells: Wells,
        primary: str,
        *,
        model: Model | Structure | None = None,
        search: Search | None = None,
        method: str = "ordinary",
        drift: Drift = None,
        error_variance: str | float | None = None,
        duplicates: str = "average",
        mask: Any = None,
        chunks: Any = None,
    ) -> xr.Dataset:
        """Krige from the wells alone, giving ``<primary>`` and ``<primary>_variance`` on the targets.

        Parameters
        ----------
        <data>
        <model>
        method
            ``"ordinary"``, or ``"simple"`` about the model's mean (the wells' mean if it has none).
        <drift>
        <wells_options>
        <output>

        Examples
        --------
        >>> import xarray as xr, xgeostat as xg
        >>> grid = xr.Dataset(coords={"x": [2.5, 7.5], "y": [27.5]})
        >>> model, search = xg.Spherical(300_000, 8), xg.Search(radius=8)
        >>> result = grid.geostat.krige(xg.datasets.libya_thickness(), "thickness", model=model, search=search)
        >>> result.thickness.round().values.tolist()
        [[2025.0, 1794.0]]
        """
        options = _options(method, search, True, drift, error_variance, duplicates)
        return estimate_map(
            "krige", Request.of(self._dataset, wells, primary, chunks=chunks, **options), model, mask
        )

    @_documented
    def cokrige(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        model: Model | Structure | None = None,
        search: Search | None = None,
        method: str = "rescaled",
        standardize: bool = True,
        error_variance: str | float | None = None,
        duplicates: str = "average",
        mask: Any = None,
        chunks: Any = None,
    ) -> xr.Dataset:
        """Cokrige with any number of secondaries, giving ``<primary>`` and ``<primary>_variance``.

        Parameters
        ----------
        <data>
        <secondary>
        <model>
        method
            ``"rescaled"``: all weights together sum to 1. ``"ordinary"``: the primary's sum to 1 and each
            secondary's to 0. ``"simple"``: known means. ``"collocated"``: simple, with each secondary at the target
            only. ``"intrinsic"``: at the target and at the wells. The last two give every variable the primary's
            correlation function.
        <standardize>
        <wells_options>
        <output>

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> list(grid.geostat.cokrige(wells, "porosity", ["impedance", "amplitude"]))
        ['porosity', 'porosity_variance']
        """
        options = _options(method, search, standardize, None, error_variance, duplicates)
        request = Request.of(self._dataset, wells, primary, secondary, chunks=chunks, **options)
        return estimate_map("cokrige", request, model, mask)

    @_documented
    def block_estimate(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        cells: Mapping[str, int] | None = None,
        size: Any = None,
        discretization: Any = None,
        model: Model | Structure | None = None,
        search: Search | None = None,
        method: str | None = None,
        standardize: bool = True,
        drift: Drift = None,
        error_variance: str | float | None = None,
        duplicates: str = "average",
        mask: Any = None,
        chunks: Any = None,
    ) -> xr.Dataset:
        """Estimate block averages and their variance, by any method of :meth:`krige` or :meth:`cokrige`.

        Parameters
        ----------
        <data>
        <secondary>
        cells
            Coarsen the grid by this many cells along each dimension. Blocks start at the low end of a dimension's
            coordinate, and the last may be partial. A block stands for its unmasked nodes.
        size
            Instead, centre a block of these lengths along x, y and z on each target.
        discretization
            Points per block along each axis. By default the block's own nodes for ``cells``, and 4 for ``size``.
        <model>
        method
            By default ``"rescaled"`` with secondaries and ``"ordinary"`` without.
        <standardize>
        <drift>
        <wells_options>
        <output>
        """
        options = _options(method, search, standardize, drift, error_variance, duplicates)
        request = Request.of(self._dataset, wells, primary, secondary, chunks=chunks, **options)
        return estimate_map("block_estimate", request, model, mask, (cells, size, discretization))

    @_documented
    def weights(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        at: Sequence[float] | Mapping[str, float],
        model: Model | Structure | None = None,
        search: Search | None = None,
        method: str | None = None,
        standardize: bool = True,
        drift: Drift = None,
        error_variance: str | float | None = None,
        duplicates: str = "average",
    ) -> xr.Dataset:
        """The data and weights behind the estimate ``at`` one place, (x, y) or (x, y, z).

        Other arguments are as for :meth:`block_estimate`.

        Returns
        -------
        ``estimate`` and ``variance``; and along ``datum`` its ``variable``, ``well``, position, ``value``,
        ``value_mean`` and ``weight``, so that the estimate is the primary's mean plus
        ``sum(weight * (value - value_mean))``. ``standardized_weight`` applies to variables scaled to unit variance
        and a positive correlation, and can be compared between them.
        """
        options = _options(method, search, standardize, drift, error_variance, duplicates)
        return weights_at(Request.of(self._dataset, wells, primary, secondary, **options), model, at)

    @_documented
    def cross_validate(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        model: Model | Structure | None = None,
        search: Search | None = None,
        method: str | None = None,
        folds: Any = None,
        holdout: Any = None,
        refit: bool | None = None,
        keep_secondary: bool = False,
        seed: int = 0,
        standardize: bool = True,
        drift: Drift = None,
        error_variance: str | float | None = None,
        duplicates: str = "average",
    ) -> xr.Dataset:
        """Estimate held-out wells from the rest. Arguments not listed are as for :meth:`block_estimate`.

        Parameters
        ----------
        <folds>

        Returns
        -------
        Along ``sample`` (the row of the wells): ``observed``, ``estimate``, ``variance``, ``error`` (estimate minus
        observed) and ``fold``. Scalars: ``rmse``, ``mae``, ``bias``, ``correlation``, ``standardized_rmse``,
        ``count`` and the ``coverage`` of 90% intervals; ``interval_coverage`` has it for each ``probability``.
        """
        options = _options(method, search, standardize, drift, error_variance, duplicates)
        request = Request.of(self._dataset, wells, primary, secondary, **options)
        return cross_validation.cross_validate(request, model, folds, holdout, refit, keep_secondary, seed)

    def compare(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        model: Model | Structure | None = None,
        search: Search | None = None,
        method: str = "rescaled",
        folds: Any = None,
        holdout: Any = None,
        refit: bool | None = None,
        keep_secondary: bool = False,
        seed: int = 0,
        standardize: bool = True,
        error_variance: str | float | None = None,
        duplicates: str = "average",
    ) -> xr.Dataset:
        """Cross-validate ordinary kriging, cokriging with each attribute alone, and with all, on the same folds.

        Arguments are as for :meth:`cross_validate`.

        Returns
        -------
        Its scalar scores and ``rmse_ratio`` (to kriging) along ``case``: ``"kriging"``, each attribute's name,
        and ``"all attributes"``. ``to_dataframe()`` prints it as a table.
        """
        options = _options(method, search, standardize, None, error_variance, duplicates)
        request = functools.partial(Request.of, self._dataset, wells, primary, **options)
        return cross_validation.compare(
            request, secondary, model, folds, holdout, refit, keep_secondary, seed
        )


def _options(*values: Any) -> dict[str, Any]:
    return dict(
        zip(("method", "search", "standardize", "drift", "error_variance", "duplicates"), values, strict=True)
    )
