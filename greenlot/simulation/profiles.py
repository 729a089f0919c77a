"""The curves that a page draws around a simulated policy."""

import contextlib
import math

import numpy as np
import pandas as pd

from greenlot.errors import InputError
from greenlot.simulation.outcome import Simulation, policy_of
from greenlot.simulation.runs import Run

_TRACED_CYCLES, _MOST_POINTS = 10, 60_000
_LEVELS, _EVENTS = 17, 1e6


def _run(simulation: Simulation, level: int) -> Run:
    policy, seed = policy_of(simulation)._replace(order_up_to=level), (simulation.seed, 0)
    return Run(simulation.item, simulation.conditions, policy, seed, simulation.grouped).warm_up()


def stock_over_time(simulation: Simulation) -> pd.DataFrame:
    """The net stock in the first cycles after the warm-up."""
    run, trace = _run(simulation, simulation.order_up_to), np.empty((_MOST_POINTS, 2))
    run.step(_TRACED_CYCLES, trace)
    times, stock = trace[: run.shop["traced"][0]].T
    return pd.DataFrame({"time": times - times[0], "stock": stock})


def by_level(simulation: Simulation) -> pd.DataFrame:
    """Profit and waste at other order-up-to levels, all on the same random numbers."""
    own, rows = simulation.order_up_to, []
    covered = own - simulation.safety_stock
    reach = max(4 * math.sqrt(covered * simulation.conditions.dispersion), 0.25 * covered, 3)
    levels = np.linspace(max(min(own, covered) - reach, 0), max(own, covered) + reach, _LEVELS)
    for level in sorted({own, *map(round, levels.tolist())}):
        with contextlib.suppress(InputError):
            run = _run(simulation, level)
            rows.append({"order_up_to": level} | run.extend_to(run.cycles_for(_EVENTS)).means())
    return pd.DataFrame(rows)
