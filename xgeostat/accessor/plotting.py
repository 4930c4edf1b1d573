"""``Dataset.geostat.plot``."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from ..errors import OptionError
from ..facies.seismic import SeismicOptions
from ..inputs.names import Names
from ..models.model import Model, Structure
from ..plot import (
    distribution,
    ensemble_checks,
    facies_checks,
    map_panels,
    proportion_tables,
    scatters,
    scores,
    variograms,
)
from ..plot.colour_scales import ColourOptions
from ..plot.posterior_bands import plot_posterior
from ..plot.volume_curves import draw_volumes
from .along_layers import along_even_layers
from .shared import Methods, Wells

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Plots(Methods):
    """Pictures of this Dataset.

    Each draws on ``ax=``, or on a new figure, and returns the matplotlib Axes that hold the picture. Those that can
    have several panels take one Axes for each, and always return an array.
    """

    def __call__(self, *_: Any, **__: Any) -> NoReturn:
        kinds = [name for name in dir(self) if not name.startswith("_")]
        raise OptionError(f"Choose a picture, as in .geostat.plot.map(). There are {', '.join(kinds)}.")

    def map(
        self,
        variable: str | None = None,
        *,
        wells: Wells | None = None,
        cmap: Any = None,
        vmin: float | None = None,
        vmax: float | None = None,
        polygons: Any = None,
        contours: Any = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """A map of a grid or of points, or a vertical section, with the wells on the same colour scale.

        Select a layer, a section or a realization first, with ``sel`` or ``isel``. Of lazy data only that is computed.
        Maps are to scale. On a section z runs down, unless its attribute ``positive`` is ``"up"``. On a corner-point
        grid, one ``k`` gives a layer and one ``j`` or ``i`` a section in true depth, with the faults in black.

        Parameters
        ----------
        variable
            The variable to draw. By default it is the result's primary, or the only variable.

            ``<name>_std`` is also found as the root of ``<name>_variance``. A variable with CF flags is drawn as by
            :meth:`facies`.
        wells
            Wells to post. They are coloured by their column of the variable's name, less any ``_mean``, ``_quantile``
            or ``_mode``, and are white where they have no such value. A layer shows each log's sample at its z, a map
            with no z shows its mean, and a section shows the samples within half a cell of it. Wells beyond a grid's
            edge are out of view.
        cmap
            The matplotlib colour map, or its name.
        vmin, vmax
            The ends of the colour scale. By default it spans the values and the wells, or 0 to 1 for a probability. An
            arrow on the bar marks values beyond it.
        polygons
            Outlines to draw on a map: the result of ``xg.read_polygons``, or shapely geometries.
        contours
            Labelled contour lines: ``True``, about how many, or a list of their values.
        ax
            The matplotlib Axes to draw on. By default a new figure is made.

        Returns
        -------
        The matplotlib Axes that hold the picture.

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> estimate = grid.geostat.cokrige(wells, "porosity", "impedance")
        >>> estimate.geostat.plot.map("porosity", wells=wells).get_xlabel()
        'x (m)'
        """
        colours = ColourOptions(cmap=cmap, vmin=vmin, vmax=vmax)
        return map_panels.draw_map(
            self._dataset,
            variable,
            wells=wells,
            colours=colours,
            facies=False,
            polygons=polygons,
            contours=contours,
            ax=ax,
        )

    def facies(
        self,
        variable: str | None = None,
        *,
        wells: Wells | None = None,
        colors: Mapping[str, Any] | None = None,
        polygons: Any = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """A section or a map of facies, with a legend.

        With CF flags, as results have, each facies keeps its colour whether or not the others occur in the slice.

        Parameters
        ----------
        variable
            The variable to draw. By default it is the result's primary, or the only variable.

            It holds whole-number codes or names.
        wells
            Wells to post. They are coloured by their column of the variable's name, less any ``_mean``, ``_quantile``
            or ``_mode``, and are white where they have no such value. A layer shows each log's sample at its z, a map
            with no z shows its mean, and a section shows the samples within half a cell of it. Wells beyond a grid's
            edge are out of view.
        colors
            Other colours for some of the facies, as in ``{"sand": "gold"}``.
        polygons
            Outlines to draw on a map: the result of ``xg.read_polygons``, or shapely geometries.
        ax
            The matplotlib Axes to draw on. By default a new figure is made.

        Returns
        -------
        The matplotlib Axes that hold the picture.

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, truth = xg.datasets.synthetic_facies()
        >>> section = truth.to_dataset().sel(y=wells.y.values[0])
        >>> [entry.get_text() for entry in section.geostat.plot.facies(wells=wells).get_legend().get_texts()]
        ['shale', 'silt', 'sand']
        """
        colours = ColourOptions(by_facies=colors)
        return map_panels.draw_map(
            self._dataset, variable, wells=wells, colours=colours, facies=True, polygons=polygons, ax=ax
        )

    def realizations(
        self,
        variable: str | None = None,
        *,
        wells: Wells | None = None,
        realizations: int | Iterable[int] | None = None,
        cmap: Any = None,
        vmin: float | None = None,
        vmax: float | None = None,
        ax: Any = None,
    ) -> np.ndarray:
        """Maps or sections of several realizations, on one colour scale.

        Parameters
        ----------
        variable
            The variable to draw. By default it is the result's primary, or the only variable.
        wells
            Wells to post. They are coloured by their column of the variable's name, less any ``_mean``, ``_quantile``
            or ``_mode``, and are white where they have no such value. A layer shows each log's sample at its z, a map
            with no z shows its mean, and a section shows the samples within half a cell of it. Wells beyond a grid's
            edge are out of view.
        realizations
            How many realizations to draw, or which ones. By default they are the first six, or as many as ``ax`` has
            panels.
        cmap
            The matplotlib colour map, or its name.
        vmin, vmax
            The ends of the colour scale. By default it spans the values and the wells, or 0 to 1 for a probability. An
            arrow on the bar marks values beyond it.
        ax
            The matplotlib Axes to draw on, one for each panel. By default a new figure is made.

        Returns
        -------
        An array of Axes, one for each realization.

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> grid = grid.thin(10)
        >>> ensemble = grid.geostat.simulate(wells, "porosity", model=xg.Spherical(1, 1500), realizations=4, seed=7)
        >>> [panel.get_title() for panel in ensemble.geostat.plot.realizations(realizations=[1, 3])]
        ['realization = 1', 'realization = 3']
        """
        colours = ColourOptions(cmap=cmap, vmin=vmin, vmax=vmax)
        return map_panels.draw_realizations(
            self._dataset, variable, wells=wells, realizations=realizations, colours=colours, ax=ax
        )

    def crossplot(
        self, wells: Wells, primary: str, secondary: Names = (), *, duplicates: str = "average", ax: Any = None
    ) -> np.ndarray:
        """The primary against each secondary at the wells, with the least-squares line. Call it on the grid.

        The wells and the secondaries are read as ``cokrige`` reads them.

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
        ax
            The matplotlib Axes to draw on, one for each panel. By default a new figure is made.

        Returns
        -------
        An array of Axes, one for each secondary.

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> grid.geostat.plot.crossplot(wells, "porosity", ["impedance", "amplitude"])[0].get_xlabel()
        'impedance (m/s*g/cm3)'
        """
        return scatters.draw_crossplot(self._dataset, wells, primary, secondary, duplicates=duplicates, ax=ax)

    def variogram(self, *, model: Model | Structure | None = None, ax: Any = None) -> np.ndarray:
        """The result of ``variogram``: direct and cross variograms with their pair counts, one colour per direction.

        Parameters
        ----------
        model
            A model to draw along each direction. Where the pairs have no azimuth, its mean over horizontal directions
            is drawn, and for pairs along wells its vertical variogram.
        ax
            The matplotlib Axes to draw on, one for each panel. By default a new figure is made.

            For n variables there are n by n panels. Those above the diagonal are switched off if the estimator is
            symmetric.

        Returns
        -------
        An array of Axes, (variable, other_variable).

        Examples
        --------
        >>> import xgeostat as xg
        >>> wells = xg.datasets.libya_thickness()
        >>> experimental = wells.geostat.variogram("thickness", bins=range(1, 21, 2))
        >>> experimental.geostat.plot.variogram(model=xg.Spherical(300_000, 8))[0, 0].get_ylabel()
        'semivariance (ft^2)'
        """
        return variograms.draw_variogram(self._dataset, model=model, ax=ax)

    def variogram_map(self, *, ax: "Axes | None" = None) -> "Axes":
        """The result of ``variogram_map``, blank where there are no pairs.

        Of several variables select one pair first, and in 3-D one plane, as in ``sel(lag_z=0)``.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on. By default a new figure is made.

        Returns
        -------
        The matplotlib Axes that hold the picture.

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> grid.geostat.variogram_map("impedance", max_lag=1000).geostat.plot.variogram_map().get_title()
        'impedance'
        """
        return variograms.draw_variogram_map(self._dataset, ax)

    def h_scattergram(self, *, ax: "Axes | None" = None) -> "Axes":
        """The result of ``h_scattergram``: the head of each pair against its tail.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on. By default a new figure is made.

        Returns
        -------
        The matplotlib Axes that hold the picture.

        Examples
        --------
        >>> import xgeostat as xg
        >>> wells = xg.datasets.libya_thickness()
        >>> wells.geostat.h_scattergram("thickness", lag=(3, 5)).geostat.plot.h_scattergram().get_xlabel()
        'thickness at the tail (ft)'
        """
        return scatters.draw_h_scattergram(self._dataset, ax)

    def cross_validation(self, *, ax: "Axes | None" = None) -> "Axes":
        """The result of ``cross_validate``: observed values against their held-out estimates.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on. By default a new figure is made.

        Returns
        -------
        The matplotlib Axes that hold the picture.

        Examples
        --------
        >>> import xgeostat as xg
        >>> wells = xg.datasets.libya_thickness()
        >>> held_out = wells.geostat.cross_validate(wells, "thickness", model=xg.Spherical(300_000, 8))
        >>> held_out.geostat.plot.cross_validation().get_ylabel()
        'observed thickness (ft)'
        """
        return scores.draw_cross_validation(self._dataset, ax)

    def accuracy(self, *, ax: "Axes | None" = None) -> "Axes":
        """The result of ``cross_validate``: the share of samples inside each interval, against its probability.

        Points below the diagonal mean that the intervals are too narrow. A band shows how far chance alone moves them
        if the samples are independent, which those of one log are not.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on. By default a new figure is made.

        Returns
        -------
        The matplotlib Axes that hold the picture.

        Examples
        --------
        >>> import xgeostat as xg
        >>> wells = xg.datasets.libya_thickness()
        >>> held_out = wells.geostat.cross_validate(wells, "thickness", model=xg.Spherical(300_000, 8))
        >>> held_out.geostat.plot.accuracy().get_xlabel()
        'probability of the interval'
        """
        return scores.draw_accuracy(self._dataset, ax)

    def rmse(self, *, ax: "Axes | None" = None) -> "Axes":
        """The result of ``compare``: a bar for the RMSE of each case, or for facies its Brier score.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on. By default a new figure is made.

        Returns
        -------
        The matplotlib Axes that hold the picture.

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> table = grid.geostat.compare(wells, "porosity", ["impedance", "amplitude"])
        >>> [case.get_text() for case in table.geostat.plot.rmse().get_yticklabels()]
        ['kriging', 'impedance', 'amplitude', 'all attributes']
        """
        return scores.draw_rmse(self._dataset, ax)

    def variogram_envelope(self, *, ax: Any = None) -> np.ndarray:
        """The result of ``check_ensemble``: the range and the mean of the realizations' variograms, with the model.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on, one for each panel. By default a new figure is made.

        Returns
        -------
        An array of Axes, one for each ``axis`` of the grid. Facies have that many each.

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> grid = grid.thin(10)
        >>> ensemble = grid.geostat.simulate(wells, "porosity", model=xg.Spherical(1, 1500), realizations=4, seed=7)
        >>> check = grid.geostat.check_ensemble(wells, "porosity", ensemble=ensemble)
        >>> check.geostat.plot.variogram_envelope()[0].get_ylabel()
        'semivariance of normal scores'
        """
        return ensemble_checks.draw_variogram_envelope(self._dataset, ax)

    def pp(self, *, ax: "Axes | None" = None) -> "Axes":
        """The result of ``check_ensemble``: a P-P plot of the realizations against the declustered wells.

        An ensemble with the wells' histogram follows the diagonal.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on. By default a new figure is made.

        Returns
        -------
        The matplotlib Axes that hold the picture.

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> grid = grid.thin(10)
        >>> ensemble = grid.geostat.simulate(wells, "porosity", model=xg.Spherical(1, 1500), realizations=4, seed=7)
        >>> check = grid.geostat.check_ensemble(wells, "porosity", ensemble=ensemble)
        >>> check.geostat.plot.pp().get_ylabel()
        'cumulative share, realizations'
        """
        return ensemble_checks.draw_pp(self._dataset, ax)

    def distribution(
        self,
        variable: str | None = None,
        *,
        at: Sequence[float] | Mapping[str, float] | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """The cumulative distribution at one place: of an ensemble, or of a result with quantiles or thresholds.

        Parameters
        ----------
        variable
            The variable to draw. By default it is the result's primary, or the only variable.

            Name it with no suffix, as in ``"porosity"``.
        at
            The place: ``(x, y)``, ``(x, y, z)``, or a dict of those by name.

            The nearest target is used. No place is needed if one target is selected, or for the result of ``total``.
        ax
            The matplotlib Axes to draw on. By default a new figure is made.

        Returns
        -------
        The matplotlib Axes that hold the picture.

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> grid = grid.thin(10)
        >>> ensemble = grid.geostat.simulate(wells, "porosity", model=xg.Spherical(1, 1500), realizations=4, seed=7)
        >>> ensemble.geostat.plot.distribution(at=(1010, 2020)).get_title()
        'y = 2000 m, x = 1000 m'
        """
        return distribution.draw_distribution(self._dataset, variable, at=at, ax=ax)

    def volumes(self, variable: str | None = None, *, ax: Any = None) -> np.ndarray:
        """The exceedance curve of a volume with its P90, P50 and P10, and the share of its spread due to each input.

        Call it on the result of ``volumes``. Each region or fluid has a curve of its own.

        Parameters
        ----------
        variable
            The volume to draw, such as ``"gross_rock"``. By default it is the last that the result has.
        ax
            The matplotlib Axes to draw on, one for each panel. By default a new figure is made.

        Returns
        -------
        An array of two matplotlib Axes: the curve's, and the shares'.

        Examples
        --------
        >>> import xarray as xr, xgeostat as xg
        >>> surfaces = xr.Dataset({"top": (("y", "x"), [[1000.0, 1020.0]] * 2)}, {"y": [0, 100], "x": [0, 100]})
        >>> volumes = surfaces.geostat.volumes(top="top", contact=range(1030, 1051))
        >>> volumes.geostat.plot.volumes().shape
        (2,)
        """
        return draw_volumes(self._dataset, variable, ax)

    def posterior(self, *, model: Model | None = None, ax: Any = None) -> np.ndarray:
        """What the wells have taught: the variogram, the histogram, and each attribute's relevance and curve.

        Each line is a posterior median, and its band runs from P10 to P90. Only the six most relevant attributes get a
        curve.

        Parameters
        ----------
        model
            A model from :meth:`~xgeostat.accessor.GeostatAccessor.fit_model`. By default it is the one behind this
            Dataset, which must then be a result of ``predict`` or ``simulate``.
        ax
            The matplotlib Axes to draw on, one for each panel. By default a new figure is made.

        Returns
        -------
        An array of the matplotlib Axes, one for each panel.

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> best = grid.geostat.predict(wells, "porosity", "impedance")
        >>> [axes.get_title() for axes in best.geostat.plot.posterior()]
        ['Variogram of the residual', 'Histogram, as quantiles', 'Relevance', 'Link']
        """
        return plot_posterior(Model.from_result(self._dataset) if model is None else model, ax)

    def calibration(self, *, ax: Any = None) -> np.ndarray:
        """The result of ``calibrate_facies``: facies proportions by class, with the number of well cells in each.

        Of more than two attributes, select one class of each of the others first.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on, one for each panel. By default a new figure is made.

        Returns
        -------
        An array of Axes: one of stacked bars for one attribute, or one for each facies for two.

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, truth = xg.datasets.synthetic_facies()
        >>> calibration = grid.geostat.calibrate_facies(wells, "facies", "impedance", support={"z": 5})
        >>> calibration.geostat.plot.calibration()[0].get_ylabel()
        'proportion'
        """
        return proportion_tables.draw_calibration(self._dataset, ax)

    def normality(self, *, ax: Any = None) -> np.ndarray:
        """The result of ``check_normality``: the wells' indicator variograms, and those that normality implies.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on, one for each panel. By default a new figure is made.

        Returns
        -------
        An array of Axes, one for each quartile.

        Examples
        --------
        >>> import xgeostat as xg
        >>> wells = xg.datasets.libya_thickness()
        >>> wells.geostat.check_normality(wells, "thickness", bins=4).geostat.plot.normality().size
        3
        """
        return ensemble_checks.draw_normality(self._dataset, ax)

    def reliability(self, *, ax: "Axes | None" = None) -> "Axes":
        """The result of ``cross_validate`` for facies: how often each was found, against its probability.

        Probabilities that can be trusted follow the diagonal, and a flatter line means that they are too sure. A
        point's area shows its share of the cells.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on. By default a new figure is made.

        Returns
        -------
        The matplotlib Axes that hold the picture.

        Examples
        --------
        >>> import xgeostat as xg
        >>> cube, logs, _ = xg.datasets.synthetic_facies()
        >>> cube, logs = cube.isel(z=slice(4)), logs.isel(sample=logs.z.values < 4)
        >>> cube = cube.isel(y=slice(0, 50, 4), x=slice(0, 50, 4))
        >>> held_out = cube.geostat.cross_validate(logs, "facies", folds=2)
        >>> held_out.geostat.plot.reliability().get_xlabel()
        'probability from the other wells'
        """
        return facies_checks.draw_reliability(self._dataset, ax)

    def facies_checks(self, *, ax: Any = None) -> np.ndarray:
        """The result of ``check_ensemble`` for facies: all but the variograms, which :meth:`variogram_envelope` draws.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on, one for each panel. By default a new figure is made.

        Returns
        -------
        An array of Axes: the proportions, any correlation with the seismic, and the share that is joined to a well. In
        3-D the proportions by layer and the transitions follow.

        Examples
        --------
        >>> import xgeostat as xg
        >>> cube, logs, _ = xg.datasets.synthetic_facies()
        >>> cube, logs = cube.isel(z=slice(4)), logs.isel(sample=logs.z.values < 4)
        >>> ensemble = cube.geostat.simulate_facies(logs, "facies", realizations=3, seed=1)
        >>> checks = cube.geostat.check_ensemble(logs, "facies", ensemble=ensemble)
        >>> checks.geostat.plot.facies_checks().size
        4
        """
        return facies_checks.draw_facies_checks(self._dataset, ax)

    @along_even_layers
    def well_proportions(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        probabilities: Any = None,
        support: Mapping[str, int] | None = None,
        ax: Any = None,
    ) -> np.ndarray:
        """The wells' facies proportions against each attribute, and against their probability. Call it on the grid.

        The proportions are over the seismic's support. A calibration is drawn against the wells that made it, which
        flatters it.

        Parameters
        ----------
        wells
            The well data: a Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and
            ``well``.
        primary
            The column of the wells that holds the facies, as whole-number codes or as names.
        secondary
            The name of a seismic attribute to calibrate against the wells, or a list of names.
        probabilities
            Ready-made facies probabilities, in place of ``secondary``: the result of :meth:`calibrate_facies`, a
            DataArray with a dimension of facies, or a dict from facies to a DataArray or a variable's name. They may be
            on a coarser grid.
        support
            The seismic resolution in cells, as in ``{"z": 6}``. By default it is one cell of the seismic's own grid.
        ax
            The matplotlib Axes to draw on, one for each panel. By default a new figure is made.

        Returns
        -------
        An array of Axes, with a column for each facies. It has a row for each attribute, and one for the probability.

        Examples
        --------
        >>> import xgeostat as xg
        >>> cube, logs, _ = xg.datasets.synthetic_facies()
        >>> cube, logs = cube.isel(z=slice(4)), logs.isel(sample=logs.z.values < 4)
        >>> cube.geostat.plot.well_proportions(logs, "facies", "impedance").shape
        (2, 3)
        """
        options = SeismicOptions.of(self._dataset, primary, secondary, probabilities, support)
        return facies_checks.draw_well_proportions(self._dataset, wells, primary, options, ax)

    def rule(self, *, zone: Any = None, ax: "Axes | None" = None) -> "Axes":
        """The truncation rule of a result of ``simulate_facies(method="truncated_gaussian")``.

        Each facies has the area of its overall proportion. Those that lie side by side in a list touch in the rock, and
        so do all that lie in neighbouring lists.

        Parameters
        ----------
        zone
            For a result with zones, the name of the one whose rule is wanted.
        ax
            The matplotlib Axes to draw on. By default a new figure is made.

        Returns
        -------
        The matplotlib Axes that hold the picture.

        Examples
        --------
        >>> import xgeostat as xg
        >>> cube, logs, _ = xg.datasets.synthetic_facies()
        >>> cube, logs = cube.isel(z=slice(4)), logs.isel(sample=logs.z.values < 4)
        >>> rock = cube.geostat.simulate_facies(logs, "facies", method="truncated_gaussian", seed=1)
        >>> len(rock.geostat.plot.rule().patches)
        3
        """
        return facies_checks.draw_rule(self._dataset, zone, ax)


class Plotting(Methods):
    @property
    def plot(self) -> Plots:
        """Pictures of this Dataset, as in ``estimate.geostat.plot.map("porosity", wells=wells)``."""
        return Plots(self._dataset)
