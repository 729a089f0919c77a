"""Each region of a model with formulas: its accounts as terms, and the rows that bound it."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from greenlot.expressions.terms import Term
from greenlot.expressions.variables import Variable
from greenlot.models.arithmetic import Order
from greenlot.models.fields import LIMITED_PLAN_FIELD
from greenlot.models.formulas.accounts import Accounts, Relations
from greenlot.models.formulas.scope import Undefined
from greenlot.models.item_numbers import ItemNumbers
from greenlot.models.terms.translation.cycle_rules import cycle_rows
from greenlot.models.terms.translation.orderings import Gauge, Ordering, each_region
from greenlot.models.terms.translation.translator import Translator, Workshop
from greenlot.problems.problem import Row


class Translated(NamedTuple):
    """`rows` set it apart from the other regions, or follow from the cycle itself."""

    accounts: Accounts[Term | float]
    relations: Relations[Term | float]
    order: Order[Term | float] | None
    rows: list[Row]
    variables: list[Variable]


def translated_regions(
    workshop: Workshop,
    limits: ItemNumbers,
    constraints: Collection[str],
    checks: Sequence[float] = (),
    gauge: Gauge | None = None,
) -> Iterator[Translated]:
    """They hold every plan that keeps these limits and constraints, or just the `gauge`'s."""

    def work_out(ordering: Ordering) -> Translated | None:
        try:
            return _region(
                Translator(workshop, ordering), limits, constraints, checks, gauge is None
            )
        except Undefined:  # a constant part has no value, so no plan of the region has one
            return None

    decisions = workshop.decisions
    return each_region(
        work_out, decisions.ranges, decisions.expansions, decisions.length.atom, gauge
    )


def _region(
    scope: Translator,
    limits: ItemNumbers,
    constraints: Collection[str],
    checks: Sequence[float],
    may_assume: bool,
) -> Translated:
    """What is known of all allowed plans is stated as early as it can be, to spare splits."""
    model, ordering, relations = scope.definitions, scope.ordering, Relations[Term | float]()

    def state(name: str) -> None:
        relations[name] = scope.relations(name)
        for left, sign, right in relations[name] if may_assume else ():
            lead = Term.of(left).less(right)
            if sign != ">=":
                ordering.assume(lead)
            if sign != "<=":
                ordering.assume(-lead)

    for fact in scope.decisions.facts:
        ordering.assume(fact)
    for name in filter(model.is_between_inputs, constraints):
        state(name)
    scope.find_breakpoints()
    scope.cycle()
    for limit in ("min_order", "max_order", "max_stock"):
        if may_assume and limit in limits.limits_set():
            past = Term.of(scope.value(LIMITED_PLAN_FIELD[limit])) - limits.get(limit)
            ordering.assume(-past if limit == "min_order" else past)
    for name in constraints:
        if name not in relations:
            state(name)
    accounts = scope.accounts()
    rows = cycle_rows(scope, checks, limits.max_stock)
    rows += scope.rows
    for term, is_strict in ordering.conditions:
        rows.append(Row("its region", term, is_strict=is_strict, is_border=True))
    ordered = {name: relations[name] for name in constraints}
    return Translated(accounts, ordered, scope.order(), rows, list(scope.variables.values()))
