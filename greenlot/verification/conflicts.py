"""A smallest set of limits and constraints that is proven not to hold together."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations

from greenlot.errors import UnsupportedError
from greenlot.models.catalogue import Catalogue
from greenlot.solvers.job import Job
from greenlot.verification.catalogue_verdict import may_conflict
from greenlot.verification.exclusion import rules_out

_SEARCH_SECONDS = 10.0


def find_conflict(job: Job) -> tuple[str, ...] | None:
    """The names in conflict, or None when no conflict is proven."""
    limits = list(job.item.limits.to_dict())
    deadline = time.perf_counter() + min(_SEARCH_SECONDS, job.overtime())
    if not job.extended:
        if not limits or not may_conflict(Catalogue.of([job.item]))[0]:
            return None
        return _smallest(limits, partial(rules_out, job.item), deadline)

    from greenlot.solvers.interval import claims

    def proven(names: Sequence[str]) -> bool:
        ours = [name for name in names if name in limits]
        if ours and not job.snapshot.has_formulas and rules_out(job.item, ours):
            return True
        try:
            return claims.rules_out(job, names, deadline - time.perf_counter())
        except UnsupportedError:
            return False

    names = list(dict.fromkeys(limits + [row.name for row in job.snapshot.user_rows]))
    return _smallest(names, proven, deadline)


def _smallest(
    names: list[str], proven: Callable[[Sequence[str]], bool], deadline: float
) -> tuple[str, ...] | None:
    if not proven(names):
        return None
    needed = names
    for name in names:
        others = [other for other in needed if other != name]
        if others and time.perf_counter() < deadline and proven(others):
            needed = others
    # No member can be dropped now, but a different and smaller set may conflict too.
    for size in range(1, len(needed)):
        for subset in combinations(names, size):
            if time.perf_counter() > deadline:
                return tuple(needed)
            if not set(subset) <= set(needed) and proven(subset):
                return subset
    return tuple(needed)
