"""A result held against the paper's own algorithm."""

from greenlot.errors import UnsupportedError
from greenlot.solvers.choosing import require_able
from greenlot.solvers.job import Job
from greenlot.solvers.registry import get_solver
from greenlot.text import money
from greenlot.verification.recompute import best_of, recompute
from greenlot.verification.result import CrossCheck, Result


def cross_check(job: Job, result: Result) -> CrossCheck:
    paper = get_solver("paper")
    if result.solver == paper.name:
        return CrossCheck(None, "does not apply: the paper's algorithm is the solver here")
    plain = Job(item=job.item, time_limit=job.overtime())
    try:
        require_able(paper, job.item, job.needs, is_minlp=False)
        best = best_of([recompute(plain, claim) for claim in paper.solve(plain)])
    except UnsupportedError as error:
        return CrossCheck(None, f"does not apply: {str(error).partition('. ')[0].rstrip('.')}")
    if plain.time_left() <= 0:
        return CrossCheck(None, "did not finish within the time limit")
    if best is None:
        agrees, found = result.plan is None, "finds no profitable plan"
    else:
        agrees = abs((result.objective or 0.0) / best.objective - 1) <= 1e-6
        found = f"earns {money(best.objective)}"
    message = f"{'agrees' if agrees else 'disagrees'}: the paper's algorithm {found}"
    return CrossCheck(agrees, message, best.objective if best else None)
