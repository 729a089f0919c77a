"""How items respond to prices on the shared resources, and to caps of their own."""

import numpy as np

from greenlot.arrays import Array
from greenlot.models.catalogue import LEVEL, Catalogue
from greenlot.models.resources import usage, with_own_caps, with_resource_prices
from greenlot.planning.portfolio.effort import Effort
from greenlot.planning.portfolio.selection import Selection

FREE = np.zeros(3)


def respond(
    catalogue: Catalogue, prices: Array, effort: Effort, caps: Array | None = None
) -> tuple[Selection, Array]:
    """Each item's best plan at these prices, and a bound on its profit net of them.

    Prices and caps have a row for each resource, of one number or of one for each item.
    """
    changes = with_resource_prices(catalogue.numbers, *prices)
    if caps is not None:
        changes |= with_own_caps(catalogue.numbers, *caps)
    optima = effort.optima(catalogue.with_values(changes))
    fields = catalogue.fields(optima.decisions)
    uses = usage(catalogue.compact_numbers, fields)
    paid = sum(price * used for price, used in zip(prices, uses, strict=True))
    bounds = effort.challenged(optima.upper_bound, fields, paid)
    return Selection.of(catalogue, optima.decisions, fields), bounds


def respond_within(
    catalogue: Catalogue, prices: Array, effort: Effort, caps: Array
) -> tuple[Selection, float]:
    """The response when no item may exceed a shared cap on its own, with the sum of the bounds."""
    chosen, bounds = respond(catalogue, prices, effort)
    # Few items of a large catalogue come near a cap, so the others are spared its cost.
    is_over = (chosen.usage > caps[:, None]).any(axis=0) | (~chosen.stocked & (bounds > 0))
    if (over := np.flatnonzero(is_over)).size:
        capped, bounds[over] = respond(catalogue.take(over), prices, effort, caps)
        chosen = chosen.with_rows(over, capped)
    return chosen, float(bounds.sum())


def respond_as(
    catalogue: Catalogue, pattern: Selection, prices: Array, effort: Effort
) -> Selection:
    """The response with the pattern's items and levels held, which makes it smooth.

    An item that the prices would drive out keeps its plan.
    """
    rows = np.flatnonzero(pattern.stocked)
    held, _ = respond(
        catalogue.take(rows).at_levels(pattern.decisions[LEVEL, rows]), prices, effort
    )
    stays = np.flatnonzero(held.stocked)
    return pattern.with_rows(rows[stays], held.take(stays))
