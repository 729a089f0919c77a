"""The peer: equation 17 as one prebuilt parametric CasADi function around IPOPT."""

import time

import casadi as ca
import numpy as np

from greenlot.models.item_at_level import ItemAtLevel

_USED = ItemAtLevel._fields[:11]


def prebuilt_ipopt():
    """Returns solve(economics, price unit, time unit). It keeps the paper's regime, t1 >= td."""
    x, data = ca.SX.sym("x", 3), ca.SX.sym("data", len(_USED) + 2)
    alpha, beta, xi, fixed, c, h, wait, _, delta, td, theta, price, unit = ca.vertsplit(data)
    p, u, short = price * x[0], unit * x[1], unit * x[2]
    aged, backlog = ca.expm1(theta * u) / theta, ca.log1p(delta * short) / delta
    held = td * aged + td**2 / 2 + (aged - u) / theta
    cost = c * (td + aged + backlog) + h * held + wait * (short - backlog) / delta
    demand = alpha - beta * p - xi * p**2
    profit = (demand * (p * (td + u + backlog) - cost) - fixed) / (td + u + short)
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    solver = ca.nlpsol(
        "peer", "ipopt", {"x": x, "p": data, "f": -profit / (alpha * price)}, options
    )

    def solve(e, price_unit, time_unit):
        given = [*e[: len(_USED)], price_unit, time_unit]
        answer = solver(x0=[1, 0.5, 0.2], p=given, lbx=0, ubx=[e.max_price / price_unit, 50, 50])
        return -float(answer["f"]) * e.potential * price_unit

    return solve


def median_seconds(function, repeats):
    """After one call to warm up."""
    function()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def report(name, value, *, at_most=None, at_least=None):
    """Print a figure beside its target, and return whether it is met."""
    met = value <= at_most if at_least is None else value >= at_least
    target = f"at most {at_most:g}" if at_least is None else f"at least {at_least:g}"
    print(f"{name}: {value:,.4g} ({target}: {'met' if met else 'MISSED'})", flush=True)
    return met
