"""Mend a point that a solver took for feasible, and the verdict did not."""

import dataclasses

from greenlot.models.algebraic.building.item_block import Case
from greenlot.models.algebraic.programs.program import program_for
from greenlot.models.starting_points import Start
from greenlot.solvers.driving.region_search import with_solution
from greenlot.solvers.driving.whole_integers import finished
from greenlot.solvers.job import Job
from greenlot.solvers.protocol import Claim


def repaired(job: Job, claim: Claim, at: Start) -> Claim | None:
    """IPOPT from the point, with every row and variable scaled as it is there."""
    snapshot, part = job.snapshot, job.snapshot.parts[0]
    box, regime = part.search_box(at.green_level, is_wide=True), part.regime_at(at)
    if box is None or regime not in part.regimes(box):
        return None
    region = Case(at, part.regimes(box)[regime], at.green_level, regime)
    program = program_for(snapshot, [region], claim.variables)
    outcome = finished(program, program.start, f"{claim.message}, and IPOPT mended its point")
    if outcome is None or outcome.point is None:
        return None
    mended = dataclasses.replace(claim, message=outcome.message, objective=None)
    return with_solution(snapshot, program.solution(outcome.point), mended)
