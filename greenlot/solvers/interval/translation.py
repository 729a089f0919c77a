"""From an item, and what a user did to its Pyomo model, to the search's problem."""

import math
from collections.abc import Callable, Collection

import numpy as np

from greenlot.expressions.functions import Table, Within
from greenlot.expressions.terms import Atom, Term, times
from greenlot.models.arithmetic import Greenness, Order, PlanFields, plan_fields
from greenlot.models.closed_forms import Cycle
from greenlot.models.curves import demand, waiting
from greenlot.models.fields import LIMITED_PLAN_FIELD, PRICE_LISTS
from greenlot.models.item import Item, loose_numbers, numbers_of, orders_freely, rule_lists
from greenlot.models.item_at_level import at_level
from greenlot.models.item_numbers import decay_curve, demand_curve, emission_factor, waiting_curve
from greenlot.models.variable_bounds import typical_cycle
from greenlot.solvers.interval import curve_functions as curves
from greenlot.solvers.interval.problem import Grid, Identity, Problem, Row, Variable

_SCALE = 0.3  # of a variable's typical value


def atom_of(term: Term) -> Atom | None:
    """The atom that the term is, if it is no constant."""
    return next((monomial[0][0] for monomial in term.parts if monomial), None)


class PlanTerms:
    """An item's decisions as variables, and its plan fields and limits as terms of them.

    With `kept`, only the limits and buying rules of those names apply.
    """

    def __init__(self, item: Item, kept: Collection[str] | None = None) -> None:
        self.item, self.numbers, self.lists = item, numbers_of(item), rule_lists(item)
        self._seeks_conflict = kept is not None
        if kept is not None:
            self.numbers = self.numbers.with_only_limits(kept)
            self.lists = self.lists._replace(**{n: () for n in PRICE_LISTS if n not in kept})
        self.variables: list[Variable] = []
        self.rows: list[Row] = []
        self.expansions: dict[Atom, Term] = {}
        self._takings: list[Identity] = []
        with np.errstate(all="ignore"):
            typical = at_level(loose_numbers(item), np.float64(item.green_levels[-1]))
            self._price = float(np.fmin(typical.best_price(typical.unit_cost), 1e30)) or 1.0
            self._time = typical_cycle(loose_numbers(item), typical)
            self._order = float(typical.demand_scale()) * self._time / 2
        self.level = self.choice("green_level", item.green_levels)
        self.green = Greenness(
            self.level,
            self.level * self.level,
            self.by_level(lambda level: emission_factor(self.numbers, level)),
        )
        self.price = self._add_price()
        self.stockout, self.shortage, self.length = self._add_times()
        cycle = self._closed_forms().at(self._demand(), self.price)
        order = self._add_order(cycle.need)
        paid = self.numbers._replace(unit_cost=self._add_discounts(order))
        self.fields = PlanFields(
            *map(Term.of, plan_fields(paid, cycle, self.price, self.green, order))
        )
        self._add_limits()
        share = self.fields.waste_share.through(Within(0.0, 1.0))
        self.fields = self.fields._replace(waste_share=share)

    def variable(self, variable: Variable) -> Term:
        self.variables.append(variable)
        return variable.term

    def choice(self, name: str, values: Collection[float]) -> Term:
        grid = Grid(tuple(sorted(values)))
        return self.variable(
            Variable(name, min(values), max(values), max(map(abs, values)) or 1.0, grid, True)
        )

    def by_level(self, value_at: Callable[[float], float]) -> Term:
        levels = tuple(self.item.green_levels)
        return tabled(self.level, levels, [value_at(level) for level in levels])

    def _add_price(self) -> Term:
        low, high, grid = self.numbers.min_price, self.numbers.max_price, None
        if self.lists.allowed_prices:
            grid = Grid(self.lists.listed_prices() or (math.inf,))
            high = min(high, self.lists.allowed_prices[-1])
        elif self.lists.price_endings:
            grid = Grid(self.lists.price_endings, 1.0)
        # A padded guess at where demand ends. The row on demand is what holds.
        with np.errstate(all="ignore"):
            ends = at_level(self.numbers, np.float64(self.item.green_levels[-1])).price_for(0.0)
        high = min(high, float(ends) * (1 + 1e-9))
        return self.variable(Variable("price", low, high, _SCALE * self._price, grid))

    def _add_times(self) -> tuple[Term, Term, Term]:
        item, scale = self.numbers, _SCALE * self._time
        days = Grid((0.0,), item.cycle_multiple) if item.cycle_multiple else None
        shortest, has_shortage = max(item.min_cycle, item.cycle_multiple), item.min_fill_rate < 1
        first = max(item.min_stockout_time, 0.0 if has_shortage else shortest)
        last = min(item.max_stockout_time, item.max_cycle)
        if item.max_waste_share == 0 and item.deterioration_rate:
            last = min(last, item.fresh_period)
        t1 = self.variable(
            Variable("stockout_time", first, last, scale, None if has_shortage else days)
        )
        x = self.variable(
            Variable("shortage_time", 0.0, item.max_cycle if has_shortage else 0.0, scale)
        )
        length = (t1 + x).whole()
        if (atom := atom_of(length)) and atom.function:
            self.expansions[atom] = t1 + x
        if days and has_shortage:
            whole = self.variable(Variable("cycle_time", shortest, item.max_cycle, scale, days))
            self.rows.append(Row("cycle_multiple", t1 + x - whole, is_equality=True))
        return t1, x, length

    def _demand(self) -> Term:
        curve = demand_curve(self.numbers, self.level)
        if curve.kind == demand.QUADRATIC or not curve.slope:
            rate = Term.of(demand.rate(curve, self.price))
            self.rows.append(Row("demand", -rate))
            return rate.not_negative() if rate.constant is None else rate
        unit = curve._replace(potential=1.0)
        fall = Term.of(demand.rate(unit, self.price))
        if price := atom_of(self.price):
            takings = atom_of(self.price.through(curves.Takings(unit)))
            assert takings
            self._takings = [Identity(times(next(iter(fall.parts)), ((price, 1),)), takings)]
        return Term.of(curve.potential).whole() * fall

    def _total(self, function: curves.Total, time: Term) -> Term:
        total = time.through(function)
        if (atom := atom_of(total)) and function.average_ends():
            self.expansions[atom] = time * time.through(curves.Average(function))
        return total

    def _closed_forms(self) -> Cycle:
        t1, x = self.stockout, self.shortage
        spoiling, staying = decay_curve(self.numbers), waiting_curve(self.numbers)
        spoiled, held = Term.of(0.0), t1 * t1 / 2
        if spoiling.rate and self.numbers.max_waste_share > 0:
            spoiled, held = (
                self._total(curves.StockTotal(spoiling, which), t1) for which in (False, True)
            )
        backlog, waited, lost = x, x * x / 2, Term.of(0.0)
        if staying.impatience:
            patient = waiting.Waiting(int(staying.kind), staying.impatience, 1.0)
            backlog, waited, lost = (
                self._total(curves.ShortageTotal(patient, which), x) for which in range(3)
            )
        share = Term.of(staying.share)
        return Cycle(
            t1,
            self.length,
            spoiled,
            held,
            share * backlog,
            share * waited,
            share * lost + (1 - share) * x,
        )

    def _add_order(self, need: Term) -> Order | None:
        if not orders_freely(self.item):
            return None
        item, pack = self.numbers, self.numbers.order_multiple
        grid = Grid((0.0,), pack) if pack else None
        low = max(item.min_order, pack)
        self.order = self.variable(
            Variable("order_quantity", low, item.max_order, _SCALE * self._order, grid)
        )
        self.rows.append(Row("surplus", need - self.order, is_equality=item.max_waste_share == 0))
        surplus = (self.order - need).not_negative()
        if atom := atom_of(self.order):  # so that a long cycle is seen to pay for what it sells
            self.expansions[atom] = need + surplus
        return Order(self.order, surplus)

    def _add_discounts(self, order: Order | None) -> Term:
        """The unit cost that is paid. A tier that is too dear for an order never does better."""
        tiers = ((0.0, self.item.unit_cost), *self.lists.quantity_discounts)
        if order is None or len(tiers) == 1:
            return Term.of(self.item.unit_cost)
        places = tuple(map(float, range(len(tiers))))
        breaks, costs = zip(*tiers, strict=True)
        tier = self.choice("tier", places)
        self.rows.append(Row("quantity_discounts", tabled(tier, places, breaks) - order.quantity))
        return tabled(tier, places, costs)

    def _add_limits(self) -> None:
        for name in self.numbers.limits_set():
            past = self.fields.get(LIMITED_PLAN_FIELD[name]) - self.numbers.get(name)
            if name != "max_waste_share" or self.numbers.max_waste_share > 0:
                self.rows.append(Row(name, -past if name.startswith("min") else past))

    def _shares(self) -> list[Identity]:
        """The shares of a cycle with and without stock, which stay finite however long it is."""
        ratios = [self.stockout / self.length, self.shortage / self.length]
        values = ratios
        if self._seeks_conflict and all(len(next(iter(r.parts), ())) == 2 for r in ratios):
            # As cycles vanish, costs no longer rule them out, so the shares must be told apart.
            fill = self.variable(Variable("fill_rate", 0.0, 1.0, 0.1))
            self.rows.append(Row("fill_rate", self.stockout - fill * self.length, is_equality=True))
            values = [fill, 1 - fill]
        return [
            Identity(monomial, Atom(Within(0.0, 1.0), value))
            for ratio, value in zip(ratios, values, strict=True)
            if len(monomial := next(iter(ratio.parts), ())) == 2
        ]

    def problem(self, objective: Term, outputs: dict[str, Term]) -> Problem:
        plan = self.fields
        decisions = {
            "green_level": plan.green_level,
            "price": plan.price,
            "stockout_time": plan.stockout_time,
            "cycle_time": plan.cycle_time,
            "order_quantity": plan.order_quantity,
        }
        shares = self._shares()
        return Problem(
            variables=self.variables,
            objective=objective,
            length=self.length,
            rows=self.rows,
            outputs=decisions | outputs,
            times=[v.atom for v in self.variables if v.name in ("stockout_time", "shortage_time")],
            expansions=self.expansions,
            identities=[shares, *([[*shares, *self._takings]] if self._takings else [])],
        )


def tabled(choice: Term, keys: tuple[float, ...], values: Collection[float]) -> Term:
    if len(set(values)) == 1:
        return Term.of(next(iter(values)))
    return choice.through(Table(keys, tuple(map(float, values))))
