"""A look at sampled plans: for starts and scales, for a horizon, and for how many nodes to take."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from greenlot.arrays import Array, Indices
from greenlot.errors import InputError
from greenlot.expressions.lowering import Lowering
from greenlot.expressions.terms import Term
from greenlot.models.arithmetic import PlanFields
from greenlot.models.fields import LIMITED_PLAN_FIELD
from greenlot.models.formulas.decision_terms import DecisionTerms, Typical
from greenlot.models.formulas.definitions import Definitions
from greenlot.models.formulas.ode import Integrated, constraint_excess, integrated
from greenlot.models.formulas.quadrature import Region, regions
from greenlot.models.formulas.scope import Undefined
from greenlot.models.formulas.syntax import Node

NODE_COUNTS = (4, 6, 8, 11, 15, 20, 28, 40)
TOLERANCE = 1e-7  # a tenth of the usual gap
_SAMPLES, _PROBES, _ZOOMS = 1500, 10, (0.3, 0.08, 0.02)
_HORIZON = 10.0  # typical cycles, where no limit ends the cycle
Plans = dict[str, Array]  # each input's values


class _Scored(NamedTuple):
    """By the quadrature. `score` is the profit, less a charge for what is broken."""

    plans: Plans
    region: Indices
    profit: Array
    score: Array

    def plan(self, place: int) -> dict[str, float]:
        return {name: float(values[place]) for name, values in self.plans.items()}


class Quadrature(NamedTuple):
    nodes: int
    decisions: DecisionTerms
    regions: list[Region]

    def fields(self, region: Region) -> PlanFields:
        return region.accounts.fields(self.decisions.price, self.decisions.level, region.order)


class Survey:
    def __init__(self, definitions: Definitions) -> None:
        self.definitions, self._rng = definitions, np.random.default_rng(0)
        self.horizon = float(definitions.numbers.max_cycle)
        self._divisors: dict[Node, set[bool]] = {}
        with np.errstate(all="ignore"):
            for plan in self._corners():
                self._true(plan)
            self._scouted, self.typical, self._top = self._scout(self.quadrature(NODE_COUNTS[1]))
            if self.horizon == math.inf:
                self.horizon = _HORIZON * self.typical["cycle_time"]

    @cached_property
    def sizes(self) -> Typical:
        order = Integrated(self.definitions, self.typical).cycle().need
        return Typical(self.typical["price"] or 1.0, self.typical["cycle_time"], abs(order) or 1.0)

    def quadrature(self, nodes: int, sizes: Typical | None = None) -> Quadrature:
        decisions = decision_terms(self.definitions, sizes or Typical(1.0, 1.0, 1.0), self.horizon)
        return Quadrature(nodes, decisions, regions(self.definitions, decisions, nodes))

    def start_in(self, region: int | None) -> dict[str, float]:
        """The best sampled plan of a region of `accurate`, or else of all."""
        scored = self._by_accurate
        inside = np.flatnonzero((scored.region == region) & (scored.score > -np.inf))
        return scored.plan(inside[np.argmax(scored.score[inside])]) if inside.size else self.typical

    def region_of(self, plan: dict[str, float]) -> int:
        with np.errstate(all="ignore"):
            return int(
                self.scored(self.accurate, {n: np.array([v]) for n, v in plan.items()}).region[0]
            )

    @cached_property
    def _by_accurate(self) -> _Scored:
        with np.errstate(all="ignore"):
            near = self._scouted["cycle_time"] <= self.horizon
            return self.scored(
                self.accurate, {n: values[near] for n, values in self._scouted.items()}
            )

    @cached_property
    def accurate(self) -> Quadrature:
        """With nodes enough that no probe's error is a tenth of the gap, or of its shortfall."""
        probes, sizes = list(self._probes()), self.sizes
        plans = {name: np.array([plan[name] for plan, _ in probes]) for name in self.typical}
        true = np.array([profit for _, profit in probes])
        allowed = 0.1 * (TOLERANCE * abs(self._top) + np.abs(self._top - true))
        for nodes in NODE_COUNTS:
            with np.errstate(all="ignore"):
                errors = np.abs(
                    self.scored(found := self.quadrature(nodes, sizes), plans).profit - true
                )
            if (errors <= allowed).all():
                return found
        worst = probes[int(np.argmax(np.nan_to_num(errors / allowed, nan=np.inf)))][0]
        raise InputError(
            f"{NODE_COUNTS[-1]} nodes do not integrate the formulas well enough"
            f"{Integrated(self.definitions, worst).whereabouts(None)}. Lower max_cycle, or smooth "
            "what changes fastest."
        )

    def _probes(self) -> Iterator[tuple[dict[str, float], float]]:
        yield self.typical, self._top
        spread = self._sampled(_PROBES, self.typical["cycle_time"] / 3)
        spread["cycle_time"][:3], spread["stockout_time"][:3] = (
            self.horizon,
            self.horizon * np.array([1, 0.5, 0.1]),
        )
        spread["price"][:5] = self.typical["price"]
        for place in range(_PROBES):
            plan = self._allowed(
                {name: values[place : place + 1] for name, values in spread.items()}
            )
            probe = {name: float(values[0]) for name, values in plan.items()}
            if (true := self._true(probe)) is not None and self._keeps_order(probe):
                yield probe, true

    def _keeps_order(self, plan: dict[str, float]) -> bool:
        """The regions leave out what an inequality between inputs rules out."""
        model = self.definitions
        excess = constraint_excess(model, integrated(model, plan).accounts())
        return all(excess[name] <= 0 for name in model.orderings)

    def _true(self, plan: dict[str, float]) -> float | None:
        """The profit by the ODE, or None if it is no plan. It refuses formulas with no value."""
        scope = Integrated(self.definitions, plan)
        try:
            if "order_quantity" in plan:
                plan["order_quantity"] = float(self._covering(np.array(scope.cycle().need)))
            scope = integrated(self.definitions, plan)
            profit: float | None = scope.merit()[1]
        except OverflowError:
            profit = None
        except Undefined as error:
            raise InputError(
                f"{error}\nNarrow the limits or the decisions' ranges, or guard it with an if."
            ) from None
        for node, signs in scope.divisors.items() if scope.least_demand > 0 else ():
            if len(self._divisors.setdefault(node, set()) | signs) > 1:
                raise node.error(
                    "this divides by 0 somewhere within the bounds. Narrow the limits."
                )
            self._divisors[node] |= signs
        return profit if scope.least_demand > 0 and math.isfinite(profit or 0.0) else None

    def _corners(self) -> Iterator[dict[str, float]]:
        """Each decision and the price at both ends, and a short and the longest cycle."""
        drawn = self._sampled(4)
        for name, decision in self.definitions.decisions.items():
            drawn[name] = np.array([decision.low, decision.high] * 2)
        longest = min(self.horizon, max(self.definitions.numbers.min_cycle, 1e-3))
        drawn["cycle_time"] = np.repeat(
            [longest, self.horizon if self.horizon < math.inf else longest], 2
        )
        drawn["stockout_time"] = drawn["cycle_time"] * [0.5, 1, 1, 0.9]
        cheapest, dearest = self._price_span
        drawn["price"][:] = cheapest
        if self.definitions.numbers.max_price < math.inf:
            drawn["price"][1] = dearest
        allowed = self._allowed(drawn)
        return ({name: float(values[n]) for name, values in allowed.items()} for n in range(4))

    def _scout(self, model: Quadrature) -> tuple[Plans, dict[str, float], float]:
        """All plans tried, the best that the ODE confirms, and its profit."""
        tried, longest = self._sampled(_SAMPLES), math.inf
        for zoom in (*_ZOOMS, 0.0):
            scored = self.scored(model, tried)
            tried = scored.plans
            for _ in range(12):
                best = int(
                    np.argmax(np.where(tried["cycle_time"] < longest, scored.score, -np.inf))
                )
                true = self._true(plan := scored.plan(best))
                if true is not None and abs(true - scored.profit[best]) <= 0.05 * abs(true):
                    break
                longest = 0.7 * plan["cycle_time"]  # so few nodes are wrong this far out
            if zoom:
                near = self._near(plan, zoom)
                tried = {
                    name: np.concatenate([values, near[name]]) for name, values in tried.items()
                }
        return tried, plan, true or 0.0

    @property
    def _price_span(self) -> tuple[float, float]:
        item = self.definitions.numbers
        highest = item.max_price
        if highest == math.inf:
            highest = 100 * (item.unit_cost or item.min_price or 100)
        return max(item.min_price, item.unit_cost or highest / 1e4), highest

    def _sampled(self, count: int, shortest: float = 0.0) -> Plans:
        item, rng = self.definitions.numbers, self._rng

        def spread(low: float, high: float) -> Array:
            return np.exp(rng.uniform(math.log(min(low, high)), math.log(high), count))

        longest = self.horizon if self.horizon < math.inf else 1e4 * max(item.min_cycle, 1.0)
        length = spread(
            max(item.min_cycle, shortest or longest * (1e-3 if self.horizon < math.inf else 1e-8)),
            longest,
        )
        plans = {
            "green_level": rng.choice(self.definitions.levels, count),
            "price": spread(*self._price_span),
            "cycle_time": length,
            "stockout_time": length * np.minimum(rng.uniform(0.2, 1.2, count), 1),
        }
        for name, decision in self.definitions.decisions.items():
            plans[name] = decision.low + (decision.high - decision.low) * rng.random(count) ** 2
        return self._allowed(
            plans | ({"order_quantity": np.ones(count)} if self.definitions.orders_freely else {})
        )

    def _near(self, plan: dict[str, float], zoom: float) -> Plans:
        def noise() -> Array:
            return zoom * self._rng.normal(size=_SAMPLES // 4)

        near = {name: value * np.exp(noise()) for name, value in plan.items()}
        near["green_level"] = self._rng.choice(self.definitions.levels, _SAMPLES // 4)
        near["stockout_time"] = near["cycle_time"] * (
            plan["stockout_time"] / plan["cycle_time"] + noise()
        )
        for name, decision in self.definitions.decisions.items():
            near[name] = plan[name] + noise() * (decision.high - decision.low)
        return self._allowed(near)

    def _allowed(self, plans: Plans) -> Plans:
        """Moved into the ranges, and onto the grids."""
        item, moved = self.definitions.numbers, dict(plans)
        decisions = decision_terms(self.definitions, Typical(1.0, 1.0, 1.0), self.horizon)
        for variable in decisions.variables:
            if variable.name in plans and not variable.name.endswith("_time"):
                moved[variable.name] = variable.nearest(plans[variable.name])
        length = np.clip(
            plans["cycle_time"], max(item.min_cycle, item.min_stockout_time), self.horizon
        )
        if days := item.cycle_multiple:
            length = days * np.clip(np.round(length / days), 1, max(self.horizon // days, 1))
        fill = np.clip(
            plans["stockout_time"] / plans["cycle_time"], max(item.min_fill_rate, 0.01), 1
        )
        stockout = np.minimum(
            np.clip(length * fill, item.min_stockout_time, item.max_stockout_time), length
        )
        return moved | {
            "cycle_time": stockout if item.min_fill_rate == 1 else length,
            "stockout_time": stockout,
        }

    def _covering(self, need: Array) -> Array:
        item = self.definitions.numbers
        order = np.fmax(need, max(item.min_order, item.order_multiple, 1e-9))
        return np.asarray(
            np.ceil(order / item.order_multiple - 1e-9) * item.order_multiple
            if item.order_multiple
            else order
        )

    def scored(self, model: Quadrature, plans: Plans) -> _Scored:
        """An order that does not cover its need is raised first."""
        if "order_quantity" in plans:
            need = self._by_region(model, plans)[1][2]
            plans = plans | {
                "order_quantity": np.fmax(plans["order_quantity"], self._covering(need))
            }
        region, (profit, broken, _) = self._by_region(model, plans)
        scale = np.nanmin(np.abs(np.nan_to_num(profit, nan=np.inf)) + 0.0) + np.abs(profit)
        return _Scored(
            plans,
            region,
            profit,
            np.nan_to_num(profit - 3 * broken * scale, nan=-np.inf, posinf=-np.inf),
        )

    def _by_region(self, model: Quadrature, plans: Plans) -> tuple[Indices, Array]:
        """Each plan's region, and its profit, how far it breaks its rows, and its need."""
        given = plans | {"shortage_time": plans["cycle_time"] - plans["stockout_time"]}
        lowered = Lowering({v.atom: given[v.name] for v in model.decisions.variables})
        zeros, item = np.zeros(len(plans["price"])), self.definitions.numbers

        def values(term: Term | float) -> Array:
            return np.asarray(zeros + lowered(Term.of(term)))

        def past(term: Term) -> Array:
            size = sum(np.abs(part) for part in lowered.summands(term))
            return np.nan_to_num(np.maximum(values(term), 0) / (size + 1e-300), nan=1.0)

        outside, found = [], []
        for region in model.regions:
            fields, rows = model.fields(region), [-demand for demand in region.demands]
            for name in item.limits_set():
                excess = Term.of(fields.get(LIMITED_PLAN_FIELD[name])) - item.get(name)
                rows.append(-excess if name.startswith("min") else excess)
            for label, (left, right) in region.accounts.sides.items():
                sign, excess = self.definitions.constraints[label].word, Term.of(left - right)
                rows += [excess] * (sign != ">=") + [-excess] * (sign != "<=")
            is_plan = np.all(
                [zeros == 0, *(values(demand) > 0 for demand in region.demands)], axis=0
            )
            profit = np.where(is_plan, values(fields.profit_rate), np.nan)
            outside.append(sum(map(past, region.conditions), zeros))
            found.append([profit, sum(map(past, rows), zeros), values(region.accounts.cycle.need)])
        # At a jump, the better side counts.
        is_inside = np.array(outside) <= np.min(outside, axis=0) + 1e-9
        chosen = np.argmax(
            np.where(is_inside, np.nan_to_num(np.array(found)[:, 0], nan=-1e300), -np.inf), axis=0
        )
        return chosen, np.array(found)[chosen, :, np.arange(len(zeros))].T


def decision_terms(definitions: Definitions, sizes: Typical, horizon: float) -> DecisionTerms:
    numbers = definitions.numbers._replace(max_cycle=horizon)
    if not definitions.has_price:
        numbers = numbers._replace(min_price=0.0, max_price=0.0)
    return DecisionTerms(
        numbers,
        definitions.lists,
        definitions.levels,
        sizes,
        definitions.orders_freely,
        definitions.decisions,
    )


_surveys: WeakKeyDictionary[Definitions, Survey] = WeakKeyDictionary()


def survey_of(definitions: Definitions) -> Survey:
    if definitions not in _surveys:
        _surveys.clear()  # one is in use at a time, and it holds its own key
        _surveys[definitions] = Survey(definitions)
    return _surveys[definitions]
