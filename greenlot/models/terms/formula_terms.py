"""An item with formulas as plan fields and rows, region by region."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from greenlot.expressions.enclosing import AtPoints
from greenlot.expressions.terms import Atom, Term
from greenlot.models.arithmetic import PlanFields
from greenlot.models.buying_rules import RuleLists
from greenlot.models.formulas.accounts import by_name
from greenlot.models.formulas.definitions import Definitions
from greenlot.models.formulas.names import BACKLOG, RESTART, RUN_END
from greenlot.models.formulas.reference.outcome import Outcome
from greenlot.models.item_numbers import ItemNumbers
from greenlot.models.terms.closed_form_terms import unit_cycle
from greenlot.models.terms.decision_terms import CATCHING_UP, DecisionTerms
from greenlot.models.terms.plan_terms import PlanTerms
from greenlot.models.terms.scouting import scouting_of
from greenlot.models.terms.translation.orderings import Gauge
from greenlot.models.terms.translation.regions import Translated, translated_regions
from greenlot.models.terms.translation.translator import Workshop, excess_name
from greenlot.problems.problem import Row
from greenlot.problems.switches import without_big_m


def variable_values(plan: Outcome) -> dict[str, float]:
    """Of each variable that the regions have, by its name."""
    scope, values = plan.scope, dict(plan.inputs)
    values["shortage_time"] = values["cycle_time"] - values["stockout_time"]
    values |= scope.floors
    if plan.definitions.has_production:
        values[RUN_END] = scope.known[RUN_END]
        values[CATCHING_UP] = values["cycle_time"] - scope.known[RESTART]
    for stock, peak in (("stock", plan.fields.max_stock), (BACKLOG, plan.fields.max_backlog)):
        values[excess_name(stock)] = peak - scope.get(partial(scope.usual_peak, stock))
    return values


def formula_decisions(model: Definitions, limits: ItemNumbers, lists: RuleLists) -> DecisionTerms:
    if not model.has_price:
        limits = limits._replace(min_price=0.0, max_price=0.0)
    sizes = scouting_of(model).sizes
    return DecisionTerms(
        limits,
        lists,
        model.levels,
        sizes,
        model.orders_freely,
        model.decisions,
        model.has_production,
    )


def formula_terms(
    model: Definitions,
    limits: ItemNumbers,
    ranges: ItemNumbers,
    lists: RuleLists,
    constraints: Collection[str],
    checks: Sequence[float],
    near: Mapping[str, float] | None,
    is_edited: bool,
) -> Iterator[PlanTerms]:
    decisions, expansions = formula_decisions(model, ranges, lists), dict[Atom, Term]()
    steady = unit_cycle(ranges, decisions, expansions) if model.is_steady else None
    workshop = Workshop(model, decisions, steady, is_edited)
    gauge = None if near is None else _gauge(workshop, near)
    for found in translated_regions(workshop, limits, constraints, checks, gauge):
        yield _plan_terms(found, limits, decisions, expansions)


def _plan_terms(
    found: Translated, limits: ItemNumbers, decisions: DecisionTerms, expansions: dict[Atom, Term]
) -> PlanTerms:
    rows, variables = list(found.rows), {v.atom: v for v in decisions.variables}
    for name, links in found.relations.items():
        for left, sign, right in links:
            if sign == ">=":
                row = Row.at_least(name, left, right)
            else:
                row = Row.at_most(name, left, right, is_equality=sign == "==")
            rows.append(without_big_m(row, variables))
    lifted = by_name(found.accounts, found.relations)
    fields = found.accounts.fields(decisions.price, decisions.level, found.order)
    return PlanTerms(
        limits,
        decisions,
        PlanFields(*map(Term.of, fields)),
        Term.of(found.accounts.cycle.need),
        rows,
        dict(expansions),
        list(found.variables),
        {name: Term.of(value) for name, value in lifted.items()},
    )


def _gauge(workshop: Workshop, values: Mapping[str, float]) -> Gauge:
    def gauge(term: Term) -> float:
        named = {v.name: v.atom for v in workshop.decisions.variables} | workshop.helpers
        summands = [Term({monomial: weight}) for monomial, weight in term.parts.items()]
        point = np.array([values.get(name, 0.0) for name in named])
        low, high, _ = AtPoints(list(named.values()), summands).at(point)
        return float((low + high).sum() / (np.abs(low + high).sum() or 1.0))

    return gauge
