"""The best plan by a grid and SLSQP, with no closed form for the optimum and no Pyomo."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from greenlot.models.closed_forms import numeric_fields
from greenlot.models.item import numbers_of


class Branch(NamedTuple):
    """One choice of the integers. Each function takes a plan, and each row is about 1 in size."""

    added: Callable = lambda plan: 0.0
    at_least_0: Callable = lambda plan: []
    equal_0: Callable = lambda plan: []


def branch_optimum(item, level, branch, near):
    """`near` is any sensible plan, and sets the scale of the grid."""
    v = numbers_of(item)

    def plan_at(price, log_length, fill):
        length = near.cycle_time * np.exp(log_length)
        return numeric_fields(v, level, near.price * price, fill * length, length)

    def value(plan):
        return (plan.profit_rate + branch.added(plan)) / near.profit_rate

    def rows(plan):
        return [plan.demand_rate / near.demand_rate, *branch.at_least_0(plan)]

    def violation(plan):
        return sum(np.maximum(-row, 0) for row in rows(plan)) + sum(map(abs, branch.equal_0(plan)))

    axes = np.linspace(0.6, 1.5, 37), np.linspace(-2.5, 2.5, 41), [0.3, 0.6, 0.8, 0.9, 0.97, 1]
    grid = np.array([axis.ravel() for axis in np.meshgrid(*axes)])
    constraints = [{"type": "ineq", "fun": lambda x: rows(plan_at(*x))}]
    if branch.equal_0(near):
        constraints.append({"type": "eq", "fun": lambda x: branch.equal_0(plan_at(*x))})
    best = -np.inf
    with np.errstate(all="ignore"):
        cloud = plan_at(*grid)
        tops = {np.nanargmax(value(cloud) - weight * violation(cloud)) for weight in (1, 100)}
        for top in tops:
            found = minimize(
                lambda x: -value(plan_at(*x)),
                grid[:, top],
                method="SLSQP",
                bounds=[(0.2, 3), (-4, 4), (0.01, 1)],
                constraints=constraints,
                options={"ftol": 1e-13, "maxiter": 60},
            )
            if violation(plan := plan_at(*found.x)) < 1e-8 and plan.demand_rate > 0:
                best = max(best, -found.fun * near.profit_rate)
    return best


def brute_force(item, branches, near):
    optima = (branch_optimum(item, w, one, near) for w in item.green_levels for one in branches)
    return max(0.0, *optima)
