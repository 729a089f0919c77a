"""An item's plan fields and limits as terms of its decisions, in each of its regions."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from greenlot.expressions.functions import Exp, Power, Within
from greenlot.expressions.terms import Atom, Term, times
from greenlot.expressions.variables import Variable, one_of, tabled
from greenlot.models.arithmetic import Greenness, Order, PlanFields, plan_fields
from greenlot.models.buying_rules import RuleLists
from greenlot.models.closed_forms import Cycle
from greenlot.models.curves import demand, waiting
from greenlot.models.fields import LIMITED_PLAN_FIELD, PRICE_LISTS
from greenlot.models.formulas.decision_terms import DecisionTerms, Typical
from greenlot.models.formulas.definitions import Definitions
from greenlot.models.formulas.quadrature import regions
from greenlot.models.formulas.survey import decision_terms, survey_of
from greenlot.models.item import (
    Item,
    formulas_of,
    loose_numbers,
    numbers_of,
    orders_freely,
    rule_lists,
)
from greenlot.models.item_at_level import at_level, choke_price
from greenlot.models.item_numbers import (
    ItemNumbers,
    decay_curve,
    demand_curve,
    emission_factor,
    waiting_curve,
)
from greenlot.models.variable_bounds import typical_cycle
from greenlot.solvers.interval import curve_functions as curves
from greenlot.solvers.interval.problem import Identity, Problem, Row


@dataclass
class PlanTerms:
    """One region. `lifted` has the values that the Pyomo model of formulas holds as variables."""

    item: ItemNumbers
    decisions: DecisionTerms
    fields: PlanFields
    rows: list[Row]
    expansions: dict[Atom, Term]
    more_variables: list[Variable] = field(default_factory=list)
    lifted: dict[str, Term] = field(default_factory=dict)

    def __post_init__(self) -> None:
        plan, decisions = PlanFields(*map(Term.of, self.fields)), self.decisions
        for name in self.item.limits_set():
            past = plan.get(LIMITED_PLAN_FIELD[name]) - self.item.get(name)
            self.rows.append(Row(name, -past if name.startswith("min") else past))
        if decisions.whole_cycle is not None:
            tied = decisions.stockout + decisions.shortage - decisions.whole_cycle
            self.rows.append(Row("cycle_multiple", tied, is_equality=True))
        if "order_quantity" in decisions.by_name:
            need = plan.max_stock + plan.max_backlog
            self.rows.append(Row("surplus", need - plan.order_quantity))
            if (
                atom := plan.order_quantity.atom
            ):  # so that a long cycle is seen to pay for its sales
                self.expansions[atom] = need + plan.surplus
        self.fields = plan._replace(
            waste_share=plan.waste_share.through(Within(0.0 if not self.lifted else -math.inf, 1.0))
        )

    def add(self, variable: Variable) -> Term:
        self.more_variables.append(variable)
        return variable.term

    def problem(
        self, objective: Term, outputs: dict[str, Term], *, seeks_conflict: bool
    ) -> Problem:
        plan, decisions, shares = self.fields, self.decisions, self._shares(seeks_conflict)
        takings = self._takings(objective)
        chosen = {
            "green_level": plan.green_level,
            "price": plan.price,
            "stockout_time": plan.stockout_time,
            "cycle_time": plan.cycle_time,
            "order_quantity": plan.order_quantity,
            "profit_rate": plan.profit_rate,
        }
        return Problem(
            variables=[*decisions.variables, *self.more_variables],
            objective=objective,
            length=decisions.length,
            rows=self.rows,
            outputs=chosen | outputs,
            times=[
                v.atom for v in decisions.variables if v.name in ("stockout_time", "shortage_time")
            ],
            expansions=decisions.expansions | self.expansions,
            identities=[shares, *([[*shares, *takings]] if takings else [])],
        )

    def _shares(self, seeks_conflict: bool) -> list[Identity]:
        """The shares of a cycle with and without stock, which stay finite however long it is."""
        stockout, length = self.decisions.stockout, self.decisions.length
        ratios = values = [stockout / length, self.decisions.shortage / length]
        if seeks_conflict and all(len(next(iter(r.parts), ())) == 2 for r in ratios):
            # As cycles vanish, costs no longer rule them out, so the shares must be told apart.
            fill = self.add(Variable("fill_rate", 0.0, 1.0, 0.1))
            self.rows.append(Row("fill_rate", stockout - fill * length, is_equality=True))
            values = [fill, 1 - fill]
        return [
            Identity(monomial, Atom(Within(0.0, 1.0), value))
            for ratio, value in zip(ratios, values, strict=True)
            if len(monomial := next(iter(ratio.parts), ())) == 2
        ]

    def _takings(self, objective: Term) -> list[Identity]:
        """The price times a demand that never ends, which is finite at any price."""
        price, found = self.decisions.price, []
        for atom in objective.atoms() if price.atom else ():
            slope = (atom.argument / price).constant if atom.argument else None
            if isinstance(atom.function, Exp) and slope and slope < 0:
                curve = demand.Demand(demand.EXPONENTIAL, 1.0, -slope, 0.0)
            elif isinstance(atom.function, Power) and slope == 1:
                curve = demand.Demand(demand.CONSTANT_ELASTICITY, 1.0, -atom.function.exponent, 0.0)
            else:
                continue
            factors = times(((atom, 1),), next(iter(price.parts)))
            found.append(Identity(factors, Atom(curves.Takings(curve), price)))
        return found


def plan_terms(
    item: Item, kept: Collection[str] | None, nodes: int | None = None
) -> list[PlanTerms]:
    """With `kept`, only the limits and buying rules of those names apply."""
    numbers, lists = numbers_of(item), rule_lists(item)
    if kept is not None:
        numbers = numbers.with_only_limits(kept)
        lists = lists._replace(**{name: () for name in PRICE_LISTS if name not in kept})
    if definitions := formulas_of(item):
        return _of_formulas(definitions, numbers, lists, nodes)
    return [_of_closed_forms(item, numbers, lists)]


def _of_formulas(
    definitions: Definitions, numbers: ItemNumbers, lists: RuleLists, nodes: int | None
) -> list[PlanTerms]:
    survey, expansions = survey_of(definitions), dict[Atom, Term]()
    is_whole = (
        numbers.limits_set() == definitions.numbers.limits_set() and lists == definitions.lists
    )
    if not (is_whole and numbers.cycle_multiple == definitions.numbers.cycle_multiple):
        # The order stays a decision of its own, whichever rules are dropped.
        definitions = replace(
            definitions,
            numbers=numbers._replace(order_multiple=definitions.numbers.order_multiple),
            lists=lists,
        )
    if definitions.is_steady:
        decisions = decision_terms(definitions, survey.sizes, numbers.max_cycle)
        found = regions(definitions, decisions, 1, _unit_cycle(numbers, decisions, expansions))
    elif definitions is survey.definitions and nodes is None:
        _, decisions, found = survey.accurate
    else:
        decisions = decision_terms(definitions, survey.sizes, survey.horizon)
        found = regions(definitions, decisions, nodes or survey.accurate.nodes)
    numbers = numbers if definitions.is_steady else numbers._replace(max_cycle=survey.horizon)
    return [
        PlanTerms(
            numbers,
            decisions,
            region.accounts.fields(decisions.price, decisions.level, region.order),
            [
                Row("its region", term)
                for term in (*region.conditions, *(-d for d in region.demands))
            ],
            dict(expansions),
            lifted={name: Term.of(value) for name, value in region.accounts.by_name().items()},
        )
        for region in found
    ]


def _of_closed_forms(item: Item, numbers: ItemNumbers, lists: RuleLists) -> PlanTerms:
    top, loose = np.float64(item.green_levels[-1]), loose_numbers(item)
    with np.errstate(all="ignore"):
        usual = at_level(loose, top)
        price, time = (
            float(np.fmin(usual.best_price(usual.unit_cost), 1e30)),
            typical_cycle(loose, usual),
        )
        typical = Typical(price or 1.0, time, float(usual.demand_scale()) * time / 2)
    # The row on demand is what holds. This padded end only spares the search a tail.
    ranges = numbers._replace(
        max_price=min(numbers.max_price, choke_price(numbers, top) * (1 + 1e-9))
    )
    if numbers.max_waste_share == 0 and numbers.deterioration_rate:
        last = min(numbers.max_stockout_time, numbers.fresh_period)
        ranges = ranges._replace(max_stockout_time=last, deterioration_rate=0.0)
    decisions = DecisionTerms(ranges, lists, item.green_levels, typical, orders_freely(item))
    level, rows, expansions, choices = decisions.level, [], dict[Atom, Term](), []

    curve = demand_curve(numbers, level)
    if curve.kind == demand.QUADRATIC:
        rows.append(Row("demand", -(rate := Term.of(demand.rate(curve, decisions.price)))))
        rate = rate.not_negative()
    else:
        rate = Term.of(curve.potential).whole() * demand.rate(
            curve._replace(potential=1.0), decisions.price
        )
    cycle, order = _unit_cycle(ranges, decisions, expansions).at(rate, decisions.price), None
    if quantity := decisions.by_name.get("order_quantity"):
        order = Order(quantity, (quantity - cycle.need).not_negative())
    if (
        quantity and lists.quantity_discounts
    ):  # a tier that is too dear for an order never does better
        breaks, costs = zip((0.0, item.unit_cost), *lists.quantity_discounts, strict=True)
        choices.append(one_of("tier", places := tuple(map(float, range(len(costs))))))
        rows.append(Row("quantity_discounts", tabled(choices[0].term, places, breaks) - quantity))
        numbers = numbers._replace(unit_cost=tabled(choices[0].term, places, costs))
    green = Greenness(
        level, level * level, decisions.by_level(lambda w: emission_factor(numbers, w))
    )
    fields = plan_fields(numbers, cycle, decisions.price, green, order)
    if order and numbers.max_waste_share == 0:  # said plainly, since the surplus is never below 0
        rows.append(Row("max_waste_share", order.quantity - cycle.need))
    return PlanTerms(numbers, decisions, fields, rows, expansions, choices)


def _unit_cycle(item: ItemNumbers, decisions: DecisionTerms, expansions: dict[Atom, Term]) -> Cycle:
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
