"""Section 5's algorithm in SciPy. It is the cross-check, so it has its own arithmetic."""

import math
from collections.abc import Sequence
from importlib import metadata

from greenlot.errors import InputError, OptionError, UnsupportedError
from greenlot.models.fields import finite_number
from greenlot.models.item import Item
from greenlot.solvers.protocol import Abilities, Claim, Task, Termination

_DEFAULTS = {"tolerance": 1e-10, "max_iterations": 2000.0, "start_price": 0.0}
_PAPERS_MODEL = {
    "demand_curve": "quadratic",
    "deterioration_shape": 1,
    "backlog_curve": "hyperbolic",
    "backlog_share": 1,
    "disposal_cost": 0,
    "quantity_discounts": None,
}
_FRESH_NOTE = (
    "Stock sells out while fresh, which leaves the paper's assumption 5 (td <= t1). "
    "The algorithm was carried on into that regime."
)


class Paper:
    name = "paper"
    abilities = Abilities()
    install = "comes with greenlot"

    def version(self) -> str | None:
        return f"SciPy {metadata.version('scipy')}"

    def solve(self, task: Task) -> Sequence[Claim]:
        if unknown := task.options.keys() - _DEFAULTS.keys():
            raise OptionError(
                f"paper has no option {min(unknown)!r}. It has {', '.join(_DEFAULTS)}."
            )
        for name, usual in _PAPERS_MODEL.items():
            if getattr(task.item, name) != usual:
                raise UnsupportedError(f"the paper's algorithm does not cover this item's {name}.")
        if task.item.backorder_cost is None:
            raise UnsupportedError("the paper's algorithm needs a backorder_cost.")
        try:
            options = _DEFAULTS | {key: finite_number(key, v) for key, v in task.options.items()}
        except InputError as error:
            raise OptionError(str(error)) from None
        return [_solve_level(task, level, **options) for level in task.item.green_levels]


def _solve_level(
    task: Task, level: float, *, tolerance: float, max_iterations: float, start_price: float
) -> Claim:
    model = _Equations(task.item, level)
    trace: list[dict[str, float]] = []
    termination: Termination = "stopped"
    try:
        price = start_price or model.starting_price()
        while price and len(trace) < max_iterations and task.time_left() > 0:
            t1, x = model.schedule(price)  # step 3
            previous, price = price, model.price(t1, x)  # step 4
            profit = model.cycle_profit(price, t1, x) / (t1 + x) - model.overhead
            trace.append(
                {"green_level": level, "iteration": len(trace) + 1, "price": price}
                | {"stockout_time": t1, "cycle_time": t1 + x, "profit_rate": profit}
            )
            if abs(price - previous) <= tolerance * price:  # step 5, free of the money unit
                termination = "converged"
                break
    except (ArithmeticError, ValueError):
        price = 0.0
    if not price:
        message = "the conditions have no root that makes a profit"
        return Claim(termination="failed", green_level=level, message=message, trace=trace)
    if not trace:
        return Claim(termination="stopped", green_level=level, message="stopped before step 3")
    last = trace[-1]
    return Claim(
        termination=termination,
        green_level=level,
        price=last["price"],
        stockout_time=last["stockout_time"],
        cycle_time=last["cycle_time"],
        objective=last["profit_rate"],
        message=f"{termination} after {len(trace)} iterations",
        trace=trace,
        notes=[_FRESH_NOTE] if last["stockout_time"] < task.item.fresh_period else [],
    )


def _root(function: object, low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=1e-300, rtol=1e-14, maxiter=1000))


