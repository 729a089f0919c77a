"""Order sheets from simulated tills, held against the four weeks that the fit did not see."""

import argparse
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.peer import report
from tests.support.shifting_tills import avocados_held_out, held_against_later_sales, till

CASES = {
    "--recent 28, at the current prices": {"recent": 28},
    "--recent 28, at the best prices": {"recent": 28, "at_current_prices": False},
    "the whole history, at the current prices": {},
    "the whole history, at the best prices": {"at_current_prices": False},
}
SOUND = 1.25  # a row is sound if the plan is within this factor of what then sold


def measure(shops, settings):
    sheets = [held_against_later_sales(*shop, **settings) for shop in shops]
    misses = np.array([rows["planned"].sum() / rows["sold"].sum() - 1 for rows in sheets])
    rows = pd.concat(sheets)
    flagged, is_off = rows["needs_attention"], rows["is_off"]
    is_sound = rows["planned"].between(rows["sold"] / SOUND, rows["sold"] * SOUND)
    by_trouble = rows.assign(missed=is_off & ~flagged, false_alarms=is_sound & flagged)
    print(by_trouble.groupby("trouble")[["is_off", "missed", "false_alarms"]].sum().to_string())
    print(f"flagged, of all rows that are not off by two: {flagged[~is_off].mean():.1%}")
    print(f"flagged, of those with no trouble: {flagged[rows['trouble'] == 'none'].mean():.1%}")
    sizes = np.abs(misses)
    print(f"a shop's total misses by {np.median(sizes):.1%} at the median,", end=" ")
    print(f"{sizes.max():.1%} at most, and is within 15% in {np.mean(sizes <= 0.15):.0%}")
    total = rows["planned"].sum() / rows["sold"].sum() - 1
    if settings == {"recent": 28}:
        yield report("planned units miss the held-out total by", abs(total), at_most=0.15)
    else:
        print(f"planned units over the held-out total: {total:+.1%}")
    yield report(
        f"flagged, of {is_off.sum():,} rows off by two", flagged[is_off].mean(), at_least=0.9
    )
    yield report(
        f"flagged, of {is_sound.sum():,} sound rows", flagged[is_sound].mean(), at_most=0.1
    )


def avocados(path):
    """Regions overlap, so there is no total."""
    sales = pd.read_csv(path)
    ends = pd.date_range(end="2018-02-25", periods=8, freq="13W-SUN")
    rows = pd.concat(avocados_held_out(sales, end) for end in ends)
    flagged, is_off = rows["needs_attention"], rows["is_off"]
    is_sound = rows["planned"].between(rows["sold"] / SOUND, rows["sold"] * SOUND)
    miss = (rows["planned"] / rows["sold"] - 1).abs().median()
    print(f"\navocados, --recent 4: {len(rows)} rows miss by {miss:.1%} at the median")
    print(f"flagged: {flagged[is_off].sum()} of {is_off.sum()} rows off by two,", end=" ")
    print(f"and {flagged[is_sound].mean():.1%} of {is_sound.sum()} sound rows")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shops", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rng, met = np.random.default_rng(arguments.seed), []
    shops = [till(rng) for _ in range(arguments.shops)]
    for name, settings in CASES.items():
        print(f"\n{name}")
        met += measure(shops, settings)
    if folder := os.environ.get("GREENLOT_DATA_DIR"):
        avocados(Path(folder) / "avocado.csv")
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
