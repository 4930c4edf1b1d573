"""Which nodes of a secondary to take, when its values are means over a window.

Two neighbouring means differ by the cells at the ends of their windows. So it is the means along the window that tell
of a single cell, whereas the nearest by the variogram's anisotropy may all lie across it, as they do in a thin layer.
"""

import dataclasses
import math

import numpy as np

from ..kriging.estimator import KrigingEstimator, SearchFrame
from .simulator import Simulator
from .window_means import averaging_window


class _AlongTheWindow(KrigingEstimator):
    def search_frame(self) -> SearchFrame:
        """Distance is counted in steps. Along an axis where the window has ``n`` cells, ``n²`` steps count as one."""
        assert self.support is not None
        lags_to_steps = np.linalg.pinv(self.support.steps).T
        frame = np.zeros((3, 3))
        frame[: len(lags_to_steps)] = lags_to_steps / np.square(self.support.cells)[:, None]
        return SearchFrame(frame, reach=math.inf)


def for_search_among_nodes(simulator: Simulator) -> KrigingEstimator:
    """The estimator to build a stencil from. A search with a radius, or an isotropic one, keeps its own shape."""
    estimator = simulator.estimator
    if not simulator.along_window or averaging_window(estimator.support) is None:
        return estimator
    if estimator.search.radius is not None or estimator.search.isotropic:
        return estimator
    given = [field.name for field in dataclasses.fields(estimator) if field.init]
    return _AlongTheWindow(**{name: getattr(estimator, name) for name in given})
