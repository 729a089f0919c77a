"""`fit --by` on a large till export, against pandas and a loop of statsmodels fits."""

import multiprocessing
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.peer import report, run_process
from tests.support.till import till_lines

FORM = "constant_elasticity"


def write_lines(path, products):
    lines = till_lines(np.random.default_rng(0), FORM, products=products, size=0.158)
    lines.to_csv(path, index=False)
    print(f"{len(lines):,} lines of {products:,} products")


def peer(path):
    """One Poisson fit a product, with Newey-West errors. It has no folds, and no checks."""
    import statsmodels.api as sm

    lines = pd.read_csv(path, dtype={"sku": str}, parse_dates=["date"])
    lines["revenue"] = lines["price"] * lines["qty"]
    daily, rows = lines.groupby(["sku", "date"])[["qty", "revenue"]].sum(), []
    for sku, own in daily.groupby("sku"):
        own = own.droplevel("sku").asfreq("D")
        design = sm.add_constant(np.log((own["revenue"] / own["qty"]).ffill().to_numpy()))
        model = sm.GLM(own["qty"].fillna(0).to_numpy(), design, sm.families.Poisson())
        fit = model.fit(cov_type="HAC", cov_kwds={"maxlags": 19})
        rows.append((sku, -fit.params[1], fit.bse[1]))
    pd.DataFrame(rows, columns=["sku", "slope", "error"]).to_csv(f"{path}.peer", index=False)


def ours(path, form):
    columns = "--quantity qty --price price --date date --per day --by sku"
    return run_process(
        "-m", "greenlot", "fit", path, *columns.split(), "--form", form, "--out", f"{path}.csv"
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        small, large = (str(Path(folder, name)) for name in ("small", "large"))
        for path, products in ((small, 200), (large, 2000)):
            writer = multiprocessing.Process(target=write_lines, args=(path, products))
            writer.start()
            writer.join()
        theirs = run_process("-c", f"from benchmarks.fitting import peer; peer({large!r})")[0]
        others = {form: ours(large, form)[0] for form in ("quadratic", "auto")}
        tenth, (seconds, gigabytes) = ours(small, FORM)[0], ours(large, FORM)
        both = pd.read_csv(f"{large}.csv").merge(pd.read_csv(f"{large}.peer"), on="sku")
    print(f"greenlot {seconds:.1f} s, a tenth {tenth:.1f} s, the peer {theirs:.1f} s")
    met = [
        report(
            "largest difference in slope",
            (both["price_slope"] - both["slope"]).abs().max(),
            at_most=1e-6,
        ),
        report("peak gigabytes", gigabytes, at_most=2),
        report("time over the peer's", seconds / theirs, at_most=2),
        *(report(f"  with the form {form}", s / theirs, at_most=2) for form, s in others.items()),
        report("time over a tenth's", seconds / tenth, at_most=12),
    ]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
