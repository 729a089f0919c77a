"""A model's definitions as mathematics: its formulas, its cycle and its accounts."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

from greenlot.models.arithmetic import CycleQuantities, Order, PlanFields
from greenlot.models.fields import PARAMETERS
from greenlot.models.formulas import tree
from greenlot.models.formulas.accounts import Accounts
from greenlot.models.formulas.definitions import Definitions
from greenlot.models.formulas.names import (
    BACKLOG,
    CARRIED,
    CLEARED,
    COST_FIELDS,
    FLOWS,
    PRODUCTION,
    RESTART,
    RUN_END,
    as_typed,
    built_in_name,
)
from greenlot.models.item_numbers import emission_factor
from greenlot.reports.describing import notation
from greenlot.reports.describing.notation import Binding, Math, number, related
from greenlot.reports.describing.symbols import Symbols

_RELATIONS = {"<": "<", "<=": "≤", ">": ">", ">=": "≥", "==": "=", "!=": "≠"}
ZERO = number(0)


class Equations:
    """`varied` names the numbers that differ from case to case, so that none of them drops out."""

    def __init__(self, model: Definitions, varied: Collection[str] = ()) -> None:
        self.model, self.varied = model, varied
        own = [name for name in model.declared if name not in (*FLOWS, *PARAMETERS)]
        self.symbols = Symbols([*own, *(name for name in model.outputs if name.isidentifier())])
        is_short = model.numbers.min_fill_rate < 1 or "min_fill_rate" in varied
        self.has_shortage = is_short and not model.has_leftover
        self.time = replace(self.symbols.of("time"), is_timed=True)
        self.length = self.symbols.of("cycle_time")
        self.stockout = self.symbols.of("stockout_time") if self.has_shortage else self.length
        restarts = model.has_production and self.has_shortage
        self.served = self.symbols.of(RESTART) if restarts else self.length
        self._formulas: dict[str, Math] = {}

    # Names.

    def symbol(self, name: str) -> Math:
        """With (t) after it, if it changes within a cycle."""
        if name in self.model.timed_names and self._changes(name):
            return replace(self.at(name, self.time), is_timed=True)
        return self.symbols.of(name)

    def _changes(self, name: str) -> bool:
        """A built-in curve may name the time only in a term that drops out."""
        if name in self.model.formulas and name not in ("spoilage", PRODUCTION):
            return self.formula(name).is_timed
        return True

    def at(self, name: str, time: Math) -> Math:
        whole = notation.joined(self.symbols.of(name), notation.bracketed(time))
        return replace(whole, binding=Binding.ATOM, is_timed=False)

    def value(self, name: str, *, is_built_in: bool = False) -> Math:
        """Within greenlot's own formulas, a field that is not in use is its number."""
        model = self.model
        if name in ("time", "stockout_time"):
            return self.time if name == "time" else self.stockout
        if name == RESTART:
            return self.served
        if name == "sales" and self.sells_all:
            return self.value("demand")
        if name in ("wait", BACKLOG) and not self.has_shortage:
            return ZERO
        if name == PRODUCTION and not model.has_production:
            return ZERO
        if name in (CARRIED, CLEARED) and name not in model.formulas:
            return ZERO
        if as_typed(name) in FLOWS and (inline := self._inline_flow(name)):
            return inline
        if is_built_in and (idle := self._idle_number(name)) is not None:
            return number(idle)
        return self.symbol(name)

    def _inline_flow(self, name: str) -> Math | None:
        formula = self.formula(name)
        is_list_price = name == "selling_price" and name not in self.model.texts["formulas"]
        is_trivial = formula.value in (0, 1) and name != "demand"
        return formula if is_list_price or is_trivial or name not in FLOWS else None

    def _idle_number(self, name: str) -> float | None:
        if name in self.varied:
            return None
        if name == "green_level":
            return 0.0 if list(self.model.levels) == [0] else None
        value = self.model.constants.get(name)
        is_neutral = value == 0 or (value == 1 and name in ("backlog_share", "deterioration_shape"))
        return value if is_neutral else None

    @cached_property
    def sells_all(self) -> bool:
        return not self.has_shortage or self.formula("waiting_share").value == 1

    def formula(self, name: str) -> Math:
        if name not in self._formulas:
            is_built_in = name == built_in_name(as_typed(name)) or (
                name in FLOWS and name not in self.model.texts["formulas"]
            )
            is_share = as_typed(name) == "waiting_share"
            reader = _Reader(self, is_built_in, self.served - self.time if is_share else None)
            self._formulas[name] = reader.amount(self.model.formulas[name])
        return self._formulas[name]

    def amount(self, node: tree.Node) -> Math:
        return _Reader(self).amount(node)

    def condition(self, *links: tree.Node) -> Math:
        return _Reader(self).all_of(links)

    # The cycle, as `Scope.integrate_cycle` works it out.

    def total(self, rate: Math, start: Math, end: Math) -> Math:
        if not rate.is_timed:
            return rate * (end - start)
        return notation.integral(rate, self.time, start, end)

    def _in_shortage(self, rate: Math, end: Math) -> Math:
        return self.total(rate, self.stockout, end) if self.has_shortage else ZERO

    @cached_property
    def has_backlog(self) -> bool:
        return self.has_shortage and self.formula("waiting_share").value != 0

    @cached_property
    def need(self) -> Math:
        if not self.model.has_production:
            return self.cycle.need - self.value(CARRIED)
        production = self.value(PRODUCTION)
        first_run = self.total(production, ZERO, self.symbols.of(RUN_END))
        second_run = self.total(production, self.served, self.length)
        return first_run + (second_run if self.has_shortage else ZERO)

    @cached_property
    def cycle(self) -> CycleQuantities[Math]:
        demand, stock = self.value("demand"), self.value("stock")
        backlog = self.value(BACKLOG) if self.has_backlog else ZERO
        unmet = ZERO if self.sells_all else (1 - self.value("waiting_share")) * demand
        takings = self.value("selling_price") * self.value("sales")
        peak = self.at("stock", ZERO)
        if self.model.has_production:
            peak = replace(notation.function("max", stock), is_timed=False)
        return CycleQuantities(
            stockout_time=self.stockout,
            length=self.length,
            demand_rate=self.total(demand, ZERO, self.length) / self.length,
            stock=peak,
            backlog=self.at(BACKLOG, self.served) if self.has_backlog else ZERO,
            spoiled=self.total(self.value("spoilage"), ZERO, self.stockout) + self.value(CLEARED),
            held=self.total(stock, ZERO, self.stockout),
            waited=self._in_shortage(backlog, self.length),
            lost=self._in_shortage(unmet, self.served),
            revenue=self.total(takings, ZERO, self.length),
            spoiled_share=ZERO,  # with an order, the share is worked out from that
        )

    @cached_property
    def fields(self) -> PlanFields[Math]:
        """From the very arithmetic that gives a plan its numbers."""
        costs = {name: self.value(name, is_built_in=True) for name in COST_FIELDS}
        numbers = self.model.numbers.changed(costs)
        level = self.value("green_level", is_built_in=True)
        accounts = Accounts(self.cycle, numbers, emission_factor(numbers, level), {}, {})
        surplus = self.symbol("surplus") if self.model.orders_freely else ZERO
        order = Order(self.symbol("order_quantity"), surplus)
        return accounts.fields(self.symbol("price"), level, order)


