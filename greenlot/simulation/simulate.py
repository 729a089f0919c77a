"""Try a plan under random demand and decay, and tune it."""

import dataclasses
import math
from collections.abc import Iterable
from numbers import Integral

import numpy as np
from scipy.special import stdtrit

from greenlot.errors import GreenlotError, InputError
from greenlot.models.fields import finite_number
from greenlot.models.item import Item, refuse_formulas, require_item
from greenlot.models.plan import DECISIONS, Plan, evaluate
from greenlot.planning.solve import positive, solve
from greenlot.processes.pool import Progress
from greenlot.simulation.outcome import Simulation
from greenlot.simulation.runs import BATCHES, Run, needs_groups
from greenlot.simulation.setting import (
    Conditions,
    Policy,
    covered_demand,
    parse_pattern,
    size_fault,
)
from greenlot.simulation.tuning import NEARLY_ALL, Tuner, limit_misses
from greenlot.text import listed, quoted
from greenlot.verification.result import MEANINGS, Result

EVENT_BUDGET = 1e8
GROUPING_BIAS = 5e-5  # of revenue. It widens an interval; benchmarks/simulation.py measures it
_LEAST_CYCLES = 1024
_MEMORIES_IN_A_BATCH = 10


def simulate(
    item: Item,
    plan: Plan | Result | None = None,
    *,
    lead_time: float = 0.0,
    shelf_life: float | None = None,
    dispersion: float = 1.0,
    pattern: str | Iterable[float] | None = None,
    issue: str = "oldest",
    order_up_to: float | None = None,
    tune: bool = False,
    seed: int = 0,
    precision: float = 0.005,
    progress: Progress | None = None,
) -> Simulation:
    """What ordering up to a level once a cycle earns, with random customers and spoilage.

    `plan` is by default the item's best, and `order_up_to` its highest stock plus the demand
    during the lead time. Stock expires at the age `shelf_life`. `dispersion` is demand's variance
    over its mean. `pattern` weights the demand of each time unit in turn. `issue` says whether
    customers take the "oldest" or the "freshest". The run ends once the 95% interval is within
    `precision` of the mean profit. `tune` searches for a better level, cycle and price.
    """
    require_item(item)
    refuse_formulas(item, "simulate", "Remove them to simulate the built-in model.")
    conditions = Conditions(
        lead_time=lead_time,
        shelf_life=shelf_life,
        dispersion=dispersion,
        pattern=parse_pattern(pattern),
        issue=issue,
    )
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed is {quoted(seed)}. Give a whole number of 0 or more.")
    if (item.limits.order_multiple or 1) % 1:
        raise InputError(
            "simulate counts whole units, but order_multiple is not whole. Use a smaller unit."
        )
    precision, plan = positive("precision", precision), _plan_of(item, plan)
    policy = Policy(
        plan.price, plan.cycle_time, plan.green_level, _level(plan, conditions, order_up_to)
    )
    if fault := size_fault(item, conditions, policy):
        raise InputError(fault)
    grouped = needs_groups(item, policy)

    def measured(chosen: Policy, least_events: float) -> Simulation:
        run = Run(item, conditions, chosen, (int(seed), 0), grouped).warm_up()
        return _measured(run, plan, conditions, int(seed), precision, least_events)

    if not tune:
        return measured(policy, 0)
    tuner = Tuner(item, conditions, policy, int(seed), grouped)
    best = tuner.best_policy(progress)
    tuned = measured(best, 4 * tuner.events)
    notes = [*tuned.notes, *_tuning_notes(item, tuned)]
    return dataclasses.replace(
        tuned, untuned=measured(policy, 4 * tuner.events), notes=tuple(notes)
    )


def _plan_of(item: Item, given: Plan | Result | None) -> Plan:
    given = solve(item, "exact") if given is None else given
    if isinstance(given, Result):
        if given.plan is None:
            raise GreenlotError(f"there is no plan to simulate. {MEANINGS[given.status]}")
        given = given.plan
    if not isinstance(given, Plan):
        raise InputError(f"plan is {quoted(given)}. Give one from solve or evaluate.")
    # The plan may have been made for another item, such as one with other costs.
    again = evaluate(item, **{name: getattr(given, name) for name in DECISIONS})
    return given if math.isclose(again.profit_rate, given.profit_rate) else again


def _level(plan: Plan, conditions: Conditions, given: float | None) -> int:
    if given is None:
        return round(min(plan.max_stock + plan.demand_rate * conditions.lead_time, 1e18))
    if (level := finite_number("order_up_to", given)) < 0:
        raise InputError(f"order_up_to is {level:g}, but cannot be negative.")
    return round(level)


