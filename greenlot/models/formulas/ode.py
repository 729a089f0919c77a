"""One plan's true accounts, by an adaptive solver of the stock equation. The verdict uses these."""

import math
import warnings
from bisect import bisect_left
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache
from itertools import pairwise, product

from scipy.integrate import IntegrationWarning, quad, solve_ivp

from greenlot.errors import InputError
from greenlot.models.buying_rules import covering_orders
from greenlot.models.formulas.definitions import FLOWS, Definitions
from greenlot.models.formulas.scope import Accounts, Moment, Scope, Undefined
from greenlot.models.formulas.syntax import ARITHMETIC, Node
from greenlot.text import number

AT_A_JUMP = 1e-7  # relative. So near to a jump, the better side counts
SAME_VALUE = 1e-10  # relative, for two values on grids
_ERROR = 1e-11
_MOST_TIES, _MOST_EVALUATIONS = 4, 30_000
_FUNCTIONS = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt, "sin": math.sin, "cos": math.cos}
Stock = Callable[[float], float]


class Integrated(Scope):
    """`taken` says which side each condition that is at its jump is to take."""

    def __init__(
        self,
        definitions: Definitions,
        inputs: Mapping[str, float],
        taken: Mapping[Node, bool] | None = None,
    ) -> None:
        super().__init__(definitions, inputs)
        self.inputs, self._taken = dict(inputs), taken or {}
        self.ties: dict[Node, None] = {}
        self.least_demand = math.inf
        self.divisors: dict[Node, set[bool]] = {}  # the signs that each was seen to have
        self._outcomes: list[bool] = []
        self._moments: dict[tuple[float, bool], Moment] = {}
        self._stockout, self._length = inputs["stockout_time"], inputs["cycle_time"]
        self._accounts: Accounts | None = None

    def accounts(self) -> Accounts:
        self._accounts = self._accounts or super().accounts()
        return self._accounts

    def call(self, function: str, argument: float) -> float:
        return _FUNCTIONS[function](argument)

    def arithmetic(self, node: Node, left: float, right: float) -> float:
        if node.word == "/" or (node.word == "**" and right < 0):
            self.divisors.setdefault(node, set()).add((right if node.word == "/" else left) > 0)
        return ARITHMETIC[node.word](left, right)

    def whereabouts(self, at: Moment | None) -> str:
        values = dict(self.inputs) | ({"time": at.time} if at else {})
        shown = [name for name in values if name != "price" or self.definitions.has_price]
        return " where " + ", ".join(f"{name} = {number(values[name], 4)}" for name in shown)

    def is_below(
        self, node: Node, left: float, right: float, is_strict: bool, at: Moment | None
    ) -> bool:
        outcome, model = left < right if is_strict else left <= right, self.definitions
        distance = abs(left - right) / (abs(left) + abs(right) or 1.0)
        if at is not None and model.is_timed(node):
            self._outcomes.append(outcome)
        elif model.leaves(node) <= model.discrete:
            return not is_strict if distance <= SAME_VALUE else outcome
        elif node.kind == "compare" and distance <= AT_A_JUMP:
            self.ties[node] = None
            return self._taken.get(node, outcome)
        return outcome

    def _moment(self, time: float, stock: float, in_stock: bool) -> Moment:
        return Moment(time, stock, 0.0 if in_stock else self._length - time, in_stock)

    def _smooth_parts(
        self, rate: Callable[[Moment], object], start: float, end: float, in_stock: bool
    ) -> list[float]:
        """The ends, and each time between at which a condition in the rate changes."""

        def outcomes(time: float) -> list[bool]:
            self._outcomes = []
            rate(self._moment(time, 1.0 * in_stock, in_stock))
            return self._outcomes

        def changes(low: float, high: float, first: list[bool], last: list[bool]) -> list[float]:
            if first == last:
                return []
            if high - low <= 1e-14 * self._length:
                return [high]
            between = outcomes(middle := 0.5 * (low + high))
            return changes(low, middle, first, between) + changes(middle, high, between, last)

        times = [_inside(start + (end - start) * n / 8, start, end) for n in range(9)]
        pairs = zip(pairwise(times), pairwise(map(outcomes, times)), strict=True)
        return [start, *(time for ends, sides in pairs for time in changes(*ends, *sides)), end]

    def _flows(self, at: Moment) -> list[float]:
        self.least_demand = min(self.least_demand, self.value("demand", at))
        return [self.value(name, at) for name in (*FLOWS[:2], "sales", "selling_price")]

    @cached_property
    def _pieces(self) -> list[tuple[float, float, Stock | None]]:
        """Each smooth part of the cycle, with its stock if it has any."""
        pieces: list[tuple[float, float, Stock | None]] = []
        if self._stockout < self._length:
            times = self._smooth_parts(self._flows, self._stockout, self._length, False)
            pieces += [(start, end, None) for start, end in pairwise(times)]
        times = self._smooth_parts(self._flows, 0.0, self._stockout, True) if self._stockout else []
        left = 0.0
        for start, end in reversed(list(pairwise(times))):
            pieces.insert(0, (start, end, stock := self._solved(start, end, left)))
            left = stock(start)
        return pieces

    def _solved(self, start: float, end: float, left: float) -> Stock:
        evaluations = iter(range(_MOST_EVALUATIONS))

        def slope(time: float, stock: list[float]) -> list[float]:
            if next(evaluations, None) is None or not abs(stock[0]) < 1e200:
                raise OverflowError
            at = self._moment(_inside(float(time), start, end), float(stock[0]), True)
            return [-self.value("demand", at) - self.value("spoilage", at)]

        size = abs(left) + (end - start) * abs(slope(0.5 * (start + end), [0.0])[0]) + 1e-200
        found = solve_ivp(
            slope, (end, start), [left], "DOP853", dense_output=True, first_step=(end - start) / 4,
            rtol=_ERROR / 10, atol=_ERROR * size / 100,
        )  # fmt: skip
        if not found.success:
            raise OverflowError
        return lambda time: float(found.sol(time)[0])

    def stock_at(self, time: float) -> float:
        place = bisect_left(self._pieces, time, key=lambda piece: piece[1])
        stock = self._pieces[place][2] if place < len(self._pieces) else None
        return stock(max(time, 0.0)) if stock else 0.0

    def integral(
        self,
        rate: Callable[[Moment], float],
        ends: tuple[float, float] | None = None,
        in_stock: bool | None = None,
    ) -> float:
        def at(time: float, stock: Stock | None) -> float:
            if (key := (time, bool(stock))) not in self._moments:
                self._moments[key] = self._moment(time, stock(time) if stock else 0.0, bool(stock))
                self._flows(self._moments[key])
            return rate(self._moments[key])

        total, (first, last) = 0.0, ends or (0.0, self._length)
        for start, end, stock in self._pieces:
            start, end = max(start, first), min(end, last)
            if start < end and in_stock in (None, bool(stock)):
                for low, high in pairwise(self._smooth_parts(rate, start, end, bool(stock))):
                    with warnings.catch_warnings():
                        warnings.simplefilter("ignore", IntegrationWarning)
                        total += quad(at, low, high, (stock,), epsabs=0, epsrel=_ERROR, limit=100)[
                            0
                        ]
        return total

    def net_stock(self, time: float) -> float:
        """The stock, or less than 0 by what is owed."""
        owed = self.integral(lambda at: self.value("sales", at), (0.0, time), False)
        return self.stock_at(time) - owed

    def merit(self) -> tuple[bool, float]:
        accounts = self.accounts()
        fields = accounts.fields(self.known["price"], self.known["green_level"], self.order())
        return max(
            constraint_excess(self.definitions, accounts).values(), default=0
        ) < 1e-6, fields.profit_rate


