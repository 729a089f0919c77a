"""The built-in curves as terms of an item's decisions. They make one region."""

import numpy as np

from greenlot.expressions.functions import Within
from greenlot.expressions.terms import Atom, Term
from greenlot.expressions.variables import one_of, tabled
from greenlot.models.arithmetic import Greenness, Order, PlanFields, plan_fields
from greenlot.models.buying_rules import RuleLists
from greenlot.models.closed_forms import Cycle
from greenlot.models.curves import demand, waiting
from greenlot.models.item import Item, loose_numbers, orders_freely
from greenlot.models.item_at_level import at_level, choke_price
from greenlot.models.item_numbers import (
    ItemNumbers,
    decay_curve,
    demand_curve,
    emission_factor,
    waiting_curve,
)
from greenlot.models.starting_points import Start
from greenlot.models.terms import curve_functions as curves
from greenlot.models.terms.decision_terms import DecisionTerms, Typical
from greenlot.models.terms.plan_terms import PlanTerms
from greenlot.models.variable_bounds import typical_cycle
from greenlot.problems.problem import Row

_TIER = "the discount's tier"


def closed_form_terms(
    item: Item, numbers: ItemNumbers, ranges: ItemNumbers, lists: RuleLists
) -> PlanTerms:
    """The limits in `numbers` become rows, and those in `ranges` the variables' ranges."""
    top, loose = np.float64(item.green_levels[-1]), loose_numbers(item)
    with np.errstate(all="ignore"):
        usual = at_level(loose, top)
        price, time = (
            float(np.fmin(usual.best_price(usual.unit_cost), 1e30)),
            typical_cycle(loose, usual),
        )
        typical = Typical(price or 1.0, time, float(usual.demand_scale()) * time / 2)
    # The row on demand is what holds. This padded end only spares the search a tail.
    choke = choke_price(numbers, top) * (1 + 1e-9)
    ranges = ranges._replace(max_price=min(ranges.max_price, choke))
    if numbers.max_waste_share == 0 and numbers.deterioration_rate:
        last = min(ranges.max_stockout_time, numbers.fresh_period)
        ranges = ranges._replace(max_stockout_time=last, deterioration_rate=0.0)
    decisions = DecisionTerms(ranges, lists, item.green_levels, typical, orders_freely(item))
    level, rows, expansions, choices = decisions.level, [], dict[Atom, Term](), []

    curve: demand.Demand[Term | float] = demand_curve(numbers, level)
    if curve.kind == demand.QUADRATIC:
        rows.append(Row("demand", -(rate := Term.of(demand.rate(curve, decisions.price)))))
        rate = rate.not_negative()
    else:
        rate = Term.of(curve.potential).whole() * demand.rate(
            curve._replace(potential=1.0), decisions.price
        )
    cycle, order = unit_cycle(ranges, decisions, expansions).at(rate, decisions.price), None
    if quantity := decisions.by_name.get("order_quantity"):
        order = Order(quantity, (quantity - cycle.need).not_negative())
    paying: ItemNumbers[Term | float] = numbers
    if quantity and lists.quantity_discounts:
        # A tier that is too dear for an order never does better, so no row rules it out.
        breaks, costs = zip((0.0, item.unit_cost), *lists.quantity_discounts, strict=True)
        choices.append(one_of(_TIER, places := tuple(map(float, range(len(costs))))))
        rows.append(Row("quantity_discounts", tabled(choices[0].term, places, breaks) - quantity))
        paying = paying._replace(unit_cost=tabled(choices[0].term, places, costs))
    green = Greenness(
        level, level * level, decisions.by_level(lambda w: emission_factor(numbers, w))
    )
    fields = plan_fields(paying, cycle, decisions.price, green, order)
    if numbers.max_waste_share == 0:  # said plainly, by the stockout time's range and by this row
        numbers = numbers._replace(max_waste_share=1.0)
        if order:
            rows.append(Row("surplus", order.quantity - cycle.need))
    waste = Term.of(fields.waste_share).through(Within(0.0, 1.0))
    return PlanTerms(
        numbers,
        decisions,
        PlanFields(*map(Term.of, fields._replace(waste_share=waste))),
        cycle.need,
        rows,
        expansions,
        choices,
    )


def closed_form_values(item: Item, at: Start) -> dict[str, float]:
    """Of each variable that the region has, by its name."""
    breaks = [least for least, _ in item.quantity_discounts or ()]
    return {
        "green_level": at.green_level,
        "price": at.price,
        "stockout_time": at.stockout_time,
        "shortage_time": at.cycle_time - at.stockout_time,
        "cycle_time": at.cycle_time,
        "order_quantity": at.order_quantity,
        _TIER: sum(at.order_quantity >= least for least in breaks),
    }


def unit_cycle(
    item: ItemNumbers, decisions: DecisionTerms, expansions: dict[Atom, Term]
) -> Cycle[Term]:
    """Each total goes into `expansions` too, as its time times its average."""

    def total(function: curves.Total, time: Term) -> Term:
        found = time.through(function)
        if found.atom and function.average_ends():
            expansions[found.atom] = time * time.through(curves.Average(function))
        return found

    t1, x, spoiling, staying = (
        decisions.stockout,
        decisions.shortage,
        decay_curve(item),
        waiting_curve(item),
    )
    spoiled, held = Term.of(0.0), t1 * t1 / 2
    if spoiling.rate:
        spoiled, held = (
            total(curves.StockTotal(spoiling, is_held), t1) for is_held in (False, True)
        )
    backlog, waited, lost = x, x * x / 2, Term.of(0.0)
    if staying.impatience:
        patient = waiting.Waiting(int(staying.kind), staying.impatience, 1.0)
        backlog, waited, lost = (
            total(curves.ShortageTotal(patient, which), x) for which in range(3)
        )
    share = Term.of(staying.share)
    return Cycle(
        t1,
        decisions.length,
        spoiled,
        held,
        share * backlog,
        share * waited,
        share * lost + (1 - share) * x,
    )
