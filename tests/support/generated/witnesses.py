"""Plans to hold a claim against: faces and corners, both sides of each condition, and climbs."""

import math
import warnings
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from tests.support.generated.cycle import TIE, NoPlan, Unresolved
from tests.support.generated.evaluator import Evaluator

EXACT = 1e-10  # a witness keeps each row to within this, which is only rounding
_PAST_A_TIE = 10 * TIE
_STEP = 1e-7  # of a range, for a slope
_SHORTEST = 1e-3  # of the longest cycle


class Range(NamedTuple):
    low: float
    high: float
    listed: tuple = ()

    @classmethod
    def of_values(cls, values):
        return cls(min(values), max(values), tuple(map(float, values)))

    @classmethod
    def of_entry(cls, entry):
        if "values" in entry:
            return cls.of_values(entry["values"])
        if entry.get("integer"):
            return cls.of_values(range(math.ceil(entry["min"]), math.floor(entry["max"]) + 1))
        return cls(float(entry["min"]), float(entry["max"]))

    @property
    def marks(self):
        return self.listed or (self.low, self.high)

    def holds(self, value, tolerance):
        slack = tolerance * (max(abs(self.low), abs(self.high)) or 1)
        if self.listed:
            return any(abs(value - one) <= slack for one in self.listed)
        return self.low - slack <= value <= self.high + slack


class Search:
    """Scores points of one model's box, and keeps every one that makes a plan.

    A point has `fill_rate` in place of `stockout_time`, so that the box holds no impossible times.
    """

    def __init__(self, model, rng):
        self.evaluator, self.rng = Evaluator(model), rng
        self.ranges = _ranges(model, self.evaluator)
        self.free = [n for n, r in self.ranges.items() if not r.listed and r.low < r.high]
        self.plans = []  # they may break limits and constraints
        self.unresolved = 0

    def score(self, point, taken=None):
        try:
            score = self.evaluator.score(decisions_at(point), taken)
        except NoPlan:
            return None
        except Unresolved:
            self.unresolved += 1
            return None
        if not score.is_forced and score.values["demand_rate"] > 1e-6:
            self.plans.append(score)
        return score

    @property
    def witnesses(self):
        return [plan for plan in self.plans if not plan.broken(EXACT)]

    def varied_witnesses(self, count):
        """One from each side of the conditions and each choice of listed values, in turn."""
        cells = {}
        for plan in self.witnesses:
            on_faces = tuple(
                plan.decisions.get(name) in one[:2] for name, one in self.ranges.items()
            )
            cells.setdefault(self._cell(plan), {}).setdefault(on_faces, plan)
        in_turn = zip_longest(*(faces.values() for faces in cells.values()))
        return [plan for plans in in_turn for plan in plans if plan][:count]

    def point_of(self, decisions):
        """The nearest point of the box."""
        fill = decisions["stockout_time"] / decisions["cycle_time"]
        known = {"least order": -math.inf} | decisions | {"fill_rate": fill}
        return {
            name: min(one.listed, key=lambda value: abs(value - max(known[name], one.low)))
            if one.listed
            else min(max(known[name], one.low), one.high)
            for name, one in self.ranges.items()
        }

    def explore(self, start=None, scatter=30, climbs=3):
        """`start` is a claimed plan's decisions, around which the faces are tried."""
        for _ in range(scatter):
            self.score(self._random_point())
        claimed = self.score(self.point_of(start)) if start else None
        centre = claimed or min(self.plans, key=_rank, default=None)
        if centre is None:
            return
        point = self.point_of(centre.decisions)
        for name, one in self.ranges.items():
            for mark in one.marks[:12]:
                if mark != point[name]:
                    self.score(point | {name: mark})
        best_of_each = {}
        for plan in sorted(self.plans, key=_rank):
            best_of_each.setdefault(self._cell(plan), plan)
        if claimed:
            self.climb(claimed)
            best_of_each.pop(self._cell(claimed), None)
        far = [plan for plan in self.plans[:scatter] if plan is not claimed]
        for plan in [*list(best_of_each.values())[: climbs - 1], *sorted(far, key=_rank)[:1]]:
            self.climb(plan)
        best = min(self.plans, key=_rank, default=centre)
        for key, condition in list(best.conditions.items())[:4]:
            if condition.margin is not None:
                self.climb(best, {key: self._other_outcome(condition.outcome)}, steps=20)

    def _other_outcome(self, outcome):
        return not outcome if isinstance(outcome, bool) else outcome + int(self.rng.choice([-1, 1]))

    def _random_point(self):
        point = {}
        for name, one in self.ranges.items():
            if one.listed or self.rng.random() < 0.25:
                point[name] = one.marks[self.rng.integers(len(one.marks))]
            else:
                point[name] = self.rng.uniform(one.low, one.high)
        return point

    def _cell(self, plan):
        point = self.point_of(plan.decisions)
        listed = [point[name] for name, one in self.ranges.items() if one.listed]
        return (*listed, *plan.outcomes.items())

    def climb(self, plan, changed=None, reach=1.0, steps=10):
        """Uphill from a plan, with each condition held to its outcome there, or as `changed`."""
        if not self.free:
            return
        point, taken = self.point_of(plan.decisions), plan.outcomes | (changed or {})
        low, high = np.array([self.ranges[name][:2] for name in self.free]).T
        first = self.score(point, taken) if changed else plan
        if first is None:
            return
        sides = {key: one for key, one in first.conditions.items() if one.margin is not None}
        is_equality = np.array(
            [row.is_equality for row in first.rows.values()] + [False] * len(sides)
        )
        known = {}

        def values(x):
            """The loss, and then each slack."""
            if (key := x.tobytes()) not in known:
                moved = np.where(x >= 1, high, low + np.maximum(x, 0) * (high - low))
                score = self.score(point | dict(zip(self.free, moved.tolist(), strict=True)), taken)
                known[key] = _loss_and_slacks(score, first, sides)
            return known[key]

        def slopes(x):
            moves = np.diag(np.where(x > 0.5, -_STEP, _STEP))
            return np.array([(values(x + move) - values(x)) / move.sum() for move in moves]).T

        constraints = [
            {
                "type": kind,
                "fun": lambda x, chosen=chosen: values(x)[1:][chosen],
                "jac": lambda x, chosen=chosen: slopes(x)[1:][chosen],
            }
            for kind, chosen in (("eq", is_equality), ("ineq", ~is_equality))
            if chosen.any()
        ]
        start = (np.array([point[name] for name in self.free]) - low) / (high - low)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about steps that it clipped to the bounds
            minimize(
                lambda x: values(x)[0],
                start,
                jac=lambda x: slopes(x)[0].copy(),
                method="SLSQP",
                bounds=[(max(x - reach, 0), min(x + reach, 1)) for x in start],
                constraints=constraints,
                options={"maxiter": steps, "ftol": 1e-10},
            )

    def sides_of(self, decisions):
        """The plan's own score, and its limit from each side of a jump that a plan nearby is on."""
        own = self.evaluator.score(decisions)
        yield own
        seen = [own.outcomes]
        point = self.point_of(decisions)
        for attempt in range(200 if own.conditions else 0):
            near = dict(point)
            for name in self.free:
                low, high, _ = self.ranges[name]
                move = self.rng.choice([-1, 0, 1]) * 10 ** self.rng.uniform(-7.5, -5)
                near[name] = min(max(point[name] + move * (high - low), low), high)
            nearby = decisions_at(near)
            if "order_quantity" in decisions:
                nearby["order_quantity"] = decisions["order_quantity"]
                if not self.evaluator.limits.get("order_multiple"):
                    nearby["order_quantity"] *= 1 + 1e-6 * (attempt % 3 - 1)
            try:
                outcomes = self.evaluator.score(nearby).outcomes
                if outcomes not in seen:
                    seen.append(outcomes)
                    yield self.evaluator.score(decisions, outcomes)
            except NoPlan:
                continue


