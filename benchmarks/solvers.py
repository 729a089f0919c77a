"""The speed of ipopt and exact, as ratios to peers in the same run."""

import sys

import greenlot as gl
from benchmarks.peer import median_seconds, prebuilt_ipopt, report
from greenlot.experiments.comparison.random_items import random_catalogue
from greenlot.models.formulations import FORMULATIONS
from greenlot.models.item import item_values
from greenlot.models.item_at_level import ItemAtLevel
from greenlot.models.variable_bounds import typical_cycle
from greenlot.solvers.exact.search import find_optima
from greenlot.verification.catalogue_verdict import settle


def peer_inputs(items):
    for item in items:
        v = item_values(item)
        for level in item.green_levels:
            e = ItemAtLevel.of(v, level)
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


def exact_against_peer(peer):
    families = ("decaying", "fresh", "zeros", "scaled", "thin")
    catalogue = random_catalogue(100_000, 0, levels=10, families=families)
    settled = settle(catalogue, find_optima(catalogue), gap=1e-9)
    assert (settled.optimal | settled.unprofitable).all()
    ours = median_seconds(lambda: find_optima(catalogue), 5) / len(catalogue.levels)
    # The peer gets only the family that its single regime suits.
    inputs = list(peer_inputs(catalogue.item(row) for row in range(0, 250, len(families))))
    bare = median_seconds(lambda: [peer(*given) for given in inputs], 3) / len(inputs)
    print(f"per item and level: exact {1e6 * ours:.2f} µs, the peer {1000 * bare:.2f} ms")
    yield report("exact, times faster than the peer", bare / ours, at_least=500)


def exact_against_scip(paper):
    gl.solve(paper.replace(green_levels=1), "scip")
    times = []
    for formulation in FORMULATIONS:
        for levels in ("enumerate", "minlp"):
            result = gl.solve(paper, "scip", formulation=formulation, levels=levels, time_limit=30)
            gap = (result.solver_bound or float("inf")) / (result.objective or 1) - 1
            print(f"scip {formulation} {levels}: {result.seconds:.2f} s, own gap {gap:.1e}")
            times += [result.seconds] if gap <= 1e-6 else []
    ours = median_seconds(lambda: gl.solve(paper, "exact"), 51)
    yield report(
        f"exact, {1000 * ours:.1f} ms with its verdict, times faster than SCIP",
        min(times) / ours,
        at_least=100,
    )


if __name__ == "__main__":
    peer, paper = prebuilt_ipopt(), gl.load("paper")
    met = [*ipopt_against_peer(peer, paper), *exact_against_peer(peer), *exact_against_scip(paper)]
    sys.exit(not all(met))
