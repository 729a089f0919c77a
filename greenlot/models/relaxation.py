"""The built-in model, as a relaxation of an item whose Pyomo model may have been edited."""

from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

from greenlot.models.catalogue import Catalogue
from greenlot.models.item import Item, has_formulas

if TYPE_CHECKING:
    from greenlot.models.algebraic.editing.snapshot import Snapshot


class Relaxation(NamedTuple):
    """Each plan of the edited model is a plan of this one item, at one of these levels."""

    catalogue: Catalogue
    levels: Collection[float]
    is_a_bound: bool  # no plan earns less here
    is_the_same: bool  # the edits only restate limits


def relaxation_of(item: Item, edits: "Snapshot | None") -> Relaxation | None:
    """None where the built-in curves are not the item's own."""
    if has_formulas(item):
        return None
    catalogue = Catalogue.of([item])
    if edits is None or not edits.is_edited:
        return Relaxation(catalogue, item.green_levels, is_a_bound=True, is_the_same=True)

    from greenlot.models.algebraic.editing.restated_limits import restated_limits
    from greenlot.models.algebraic.editing.rewards import may_raise_profit

    limits, levels, is_everything = restated_limits(edits)
    return Relaxation(
        catalogue.with_values(limits), levels, not may_raise_profit(edits), is_everything
    )
