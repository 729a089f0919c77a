"""The gallery or the extensions: `interval` against global solvers, in the same valid box."""

import argparse
import contextlib
import itertools
import math
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import pandas as pd

import greenlot as gl
from benchmarks.peer import report, shifted_mean
from greenlot.files.items import EXAMPLES
from greenlot.models.algebraic.pyomo_logs import pyomo_log_muted
from greenlot.models.formulations import FORMULATIONS
from greenlot.models.item import has_formulas
from greenlot.planning.request import LEVEL_METHODS, Request, prepare
from greenlot.solvers.driving.region_search import RegionSearch
from tests.support.extension_kinds import EXTENSIONS
from tests.support.grocery import grocery_items

PEERS = ("scip", "pyomo:maingo", "pyomo:gurobi_direct_minlp", "pyomo:xpress")
SETTINGS = sorted(itertools.product(FORMULATIONS, LEVEL_METHODS), key=("loss", "minlp").__ne__)
SECOND_CHANCE = "loss", "enumerate"  # for a peer that calls a wrong level optimal in the MINLP
REFUSED, WRONG = "refused", "wrong"


class _Unclosed(Exception):
    pass


def installed(names):
    found = []
    for name in names:
        try:
            prepare(gl.load("berries"), Request(name))
            found.append(name)
        except gl.InputError as error:
            print(error)
    return found


def boxed(item, plan):
    """With finite ranges about its best plan, as limits, so that they are valid for everyone."""
    box = {"min_cycle": plan.cycle_time / 4, "max_cycle": 4 * plan.cycle_time}
    box["min_stockout_time"] = plan.stockout_time / 4  # MAiNGO cannot divide by a range with 0
    if plan.price:
        box["max_price"] = 2 * plan.price
    return item.replace(**{n: end for n, end in box.items() if getattr(item.limits, n) is None})


def peer_seconds(item, extend, name, setting, optimum, limit):
    """The time in the solver's own runs until it says that it has closed them all; inf if never.

    Its word is taken, on a quadrature too, unless its optimum is not the true one.
    """
    spent = 0.0

    def timed(program, _share):
        nonlocal spent
        start = time.perf_counter()
        outcome = run(program, max(limit - spent, 0.01))
        spent += time.perf_counter() - start
        if spent >= limit or outcome.termination == "stopped":
            raise _Unclosed(math.inf)
        if outcome.termination == "failed":
            raise _Unclosed(REFUSED)
        return outcome

    try:
        solver, job = prepare(item, Request(name, *setting, extend, time_limit=1e6))
        run = solver.runner({}, job.gap)
        with pyomo_log_muted():
            claims = RegionSearch(job, is_global=True).solve(timed)
    except gl.UnsupportedError:
        return REFUSED
    except _Unclosed as reason:
        return reason.args[0]
    best = max((claim.objective for claim in claims if claim.objective is not None), default=0.0)
    within = 1e-4 if job.snapshot.parts[0].is_exact else 1e-2  # a quadrature's error is not its own
    return spent if abs(best - optimum) <= within * abs(optimum) else WRONG


def best_time(item, extend, name, settings, optimum, limit):
    """Over these settings, with the one that gave it. Each must beat those before it."""
    with contextlib.suppress(gl.InputError):  # starts its process
        gl.solve(gl.load("berries", w=0), name, time_limit=0.3)
    best, failure = (math.inf, settings[0]), math.inf
    for setting in dict.fromkeys([*settings, SECOND_CHANCE]):
        if setting not in settings and (failure != WRONG or best[0] < math.inf):
            break
        found = peer_seconds(item, extend, name, setting, optimum, min(limit, best[0]))
        if isinstance(found, str):
            failure = found
        elif found < best[0]:
            best = found, setting
    return best if best[0] < math.inf else (failure, best[1])


def case_named(name):
    """A model of the gallery, or an extension of a grocery item, with its box and its optimum."""
    if name in EXAMPLES:
        item, extend = gl.load(name), None
    else:
        item, make = grocery_items(1)[0], next(one for one in EXTENSIONS if one.__name__ == name)
        extend = make(gl.solve(item, "exact").plan)[0]
    item = boxed(item, gl.solve(item, "interval", extend=extend).plan)
    start = time.perf_counter()
    result = gl.solve(item, "interval", extend=extend)
    seconds = time.perf_counter() - start if result.status == "optimal" else math.inf
    return item, extend, result.objective * (-1 if item.objective == "cost" else 1), seconds


def piloted(peer, name, limit):
    """The peer's quickest formulation and level method on one case, and the usual winner."""
    item, extend, optimum, _ = case_named(name)
    quickest = best_time(item, extend, peer, SETTINGS, optimum, limit)[1]
    return list(dict.fromkeys([quickest, SETTINGS[0]]))


def raced(name, settings, limit):
    """`settings` lists those to try for each peer. greenlot's time includes its verdict."""
    item, extend, optimum, seconds = case_named(name)
    peers = {p: best_time(item, extend, p, s, optimum, limit)[0] for p, s in settings.items()}
    return {"greenlot": seconds} | peers


def summary(times, limit):
    """A row for each solver. An open or wrong case counts as the limit. Refusals are left out."""
    seconds = times.map(lambda x: limit if isinstance(x, str) else min(x, limit))
    rows = {}
    for name in times:
        taken = times[name] != REFUSED
        rows[name] = {
            "closed": (seconds[name] < limit).sum(),
            "refused": (~taken).sum(),
            "wrong": (times[name] == WRONG).sum(),
            "mean": (mean := shifted_mean(seconds[name][taken])),
            "ratio": mean / shifted_mean(seconds["greenlot"][taken]),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", choices=["gallery", "extensions"])
    parser.add_argument("--seconds", type=float, default=5)
    parser.add_argument("--peers", nargs="+", default=PEERS)
    parser.add_argument("--every-setting", action="store_true", help="on each case, with no pilot")
    parser.add_argument("--count", type=int, help="only the first few cases")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    peers, limit = installed(arguments.peers), arguments.seconds
    with ProcessPoolExecutor(arguments.workers, get_context("spawn")) as pool:
        if arguments.cases == "gallery":  # formulas have one formulation
            names = [name for name in EXAMPLES if has_formulas(gl.load(name))]
            tried = [SETTINGS[:1] + [SECOND_CHANCE] * arguments.every_setting] * len(peers)
        else:
            names, tried = [make.__name__ for make in EXTENSIONS], [SETTINGS] * len(peers)
            if not arguments.every_setting:
                tried = list(pool.map(partial(piloted, name=names[0], limit=limit), peers))
        print(settings := dict(zip(peers, tried, strict=True)), flush=True)
        names = names[: arguments.count]
        times = pd.DataFrame(pool.map(partial(raced, settings=settings, limit=limit), names), names)
    print(times.map(lambda x: x if isinstance(x, str) else f"{x:.2f}").to_string())
    print((found := summary(times, limit)).round(3).to_string())
    rivals = found.drop("greenlot").query("closed > 0")
    met = [
        report("left open by greenlot", len(names) - found["closed"]["greenlot"], at_most=0),
        report("times faster than the best peer", rivals["ratio"].min(), at_least=10),
    ]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
