"""The speed of ipopt and exact, as ratios to peers in the same run."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np

import greenlot as gl
from benchmarks.peer import median_seconds, prebuilt_ipopt, report, table_of
from benchmarks.racing import SETTINGS, best_time
from greenlot.experiments.comparison.random_items import random_catalogue
from greenlot.models.curves import demand
from greenlot.models.item import numbers_of
from greenlot.models.item_at_level import at_level
from greenlot.models.item_numbers import demand_curve
from greenlot.models.variable_bounds import typical_cycle
from greenlot.processes.compiling import thread_count
from greenlot.solvers.exact.search import find_optima
from greenlot.verification.catalogue_verdict import settle


def peer_inputs(items):
    for item in items:
        v = numbers_of(item)
        for level in item.green_levels:
            e = at_level(v, level)
            yield e, float(e.best_price(e.unit_cost)), typical_cycle(v, e)


def ipopt_against_peer(peer, paper):
    inputs = list(peer_inputs([paper]))
    assert abs(max(peer(*given) for given in inputs) / gl.solve(paper).objective - 1) < 1e-6
    bare = median_seconds(lambda: [peer(*given) for given in inputs], 15)
    print(f"ten solves of the peer: {1000 * bare:.1f} ms")
    for driver in ("cyipopt", "casadi"):
        ours = median_seconds(lambda d=driver: gl.solve(paper, options={"driver": d}), 15)
        yield report(
            f"ipopt through {driver}, {1000 * ours:.0f} ms, over the peer", ours / bare, at_most=10
        )


def with_demand_curve(catalogue, optima, kind):
    """The same demand and elasticity at each item's best price, on another curve."""
    v, price = catalogue.numbers, np.nan_to_num(optima.price, nan=1.0)
    rate = np.maximum(demand.rate(demand_curve(v, 0.0)._replace(kind=0), price), 1e-9)
    elasticity = np.clip(price * (v.price_slope + 2 * v.price_curvature * price) / rate, 2.1, 6)
    slope = demand.slope_for_elasticity(demand.Demand(kind, 1.0, 0.0, 0.0), price, elasticity)
    potential = rate / demand.rate(demand.Demand(kind, 1.0, slope, 0.0), price)
    lift = v.green_sensitivity * potential / v.market_potential
    changed = {"market_potential": potential, "price_slope": slope, "green_sensitivity": lift}
    return catalogue.with_values(changed | {"demand_curve": kind, "price_curvature": 0})


def exact_against_peer(peer):
    families = ("decaying", "fresh", "zeros", "thin")
    plain = random_catalogue(100_000, 0, levels=10, families=families)
    # The peer gets only the family that its single regime suits.
    inputs = list(peer_inputs(plain.item(row) for row in range(0, 200, len(families))))
    bare = median_seconds(lambda: [peer(*given) for given in inputs], 3) / len(inputs)
    print(f"the peer: {1000 * bare:.2f} ms an item and level")
    optima = find_optima(plain)
    order = plain.fields(optima.decisions).order_quantity
    binding = plain.with_values({"max_order": np.nan_to_num(0.7 * order, nan=np.inf)})
    exponential, elastic = (with_demand_curve(plain, optima, kind) for kind in (1, 2))
    for name, catalogue, target, through_batch in (
        ("no limits", plain, 10_000, 5000),
        ("a binding max_order", binding, 1000, 700),
        ("exponential demand", exponential, 3000, 0),
        ("constant elasticity", elastic, 3000, 0),
        ("Weibull decay", plain.with_values({"deterioration_shape": 2.5}), 300, 0),
    ):
        settled = settle(catalogue, find_optima(catalogue), gap=1e-9)
        proven = (settled.optimal | settled.unprofitable).mean()
        ours = median_seconds(lambda c=catalogue: find_optima(c), 3) / len(catalogue.levels)
        label = f"{name}, {proven:.2%} proven in {1e6 * ours:.2f} µs, times faster"
        yield report(label, bare / ours, at_least=target)
        # Only the best level is proven, and on every core. The peer solves one level, on one.
        per_item = ours * len(catalogue.levels) / len(catalogue) * thread_count()
        print(f"  a whole item on one core, against one level by the peer: {bare / per_item:,.0f}")
        if through_batch:
            table = table_of(catalogue)
            ours = median_seconds(lambda t=table: gl.solve_batch(t), 3) / len(catalogue.levels)
            label = f"  through solve_batch, {1e6 * ours:.2f} µs"
            yield report(label, bare / ours, at_least=through_batch)


def cold_start():
    code = (
        "from greenlot.experiments.comparison.random_items import random_catalogue;"
        "from greenlot.solvers.exact.search import find_optima;"
        "find_optima(random_catalogue(10, 0), compiled=True)"
    )
    with tempfile.TemporaryDirectory() as cache:
        for state in ("empty", "filled"):
            start = time.perf_counter()
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", code], env=environment, check=True)
            print(f"a new process with the cache {state}: {time.perf_counter() - start:.1f} s")


def exact_against_scip(paper):
    theirs, setting = best_time(paper, None, "scip", SETTINGS, gl.solve(paper).objective, 10)
    print(f"SCIP at its best, by {' and '.join(setting)}: {theirs:.2f} s")
    ours = median_seconds(lambda: gl.solve(paper, "exact"), 51)
    yield report(
        f"exact, {1000 * ours:.1f} ms with its verdict, times faster than SCIP",
        theirs / ours,
        at_least=100,
    )


if __name__ == "__main__":
    peer, paper = prebuilt_ipopt(), gl.load("paper")
    met = [*ipopt_against_peer(peer, paper), *exact_against_scip(paper), *exact_against_peer(peer)]
    cold_start()
    sys.exit(not all(met))
