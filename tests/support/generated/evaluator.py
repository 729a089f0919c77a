"""What a plan earns and which rows it keeps, by the manual's statement of the model."""

import ast
import math
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from tests.support.generated.cycle import MAKING, OWING, Condition, Cycle, NoPlan
from tests.support.generated.language import SIGNS, Language, built_in, parse

_DEFAULTS = {
    "market_potential": 0, "price_slope": 0, "price_curvature": 0, "green_sensitivity": 0,
    "order_cost": 0, "unit_cost": 0, "holding_cost": 0, "backorder_cost": 0, "disposal_cost": 0,
    "lost_sale_cost": 0, "impatience": 0, "backlog_share": 1, "fresh_period": 0,
    "deterioration_rate": 0, "deterioration_shape": 1, "greening_cost": 0,
    "greening_cost_per_period": 0, "emissions_per_order": 0, "emissions_per_unit": 0,
    "emissions_per_unit_held": 0, "abatement": 0, "carbon_price": 0,
}  # fmt: skip
_POTENTIAL = "(market_potential + green_sensitivity * green_level)"
_DEMAND_CURVES = {
    "quadratic": f"{_POTENTIAL} - selling_price * (price_slope + price_curvature * selling_price)",
    "exponential": f"{_POTENTIAL} / exp(price_slope * selling_price)",
    "constant_elasticity": f"{_POTENTIAL} / selling_price^price_slope",
}
_WAITING_CURVES = {
    "hyperbolic": "backlog_share / (1 + impatience * wait)",
    "exponential": "backlog_share * exp(-impatience * wait)",
}
_AGE = "deterioration_rate * (time - fresh_period)"
_WEIBULL = f"deterioration_shape * deterioration_rate * ({_AGE})^(deterioration_shape - 1)"
_LIMITED = {
    "min_price": "price", "max_price": "price", "min_cycle": "cycle_time",
    "max_cycle": "cycle_time", "min_stockout_time": "stockout_time",
    "max_stockout_time": "stockout_time", "min_fill_rate": "fill_rate",
    "max_waste_share": "waste_share", "min_order": "order_quantity", "max_order": "order_quantity",
    "max_stock": "max_stock", "max_emissions": "emissions_rate",
}  # fmt: skip
_PER_UNIT_TIME = {
    "average_stock": "stock held", "demand_rate": "units wanted", "revenue_rate": "revenue taken",
    "emissions_rate": "emissions made",
}  # fmt: skip
_INTEGRALS = {
    "stock held": itemgetter("stock"),
    "units wanted": itemgetter("demand"),
    "units spoiled": itemgetter("spoilage"),
    "units lost": lambda at: at["demand"] - at["sales"] if at.kind == OWING else 0.0,
    "time waited": itemgetter("backlog stock"),
    "revenue taken": lambda at: at["sales"] * at["selling_price"],
}


class Row(NamedTuple):
    """It holds where `past` is at most 0, or is 0 for an equality."""

    past: float
    size: float
    is_equality: bool = False

    @property
    def excess(self):
        return (abs(self.past) if self.is_equality else self.past) / self.size


class Score(NamedTuple):
    """`gain` is the objective to maximise: the profit, or the cost with its sign changed.

    Rows whose names have a space are the model's own: no limit or constraint states them.
    """

    decisions: dict[str, float]
    gain: float
    turnover: float  # the sum of the sizes of the objective's parts
    rows: dict[str, Row]
    conditions: dict[int, Condition]
    is_forced: bool
    values: Cycle

    def broken(self, tolerance):
        return [name for name, row in self.rows.items() if not row.excess <= tolerance]

    @property
    def outcomes(self):
        return {key: condition.outcome for key, condition in self.conditions.items()}


