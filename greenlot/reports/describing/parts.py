"""What a description says: the aim, the rates, the stock equations, the objective and the rest."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import isclose

from greenlot.models.arithmetic import PlanFields
from greenlot.models.fields import LIMITED_PLAN_FIELD, RANGES
from greenlot.models.formulas import tree
from greenlot.models.formulas.names import (
    BACKLOG,
    CARRIED,
    CLEARED,
    EULER,
    FLOWS,
    PRODUCTION,
    RESTART,
    RUN_END,
    as_typed,
    built_in_name,
)
from greenlot.models.formulas.tables import Decision
from greenlot.models.item import Item, range_limits
from greenlot.models.plan import COST_FIELDS
from greenlot.reports.describing import notation
from greenlot.reports.describing.document import Cell, Part, Statement, TypesetTable
from greenlot.reports.describing.equations import ZERO, Equations
from greenlot.reports.describing.notation import Math, number, related, side_by_side
from greenlot.reports.describing.symbols import Symbol
from greenlot.reports.labels import Labels
from greenlot.text import words

_MOST_LISTED = 100
_BY_CASE = "set by each case"


def parts_of(item: Item, equations: Equations) -> list[Part]:
    return _Writer(item, equations).parts()


def _set_of(values: Sequence[float]) -> Math:
    steps = [high - low for low, high in pairwise(values)]
    is_even = all(isclose(step, steps[0]) for step in steps)
    entries = [*map(number, values)]
    if len(values) > (6 if is_even else _MOST_LISTED):
        entries[2:-1] = [notation.DOTS]
    return notation.listing(entries, "{}")


def _among(symbol: Math, values: Sequence[float]) -> Math:
    if len(values) == 1:
        return related(symbol, "=", number(values[0]))
    return related(symbol, "∈", _set_of(values))


def _allowed(symbol: Math, decision: Decision) -> Math:
    low, high = decision.low, decision.high
    if decision.listed or low == high:
        return _among(symbol, decision.listed or [low])
    if not decision.is_whole:
        return related(number(low), "≤", symbol, "≤", number(high))
    if high - low < 6:
        return _among(symbol, range(int(low), int(high) + 1))
    entries = [number(low), number(low + 1), notation.DOTS, number(high)]
    return related(symbol, "∈", notation.listing(entries, "{}"))


class _Writer:
    def __init__(self, item: Item, equations: Equations) -> None:
        self.item, self.equations, self.model = item, equations, equations.model
        self.symbol, self.time = equations.symbol, equations.time

    def parts(self) -> list[Part]:
        stated = [self._decisions(), self._cycle(), self._objective()]
        stated += [self._constraints(), self._outputs()]
        definitions = self._definitions([s.math for part in stated for s in part.statements])
        stated.insert(1, definitions)
        stated = [part for part in stated if part.statements]
        names = frozenset[str]().union(*(s.math.names for p in stated for s in p.statements))
        return [*stated, *self._discounts(), self._symbols(names)]

    def _decisions(self) -> Part:
        item, equations = self.item, self.equations
        statements = []
        if self.model.has_price:
            statements.append(Statement("price", related(self.symbol("price"), "≥", ZERO)))
        if list(item.green_levels) != [0] or "green_level" in equations.varied:
            level = self.symbol("green_level")
            allowed = self._unless_set("green_level", _among(level, item.green_levels))
            statements.append(Statement("greenness level", allowed))
        statements.append(Statement("cycle time", related(equations.length, ">", ZERO)))
        if equations.has_shortage:
            within = related(ZERO, "≤", equations.stockout, "≤", equations.length)
            statements.append(Statement("stockout time", within))
        if self.model.orders_freely:
            covers = related(self.symbol("order_quantity"), "≥", equations.need)
            statements.append(Statement("order quantity", covers))
        for name, decision in self.model.decisions.items():
            allowed = self._unless_set(name, _allowed(self.symbol(name), decision))
            statements.append(Statement(words(name), allowed))
        aim = "maximise the profit" if self.model.has_price else "minimise the cost"
        lead: list[Cell] = [f"One cycle repeats for ever. These are chosen to {aim} ", self._aim()]
        return Part("Decisions", [*lead, f" {Labels.of(item).per_time}."], statements)

    def _unless_set(self, decision: str, allowed: Math) -> Math:
        if decision not in self.equations.varied:
            return allowed
        return notation.joined(self.symbol(decision), notation.phrase(f" is {_BY_CASE}"))

    def _aim(self) -> Math:
        return self.symbol(f"{self.item.objective}_rate")

    def _between(self, start: Math, end: Math) -> Math:
        return related(start, "≤", self.time, "≤", end)

    def _slope(self, name: str, rate: Math) -> Math:
        changes = map(notation.differential, (self.equations.symbols.of(name), self.time))
        return related(
            notation.fraction(*changes), "=", notation.held(rate, notation.Binding.LOOSE)
        )

    def _cycle(self) -> Part:
        equations, model = self.equations, self.model
        value, stockout, length = equations.value, equations.stockout, equations.length
        statements = []

        def phase(label: str, name: str, rate: Math, ends: tuple[Math, Math], known: Math) -> None:
            math = side_by_side(self._slope(name, rate), self._between(*ends), known)
            statements.append(Statement(label, math))

        def level(name: str, time: Math, amount: Math = ZERO) -> Math:
            return related(equations.at(name, time), "=", amount)

        demand, spoilage, selling_from = value("demand"), value("spoilage"), ZERO
        if model.has_production:
            selling_from = self.symbol(RUN_END)
            rate, start = (
                value(PRODUCTION) - demand - spoilage,
                level("stock", ZERO, value(CARRIED)),
            )
            phase("making", "stock", rate, (ZERO, selling_from), start)
        left = level("stock", stockout, value(CARRIED) + value(CLEARED))
        phase("selling", "stock", -demand - spoilage, (selling_from, stockout), left)
        if equations.has_backlog:
            rate, start = value("waiting_share") * demand, level(BACKLOG, stockout)
            phase("owing", BACKLOG, rate, (stockout, equations.served), start)
        if equations.has_backlog and model.has_production:
            rate, end = demand - value(PRODUCTION), level(BACKLOG, length)
            phase("catching up", BACKLOG, rate, (equations.served, length), end)
        for name, stock in model.stocks.items():
            known = level(
                name, ZERO if stock.is_known_at_start else length, equations.amount(stock.level)
            )
            never_negative = related(self.symbol(name), "≥", ZERO)
            math = side_by_side(
                self._slope(name, equations.amount(stock.rate)), known, never_negative
            )
            statements.append(Statement(words(name), math))
        if not model.orders_freely:
            ordered = related(self.symbol("order_quantity"), "=", equations.need)
            statements.append(Statement("order quantity", ordered))
        return Part("The cycle", self._cycle_in_words(), statements)

    def _cycle_in_words(self) -> list[Cell]:
        equations = self.equations
        start = "when the stock starts to rise" if self.model.has_production else "a delivery"
        lead: list[Cell] = ["The time ", self.time, f" runs from {start}, and "]
        lead += [self.symbol("stock"), " is the stock. "]
        if not equations.has_shortage:
            lead.append("There is no shortage.")
        elif equations.has_backlog:
            lead += ["After ", equations.stockout, " there is none, so nothing spoils, and "]
            lead += [self.symbol(BACKLOG), " is the backlog."]
        else:
            lead += ["After ", equations.stockout, " there is none, and every sale is lost."]
        if self.model.has_production:
            lead += [" The line stops at ", self.symbol(RUN_END), " and starts again at "]
            lead += [equations.served, ", so that the phases meet. Between them, "]
            lead += [self.symbol(PRODUCTION), " is 0."]
        return lead

    def _objective(self) -> Part:
        equations, model = self.equations, self.model
        fields, length = equations.fields, equations.length
        costs = [(words(name.removesuffix("_rate")), fields.get(name)) for name in COST_FIELDS]
        costs += [(words(n), equations.amount(node) / length) for n, node in model.costs.items()]
        income = [(words(n), equations.amount(node) / length) for n, node in model.income.items()]
        statements, total = [], ZERO
        if model.has_price:
            total = self.symbol("revenue_rate")
            statements.append(Statement("revenue", related(total, "=", fields.revenue_rate)))
        kinds = [("C", costs, not model.has_price), ("Y", income, model.has_price)]
        for letter, lines, is_added in kinds:
            used = [(label, amount) for label, amount in lines if amount.value != 0]
            for count, (label, amount) in enumerate(used, 1):
                term = equations.symbols.of(f"term {letter}{count}", Symbol(letter, str(count)))
                statements.append(Statement(label, related(term, "=", amount)))
                total = total + term if is_added else total - term
        label = "profit" if model.has_price else "total cost"
        lead = [f"Each term is {Labels.of(self.item).per_time}."]
        if any(isinstance(node, tree.Integrated) and node.ends for node in model.integrals):
            lead.append(" An integral covers only the cycle, and is 0 if it ends before it starts.")
        whole = Statement(label, related(self._aim(), "=", total))
        return Part("The objective", lead, [whole, *statements])

    def _constraints(self) -> Part:
        statements = list(self._limits())
        limits, price = self.item.limits, self.symbol("price")
        for name, step in (("order_quantity", "order_multiple"), ("cycle_time", "cycle_multiple")):
            if size := getattr(limits, step):
                first = self._limit(step, size)
                multiples = notation.listing(
                    [first, 2 * first if first.value is None else number(2 * size), notation.DOTS],
                    "{}",
                )
                statements.append(
                    Statement(words(step), related(self.symbol(name), "∈", multiples))
                )
        if limits.allowed_prices:
            statements.append(Statement("allowed prices", _among(price, limits.allowed_prices)))
        if limits.price_endings:
            endings = _set_of(limits.price_endings)
            ends = notation.joined(price, notation.phrase(" ends in one of "), endings)
            statements.append(Statement("price endings", ends))
        for name, links in self.model.constraints.items():
            statements.append(Statement(words(name), self.equations.condition(*links)))
        return Part("Constraints", (), statements)

    def _limit(self, name: str, value: float) -> Math:
        return self.equations.symbols.of(name) if name in self.equations.varied else number(value)

    def _limits(self) -> Iterator[Statement]:
        limits = {name: self._limit(name, v) for name, v in range_limits(self.item).items()}
        if not self.equations.has_shortage:  # the cycle says so
            limits.pop("min_fill_rate", None)
        for field, (least, most) in RANGES.items():
            if least in limits and most in limits:
                low, high, value = limits.pop(least), limits.pop(most), self.equations.value(field)
                within = (
                    related(value, "=", low) if low == high else related(low, "≤", value, "≤", high)
                )
                yield Statement(words(field), within)
        for name, limit in limits.items():
            value = self.equations.value(LIMITED_PLAN_FIELD[name])
            yield Statement(
                words(name), related(value, "≥" if name.startswith("min") else "≤", limit)
            )

    def _outputs(self) -> Part:
        statements = []
        for name, node in self.model.outputs.items():
            amount = self.equations.amount(node)
            if name.isidentifier() and name not in self.model.declared:
                amount = related(self.equations.symbols.of(name), "=", amount)
            statements.append(Statement(words(name), amount))
        if self.equations.fields.emissions_rate.value != 0:
            emitted = related(
                self.symbol("emissions_rate"), "=", self.equations.fields.emissions_rate
            )
            statements.append(Statement("emissions rate", emitted))
        return Part("Outputs", ["These are reported with the plan."], statements)

    def _definitions(self, uses: Sequence[Math]) -> Part:
        """Each name that is used, and in turn each that its definition uses."""
        found: dict[str, Math | None] = {}
        waiting = sorted({name for math in uses for name in math.names})
        while waiting:
            if (name := waiting.pop()) not in found:
                found[name] = definition = self._definition(name)
                waiting += sorted(definition.names) if definition else []
        order = [*FLOWS, "sales", "wait", *self.model.formulas, *PlanFields._fields, *found]
        statements = [
            Statement(words(as_typed(name)), definition)
            for name in dict.fromkeys(order)
            if (definition := found.get(name))
        ]
        return Part("Definitions", (), statements)

    def _definition(self, name: str) -> Math | None:
        equations, model = self.equations, self.model
        if name in model.formulas and not self._is_discounted_cost(name):
            definition = related(self.symbol(name), "=", equations.formula(name))
            if name == "waiting_share" and equations.has_shortage and definition.is_timed:
                return side_by_side(definition, self._between(equations.stockout, equations.served))
            return definition
        amount = self._built_in_amount(name)
        return amount and related(self.symbol(name), "=", amount)

    def _built_in_amount(self, name: str) -> Math | None:
        equations = self.equations
        is_owing = related(equations.stockout, "<", self.time, "<", equations.served)
        demand = equations.value("demand")
        if name == "sales":
            return notation.cases([(equations.value("waiting_share") * demand, is_owing)], demand)
        if name == "wait":
            return notation.cases([(equations.served - self.time, is_owing)], ZERO)
        if name == "surplus" and self.model.orders_freely:
            return self.symbol("order_quantity") - equations.need
        if name == "cost_rate" and self.model.has_price:
            return self.symbol("revenue_rate") - self._aim()
        if name == "profit_rate" and not self.model.has_price:
            return -self._aim()
        stated = (*self.model.inputs, "order_quantity", "profit_rate")
        stated += ("emissions_rate",) if equations.fields.emissions_rate.value != 0 else ()
        stated += ("revenue_rate",) if self.model.has_price else ()
        if name in PlanFields._fields and name not in stated:
            amount: Math = getattr(equations.fields, name)
            return amount
        return None

    def _is_discounted_cost(self, name: str) -> bool:
        is_replaced = "unit_cost" in self.model.texts["formulas"]
        listed = built_in_name("unit_cost") if is_replaced else "unit_cost"
        return name == listed and bool(self.item.quantity_discounts)

    def _discounts(self) -> list[Part]:
        for name in filter(self._is_discounted_cost, self.model.formulas):
            tiers = [(0.0, self.item.unit_cost), *self.model.lists.quantity_discounts]
            cost = self.symbol(name)
            lead: list[Cell] = ["The unit cost ", cost, " of a whole order depends on its size."]
            rows = [[number(least), number(each)] for least, each in tiers]
            return [
                Part("Discounts", lead, (), TypesetTable(["From an order of", "Unit cost"], rows))
            ]
        return []

    def _symbols(self, names: frozenset[str]) -> Part:
        model, varied = self.model, self.equations.varied
        rows: list[list[Cell]] = []
        for name in (name for name in model.inputs if name in names):
            is_set = name in varied or (name == "green_level" and list(model.levels) == [0])
            value = _BY_CASE if name in varied else number(0) if is_set else "a decision"
            rows.append([self.symbol(name), name, value])
        for name in (name for name in (RUN_END, RESTART) if name in names):
            rows.append([self.symbol(name), as_typed(name), "follows from the decisions"])
        for name, amount in model.constants.items():
            if name in names and name not in ("pi", EULER):
                field = as_typed(name)
                rows.append(
                    [self.symbol(name), field, _BY_CASE if field in varied else number(amount)]
                )
        labels = Labels.of(self.item)
        units = [f"Money is in {labels.currency}."] if labels.currency else []
        units += [f"Time is in {labels.times}."] if labels.time_unit else []
        lead = [" ".join(units)] if units else []
        return Part("Symbols and values", lead, (), TypesetTable(["Symbol", "Name", "Value"], rows))
