"""Try a plan under random demand and decay, and tune it."""

import dataclasses
import math
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from greenlot.errors import GreenlotError, InputError
from greenlot.models.fields import finite_number, positive
from greenlot.models.item import Item, refuse_formulas, require_item
from greenlot.models.plan import DECISIONS, Plan, evaluate
from greenlot.notes import warning
from greenlot.planning.orders.simulation_warnings import SimulationWarning
from greenlot.planning.solve import solve
from greenlot.processes.pool import Progress
from greenlot.simulation.outcome import Simulation
from greenlot.simulation.replicates import EVENT_BUDGET, RUNS, Replicates
from greenlot.simulation.runs import needs_groups
from greenlot.simulation.setting import (
    POLICIES,
    POSITION,
    Conditions,
    Policy,
    counted_lead_time,
    covered_demand,
    parse_pattern,
    projecting_matters,
    size_fault,
)
from greenlot.simulation.tuning import NEARLY_ALL, Tuner, limit_misses
from greenlot.text import listed, money, percent, quoted
from greenlot.verification.result import MEANINGS, Result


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
    policy: str | None = None,
) -> Simulation:
    """What ordering up to a level once a cycle earns, with random customers and spoilage.

    Under the `policy` "position", the level counts the stock on hand and on order. Under
    "projected" it counts what is expected to be usable at the delivery. That is the default where
    there is a lead time and stock can spoil or sales be lost, unless `order_up_to` is given.
    `plan` is by default the item's best, and `order_up_to` its highest stock, plus for "position"
    the demand during the lead time. Times are in the item's unit.

    Stock expires at the age `shelf_life`. `dispersion` is demand's variance over its mean.
    `pattern` weights the demand of each time unit in turn. `issue` says whether customers take the
    "oldest" or the "freshest". The runs end once the 95% interval is within `precision` of the
    mean profit. `tune` searches for a better policy, level, cycle and price.

    >>> import greenlot as gl
    >>> found = gl.simulate(gl.load("berries"), lead_time=1, shelf_life=5)
    >>> found.policy, found.profit_rate < found.planned_profit_rate
    ('projected', True)
    """
    require_item(item)
    refuse_formulas(item, "simulate", "Remove them to simulate the built-in model.")
    conditions = checked_conditions(
        policy,
        seed,
        precision,
        lead_time=lead_time,
        shelf_life=shelf_life,
        dispersion=dispersion,
        pattern=pattern,
        issue=issue,
    )
    if (item.limits.order_multiple or 1) % 1:
        raise InputError(
            "simulate counts whole units, but order_multiple is not whole. Use a smaller unit."
        )
    plan = _plan_of(item, plan)
    kinds = [policy] if policy else POLICIES if projecting_matters(item, conditions) else [POSITION]
    start = _untuned(plan, conditions, kinds[-1 if order_up_to is None else 0], order_up_to)
    if fault := size_fault(item, conditions, start):
        raise InputError(fault)
    grouped = needs_groups(item, start)

    def measured(chosen: Policy, least_events: float) -> Simulation:
        runs = Replicates(item, conditions, chosen, int(seed), grouped)
        runs.run_until(precision, least_events)
        return _measured(runs, plan, conditions, int(seed), precision)

    if not tune:
        return measured(start, 0)
    tuner = Tuner(item, conditions, start, int(seed), grouped)
    tuned = measured(tuner.best_policy(kinds, progress), 4 * tuner.events)
    notes = [*tuned.notes, *_tuning_notes(item, tuned)]
    return dataclasses.replace(tuned, untuned=measured(start, 4 * tuner.events), notes=tuple(notes))


def checked_conditions(policy: str | None, seed: int, precision: float, **given: Any) -> Conditions:
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed is {quoted(seed)}. Give a whole number of 0 or more.")
    if policy not in (None, *POLICIES):
        raise InputError(f"policy is {quoted(policy)}. Choose position or projected.")
    positive("precision", precision)
    return Conditions(**given | {"pattern": parse_pattern(given["pattern"])})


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


def _untuned(plan: Plan, conditions: Conditions, kind: str, level: float | None) -> Policy:
    policy = Policy(plan.price, plan.cycle_time, plan.green_level, 0, kind)
    if level is None:
        level = min(plan.max_stock + plan.demand_rate * counted_lead_time(conditions, policy), 1e18)
    elif (level := finite_number("order_up_to", level)) < 0:
        raise InputError(f"order_up_to is {level:g}, but cannot be negative.")
    return policy._replace(order_up_to=round(level))


