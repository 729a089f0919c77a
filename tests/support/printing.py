"""Printed rows made from true optima, as they are and with one planted error."""

from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal

import pandas as pd

import greenlot as gl
from greenlot.models.item import has_formulas
from tests.support.grocery import grocery_item

WAYS = (ROUND_HALF_UP, ROUND_DOWN)
DECIDED = ("green_level", "price", "stockout_time", "cycle_time")


def printed(value, digits, way=ROUND_HALF_UP):
    """To so many significant digits, with an exponent where zeros would claim more."""
    if value == 0:
        return "0"
    exact = Decimal(repr(float(value)))
    return str(exact.quantize(Decimal(1).scaleb(exact.adjusted() - digits + 1), way))


def figures(item, plan):
    names = [*DECIDED, "order_quantity", "max_stock", f"{item.objective}_rate"]
    values = {name: getattr(plan, name) for name in names if getattr(plan, name) is not None}
    return values | dict(plan.variables) | dict(plan.outputs)


def row(values, digits=6, way=ROUND_HALF_UP):
    return {f"printed_{name}": printed(value, digits, way) for name, value in values.items()}


def varied_item(rng):
    """A grocer's item, plain or with a limit or a buying rule that binds."""
    item = grocery_item(rng)
    plan = gl.solve(item, "exact").plan
    pack = max(round(plan.order_quantity / 5), 1)
    changes = [
        {},
        {"min_fill_rate": 1},
        {"max_order": 0.8 * plan.order_quantity},
        {"max_price": 0.95 * plan.price},
        {"order_multiple": pack},
        {"price_endings": [0.49, 0.99], "cycle_multiple": 0.5},
        {"quantity_discounts": [[pack * 6, 0.95 * item.unit_cost]]},
    ]
    return item.replace(**changes[rng.integers(len(changes))])


def true_rows(item, plan, rng):
    """At 2 to 6 digits, in full and with some of the figures left out."""
    values, rows = figures(item, plan), []
    for digits in range(2, 7):
        for way in WAYS:
            some = {name: value for name, value in values.items() if rng.random() < 0.5}
            rows += [row(values, digits, way), row(some or values, digits, way)]
    return pd.DataFrame(rows)


def planted_rows(item, plan, rng):
    """Each with the verdict that it deserves, under `planted`."""
    values, objective = figures(item, plan), f"{item.objective}_rate"
    better = 1 if item.objective == "profit" else -1
    error = rng.uniform(0.005, 0.1)
    longest = max(plan.cycle_time * rng.uniform(0.5, 0.7), item.limits.cycle_multiple or 0)
    capped = item.replace(max_cycle=max(longest, item.limits.min_cycle or 0))
    shorter = gl.solve(capped, None if has_formulas(item) else "exact")
    rows = [
        ("impossible", values | {objective: values[objective] * (1 + better * error)}, {}),
        ("miscalculated", values | {objective: values[objective] * (1 - better * error)}, {}),
        ("miscalculated", values | {"max_stock": values["max_stock"] * (1 + error) + 1}, {}),
        ("infeasible", values | {objective: None}, {"max_stock": plan.max_stock * (1 - error)}),
    ]
    if shorter.plan and abs(shorter.plan.profit_rate / plan.profit_rate - 1) > 1e-3:
        worse = figures(item, shorter.plan)
        rows += [("not_best", worse, {}), ("not_best", {"cycle_time": worse["cycle_time"]}, {})]
    lines = []
    for verdict, given, settings in rows:
        cells = row({n: v for n, v in given.items() if v is not None}, int(rng.integers(5, 8)))
        lines.append({"planted": verdict} | settings | cells)
    return pd.DataFrame(lines)
