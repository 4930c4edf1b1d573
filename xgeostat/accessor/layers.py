"""Bringing logs and cubes into the frame of a model."""

from collections.abc import Mapping
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from ..inputs.names import Names
from ..stratigraphy import flattening
from ..stratigraphy.datum import Datum
from ..wells import upscaling
from .shared import Methods, Wells


class Layers(Methods):
    def upscale_logs(
        self,
        wells: Wells,
        variables: Names | None = None,
        *,
        categorical: Names = (),
        bias: str | None = "auto",
        mean: str | Mapping[str, str] = "arithmetic",
        zones: str | None = "auto",
    ) -> xr.Dataset:
        """Upscale (block) well logs onto the cells of this grid, along any trajectory.

        Each sample weighs as much as the length of hole that it stands for in the cell. The grid may be evenly spaced,
        or a corner-point grid.

        Parameters
        ----------
        wells
            The well data: a Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and
            ``well``.
        variables
            The name of a variable, or a list of names.

            These are the columns to bring over, and by default all are. A quantity gets its mean in the cell.
        categorical
            Columns of codes, which get the class of greatest length; a tie goes to the rarer. Text, columns with CF
            flags, and whole numbers with a name such as ``facies`` or ``zone`` are codes without being named here.
        bias
            The bias log: a column of codes. Means are over the samples of the cell's own class in it, so that a cell
            of coal has the porosity of coal. ``"auto"`` takes the facies among the codes that are brought over, or
            else the first of them. ``None`` averages all samples, which keeps a cell's pore volume.
        mean
            ``"arithmetic"``, ``"geometric"`` or ``"harmonic"``; or a dict of those by log, as in
            ``{"permeability": "geometric"}``.
        zones
            The grid's variable of zones. Samples whose zone log, a column of that name, disagrees with their cell's
            zone are left out. ``"auto"`` does so if a corner-point grid and the wells both have a ``zone``.

        Returns
        -------
        Wells with one row for each cell that has samples, at the cell's centre. ``samples`` counts them. On a
        corner-point grid it also has each cell's ``k``, ``j`` and ``i``, and the ``length`` of hole in it.

        Examples
        --------
        >>> import pandas as pd, xarray as xr, xgeostat as xg
        >>> cube = xr.Dataset(coords={"z": [1, 3], "y": [0, 50], "x": [0, 50]})
        >>> log = pd.DataFrame({"x": 0, "y": 0, "z": [0.5, 1.5, 2.5, 3.5], "gamma_ray": [40, 60, 80, 100]})
        >>> cube.geostat.upscale_logs(log).gamma_ray.values.tolist()
        [50.0, 90.0]
        """
        return upscaling.upscale_logs(
            self._dataset, wells, variables, categorical=categorical, bias=bias, mean=mean, zones=zones
        )

    def flatten(self, data: Any, *, top: str, base: str | None = None, z: ArrayLike | None = None) -> Any:
        """Flatten wells or a cube: measure their ``z`` from a surface of this Dataset.

        Parameters
        ----------
        data
            Wells, or a cube with a 1-D z. A cube is resampled: floats linearly, and codes from the nearest level.
        top
            The name of this Dataset's map of the top surface. With no base, the flattened z is ``z - top``.
        base
            The name of this Dataset's map of the base. With it, the flattened z runs from 0 at the top to 1 at the
            base.
        z
            The levels of the new cube. By default they keep its resolution. Wells keep their own samples, and take no
            ``z``.

        Returns
        -------
        The wells or the cube with the flattened ``z``, of the same type as ``data``.

        Examples
        --------
        >>> import pandas as pd, xarray as xr, xgeostat as xg
        >>> surfaces = xr.Dataset({"top": (("y", "x"), [[1000.0, 1020.0]] * 2)}, {"y": [0, 100], "x": [0, 100]})
        >>> surfaces.geostat.flatten(pd.DataFrame({"x": [50], "y": 50, "z": 1014}), top="top").z.values.tolist()
        [4.0]
        """
        datum = Datum(dataset=self._dataset, top=top, base=base, to_true_depth=False)
        return flattening.flatten(datum, data, z)

    def unflatten(self, data: Any, *, top: str, base: str | None = None, z: ArrayLike | None = None) -> Any:
        """Bring flattened wells or a flattened cube back to true depth: the inverse of :meth:`flatten`.

        Parameters
        ----------
        data
            Wells, or a cube with a 1-D z. A cube is resampled: floats linearly, and codes from the nearest level.
        top
            The name of this Dataset's map of the top surface. With no base, the flattened z is ``z - top``.
        base
            The name of this Dataset's map of the base. With it, the flattened z runs from 0 at the top to 1 at the
            base.
        z
            The levels of the new cube. By default they keep its resolution. Wells keep their own samples, and take no
            ``z``.

        Returns
        -------
        The wells or the cube in true depth, of the same type as ``data``. A cube is NaN outside the flattened interval.

        Examples
        --------
        >>> import pandas as pd, xarray as xr, xgeostat as xg
        >>> surfaces = xr.Dataset({"top": (("y", "x"), [[1000.0, 1020.0]] * 2)}, {"y": [0, 100], "x": [0, 100]})
        >>> surfaces.geostat.unflatten(pd.DataFrame({"x": [50], "y": 50, "z": 4}), top="top").z.values.tolist()
        [1014.0]
        """
        datum = Datum(dataset=self._dataset, top=top, base=base, to_true_depth=True)
        return flattening.flatten(datum, data, z)
