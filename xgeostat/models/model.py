"""A nested model of one or several variables, and the structures that it is a sum of.

    variogram(lag) = Σ sill[s] unit_variogram[s](lag)

With matrices for sills this is the linear model of coregionalization, which is valid because each matrix is positive
semi-definite (Goovaerts, 1997, chapter 4).

``Structure`` and ``Model`` share this module because each needs the other: structures add up to a model.
"""

import dataclasses
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError, listing, suggestion
from ..geometry.anisotropy import principal_axes
from ..version import FORMAT_VERSION, FORMAT_WITHOUT_POSTERIOR
from .html import model_html
from .packing import unit_variogram
from .parameters import three_lengths
from .posterior import Posterior
from .records import read_structure, stored_record, structure_record
from .structure_base import StructureBase

# The space of a model that is only a typical draw of its posterior, and so cannot be kriged with.
WARPED_RESIDUAL = "warped_residual"
# What the sills and means may be of, and how a model's title says so.
_SPACES = {
    None: "",
    "data": "",
    "normal_score": ", in normal scores",
    "logarithm": ", in logarithms",
    WARPED_RESIDUAL: ", as the residual of its warped values",
}
# Notes and a posterior tell how a model was found. Kriging with it does not depend on them.
_COMPARED = ("structures", "variables", "means", "mean_errors", "space")


class Structure(StructureBase, abstract=True):
    """One term of a model. It can stand wherever a model can.

    For a structure of your own, subclass this and define ``correlation``. An annotated class attribute with a default
    becomes a further keyword parameter, which ``fit_variogram`` fits if the class has, say,
    ``fit_bounds = {"exponent": (0.2, 2)}``. Turning bands also need ``spectrum``.

    Parameters
    ----------
    sill
        The structure's own (partial) sill: a number, or for several variables a positive semi-definite matrix.
    range
        The length that scales the lag ``h``: one number, or ``(major, minor)`` in 2-D and ``(major, minor, vertical)``
        in 3-D. Along an axis with the range ``inf`` the structure does not vary, which makes it zonal.
    azimuth, dip, roll
        The angles of the axes in degrees, as in GSLIB: the major axis points ``azimuth`` clockwise from +y and ``dip``
        towards +z, and ``roll`` turns the other two about it.

    Examples
    --------
    >>> import numpy as np, xgeostat as xg
    >>> class Stable(xg.Structure):
    ...     exponent: float = 1.5
    ...
    ...     def correlation(self, h):
    ...         return np.exp(-3 * h**self.exponent)
    >>> model = xg.Nugget(0.1) + Stable(0.9, (800, 300), azimuth=30)
    >>> model
    Nugget(sill=0.1) + Stable(sill=0.9, range=(800, 300), azimuth=30, exponent=1.5)
    >>> model.variogram([400, 800]).round(3).tolist()
    [0.688, 0.955]
    """

    def variogram(self, lag: ArrayLike, *, azimuth: float | None = None, dip: float | None = None) -> np.ndarray:
        """The semivariogram of this structure alone.

        Parameters
        ----------
        lag
            A distance or a 1-D array of distances; or lag vectors, as an array (..., 2) or (..., 3) of at least two
            dimensions.
        azimuth, dip
            The direction of the distances, in degrees clockwise from +y and towards +z. The default is the major axis
            of the primary's largest structure.

        Returns
        -------
        An array with one value for each lag. A model of several variables adds two more axes, (variable, variable).
        """
        return Model(self).variogram(lag, azimuth=azimuth, dip=dip)

    def covariance(self, lag: ArrayLike, *, azimuth: float | None = None, dip: float | None = None) -> np.ndarray:
        """The covariance, which is the sill minus the semivariogram. A structure with no sill has none.

        Parameters
        ----------
        lag
            A distance or a 1-D array of distances; or lag vectors, as an array (..., 2) or (..., 3) of at least two
            dimensions.
        azimuth, dip
            The direction of the distances, in degrees clockwise from +y and towards +z. The default is the major axis
            of the primary's largest structure.

        Returns
        -------
        An array with one value for each lag. A model of several variables adds two more axes, (variable, variable).
        """
        return Model(self).covariance(lag, azimuth=azimuth, dip=dip)

    def to_json(self) -> str:
        """A model of this structure alone, as JSON text.

        Returns
        -------
        The JSON text, which :meth:`Model.from_json` reads.
        """
        return Model(self).to_json()

    def _repr_html_(self) -> str:
        return Model(self)._repr_html_()

    def __add__(self, other: "Structure | Model") -> "Model":
        return Model(self) + other


