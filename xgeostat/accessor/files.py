"""From cubes, horizons and tops to inputs, and from results to files."""

import os
from collections.abc import Mapping
from typing import Any

import xarray as xr

from ..grids import regridding
from ..inputs.names import Names
from ..io import saving
from ..stratigraphy import horizons, tops
from .shared import Methods, Wells


class Files(Methods):
    def slice_horizon(
        self,
        horizon: Any,
        *,
        base: Any = None,
        window: Any = 0.0,
        statistic: Names = "mean",
        variables: Names | None = None,
    ) -> xr.Dataset:
        """Attribute maps from this cube, in a window about a horizon or between two horizons.

        Parameters
        ----------
        horizon
            A map in the cube's z, on any grid, or a number for a level slice.
        base
            A second horizon, with the greater z. The window then runs from ``horizon`` to it.
        window
            A half-width; or offsets ``(from, to)``, added to the horizon and to the base, as in ``(-8, 12)``.
        statistic
            One or several of ``"mean"``, ``"rms"``, ``"minimum"``, ``"maximum"``, ``"envelope"`` (its mean) and
            ``"phase"`` (instantaneous, in degrees, at the window's middle). A variable of codes gives
            ``<variable>_mode`` instead: the class that fills most of the window.
        variables
            The name of a variable, or a list of names.

            By default all variables that vary along z are sliced.

        Returns
        -------
        A Dataset of maps on the cube's traces, named ``<variable>_<statistic>``. A trace whose window leaves the cube
        gives NaN.
        """
        return horizons.slice_horizon(
            self._dataset, horizon, base=base, window=window, statistic=statistic, variables=variables
        )

    def regrid(self, data: xr.Dataset | xr.DataArray, *, method: str = "linear") -> xr.Dataset:
        """Bring another grid's variables onto this grid's nodes.

        Parameters
        ----------
        data
            The other grid. Further dimensions, such as ``realization``, are kept.

            A corner-point grid takes a depth cube or a map at the centres of its active cells. From such a grid, a map
            takes the mean of the cells below each node, weighted by their thickness, or the thickest class of codes.
        method
            ``"linear"`` interpolation, or the ``"nearest"`` node. Codes, and all variables of an unevenly spaced grid,
            always come from the nearest node.

        Returns
        -------
        A Dataset with the other grid's variables on these nodes. They are NaN outside that grid and beside its gaps.
        """
        return regridding.regrid(self._dataset, data, method)

    def zone_table(
        self,
        top: str,
        base: str,
        *,
        logs: Wells | None = None,
        variables: Names | None = None,
        column: str | None = None,
    ) -> xr.Dataset:
        """Describe the zone between two picks in each well. Call it on a table of tops.

        Parameters
        ----------
        top, base
            The names of the picks at the top and at the base of the zone.
        logs
            Logs to average over the zone, by length along the hole. Codes and text give the class with the greatest
            length. Depths are matched by measured depth where both have it, else by z, and are converted if both state
            their unit.
        variables
            The name of a variable, or a list of names.

            These are the curves of ``logs`` to average. By default all are.
        column
            The column that names each pick, if it is not a usual one (``Horizon``, ``Surface``, ``Marker``).

        Returns
        -------
        A Dataset with one row for each well that has both picks, located midway between them. It holds the vertical
        ``thickness``, ``z_top``, ``z_base`` and any averages.
        """
        return tops.zone_table(self._dataset, top, base, logs=logs, variables=variables, column=column)

    def save(
        self,
        path: str | os.PathLike[str] | Any,
        *,
        variables: Names | None = None,
        overwrite: bool = False,
        resume: bool = True,
        storage_options: Mapping[str, Any] | None = None,
        zarr_format: int = 3,
    ) -> Any:
        """Write in the format of the extension. The file appears, or replaces an old one, only once it is whole.

        ``.nc`` and ``.zarr`` keep everything. ``.tif`` takes maps as bands, ``.gslib`` maps, cubes and ensembles, and
        ``.csv`` tables. ``.zmap`` and Irap (``.gri`` binary, ``.irap`` text) take one map: by default the estimate.
        ``.grdecl`` and ``.roff`` take the properties of a corner-point grid, for one realization.

        Parameters
        ----------
        path
            A path; a URL that fsspec knows, such as ``s3://bucket/porosity.zarr``; or one of Zarr's store objects.
            With ``{realization}`` in it, as in ``"model_{realization:03d}.grdecl"``, each realization gets a file.
        variables
            The name of a variable, or a list of names.

            By default all variables are written.
        overwrite
            Replace finished output of this name, unless the result is lazily read from it.
        resume
            A lazy result that was stopped on its way to Zarr leaves its finished chunks behind. The same call then
            computes the rest, and one with other inputs is refused. ``False`` discards those chunks.
        storage_options
            For a URL: fsspec's options, such as credentials and an endpoint.
        zarr_format
            3, or 2 for programs that read only the older format, as GDAL 3.10 does.

        Returns
        -------
        The absolute path; or the URL or the store, as it was given. For a file of each realization, a list of them.
        """
        return saving.save(
            self._as_given,
            path,
            variables,
            overwrite=overwrite,
            resume=resume,
            storage_options=storage_options,
            zarr_format=zarr_format,
        )
