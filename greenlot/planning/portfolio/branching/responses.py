"""What rows do at given prices, within a node's limits. `exact` proves each response."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array, Floats, Indices
from greenlot.models.catalogue import CYCLE, LEVEL, ORDER, PRICE, STOCKOUT, Catalogue
from greenlot.models.resources import usage, with_own_caps, with_resource_prices
from greenlot.planning.portfolio.assortment import Assortment
from greenlot.planning.portfolio.branching.nodes import Plans, PortfolioNode, Slots, taken
from greenlot.planning.portfolio.effort import Effort

_NODE_BUDGET = 300
_SHARES = np.array([0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.96, 0.99, 0.999])
_SAME_CYCLE = 1e-10  # relative


class Response(NamedTuple):
    """The best plan's profit net of the prices, which is 0 if there is none, and a bound on it."""

    plans: Plans
    net: Array
    bound: Array


class SlotValues(NamedTuple):
    """A pair of rows holds the values at a slot's shortest and longest delivery cycle.

    Between those, `bound` is linear in the frequency of deliveries. `net` is what the real plans
    in `decisions` earn. `wish` is the cycle that the row would choose within its slot.
    """

    bound: Array
    net: Array
    decisions: Array
    order: Array
    profit: Array
    usage: Array
    wish: Array


