"""One policy's run: start the shop, warm it up, and collect its cycles."""

import math
from typing import Any

import numpy as np

from greenlot.arrays import Array
from greenlot.errors import InputError
from greenlot.models.curves import decay, elementary, waiting
from greenlot.models.item import Item, numbers_of, rule_lists
from greenlot.models.item_numbers import decay_curve, emission_factor, waiting_curve
from greenlot.processes.compiling import Compilable
from greenlot.simulation import ordering, shop
from greenlot.simulation.setting import MAX_UNITS, PROJECTED, Conditions, Policy, demand_rate
from greenlot.simulation.state import (
    Lot,
    PlacedOrder,
    Projected,
    Records,
    Rules,
    Shop,
    Streams,
    Tally,
    Tier,
)

GROUPED_ABOVE = 2000  # units in a cycle
BLOCK, BATCHES = 8, 32  # cycles that are summed together; batches of such blocks in a trial
MAX_LOTS = 1000
TALLIES = tuple(Tally.__annotations__)
_EVENTS_PER_CALL = 5e6  # between which Ctrl-C is seen


def _records(kind: type, count: int) -> Records:
    return np.zeros(count, np.dtype(list(kind.__annotations__.items())))


def _no_work() -> tuple[object, ...]:
    curves = decay.Decay(0.0, 0.0, 1.0), waiting.Waiting(0, 0.0, 0.0)
    rules = Rules(0.0, 0.0, 0.0, 0.0, 0, 0.0, 0, False, 0, False, False, *curves)
    state = _records(Tier, 0), _records(Shop, 1), _records(Lot, 0), _records(PlacedOrder, 0)
    more = _records(Projected, 0), _records(Tally, 0)
    streams = Streams(*np.random.default_rng(0).spawn(3))
    return rules, streams, np.ones(1), np.ones(1), *state, *more, np.empty((0, 2))


LOOP = Compilable(
    shop.run_cycles, [elementary, decay, waiting, ordering, shop], elementary.ON_FLOATS, _no_work
)


def needs_groups(item: Item, policy: Policy) -> bool:
    least = max(item.limits.min_order or 0, item.limits.order_multiple or 0)
    cycle_demand = demand_rate(item, policy) * policy.cycle_time
    return max(cycle_demand, policy.order_up_to / 5, least / 5) > GROUPED_ABOVE


def _tiers(item: Item, pack: int, extra: float) -> Records:
    """Each supplier's price, with the whole numbers of packs that the order limits leave it."""
    numbers, discounts = numbers_of(item), rule_lists(item).quantity_discounts
    most = math.floor(min(numbers.max_order, 10 * MAX_UNITS) / pack + 1e-9)
    if most < 1:
        raise InputError("max_order is below one unit or pack, so nothing could be ordered.")
    least = min(max(math.ceil(numbers.min_order / pack - 1e-9), 1), most)
    starts = [0, *(math.ceil(min(q, 20 * MAX_UNITS) / pack - 1e-9) for q, _ in discounts), most + 1]
    costs = [item.unit_cost, *(cost for _, cost in discounts)]
    rows = [
        (pack * max(start, least), pack * min(end - 1, most), cost, cost + extra)
        for start, end, cost in zip(starts, starts[1:], costs, strict=False)
    ]
    return np.array([row for row in rows if row[0] <= row[1]], _records(Tier, 0).dtype)


