"""The `exact` solver for one item."""

import math
from collections.abc import Sequence
from importlib import metadata
from typing import Protocol, runtime_checkable

from greenlot.errors import InputError, UnsupportedError
from greenlot.models.catalogue import Catalogue
from greenlot.models.fields import QUANTITY_LIMITS
from greenlot.models.item import Item
from greenlot.models.plan import evaluate, violations
from greenlot.solvers.exact.search import Optima, find_optima
from greenlot.solvers.protocol import Abilities, Claim, Task
from greenlot.text import listed

_LEVELS_BETWEEN_CLOCK_CHECKS = 500


@runtime_checkable
class SolvesCatalogues(Protocol):
    """A solver that takes many items at once, and whose claims are the reference bound itself."""

    def solve_catalogue(self, catalogue: Catalogue) -> Optima: ...


class Exact:
    name = "exact"
    abilities = Abilities(limits=True, proves_global=True)
    install = "comes with greenlot"

    def version(self) -> str | None:
        return f"NumPy {metadata.version('numpy')}"

    def solve_catalogue(self, catalogue: Catalogue) -> Optima:
        return find_optima(catalogue)

    def solve(self, task: Task) -> Sequence[Claim]:
        if task.options:
            raise InputError(f"exact has no options. Remove {listed(task.options)}.")
        levels, claims = task.item.green_levels, []
        for first in range(0, len(levels), _LEVELS_BETWEEN_CLOCK_CHECKS):
            some = levels[first : first + _LEVELS_BETWEEN_CLOCK_CHECKS]
            if task.time_left() > 0:
                whole = len(some) == len(levels)
                claims += relaxed_claims(task.item if whole else task.item.replace(w=some))
            else:
                message = "the time limit was reached"
                claims += [
                    Claim(termination="stopped", green_level=w, message=message) for w in some
                ]
        _decline_binding_quantity_limits(task.item, claims)
        return claims


def relaxed_claims(item: Item) -> list[Claim]:
    """Each level's optimum and bound, with the limits on quantities left out."""
    optima = find_optima(Catalogue.of([item]).level_by_level())
    claims = []
    for level, *row in zip(item.green_levels, *(c.tolist() for c in optima[1:]), strict=True):
        price, t1, length, profit, bound = row
        if math.isnan(profit):
            message = "no plan found" if bound else "no plan makes a profit"
            claims.append(
                Claim(
                    termination="failed" if bound else "converged",
                    green_level=level,
                    upper_bound=bound,
                    message=message,
                )
            )
            continue
        claims.append(
            Claim(
                termination="converged",
                green_level=level,
                price=price,
                stockout_time=t1,
                cycle_time=length,
                objective=profit,
                upper_bound=bound,
                message="the triangle bound closed",
            )
        )
    return claims


def _decline_binding_quantity_limits(item: Item, claims: Sequence[Claim]) -> None:
    given = [name for name in item.limits.to_dict() if name in QUANTITY_LIMITS]
    best = max(claims, key=lambda claim: claim.upper_bound or 0.0)
    if not given or not best.upper_bound:
        return
    if best.price is not None and best.stockout_time is not None and best.cycle_time is not None:
        plan = evaluate(
            item,
            price=best.price,
            stockout_time=best.stockout_time,
            cycle_time=best.cycle_time,
            green_level=best.green_level,
        )
        given = [name for name in violations(item, plan) if name in QUANTITY_LIMITS]
    if given:
        raise UnsupportedError(decline_reason(given))


def decline_reason(limits: Sequence[str]) -> str:
    return (
        f"exact cannot handle a binding {listed(limits)}: such a limit ties the schedule to the "
        "demand rate, and the bound does not follow that. Use ipopt, or scip for a proof."
    )
