"""Sums over the pairs of a tile for all offsets at once, by FFT (Marcotte, 1996).

A sum of tails times heads is a cross-correlation, so with ``F`` for the Fourier transform,

    (a ⋆ b)(h) = Σ a(u) b(u + h) = F⁻¹(conj(F a) F b)

With ``1`` for the indicator of the nodes that have values, and zeros at the others, the pairs number ``1 ⋆ 1``, and

    Σ Δa Δb = 1 ⋆ ab + ab ⋆ 1 - a ⋆ b - b ⋆ a

Results are by offset, in a dict whose keys are the sums of ``kernels/pairs.py``.
"""

from typing import NamedTuple

import numpy as np

from ..execution.tiling import Tile
from ..kernels.pairs import COUNT, HEAD, HEAD_SQUARE, PRODUCT, TAIL, TAIL_SQUARE


class _Spectra(NamedTuple):
    tail: np.ndarray  # of the tile's core, conjugated
    head: np.ndarray  # of its whole window


class Correlator:
    """Tails lie in the tile's core, so that no pair is counted in two tiles."""

    def __init__(self, tile: Tile, offsets: np.ndarray) -> None:
        from scipy import fft

        lengths = np.array([part.stop - part.start for part in tile.window])
        # Padded by the longest offset, so that no pair wraps round.
        padded = lengths + np.abs(offsets).max(axis=0, initial=0)
        self.size = [fft.next_fast_len(int(length), real=True) for length in padded]
        self.offsets = tuple(offsets.T)
        self.core = np.zeros(lengths, bool)
        self.core[tile.inner] = True

    def increments(self, first: np.ndarray, second: np.ndarray) -> dict[int, np.ndarray]:
        """The count and the product of increments, over the nodes that have both variables."""
        known = ~np.isnan(first * second)
        first = np.where(known, first, 0.0)
        second = np.where(known, second, 0.0)
        ones = self._spectra(known)
        a = self._spectra(first)
        b = a if np.array_equal(first, second) else self._spectra(second)
        ab = self._spectra(first * second)
        products = ones.tail * ab.head + ab.tail * ones.head - a.tail * b.head - b.tail * a.head
        return {COUNT: np.rint(self._by_offset(ones.tail * ones.head)), PRODUCT: self._by_offset(products)}

    def moments(self, at_tail: np.ndarray, at_head: np.ndarray) -> dict[int, np.ndarray]:
        """The count and the first two moments of one variable at the tails and another at the heads."""
        tail_ones, tails, tail_squares = (self._spectra(power).tail for power in _powers(at_tail))
        head_ones, heads, head_squares = (self._spectra(power).head for power in _powers(at_head))
        return {
            COUNT: np.rint(self._by_offset(tail_ones * head_ones)),
            PRODUCT: self._by_offset(tails * heads),
            TAIL: self._by_offset(tails * head_ones),
            HEAD: self._by_offset(tail_ones * heads),
            TAIL_SQUARE: self._by_offset(tail_squares * head_ones),
            HEAD_SQUARE: self._by_offset(tail_ones * head_squares),
        }

    def _spectra(self, values: np.ndarray) -> _Spectra:
        from scipy import fft

        of_window = fft.rfftn(values.astype(float), self.size)
        of_core = of_window if self.core.all() else fft.rfftn(np.where(self.core, values, 0.0), self.size)
        return _Spectra(tail=np.conj(of_core), head=of_window)

    def _by_offset(self, spectrum: np.ndarray) -> np.ndarray:
        from scipy import fft

        return fft.irfftn(spectrum, self.size)[self.offsets]


def _powers(values: np.ndarray) -> list[np.ndarray]:
    """The indicator of the known values, the values and their squares, all with zeros in the gaps."""
    filled = np.nan_to_num(values)
    return [~np.isnan(values), filled, filled**2]