@dataclass(frozen=True)
class Responder:
    """`prices` has a column for each product."""

    problem: Assortment
    node: PortfolioNode
    prices: Array
    effort: Effort

    def cycle_limits(self, rows: Indices) -> tuple[Array, Array]:
        own = self.problem.catalogue.numbers
        return (
            np.maximum(own.min_cycle[rows], self.node.low[CYCLE, rows]),
            np.minimum(own.max_cycle[rows], self.node.high[CYCLE, rows]),
        )

    def at_cycles(self, rows: Indices, cycles: Array, ceiling: Floats = np.inf) -> Response:
        """A cycle of 0 leaves it free. One within rounding of an allowed cycle is that cycle."""
        step = self.problem.catalogue.numbers.cycle_multiple[rows]
        for allowed in (*self.cycle_limits(rows), step * np.round(cycles / (step + (step == 0)))):
            cycles = np.where(np.abs(allowed - cycles) <= 2 * _SAME_CYCLE * cycles, allowed, cycles)
        return self.within(rows, cycles, np.where(cycles > 0, cycles, np.inf), 0.0, ceiling)

    def within(
        self,
        rows: Indices,
        shortest: Array,
        longest: Array,
        charge: Floats,
        ceiling: Floats = np.inf,
    ) -> Response:
        """With cycles in these ranges, a further charge for each order, and a further ceiling."""
        if not rows.size:
            return Response(Plans.none(), np.zeros(0), np.zeros(0))
        items, products = self._narrowed(rows), self.problem.product_of[rows]
        own, low, high = items.numbers, self.node.low[:, rows], self.node.high[:, rows]
        least, most = self.cycle_limits(rows)
        priced = items.with_values(
            with_resource_prices(own, *self.prices[:, products])
            | with_own_caps(own, *np.minimum(self.node.ceiling[:, products], ceiling))
            | {
                "order_cost": own.order_cost + charge,
                "min_price": np.maximum(own.min_price, low[PRICE]),
                "max_price": np.minimum(own.max_price, high[PRICE]),
                "min_stockout_time": np.maximum(own.min_stockout_time, low[STOCKOUT]),
                "max_stockout_time": np.minimum(own.max_stockout_time, high[STOCKOUT]),
                "min_cycle": np.maximum(least, shortest),
                "max_cycle": np.minimum(most, longest),
                "min_order": np.maximum(own.min_order, low[ORDER]),
                "max_order": np.minimum(own.max_order, high[ORDER]),
            }
        )
        charges = charge + np.zeros(len(rows))
        found = self._solved(rows, items, priced, charges)
        # Few rows come near what a cap leaves them, so the others are spared its cost.
        room = np.minimum(self.node.room(self.problem.caps)[:, products], ceiling)
        if (over := np.flatnonzero((found.plans.usage > room * (1 + 1e-9)).any(axis=0))).size:
            some = priced.take(over)
            capped = some.with_values(with_own_caps(some.numbers, *room[:, over]))
            again = self._solved(rows[over], items.take(over), capped, charges[over])
            for ours, theirs in zip(
                (*found.plans, *found[1:]), (*again.plans, *again[1:]), strict=True
            ):
                ours[..., over] = theirs
        return found

    def least_use(self, product: int, used: Array) -> Array:
        """Of each resource, an amount with which no plan of the product makes a profit, or 0.

        The amounts tried are shares of `used`. The prices must be 0.
        """
        rows = np.flatnonzero(self.problem.product_of == product)
        capped = np.flatnonzero(np.isfinite(self.problem.caps) & (used > 0))
        resource, share, row = (
            a.ravel() for a in np.meshgrid(capped, _SHARES, rows, indexing="ij")
        )
        ceiling = np.where(np.arange(3)[:, None] == resource, share * used[resource], np.inf)
        bounds = self.at_cycles(row, np.zeros(len(row)), ceiling).bound
        is_barren = (bounds.reshape(len(capped), len(_SHARES), len(rows)) <= 0).all(axis=2)
        least = np.zeros(3)
        least[capped] = (is_barren * _SHARES).max(axis=1) * used[capped]
        return least

    def _narrowed(self, rows: Indices) -> Catalogue:
        items = self.problem.catalogue.take(rows)
        owner = np.repeat(np.arange(len(rows)), items.level_counts)
        kept = items.levels >= self.node.low[LEVEL, rows][owner]
        kept &= items.levels <= self.node.high[LEVEL, rows][owner]
        counts = np.bincount(owner[kept], minlength=len(rows))
        return replace(items, levels=items.levels[kept], level_counts=counts)

    def _solved(
        self, rows: Indices, items: Catalogue, priced: Catalogue, charges: Array
    ) -> Response:
        optima = self.effort.optima(priced, _NODE_BUDGET)
        fields = items.fields(optima.decisions)
        used, profit = np.nan_to_num(usage(items.numbers, fields)), fields.profit_rate
        order = np.array(fields.order_quantity)
        plans = Plans(rows.copy(), np.zeros(len(rows)), optima.decisions, order, profit, used)
        prices = self.prices[:, self.problem.product_of[rows]]
        paid = (prices * used).sum(axis=0) + charges / optima.cycle_time
        bounds = self.effort.challenged(optima.upper_bound, fields, paid)
        return Response(plans, np.nan_to_num(optima.profit), bounds)

    def slot_values(self, slots: Slots) -> SlotValues:
        count, is_single = len(slots.row), (slots.first == slots.last) & (slots.longest < np.inf)
        is_point = is_single & (slots.shortest == slots.longest)
        lower, upper = np.flatnonzero(is_single), np.flatnonzero(is_single & ~is_point)
        solved = np.concatenate([lower, upper])
        cycles = slots.first[solved] * np.concatenate([slots.shortest[lower], slots.longest[upper]])
        ends = self.at_cycles(slots.row[solved], cycles)
        places = np.full((2, count), -1)
        places[:, lower] = np.arange(len(lower))
        places[1, upper] = len(lower) + np.arange(len(upper))

        def at_ends(values: Array) -> Array:
            padded = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)
            return np.asarray(padded[..., places])

        columns = [*map(at_ends, (ends.bound, ends.net, *ends.plans[2:])), np.full(count, np.nan)]
        found = SlotValues(*columns)
        if (wide := np.flatnonzero(~is_point)).size:
            between, found.wish[wide] = self._between_ends(taken(slots, wide), found.net[:, wide])
            found.bound[:, wide] = np.maximum(found.bound[:, wide], between)
        return found

    def _between_ends(self, slots: Slots, net: Array) -> tuple[Array, Array]:
        """A charge per delivery that levels the two ends leaves an error of second order."""
        own, rows = self.problem.catalogue.numbers, slots.row
        frequency = 1 / np.array([slots.shortest, slots.longest])
        is_whole, has_ends = (
            own.cycle_multiple[rows] > 0,
            (slots.first == slots.last) & (frequency[1] > 0),
        )
        with np.errstate(all="ignore"):
            slope = (net[0] - net[1]) / (frequency[0] - frequency[1])
            # `exact` needs a cost of ordering, and sees only plans that still make a profit.
            most = 0.9 * (net / frequency).min(axis=0)
            slope = np.clip(slope, -0.999 * own.order_cost[rows] / slots.first, most)
        slope = np.where((net > 0).all(axis=0) & ~is_whole, slope, 0.0)
        # The ends have their own bounds, so a cycle that is allowed only there does not count here.
        low, high = slots.first * slots.shortest, slots.last * slots.longest
        least, longest = self.cycle_limits(rows)
        is_empty = (low >= longest * (1 - _SAME_CYCLE)) | (high <= least * (1 + _SAME_CYCLE))
        margin = _SAME_CYCLE * (has_ends & (is_whole | is_empty)) * np.where(is_empty, 2, 1)
        found = self.within(rows, low * (1 + margin), high * (1 - margin), slots.first * slope)
        return found.bound + slope * frequency, found.plans.decisions[CYCLE]
