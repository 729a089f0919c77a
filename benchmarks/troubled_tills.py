"""Simulated tills with a real one's troubles: false curves, coverage, and pooling."""

import argparse
import sys

import numpy as np
import pandas as pd

import greenlot as gl
from benchmarks.peer import report
from greenlot.estimation.periods import PeriodSums
from greenlot.estimation.pooling import own_estimate
from greenlot.files.sales.lines import read_sales
from greenlot.files.sales.roles import Roles
from tests.support.troubled_tills import COSTS, PRICING, fitted, till


def bias(rng, shops):
    none, some = (
        pd.concat(fitted(*till(rng, size * rng.uniform(1, 3, 50)))[1] for _ in range(shops))
        for size in (0, 1)
    )
    curves = some[some["has_curve"]]
    for name, runs, column in (("false curves", none, "has_curve"), ("coverage", curves, "covers")):
        groups = runs.groupby(["kind", np.where(runs["rate"] < 1.5, "slow", "fast")])[column]
        print(name, groups.agg(["mean", "size"]).round(3).to_string(), sep="\n")
    level = curves["market_potential"] * 4 ** -curves["price_slope"] / curves["daily"]
    print(f"sales a calendar day over the truth, at the median: {level.median():.3f}")
    yield report(
        "products with no price effect that get a curve", none["has_curve"].mean(), at_most=0.05
    )
    yield report(f"coverage of {len(curves):,} curves", curves["covers"].mean(), at_least=0.9)


def own_estimates(lines):
    """Each product's elasticity from its own sales alone, whether or not that is clear."""
    roles = Roles(money="price", quantity="qty", date="date", by=["sku"], is_summed=True)
    read = read_sales(lines, roles, gl.TableOptions())
    sums, skus = PeriodSums(read, read.days, "day", False), read.products["sku"]
    found = np.array([own_estimate(sums.history(row).history, None) for row in range(len(skus))])
    return pd.Series(np.where(np.isfinite(found[:, 1]), found[:, 0], np.nan), skus)


def pooling(rng, shops):
    runs, planned = [], []
    for _ in range(shops):
        lines, truth = till(rng, rng.normal(2, 0.4, 80), 112, PRICING, (0.5, 8))
        alone = fitted(lines, truth)[1]
        table, both = fitted(lines, truth, pool="all", keep_price=True, item=COSTS)
        runs.append(
            both.assign(clear=alone["price_slope"], own=both["sku"].map(own_estimates(lines)))
        )
        planned.append(gl.solve_batch(table)["status"].isin(["optimal", "unprofitable"]))
    runs = pd.concat(runs)
    for column, which in (("clear", "that is clear"), ("own", "of any kind")):
        some = runs.dropna(subset=[column, "price_slope"])
        before, after = (
            np.sqrt(((some[n] - some["elasticity"]) ** 2).mean()) for n in (column, "price_slope")
        )
        print(f"{len(some) / len(runs):.0%} have an estimate {which}:", end=" ")
        print(f"its error is {before:.2f}, and pooled {after:.2f}")
    yield report("pooled error over that of the own estimates", after / before, at_most=0.5)
    yield report("pooled coverage", runs["covers"][runs["has_curve"]].mean(), at_least=0.9)
    yield report("products with a plan or a proof of none", pd.concat(planned).mean(), at_least=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shops", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    return not all([*bias(rng, arguments.shops), *pooling(rng, arguments.shops)])


if __name__ == "__main__":
    sys.exit(main())
