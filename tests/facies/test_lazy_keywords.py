"""``when_ready`` finds the lazy cubes that lie deep in the keywords of a facies simulation."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from xgeostat.execution.lazy_values import held, when_ready


class Pair(NamedTuple):
    name: str
    cubes: Any


@dataclass(frozen=True)
class Holder:
    pairs: Any


def given(*arguments, **keywords):
    return arguments, keywords


def test_lazy_values_are_put_back_where_they_were():
    holder = Holder([Pair("first", {"sand": da.arange(4, chunks=2)}), Pair("second", (held(7), None))])
    arguments, keywords = when_ready(given, held("argument"), holder=holder, mask=da.ones(3, chunks=1)).compute()
    first, second = keywords["holder"].pairs
    assert arguments == ("argument",)
    assert isinstance(first.cubes["sand"], np.ndarray) and first.cubes["sand"].tolist() == [0, 1, 2, 3]
    assert second == Pair("second", (7, None))
    assert isinstance(keywords["mask"], np.ndarray) and keywords["mask"].tolist() == [1, 1, 1]
    assert isinstance(holder.pairs[0].cubes["sand"], da.Array)


def test_with_nothing_lazy_the_call_is_made_now_with_the_same_objects():
    holder = Holder([Pair("first", np.arange(4))])
    _, keywords = when_ready(given, holder=holder)
    assert keywords["holder"] is holder


def test_the_key_follows_both_the_lazy_and_the_other_parts():
    def key(name, length):
        return when_ready(given, pair=Pair(name, da.arange(length))).key

    assert key("sand", 4) == key("sand", 4)
    assert len({key("sand", 4), key("sand", 5), key("shale", 4)}) == 3
