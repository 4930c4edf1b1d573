"""From time horizons to volumes in place, and the next well."""

from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr

from ..depth.conversion import convert_depth
from ..depth.depth_data import DepthOptions
from ..ensembles.ensemble import Ensemble
from ..ensembles.next_well import rank_locations
from ..ensembles.volume_reports import volume_report
from ..ensembles.volumes import volumes
from ..errors import OptionError
from ..inputs.names import Names
from .shared import Methods, Wells


class Volumetrics(Methods):
    def convert_depth(
        self,
        wells: Wells,
        horizons: Mapping[str, str],
        *,
        velocity: str | Mapping[str, str] | None = None,
        prior: Any = None,
        lower: str | Mapping[str, str] | None = None,
        error_variance: str | float | Mapping[str, str | float] | None = None,
        realizations: int | Iterable[int] | None = None,
        seed: int | None = None,
        zones: Any = None,
        mask: Any = None,
        chunks: Any = None,
    ) -> xr.Dataset:
        """Convert time horizons to depth together, so that they tie to the wells' tops and never cross.

        Each interval's thickness is its time through a velocity, plus a smooth residual. The velocities and the
        residuals' variograms are inferred from the tops, and the result allows for their uncertainty.

        Parameters
        ----------
        wells
            The well data: a Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and
            ``well``.

            Depths count downwards. A deviated well has a row for each top, with NaN for the other horizons. A table
            with ``z`` and a column that names each pick will do as well.
        horizons
            From the top down: each column of depths in the wells, with the name of its map of two-way time.
        velocity
            How the velocity above a horizon varies: ``"constant"``, ``"linear_in_time"`` or ``"linear_in_depth"``; or
            a dict of those by horizon. By default it is linear in time as far as the tops show that, or follows a map.
        prior
            What is known of an interval's velocity, in depth units per second, as a dict by horizon. Each entry is a
            number or the name of a velocity map, alone or as ``(that, standard deviation)``. Alone it is good to 10%.
        lower
            For wells that stop short of a horizon: the column of their last depth, or a dict of those by horizon. It
            counts in rows that have no top.
        error_variance
            The variance of the tops' errors: a column of the wells, one number, or a dict of those by horizon.
        realizations
            How many realizations to make, or which ones, as in ``range(100, 200)``. By default there are none, and the
            result holds the best surfaces.
        seed
            The seed of the random numbers. Realization k depends on it and on k, and not on how many others are made.
            By default a seed is drawn, and recorded in the result.
        zones
            A variable of the grid, or polygons, for fault blocks. They share the velocities, and have independent
            residuals.
        mask
            The nodes that are wanted: polygons, or true values as a DataArray, an array or a variable's name. Other
            nodes come out NaN.
        chunks
            ``"auto"``, or the number of nodes in a chunk by dimension. With this, or with Dask-backed input, the result
            is lazy.

        Returns
        -------
        A Dataset with the depth of each horizon under its name. The best surfaces also have ``<horizon>_variance`` and
        ``<horizon>_std``, and an ensemble has a leading ``realization`` dimension.

        References
        ----------
        - Abrahamsen, P. (1993). Bayesian kriging for seismic depth conversion of a multi-layer reservoir. In
          *Geostatistics Tróia '92*, 385-398. Kluwer.

        Examples
        --------
        >>> import xgeostat as xg
        >>> times, tops, _, _ = xg.datasets.synthetic_prospect()
        >>> depths = times.geostat.convert_depth(tops, {"top": "top_time", "base": "base_time"})
        >>> bool((depths.base >= depths.top).all()), depths.top_std.dims
        (True, ('y', 'x'))
        """
        if realizations is None and seed is not None:
            raise OptionError(
                "seed= is for an ensemble. Give realizations= too, or leave it out for the best surfaces."
            )
        dataset = self._dataset
        ensemble = None
        if realizations is not None:
            ensemble = Ensemble.of(dataset, (), realizations, seed=seed, per_path=1, chunks=chunks)
        options = DepthOptions(
            horizons=horizons, velocity=velocity, prior=prior, lower=lower, error_variance=error_variance, zones=zones
        )
        return convert_depth(dataset, wells, options, ensemble=ensemble, mask=mask, chunks=chunks)

    def volumes(
        self,
        *,
        top: Any = None,
        base: Any = None,
        contact: Any = None,
        gas_contact: Any = None,
        net_to_gross: Any = None,
        porosity: Any = None,
        water_saturation: Any = None,
        formation_volume_factor: Any = None,
        gas_formation_volume_factor: Any = None,
        regions: Any = None,
        mask: Any = None,
    ) -> xr.Dataset:
        """Volumes of rock, pores and hydrocarbons, between two surfaces or in the cells of a grid.

        Each input may be a number, the name of a variable, a map or an ensemble as a DataArray, a list with one value
        for each realization, or a dict of those by region. Lazy inputs give a lazy result.

        Parameters
        ----------
        top, base
            The depths between which the rock lies. A map needs a top, and a base or a contact. Cells need neither.
        contact
            The depth of the water. Only rock above it counts, even within a cell.
        gas_contact
            The depth at which gas meets oil. The volumes are then split along ``fluid``.
        net_to_gross
            The share of the rock that is reservoir. By default all is.
        porosity
            Of the net rock, as a fraction. Without it there are only volumes of rock.
        water_saturation
            The share of the pores that holds water. By default none does.
        formation_volume_factor, gas_formation_volume_factor
            The volume in the reservoir of a unit at the surface. The second is for the gas above ``gas_contact``. By
            default they are 1. With two contacts, give both or neither.
        regions
            A variable of codes or names, or polygons. The volumes are then split along ``region``.
        mask
            The cells that count: polygons, or true values as a DataArray, an array or a variable's name.

        Returns
        -------
        A Dataset with ``gross_rock``, ``net_rock``, ``pore``, ``hydrocarbon_pore`` and ``in_place`` for each
        realization, in the cube of the map's unit. If several inputs have realizations, ``<volume>_explained`` holds
        the share of the variance that is due to each ``input``.

        Examples
        --------
        >>> import xarray as xr, xgeostat as xg
        >>> surfaces = xr.Dataset({"top": (("y", "x"), [[1000.0, 1020.0]] * 2)}, {"y": [0, 100], "x": [0, 100]})
        >>> surfaces.geostat.volumes(top="top", contact=[1010, 1030], porosity=0.2).pore.values.round().tolist()
        [40000.0, 160000.0]
        """
        given = {
            "top": top,
            "base": base,
            "contact": contact,
            "gas_contact": gas_contact,
            "net_to_gross": net_to_gross,
            "porosity": porosity,
            "water_saturation": water_saturation,
            "formation_volume_factor": formation_volume_factor,
            "gas_formation_volume_factor": gas_formation_volume_factor,
        }
        return volumes(self._dataset, given, regions=regions, mask=mask)

    def volume_report(self) -> xr.Dataset:
        """P90, P50 and P10 of each volume, and the share of its variance due to each input. Call it on :meth:`volumes`.

        P90 is the low case: the volume is at least that with a chance of 90%.

        Returns
        -------
        A Dataset along ``quantity`` and any ``region`` and ``fluid``, with ``P90``, ``P50``, ``P10``, ``mean`` and
        ``<input>_share``. The top and the base count as one input, ``structure``. Print it with ``to_dataframe()``.

        Examples
        --------
        >>> import xarray as xr, xgeostat as xg
        >>> surfaces = xr.Dataset({"top": (("y", "x"), [[1000.0, 1020.0]] * 2)}, {"y": [0, 100], "x": [0, 100]})
        >>> volumes = surfaces.geostat.volumes(top="top", contact=range(1030, 1051))
        >>> volumes.geostat.volume_report().P90.sel(quantity="gross_rock").round().item()
        880000.0
        """
        return volume_report(self._dataset)

    def rank_locations(
        self, variables: Names | None = None, *, target: Any, picks: int = 1, mask: Any = None
    ) -> xr.Dataset:
        """Map how much a well at each place would be expected to narrow a volume, and pick the best places in turn.

        Call it on an ensemble of a hundred realizations or more. The figures are corrected for the correlation that a
        finite ensemble shows by chance.

        Parameters
        ----------
        variables
            The name of a variable, or a list of names.

            These are what the well would measure, and by default all that have realizations. On a cube it measures the
            mean of its column.
        target
            The volume to narrow, with one value for each realization, such as ``volumes.pore``.
        picks
            How many wells to pick. Each is the best given those before it.
        mask
            Where a well may be drilled: polygons, or true values as a DataArray, an array or a variable's name.

        Returns
        -------
        A Dataset with the map ``variance_reduction``: the share of the target's variance that a first well would
        remove. Along ``pick`` it has ``pick_x``, ``pick_y``, each well's own ``pick_reduction``, and the target's
        ``remaining_std`` after it.

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> model = xg.Spherical(1, 3000)
        >>> ensemble = grid.thin(10).geostat.simulate(wells, "porosity", model=model, realizations=100, seed=1)
        >>> ranked = ensemble.geostat.rank_locations(target=ensemble.geostat.total().porosity, picks=2)
        >>> ranked.variance_reduction.shape, ranked.pick_x.shape
        ((23, 23), (2,))
        """
        return rank_locations(self._dataset, variables, target=target, picks=picks, mask=mask)