class _Reader:
    """One formula's tree as mathematics. `wait` is what to write for that name, if not a symbol."""

    def __init__(
        self, equations: Equations, is_built_in: bool = False, wait: Math | None = None
    ) -> None:
        self._equations, self._is_built_in, self._wait = equations, is_built_in, wait

    def amount(self, node: tree.Node) -> Math:
        equations = self._equations
        match node:
            case tree.Number(value=value):
                return number(value)
            case tree.Name(name="wait") if self._wait:
                return self._wait
            case tree.Name(name=name):
                return equations.value(name, is_built_in=self._is_built_in)
            case tree.Operation(sign=sign, left=left, right=right):
                return _arithmetic(sign, self.amount(left), self.amount(right))
            case (
                tree.Smooth(function=name, argument=one) | tree.Rounded(function=name, argument=one)
            ):
                return notation.function(name, self.amount(one))
            case tree.Kink(function=name, arguments=arguments):
                return notation.function(name, *map(self.amount, arguments))
            case tree.Conditional():
                return self._cases(node)
            case tree.Integrated(rate=rate, ends=ends):
                start, end = map(self.amount, ends) if ends else (ZERO, equations.length)
                return notation.integral(equations.amount(rate), equations.time, start, end)
            case tree.StockAt(time=time, stock=stock):
                return equations.at(stock, self.amount(time))
        raise TypeError(node)

    def _cases(self, node: tree.Node) -> Math:
        branches = []
        while isinstance(node, tree.Conditional):
            branches.append((self.amount(node.chosen), self._condition(node.condition)))
            node = node.other
        return notation.cases(branches, self.amount(node))

    def _condition(self, node: tree.Node) -> Math:
        match node:
            case tree.AllOf(conditions=conditions):
                return self.all_of(conditions)
            case tree.AnyOf(conditions=conditions):
                return notation.separated([*map(self._part, conditions)], notation.phrase(" or "))
            case tree.Not(condition=condition):
                denied = notation.bracketed(self._condition(condition))
                return notation.joined(notation.phrase("not "), denied)
        assert isinstance(node, tree.Compared)
        return related(self._side(node.left), _RELATIONS[node.sign], self._side(node.right))

    def all_of(self, conditions: tuple[tree.Node, ...]) -> Math:
        """Comparisons that share a side are written as the chain that was typed."""
        whole = self._part(conditions[0])
        for before, node in pairwise(conditions):
            are_links = isinstance(before, tree.Compared) and isinstance(node, tree.Compared)
            if are_links and before.children[-1] is node.children[0]:
                assert isinstance(node, tree.Compared)
                whole = related(whole, _RELATIONS[node.sign], self._side(node.right))
            else:
                whole = notation.joined(whole, notation.phrase(" and "), self._part(node))
        return whole

    def _part(self, node: tree.Node) -> Math:
        condition = self._condition(node)
        is_compound = isinstance(node, tree.AllOf | tree.AnyOf)
        return notation.bracketed(condition) if is_compound else condition

    def _side(self, node: tree.Node) -> Math:
        return notation.held(self.amount(node), Binding.SUM)


def _arithmetic(sign: str, left: Math, right: Math) -> Math:
    if sign in ("+", "-"):
        return left + right if sign == "+" else left - right
    if sign in ("*", "/"):
        return left * right if sign == "*" else left / right
    return left**right
