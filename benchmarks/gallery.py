"""The gallery's times beside those of an earlier commit, and what the challenge adds to them."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.peer import report
from tests.support import ROOT, cycle_case

OLDER = list(json.loads((ROOT / "tests/data/formulas.json").read_text()))
CYCLES = list(json.loads((ROOT / "tests/data/cycles/best.json").read_text()))
# It runs under either commit. Each model is solved once, so that no cache serves it.
TIMER = """
import json, resource, sys, time
import greenlot as gl
from greenlot.verification import bounds

challenging, witnesses = [], getattr(bounds, "witnesses", None)

def timed(*arguments):
    start = time.perf_counter()
    found = witnesses(*arguments)
    challenging.append(time.perf_counter() - start)
    return found

bounds.witnesses = timed
gl.solve(gl.load("preservation", max_order=200))  # imports
runs = []
for source in sys.argv[1:]:
    challenging.clear()
    start = time.perf_counter()
    status = gl.solve(gl.load(source)).status.value
    runs.append([status, time.perf_counter() - start, sum(challenging)])
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([runs, peak / (1e9 if sys.platform == "darwin" else 1e6)]))
"""


def timed(folder, names, sources, repeats):
    """Each model's median over new processes, and their peak gigabytes."""
    command, tables, peak = [sys.executable, "-c", TIMER, *map(str, sources)], [], 0.0
    for _ in range(repeats):
        environment = os.environ | {"PYTHONPATH": str(folder)}
        said = subprocess.check_output(command, cwd=folder, env=environment)
        runs, gigabytes = json.loads(said)
        tables.append(pd.DataFrame(runs, names, ["status", "seconds", "challenge"]))
        peak = max(peak, gigabytes)
    each = pd.concat(tables).groupby(level=0, sort=False)
    return each.agg({"status": "first", "seconds": "median", "challenge": "median"}), peak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="70a88be")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(
            ["git", "archive", arguments.commit, "greenlot"], cwd=ROOT
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        before, _ = timed(Path(folder), OLDER, OLDER, arguments.repeats)
    sources = [*OLDER, *map(cycle_case, CYCLES)]
    now, peak = timed(ROOT, OLDER + CYCLES, sources, arguments.repeats)
    print(now.assign(before=before["seconds"]).round(3).to_string())
    older, cycles = now.loc[OLDER], now.loc[CYCLES, "seconds"]
    median, unchallenged = older["seconds"].median(), older["seconds"] - older["challenge"]
    print(f"medians: {median:.3f} s, {before['seconds'].median():.3f} s before")
    met = [
        report("models left open", (now["status"] != "optimal").sum(), at_most=0),
        report("the median over that before", median / before["seconds"].median(), at_most=2),
        report("what the challenge adds to it", median / unchallenged.median() - 1, at_most=1 / 3),
        report("the wider cycles' median over it", cycles.median() / median, at_most=3),
        report("the slowest of those", cycles.max(), at_most=20),
        report("peak gigabytes", peak, at_most=1),
    ]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
