"""An item's decisions as the variables that terms are built from."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from greenlot.expressions.ranges import Ranges
from greenlot.expressions.terms import Atom, Term
from greenlot.expressions.variables import WHOLE, Grid, Variable, one_of, tabled
from greenlot.models.buying_rules import RuleLists
from greenlot.models.formulas.names import RESTART, RUN_END
from greenlot.models.formulas.tables import Decision
from greenlot.models.item_numbers import ItemNumbers
from greenlot.problems.problem import Row

CATCHING_UP = "the time catching up"
_TIMES = ("stockout_time", "shortage_time", "cycle_time", RUN_END, CATCHING_UP)
# The limit that gives each variable's range an end.
ENDED_BY = {"price": "max_price", "order_quantity": "max_order"}
ENDED_BY |= dict.fromkeys(_TIMES, "max_cycle")
_SCALE = 0.3  # of a variable's typical value


class Typical(NamedTuple):
    price: float
    time: float
    order: float


class DecisionTerms:
    """The level, the price, the times with and without stock, any order, and the user's own.

    `facts` are terms that no plan makes positive, beside what the ranges say.
    """

    def __init__(
        self,
        item: ItemNumbers,
        lists: RuleLists,
        levels: Sequence[float],
        typical: Typical,
        orders_freely: bool,
        theirs: Mapping[str, Decision] | None = None,
        has_production: bool = False,
    ) -> None:
        self.variables: list[Variable] = []
        self._levels, self._item, self.typical = tuple(levels), item, typical
        self.longest = float(item.max_cycle)
        self.has_stock = bool(item.min_fill_rate or item.min_stockout_time)
        self.level = self._add(one_of("green_level", levels))
        self.price = self._add(price_variable(item, lists, _SCALE * typical.price))
        self.stockout, self.shortage = self._add_times(_SCALE * typical.time)
        self.length = (self.stockout + self.shortage).whole()
        whole = self.length.atom
        self.expansions: dict[Atom, Term] = (
            {whole: whole.argument} if whole and whole.argument else {}
        )
        self.by_name = {
            "green_level": self.level,
            "price": self.price,
            "stockout_time": self.stockout,
            "cycle_time": self.length,
        }
        if orders_freely:
            pack, low = item.order_multiple, max(item.min_order, item.order_multiple)
            grid = Grid((0.0,), pack) if pack else None
            order = Variable("order_quantity", low, item.max_order, _SCALE * typical.order, grid)
            self.by_name["order_quantity"] = self._add(order)
        self.theirs = tuple(theirs or ())
        for name, decision in (theirs or {}).items():
            self.by_name[name] = self._add(variable_for(name, decision))
        self.run_rows = self._add_run(_SCALE * typical.time) if has_production else []
        shortest = max(item.min_cycle, item.cycle_multiple, item.min_stockout_time)
        self.ranges = Ranges(dict.fromkeys(self.expansions, (shortest, item.max_cycle)))
        self.facts = [shortest - self.length, *(row.body for row in self.run_rows)]
        self.facts += [self.length - item.max_cycle] if item.max_cycle < math.inf else []
        # With a shortage, a cycle of whole days is a variable of its own, which a row ties to both.
        self.whole_cycle = None
        if item.cycle_multiple and item.min_fill_rate < 1:
            days = Grid((0.0,), item.cycle_multiple)
            cycle = Variable("cycle_time", shortest, item.max_cycle, _SCALE * typical.time, days)
            self.whole_cycle = self._add(cycle)
        self._on_grids: set[Atom] = set()
        for variable in self.variables:
            self.declare(variable)

    def _add(self, variable: Variable) -> Term:
        self.variables.append(variable)
        return variable.term

    def by_level(self, value_at: Callable[[float], float]) -> Term:
        return tabled(self.level, self._levels, [value_at(level) for level in self._levels])

    def declare(self, variable: Variable) -> None:
        self.ranges.declare(variable.atom, variable.low, variable.high)
        if variable.grid:
            self._on_grids.add(variable.atom)

    def is_on_grids(self, term: Term) -> bool:
        return all(atom in self._on_grids for atom in term.atoms() if atom.function is None)

    def by_whole_cycle(self, term: Term) -> Term:
        """The same, with a cycle of whole days as its own variable, which is on a grid."""
        if self.whole_cycle is None:
            return term
        term = term.rewritten(dict.fromkeys(self.expansions, self.whole_cycle))
        rest = dict.fromkeys(self.shortage.atoms(), self.whole_cycle - self.stockout)
        return summed if self.is_on_grids(summed := term.rewritten(rest)) else term

    def _add_run(self, scale: float) -> list[Row]:
        """When the line stops, and for how long it runs again before the cycle ends."""
        item, latest = self._item, min(self._item.max_stockout_time, self._item.max_cycle)
        run_end = self._add(Variable(RUN_END, 0.0, latest, scale))
        longest = item.max_cycle if item.min_fill_rate < 1 else 0.0
        catching_up = self._add(Variable(CATCHING_UP, 0.0, longest, scale))
        self.by_name |= {RUN_END: run_end, RESTART: self.stockout + self.shortage - catching_up}
        pairs = (run_end, self.stockout), (catching_up, self.shortage)
        return [Row("the run", part - whole) for part, whole in pairs if (part - whole).parts]

    def _add_times(self, scale: float) -> tuple[Term, Term]:
        item = self._item
        first, last = item.min_stockout_time, min(item.max_stockout_time, item.max_cycle)
        stockout, longest = Variable("stockout_time", first, last, scale), item.max_cycle
        if item.min_fill_rate == 1:
            days = Grid((0.0,), item.cycle_multiple) if item.cycle_multiple else None
            first, longest = max(first, item.min_cycle, item.cycle_multiple), 0.0
            stockout = Variable("stockout_time", first, last, scale, days)
        return self._add(stockout), self._add(Variable("shortage_time", 0.0, longest, scale))


def price_variable(item: ItemNumbers, lists: RuleLists, scale: float) -> Variable:
    high, grid = item.max_price, None
    if lists.allowed_prices:
        grid, high = Grid(lists.listed_prices() or (math.inf,)), min(high, lists.allowed_prices[-1])
    elif lists.price_endings:
        grid = Grid(lists.price_endings, 1.0)
    return Variable("price", item.min_price, high, scale, grid)


def variable_for(name: str, decision: Decision) -> Variable:
    low, high = decision.low, decision.high
    if decision.listed:
        return one_of(name, decision.listed)
    if decision.is_whole:
        return Variable(name, low, high, 1.0, WHOLE, is_enumerated=high - low < 2)
    sizes = [abs(end) for end in (low, high) if 0 < abs(end) < math.inf]
    return Variable(name, low, high, min(0.1 * max(sizes, default=10.0), 10.0))
