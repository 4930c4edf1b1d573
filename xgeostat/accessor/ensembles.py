"""Reading an ensemble."""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from ..ensembles import reproduction, summaries, totals
from ..errors import OptionError
from ..facies.facies_reproduction import check_facies
from ..inputs.names import Names
from .along_layers import along_even_layers
from .shared import Methods, Wells


class Ensembles(Methods):
    def summarize(
        self, variables: Names | None = None, *, quantiles: ArrayLike | None = None, thresholds: ArrayLike | None = None
    ) -> xr.Dataset:
        """Statistics across the realizations of each variable, computed in bounded memory.

        Parameters
        ----------
        variables
            The name of a variable, or a list of names.

            By default all that have realizations are used.
        quantiles
            Probabilities between 0 and 1 for which to give the quantile. 0.1 is the low case.
        thresholds
            Values of the variable for which to give the probability of lying above them.

        Returns
        -------
        A Dataset with ``<name>_mean`` (the E-type estimate) and ``<name>_std`` (of a sample, over n - 1). ``quantiles``
        adds ``<name>_quantile`` along ``quantile``, and ``thresholds`` adds ``<name>_exceedance``, the share of
        realizations above each ``threshold``. Facies get instead ``<name>_probability`` along a dimension of the
        facies' name, ``<name>_mode``, and ``<name>_entropy`` in nats.

        Examples
        --------
        >>> import xarray as xr, xgeostat as xg
        >>> ensemble = xr.Dataset({"volume": ("realization", [1.0, 2.0, 6.0])})
        >>> float(ensemble.geostat.summarize(quantiles=0.5).volume_quantile[0])
        2.0
        """
        return summaries.summarize(self._dataset, variables, quantiles, thresholds)

    @along_even_layers
    def block_average(self, variables: Names | None = None, *, cells: Mapping[str, int]) -> xr.Dataset:
        """Each realization's means over the blocks that ``block_estimate(cells=)`` uses, passing over NaN.

        Facies get the commonest code of each block. A Dataset with no realizations is taken for one.

        Parameters
        ----------
        variables
            The name of a variable, or a list of names.

            By default all that have realizations are used, or in a Dataset with none, its maps or cubes.
        cells
            How many cells make a block along each dimension, as in ``{"x": 4, "y": 4}``. Blocks start at the low end of
            a dimension's coordinate, and the last may be partial.

        Returns
        -------
        A Dataset with the same variables on the coarser grid. A block with no value in it is NaN.

        Examples
        --------
        >>> import xarray as xr, xgeostat as xg
        >>> values = [[[1.0, 2.0], [3.0, 4.0]], [[2.0, 2.0], [2.0, 6.0]]]
        >>> ensemble = xr.Dataset({"thickness": (("realization", "y", "x"), values)}, {"y": [0, 10], "x": [0, 10]})
        >>> ensemble.geostat.block_average(cells={"x": 2, "y": 2}).thickness.values.ravel().tolist()
        [2.5, 3.0]
        """
        return totals.block_average(self._dataset, variables, cells)

    def total(
        self, variables: Names | None = None, *, weights: Any = None, above: float | None = None, mask: Any = None
    ) -> xr.Dataset:
        """Each realization's sum of value times cell area (in 3-D, volume). ``summarize`` then gives P10, P50, P90.

        Parameters
        ----------
        variables
            The name of a variable, or a list of names.

            By default all that have realizations are used, or in a Dataset with none, its maps or cubes.
        weights
            A further factor, such as thickness: a number, a DataArray, a variable's name, or a list of those.
        above
            Count only the cells whose value exceeds this cut-off.
        mask
            True where cells count. A NaN value or weight among them is left out with a warning, unless the method that
            made the values was told to leave that cell out.

        Returns
        -------
        A Dataset with each variable's total along ``realization``, or one number for a single map or cube. Facies give
        ``<name>_total``, the area or volume of each class, unless their codes are 0 and 1.

        Examples
        --------
        >>> import xarray as xr, xgeostat as xg
        >>> values = [[[1.0, 2.0], [3.0, 4.0]], [[2.0, 2.0], [2.0, 6.0]]]
        >>> ensemble = xr.Dataset({"thickness": (("realization", "y", "x"), values)}, {"y": [0, 10], "x": [0, 10]})
        >>> ensemble.geostat.total(above=2.5).thickness.round().values.tolist()
        [700.0, 600.0]
        """
        return totals.total(self._dataset, variables, weights=weights, above=above, mask=mask)

    @along_even_layers
    def check_ensemble(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        ensemble: xr.Dataset,
        realizations: int = 50,
        probabilities: Any = None,
    ) -> xr.Dataset:
        """Measure how well an ensemble reproduces its inputs. Call it on the grid, as you did :meth:`simulate`.

        Parameters
        ----------
        wells
            The well data: a Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and
            ``well``.
        primary
            The column of the wells that holds the primary variable, such as ``"porosity"``.
        secondary
            The name of an attribute, or a list of names. One that the grid has is read from the grid, and any other is
            a column of the wells.
        ensemble
            The whole Dataset that the simulation returned.
        realizations
            How many realizations to measure, counted from the first.
        probabilities
            Ready-made facies probabilities, in place of ``secondary``: the result of :meth:`calibrate_facies`, a
            DataArray with a dimension of facies, or a dict from facies to a DataArray or a variable's name. They may be
            on a coarser grid.

        Returns
        -------
        Pairs of a measure by realization and what it should be near:

        - ``histogram`` and the declustered ``histogram_wells``;
        - ``cumulative`` and ``cumulative_wells``, the two axes of a P-P plot;
        - ``gamma`` and ``gamma_model`` along each ``axis`` of the grid, in the space of the simulation;
        - ``correlation`` and ``correlation_wells``, with each gridded attribute;
        - ``indicator_gamma`` at the quartiles, and ``indicator_gamma_normal``, which bivariate normality implies.

        For facies each measure is by facies too, and all but the last have a twin that ends in ``_wells``:

        - ``gamma``, the indicator variogram over its sill, and ``gamma_model``;
        - ``proportion``, and in 3-D ``layer_proportion`` along ``layer``;
        - ``transition``, the probability of each facies in the next layer;
        - ``correlation`` of the proportion over the seismic's support with its probability, if there is seismic;
        - ``connected``, the share of the facies that is joined to a well through the faces of its own cells.

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> grid = grid.thin(5)  # 46 x 46 nodes
        >>> ensemble = grid.geostat.simulate(wells, "porosity", "impedance", realizations=3, seed=7)
        >>> checks = grid.geostat.check_ensemble(wells, "porosity", "impedance", ensemble=ensemble)
        >>> bool((checks.correlation < 0).all())
        True
        """
        first = reproduction.first_realizations(self._dataset, ensemble, primary, realizations)
        if "flag_values" in first[primary].attrs:
            return check_facies(self._dataset, wells, primary, secondary, ensemble=first, probabilities=probabilities)
        if probabilities is not None:
            raise OptionError(f"probabilities= is for facies, and {primary!r} has no CF flags that name any.")
        return reproduction.check_ensemble(self._dataset, wells, primary, secondary, ensemble=first)
