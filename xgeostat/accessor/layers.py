"""Bringing logs and cubes into the frame of a model."""

from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from ..facies import flattening, logs
from ..inputs.study import Names
from .shared import Methods, Wells


class Layers(Methods):
    def upscale_logs(self, wells: Wells, variables: Names | None = None, *, facies: Names = ()) -> xr.Dataset:
        """Wells with one row for each cell that has samples, at the cell's centre, along any trajectory.

        Each of ``variables`` (by default all) gets its mean over the ``samples`` in the cell. Columns named in
        ``facies``, and those of text or CF flags, get their most frequent value, with a tie going to the rarer facies.
        """
        return logs.upscale_logs(self._dataset, wells, variables, facies)

    def flatten(self, data: Any, *, top: str, base: str | None = None, z: ArrayLike | None = None) -> Any:
        """Wells or a cube with ``z`` measured from a surface of this Dataset.

        Parameters
        ----------
        data
            Wells, or a Dataset with a 1-D z. A cube is resampled: floats linearly, codes from the nearest level.
        top, base
            Maps of depth in this Dataset. With ``top`` alone, z becomes ``z - top``. With ``base`` too it runs from
            0 at the top to 1 at the base.
        z
            The levels of the new cube. By default they keep its resolution.
        """
        return flattening.flatten(self._dataset, data, top, base, z, back=False)

    def unflatten(self, data: Any, *, top: str, base: str | None = None, z: ArrayLike | None = None) -> Any:
        """Back to true depth: the inverse of :meth:`flatten`. A cube is NaN outside the flattened interval."""
        return flattening.flatten(self._dataset, data, top, base, z, back=True)
