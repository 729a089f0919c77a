"""Close the gap of a local plan: drop what cannot beat it, and let SCIP search the rest."""

import dataclasses
import math

from greenlot.models.algebraic.editing.optimism import optimist
from greenlot.models.catalogue import Catalogue
from greenlot.models.variable_bounds import profitable_bounds, wide_bounds
from greenlot.solvers.driving.region_search import RegionSearch
from greenlot.solvers.exact.search import find_optima
from greenlot.solvers.exact.shrinking import shrunk
from greenlot.solvers.job import Job
from greenlot.solvers.protocol import Claim
from greenlot.solvers.scip import Scip

# SCIP must find the local plan again above this floor, so a search that cut it off shows up.
_FLOOR_MARGIN = 1e-5


def closing_claims(job: Job, to_beat: float) -> list[Claim]:
    """A bound for each level, and any better plan. `to_beat` is a checked plan's objective."""
    snapshot = job.snapshot.in_formulation("loss")
    seconds = job.time_left() - min(0.05 * job.time_left(), 1.0)
    closing = job.within(seconds, edited=snapshot, options={}, levels="enumerate")
    floor, levels = to_beat * (1 - _FLOOR_MARGIN), job.item.green_levels
    hopeful, v = optimist(snapshot), snapshot.parts[0].loose
    ceilings = [math.inf] * len(levels)
    if hopeful:
        bounds = find_optima(Catalogue.of([hopeful.item]).level_by_level()).upper_bound
        ceilings = (bounds + hopeful.bonus).tolist()
    bounds_at = wide_bounds if snapshot.may_raise_profit else profitable_bounds
    claims, boxes = [], {}
    for level, ceiling in zip(levels, ceilings, strict=True):
        if ceiling <= floor or (box := bounds_at(v, level)) is None:
            bound = ceiling if ceiling <= floor else 0.0
            message = "not run: the built-in bound rules it out"
            claims.append(
                Claim(
                    termination="infeasible", green_level=level, upper_bound=bound, message=message
                )
            )
        elif hopeful and floor > hopeful.bonus and closing.time_left() > 0:
            boxes[level] = shrunk(hopeful.item, level, box, floor - hopeful.bonus)
        else:
            boxes[level] = box
    search = RegionSearch(closing, is_global=True)
    search.floor = floor
    return claims + search.solve_within(Scip().runner({}, job.gap, job.verbose), boxes)


def without_bounds(claims: tuple[Claim, ...]) -> list[Claim]:
    return [dataclasses.replace(claim, upper_bound=None) for claim in claims]
