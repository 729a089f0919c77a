"""The peer: equation 17 as one prebuilt parametric CasADi function around IPOPT."""

import os
import sys
import time

import casadi as ca
import numpy as np
import pandas as pd

from greenlot.models.fields import NUMERIC_FIELDS


def prebuilt_ipopt():
    """Returns solve(item at a level, price unit, time unit), in the paper's regime, t1 >= td."""
    x, data = ca.SX.sym("x", 3), ca.SX.sym("data", 12)
    alpha, beta, xi, fixed, c, h, wait, delta, td, theta, price, unit = ca.vertsplit(data)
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
        delta = e.waiting.impatience
        costs = (
            e.cycle_cost,
            e.unit_cost,
            e.holding_cost,
            e.backorder_cost + delta * e.lost_sale_cost,
        )
        given = [*e.demand[1:], *costs, delta, *e.decay[:2], price_unit, time_unit]
        answer = solver(
            x0=[1, 0.5, 0.2], p=given, lbx=0, ubx=[e.highest_price / price_unit, 50, 50]
        )
        return -float(answer["f"]) * e.demand.potential * price_unit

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


def shifted_mean(seconds, shift=0.01):
    return float(np.exp(np.log(np.add(seconds, shift)).mean()) - shift)


def run_process(*arguments):
    """A new Python's seconds and peak gigabytes. Its peak starts from this process's size."""
    quiet = [(os.POSIX_SPAWN_OPEN, descriptor, os.devnull, os.O_WRONLY, 0) for descriptor in (1, 2)]
    start = time.perf_counter()
    command = [sys.executable, *arguments]
    child = os.posix_spawn(sys.executable, command, os.environ, file_actions=quiet)
    _, status, usage = os.wait4(child, 0)
    assert status == 0
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, usage.ru_maxrss * unit / 1e9


def table_of(catalogue):
    """The catalogue as a product table. Its items must share their levels."""
    varied = {
        n: v
        for n, v in catalogue.numbers.by_name().items()
        if np.any(v != NUMERIC_FIELDS[n].absent)
    }
    levels = " ".join(f"{w:g}" for w in catalogue.levels[: catalogue.level_counts[0]])
    return pd.DataFrame(varied).replace(np.inf, np.nan).assign(green_levels=levels)


def report(name, value, *, at_most=None, at_least=None):
    """Print a figure beside its target, and return whether it is met."""
    met = value <= at_most if at_least is None else value >= at_least
    target = f"at most {at_most:g}" if at_least is None else f"at least {at_least:g}"
    print(f"{name}: {value:,.4g} ({target}: {'met' if met else 'MISSED'})", flush=True)
    return met
