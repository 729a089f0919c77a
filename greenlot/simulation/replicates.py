"""Independent runs of one policy from different starting stocks, and how far they agree."""

import math

import numpy as np
from scipy.special import fdtrc, stdtrit

from greenlot.activity import doing
from greenlot.models.item import Item
from greenlot.simulation.runs import BLOCK, Run
from greenlot.simulation.setting import Conditions, Policy

RUNS = 16
EVENT_BUDGET = 1e8
GROUPING_BIAS = 5e-5  # of revenue. It widens an interval; benchmarks/simulation.py measures it
_PARTS = 4  # of a run, whose spread is what the runs' own should be
_LEAST_CYCLES, _MEMORIES = 64, 20  # in a run
_MOST_STOCK = 50  # cycles' sales that a high level may start a run with
_BY_CHANCE = 1e-3


class Replicates:
    def __init__(
        self, item: Item, conditions: Conditions, policy: Policy, seed: int, grouped: bool
    ) -> None:
        rng, self.runs = np.random.default_rng([seed, 2]), list[Run]()
        for number in range(RUNS):
            run = Run(item, conditions, policy, (seed, 0, number), grouped)
            # From nothing to twice the usual, in one lump or spread over the orders under way.
            sales = run.rules.demand_rate * policy.cycle_time
            usual = max(sales * len(run.due), min(policy.order_up_to, _MOST_STOCK * sales) / 2)
            shares = rng.dirichlet(np.full(len(run.due), 5.0 if number % 2 else 0.2))
            run.start_with(2 * number / RUNS * usual * shares)
            # Runs that end on different days of a pattern share no bias from it.
            self.runs.append(run.warm_up(number, 0.2 * EVENT_BUDGET / RUNS))
        self.first = self.runs[0]
        self.needed_events = (
            RUNS * max(_LEAST_CYCLES, _MEMORIES * self.first.memory) * self.first.work
        )

    @property
    def cycles(self) -> int:
        return RUNS * self.first.cycles

    def means(self) -> dict[str, float]:
        rates = self.first.rates(
            np.sum([run.blocks for run in self.runs], axis=(0, 1)), self.cycles
        )
        return {name: float(rate) for name, rate in rates.items()}

    def run_until(self, precision: float, least_events: float) -> None:
        """Until the runs agree and the interval is that narrow, or the budget is spent."""
        events, unit = (
            max(self.needed_events, least_events),
            RUNS * self.first.work * BLOCK * _PARTS,
        )
        with doing("Simulating"):
            while True:
                cycles = BLOCK * _PARTS * math.ceil(min(events, EVENT_BUDGET) / unit)
                for run in self.runs:
                    run.extend_to(cycles)
                self._judge()
                enough = precision * abs(self.means()["profit_rate"])
                self.is_precise = self.noise + self.bias <= enough
                is_done = self.agree and (self.is_precise or self.noise <= self.bias / 10)
                if is_done or events >= EVENT_BUDGET:
                    return
                # Overshoot a little, so that few runs end on an interval that is narrow by chance.
                growth = min(max(1.3 * (self.noise / (enough + 1e-300)) ** 2, 2), 10)
                events = growth * self.cycles * self.first.work

    def _judge(self) -> None:
        parts = np.array([run.batches(_PARTS)["profit_rate"] for run in self.runs])
        self.profits = parts.mean(axis=1)
        between, within = self.profits.var(ddof=1), parts.var(axis=1, ddof=1).mean() / _PARTS
        # The second keeps the runs from ending just when they agree by chance.
        widths = stdtrit(RUNS - 1, 0.975) * math.sqrt(between), 1.8 * math.sqrt(within)
        self.noise = float(max(widths) / math.sqrt(RUNS))
        self.bias = GROUPING_BIAS * self.means()["revenue_rate"] * self.first.rules.grouped
        chance = fdtrc(RUNS - 1, RUNS * (_PARTS - 1), between / (within + 1e-300))
        self.agree = bool(chance > _BY_CHANCE or self.noise <= self.bias)