class Model:
    """A sum of structures. With matrix sills it is a linear model of coregionalization (LMC).

    Parameters
    ----------
    structures
        The terms of the sum. A model among them gives its structures alone, not its names, means or space.
    variables
        The names of the rows of the sill matrices. Without them, the rows are taken to be the primary
        and then the secondaries, in the order of the call.
    means
        Known means by name. Methods that need a mean which is not here estimate it from the data.
    mean_errors
        The standard errors of those means that are not exact. ``fit_model`` gives them, and :meth:`simulate` then
        draws the primary's mean for each realization.
    space
        ``"data"``, ``"normal_score"`` or ``"logarithm"``: what the sills and means are of. A model that states it
        is refused in another space. ``fit_model`` always does.
    notes
        Lines of text on where the model came from; ``fit_model`` explains its choices here.

    Examples
    --------
    >>> import xgeostat as xg
    >>> model = xg.Nugget(0.1) + xg.Spherical(sill=0.9, range=(800, 300), azimuth=30)
    >>> model.variogram([0, 400, 800]).round(3).tolist()
    [0.0, 0.719, 1.0]
    >>> xg.Model.from_json(model.to_json()) == model
    True
    """

    __slots__ = ("_posterior", "mean_errors", "means", "notes", "space", "structures", "variables")

    structures: tuple[Structure, ...]
    variables: tuple[str, ...] | None
    means: Mapping[str, float]
    mean_errors: Mapping[str, float]
    space: str | None
    notes: tuple[str, ...]
    _posterior: Posterior | None

    def __init__(
        self,
        structures: "Structure | Model | Iterable[Structure | Model]",
        variables: Sequence[str] | None = None,
        means: Mapping[str, float] | None = None,
        *,
        mean_errors: Mapping[str, float] | None = None,
        space: str | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        terms = _flattened(structures)
        names = None if variables is None else _as_tuple(variables)
        _check_sizes(terms, names)
        if space not in tuple(_SPACES):
            raise ModelError(f'space= takes "data", "normal_score" or "logarithm", not {space!r}.')
        known_means = _checked_means({} if means is None else means, names)
        errors = _checked_errors({} if mean_errors is None else mean_errors, known_means)
        object.__setattr__(self, "structures", terms)
        object.__setattr__(self, "variables", names)
        object.__setattr__(self, "means", MappingProxyType(known_means))
        object.__setattr__(self, "mean_errors", MappingProxyType(errors))
        object.__setattr__(self, "space", space)
        object.__setattr__(self, "notes", _as_tuple(notes))
        object.__setattr__(self, "_posterior", None)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("Models are immutable: build a new one with xg.Model(model.structures, ...).")

    def __reduce__(self) -> tuple[Any, ...]:
        if all(structure._is_built_in() for structure in self.structures):
            return Model.from_json, (self.to_json(),)  # which every later release reads
        # JSON holds no code, so a user's structures travel as themselves.
        arguments = {
            "structures": self.structures,
            "variables": self.variables,
            "means": dict(self.means),
            "mean_errors": dict(self.mean_errors),
            "space": self.space,
            "notes": self.notes,
        }
        return _unpickled_model, (arguments,)

    def __eq__(self, other: object) -> bool:
        other = Model(other) if isinstance(other, Structure) else other
        if not isinstance(other, Model):
            return NotImplemented
        return all(getattr(self, name) == getattr(other, name) for name in _COMPARED)

    def __hash__(self) -> int:
        # A model of one structure equals that structure, so it must hash alike.
        return hash(self.structures[0] if len(self.structures) == 1 else self.structures)

    def __add__(self, other: "Structure | Model") -> "Model":
        other = Model(other) if isinstance(other, Structure) else other
        if not isinstance(other, Model):
            return NotImplemented
        if self.variables and other.variables and self.variables != other.variables:
            raise ModelError(f"Cannot add models of different variables: {self.variables} and {other.variables}.")
        for ours, theirs in ((self.means, other.means), (self.mean_errors, other.mean_errors)):
            if any(ours.get(name, value) != value for name, value in theirs.items()):
                raise ModelError("Cannot add models with different means or mean_errors: give them in one only.")
        if len({self.space, other.space} - {None}) > 1:
            raise ModelError("Cannot add models of different spaces.")
        return Model(
            [self, other],
            variables=self.variables or other.variables,
            means={**self.means, **other.means},
            mean_errors={**self.mean_errors, **other.mean_errors},
            space=self.space or other.space,
        )

    def _title(self) -> str:
        subject = f"Model of {', '.join(map(str, self.variables))}" if self.variables else "Model"
        return subject + _SPACES[self.space]

    def _means_text(self) -> str:
        errors = {name: f" ± {error:.2g}" for name, error in self.mean_errors.items()}
        return ", ".join(f"{name} {mean:.5g}{errors.get(name, '')}" for name, mean in self.means.items())

    def _all_notes(self) -> tuple[str, ...]:
        return self.notes if self._posterior is None else (*self.notes, *self._posterior.notes)

    def __repr__(self) -> str:
        if not (self.variables or self.means or self.notes or self.space):
            return " + ".join(map(repr, self.structures))
        lines = [self._title()]
        lines += [f"  {structure!r}" for structure in self.structures]
        if self.means:
            lines.append(f"  means: {self._means_text()}")
        lines += [f"  - {note}" for note in self._all_notes()]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        means = [f"Means: {self._means_text()}"] if self.means else []
        return model_html(self._title(), self.structures, self.variables, notes=[*means, *self._all_notes()])

    @property
    def sill(self) -> Any:
        """The total sill: a number, or a matrix for several variables."""
        self._check_bounded("has no sill")
        return sum(structure.sill for structure in self.structures)

    def _check_bounded(self, consequence: str) -> None:
        for structure in self.structures:
            if not structure.bounded:
                raise ModelError(f"{structure!r} grows without bound, so the model {consequence}.")

    def variogram(self, lag: ArrayLike, *, azimuth: float | None = None, dip: float | None = None) -> np.ndarray:
        """The semivariogram.

        Parameters
        ----------
        lag
            A distance or a 1-D array of distances; or lag vectors, as an array (..., 2) or (..., 3) of at least two
            dimensions.
        azimuth, dip
            The direction of the distances, in degrees clockwise from +y and towards +z. The default is the major axis
            of the primary's largest structure.

        Returns
        -------
        An array with one value for each lag. A model of several variables adds two more axes, (variable, variable).

        Examples
        --------
        >>> import xgeostat as xg
        >>> model = xg.Model(xg.Spherical(1, (800, 400), azimuth=0))
        >>> model.variogram([[0, 400], [400, 0]]).tolist()  # north, then east
        [0.6875, 1.0]
        """
        lags = self._lag_vectors(np.asarray(lag, dtype=float), azimuth, dip)
        unit_variograms = np.array([unit_variogram(structure, lags) for structure in self.structures])
        unit_variograms = np.where(np.isnan(lags).any(axis=-1), np.nan, unit_variograms)
        sills = np.array([np.atleast_2d(structure.sill) for structure in self.structures])
        values = np.tensordot(unit_variograms, sills, axes=(0, 0))
        return values if values.shape[-1] > 1 else values[..., 0, 0][()]

    def _lag_vectors(self, lags: np.ndarray, azimuth: float | None, dip: float | None) -> np.ndarray:
        """(..., 3), from distances or from vectors."""
        if azimuth is not None or dip is not None:
            return lags[..., None] * principal_axes(azimuth or 0.0, dip or 0.0)[0]
        if lags.ndim < 2:
            main = main_structure(self.structures)
            if main is None:
                return self._lag_vectors(lags, azimuth=0.0, dip=0.0)
            return self._lag_vectors(lags, main.azimuth, main.dip)
        if lags.shape[-1] == 2:
            return np.concatenate([lags, np.zeros_like(lags[..., :1])], axis=-1)
        if lags.shape[-1] != 3:
            raise ModelError(
                f"Lag vectors need 2 or 3 components, not {lags.shape[-1]}. For an array of distances, "
                "give azimuth= as well."
            )
        return lags

    def covariance(self, lag: ArrayLike, *, azimuth: float | None = None, dip: float | None = None) -> np.ndarray:
        """The covariance, which is the sill minus the semivariogram. A model with no sill has none.

        Parameters
        ----------
        lag
            A distance or a 1-D array of distances; or lag vectors, as an array (..., 2) or (..., 3) of at least two
            dimensions.
        azimuth, dip
            The direction of the distances, in degrees clockwise from +y and towards +z. The default is the major axis
            of the primary's largest structure.

        Returns
        -------
        An array with one value for each lag. A model of several variables adds two more axes, (variable, variable).

        Examples
        --------
        >>> import xgeostat as xg
        >>> xg.Model(xg.Spherical(1, 800)).covariance([0, 400]).tolist()
        [1.0, 0.3125]
        """
        self._check_bounded("has no covariance; use variogram()")
        return self.sill - self.variogram(lag, azimuth=azimuth, dip=dip)

    def to_json(self) -> str:
        """The whole model as JSON text, which every later version of the package reads.

        Returns
        -------
        The JSON text, which :meth:`Model.from_json` reads.

        Examples
        --------
        >>> import json, xgeostat as xg
        >>> json.loads(xg.Model(xg.Nugget(0.1)).to_json())["structures"]
        [{'type': 'nugget', 'sill': 0.1}]
        """
        record = {
            "format_version": FORMAT_WITHOUT_POSTERIOR if self._posterior is None else FORMAT_VERSION,
            "structures": [plain(structure_record(structure)) for structure in self.structures],
            "variables": self.variables,
            "means": dict(self.means),
        }
        if self.mean_errors:
            record["mean_errors"] = dict(self.mean_errors)
        record["space"] = self.space
        record["notes"] = self.notes
        if self._posterior is not None:
            record["posterior"] = plain(self._posterior.record())
        return json.dumps(record, allow_nan=False)

    @classmethod
    def from_json(cls, text: str) -> "Model":
        """Read a model written by :meth:`to_json`.

        The text holds no code. The class of a structure of your own must be defined or imported first.

        Parameters
        ----------
        text
            The JSON text.

        Returns
        -------
        The ``xg.Model``.

        Examples
        --------
        >>> import xgeostat as xg
        >>> xg.Model.from_json(xg.Spherical(1, 800).to_json())
        Spherical(sill=1, range=800)
        """
        record = stored_record(text)
        try:
            model = cls(
                [read_structure(term, Structure) for term in record["structures"]],
                mean_errors=record.get("mean_errors"),
                space=record["space"],
                notes=record["notes"],
                variables=record["variables"],
                means=record["means"],
            )
            return with_posterior(model, Posterior.from_record(record["posterior"])) if "posterior" in record else model
        except (KeyError, TypeError, AttributeError) as error:
            raise ModelError(f"This is not a whole model ({error!r}). Use the text of to_json().") from None

    @classmethod
    def from_result(cls, result: Any, *, zone: Any = None) -> "Model":
        """The model behind a result, from its ``attrs["xgeostat"]``.

        Parameters
        ----------
        result
            The whole Dataset that a method returned. It must have been made with a single model, or one for each zone.
        zone
            For a result with zones, the name of the one whose model is wanted.

        Returns
        -------
        The ``xg.Model`` that was used, whether it was given or fitted.

        Examples
        --------
        >>> import xgeostat as xg
        >>> wells = xg.datasets.libya_thickness()
        >>> result = wells.geostat.krige(wells, "thickness", model=xg.Spherical(300_000, 8))
        >>> xg.Model.from_result(result).structures
        (Spherical(sill=300000, range=8),)
        """
        text = getattr(result, "attrs", {}).get("xgeostat")
        record = {} if text is None else stored_record(text)
        zones = record.get("zones", {})
        if zone is not None and str(zone) not in zones:
            raise ModelError(f"This result has no zone {zone!r}. {suggestion(zone, zones)}")
        model = (record if zone is None else zones[str(zone)]).get("model")
        if model is None and zones and zone is None:
            raise ModelError(
                f"No single model is recorded, since each zone has its own. Choose one of {listing(zones)}, as in "
                f"Model.from_result(result, zone={next(iter(zones))!r})."
            )
        if model is None:
            raise ModelError(
                'No single model is recorded in attrs["xgeostat"]. Pass the whole Dataset of an estimate. Results with '
                'several list them in that JSON under "models" or "zones", and refitted folds have none.'
            )
        return cls.from_json(json.dumps(model))


def plain(value: Any) -> Any:
    """Nested values as strict JSON holds them; infinity becomes the text "inf"."""
    if isinstance(value, Model):
        return json.loads(value.to_json())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def with_posterior(fixed: Model, posterior: Posterior) -> Model:
    """A copy that carries a posterior. Any model that is built from it in turn is fixed again."""
    model = Model(
        fixed, fixed.variables, fixed.means, mean_errors=fixed.mean_errors, space=fixed.space, notes=fixed.notes
    )
    object.__setattr__(model, "_posterior", posterior)
    return model


def posterior_of(model: Any) -> Posterior | None:
    return model._posterior if isinstance(model, Model) else None


def _unpickled_model(arguments: dict[str, Any]) -> Model:
    return Model(**arguments)


def _as_tuple(texts: Sequence[str]) -> tuple[str, ...]:
    return (texts,) if isinstance(texts, str) else tuple(texts)


def _flattened(terms: Structure | Model | Iterable[Structure | Model]) -> tuple[Structure, ...]:
    structures: list[Structure] = []
    for term in terms if isinstance(terms, Iterable) else [terms]:
        if isinstance(term, Model):
            structures += term.structures
        elif isinstance(term, Structure):
            structures.append(term)
        else:
            raise ModelError(f"A model is made of structures such as xg.Spherical(1, 500), not of {term!r}.")
    return tuple(structures)


def _check_sizes(structures: Sequence[Structure], names: tuple[str, ...] | None) -> None:
    sizes = {len(np.atleast_2d(structure.sill)) for structure in structures}
    if not sizes:
        raise ModelError("A model needs at least one structure, such as xg.Spherical(1, 500).")
    if len(sizes) > 1:
        raise ModelError(f"The sills are for {listing(sorted(sizes))} variables: give all the same shape.")
    if names is not None and not (len(names) == len(set(names)) == min(sizes)):
        raise ModelError(f"The sills are for {min(sizes)} variable(s), so give as many different names, not {names}.")


def _checked_means(means: Mapping[str, float], names: tuple[str, ...] | None) -> dict[str, float]:
    if not isinstance(means, Mapping):
        raise ModelError(f'Give means by name, as in means={{"porosity": 0.12}}, not {means!r}.')
    for name, mean in means.items():
        if names is not None and name not in names:
            raise ModelError(f"A mean is given for {name!r}, which is not in the model. {suggestion(name, names)}")
        if not _is_finite(mean):
            raise ModelError(f"The mean of {name!r} must be a finite number, not {mean!r}.")
    return {name: float(mean) for name, mean in means.items()}


def _checked_errors(errors: Mapping[str, float], means: Mapping[str, float]) -> dict[str, float]:
    if not isinstance(errors, Mapping):
        raise ModelError(f'Give mean_errors by name, as in mean_errors={{"porosity": 0.01}}, not {errors!r}.')
    for name, error in errors.items():
        if name not in means:
            raise ModelError(
                f"mean_errors names {name!r}, which has no mean. Give one in means=, even when building on a model."
            )
        if not (_is_finite(error) and error >= 0):
            raise ModelError(f"The standard error of the mean of {name!r} must be a number from 0 up, not {error!r}.")
    return {name: float(error) for name, error in errors.items()}


def _is_finite(value: Any) -> bool:
    return not np.ndim(value) and np.asarray(value).dtype.kind in "iuf" and math.isfinite(value)


def main_structure(structures: Sequence[Structure]) -> Structure | None:
    """The structure with a range that holds most of the first variable's sill."""
    ranged = [structure for structure in structures if structure._has_range()]
    return max(ranged, key=lambda structure: np.atleast_2d(structure.sill)[0, 0], default=None)


def with_sills(structures: Sequence[Structure], sills: Iterable[np.ndarray]) -> list[Structure]:
    return [dataclasses.replace(structure, sill=sill) for structure, sill in zip(structures, sills, strict=True)]


def with_z_scaled(structures: Sequence[Structure], factor: float) -> list[Structure]:
    """Level structures of a 3-D model, for a z that is multiplied by this factor."""
    scaled = []
    for structure in structures:
        if structure._has_range():
            ranges = three_lengths(structure.range) * [1, 1, factor]
            scaled.append(dataclasses.replace(structure, range=tuple(ranges)))
        else:
            scaled.append(structure)
    return scaled


def scaled_to(model: Model, sill: float = 1.0) -> list[Structure]:
    """The structures of a model of one variable, with this total sill."""
    return with_sills(model.structures, [structure.sill * sill / model.sill for structure in model.structures])


def select(model: Model | Structure, variables: Sequence[str]) -> Model:
    """The model of these variables, in this order."""
    if not isinstance(model, Model | Structure):
        raise ModelError(f"model= takes an xg.Model or a structure such as xg.Spherical(1, 500), not {model!r}.")
    model = Model(model) if isinstance(model, Structure) else model
    size = len(np.atleast_2d(model.structures[0].sill))
    if model.variables is None:
        if size != len(variables):
            raise ModelError(
                f"The model describes {size} variable(s), but the call uses {len(variables)}: "
                f"{listing(variables)}. Give matrix sills and variables=[...], or leave model= out to fit one."
            )
        return Model(model, variables, model.means, mean_errors=model.mean_errors, space=model.space, notes=model.notes)
    for name in variables:
        if name not in model.variables:
            if model._posterior is not None and any(name == one.name for one in model._posterior.terms.attributes):
                raise ModelError(
                    f"This model comes from predict or simulate, where {name!r} is a term of the trend, so it has no "
                    "cross-covariances to cokrige with. Get a model from fit_model, or leave model= out."
                )
            raise ModelError(
                f"The model does not describe {name!r}. {suggestion(name, model.variables)} "
                "Leave model= out to fit one."
            )
    rows = [model.variables.index(name) for name in variables]
    sills = [np.atleast_2d(structure.sill)[np.ix_(rows, rows)] for structure in model.structures]
    means = {name: mean for name, mean in model.means.items() if name in variables}
    errors = {name: error for name, error in model.mean_errors.items() if name in variables}
    structures = with_sills(model.structures, sills)
    return Model(structures, variables, means, mean_errors=errors, space=model.space, notes=model.notes)
