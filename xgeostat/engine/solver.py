"""Working space for solving a batch of targets, which grows with the systems."""

import copy

from ..kernels.layout import Problem, Stencil, System, new_choice, new_system
from ..kernels.rows import MOST_APART
from ..kernels.search import new_finder
from .recipe import check_size

_FIRST_ROWS = 256


class Solver:
    """``factored`` is a system whose common rows serve every target; its factor is only read."""

    def __init__(self, problem: Problem, stencil: Stencil, nodes: int = 0, factored: System | None = None) -> None:
        rule, data = problem.rule, problem.data
        self.problem, self.stencil, self.finder = problem, stencil, new_finder(data, rule)
        self.own = problem.model.sills.shape[1]
        extra = nodes + int(stencil.counts.sum()) + self.own
        if factored is not None:
            self._use(copy.deepcopy(factored, {id(factored.factor.common): factored.factor.common}))
        elif rule.everything and not rule.ordered:
            self._use(new_system(problem, len(data.values) + extra, extra))
        else:
            rows = min(int(rule.counts.sum() + rule.counts[0] * data.companions.max(initial=0)), _FIRST_ROWS)
            self._use(new_system(problem, rows + extra, min(rows, MOST_APART) + extra))

    def _use(self, system: System) -> None:
        self.system, self.choice = system, new_choice(system, self.stencil)

    def make_room(self, rows: int, apart: int) -> None:
        """Take what a kernel has said that it lacks, if anything."""
        if rows:
            check_size(rows - self.own)
            had, had_apart = len(self.system.factor.inverse), len(self.system.factor.apart)
            rows, apart = (old if new <= old else new + new // 4 for new, old in ((rows, had), (apart, had_apart)))
            self._use(new_system(self.problem, rows, apart))
