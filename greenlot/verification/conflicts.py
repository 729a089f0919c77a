"""A smallest set of limits and constraints that is proven not to hold together."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations, islice

from greenlot.errors import UnsupportedError
from greenlot.models.catalogue import Catalogue
from greenlot.solvers.job import Job
from greenlot.verification.catalogue_verdict import may_conflict
from greenlot.verification.exclusion import rules_out

PRODUCTION = "production"  # a conflict of its own, where the line is too slow for any plan
_MOST_TRIES = 60  # of sets, once one is proven that has no member to spare


def find_conflict(job: Job, is_empty: bool = False) -> tuple[str, ...] | None:
    """The names in conflict, or None if none is proven. `is_empty` is a proof for them all."""
    limits = job.needs.limits
    if job.is_built_in:
        if not limits or not may_conflict(Catalogue.of([job.item]))[0]:
            return None
        return _smallest(job, limits, partial(rules_out, job.item))

    from greenlot.solvers.interval import claims

    everything = list(dict.fromkeys([*limits, *job.stated_rows]))

    def proven(names: Sequence[str]) -> bool:
        ours = [name for name in names if name in limits]
        if ours and job.relaxation and rules_out(job.item, ours):
            return True
        try:
            return (is_empty and names == everything) or claims.rules_out(job, names)
        except UnsupportedError:
            return False

    found = _smallest(job, everything, proven)
    if job.relaxation is None and found is not None and len(found) <= 1 and proven(()):
        return (PRODUCTION if "production" in job.item.cycle else "the formulas' own rules",)
    return found


def _smallest(
    job: Job, names: list[str], proven: Callable[[Sequence[str]], bool]
) -> tuple[str, ...] | None:
    if not proven(names):
        return None
    needed = names
    for name in names:
        others = [other for other in needed if other != name]
        if others and job.overtime() > 0 and proven(others):
            needed = others
    # No member can be dropped now, but a different and smaller set may conflict too.
    smaller = (one for size in range(1, len(needed)) for one in combinations(names, size))
    untried = (subset for subset in smaller if not set(subset) <= set(needed))
    for subset in islice(untried, _MOST_TRIES):
        if job.overtime() > 0 and proven(subset):
            return subset
    return tuple(needed)