def _half_width(run: Run) -> float:
    """By batch means, which allows for dependence between cycles."""
    deviation = np.std(run.batches()["profit_rate"], ddof=1)
    return float(stdtrit(BATCHES - 1, 0.975) * deviation / math.sqrt(BATCHES))


def _measured(
    run: Run, plan: Plan, conditions: Conditions, seed: int, precision: float, least_events: float
) -> Simulation:
    wanted = max(_LEAST_CYCLES, BATCHES * _MEMORIES_IN_A_BATCH * run.memory) * run.work
    budget = run.cycles_for(EVENT_BUDGET)
    cycles = min(run.cycles_for(max(wanted, least_events)), budget)
    while True:
        means, half = run.extend_to(cycles).means(), _half_width(run)
        bias = GROUPING_BIAS * means["revenue_rate"] * run.rules.grouped
        enough = precision * abs(means["profit_rate"])
        if half + bias <= enough or half <= bias / 10 or cycles >= budget:
            break
        # Overshoot a little, so that few runs end on an interval that is narrow by chance.
        growth = min(max(1.3 * (half / (enough + 1e-300)) ** 2, 1.5), 10)
        cycles = min(run.cycles_for(growth * cycles * run.work), budget)
    item, policy, profit = run.item, run.policy, means["profit_rate"]
    broken = tuple(name for name, miss in limit_misses(item, means).items() if miss > 1e-9)
    notes = [f"On average, this policy breaks {listed(broken)}."] if broken else []
    if half + bias > enough:
        notes.append(f"The run ended before the interval was within {precision:.1%} of the mean.")
    if wanted > EVENT_BUDGET:
        notes.append("The stock turns over too slowly for the budget, so the interval may mislead.")
    low, median, high = np.quantile(run.profits, [0.05, 0.5, 0.95]).tolist()
    return Simulation(
        **policy._asdict(),
        safety_stock=policy.order_up_to - covered_demand(item, conditions, policy),
        profit_rate=profit,
        profit_interval=(profit - half - bias, profit + half + bias),
        fill_rate=means["fill_rate"],
        waste_share=means["waste_share"],
        average_stock=means["average_stock"],
        planned_profit_rate=plan.profit_rate,
        simulated={name: value for name, value in means.items() if hasattr(plan, name)},
        cycle_profit={
            "low": low,
            "median": median,
            "high": high,
            "deviation": float(run.profits.std()),
        },
        broken_limits=broken,
        cycles=run.cycles,
        warm_up_cycles=run.warm_up_cycles,
        grouped=run.rules.grouped,
        seed=seed,
        notes=(*notes, *_setting_notes(run, conditions)),
        conditions=conditions,
        item=item,
        plan=plan,
    )


def _setting_notes(run: Run, conditions: Conditions) -> list[str]:
    item, notes = run.item, []
    if run.overfills:
        notes.append(
            f"{run.overfills / run.cycles:.1%} of deliveries took the stock over max_stock."
        )
    if item.backorder_cost is None and item.backlog_share > 0:
        notes.append("The item has no backorder_cost, so a customer who finds no stock is lost.")
    if conditions.shelf_life is not None and conditions.shelf_life < run.policy.cycle_time:
        notes.append("Stock expires before the cycle ends. Set max_stockout_time to plan for that.")
    if run.rules.demand_rate * run.policy.cycle_time < 3:
        notes.append(
            "Customers buy whole units, and a cycle sells under 3. If the item is counted in bulk, "
            "such as tonnes, restate it in what one customer buys."
        )
    return notes


def _tuning_notes(item: Item, tuned: Simulation) -> list[str]:
    limits, notes = item.limits, []
    if tuned.broken_limits:
        notes.append("The search found no policy that keeps every limit.")
    if (limits.min_fill_rate or 0) > NEARLY_ALL or limits.max_waste_share == 0:
        notes.append(
            f"Chance rules out certainty, so a fill rate counts as full at {NEARLY_ALL:.1%}, and "
            f"waste as none at {1 - NEARLY_ALL:.1%}."
        )
    if limits.min_stockout_time or limits.max_stockout_time is not None:
        notes.append(
            "Limits on the stockout time shaped the plan, but the search cannot keep them."
        )
    if tuned.profit_interval[1] < 0:
        notes.append("Even the tuned policy loses money under these conditions.")
    return notes
