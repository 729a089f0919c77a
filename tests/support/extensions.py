"""One extension on one item, by `interval` and the default solver, against brute force."""

import time

import greenlot as gl
from tests.support.brute_force import brute_force
from tests.support.extension_kinds import EXTENSIONS


def is_sound(result, branches):
    """Whether some branch allows the plan, and gives it at least the objective that is claimed."""
    plan = result.plan
    return plan is None or any(
        min(one.at_least_0(plan), default=0) > -1e-5
        and max(map(abs, one.equal_0(plan)), default=0) < 1e-5
        and plan.profit_rate + one.added(plan) >= result.objective * (1 - 1e-6)
        for one in branches
    )


def trial(pair, seconds):
    item, make = pair
    near = gl.solve(item, "exact").plan
    extend, branches = make(near)
    gl.solve(item.replace(w=0), "interval", extend=EXTENSIONS[0](near)[0])  # imports
    truth, results, times = brute_force(item, branches, near), [], []
    for solver in (None, "interval"):
        start = time.perf_counter()
        results.append(gl.solve(item, solver, extend=extend, time_limit=seconds))
        times.append(time.perf_counter() - start)
    default, proven = (result.objective or 0.0 for result in results)
    top = max(truth, default, proven)
    bounds = [b for r in results for b in (r.upper_bound, r.solver_bound) if b is not None]
    return {
        "extension": make.__name__,
        "item": item.name,
        "broken": not all(is_sound(result, branches) for result in results),
        "false_bound": any(bound < top * (1 - 1e-6) for bound in bounds),
        "crashed": any("crashed" in note for result in results for note in result.notes),
        "overrun": max(times) - seconds,
        "best": default >= top * (1 - 1e-5),
        "default_proven": results[0].status in ("optimal", "unprofitable"),
        "proven": (results[1].solver_bound or 1e300) <= proven * (1 + 1e-6) and times[1] <= 5,
        "default_seconds": times[0],
        "seconds": times[1],
    }
