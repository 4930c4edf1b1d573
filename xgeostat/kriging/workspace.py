"""Working space for solving a batch of targets, which grows with the systems."""

import copy

from ..kernels.neighbour_search import new_finder
from ..kernels.rows import MOST_APART
from ..kernels.system_arrays import Problem, Stencil, System, new_choice, new_system
from .default_search import check_size

# A moving search may allow many more data than it finds, so room for more rows than this is made only when needed.
_FIRST_ROWS = 256


class Workspace:
    """The arrays that the kernels write to. ``kernels/system_arrays.py`` describes them."""

    def __init__(self, problem: Problem, stencil: Stencil, nodes: int = 0, factored: System | None = None) -> None:
        """``nodes`` is how many rows a simulation's earlier nodes take.

        ``factored`` is a system whose common rows serve every target. Their factor is only read, and is not copied.
        """
        rule = problem.rule
        data = problem.data
        self.problem = problem
        self.stencil = stencil
        self.finder = new_finder(data, rule)
        # There is a row for each variable on the target's own support.
        self.collocated_rows = problem.model.sills.shape[1]
        extra = nodes + int(stencil.counts.sum()) + self.collocated_rows
        if factored is not None:
            common = factored.factor.common
            self._use(copy.deepcopy(factored, memo={id(common): common}))
        elif rule.everything and not rule.ordered:
            self._use(new_system(problem, rows=len(data.values) + extra, apart=extra))
        else:
            companions = rule.counts[0] * data.companions.max(initial=0)
            rows = min(int(rule.counts.sum() + companions), _FIRST_ROWS)
            self._use(new_system(problem, rows=rows + extra, apart=min(rows, MOST_APART) + extra))

    def _use(self, system: System) -> None:
        self.system = system
        self.choice = new_choice(system, self.stencil)

    def make_room(self, rows: int, apart: int) -> None:
        """Take what a kernel has said that it lacks, if anything: ``rows`` in all, and those that differ by lane."""
        if not rows:
            return
        check_size(rows - self.collocated_rows)
        factor = self.system.factor
        rows = _grown(len(factor.inverse), rows)
        apart = _grown(len(factor.apart), apart)
        self._use(new_system(self.problem, rows=rows, apart=apart))


def _grown(size: int, needed: int) -> int:
    """A quarter more than is needed, so that the next target seldom needs more again."""
    return size if needed <= size else needed + needed // 4