def decisions_at(point):
    decisions = dict(point)
    decisions["stockout_time"] = decisions.pop("fill_rate") * decisions["cycle_time"]
    return decisions


def _rank(plan):
    """Allowed plans come first, by their gain, and the rest by how far they are from allowed."""
    excess = max(row.excess for row in plan.rows.values())
    return (0, -plan.gain) if excess <= EXACT else (1, excess)


def _loss_and_slacks(score, first, sides):
    if score is None:
        return np.array([1e3] + [-1.0] * (len(first.rows) + len(sides)))
    values = [-10 * score.gain / first.turnover]
    for name, row in first.rows.items():
        past = score.rows[name].past if name in score.rows else -row.size  # it may not apply there
        values.append(-past / row.size + (0 if row.is_equality else EXACT / 10))
    for key, side in sides.items():
        margin = score.conditions.get(key, side).margin / side.size
        values.append(margin - _PAST_A_TIE if side.is_open else margin + EXACT / 10)
    return np.array(values)


def _ranges(model, evaluator):
    item, limits = model.item, evaluator.limits
    longest = limits["max_cycle"]
    cycle = Range(limits.get("min_cycle") or _SHORTEST * longest, longest)
    if step := limits.get("cycle_multiple"):
        multiples = [count * step for count in range(1, int(longest / step + 1e-9) + 1)]
        cycle = Range.of_values([one for one in multiples if cycle.holds(one, EXACT)] or [step])
    price = Range(0.0, 0.0)
    if evaluator.has_price:
        highest = limits.get("max_price") or 1.1 * item["market_potential"] / item["price_slope"]
        price = Range(limits.get("min_price", 0.0), highest)
        if "allowed_prices" in limits:
            price = Range.of_values(limits["allowed_prices"])
    ranges = {
        "green_level": Range.of_values(item.get("green_levels", [0])),
        "price": price,
        "cycle_time": cycle,
        "fill_rate": Range(limits.get("min_fill_rate", 0.0), 1.0),
    }
    if evaluator.orders_freely:
        least = limits.get("min_order", 0)
        breaks = [max(quantity, least) for quantity, _ in evaluator.discounts]
        ranges["least order"] = Range.of_values([least, *breaks])
    return ranges | {name: Range.of_entry(one) for name, one in model.table("decisions").items()}