class Run:
    """`blocks` has each tally summed over runs of BLOCK cycles, and `profits` each cycle's own."""

    def __init__(
        self,
        item: Item,
        conditions: Conditions,
        policy: Policy,
        seed: tuple[int, ...],
        grouped: bool,
    ) -> None:
        self.item, self.policy, v = item, policy, numbers_of(item)
        self.rules, self.pattern = (
            _rules(item, conditions, policy, grouped),
            np.array(conditions.pattern),
        )
        self.emission_factor = float(emission_factor(v, policy.green_level))
        carbon = item.carbon_price * self.emission_factor * item.emissions_per_unit
        self.tiers = _tiers(item, self.rules.pack, item.disposal_cost + carbon)
        self.streams = Streams(*np.random.default_rng(seed).spawn(3))
        self.shop, self.lots = _records(Shop, 1), _records(Lot, MAX_LOTS)
        self.due = _records(PlacedOrder, self.rules.lead_cycles + 1)
        self.ahead = _records(Projected, MAX_LOTS + len(self.due))
        self.levels = np.array(policy.levels, dtype=float)
        self.shop["clock"] = self.streams.demand.standard_exponential()
        self.blocks, self.profits, self.overfills = np.empty((0, len(TALLIES))), np.empty(0), 0

        sales = self.rules.demand_rate * policy.cycle_time
        stock = max(policy.order_up_to, self.tiers["least"][0])
        all_spoiled = item.fresh_period + decay.age_at(self.rules.decay, math.log(20.0 * stock))
        keeps = min(all_spoiled / policy.cycle_time, self.rules.expiry_cycles + 1, 1e9)
        lasts = min(stock / sales, keeps)
        # Where the largest order barely covers the sales, the stock wanders at random.
        pull = max(abs(self.tiers["most"][-1] - sales), 4 * sales * conditions.dispersion / stock)
        wanders = min(stock / pull, keeps)
        period = len(self.pattern) / policy.cycle_time if len(self.pattern) > 1 else 0.0
        # Over how many cycles the shop remembers its state, and how many events a cycle has.
        self.memory = max(lasts + self.rules.lead_cycles, wanders, period, 1.0)
        self.work = 10 + self.rules.lead_cycles + (GROUPED_ABOVE if grouped else sales)
        self.work += min(lasts, MAX_LOTS) * (shop.GROUPS if grouped else 1)
        self.work += policy.cycle_time if len(self.pattern) > 1 else 0.0
        if self.rules.projects:
            steps = ordering.DECAY_STEPS + (policy.cycle_time if len(self.pattern) > 1 else 0.0)
            self.work += 2 * len(self.due) * steps * min(lasts + 1, MAX_LOTS)

    @property
    def cycles(self) -> int:
        return len(self.profits)

    def cycles_for(self, events: float) -> int:
        """As many as take about this much work, in whole batches."""
        return BLOCK * BATCHES * max(math.ceil(events / self.work / (BLOCK * BATCHES)), 1)

    def step(self, cycles: int, trace: Array | None = None) -> Array:
        """The tallies of some more cycles, which are not kept."""
        tallies, self.shop["traced"] = _records(Tally, cycles), 0
        state = self.tiers, self.shop, self.lots, self.due, self.ahead, tallies
        trace = np.empty((0, 2)) if trace is None else trace
        LOOP.compiled()(self.rules, self.streams, self.pattern, self.levels, *state, trace)
        if self.shop["is_overfull"][0]:
            raise InputError(
                f"the stock holds parts of over {MAX_LOTS:,} deliveries. Lower order_up_to, or "
                "give a shelf_life."
            )
        return np.asarray(tallies.view(float).reshape(cycles, -1))

    def start_with(self, orders: Array) -> "Run":
        """These are on their way, one for each entry of `due`."""
        self.due["units"] = np.round(orders / self.rules.pack) * self.rules.pack
        self.due["unit_cost"] = self.tiers["unit_cost"][0]
        return self

    def warm_up(self, more: int = 0, most_events: float = 2 * _EVENTS_PER_CALL) -> "Run":
        self.warm_up_cycles = int(min(20 + 5 * self.memory, most_events / self.work)) + more
        self.step(self.warm_up_cycles)
        return self

    def extend_to(self, cycles: int) -> "Run":
        most = BLOCK * max(int(min(_EVENTS_PER_CALL / self.work, 65_536)) // BLOCK, 1)
        blocks, profits, shelf = [self.blocks], [self.profits], self.item.limits.max_stock
        for done in range(self.cycles, cycles, most):
            tallies = self.step(min(most, cycles - done))
            blocks.append(tallies.reshape(-1, BLOCK, len(TALLIES)).sum(axis=1))
            profits.append(self.rates(tallies, 1)["profit_rate"])
            if shelf is not None:
                self.overfills += int((tallies[:, TALLIES.index("peak")] > shelf + 0.5).sum())
        self.blocks, self.profits = np.concatenate(blocks), np.concatenate(profits)
        return self

    def batches(self, count: int = BATCHES) -> dict[str, Any]:
        sums = self.blocks.reshape(count, -1, len(TALLIES)).sum(axis=1)
        return self.rates(sums, self.cycles // count)

    def means(self) -> dict[str, float]:
        rates = self.rates(self.blocks.sum(axis=0), self.cycles)
        return {name: float(rate) for name, rate in rates.items()}

    def rates(self, sums: Array, cycles: int) -> dict[str, Any]:
        """The figures of a plan, by name, from tallies that each span this many cycles."""
        item, w = self.item, self.policy.green_level
        n = dict(zip(TALLIES, sums.T / (cycles * self.policy.cycle_time), strict=True))
        gone = n["sold"] + n["wasted"]
        emissions = self.emission_factor * (
            item.emissions_per_order * n["orders"]
            + item.emissions_per_unit * gone
            + item.emissions_per_unit_held * n["held"]
        )
        greening = item.greening_cost * n["orders"] + item.greening_cost_per_period
        costs = {
            "purchase_cost_rate": n["goods_cost"],
            "ordering_cost_rate": item.order_cost * n["orders"],
            "holding_cost_rate": item.holding_cost * n["held"],
            "backorder_cost_rate": (item.backorder_cost or 0.0) * n["waited"],
            "lost_sale_cost_rate": item.lost_sale_cost * n["lost"],
            "greening_cost_rate": w * w * greening,
            "carbon_cost_rate": item.carbon_price * emissions,
            "disposal_cost_rate": item.disposal_cost * n["wasted"],
        }
        revenue = self.policy.price * n["sold"]
        return costs | {
            "revenue_rate": revenue,
            "profit_rate": revenue - sum(costs.values()),
            "demand_rate": n["demanded"],
            "extra_demand": n["demanded"] - n["expected"],
            "order_quantity": n["received"] / (n["orders"] + 1e-300),
            "average_stock": n["held"],
            "fill_rate": 1 - (n["demanded"] - n["sold_at_once"]) / (n["demanded"] + 1e-300),
            "waste_share": n["wasted"] / (gone + 1e-300),
            "emissions_rate": emissions,
        }


def _rules(item: Item, conditions: Conditions, policy: Policy, grouped: bool) -> Rules:
    numbers, length = numbers_of(item), policy.cycle_time
    lead_cycles = math.floor(conditions.lead_time / length + 1e-9)
    early = conditions.lead_time - lead_cycles * length
    expiry_cycles, expiry_time = 2**62, math.inf
    if conditions.shelf_life is not None and conditions.shelf_life < 1e12 * length:
        expiry_cycles = max(math.ceil(conditions.shelf_life / length - 1e-9) - 1, 0)
        expiry_time = conditions.shelf_life - expiry_cycles * length
    review_time = length - early if early > 1e-9 * length else length
    for instant in (length, review_time):  # rounding must not decide which comes first
        expiry_time = instant if abs(expiry_time - instant) < 2e-9 * length else expiry_time
    patience = waiting_curve(numbers)
    share = 0.0 if item.backorder_cost is None else patience.share
    return Rules(
        demand_rate(item, policy),
        conditions.dispersion,
        length,
        review_time,
        lead_cycles,
        expiry_time,
        expiry_cycles,
        policy.kind == PROJECTED,
        round(item.limits.order_multiple or 1),
        conditions.issue == "freshest",
        grouped,
        decay_curve(numbers),
        patience._replace(kind=int(patience.kind), share=share),
    )
