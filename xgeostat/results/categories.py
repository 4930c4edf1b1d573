"""Facies and zones: whole-number codes with names, kept as CF flags.

A class is known in three ways. Its label is what the user's data hold, a number or a text. Its code is the whole number
that results hold. Its place is its index among the classes, from 0, by which the algorithms know it.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, OptionError, listing, suggestion, warn
from ..inputs.null_codes import is_null_code
from .variables import storable, text

# More different values than this are a quantity, or names of samples, given by mistake.
_MOST_CLASSES = 250
# Codes are stored in 32 bits at most.
_CODE_LIMIT = 2**31
# Single precision holds every whole number below this, and a signed byte those below the next.
_EXACT_IN_FLOAT32 = 2**24
_EXACT_IN_INT8 = 2**7


class _Spellings(NamedTuple):
    """The names that a text may have. The first ones serve where the last would make it one with another label."""

    marked: str  # "1@text", beside the number 1
    joined: str  # "fine+sand" for "fine sand", beside "fine_sand"
    usual: str  # "fine_sand"


def _word(name: Any, blank: str = "_") -> str:
    """CF separates names by blanks, so those within a name become another sign."""
    written = name.decode() if isinstance(name, bytes) else str(name)
    return re.sub(r"\s+", blank, written.strip())


def _is_number(label: Any) -> bool:
    return isinstance(label, Real | np.bool_)


def _text_spellings(label: Any) -> _Spellings:
    return _Spellings(marked=f"{_word(label)}@text", joined=_word(label, "+"), usual=_word(label))


def _spellings(label: Any) -> Sequence[str]:
    """The names that a label may have, in the order in which they are looked for."""
    return [f"{float(label):.15g}"] if _is_number(label) else _text_spellings(label)


def _names(texts: Iterable[Any], numerals: Collection[str]) -> list[str]:
    """Different names for different texts, in alphabetical order. The ``numerals`` are taken already."""
    distinct = set(map(_text_spellings, texts))
    uses = Counter(spellings.usual for spellings in distinct)
    names = []
    for spellings in distinct:
        if spellings.usual in numerals:
            names.append(spellings.marked)
        elif uses[spellings.usual] > 1:
            names.append(spellings.joined)
        else:
            names.append(spellings.usual)
    return sorted(names)


@dataclass(frozen=True)
class Categories:
    """The classes of a variable, in the order of their places."""

    codes: tuple[int, ...]
    names: tuple[str, ...]

    @classmethod
    def of_flags(cls, attrs: Mapping[Any, Any]) -> "Categories":
        """From CF's attributes. Unless there is a meaning for every code, each is named by its number."""
        codes = tuple(int(code) for code in np.atleast_1d(attrs["flag_values"]))
        names = tuple(str(attrs.get("flag_meanings", "")).split())
        return cls(codes, names if len(names) == len(codes) else tuple(map(str, codes)))

    @classmethod
    def of_values(cls, values: xr.DataArray, others: Iterable[Any] = ()) -> "tuple[Categories, np.ndarray]":
        """The categories in some values and among ``others``, and each value's place in them; NaN if it has none."""
        label_of_value, labels = pd.factorize(np.asarray(values.values).ravel())
        named = [label for label in labels.tolist() if _word(label)]
        if "flag_values" in values.attrs:
            classes = cls.of_flags(values.attrs)._extended(list(others))
        elif all(map(_is_number, named)):
            classes = cls._of_codes(str(values.name), [*named, *(key for key in others if isinstance(key, Real))])
        else:
            classes = cls._of_labels(str(values.name), named, [key for key in others if isinstance(key, str)])
        if not 0 < len(classes) <= _MOST_CLASSES:
            raise DataError(
                f"{values.name!r} has {len(classes)} different values; facies or zones may have 1 to {_MOST_CLASSES}."
            )
        places = [classes.place(label, repr(values.name)) if _word(label) else np.nan for label in labels.tolist()]
        # pandas numbers a missing value -1, which picks the NaN at the end.
        return classes, np.append(places, np.nan)[label_of_value].reshape(values.shape)

    @classmethod
    def _of_codes(cls, name: str, labels: list[Any]) -> "Categories":
        numbers = np.unique(np.array(labels, float))
        is_no_code = (numbers != np.rint(numbers)) | is_null_code(numbers) | (np.abs(numbers) >= _CODE_LIMIT)
        if is_no_code.any():
            raise DataError(
                f"{name!r} holds {numbers[is_no_code][0]:.10g}, which is no code of a facies or zone. Use whole "
                "numbers or names, and NaN where there is none."
            )
        codes = tuple(int(code) for code in numbers)
        return cls(codes, tuple(map(str, codes)))

    @classmethod
    def _of_labels(cls, name: str, labels: list[Any], others: list[str]) -> "Categories":
        """Numbers among names keep their value as their code. The names are numbered after them, alphabetically."""
        numbered = cls._of_codes(name, list(filter(_is_number, labels)))
        texts = [label for label in labels if not _is_number(label)]
        known = set(numbered.names).union(*map(_spellings, texts))
        further = [key for key in others if _word(key) not in known]
        names = _names([*texts, *further], numbered.names)
        if twice := [word for word in numbered.names if f"{word}@text" in names]:
            warn(
                f"{name!r} holds {listing(twice)} both as a number and as text, which makes two classes. If they are "
                "one, convert the column to one type."
            )
        first = max(numbered.codes, default=-1) + 1
        return cls((*numbered.codes, *range(first, first + len(names))), (*numbered.names, *names))

    def _extended(self, others: list[Any]) -> "Categories":
        """With further names, numbered after the rest. Unless all classes are listed too, a new name may be a slip."""
        places = [self.find(key) for key in others]
        further = [key for key, place in zip(others, places, strict=True) if place is None and isinstance(key, str)]
        if not set(range(len(self))) <= set(places):
            return self
        names = _names(further, ())
        first = max(self.codes) + 1
        return Categories((*self.codes, *range(first, first + len(names))), (*self.names, *names))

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
        """The place of a code or a name that the user gave in an ``option``, which must be that of a class."""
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
            return np.array([*self.codes, np.nan], np.float32 if largest < _EXACT_IN_FLOAT32 else float)
        return np.array(self.codes, np.int8 if largest < _EXACT_IN_INT8 else np.int32)

    def coded(self, places: np.ndarray) -> np.ndarray:
        """The codes at some places, with NaN where there is none."""
        return self.table(gaps=True)[np.nan_to_num(places, nan=-1).astype(int)]

    def flags(self) -> dict[str, Any]:
        return {"flag_values": list(self.codes), "flag_meanings": " ".join(self.names)}

    def coordinates(self, name: str) -> dict[str, xr.Variable]:
        """For a dimension that runs over the classes: their codes and their names."""
        return {
            name: xr.Variable(name, np.array(self.codes), self.flags()),
            f"{name}_name": xr.Variable(name, text(self.names)),
        }

    def described(self, name: str, dims: tuple[Any, ...], shares: Any, mapping: str | None) -> dict[str, xr.Variable]:
        """Probabilities (class, ...) with their mode and entropy."""
        located = storable({"grid_mapping": mapping})
        # H = -sum(p ln p), where 0 ln 0 = 0. A subtraction from 0.0 gives no negative zero.
        entropy = 0.0 - (shares * np.log(np.where(shares > 0, shares, 1.0))).sum(axis=0)
        best = np.argmax(np.nan_to_num(shares), axis=0)
        best_code = sum(np.where(best == place, code, 0) for place, code in enumerate(self.codes))
        # Gaps are not taken from the entropy: dask.compute loses a variable that it has fused into another.
        nan_in_gaps = 0 * shares.sum(axis=0)
        mode = best_code + nan_in_gaps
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