class Evaluator:
    def __init__(self, model):
        item, cycle = model.item, model.table("cycle")
        self.limits = model.table("limits")
        self.has_price = item.get("objective", "profit") == "profit"
        self.has_production = "production" in cycle
        self.discounts = item.get("quantity_discounts", [])
        self.orders_freely = bool(self.discounts or self.limits.get("order_multiple"))
        formulas = self._formulas(model)
        numbers = {"pi": math.pi, "e": math.e, "carried stock": 0, "cleared stock": 0}
        numbers |= {name: item.get(name, default) for name, default in _DEFAULTS.items()}
        numbers |= {built_in(name): numbers[name] for name in _DEFAULTS} | model.table("parameters")
        self.constants = {n: float(value) for n, value in numbers.items() if n not in formulas}

        instants = {"time", "stock", "wait", "sales", "spoilage", "backlog stock"}
        instants |= {"backlog"} - {*formulas, *numbers, *model.table("decisions")}
        instants |= {*model.table("stocks"), *({"production"} & cycle.keys())}
        self.language = language = Language(formulas, instants)
        self.stock_power = self._stock_power()
        self.stocks = {
            name: (
                language.compiled(parse(entry["rate"])),
                language.compiled(parse(entry.get("end", entry.get("start")))),
                "end" in entry,
            )
            for name, entry in model.table("stocks").items()
        }
        self._costs, self._income, self._gains = (
            [language.compiled(parse(text)) for text in model.table(name).values()]
            for name in ("costs", "income", "gains")
        )
        self._constraints = dict(self._links(model.table("constraints")))

    def _formulas(self, model):
        item, own = model.item, model.table("formulas")
        curve = item.get("demand_curve", "quadratic").replace("linear", "quadratic")
        is_weibull = item.get("deterioration_shape", 1) != 1 or "deterioration_shape" in own
        spoilage = f"{_WEIBULL if is_weibull else 'deterioration_rate'} * stock"
        if item.get("fresh_period") or "fresh_period" in own:
            spoilage += " if time > fresh_period else 0"
        curves = {
            "selling_price": "price",
            "demand": _DEMAND_CURVES[curve] if self.has_price else _POTENTIAL,
            "spoilage": spoilage,
            "waiting_share": _WAITING_CURVES[item.get("backlog_curve", "hyperbolic")],
        }
        if self.discounts:
            tiers = [f"{cost} if order_quantity >= {least}" for least, cost in self.discounts]
            curves["unit_cost"] = " else ".join([*reversed(tiers), str(item["unit_cost"])])
        formulas = {built_in(name) if name in own else name: text for name, text in curves.items()}
        for name, text in model.table("cycle").items():
            formulas[name if name == "production" else f"{name} stock"] = text
        return formulas | own

    def _stock_power(self):
        for node in ast.walk(self.language.trees["demand"]):
            match node:
                case ast.BinOp(left=ast.Name(id="stock"), op=ast.Pow(), right=power):
                    return self.language.compiled(power)
        return None

    def _links(self, constraints):
        """Each comparison: its sign, and the added terms of each side."""
        for name, text in constraints.items():
            tree = parse(text)
            sides = [list(self._terms(side)) for side in (tree.left, *tree.comparators)]
            for place, (sign, pair) in enumerate(zip(tree.ops, pairwise(sides), strict=True)):
                yield f"{name}#{place}" if place else name, (SIGNS[type(sign)], *pair)

    def _terms(self, node, sign=1):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            yield from self._terms(node.left, sign)
            yield from self._terms(node.right, sign if isinstance(node.op, ast.Add) else -sign)
        else:
            yield sign, self.language.compiled(node)

    def score(self, decisions, taken=None):
        """Raises NoPlan or Unresolved.

        Where the order is a decision, give `order_quantity`, or `least order` for the smallest
        allowed order that covers both that and the need.
        """
        with np.errstate(all="ignore"):
            score = Cycle(self, decisions, taken or {}).worked_out(self._score)
        if not math.isfinite(score.gain + sum(row.past for row in score.rows.values())):
            raise NoPlan("a formula has no value")
        return score._replace(decisions=decisions)

    def derived(self, name, plan):
        """A plan field, or a total that the accounts need."""
        if name == "fill_rate":
            return plan["stockout_time"] / plan["cycle_time"]
        phases = plan.known_phases(name)
        if name in _INTEGRALS:
            return plan.integral(_INTEGRALS[name])
        if name in _PER_UNIT_TIME:
            return plan[_PER_UNIT_TIME[name]] / plan["cycle_time"]
        match name:
            case "units needed" if self.has_production:
                return plan.integral(itemgetter("production"))
            case "units needed":
                return plan.stock_at(0.0, "stock") - plan["carried stock"] + plan["max_backlog"]
            case "order_quantity":
                order = max(plan["units needed"], plan.get("least order", -math.inf))
                pack = self.limits.get("order_multiple")
                return pack * max(np.ceil(order / pack - 1e-12), 1) if pack else order
            case "surplus":
                return plan["order_quantity"] - plan["units needed"]
            case "units wasted":
                return plan["units spoiled"] + plan["surplus"] + plan["cleared stock"]
            case "waste_share":
                return np.divide(plan["units wasted"], plan["order_quantity"])
            case "max_stock" if self.has_production:
                return max(-phase.panels.least(-phase.at["stock"]) for phase in phases)
            case "max_stock":
                return plan.stock_at(0.0, "stock")
            case "max_backlog":
                return sum(p.total(p.at["sales"]) for p in phases if p.kind == OWING)
            case "emissions made":
                emitted = (
                    plan["emissions_per_order"]
                    + plan["emissions_per_unit"] * plan["order_quantity"]
                    + plan["emissions_per_unit_held"] * plan["stock held"]
                )
                return emitted * (1 - plan["abatement"]) ** plan["green_level"]
            case "profit_rate":
                return sum(self._parts(plan))
            case "cost_rate":
                return plan["revenue_rate"] - plan["profit_rate"]
        raise NotImplementedError(f"the name {name}")

    def _parts(self, plan):
        """What adds up to the profit per unit time."""
        length, level = plan["cycle_time"], plan["green_level"]
        costs = [
            plan["order_cost"],
            plan["unit_cost"] * plan["order_quantity"],
            plan["holding_cost"] * plan["stock held"],
            level**2 * (plan["greening_cost"] + plan["greening_cost_per_period"] * length),
            *(cost(plan) for cost in self._costs),
        ]
        for price, amount in (
            ("backorder_cost", "time waited"),
            ("lost_sale_cost", "units lost"),
            ("disposal_cost", "units wasted"),
            ("carbon_price", "emissions made"),
        ):
            if plan[price]:
                costs.append(plan[price] * plan[amount])
        income = [plan["revenue taken"], *(line(plan) for line in self._income)]
        return [amount / length for amount in income] + [-amount / length for amount in costs]

    def _score(self, plan):
        parts = self._parts(plan) + [gain(plan) for gain in self._gains]
        rows = dict(self._own_rows(plan))
        for name, field in _LIMITED.items():
            if (limit := self.limits.get(name)) is not None:
                past = limit - plan[field] if name.startswith("min") else plan[field] - limit
                rows[name] = Row(past, limit or 1.0)
        for name, (sign, *sides) in self._constraints.items():
            left, right = ([factor * term(plan) for factor, term in side] for side in sides)
            past = sum(right) - sum(left) if sign == ">=" else sum(left) - sum(right)
            size = max(map(abs, left + right))
            rows[name] = Row(past, size if sum(left) and sum(right) else size + 1, sign == "==")
        turnover = sum(map(abs, parts))
        return Score({}, sum(parts), turnover, rows, plan.conditions, plan.is_forced, plan)

    def _own_rows(self, plan):
        def least(name, sign=1):
            return min(phase.panels.least(sign * phase.at[name]) for phase in plan.phases)

        usual_demand = abs(plan["demand_rate"]) or 1.0
        yield "demand is not negative", _not_negative(least("demand"), usual_demand)
        if self.orders_freely:
            yield "the need is covered", Row(-plan["surplus"], abs(plan["units needed"]) or 1.0)
        usual_stock = usual_demand * plan["cycle_time"]
        for name in ("stock", *self.stocks) if self.has_production else self.stocks:
            yield f"{name} is not negative", _not_negative(least(name), usual_stock)
        if self.has_production:
            yield "backlog is not negative", _not_negative(least("backlog stock"), usual_stock)
            first = plan.phases[0]
            if first.kind == MAKING and not plan.stock_at(0.0, "stock") > 1e-9 * usual_stock:
                pace = first.panels.least(first.at["stock"] / first.at["time"])
                yield "the run starts fast enough", _not_negative(pace, 100 * usual_demand)
        shares = [(p.panels, p.at["waiting_share"]) for p in plan.phases if p.kind == OWING]
        lowest = min((panels.least(share) for panels, share in shares), default=0.5)
        highest = max((-panels.least(-share) for panels, share in shares), default=0.5)
        yield "the share is not negative", _not_negative(lowest, 1.0)
        yield "the share is at most 1", _not_negative(1 - highest, 1.0)


def _not_negative(least, size):
    """Many curves end at 0 by design, and interpolation misses that by its tolerance."""
    return Row(0.0 if abs(least) < 1e-9 * size else -least, size)
