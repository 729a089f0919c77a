"""Mend a point that another solver took for feasible, and the verdict did not."""

import math
from dataclasses import replace

from greenlot.deadline import OutOfTime, ending_within
from greenlot.errors import UnsupportedError
from greenlot.models.plan import Plan
from greenlot.models.problem_of import problem_near
from greenlot.solvers.interval.claims import with_plan
from greenlot.solvers.interval.local_search import LocalSearch
from greenlot.solvers.job import Job
from greenlot.solvers.protocol import Claim


def repaired(job: Job, claim: Claim, plan: Plan) -> Claim | None:
    """A local search from the plan, in the region that comes nearest to holding it."""
    try:
        with ending_within(job.overtime()):
            places = problem_near(job.item, job.edited, plan, claim.variables).places()
    except (OutOfTime, UnsupportedError):
        return None
    for place in sorted(places, key=lambda place: place.excess):
        search = LocalSearch(place.region, place.variables)
        if found := search.best_from(place.point, -math.inf):
            message = f"{claim.message}, and IPOPT mended its point"
            return with_plan(job, replace(claim, message=message), found)
    return None
