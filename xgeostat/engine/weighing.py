"""A plan's weights at many targets, for values that differ between realizations."""

import numpy as np

from ..kernels.lanes import WIDTH
from ..kernels.layout import Batch
from ..kernels.weights import Earlier, Picks, Slots, Weights, weigh_targets
from .plan import Plan
from .solver import Solver
from .supports import point_supports

# Without wells, the first nodes cannot tell a local mean; ordinary kriging from them would double the variance.
_FEWEST_UNCONDITIONAL = 4


def no_path() -> Earlier:
    none, offsets = np.zeros(0, np.int64), np.zeros((1, 1, 3), np.int64)
    ranks, drifts = np.zeros((1, 1, 1), np.int32), np.zeros((1, 1, 1, 0))
    return Earlier(0, ranks, none, offsets, offsets * 0.0, np.zeros((1, 1)), none, none > 0, drifts)


def weigh(
    plan: Plan,
    batch: Batch,
    slots: Slots,
    earlier: Earlier | None = None,
    conditional: bool = True,
    precision: float = 0.0,
) -> Weights:
    """Standardised weights. A target whose data cannot meet the constraints gets those of simple kriging."""
    problem, earlier, count = plan.problem, earlier or no_path(), len(batch.positions)
    # On a path the nodes screen the wells, so one factor of all wells would not serve.
    factored = None if earlier.most else plan.factored
    solver = Solver(problem, plan.stencil, earlier.most * (1 + len(earlier.along)), factored)
    picks = Picks(np.zeros((WIDTH, earlier.most + 1), np.int64), *np.zeros((3, WIDTH), np.int64))
    supports, room = point_supports(problem.model), count * (earlier.most or 16) + WIDTH * len(solver.system.right)
    # Single precision halves the largest thing that a simulation holds, and is far finer than its noise.
    out = Weights(
        np.zeros(count + 1, np.int64),
        np.empty(room, np.int32),
        np.empty(room, np.float32),
        np.empty(count),
        np.empty(count),
    )
    done, fewest = 0, 1 if conditional else _FEWEST_UNCONDITIONAL
    while done < count:
        space = solver.finder, solver.choice, picks, solver.system
        done, rows, apart, singular = weigh_targets(
            problem, plan.stencil, supports, batch, earlier, slots, fewest, precision, *space, out, done, count
        )
        if singular >= 0:
            plan.refuse(singular)
        solver.make_room(rows, apart)
        needed = WIDTH * len(solver.system.right)
        if done < count and out.starts[done] + needed > len(out.slots):
            room = int(1.1 * out.starts[done] * count / max(done, 1)) + 2 * needed
            out = out._replace(slots=np.resize(out.slots, room), weights=np.resize(out.weights, room))
    return out._replace(slots=out.slots[: out.starts[-1]], weights=out.weights[: out.starts[-1]])
