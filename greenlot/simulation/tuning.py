"""Search for a better policy, level, cycle and price. Every trial meets the same numbers."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from greenlot.errors import InputError
from greenlot.models.buying_rules import multiple_above, multiple_below
from greenlot.models.fields import LIMITS, FieldName
from greenlot.models.item import Item, numbers_of, rule_lists
from greenlot.processes.pool import Progress
from greenlot.simulation.runs import BATCHES, BLOCK, Run
from greenlot.simulation.setting import (
    MOST_LEVELS,
    Conditions,
    Policy,
    as_kind,
    counted_lead_time,
    covered_demand,
    demand_rate,
    size_fault,
)

NEARLY_ALL = 0.999  # what stands for a fill rate of 1, and its rest for no waste
# Each stage's events for a trial, and its first and last relative step in the cycle.
_STAGES = ((1e5, 0.3, 0.07), (6e5, 0.1, 0.024))
_MOST_MOVES = 30
_REACH = 16  # the cycle stays within this factor of the plan's
_SAFE_ERRORS = 3  # a limit must hold by this many standard errors, so that it holds on new numbers


def limit_misses(item: Item, figures: Mapping[str, float]) -> dict[FieldName, float]:
    """By how much the mean figures pass each limit that can hold in the mean."""
    numbers = numbers_of(item)
    return {
        "min_fill_rate": min(numbers.min_fill_rate, NEARLY_ALL) - figures["fill_rate"],
        "max_waste_share": figures["waste_share"] - (numbers.max_waste_share or 1 - NEARLY_ALL),
        "max_emissions": figures["emissions_rate"] / (numbers.max_emissions or 1e-300) - 1,
    }


class _Score(NamedTuple):
    """Keeping the limits comes before profit."""

    slack: float
    profit: float


_WORST = _Score(-math.inf, -math.inf)


class Tuner:
    def __init__(
        self, item: Item, conditions: Conditions, start: Policy, seed: int, grouped: bool
    ) -> None:
        self.item, self.conditions, self.start = item, conditions, start
        self.seed, self.grouped, self.numbers = seed, grouped, numbers_of(item)
        self.events = 0.0
        self.scores: dict[Policy, _Score] = {}

    def best_policy(self, kinds: Sequence[str], progress: Progress | None) -> Policy:
        rounds = len(kinds) * sum(math.ceil(math.log2(first / last)) for _, first, last in _STAGES)
        done = itertools.count(1)
        found = [
            self._best_of_kind(kind, lambda: progress(next(done), rounds) if progress else None)
            for kind in kinds
        ]
        found += [daily for policy in found for daily in self._by_delivery_day(policy)]
        return max(found, key=self._score)

    def _best_of_kind(self, kind: str, count_round: Callable[[], None]) -> Policy:
        best = as_kind(self.item, self.conditions, self.start, kind)
        best = self._allowed(best, best.price, best.cycle_time)
        for stage, (events, step, last) in enumerate(_STAGES):
            self.events, self.scores = events, {}
            best = self._with_best_level(best)
            if stage == 0:
                lengths = [best.cycle_time * factor for factor in (0.25, 0.5, 2)]
                lengths += filter(None, [self.conditions.shelf_life])
                tried = [self._with_best_level(self._allowed(best, best.price, t)) for t in lengths]
                best = max([best, *tried], key=self._score)
            while step > last:
                best, step = self._climb(best, step), step / 2
                count_round()
        return best

    def _by_delivery_day(self, steady: Policy) -> Iterator[Policy]:
        """Under a pattern, on the nearest cycles of whole days, with a level for each delivery."""
        days = len(self.conditions.pattern)
        for whole in {math.floor(steady.cycle_time), math.ceil(steady.cycle_time)} - {0}:
            policy, count = (
                self._allowed(steady, steady.price, whole),
                days // math.gcd(days, whole),
            )
            if policy.cycle_time == whole and 1 < count <= MOST_LEVELS:
                policy = self._with_best_level(policy._replace(extra=self._swings(policy, count)))
                for delivery in range(count):
                    policy = self._with_best_level(policy, delivery)
                yield policy

    def _swings(self, policy: Policy, count: int) -> tuple[int, ...]:
        """How far the demand that each delivery's level must last for is from its mean."""
        excess = np.cumsum([0, *self.conditions.pattern]) - np.arange(
            len(self.conditions.pattern) + 1
        )
        starts = policy.cycle_time * np.arange(count)
        before, after = (
            np.interp(times % (len(excess) - 1), np.arange(len(excess)), excess)
            for times in (
                starts - counted_lead_time(self.conditions, policy),
                starts + policy.cycle_time,
            )
        )
        return tuple(round(more) for more in demand_rate(self.item, policy) * (after - before))

    def _climb(self, best: Policy, step: float) -> Policy:
        for _ in range(_MOST_MOVES):
            nearby = (self._with_best_level(other) for other in self._neighbours(best, step))
            if (
                better := next((p for p in nearby if self._score(p) > self._score(best)), None)
            ) is None:
                break
            best = better
        return best

    def _neighbours(self, at: Policy, step: float) -> Iterator[Policy]:
        # Profit is far more sensitive to the margin than to the cycle.
        margin = max(at.price - self.item.unit_cost, 0.02 * at.price)
        prices = [self._next_price(at.price, sign * step * margin / 2.5) for sign in (1, -1)]
        whole = self.numbers.cycle_multiple
        lengths = [
            max(at.cycle_time * (1 + step), at.cycle_time + whole),
            min(at.cycle_time / (1 + step), at.cycle_time - whole),
        ]
        moves = [(at.price, t) for t in lengths] + [(p, at.cycle_time) for p in prices]
        # A higher price goes with a longer cycle, and a limit can block either move alone.
        moves += [(p, t) for p, t in zip(prices, lengths, strict=True)]
        for price, length in moves:
            if (other := self._allowed(at, price, length))[:2] != at[:2]:
                yield other

    def _next_price(self, price: float, change: float) -> float:
        """At least as far as the next that the lists allow."""
        lists = rule_lists(self.item)
        for doubling in range(40):
            if (found := lists.nearest_price(max(price + change * 2**doubling, 0.0))) != price:
                return found
        return price

    def _allowed(self, at: Policy, price: float, length: float) -> Policy:
        """The nearest policy within the limits, with its level moved in step with demand."""
        numbers, lists, whole = self.numbers, rule_lists(self.item), self.numbers.cycle_multiple
        if lists.allowed_prices or lists.price_endings:
            low = numbers.min_price
            if not lists.allowed_prices:  # endings repeat, so the nearest is within 1
                low = max(low, min(price, numbers.max_price) - 1)
            choices = lists.prices_within(low, numbers.max_price, 1000)
            price = min(choices, key=lambda choice: abs(choice - price), default=at.price)
        else:
            price = min(max(price, numbers.min_price), numbers.max_price)
        length = min(max(length, self.start.cycle_time / _REACH), self.start.cycle_time * _REACH)
        length = multiple_below(length + whole / 2, whole)
        shortest = multiple_above(max(numbers.min_cycle, whole), whole)
        length = min(max(length, shortest), multiple_below(numbers.max_cycle, whole))
        moved = at._replace(price=price, cycle_time=length)
        share = self._covered(moved) / (self._covered(at) or 1.0)
        return self._at_level(moved, round(min(at.order_up_to * share, 1e18)))

    def _covered(self, policy: Policy) -> float:
        return covered_demand(self.item, self.conditions, policy)

    def _at_level(self, policy: Policy, level: int) -> Policy:
        """A delivery must fit the shelf if demand during the lead time is as expected."""
        lead_time = counted_lead_time(self.conditions, policy)
        room = self.numbers.max_stock + demand_rate(self.item, policy) * lead_time + 1e-6
        level = int(max(min(level, room), 0))
        extra = tuple(int(min(more, room - level)) for more in policy.extra)
        return policy._replace(order_up_to=level, extra=extra)

    def _raised(self, policy: Policy, step: int, delivery: int | None) -> Policy:
        extra = tuple(more + step * (place == delivery) for place, more in enumerate(policy.extra))
        level = policy.order_up_to + step * (delivery is None)
        return self._at_level(policy._replace(extra=extra), level)

    def _with_best_level(self, policy: Policy, delivery: int | None = None) -> Policy:
        """That of all deliveries, or of one."""
        spread = math.sqrt(self._covered(policy) * self.conditions.dispersion)
        finest = max(round(0.05 * spread), round(2e-4 * policy.order_up_to), 1)
        # With packs, profit can be flat in the level for as much as a pack.
        step = max(4 * finest if spread > 10 else 1, round(self.numbers.order_multiple / 2))
        has_turned = False
        for _ in range(_MOST_MOVES):
            others = (self._raised(policy, s, delivery) for s in (step, -step))
            better = next((p for p in others if self._score(p) > self._score(policy)), None)
            if better is None and step <= finest:
                break
            has_turned = has_turned or better is None
            policy = better or policy
            step = max(step // 2, 1) if better is None else step if has_turned else 2 * step
        return policy

    def _score(self, policy: Policy) -> _Score:
        if policy not in self.scores:
            self.scores[policy] = self._trial(policy)
        return self.scores[policy]

    def _trial(self, policy: Policy) -> _Score:
        if size_fault(self.item, self.conditions, policy):
            return _WORST
        try:
            run = Run(self.item, self.conditions, policy, (self.seed, 1), self.grouped).warm_up()
            wanted = min(BATCHES * run.memory * run.work, 20 * self.events)
            run.extend_to(run.cycles_for(max(self.events, wanted)))
        except InputError:
            return _WORST
        means, misses = run.means(), limit_misses(self.item, run.batches())
        slack = -sum(
            max(miss + _SAFE_ERRORS * float(np.std(misses[name])) / math.sqrt(BATCHES), 0.0)
            for name, miss in limit_misses(self.item, means).items()
            if self.numbers.get(name) != LIMITS[name].absent
        )
        # Take out the luck of the draw in total demand, whose mean is known.
        blocks = run.rates(run.blocks, BLOCK)
        luck = blocks["extra_demand"] - means["extra_demand"]
        worth = float(luck @ blocks["profit_rate"] / (luck @ luck + 1e-300))
        return _Score(slack, means["profit_rate"] - worth * means["extra_demand"])
