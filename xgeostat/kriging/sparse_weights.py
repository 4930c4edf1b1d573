"""A system's weights at many targets, for values that differ between realizations.

Kriging weights depend on where the data are, and not on their values. So a simulation solves each system once:

    mean at target t = constant[t] + Σ weight[t, slot] value[slot]

The constant holds the data that are the same in every realization. The others each have a slot in an array of values.
"""

import numpy as np

from ..kernels.lanes import WIDTH
from ..kernels.system_arrays import Batch
from ..kernels.weights import Earlier, Picks, Slots, Weights, weigh_targets
from .block_covariances import point_supports
from .systems import KrigingSystem
from .workspace import Workspace

# Without wells, the first nodes cannot tell a local mean; ordinary kriging from them would double the variance.
_FEWEST_UNCONDITIONAL = 4
# A first guess at the weights per target, where no path says how many. The arrays grow if it is too low.
_USUAL_WEIGHTS = 16
# They then grow to what the targets so far suggest, with this margin.
_MARGIN = 1.1


def no_path() -> Earlier:
    """For targets that see no earlier nodes."""
    return Earlier(
        most=0,
        ranks=np.zeros((1, 1, 1), np.int32),
        stops=np.zeros(0, np.int64),
        offsets=np.zeros((1, 1, 3), np.int64),
        lags=np.zeros((1, 1, 3)),
        distances=np.zeros((1, 1)),
        lengths=np.zeros(0, np.int64),
        along=np.zeros(0, bool),
        drifts=np.zeros((1, 1, 1, 0)),
    )


def _new_picks(earlier: Earlier) -> Picks:
    return Picks(
        candidates=np.zeros((WIDTH, earlier.most + 1), np.int64),
        counts=np.zeros(WIDTH, np.int64),
        levels=np.zeros(WIDTH, np.int64),
        primaries=np.zeros(WIDTH, np.int64),
    )


def _new_weights(targets: int, room: int) -> Weights:
    return Weights(
        starts=np.zeros(targets + 1, np.int64),
        slots=np.empty(room, np.int32),
        # Single precision halves the largest thing that a simulation holds, and is far finer than its noise.
        weights=np.empty(room, np.float32),
        constants=np.empty(targets),
        deviations=np.empty(targets),
    )


def weigh(
    system: KrigingSystem,
    batch: Batch,
    slots: Slots,
    earlier: Earlier | None = None,
    conditional: bool = True,
    precision: float = 0.0,
) -> Weights:
    """Standardised weights. A target whose data cannot meet the constraints gets those of simple kriging.

    ``precision`` is what data outside the search tell of the mean that the first constraint filters.
    """
    earlier = earlier or no_path()
    count = len(batch.positions)
    space = Workspace(
        system.problem,
        system.stencil,
        nodes=earlier.most * (1 + len(earlier.along)),
        # On a path the nodes screen the wells, so one factor of all wells would not serve.
        factored=None if earlier.most else system.factored,
    )
    picks = _new_picks(earlier)
    supports = point_supports(system.model)
    out = _new_weights(count, room=count * (earlier.most or _USUAL_WEIGHTS) + WIDTH * len(space.system.right))
    done = 0
    while done < count:
        (done, rows, apart), singular = weigh_targets(
            problem=system.problem,
            stencil=system.stencil,
            supports=supports,
            batch=batch,
            earlier=earlier,
            slots=slots,
            fewest=1 if conditional else _FEWEST_UNCONDITIONAL,
            precision=precision,
            finder=space.finder,
            choice=space.choice,
            picks=picks,
            system=space.system,
            out=out,
            first=done,
            stop=count,
        )
        if singular >= 0:
            system.refuse(singular)
        space.make_room(rows, apart)
        next_lanes = WIDTH * len(space.system.right)
        if done < count and out.starts[done] + next_lanes > len(out.slots):
            room = int(_MARGIN * out.starts[done] * count / max(done, 1)) + 2 * next_lanes
            out = out._replace(slots=np.resize(out.slots, room), weights=np.resize(out.weights, room))
    filled = out.starts[-1]
    return out._replace(slots=out.slots[:filled], weights=out.weights[:filled])
