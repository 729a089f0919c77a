"""Simulated tills with a real one's troubles: false curves, coverage, and pooling."""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd

import greenlot as gl
from benchmarks.peer import report
from benchmarks.till import FIRST_DAY
from greenlot.errors import InputNote
from greenlot.estimation.periods import Sums
from greenlot.estimation.pooling import own_estimate
from greenlot.files.sales.lines import read_sales
from greenlot.files.sales.roles import Roles

FIT = {"quantity": "qty", "price": "price", "date": "date", "per": "day", "by": "sku"}
FIT |= {"form": "constant_elasticity"}
COSTS = {"order_cost": 4, "unit_cost": 2, "holding_cost": 0.02, "min_fill_rate": 1}
PRICING = ("promotion days", "promotion weeks", "weekly prices", "one price")


def prices(rng, kind, days):
    weeks = days // 7 + 1
    if kind == "weekly prices":
        return np.repeat(rng.choice([3.0, 3.5, 4.0, 4.5, 5.0], weeks), 7)[:days]
    if kind == "promotion weeks":
        return np.repeat(np.where(rng.random(weeks) < 0.2, 3.0, 4.0), 7)[:days]
    price = np.full(days, 4.0)
    price[rng.choice(days, rng.integers(1, 4) * (kind == "promotion days"))] = 3.0
    return price


def till(rng, elasticities, days=364, kinds=PRICING[:3], rates=(0.2, 40)):
    """One shop's lines, and the truth. It shuts on some weekdays, and has a few holidays."""
    is_open = (np.arange(days) % 7 < rng.choice([2, 5, 6, 7])) & (rng.random(days) > 0.02)
    parts, truth = [], []
    for sku, elasticity in enumerate(elasticities):
        kind, rate = rng.choice(kinds), np.exp(rng.uniform(*np.log(rates)))
        price, on_offer = prices(rng, kind, days), is_open.copy()
        if rate > 3 and rng.random() < 0.3:
            on_offer[days // 4 : days // 4 + rng.integers(days // 6, days // 2)] = False
        mean = rate * (price / 4) ** -elasticity * rng.gamma(20, 1 / 20, days)
        day = np.repeat(np.arange(days), rng.poisson(mean * on_offer / 1.25))
        own = pd.DataFrame(
            {"day": day, "price": price[day], "qty": 1 + (rng.random(len(day)) < 0.25)}
        )
        odd = own.sample(min(len(own), 3), random_state=rng)
        troubles = [
            odd[:1].assign(price=0.0, qty=25),
            odd[1:2].assign(price=odd["price"][1:2] * 100),
            odd[2:].assign(qty=200),
            odd[2:].assign(
                qty=-200,
                day=[
                    np.flatnonzero(is_open)[np.flatnonzero(is_open) >= d][:2].max()
                    for d in odd["day"][2:]
                ],
            ),
        ]
        parts.append(pd.concat([own, *troubles]).assign(sku=f"p{sku}"))
        truth.append((f"p{sku}", kind, rate, rate * is_open.mean(), elasticity))
    lines = pd.concat(parts, ignore_index=True).sort_values("day", kind="stable")
    lines.iloc[rng.integers(len(lines)), 0] += 13_149  # a mistyped year
    lines["date"] = (FIRST_DAY + lines.pop("day").to_numpy(dtype=int)).astype(str)
    return lines, pd.DataFrame(truth, columns=["sku", "kind", "rate", "daily", "elasticity"])


def fitted(lines, truth, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputNote)
        table = gl.fit(lines, **FIT, **settings)
    both = table.merge(truth, on="sku")
    covers = (both["slope_from"] <= both["elasticity"]) & (both["elasticity"] <= both["slope_to"])
    return table, both.assign(covers=covers, has_curve=both["slope_from"].notna())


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
    sums, skus = Sums(read, read.days, "day", False), read.products["sku"]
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
