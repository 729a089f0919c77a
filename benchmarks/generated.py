"""Models drawn from the grammar: no claim may be false, and nearly all should be proven."""

import argparse
import re
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.peer import report
from greenlot.deadline import OutOfTime, ending_within
from tests.support.generated.claims import check_claims
from tests.support.generated.drawing import FEATURES, draw
from tests.support.generated.model import Model
from tests.support.generated.reduction import reduced
from tests.support.generated.translation import regions_of, translation_faults
from tests.support.generated.witnesses import Search

PROVEN_SHARE = {"claims": 0.95, "integrals": 0.95, "cycles": 0.9}
OUTCOMES = ("proven", "open", "no_plan", "refused", "crashed")


def failures_of(trial):
    """Each kind of failure, with what was seen. To be left unproven is one too."""
    if trial.faults or trial.outcome == "proven":
        return trial.faults
    return {trial.outcome: f"{trial.status} {trial.remark}".strip()}


def gist(message):
    """A message without its numbers and places, so that like ones count together."""
    first_line = message.splitlines()[0] if message else ""
    return re.sub(r"^\[\w+\] \w+: |-?\d[\d.,]*(e[-+]?\d+)?| where .*", "", first_line)[:90]


def checked(model, time_limit):
    search = Search(model, np.random.default_rng(0))
    trial = check_claims(model, search, time_limit=time_limit)
    if trial.witnesses:
        try:
            with ending_within(3 * time_limit):
                regions = regions_of(model)
        except OutOfTime:
            print(f"{model.name}: too many regions to check its translation", flush=True)
        else:
            trial.faults |= translation_faults(regions, search)
    return trial


def run(model, arguments):
    check = partial(checked, time_limit=arguments.time_limit)
    start = time.process_time()
    trial = check(model)
    spent = time.process_time() - start
    if failures := failures_of(trial):
        model.write(arguments.out)
    if failures and arguments.reduce:
        kind, seen = next(iter(failures.items()))

        def still_fails(smaller):
            try:
                again = check(smaller)
            except (NotImplementedError, KeyError, RecursionError):  # the evaluator cannot read it
                return False
            if abs(again.objective or 0) > 3 * abs(trial.objective or np.inf):
                return False  # it is no longer an ordinary model
            found = failures_of(again)
            return kind in found and (kind != "refused" or gist(found[kind]) == gist(seen))

        smallest = reduced(model, still_fails)
        smallest.write(arguments.out / "reduced")
        trial.faults = check(smallest).faults
    for kind, seen in failures_of(trial).items():
        print(f"{trial.name}: {kind}: {seen[:600]}", flush=True)
    return trial, spent


def summarise(trials, arguments):
    outcomes = Counter(trial.outcome for trial in trials)
    print(f"\n{len(trials):,} models: " + ", ".join(f"{outcomes[n]} {n}" for n in OUTCOMES))
    statuses = Counter(trial.status for trial in trials if trial.status)
    print("statuses: " + ", ".join(f"{count} {status}" for status, count in statuses.most_common()))
    print(f"{sum(trial.witnesses for trial in trials):,} allowed plans were tried")
    kinds = Counter(
        kind if trial.faults else f"{kind}: {gist(seen)}"
        for trial in trials
        for kind, seen in failures_of(trial).items()
    )
    for kind, count in kinds.most_common():
        print(f"{count:6}  {kind}")
    if kinds:
        print(f"Those models are in {arguments.out}")
    slowest = sorted(trials, key=lambda trial: -trial.seconds)[:5]
    print("slowest: " + ", ".join(f"{trial.name} {trial.seconds:.1f} s" for trial in slowest))
    print(f"median solve: {np.median([trial.seconds for trial in trials]):.2f} s")
    in_time = [t.outcome == "proven" and t.seconds <= arguments.time_limit for t in trials]
    return [
        report("models with a fault", sum(bool(trial.faults) for trial in trials), at_most=0),
        report("share proven in time", np.mean(in_time), at_least=PROVEN_SHARE[arguments.features]),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="check these in place of new models")
    parser.add_argument("--features", choices=FEATURES, default="claims")
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--time-limit", type=float, default=20.0, help="for each solve")
    parser.add_argument("--out", type=Path, default=Path("build/generated"), help="for failures")
    parser.add_argument("--reduce", action="store_true", help="also shrink each failing model")
    arguments = parser.parse_args()
    models = [Model.read(path) for path in arguments.files] or [
        draw(arguments.features, arguments.seed, index) for index in range(arguments.count)
    ]
    with ProcessPoolExecutor(arguments.workers) as pool:
        trials, spent = zip(*pool.map(partial(run, arguments=arguments), models), strict=True)
    met = summarise(trials, arguments)
    print(f"{sum(spent):.0f} CPU-seconds in the workers")
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
