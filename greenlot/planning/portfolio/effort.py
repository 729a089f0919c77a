"""When a portfolio's search is over: after so much work, or at the user's time limit.

Work is counted, not timed, so without a limit the same input gives the same answer on any machine.
"""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from greenlot.arrays import Array, Floats
from greenlot.models.arithmetic import PlanFields
from greenlot.models.catalogue import Catalogue
from greenlot.solvers.exact.kernel import NODE_BUDGET
from greenlot.solvers.exact.search import KERNEL, Optima, find_optima
from greenlot.verification.status import is_beaten

# The unit of work is a node that `exact` solves. These are what other steps cost beside one.
_PER_CALL, _PER_LEVEL = 500.0, 0.3
_PER_PROGRAM, _PER_ENTRY = 600.0, 0.4

ALLOWANCE = 4e6
NEAR = 1e-4  # a gap that is worth only part of the allowance
_SHARE_ONCE_NEAR = 0.2
_INTERPRETED_SECONDS_PER_NODE = 4e-4
_STILL_TO_COME = 5  # times the nodes so far, as a guess at what compiled code would be spared
_BRIEF = 1000  # rows, which machine code solves in less time than it is worth to watch a clock
_ROUNDED_RULES = 1e3  # plans meet their rules to 1e-9, which is this many times plain rounding


@dataclass
class SharedEffort:
    """What all the searches of one call share. `beaten` is the first bound that a plan beat."""

    deadline: float = math.inf
    work: float = 0.0
    nodes: int = 0
    beaten: tuple[float, float] | None = None  # the bound, and what the plan earns


@dataclass(frozen=True)
class Effort:
    """A search stops at its `deadline`, or without one once it has done its `allowance` of work."""

    gap: float
    deadline: float = math.inf
    allowance: float = ALLOWANCE
    ledger: SharedEffort = field(default_factory=SharedEffort)
    work_before: float = 0.0

    @classmethod
    def within(cls, gap: float, time_limit: float | None) -> "Effort":
        deadline = time.perf_counter() + (time_limit or math.inf)
        return cls(gap, deadline, ledger=SharedEffort(deadline))

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.perf_counter()

    @property
    def is_late(self) -> bool:
        return self.seconds_left <= 0

    @property
    def share_used(self) -> float:
        """Of the allowance, which does not apply under a time limit."""
        if self.deadline < math.inf:
            return 0.0
        return (self.ledger.work - self.work_before) / self.allowance

    @property
    def is_exhausted(self) -> bool:
        return self.is_late or self.share_used > 1

    def is_spent(self, total: float, bound: float) -> bool:
        """Whether to stop with a plan that earns `total`. Only the clock stops one with none."""
        if bound <= total * (1 + self.gap) or self.is_late:
            return True
        is_near = bound <= total * (1 + NEAR)
        return total > 0 and self.share_used > (_SHARE_ONCE_NEAR if is_near else 1)

    def part(self, share: float, gap: float = 0.0, least_seconds: float = -math.inf) -> "Effort":
        """From now on, for this share of the allowance, or of the time that is left."""
        seconds = max(share * self.seconds_left, least_seconds)
        return replace(
            self,
            gap=max(self.gap, gap),
            deadline=time.perf_counter() + seconds,
            allowance=share * self.allowance,
            work_before=self.ledger.work,
        )

    def count_program(self, entries: int) -> None:
        """For a linear program with so many entries in its matrix."""
        self.ledger.work += _PER_PROGRAM + _PER_ENTRY * entries

    def load_kernel(self, levels: int) -> None:
        """No one call may be worth compiled code, where the search as a whole is."""
        nodes = _STILL_TO_COME * (self.ledger.nodes + levels)
        seconds_left = self.ledger.deadline - time.perf_counter()
        # Loading is worth two thirds of a limit here, since a search gains so much by it.
        KERNEL.pays(nodes * _INTERPRETED_SECONDS_PER_NODE, 2 * seconds_left)

    def optima(self, catalogue: Catalogue, budget: int = NODE_BUDGET) -> Optima:
        """`exact` on each row, with its work counted. A row that time did not reach has no plan."""
        self.load_kernel(len(catalogue.levels))
        seconds = self.seconds_left
        if seconds > 0 and KERNEL.is_loaded and len(catalogue) <= _BRIEF and budget < NODE_BUDGET:
            seconds = math.inf
        self.ledger.work += _PER_CALL + _PER_LEVEL * len(catalogue.levels)
        return find_optima(catalogue, seconds=seconds, budget=budget, count_nodes=self._count_nodes)

    def _count_nodes(self, nodes: int) -> None:
        self.ledger.nodes += nodes
        self.ledger.work += nodes

    def challenged(self, bounds: Array, plans: PlanFields[Array], paid: Floats) -> Array:
        """Each row's recomputed plan is a witness against its bound, which is net of `paid`.

        A beaten one voids the whole portfolio's. The plan's worth then only steers the search.
        """
        gross, profit = bounds + paid, plans.profit_rate
        turnover = _ROUNDED_RULES * plans.revenue_rate
        is_void = np.isfinite(profit) & is_beaten(gross, profit, turnover)
        if is_void.any() and self.ledger.beaten is None:
            row = is_void.argmax()
            self.ledger.beaten = float(gross[row]), float(profit[row])
        return np.where(is_void, profit - paid, bounds)