def _measured(
    runs: Replicates, plan: Plan, conditions: Conditions, seed: int, precision: float
) -> Simulation:
    means, run, half = runs.means(), runs.first, runs.noise + runs.bias
    item, policy, profit = run.item, run.policy, means["profit_rate"]
    broken = tuple(name for name, miss in limit_misses(item, means).items() if miss > 1e-9)
    notes = []
    if broken:
        text = f"On average, this policy breaks {listed(broken)}."
        notes.append(warning(SimulationWarning.BROKEN_LIMITS, text))
    if not runs.agree:
        text = (
            f"The {RUNS} runs from different starting stocks disagree: they earn from "
            f"{money(runs.profits.min())} to {money(runs.profits.max())}. The shop mixes slowly or "
            "has several steady rhythms, so what it earns depends on how it starts."
        )
        notes.append(warning(SimulationWarning.UNSTEADY, text))
    elif not runs.is_precise:
        notes.append(
            f"The run ended before the interval was within {percent(precision)} of the mean."
        )
    if runs.needed_events > EVENT_BUDGET:
        text = "The stock turns over too slowly for the budget, so the interval may mislead."
        notes.append(warning(SimulationWarning.UNSTEADY, text))
    profits = np.concatenate([one.profits for one in runs.runs])
    low, median, high = np.quantile(profits, [0.05, 0.5, 0.95]).tolist()
    level = round(np.mean(policy.levels)) if len(policy.levels) > 1 else policy.levels[0]
    return Simulation(
        price=policy.price,
        cycle_time=policy.cycle_time,
        green_level=policy.green_level,
        order_up_to=level,
        policy=policy.kind,
        levels=policy.levels,
        safety_stock=level - covered_demand(item, conditions, policy),
        profit_rate=profit,
        profit_interval=(profit - half, profit + half),
        fill_rate=means["fill_rate"],
        waste_share=means["waste_share"],
        average_stock=means["average_stock"],
        planned_profit_rate=plan.profit_rate,
        simulated={name: value for name, value in means.items() if hasattr(plan, name)},
        cycle_profit={
            "low": low,
            "median": median,
            "high": high,
            "deviation": float(profits.std()),
        },
        broken_limits=broken,
        cycles=runs.cycles,
        warm_up_cycles=run.warm_up_cycles,
        grouped=run.rules.grouped,
        seed=seed,
        notes=(*notes, *_setting_notes(runs, conditions)),
        conditions=conditions,
        item=item,
        plan=plan,
    )


def _setting_notes(runs: Replicates, conditions: Conditions) -> list[str]:
    run, item, notes = runs.first, runs.first.item, []
    if overfills := sum(one.overfills for one in runs.runs):
        text = f"{percent(overfills / runs.cycles)} of deliveries took the stock over max_stock."
        notes.append(warning(SimulationWarning.OVERFILLS, text))
    if item.backorder_cost is None and item.backlog_share > 0:
        notes.append("The item has no backorder_cost, so a customer who finds no stock is lost.")
    if conditions.shelf_life is not None and conditions.shelf_life < run.policy.cycle_time:
        text = "Stock expires before the cycle ends. Set max_stockout_time to plan for that."
        notes.append(warning(SimulationWarning.EXPIRES, text))
    if run.rules.demand_rate * run.policy.cycle_time < 3:
        notes.append(
            "Customers buy whole units, and a cycle sells under 3. If the item is counted in bulk, "
            "such as tonnes, restate it in what one customer buys."
        )
    return notes


def _tuning_notes(item: Item, tuned: Simulation) -> list[str]:
    limits, notes = item.limits, []
    if tuned.broken_limits:
        text = "The search found no policy that keeps every limit."
        notes.append(warning(SimulationWarning.NO_POLICY, text))
    if (limits.min_fill_rate or 0) > NEARLY_ALL or limits.max_waste_share == 0:
        notes.append(
            f"Chance rules out certainty, so a fill rate counts as full at {NEARLY_ALL:.1%}, and "
            f"waste as none at {1 - NEARLY_ALL:.1%}."
        )
    if limits.min_stockout_time or limits.max_stockout_time not in (
        None,
        tuned.conditions.shelf_life,
    ):
        notes.append(
            "Limits on the stockout time shaped the plan, but the search cannot keep them."
        )
    if tuned.profit_interval[1] < 0:
        notes.append("Even the tuned policy loses money under these conditions.")
    return notes
