"""Small public test problems through Pyomo: greenlot against the global solvers that install."""

import argparse
import math
import sys
import time

import pandas as pd
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

import greenlot.pyomo  # noqa: F401
from benchmarks.peer import report
from benchmarks.racing import REFUSED, WRONG, summary
from greenlot.models.algebraic.pyomo_logs import pyomo_log_muted
from tests.support.minlplib import model_of, problems

GAP = 1e-6  # relative, or absolute below 1
# SCIP's log would fill Pyomo's pipe, and block it.
PEERS = {"scip_direct": {"display/verblevel": 0}, "gurobi_direct_minlp": {}, "xpress_direct": {}}


def abs_for_scip(x):
    """Pyomo's link to SCIP knows it only in this form."""
    return UnaryFunctionExpression((x,), "abs", abs)


def by_greenlot(model, limit):
    results = pyo.SolverFactory("greenlot").solve(model, timelimit=limit, load_solutions=False)
    is_maximised = results.problem.sense == pyo.maximize
    bound = results.problem.upper_bound if is_maximised else results.problem.lower_bound
    is_void = results.solver.termination_condition == "internalSolverError"
    return pyo.check_optimal_termination(results), math.nan if is_void else bound


def by_peer(name, model, limit):
    results = SolverFactory(name).solve(
        model,
        time_limit=limit,
        rel_gap=GAP,
        abs_gap=GAP,
        solver_options=PEERS[name],
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    is_closed = results.termination_condition.name == "convergenceCriteriaSatisfied"
    return is_closed, results.objective_bound


def timed(name, problem, limit):
    """The seconds of the whole call, or inf if the solver does not say that it closed the gap."""
    model = model_of(problem, abs_for_scip if name == "scip_direct" else abs)
    start, is_ours = time.perf_counter(), name == "greenlot"
    try:
        with pyomo_log_muted():
            is_closed, bound = by_greenlot(model, limit) if is_ours else by_peer(name, model, limit)
    except Exception as error:  # each peer has errors of its own
        if is_ours:
            raise
        print(f"{name} on {problem['name']}: {str(error)[:100]}")
        return REFUSED
    seconds, found = time.perf_counter() - start, problem["found"]
    past = (
        0 if bound is None else found - bound if model.goal.sense == pyo.maximize else bound - found
    )
    # A peer's own tolerances explain more than greenlot is allowed.
    if not past <= (1e-8 if is_ours else 1e-4) * max(abs(found), 1):
        return WRONG
    return seconds if is_closed else math.inf


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=6)
    parser.add_argument("--peers", nargs="*", default=[*PEERS], choices=PEERS)
    arguments = parser.parse_args()
    if not (given := problems()):
        sys.exit("Set GREENLOT_DATA_DIR to a folder with minlplib.json.")
    limit = arguments.seconds
    names = ["greenlot", *(name for name in arguments.peers if SolverFactory(name).available())]
    for name in names:  # imports
        timed(name, given[0], limit)
    rows = [{name: timed(name, problem, limit) for name in names} for problem in given]
    times = pd.DataFrame(rows, [problem["name"] for problem in given])
    print(times.map(lambda x: x if isinstance(x, str) else f"{x:.3f}").to_string())
    met = [report("false bounds", (times["greenlot"] == WRONG).sum(), at_most=0)]
    for title, part in (("Tuned on", times[::2]), ("Held out", times[1::2]), ("All", times)):
        print(f"{title}:\n{(found := summary(part, limit)).round(3).to_string()}")
    if "scip_direct" in names:
        lead = found["closed"]["greenlot"] - found["closed"]["scip_direct"]
        met.append(report("more closed than SCIP", lead, at_least=0))
        met.append(report("SCIP's time over greenlot's", found["ratio"]["scip_direct"], at_least=1))
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
