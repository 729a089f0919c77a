"""The formulas at one plan. Each piece of the cycle is cut until its rates are resolved."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import special

from greenlot.arrays import Array, Broadcast, Floats
from greenlot.errors import InputError
from greenlot.expressions.typed_sums import typed_sum
from greenlot.models.arithmetic import CycleQuantities, Order
from greenlot.models.formulas import tree
from greenlot.models.formulas.definitions import Definitions
from greenlot.models.formulas.names import BACKLOG, CARRIED, as_typed
from greenlot.models.formulas.reference.grid import TimeGrid
from greenlot.models.formulas.scope import IN_STOCK, Moment, Phase, Rate, Scope, phases_of
from greenlot.models.formulas.stock_equations import not_affine
from greenlot.models.formulas.syntax import ARITHMETIC
from greenlot.models.formulas.tables import SAME_VALUE
from greenlot.models.formulas.tree import Node
from greenlot.text import number

AT_A_JUMP = 1e-7  # relative. So near to a jump, the better side counts
_MOST_PANELS, _MOST_PIECES = 1500, 300
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "exp": np.exp, "log": np.log, "sqrt": np.sqrt, "sin": np.sin, "cos": np.cos,
    "tanh": np.tanh, "erf": special.erf,
}  # fmt: skip
# How far each function's argument may move within a panel, and the range in which that matters.
_TAME = {
    "exp": (8.0, -45.0, 700.0), "sin": (7.0, -np.inf, np.inf), "cos": (7.0, -np.inf, np.inf),
    "tanh": (3.0, -18.0, 18.0), "erf": (3.0, -6.5, 6.5),
}  # fmt: skip
Found = TypeVar("Found")


class NoPlan(InputError):
    """The decisions make no plan. `share` is how far along its piece the worst instant is."""

    def __init__(self, message: str, share: float | None = None) -> None:
        super().__init__(message)
        self.share = share


class Tie(NamedTuple):
    """A condition at its jump. It holds where `difference` is below 0, or at 0 unless strict."""

    difference: float
    size: float
    is_strict: bool


class _Recut(Exception):
    """The cycle has new cuts, so what was being worked out starts again."""


class _Level(NamedTuple):
    at_nodes: Array
    at_start: float
    at_end: float


@dataclass(eq=False, kw_only=True)
class _Piece(Moment):
    grid: TimeGrid
    levels: dict[str, _Level] = field(default_factory=dict)

    def holding(self, stock: str, amount: float) -> "_Piece":
        """The same instants, if the stock were this."""
        known = {"time": self.grid.times, stock: amount}
        return _Piece(self.phase, known, grid=self.grid, levels=self.levels)


def _piece(phase: Phase, grid: TimeGrid) -> _Piece:
    return _Piece(phase, {"time": grid.times}, grid=grid)


class Evaluator(Scope[Broadcast]):
    """`taken` gives the outcome of some conditions, by their spelling. Ask it through `get`."""

    def __init__(
        self,
        definitions: Definitions,
        inputs: Mapping[str, float],
        taken: Mapping[str, bool] | None = None,
    ) -> None:
        super().__init__(definitions, inputs)
        self.inputs, self._taken = dict(inputs), taken or {}
        self.ties: dict[str, Tie] = {}
        self.floors: dict[str, float] = {}  # of each step. That of ceil(x) is floor(-x)
        self.divisors: dict[Node, float] = {}  # those that are steady within a cycle
        self.other_peaks: dict[str, float] = {}  # how far along its piece each one is
        self._whole: dict[str, float] = {}
        self._pieces, start = list[_Piece](), 0.0
        for phase, end in self.phase_ends():
            if end > start:
                self._pieces.append(_piece(phase, TimeGrid(np.array([start, end]))))
            start = end

    def get(self, work_out: Callable[[], Found]) -> Found:
        with np.errstate(all="ignore"):
            while True:
                try:
                    return work_out()
                except _Recut:
                    continue

    def whereabouts(self, at: Moment | None) -> str:
        shown = [n for n in self.definitions.inputs if n != "price" or self.definitions.has_price]
        values = (f"{n} = {number(self.inputs[n], 4)}" for n in shown if n in self.inputs)
        return " where " + ", ".join(values) + (", within the cycle" if at else "")

    # Cutting the cycle.

    def _replace(self, old: TimeGrid, *new: TimeGrid) -> None:
        pieces = []
        for piece in self._pieces:
            if piece.grid is old:
                pieces += [_piece(piece.phase, grid) for grid in new]
            else:  # its stocks may follow from those of the piece that was cut
                pieces.append(_piece(piece.phase, piece.grid) if piece.levels else piece)
        self._pieces = pieces
        if len(pieces) > _MOST_PIECES or sum(len(p.grid.widths) for p in pieces) > _MOST_PANELS:
            raise NoPlan(
                f"the formulas change too fast to be integrated to 1e-9{self.whereabouts(None)}. "
                "Shorten the cycle, or smooth what changes fastest."
            )
        raise _Recut

    def _refine(self, at: Moment | None, cuts: Callable[[TimeGrid], list[float]]) -> None:
        assert isinstance(at, _Piece)
        if times := cuts(at.grid):
            self._replace(at.grid, at.grid.with_cuts(times))

    def _cut_at(self, time: float) -> None:
        margin = 1e-13 * self.known["cycle_time"]
        for grid in (piece.grid for piece in self._pieces):
            if grid.start + margin < time < grid.end - margin:
                self._replace(grid, *grid.parted_at(time))

    # The language.

    def smooth(self, node: tree.Smooth, argument: Broadcast, at: Moment | None) -> Floats:
        if isinstance(argument, np.ndarray) and node.function in _TAME:
            self._refine(at, lambda grid: grid.cuts_for_range(argument, *_TAME[node.function]))
        elif node.function not in _TAME:
            self._watch_base(node, argument, at, may_be_0=node.function == "sqrt")
            argument = np.maximum(argument, 0.0)
        found = _FUNCTIONS[node.function](argument)
        return found if isinstance(found, np.ndarray) else float(found)

    def _watch_base(self, node: Node, base: Floats, at: Moment | None, *, may_be_0: bool) -> None:
        """Of a root or a logarithm."""
        if not isinstance(base, np.ndarray):
            if base < 0 or (base == 0 and not may_be_0):
                raise self.no_value(node, at)
            return
        if base.min() < -1e-9 * np.abs(base).max() or not (may_be_0 or base.any()):
            raise self.no_value(node, at)
        self._refine(at, lambda grid: grid.cuts_for_ratio(base))

    def _watch_divisor(self, node: Node, divisor: Floats, at: Moment | None) -> None:
        if not isinstance(divisor, np.ndarray):
            self.divisors[node] = divisor
        elif divisor.min() <= 0 <= divisor.max():
            raise self.no_value(node, at)
        else:
            self._refine(at, lambda grid: grid.cuts_for_ratio(divisor))

    def arithmetic(
        self, node: tree.Operation, left: Broadcast, right: Broadcast, at: Moment | None
    ) -> Floats:
        try:
            if node.sign == "/":
                self._watch_divisor(node, right, at)
                if not isinstance(right, np.ndarray) and right == 0:
                    raise ZeroDivisionError
            if node.sign == "**":
                return self._power(node, left, right, at)
            found: Broadcast = ARITHMETIC[node.sign](left, right)
            is_a_sum = node.sign in "+-" and not isinstance(found, np.ndarray)
            return typed_sum(found, left, right) if is_a_sum else found
        except (ZeroDivisionError, ValueError) as error:
            raise error if isinstance(error, InputError) else self.no_value(node, at) from None

    def _power(self, node: Node, base: Floats, exponent: Floats, at: Moment | None) -> Floats:
        is_steady = not isinstance(exponent, np.ndarray)
        if is_steady and exponent < 0:
            self._watch_divisor(node, base, at)
        if is_steady and not isinstance(base, np.ndarray):
            return math.pow(base, exponent)
        if not isinstance(exponent, np.ndarray) and exponent == round(exponent):
            return base**exponent
        self._watch_base(node, base, at, may_be_0=bool(np.min(exponent) > 0))
        base = np.maximum(base, 0.0)
        if not is_steady:
            logarithm = exponent * np.log(np.maximum(base, 1e-300))
            self._refine(at, lambda grid: grid.cuts_for_range(logarithm, *_TAME["exp"]))
        return base**exponent

    def rounded(self, node: tree.Rounded, argument: float) -> float:
        if not math.isfinite(argument):
            raise OverflowError
        key = node.spelling
        whole = self._whole.setdefault(key, float(round(argument)))
        if node.function == "floor":
            step = whole if self.is_below(node, whole, argument, False, None) else whole - 1
        else:
            step = whole if self.is_below(node, argument, whole, False, None) else whole + 1
        self.floors[key] = step if node.function == "floor" else -step
        return step

    def is_below(
        self, node: Node, left: Broadcast, right: Broadcast, is_strict: bool, at: Moment | None
    ) -> bool:
        difference = left - right
        if isinstance(difference, np.ndarray):
            noise = 1e-13 * float(np.max(np.abs(left)) + np.max(np.abs(right)))
            return self._is_below_in_time(difference, noise, is_strict, at)
        size = abs(left) + abs(right) or 1.0
        if isinstance(node, tree.Kink):
            return bool(difference <= 0)
        tested = node.argument if isinstance(node, tree.Rounded) else node
        is_timed = self.definitions.is_timed(node)
        if self.definitions.is_discrete(tested) or (is_timed and not (left or right)):
            return not is_strict if abs(difference) <= SAME_VALUE * size else bool(difference < 0)
        if isinstance(node, tree.Compared) and not (is_timed or (left and right)):
            # a - b > 0 is as near to its jump as a > b is.
            size = sum(abs(self.of(part, at)) for _, part in tree.summands(node)) or 1.0
        # One that names a value of an instant may be at its jump in only some of the pieces.
        near = AT_A_JUMP if node.spelling not in self._taken else 1e-4 if is_timed else math.inf
        if abs(difference) > near * size:
            return bool(difference < 0)
        self.ties[node.spelling] = Tie(difference, size, is_strict)
        return self._taken.get(node.spelling, not is_strict)

    def _is_below_in_time(
        self, difference: Array, noise: float, is_strict: bool, at: Moment | None
    ) -> bool:
        assert isinstance(at, _Piece)
        if not np.isfinite(difference).all():
            raise OverflowError
        if (time := at.grid.sign_change(difference, noise)) is not None:
            self._replace(at.grid, *at.grid.parted_at(time))
        furthest = float(difference.flat[np.argmax(np.abs(difference))])
        return not is_strict if abs(furthest) <= noise else furthest < 0

    # The stocks.

    def _pieces_of(self, stock: str) -> list[_Piece]:
        return [piece for piece in self._pieces if piece.phase in phases_of(stock)]

    def level(self, stock: str, at: Moment) -> Floats:
        assert isinstance(at, _Piece)
        return self._solved(stock, at).at_nodes

    def _solved(self, stock: str, wanted: _Piece) -> _Level:
        if stock not in wanted.levels:
            phases, amount, is_forwards = self.leg(stock, wanted.phase)
            pieces = [piece for piece in self._pieces if piece.phase in phases]
            for piece in pieces if is_forwards else pieces[::-1]:
                found = piece.levels.get(stock) or self._across(stock, piece, amount, is_forwards)
                piece.levels[stock] = found
                amount = found.at_end if is_forwards else found.at_start
        return wanted.levels[stock]

    def _across(self, stock: str, piece: _Piece, amount: float, is_forwards: bool) -> _Level:
        """The outflow is base + hazard · stock, or else base · stock^β + hazard · stock."""
        at_0 = self.outflow(stock, piece.holding(stock, 0.0))
        exponent = self.definitions.stock_exponent if stock == "stock" else None
        if exponent is None:
            probe = float(np.max(np.abs(at_0))) * self.known["cycle_time"] or 1.0
            hazard = (self.outflow(stock, piece.holding(stock, probe)) - at_0) / probe
            return self._affine(piece, at_0, hazard, amount, is_forwards)
        if np.any(at_0):
            raise not_affine(self.definitions)
        # Probes far from the stock's own size would lose the hazard in rounding.
        rest, pace = 1 - exponent, np.max(np.abs(self.outflow(stock, piece.holding(stock, 1.0))))
        size = float(np.clip((rest * pace * self.known["cycle_time"]) ** (1 / rest), 1e-3, 1e200))
        few, many = (self.outflow(stock, piece.holding(stock, n * size)) for n in (1.0, 1e3))
        hazard = (many - few * 1e3**exponent) / (1e3 - 1e3**exponent) / size
        base = (few - hazard * size) / size**exponent
        root = self._affine(piece, rest * base, rest * hazard, amount**rest, False)
        if root.at_nodes.min() < -1e-9 * np.abs(root.at_nodes).max():
            raise NoPlan(f"demand is negative in the cycle{self.whereabouts(None)}.")
        self._refine(piece, lambda grid: grid.cuts_for_ratio(root.at_nodes))
        at_nodes = np.maximum(root.at_nodes, 0) ** (1 / rest)
        return _Level(at_nodes, max(root.at_start, 0.0) ** (1 / rest), amount)

    def _affine(
        self, piece: _Piece, base: Floats, hazard: Floats, amount: float, is_forwards: bool
    ) -> _Level:
        """By the integrating factor within each panel, and then from panel to panel."""
        grid = piece.grid
        exposure, exposures = grid.within(hazard), grid.parts(hazard)
        if not np.abs(exposures).sum() < 400:
            raise OverflowError
        if np.abs(exposures).max() > 4 or isinstance(hazard, np.ndarray):
            self._refine(piece, lambda g: g.cuts_for_range(exposure, 6.0, -np.inf, np.inf))
        weighted = base * np.exp(exposure)
        felt = hazard + 1e-4 / self.known["cycle_time"]  # so that its rounding calls for no cut
        self._refine(piece, lambda g: g.cuts_for_tail(weighted) + g.cuts_for_tail(felt))
        levels, steps = [amount], list(zip(grid.parts(weighted), np.exp(exposures), strict=True))
        for gone, growth in steps if is_forwards else steps[::-1]:
            levels.append(
                (levels[-1] - gone) / growth if is_forwards else levels[-1] * growth + gone
            )
        at_cuts = np.array(levels if is_forwards else levels[::-1])
        at_nodes = (at_cuts[:-1, None] - grid.within(weighted)) * np.exp(-exposure)
        if not np.abs(at_cuts).max() < 1e200:
            raise OverflowError
        return _Level(at_nodes, float(at_cuts[0]), float(at_cuts[-1]))

    def stock_at(self, time: float, stock: str = "stock") -> float:
        """Before or after the time that a stock lasts, it is what it was at that end."""
        self._cut_at(time)
        pieces = self._pieces_of(stock)
        for piece in pieces:
            if time < piece.grid.end - 1e-13 * self.known["cycle_time"]:
                return self._solved(stock, piece).at_start
        return self.level_after(stock, Phase.SELLING)

    def level_at_edge(self, stock: str, phase: Phase, *, is_end: bool) -> float:
        leg = self.leg(stock, phase)
        pieces = [piece for piece in self._pieces if piece.phase in leg.phases]
        if not pieces or is_end != leg.is_forwards:
            return leg.amount
        level = self._solved(stock, pieces[-1 if is_end else 0])
        return level.at_end if is_end else level.at_start

    def peak(self, stock: str) -> float:
        """Stock that grows, or a line that falls behind, peaks at another time than usual."""
        peak, pieces = self.usual_peak(stock), self._pieces_of(stock)
        if stock == BACKLOG:
            pieces = [piece for piece in pieces if piece.phase is Phase.CATCHING_UP]
        for piece in pieces:
            level, higher = self._solved(stock, piece), peak * (1 + 1e-9)
            lowest, time = piece.grid.least(-level.at_nodes, -higher)
            if -lowest > higher:
                peak, self.other_peaks[stock] = -lowest, piece.grid.share_at(time)
        return peak

    def order(self) -> Order | None:
        order = super().order()  # of an order of nothing, no share is wasted
        return order and order._replace(quantity=order.quantity or 1e-200)

    def integral(
        self,
        rate: Rate[Array],
        ends: Collection[float] = (),
        phases: Collection[Phase] = tuple(Phase),
    ) -> float:
        for end in ends:
            self._cut_at(end)
        first, last = ends or (0.0, math.inf)
        total = 0.0
        for piece in self._pieces:
            if piece.phase in phases and first < (piece.grid.start + piece.grid.end) / 2 < last:
                values = rate(piece)
                self._refine(piece, lambda grid: grid.cuts_for_tail(values))  # noqa: B023
                total += float(piece.grid.parts(values).sum())
        return total

    def curves(self, times: Array) -> dict[str, Array]:
        """Each stock at these times. The main one is below 0 by what is owed."""
        found = {name: np.zeros(len(times)) for name in ("stock", *self.definitions.stocks)}
        for name in (*found, BACKLOG):
            for piece in self._pieces_of(name):
                grid, level = piece.grid, self._solved(name, piece).at_nodes
                for place in np.flatnonzero((grid.start <= times) & (times <= grid.end)):
                    amount = grid.value_at(level, times[place])
                    found.get(name, found["stock"])[place] = -amount if name == BACKLOG else amount
        return found

    # What makes no plan.

    def integrate_cycle(self) -> CycleQuantities:
        if min(self.value(CARRIED), self.leftover() - self.value(CARRIED)) < 0:
            raise NoPlan(f"the stock left over is negative{self.whereabouts(None)}.")
        rules = [(piece, self._rules(piece)) for piece in self._pieces]
        for name in dict.fromkeys(name for _, each in rules for name in each):
            self._require(name, [(piece, each[name]) for piece, each in rules if name in each])
        return super().integrate_cycle()

    def _rules(self, piece: _Piece) -> dict[str, Floats]:
        rules = self.rules_at(piece)
        if self.definitions.has_production or piece.phase in IN_STOCK:
            name = "stock" if piece.phase in IN_STOCK else BACKLOG
            rules[as_typed(name)] = self.level(name, piece)
        if piece.phase is Phase.MAKING and piece is self._pieces[0] and not self.value(CARRIED):
            # A line that starts a hair too slow takes the stock below 0 by only a hair squared.
            pace = rules["stock"] / piece.grid.times
            rules["the stock's growth"] = pace + 1e-7 * rules["production"]
        return rules

    def _require(self, name: str, rates: list[tuple[_Piece, Floats]]) -> None:
        size = max(float(np.median(np.abs(values))) for _, values in rates)
        allowed = -1e-7 * (1.0 if "share" in name else size)
        for piece, values in rates:
            grid, share = piece.grid, None
            if isinstance(values, np.ndarray):
                if not np.isfinite(values).all():
                    raise OverflowError
                least, time = grid.least(values, allowed)
                share = grid.share_at(time)
            else:
                least = values
            if least < allowed:
                fall = f"{name} falls to {number(least)} in the cycle{self.whereabouts(None)}."
                raise NoPlan(fall, share)
