"""Facies: calibration, models, maps and realizations."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import xarray as xr

from ..ensembles.ensemble import PER_PATH, Ensemble
from ..errors import OptionError
from ..estimation.options import KrigingOptions
from ..execution.remote_calls import as_task
from ..facies import allocation, annealing, facies_calls, probability_maps, seismic_calibration
from ..facies.annealing_schedule import Schedule
from ..facies.facies_methods import facies_method_named
from ..facies.indicator_maps import IndicatorKriging
from ..facies.realizations import FaciesSimulator
from ..facies.seismic import SeismicOptions
from ..inputs.names import Names, as_names
from ..models.search import Search
from ..stratigraphy.zones import Models
from ..wells.blocked_wells import BlockedWells
from .along_layers import along_even_layers, along_layers
from .shared import Methods, Wells

# With zones, a dict may be by zone and then by facies.
FaciesModels: TypeAlias = Models | Mapping[Any, Models]


class Facies(Methods):
    @along_even_layers
    def calibrate_facies(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        support: Mapping[str, int] | None = None,
        classes: Any = None,
        seismic: xr.Dataset | None = None,
    ) -> xr.Dataset:
        """Tabulate facies proportions, at the resolution of the seismic, by class of the attributes.

        Parameters
        ----------
        wells
            The well data: a Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and
            ``well``.
        primary
            The column of the wells that holds the facies, as whole-number codes or as names.
        secondary
            The name of a seismic attribute to calibrate against the wells, or a list of names.

            By default all attributes are used.
        support
            The seismic resolution in cells, as in ``{"z": 6}``. By default it is one cell of the seismic's own grid.
        classes
            The number of classes, or the limits between them, or a dict of either by attribute. By default one
            attribute is cut at its deciles at the wells, two get 5 classes each, and more get 3. Thin classes borrow
            from their neighbours.
        seismic
            A Dataset with the attributes on their own, coarser grid.

        Returns
        -------
        A Dataset with the calibration ``table``, the ``count`` of well cells in each class, ``<primary>_probability``
        on the seismic's grid, and each facies' ``correlation`` between true and predicted proportions at left-out
        wells. Pass the whole result to ``probabilities=``.

        References
        ----------
        - Schwedersky-Neto, G., Cortez, M. M. M., Lopes, M. F. and Deutsch, C. V. *Facies modeling accounting for the
          precision and scale of seismic data: application to Albacora field*.

        Examples
        --------
        >>> import xgeostat as xg
        >>> cube, logs, _ = xg.datasets.synthetic_facies()
        >>> cube, logs = cube.isel(z=slice(10)), logs.isel(sample=logs.z.values < 10)
        >>> cube.geostat.calibrate_facies(logs, "facies", support={"z": 5}, classes=4).table.shape
        (4, 3)
        """
        blocked = BlockedWells.of(self._dataset, wells, primary)
        attributes = self._dataset if seismic is None else seismic
        fit = functools.partial(seismic_calibration.calibrate, blocked, attributes, secondary, support, classes)
        return as_task(fit, label="Calibrating", reads=[self._dataset, attributes])

    @along_even_layers
    def proportion_curve(
        self, wells: Wells, primary: str, *, smoothing: float = 1.0, zones: str | None = None
    ) -> xr.Dataset:
        """The vertical proportion curve: each facies' share of each layer, from the declustered wells.

        Parameters
        ----------
        wells
            The well data: a Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and
            ``well``.
        primary
            The column of the wells that holds the facies, as whole-number codes or as names.
        smoothing
            The standard deviation, in layers, of the Gaussian window that smooths the curve. 0 turns it off.
        zones
            A variable of the grid that labels fault blocks, layers or facies. Each zone is described from its own
            wells, found by their column of that name or else from the grid.

            The curves then lie along a dimension of that name.

        Returns
        -------
        A Dataset with ``<primary>_proportion`` by facies and layer, to pass to ``proportions=``. A layer that is far
        from every sample takes the overall proportions.

        Examples
        --------
        >>> import xgeostat as xg
        >>> cube, logs, _ = xg.datasets.synthetic_facies()
        >>> cube, logs = cube.isel(z=slice(10)), logs.isel(sample=logs.z.values < 10)
        >>> cube.geostat.proportion_curve(logs, "facies").facies_proportion.sizes["z"]
        10
        """
        return facies_calls.proportion_curves(self._dataset, wells, primary, smoothing=smoothing, zones=zones)

    @along_even_layers
    def fit_facies_models(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        probabilities: Any = None,
        support: Mapping[str, int] | None = None,
        published: bool = False,
        zones: str | None = None,
    ) -> dict[Any, Any]:
        """Fit an indicator variogram model for each facies, as :meth:`simulate_facies` would.

        With seismic, each is a linear model of coregionalization (LMC) of the indicator and its probability, at the
        scale of a cell.

        Parameters
        ----------
        wells
            The well data: a Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and
            ``well``.
        primary
            The column of the wells that holds the facies, as whole-number codes or as names.
        secondary
            The name of a seismic attribute to calibrate against the wells, or a list of names.

            They are calibrated as :meth:`calibrate_facies` does with its defaults.
        probabilities
            Ready-made facies probabilities, in place of ``secondary``: the result of :meth:`calibrate_facies`, a
            DataArray with a dimension of facies, or a dict from facies to a DataArray or a variable's name. They may be
            on a coarser grid.
        support
            The seismic resolution in cells, as in ``{"z": 6}``. By default it is one cell of the seismic's own grid.
        published
            Whether SIS is to be as in its papers, with fixed proportions and their use of the seismic.

            By default each model also holds its facies' proportion with a standard error.
        zones
            A variable of the grid that labels fault blocks, layers or facies. Each zone is described from its own
            wells, found by their column of that name or else from the grid.

        Returns
        -------
        A dict from each facies to its ``xg.Model``. Print a model to see its sources and repairs. With ``zones`` it is
        a dict of such dicts by zone, in which a zone of one facies needs no model and has none.

        References
        ----------
        - Schwedersky-Neto, G., Cortez, M. M. M., Lopes, M. F. and Deutsch, C. V. *Facies modeling accounting for the
          precision and scale of seismic data: application to Albacora field*.

        Examples
        --------
        >>> import xgeostat as xg
        >>> cube, logs, _ = xg.datasets.synthetic_facies()
        >>> cube, logs = cube.isel(z=slice(10)), logs.isel(sample=logs.z.values < 10)
        >>> sorted(cube.geostat.fit_facies_models(logs, "facies", "impedance", support={"z": 5}))
        ['sand', 'shale', 'silt']
        """
        seismic = SeismicOptions.of(self._dataset, primary, secondary, probabilities, support)
        fit = functools.partial(
            facies_calls.fit_facies_models,
            self._dataset,
            wells,
            primary,
            seismic=seismic,
            published=bool(published),
            zones=zones,
        )
        return as_task(fit, label="Fitting", reads=[self._dataset, *seismic.cubes])

    @along_even_layers
    def simulate_facies(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        realizations: int | Iterable[int] | None = None,
        seed: int | None = None,
        model: FaciesModels = None,
        search: Search | None = None,
        method: str | None = None,
        probabilities: Any = None,
        support: Mapping[str, int] | None = None,
        proportions: Any = None,
        steer: bool = True,
        rule: Any = None,
        published: bool | None = None,
        realizations_per_path: int = PER_PATH,
        zones: str | None = None,
        mask: Any = None,
        chunks: Any = None,
    ) -> xr.Dataset:
        """Facies realizations, by truncated plurigaussian simulation or sequential indicator simulation (SIS).

        Logs are first brought onto the cells.

        Parameters
        ----------
        wells
            The well data: a Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and
            ``well``.
        primary
            The column of the wells that holds the facies, as whole-number codes or as names.
        secondary
            The name of a seismic attribute to calibrate against the wells, or a list of names.

            They are calibrated as :meth:`calibrate_facies` does with its defaults.
        realizations
            How many realizations to make, or which ones, as in ``range(100, 200)`` to extend an ensemble. By default
            there is one, or as many as an input has.
        seed
            The seed of the random numbers. Realization k depends on it and on k, and not on how many others are made.
            By default a seed is drawn, and recorded in the result.
        model
            One variogram model for all facies, or a dict by facies. By default the models are fitted.

            They are indicator variograms for every method. :meth:`fit_facies_models` gives such a dict.
        search
            The neighbourhood, as an ``xg.Search``. By default it holds the 16 nearest simulated nodes and well samples.

            Block cokriging also takes one seismic value, or 3 as published, unless ``secondary_points`` says otherwise.
        method
            ``"truncated_gaussian"`` cuts Gaussian fields at thresholds that follow each cell's probabilities. The rest
            are SIS. ``"wells"``, the default without seismic, takes only the horizontal ranges from it. ``"bayesian"``
            updates each cell by its seismic probability. ``"block_cokriging"``, the default with seismic, uses nearby
            seismic values as data on their own support.
        probabilities
            Ready-made facies probabilities, in place of ``secondary``: the result of :meth:`calibrate_facies`, a
            DataArray with a dimension of facies, or a dict from facies to a DataArray or a variable's name. They may be
            on a coarser grid.
        support
            The seismic resolution in cells, as in ``{"z": 6}``. By default it is one cell of the seismic's own grid.
        proportions
            The target proportions: a dict by facies of numbers or of one value per layer, or the result of
            :meth:`proportion_curve`.

            By default each realization draws its own, overall and by layer, from what the wells and the seismic leave
            open.
        steer
            Whether to use the servosystem, which nudges each realization towards the target proportions as it is drawn.
            Without it the proportions vary more, and drift from the targets.

            In truncated Gaussian simulation it shifts the thresholds, so that stated ``proportions`` are met on average
            in spite of the wells.
        rule
            For ``"truncated_gaussian"``: a list of the facies, in which only neighbours touch. A list within it is one
            part, which a further Gaussian field divides, as in ``["coal", ["shale", "silt", "sand"]]``. With zones it
            may be a dict by zone. By default it is inferred from the contacts in the wells.
        published
            Whether SIS is to be as in its papers, with fixed proportions and their use of the seismic.

            By default it is so only with a ``model`` that was written by hand, or was fitted with this option.
        realizations_per_path
            How many realizations share a random path, and so its kriging systems. 1 gives each a path of its own, at
            far more cost.
        zones
            A variable of the grid that labels fault blocks, layers or facies. Each zone is worked from its own wells,
            found by their column of that name or else from the grid. ``model`` may then be a dict by zone. Polygons may
            stand in for the variable.

            A dict of dicts is by zone and then by facies. A flat dict of models is by whichever its keys name, and is
            refused if they could name either.
            ``proportions`` may be by zone and then by facies too. A zone gets only the facies that its wells have, or
            that ``proportions`` asks for. The zones may have realizations, which gives nested facies.
        mask
            The nodes that are wanted: polygons, or true values as a DataArray, an array or a variable's name. Other
            nodes come out NaN.
        chunks
            ``"auto"``, or the number of nodes in a chunk by dimension. With this, or with Dask-backed input, the result
            is lazy.

        Returns
        -------
        A Dataset on the targets with ``<primary>`` along a leading ``realization`` dimension. Its ``attrs["xgeostat"]``
        records the seed. The facies are codes, with CF flags that name them.

        References
        ----------
        - Armstrong, M. and others (2011). *Plurigaussian Simulations in Geosciences*, 2nd edition. Springer.
          https://doi.org/10.1007/978-3-642-19607-2
        - Schwedersky-Neto, G., Cortez, M. M. M., Lopes, M. F. and Deutsch, C. V. *Facies modeling accounting for the
          precision and scale of seismic data: application to Albacora field*.
        - Doyen, P. M., Psaila, D. E. and Strandenes, S. (1994). Bayesian sequential indicator simulation of channel
          sands from 3-D seismic data in the Oseberg field, Norwegian North Sea. SPE 28382.

        Examples
        --------
        >>> import xgeostat as xg
        >>> cube, logs, _ = xg.datasets.synthetic_facies()
        >>> cube, logs = cube.isel(z=slice(10)), logs.isel(sample=logs.z.values < 10)
        >>> ensemble = cube.geostat.simulate_facies(logs, "facies", model=xg.Spherical(1, (900, 600, 6)), seed=1)
        >>> ensemble.facies.shape, ensemble.facies.flag_meanings
        ((1, 10, 50, 50), 'shale silt sand')
        """
        ensemble = Ensemble.of(
            self._dataset, (), realizations, zones=zones, seed=seed, per_path=realizations_per_path, chunks=chunks
        )
        seismic = SeismicOptions.of(ensemble.dataset, primary, secondary, probabilities, support)
        simulator = FaciesSimulator.of(
            facies_method_named(method, seismic.has_seismic),
            search=search,
            steer=steer,
            published=published,
            model=model,
            rule=rule,
        )
        return facies_calls.simulate_facies(
            simulator,
            ensemble,
            wells,
            primary,
            seismic=seismic,
            model=model,
            proportions=proportions,
            rule=rule,
            zones=zones,
            mask=mask,
        )

    @along_layers
    def krige_facies(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        model: FaciesModels = None,
        search: Search | None = None,
        method: str | None = None,
        nested: Sequence[Any] | None = None,
        duplicates: str = "average",
        zones: str | None = None,
        mask: Any = None,
        chunks: Any = None,
    ) -> xr.Dataset:
        """Facies probabilities by kriging or cokriging each indicator.

        Parameters
        ----------
        wells
            The well data: a Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and
            ``well``.
        primary
            The column of the wells that holds the facies, as whole-number codes or as names.
        secondary
            The name of an attribute, or a list of names. One that the grid has is read from the grid, and any other is
            a column of the wells.
        model
            One variogram model for all facies, or a dict by facies. By default the models are fitted.

            A fit to the multiphase variogram can serve as the one model.
        search
            The neighbourhood, as an ``xg.Search``. By default it holds all wells when they are few, and otherwise the
            nearest samples from several wells.
        method
            The kriging variant: any ``method`` of :meth:`krige` or :meth:`cokrige`. By default it is ``"rescaled"``
            with secondaries and ``"ordinary"`` without.
        nested
            Facies in order, for nested indicators. The first is kriged against all others, the second against what is
            left, and so on. By default each is kriged against all others.
        duplicates
            What to do with samples at the same place: ``"average"`` them with a warning, or ``"raise"`` an error.
        zones
            A variable of the grid that labels fault blocks, layers or facies. Each zone is worked from its own wells,
            found by their column of that name or else from the grid. ``model`` may then be a dict by zone. Polygons may
            stand in for the variable.

            A dict of dicts is by zone and then by facies. A flat dict of models is by whichever its keys name, and is
            refused if they could name either.
            A facies that a zone's wells lack has the probability 0 there.
        mask
            The nodes that are wanted: polygons, or true values as a DataArray, an array or a variable's name. Other
            nodes come out NaN.
        chunks
            ``"auto"``, or the number of nodes in a chunk by dimension. With this, or with Dask-backed input, the result
            is lazy.

        Returns
        -------
        A Dataset on the targets with ``<primary>_probability`` along a dimension of facies, the most probable facies
        ``<primary>_mode``, and ``<primary>_entropy``. ``<primary>_corrections`` is 1 where an estimate left [0, 1].

        References
        ----------
        - Hohn, M. E. (1999). *Geostatistics and Petroleum Geology*, 2nd edition, section 6.7. Kluwer.
          https://doi.org/10.1007/978-94-011-4425-4

        Examples
        --------
        >>> import xgeostat as xg
        >>> cube, logs, _ = xg.datasets.synthetic_facies()
        >>> cube, logs = cube.isel(z=slice(10)), logs.isel(sample=logs.z.values < 10)
        >>> found = cube.thin(x=5, y=5).geostat.krige_facies(logs, "facies", model=xg.Spherical(1, (900, 600, 6)))
        >>> found.facies_probability.shape
        (3, 10, 10, 10)
        """
        options = KrigingOptions(method=method, search=search, duplicates=duplicates)
        kriging = IndicatorKriging(options=options, secondary=secondary, chunks=chunks)
        return probability_maps.krige_facies(
            kriging, self._dataset, wells, primary, model=model, nested=nested, zones=zones, mask=mask
        )

    @along_layers
    def allocate_facies(self, primary: str = "facies", *, proportions: Any = None) -> xr.Dataset:
        """Choose one facies for each cell from this Dataset's probabilities, in set proportions.

        Taking the most probable facies starves the rare ones. Here the highest probabilities are served first, until
        each facies has its share. Call it on the result of :meth:`krige_facies` or :meth:`summarize`.

        Parameters
        ----------
        primary
            The name of the facies variable, whose probabilities are in ``<primary>_probability``.
        proportions
            The target proportions: a dict by facies of numbers or of one value per layer, or the result of
            :meth:`proportion_curve`.

            By default they are the mean probabilities.

        Returns
        -------
        A Dataset with the codes of the facies in ``<primary>``, which is NaN where the probabilities are.

        References
        ----------
        - Hohn, M. E. (1999). *Geostatistics and Petroleum Geology*, 2nd edition, section 6.7. Kluwer.
          https://doi.org/10.1007/978-94-011-4425-4

        Examples
        --------
        >>> import xgeostat as xg
        >>> cube, logs, _ = xg.datasets.synthetic_facies()
        >>> cube, logs = cube.isel(z=slice(10)), logs.isel(sample=logs.z.values < 10)
        >>> found = cube.thin(x=5, y=5).geostat.krige_facies(logs, "facies", model=xg.Spherical(1, (900, 600, 6)))
        >>> cells = found.geostat.allocate_facies(proportions={"sand": 0.2, "shale": 0.5, "silt": 0.3})
        >>> cells.facies.to_series().value_counts().tolist()
        [500, 300, 200]
        """
        return allocation.allocate_facies(self._dataset, primary, proportions)

    @along_even_layers
    def anneal(
        self,
        wells: Wells,
        primary: str,
        secondary: Names = (),
        *,
        realizations: int | Iterable[int] | None = None,
        seed: int | None = None,
        model: FaciesModels = None,
        start: xr.Dataset | xr.DataArray | None = None,
        transitions: Any = "auto",
        proportions: Any = None,
        categorical: bool | None = None,
        sweeps: int = 60,
        temperature: float | tuple[float, float] | None = None,
        objective: Callable[[Any], float] | None = None,
        zones: str | None = None,
        mask: Any = None,
        chunks: Any = None,
    ) -> xr.Dataset:
        """Simulated annealing: swap cells until the variograms, and for facies the transitions, are met.

        Cells that hold wells stay fixed.

        Parameters
        ----------
        wells
            The well data: a Dataset along one dimension, or a DataFrame, with ``x``, ``y`` and optionally ``z`` and
            ``well``.
        primary
            The column of the wells that holds the primary variable, such as ``"porosity"``.

            It may hold a quantity or facies.
        secondary
            It must be empty. It is here so that all methods take the same first three arguments.

            To follow attributes, give ``start`` a simulation that does.
        realizations
            How many realizations to make, or which ones, as in ``range(100, 200)`` to extend an ensemble. By default
            there is one, or as many as an input has.
        seed
            The seed of the random numbers. Realization k depends on it and on k, and not on how many others are made.
            By default a seed is drawn, and recorded in the result.
        model
            The variogram model to meet. For facies it is one model for all, or a dict by facies. By default it is
            fitted to the wells.
        start
            Realizations to polish, whose histograms are kept. By default a random field with the wells' histogram.
        transitions
            The probability of each facies (column) one cell towards +z of each (row), in the order of their codes;
            ``"wells"``, which is the default in 3-D; or ``None``.
        proportions
            The overall proportions as a dict by facies, in place of those of the wells.
        categorical
            Whether the values are facies. By default they are if they are text, or at most 12 repeated whole numbers.
        sweeps
            How many swaps are tried for each cell.
        temperature
            The first temperature, or ``(first, last)``, as shares of a typical swap's effect on the objective. It falls
            by the same factor after each sweep. By default it runs from 0.5, or with ``start`` from 0.01, to 0.0001.
        objective
            A function of your own to lower as well. It takes one realization as a NumPy array, on the result's
            dimensions and with NaN outside the mask or zone, and gives a number. It is called up to 1,000 times in each
            sweep.
        zones
            A variable of the grid that labels fault blocks, layers or facies. Each zone is worked from its own wells,
            found by their column of that name or else from the grid. ``model`` may then be a dict by zone. Polygons may
            stand in for the variable.

            No swap crosses a border. For facies, ``model`` and ``proportions`` go by zone as in
            :meth:`simulate_facies`, and ``transitions`` may be a dict by zone. The zones may have realizations.
        mask
            The nodes that are wanted: polygons, or true values as a DataArray, an array or a variable's name. Other
            nodes come out NaN.
        chunks
            ``"auto"``, or the number of nodes in a chunk by dimension. With this, or with Dask-backed input, the result
            is lazy.

        Returns
        -------
        A Dataset on the targets with ``<primary>`` along a leading ``realization`` dimension. Its ``attrs["xgeostat"]``
        records the seed.

        References
        ----------
        - Hohn, M. E. (1999). *Geostatistics and Petroleum Geology*, 2nd edition, section 7.1.4. Kluwer.
          https://doi.org/10.1007/978-94-011-4425-4

        Examples
        --------
        >>> import xgeostat as xg
        >>> grid, wells, _ = xg.datasets.synthetic_channel()
        >>> grid = grid.thin(5)  # 46 x 46 nodes
        >>> grid.geostat.anneal(wells, "porosity", model=xg.Spherical(0.002, 1500), sweeps=5, seed=1).porosity.shape
        (1, 46, 46)
        """
        if as_names(secondary, "secondary"):
            raise OptionError("anneal takes no attributes. Simulate with them, and pass that ensemble as start=.")
        ensemble, starts = annealing.starting_ensemble(
            self._dataset, start, primary, realizations=realizations, seed=seed, zones=zones, chunks=chunks
        )
        call = annealing.AnnealingCall(
            ensemble=ensemble,
            wells=wells,
            primary=primary,
            start=starts,
            model=model,
            transitions=transitions,
            proportions=proportions,
            schedule=Schedule.of(sweeps, temperature, objective),
            mask=mask,
        )
        return annealing.anneal(call, categorical=categorical, zones=zones)
