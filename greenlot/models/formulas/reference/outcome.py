"""What a plan is worth. At a jump, that is the best of its own value and the limits from the sides
that plans can reach."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache, partial

import numpy as np

from greenlot.errors import InputError
from greenlot.models.arithmetic import PlanFields
from greenlot.models.buying_rules import covering_orders
from greenlot.models.excess import limit_excess
from greenlot.models.formulas import tree
from greenlot.models.formulas.accounts import Relation
from greenlot.models.formulas.definitions import Definitions
from greenlot.models.formulas.reference.evaluator import Tie
from greenlot.models.formulas.reference.runs import with_run_times
from greenlot.models.formulas.tables import SAME_VALUE
from greenlot.problems.switches import BIG_M

_MOST_SIDES = 64
_STEP = 1e-6  # relative, of the moves that show which way a condition and a limit lean
_TIGHT = 1e-7
_SUSPECT = 1e-5  # an excess below this might pass for rounding


class Outcome:
    """One plan, with each condition that is at its jump `taken` one way."""

    def __init__(
        self, definitions: Definitions, inputs: Mapping[str, float], taken: Mapping[str, bool]
    ) -> None:
        self.definitions, self.inputs, self.taken = definitions, inputs, taken
        self.scope = scope = with_run_times(definitions, inputs, taken)
        self.accounts = scope.get(scope.accounts)
        self.relations = scope.get(lambda: {n: scope.relations(n) for n in definitions.constraints})
        self.fields: PlanFields = self.accounts.fields(
            inputs["price"], inputs["green_level"], scope.order()
        )
        if not all(map(math.isfinite, self.fields)):
            raise OverflowError

    @cached_property
    def outputs(self) -> dict[str, float]:
        """An output bears on no plan, so one with no value is only NaN."""
        found = {}
        for name, amount in self.definitions.outputs.items():
            try:
                found[name] = float(self.scope.get(partial(self.scope.of, amount)))
            except (InputError, OverflowError):
                found[name] = math.nan
        return found

    @cached_property
    def constraint_excess(self) -> dict[str, float]:
        return {
            name: max(map(self._link_excess, links, self.definitions.constraints[name]))
            for name, links in self.relations.items()
        }

    def _link_excess(self, relation: Relation, link: tree.Compared) -> float:
        """A big M on both sides would hide a real excess, so all that is held counts as one."""
        share = excess_of(relation)
        if not 0 < share < _SUSPECT:
            return share
        held, moving = 0.0, 1.0
        for sign, node in tree.summands(link):
            value = sign * float(self.scope.get(partial(self.scope.of, node)))
            if self.definitions.is_discrete(node):
                held += value
            else:
                moving = max(moving, abs(value))
        size = max(abs(held), moving)
        has_big_m = max(abs(relation.left), abs(relation.right)) > BIG_M * size
        return abs(relation.excess) / size if has_big_m else share

    @cached_property
    def excess(self) -> dict[str, float]:
        """How far it is past each limit and constraint, relative to its size."""
        item, fields = self.definitions.numbers, self.fields
        limits = limit_excess(item, fields, self.definitions.limits)
        short = {"order_quantity": -fields.surplus / (fields.order_quantity or 1.0)}
        return {name: float(by) for name, by in (limits | short).items()} | self.constraint_excess

    @property
    def merit(self) -> tuple[bool, float]:
        return max(self.constraint_excess.values(), default=0.0) < 1e-6, self.fields.profit_rate


def excess_of(relation: Relation) -> float:
    left, sign, right = relation
    past = abs(relation.excess) if sign == "==" else relation.excess
    share = past / (max(abs(left), abs(right)) if left and right else 1.0)
    return math.inf if math.isnan(share) else float(share)


def outcome_of(
    definitions: Definitions, inputs: Mapping[str, float], order: float | None = None
) -> Outcome:
    """Where the order is a decision and is not given, the best of those that just cover the need.

    It raises OverflowError if a stock is endless.
    """
    if not definitions.orders_freely:
        return _best_side(definitions, tuple((n, inputs[n]) for n in definitions.inputs))
    orders = [order]
    if order is None:
        if definitions.cycle_needs_order:
            raise InputError("the stock depends on order_quantity here, so give that too.")
        orders = [
            *covering_orders(need_of(definitions, inputs), definitions.numbers, definitions.lists)
        ]
    plans = ({**inputs, "order_quantity": quantity or 0.0} for quantity in orders)
    sides = (
        _best_side(definitions, tuple((n, plan[n]) for n in definitions.inputs)) for plan in plans
    )
    return max(sides, key=lambda side: side.merit)


def need_of(definitions: Definitions, inputs: Mapping[str, float]) -> float:
    scope = with_run_times(definitions, inputs, {})
    return float(scope.get(scope.cycle).need)


@lru_cache(maxsize=64)  # a verdict asks about one plan several times
def _best_side(definitions: Definitions, pairs: tuple[tuple[str, float], ...]) -> Outcome:
    own = Outcome(definitions, dict(pairs), {})
    better = [side for side in _other_sides(own) if side.merit > own.merit]
    better.sort(key=lambda side: side.merit, reverse=True)
    return next(filter(_can_be_reached, better), own)


def _other_sides(own: Outcome) -> Iterator[Outcome]:
    """Each other way for the conditions at their jumps to fall. One may bring up further ones."""
    waiting, count = [own], 0
    while waiting:
        side = waiting.pop(0)
        taken = dict(side.taken)
        for key, tie in side.scope.ties.items():
            if key in taken or (count := count + 1) > _MOST_SIDES:
                continue
            try:
                other = Outcome(own.definitions, own.inputs, taken | {key: tie.is_strict})
            except (InputError, OverflowError):
                pass
            else:
                waiting.append(other)
                yield other
            taken[key] = not tie.is_strict


def _moves(side: Outcome) -> Iterator[dict[str, float]]:
    """A small step for each way in which the plan is free to change."""
    model, at = side.definitions, side.inputs
    step = _STEP * at["cycle_time"]
    if "cycle_time" not in model.discrete:
        yield {"stockout_time": step, "cycle_time": step}
    if model.numbers.min_fill_rate < 1:
        yield {"stockout_time": -step}
    for name in set(model.inputs) - model.discrete - {"stockout_time", "cycle_time"}:
        decision = model.decisions.get(name)
        yield {name: _STEP * (decision.high - decision.low if decision else at[name] or 1.0)}


def _leanings(side: Outcome, inputs: Mapping[str, float]) -> dict[str, float]:
    """Each end of a range, limit and constraint: below 0 where there is room."""
    length, ends = inputs["cycle_time"], {}
    ends["no stock"] = -inputs["stockout_time"] / length
    ends["no shortage"] = inputs["stockout_time"] / length - 1
    for name, one in side.definitions.decisions.items():
        span = one.high - one.low or 1.0
        ends[f"lowest {name}"] = (one.low - inputs[name]) / span
        ends[f"highest {name}"] = (inputs[name] - one.high) / span
    for name, links in side.relations.items():
        for link in (link for link in links if link.sign == "=="):
            ends[f"above {name}"] = excess_of(link._replace(sign="<="))
            ends[f"below {name}"] = excess_of(link._replace(sign=">="))
    equalities = {name.removeprefix("above ") for name in ends if name.startswith("above ")}
    return {name: by for name, by in side.excess.items() if name not in equalities} | ends


def _can_be_reached(side: Outcome) -> bool:
    """Whether some small move keeps the limits that are tight, and puts each tie on its side."""
    from scipy.optimize import linprog

    ties, here = side.scope.ties, _leanings(side, side.inputs)
    taken = {key: side.taken.get(key, not tie.is_strict) for key, tie in ties.items()}
    tight = [name for name, by in here.items() if abs(by) <= _TIGHT]
    columns = []
    for move in _moves(side):
        for way in (1, -1):
            inputs = {
                name: value + way * move.get(name, 0.0) for name, value in side.inputs.items()
            }
            try:
                moved = Outcome(side.definitions, inputs, taken)
            except (InputError, OverflowError):
                continue
            there = _leanings(moved, inputs)
            leans = [
                _lean(tie, moved.scope.ties.get(key, tie), taken[key]) for key, tie in ties.items()
            ]
            columns.append([way * by for by in (*leans, *(there[n] - here[n] for n in tight))])
            break
    slopes = np.array(columns).reshape(len(columns), len(ties) + len(tight)).T
    sizes = np.abs(slopes).max(axis=1, initial=0.0)
    is_still = sizes <= SAME_VALUE * _STEP * 1e2
    # A side that leaves out the tie itself must be entered. For the other, it is enough to stay.
    must_move = [taken[key] == tie.is_strict for key, tie in ties.items()] + [False] * len(tight)
    if (is_still & must_move).any():
        return False
    rows = slopes[~is_still] / sizes[~is_still, None]
    ends = np.where(must_move, -1.0, 0.01)[~is_still]
    return bool(linprog(np.zeros(len(columns)), rows, ends, bounds=(-300, 300)).success)


def _lean(tie: Tie, moved: Tie, holds: bool) -> float:
    """Below 0 for a move towards the side that was taken."""
    return (moved.difference - tie.difference) / tie.size * (1 if holds else -1)
