"""Looking at wells and attributes."""

from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from ..attributes import at_wells, ranking
from ..inputs.names import Names
from ..wells import declustering
from .along_layers import along_layers
from .shared import Methods, Wells


class Exploration(Methods):
    def sample(self, wells: Wells, variables: Names | None = None, *, method: str = "nearest") -> xr.Dataset:
        """Read the grid's variables at the wells.

        Parameters
        ----------
        wells
            The well data: a Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and
            ``well``.
        variables
            The name of a variable, or a list of names.

            By default all variables on the grid's nodes are read.
        method
            ``"nearest"`` takes the nearest node, as every estimator does, and ``"linear"`` interpolates between nodes.
            Codes always come from the nearest node.

        Returns
        -------
        The wells as a Dataset, row for row, with a column for each variable. A well off the grid or in a gap gets NaN.
        A column that the wells have already is kept as ``<name>_well``.

        Examples
        --------
        >>> import pandas as pd, xarray as xr, xgeostat as xg
        >>> grid = xr.Dataset({"amplitude": (("y", "x"), [[1.0, 3.0], [5.0, 7.0]])}, {"y": [0, 10], "x": [0, 10]})
        >>> grid.geostat.sample(pd.DataFrame({"x": [9, 1], "y": [2, 8]})).amplitude.values.tolist()
        [3.0, 5.0]
        """
        return at_wells.sample(self._dataset, wells, variables, method=method)

    @along_layers
    def rank_attributes(
        self, wells: Wells, primary: str, secondary: Names = (), *, duplicates: str = "average"
    ) -> xr.Dataset:
        """Rank attributes in falling order of their absolute correlation with the primary.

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

            By default all numeric variables of the grid are used.
        duplicates
            What to do with samples at the same place: ``"average"`` them with a warning, or ``"raise"`` an error.

        Returns
        -------
        A Dataset along ``attribute`` with ``correlation``, ``rank_correlation``, ``count``, and a ``p_value`` that
        takes the wells for independent. ``redundancy`` is the correlation between attributes, over the grid.

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> grid.geostat.rank_attributes(wells, "porosity").attribute.values.tolist()
        ['impedance', 'amplitude']
        """
        return ranking.rank_attributes(self._dataset, wells, primary, secondary, duplicates=duplicates)

    @along_layers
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
        """Declustering weights, which undo the crowding of wells in some parts of the field.

        Parameters
        ----------
        wells
            The well data: a Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and
            ``well``.
        primary
            The column of the wells that holds the primary variable, such as ``"porosity"``.

            Without it, only the weights are given.
        method
            ``"polygon"`` weighs a well by the number of nodes that are nearest to it. ``"cell"`` weighs each occupied
            cell alike. The default is ``"polygon"`` on a grid if no ``size`` is given, and otherwise ``"cell"``.
        size
            For ``"cell"``, the cell's length, or one length for each axis. By default it is the spacing of sparse
            wells, and a horizontal well then only shares the weight of the layer that it runs along.
        mask
            For ``"polygon"``, true where nodes count, as a DataArray, an array or a variable's name.
        duplicates
            What to do with samples at the same place: ``"average"`` them with a warning, or ``"raise"`` an error.

        Returns
        -------
        A Dataset with a ``weight`` for each row of the wells, summing to 1, and the primary's declustered ``mean`` and
        ``variance``. Facies get the ``proportion`` of each class, and a mean and variance only if their codes are 0 and
        1.

        References
        ----------
        - Deutsch, C. V. (1989). DECLUS: a Fortran 77 program for determining optimum spatial declustering weights.
          *Computers & Geosciences* 15, 325-332. https://doi.org/10.1016/0098-3004(89)90043-5

        Examples
        --------
        >>> import pandas as pd, xarray as xr, xgeostat as xg
        >>> grid = xr.Dataset(coords={"y": [0, 10], "x": [0, 10, 20, 30]})
        >>> wells = pd.DataFrame({"x": [0, 10, 26], "y": 5, "porosity": [0.2, 0.2, 0.1]})
        >>> grid.geostat.decluster(wells, "porosity").weight.values.tolist()
        [0.25, 0.25, 0.5]
        """
        return declustering.decluster(
            self._dataset, wells, primary, method=method, size=size, mask=mask, duplicates=duplicates
        )