def _inside(time: float, start: float, end: float) -> float:
    """A piece's ends belong to its neighbours too, and a rate may have no value there."""
    margin = min(1e-13 * end, 0.25 * (end - start))
    return min(max(time, start + margin * (start > 0) + 1e-30 * end), end - margin)


def constraint_excess(definitions: Definitions, accounts: Accounts) -> dict[str, float]:
    """How far each is from holding, relative to its sides."""
    excess = {}
    for name, (left, right) in accounts.sides.items():
        past = {"<=": left - right, ">=": right - left}.get(
            definitions.constraints[name].word, abs(left - right)
        )
        excess[name] = past / (max(abs(left), abs(right)) if left and right else 1.0)
    return excess


def best_scope(
    definitions: Definitions, inputs: Mapping[str, float], order: float | None
) -> Integrated:
    """With no `order` where that is a decision, the best of those that just cover the need."""
    if not definitions.orders_freely:
        return integrated(definitions, inputs)
    orders = [order or 0.0]
    if order is None:
        if any("order_quantity" in definitions.leaves(definitions.formulas[n]) for n in FLOWS):
            raise InputError("the stock depends on order_quantity here, so give that too.")
        need = Integrated(definitions, inputs).cycle().need
        orders = covering_orders(need, definitions.numbers, definitions.lists)
    return max(
        (integrated(definitions, {**inputs, "order_quantity": q}) for q in orders),
        key=Integrated.merit,
    )


def integrated(definitions: Definitions, inputs: Mapping[str, float]) -> Integrated:
    """At a jump, the scope of the better side. It raises OverflowError if the stock is endless."""
    return _integrated(definitions, tuple((name, inputs[name]) for name in definitions.inputs))


@lru_cache(maxsize=64)  # a verdict asks about one plan several times
def _integrated(definitions: Definitions, pairs: tuple[tuple[str, float], ...]) -> Integrated:
    inputs = dict(pairs)
    first = Integrated(definitions, inputs)
    first.accounts()
    ties, sides = list(first.ties)[:_MOST_TIES], [first]
    for taken in product((True, False), repeat=len(ties)) if ties else ():
        try:
            sides.append(
                other := Integrated(definitions, inputs, dict(zip(ties, taken, strict=True)))
            )
            other.accounts()
        except Undefined:
            sides.pop()
    return max(sides, key=Integrated.merit) if ties else first