class _Equations:
    """Equations 10 to 20 at one level, in the paper's symbols, with x = T - t1."""

    def __init__(self, item: Item, w: float) -> None:
        tax: float = item.carbon_price * (1 - item.abatement) ** w
        self.alpha = item.market_potential + item.green_sensitivity * w
        self.beta, self.xi = item.price_slope, item.price_curvature
        self.fixed = item.order_cost + item.greening_cost * w**2 + tax * item.emissions_per_order
        self.overhead = item.greening_cost_per_period * w**2
        self.c = item.unit_cost + tax * item.emissions_per_unit
        self.h = item.holding_cost + tax * item.emissions_per_unit_held
        self.s, self.l = item.backorder_cost or 0.0, item.lost_sale_cost
        self.td, self.theta, self.delta = (
            item.fresh_period,
            item.deterioration_rate,
            item.impatience,
        )
        spread = math.sqrt(self.beta**2 + 4 * self.xi * self.alpha)
        self.choke = 2 * self.alpha / (self.beta + spread)

    def demand(self, p: float) -> float:
        return self.alpha - self.beta * p - self.xi * p * p

    def sales_and_cost(self, t1: float, x: float) -> tuple[float, float]:
        """Units sold and variable cost in a cycle, for a demand rate of 1. Equations 11 to 16."""
        fresh = min(t1, self.td)
        u = t1 - fresh
        a, b = self.theta * u, self.delta * x
        if a < 1e-3:
            decaying = u * u * sum(a**k / math.factorial(k + 2) for k in range(5))
        else:
            decaying = (math.expm1(a) - a) / self.theta**2
        if b < 1e-3:
            waiting = x * x * sum((-b) ** k / (k + 2) for k in range(5))
            backlog = x - self.delta * waiting
        else:
            backlog = math.log1p(b) / self.delta
            waiting = (x - backlog) / self.delta
        at_onset = u + self.theta * decaying
        held = fresh * at_onset + fresh**2 / 2 + decaying
        shortage = (self.s + self.l * self.delta) * waiting
        return t1 + backlog, self.c * (fresh + at_onset + backlog) + self.h * held + shortage

    def cycle_profit(self, p: float, t1: float, x: float) -> float:
        sold, cost = self.sales_and_cost(t1, x)
        return self.demand(p) * (p * sold - cost) - self.fixed

    def last_unit_gain(self, p: float, t1: float) -> float:
        """What the last unit sold from stock earns."""
        u = max(t1 - self.td, 0.0)
        grown = math.expm1(self.theta * u)
        kept = min(t1, self.td) * (1 + grown) + (
            grown / self.theta if self.theta * u > 1e-200 else u
        )
        return p - self.c * (1 + grown) - self.h * kept

    def shortage_for(self, p: float, t1: float) -> float:
        """Equation 18, solved for x: the first unit short earns what the last in stock does."""
        gain = max(self.last_unit_gain(p, t1), 1e-14 * p)
        return max(p - self.c - gain, 0.0) / (self.s + self.delta * (self.l + gain))

    def longest_stock(self, p: float) -> float:
        """The t1 at which the last unit earns nothing. A profitable root lies before it."""
        high = (p - self.c) / (self.h + self.theta * self.c)
        if self.theta:
            high = min(high, self.td + 1 / self.theta)
        while self.last_unit_gain(p, high) > 0:
            high += min(high, 1 / self.theta) if self.theta else high
        return _root(lambda t1: self.last_unit_gain(p, t1), 0.0, high)

    def excess(self, p: float, t1: float) -> float:
        """Equation 19 along equation 18: average profit less marginal profit, times T."""
        x = self.shortage_for(p, t1)
        marginal = self.demand(p) * self.last_unit_gain(p, t1)
        return self.cycle_profit(p, t1, x) - marginal * (t1 + x)

    def schedule(self, p: float) -> tuple[float, float]:
        t1 = _root(lambda t1: self.excess(p, t1), 0.0, self.longest_stock(p))
        return t1, self.shortage_for(p, t1)

    def _price_at_cost(self, cost: float) -> float:
        """Equation 20."""

        def condition(p: float) -> float:
            return self.demand(p) - (self.beta + 2 * self.xi * p) * (p - cost)

        return _root(condition, cost, self.choke)

    def price(self, t1: float, x: float) -> float:
        sold, cost = self.sales_and_cost(t1, x)
        return self._price_at_cost(cost / sold)

    def starting_price(self) -> float:
        """Step 2: a price at which some schedule makes a profit, or 0 if none is found."""
        from scipy.optimize import minimize_scalar

        def shortfall(p: float) -> float:
            return -self.excess(p, self.longest_stock(p))

        if self.choke <= self.c:
            return 0.0
        price = self._price_at_cost(self.c)
        if shortfall(price) >= 0:
            precision = {"xatol": 1e-10 * price}
            price = float(
                minimize_scalar(shortfall, bounds=(price, self.choke), options=precision).x
            )
        return price if shortfall(price) < 0 else 0.0
