"""A table of rows that share an item's formulas, against a separate solve for each."""

import argparse
import sys
import time

import numpy as np
import pandas as pd

import greenlot as gl
from benchmarks.peer import report

VARIED = ("market_potential", "order_cost", "unit_cost", "holding_cost")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--alone", type=int, default=200, help="rows that are also solved apart")
    arguments = parser.parse_args()
    item, rng = gl.load("preservation"), np.random.default_rng(0)
    table = pd.DataFrame(
        {name: getattr(item, name) * rng.uniform(0.7, 1.3, arguments.rows) for name in VARIED}
    )
    gl.solve(item)  # imports
    start = time.perf_counter()
    alone = [gl.solve(item.replace(**row)) for row in table[: arguments.alone].to_dict("records")]
    each, met = (time.perf_counter() - start) / len(alone), []
    for workers in (1, 2):
        start = time.perf_counter()
        plans = gl.solve_batch(table, item=item, workers=workers)
        seconds = (time.perf_counter() - start) / len(table)
        assert (plans["status"] == "optimal").all()
        assert np.allclose(plans["profit_rate"][: len(alone)], [r.objective for r in alone], 1e-6)
        label = f"workers={workers}: {seconds:.3f} s a row, over {each:.3f} s alone"
        met.append(report(label, seconds / each, at_most=0.5))
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
