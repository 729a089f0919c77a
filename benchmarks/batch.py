"""The whole batch command from CSV to CSV: its growth, memory, and two workers against one."""

import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.peer import report, run_process
from greenlot.experiments.comparison.random_items import random_catalogue
from greenlot.models.fields import PARAMETERS


def write_products(path, rows):
    families = ("decaying", "fresh", "zeros", "thin")
    values = random_catalogue(rows, 0, levels=5, families=families).numbers.by_name()
    frame = pd.DataFrame({"sku": [f"{row:08}" for row in range(rows)]})
    frame = frame.assign(name="item " + frame["sku"], green_levels="0..4")
    frame.assign(**{name: values[name] for name in PARAMETERS}).to_csv(
        path, index=False, float_format="%.6g"
    )


def run_batch(folder, rows, *arguments):
    """Seconds and peak gigabytes."""
    table = Path(folder, f"{rows}.csv")
    if not table.exists():  # written elsewhere, since a child's peak starts from its parent's
        writer = multiprocessing.Process(target=write_products, args=(table, rows))
        writer.start()
        writer.join()
    out = f"{folder}/out.csv"
    return run_process("-m", "greenlot", "batch", str(table), "--out", out, *arguments)


def pandas_seconds(folder, rows):
    plans = pd.read_csv(f"{folder}/out.csv", dtype={"sku": str, "message": str})
    assert len(plans) == rows and plans["status"].isin(["optimal", "unprofitable"]).all()
    start = time.perf_counter()
    pd.read_csv(f"{folder}/{rows}.csv")
    plans.to_csv(f"{folder}/peer.csv", index=False)
    return time.perf_counter() - start


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        one, two = (run_batch(folder, 1000, "--solver", "ipopt", "--workers", n)[0] for n in "12")
        run_batch(folder, 100_000)  # fills the cache of compiled code
        small, _ = run_batch(folder, 100_000)
        large, gigabytes = run_batch(folder, 1_000_000)
        peer = pandas_seconds(folder, 1_000_000)
    print(f"100,000 rows {small:.1f} s, 1,000,000 rows {large:.1f} s, pandas {peer:.1f} s")
    print(f"1,000 rows by ipopt: one worker {one:.1f} s, two {two:.1f} s")
    met = [
        report("peak gigabytes", gigabytes, at_most=2),
        report("1,000,000 rows over 100,000", large / small, at_most=12),
        report("1,000,000 rows over pandas", large / peer, at_most=3),
        report("two workers, times faster than one", one / two, at_least=1.6),
    ]
    sys.exit(not all(met))
