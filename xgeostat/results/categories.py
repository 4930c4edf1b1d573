"""Facies and zones: whole-number codes with names, kept as CF flags."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, OptionError, listing, suggestion, warn
from ..inputs.null_codes import is_null_code
from .variables import storable, text

_MOST = 250


def _word(name: Any, blank: str = "_") -> str:
    """CF separates names by blanks, so those within a name become another sign."""
    return re.sub(r"\s+", blank, (name.decode() if isinstance(name, bytes) else str(name)).strip())


def _is_number(label: Any) -> bool:
    return isinstance(label, Real | np.bool_)


def _spellings(label: Any) -> list[str]:
    """The names that a label may have. The first ones serve where the last would make it one with another label."""
    if _is_number(label):
        return [f"{float(label):.15g}"]
    return [f"{_word(label)}@text", _word(label, "+"), _word(label)]


def _names(labels: Iterable[Any], numerals: Collection[str]) -> list[str]:
    """Different names for different labels, in alphabetical order."""
    spellings = {tuple(_spellings(label)) for label in labels}
    usual = Counter(spelled[-1] for spelled in spellings)
    return sorted(
        marked if word in numerals else joined if usual[word] > 1 else word for marked, joined, word in spellings
    )


@dataclass(frozen=True)
class Categories:
    codes: tuple[int, ...]
    names: tuple[str, ...]

    @classmethod
    def of_flags(cls, attrs: Mapping[Any, Any]) -> "Categories":
        codes = tuple(int(code) for code in np.atleast_1d(attrs["flag_values"]))
        names = tuple(str(attrs.get("flag_meanings", "")).split())
        return cls(codes, names if len(names) == len(codes) else tuple(map(str, codes)))

    @classmethod
    def of_values(cls, values: xr.DataArray, others: Iterable[Any] = ()) -> "tuple[Categories, np.ndarray]":
        """The categories in some values and among ``others``, and each value's place in them; NaN if it has none."""
        inverse, labels = pd.factorize(np.asarray(values.values).ravel())
        named = [label for label in labels.tolist() if _word(label)]
        if "flag_values" in values.attrs:
            found = cls.of_flags(values.attrs)
        elif all(map(_is_number, named)):
            found = cls._of_codes(str(values.name), [*named, *(key for key in others if isinstance(key, Real))])
        else:
            found = cls._of_labels(str(values.name), named, [key for key in others if isinstance(key, str)])
        if not 0 < len(found.codes) <= _MOST:
            raise DataError(
                f"{values.name!r} has {len(found.codes)} different values; facies or zones may have 1 to {_MOST}."
            )
        places = [found.place(label, repr(values.name)) if _word(label) else np.nan for label in labels.tolist()]
        return found, np.append(places, np.nan)[inverse].reshape(values.shape)

    @classmethod
    def _of_codes(cls, name: str, labels: list[Any]) -> "Categories":
        numbers = np.unique(np.array(labels, float))
        if (wrong := numbers[(numbers != np.rint(numbers)) | is_null_code(numbers) | (np.abs(numbers) >= 2**31)]).size:
            raise DataError(
                f"{name!r} holds {wrong[0]:.10g}, which is no code of a facies or zone. Use whole numbers or names, "
                "and NaN where there is none."
            )
        return cls(tuple(int(code) for code in numbers), tuple(str(int(code)) for code in numbers))

    @classmethod
    def _of_labels(cls, name: str, labels: list[Any], others: list[str]) -> "Categories":
        """Numbers among names keep their value as their code. The names are numbered after them, alphabetically."""
        numbered = cls._of_codes(name, list(filter(_is_number, labels)))
        texts = [label for label in labels if not _is_number(label)]
        known = {*numbered.names, *(word for text in texts for word in _spellings(text))}
        names = _names([*texts, *(key for key in others if _word(key) not in known)], numbered.names)
        if twice := [word for word in numbered.names if f"{word}@text" in names]:
            warn(
                f"{name!r} holds {listing(twice)} both as a number and as text, which makes two classes. If they are "
                "one, convert the column to one type."
            )
        first = max(numbered.codes, default=-1) + 1
        return cls((*numbered.codes, *range(first, first + len(names))), (*numbered.names, *names))

    def __len__(self) -> int:
        return len(self.codes)

    def find(self, key: Any) -> int | None:
        """The place of a code or a name."""
        if _is_number(key):
            return self.codes.index(int(float(key))) if float(key) in self.codes else None
        return self._named(key)

    def _named(self, label: Any) -> int | None:
        return next((self.names.index(word) for word in _spellings(label) if word in self.names), None)

    def match(self, labels: Sequence[Any]) -> list[int | None]:
        """The places of another table's labels. Numbers are codes, unless all are the names of classes here."""
        by_name = [self._named(label) for label in labels]
        return [self.find(label) for label in labels] if None in by_name else by_name

    def place(self, key: Any, option: str) -> int:
        if (place := self.find(key)) is None:
            raise OptionError(f"{option} names {key!r}, which is not among the classes. {suggestion(key, self.names)}")
        return place

    def ordered(self, given: Mapping[Any, Any], option: str) -> list[Any]:
        """The values of a dict by code or name, which must have every class."""
        places = [self.find(key) for key in given]
        if None in places:
            places = self.match(list(given))
        if None in places:
            self.place(list(given)[places.index(None)], option)
        by_place = dict(zip(places, given.values(), strict=True))
        if missing := [name for place, name in enumerate(self.names) if place not in by_place]:
            raise OptionError(f"{option} has nothing for {listing(missing)}. Give an entry for each class.")
        return [by_place[place] for place in range(len(self))]

    @property
    def labels(self) -> list[Any]:
        """As users know them: by name if they have one, else by code."""
        return [code if name == str(code) else name for code, name in zip(self.codes, self.names, strict=True)]

    def table(self, gaps: bool) -> np.ndarray:
        """Codes by place, in the smallest type that serves. With ``gaps``, a last entry is NaN."""
        largest = max(map(abs, self.codes))
        if gaps:
            return np.array([*self.codes, np.nan], np.float32 if largest < 2**24 else float)
        return np.array(self.codes, np.int8 if largest < 2**7 else np.int32)

    def coded(self, places: np.ndarray) -> np.ndarray:
        """The codes at some places, with NaN where there is none."""
        return self.table(gaps=True)[np.nan_to_num(places, nan=-1).astype(int)]

    def flags(self) -> dict[str, Any]:
        return {"flag_values": list(self.codes), "flag_meanings": " ".join(self.names)}

    def coordinates(self, name: str) -> dict[str, xr.Variable]:
        return {
            name: xr.Variable(name, np.array(self.codes), self.flags()),
            f"{name}_name": xr.Variable(name, text(self.names)),
        }

    def described(self, name: str, dims: tuple[Any, ...], shares: Any, mapping: str | None) -> dict[str, xr.Variable]:
        """Probabilities (class, ...) with their mode and entropy."""
        located = storable({"grid_mapping": mapping})
        entropy = 0.0 - (shares * np.log(np.where(shares > 0, shares, 1.0))).sum(axis=0)
        best = np.argmax(np.nan_to_num(shares), axis=0)
        # Gaps are not taken from the entropy: dask.compute loses a variable that it has fused into another.
        mode = sum(code * (best == place) for place, code in enumerate(self.codes)) + 0 * shares.sum(axis=0)
        return {
            f"{name}_probability": xr.Variable((name, *dims), shares, {"units": "1", **located}),
            f"{name}_mode": xr.Variable(dims, mode, {"long_name": f"most probable {name}", **self.flags(), **located}),
            f"{name}_entropy": xr.Variable(dims, entropy, {"long_name": f"entropy of {name} in nats", **located}),
        }


def with_flags(values: xr.DataArray) -> xr.DataArray:
    """Names as codes with CF flags. Numbers stay as they are."""
    if values.dtype.kind in "biuf":
        return values
    classes, places = Categories.of_values(values)
    return values.copy(data=classes.coded(places)).assign_attrs(classes.flags())
