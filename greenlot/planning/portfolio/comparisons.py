"""What a portfolio would earn with no caps, with wider ones, and with no shared deliveries."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from greenlot.models.resources import RESOURCES
from greenlot.planning.portfolio.assortment import Assortment, Choice
from greenlot.planning.portfolio.effort import NEAR, Effort
from greenlot.planning.portfolio.lagrangian import MOST_BRANCHED
from greenlot.planning.portfolio.methods import searched
from greenlot.verification.status import is_proven

WIDER = 1.1
_TELLING_GAP = 1e-3  # with a wider gap, a difference would say more of the search than of the cap


class Comparisons(NamedTuple):
    """A figure whose search stayed open is left out."""

    uncapped_profit: float | None = None
    cap_gains: dict[str, float] | None = None
    sharing_saves: float | None = None


def compared(problem: Assortment, best: Choice, bound: float, effort: Effort) -> Comparisons:
    """Each other search starts from `best`, where that is still allowed."""
    capped = np.flatnonzero(np.isfinite(problem.caps)).tolist()
    left = bool(capped) + len(capped) + problem.shares_deliveries.any()
    gap = max(NEAR, effort.gap) if len(problem) <= MOST_BRANCHED else _TELLING_GAP

    def solved(other: Assortment, start: Choice) -> Choice | None:
        nonlocal left
        if effort.is_late:
            return None
        found, left = searched(other, effort.part(1 / left, gap), start), left - 1
        is_telling = is_proven(found.best.total, found.bound, _TELLING_GAP)
        return found.best if is_telling and not effort.ledger.beaten else None

    free = solved(replace(problem, caps=np.full(3, np.inf)), best) if capped else None
    if bound > best.total * (1 + _TELLING_GAP):
        return Comparisons(free.total if free else None)
    gains: dict[str, float] = {}
    # In a large catalogue, the shadow prices tell the same.
    for cap in capped if len(problem) <= MOST_BRANCHED else ():
        wider = replace(problem, caps=problem.caps * np.where(np.arange(3) == cap, WIDER, 1))
        if found := free if free and free.selection.fits(wider.caps) else solved(wider, best):
            gains[RESOURCES[cap]] = found.total - best.total
    saves = None
    if problem.shares_deliveries.any():
        apart = problem.ordered_apart()
        found = solved(apart, apart.nothing())
        saves = best.total - found.total if found else None
        if saves and abs(saves) <= effort.gap * best.total:  # no search tells these two apart
            saves = 0.0
    return Comparisons(free.total if free else None, gains, saves)
