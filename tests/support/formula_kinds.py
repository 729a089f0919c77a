"""Random grocery items with random combinations of the gallery's features."""

import contextlib

import numpy as np

import greenlot as gl
from tests.support.grocery import grocery_items


def _times(model, name, factor):
    model["formulas"][name] = f"({model['formulas'].get(name, name)}) * ({factor})"


def advertising(model, rng, near):
    model["decisions"]["adverts"] = {"min": 1, "max": 5, "integer": True}
    _times(model, "demand", f"adverts**{rng.uniform(0.02, 0.1):.3f}")
    model["costs"]["advertising"] = f"{0.02 * near.profit_rate * near.cycle_time:.4g} * adverts"


def ageing_goods(model, rng, near):
    fading = rng.uniform(0.03, 0.2) / near.cycle_time
    _times(model, "demand", f"exp(-{fading:.4g} * time) if time < stockout_time else 1")


def ramp(model, rng, near):
    peak = rng.uniform(0.3, 1.2) * near.cycle_time
    _times(model, "demand", f"0.7 + 0.3 * min(time / {peak:.4g}, 1)")


def stock_sells(model, rng, near):
    pull = rng.uniform(0.005, 0.03) / near.cycle_time
    model["formulas"]["demand"] = (
        f"{model['formulas'].get('demand', 'demand')} + {pull:.4g} * stock"
    )


def preservation(model, rng, near):
    most = 0.1 * near.profit_rate
    model["decisions"]["spend"] = {"min": 0, "max": most}
    _times(model, "spoilage", f"exp(-{rng.uniform(2, 10) / most:.4g} * spend)")
    model["costs"]["preservation"] = "spend * cycle_time"


def trade_credit(model, rng, near):
    model["parameters"]["due"] = rng.uniform(0.3, 1.5) * near.cycle_time
    model["costs"]["interest_paid"] = "0.01 * unit_cost * integral(stock, due, cycle_time)"
    model["income"]["interest_earned"] = "0.005 * price * integral(sales * max(due - time, 0))"


def dearer_with_age(model, rng, near):
    rise = rng.uniform(0.2, 1) / near.cycle_time
    model["costs"]["ageing"] = f"{rise:.4g} * holding_cost * integral(time * stock)"


def salvage(model, rng, near):
    model["income"]["salvage"] = f"{rng.uniform(0.1, 0.4):.2f} * unit_cost * integral(spoilage)"


def incremental_discount(model, rng, near):
    least = rng.uniform(0.8, 1.5) * near.order_quantity
    model["income"]["rebate"] = f"0.04 * unit_cost * max(order_quantity - {least:.4g}, 0)"


def impatience(model, rng, near):
    model["formulas"]["waiting_share"] = f"exp(-{rng.uniform(0.5, 3) / near.cycle_time:.4g} * wait)"


def greener_is_dearer(model, rng, near):
    _times(model, "unit_cost", f"1 + {rng.uniform(0.002, 0.02):.3f} * green_level**2")


def whole_cycles(model, rng, near):
    model["cycle_multiple"] = float(f"{near.cycle_time / rng.integers(1, 4):.2g}")


def shelf(model, rng, near):
    model["max_stock"] = rng.uniform(0.5, 0.9) * near.max_stock


FEATURES = [
    *(advertising, ageing_goods, ramp, stock_sells, preservation, trade_credit, dearer_with_age),
    *(salvage, incremental_discount, impatience, greener_is_dearer, whole_cycles, shelf),
]


def combinations(count, seed):
    """Items named after their two to four features."""
    rng, made = np.random.default_rng(seed), []
    for item in grocery_items(count, seed):
        near = gl.solve(item, "exact").plan
        model = {name: {} for name in ("parameters", "decisions", "formulas", "costs", "income")}
        chosen = [FEATURES[i] for i in sorted(rng.permutation(len(FEATURES))[: rng.integers(2, 5)])]
        for feature in chosen:
            feature(model, rng, near)
        name = " ".join(feature.__name__ for feature in chosen)
        made.append(item.replace(**model, name=name, max_cycle=4 * near.cycle_time))
    return made


def sampled_plans(item, near, rng, count):
    """Plans scored by the ODE: some anywhere, and some ever closer to `near`."""
    step = item.limits.cycle_multiple
    for spread in np.geomspace(0.5, 1e-4, count):
        price, cycle, share = np.exp(rng.normal(0, spread, 3))
        cycle = near.cycle_time * cycle
        cycle = max(round(cycle / step), 1) * step if step else cycle
        theirs = {}
        for name, entry in item.decisions.items():
            value = near.variables[name] + rng.normal(0, spread) * (entry["max"] - entry["min"])
            value = np.clip(value, entry["min"], entry["max"])
            theirs[name] = float(round(value) if entry.get("integer") else value)
        with contextlib.suppress(gl.InputError):  # such as a price at which demand is negative
            yield gl.evaluate(
                item,
                price=near.price * price,
                cycle_time=cycle,
                stockout_time=cycle * min(near.stockout_time / near.cycle_time * share, 1),
                green_level=rng.choice(item.green_levels) if spread > 0.01 else near.green_level,
                variables=theirs,
            )
