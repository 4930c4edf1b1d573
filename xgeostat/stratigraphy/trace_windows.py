"""Statistics of traces within a window of z.

A sample counts by the length ``w`` of its own interval that lies in the window, so maps do not step from one sample to
the next:

    mean = Σ w v / Σ w        rms = √(Σ w v² / Σ w)

The envelope and the phase are those of the analytic trace, ``v + i H(v)`` with ``H`` the Hilbert transform (Taner,
Koehler and Sheriff, 1979). Arrays are (..., sample). After its levels each trace has one more sample, interpolated at
the window's middle, which decides alone if the window has no length.
"""

import functools
from collections.abc import Callable

import numpy as np

from ..wells.commonest import commonest

# A window may pass a level by this share of a step, which is rounding.
_SLACK = 1e-6


def at_levels(traces: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The samples of traces at whole-number levels, given as floats. A level that is NaN reads the first."""
    return np.take_along_axis(traces, np.nan_to_num(levels).astype(int), -1)


class TraceWindows:
    """Some traces, each with a window from ``top`` to ``base``."""

    def __init__(self, levels: np.ndarray, traces: np.ndarray, top: np.ndarray, base: np.ndarray) -> None:
        order = np.argsort(levels)
        levels = levels[order]
        self.traces = traces.astype(float)[..., order]
        top = np.broadcast_to(top, traces.shape[:-1])[..., None]
        base = np.broadcast_to(base, traces.shape[:-1])[..., None]
        slack = _SLACK * np.ptp(levels) / len(levels)
        self.middle = np.interp((top + base) / 2, levels, np.arange(len(levels)))  # as a fractional level
        self.is_whole = (top >= levels[0] - slack) & (base <= levels[-1] + slack) & (top <= base)

        edges = np.r_[levels[0], (levels[1:] + levels[:-1]) / 2, levels[-1]]
        lengths = np.diff(np.clip(edges, top, np.maximum(base, top)))
        has_no_length = ~(lengths > 0).any(axis=-1, keepdims=True)
        self.weights = np.concatenate([lengths, has_no_length], axis=-1)
        levels_inside = (levels >= top - slack) & (levels <= base + slack)
        self.inside = np.concatenate([levels_inside, np.ones(top.shape, bool)], axis=-1)

    def _with_middle(self, traces: np.ndarray) -> np.ndarray:
        low = at_levels(traces, np.floor(self.middle))
        high = at_levels(traces, np.ceil(self.middle))
        return np.concatenate([traces, low + (high - low) * (self.middle % 1)], axis=-1)

    def _average(self, values: np.ndarray) -> np.ndarray:
        return (values * self.weights).sum(axis=-1, where=self.weights > 0) / self.weights.sum(axis=-1)

    @functools.cached_property
    def _values(self) -> np.ndarray:
        return self._with_middle(self.traces)

    @functools.cached_property
    def _analytic(self) -> np.ndarray:
        from scipy.signal import hilbert

        # The transform cannot take gaps. Adding 0 * NaN puts them back.
        return self._with_middle(hilbert(np.nan_to_num(self.traces))) + 0 * self._values

    def mean(self) -> np.ndarray:
        return self._average(self._values)

    def rms(self) -> np.ndarray:
        return np.sqrt(self._average(self._values**2))

    def minimum(self) -> np.ndarray:
        return self._values.min(axis=-1, where=self.inside, initial=np.inf)

    def maximum(self) -> np.ndarray:
        return self._values.max(axis=-1, where=self.inside, initial=-np.inf)

    def envelope(self) -> np.ndarray:
        return self._average(np.abs(self._analytic))

    def phase(self) -> np.ndarray:
        """In degrees, at the window's middle."""
        return np.degrees(np.angle(self._analytic[..., -1]))

    def mode(self) -> np.ndarray:
        """The code with the greatest length; NaN if the window has a gap, as the mean is."""
        codes = np.concatenate([self.traces, at_levels(self.traces, np.rint(self.middle))], axis=-1)
        classes = np.append(np.unique(codes[~np.isnan(codes)]), np.nan)
        lengths = np.array([(self.weights * (codes == code)).sum(axis=-1) for code in classes])
        return classes[commonest(lengths)] + 0 * self._average(codes)


# What ``statistic=`` may name. Codes always get their mode.
STATISTICS: dict[str, Callable[[TraceWindows], np.ndarray]] = {
    "mean": TraceWindows.mean,
    "rms": TraceWindows.rms,
    "minimum": TraceWindows.minimum,
    "maximum": TraceWindows.maximum,
    "envelope": TraceWindows.envelope,
    "phase": TraceWindows.phase,
}
MODE = "mode"


def window_statistics(
    levels: np.ndarray, statistics: tuple[str, ...], traces: np.ndarray, top: np.ndarray, base: np.ndarray
) -> np.ndarray:
    """(..., statistic); NaN where the window does not lie wholly within the levels."""
    windows = TraceWindows(levels, traces, top, base)
    measures = STATISTICS | {MODE: TraceWindows.mode}
    return np.where(windows.is_whole, np.stack([measures[name](windows) for name in statistics], axis=-1), np.nan)
