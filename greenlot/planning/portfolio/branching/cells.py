"""Ranges of delivery cycles, and how they are split."""

import numpy as np

from greenlot.arrays import Array, Indices
from greenlot.planning.portfolio.assortment import Assortment
from greenlot.planning.portfolio.branching.nodes import Slots, best_of_each, joined, taken

_FIRST_CUTS = (0.25, 0.5, 1.0, 2.0)  # of the cycle that a supplier's items would choose alone


def first_slots(problem: Assortment, most: Array, own_cycles: Array) -> Slots:
    """For each row that can earn, given the `most` that it can and the cycle it would choose."""
    rows, suppliers = np.flatnonzero(most > 0), problem.suppliers
    shares, owner = problem.shares_deliveries[rows], problem.supplier_of[rows]
    count = len(suppliers.names)
    # Deliveries that cost more than all their items earn are of no use.
    earned = np.bincount(owner[shares], most[rows[shares]], count)
    useful = np.maximum(
        suppliers.min_cycle, suppliers.delivery_cost / np.clip(earned, 1e-300, 1e30)
    )
    shortest, longest = suppliers._replace(min_cycle=useful).cycle_range()
    slots = Slots(
        rows,
        np.where(shares, np.append(shortest, 0)[owner], 0.0),
        np.where(shares, np.append(longest, 0)[owner], 0.0),
        np.ones(len(rows)),
        np.where(shares, np.inf, 1.0),
    )
    known = shares & (own_cycles[rows] > 0)
    logs = np.bincount(owner[known], np.log(own_cycles[rows[known]]), count)
    usual = np.append(np.exp(logs / np.maximum(np.bincount(owner[known], None, count), 1)), 0)
    slots = taken(slots, slots.shortest <= slots.longest)
    steps = np.zeros(count + 1)
    np.maximum.at(steps, owner[shares], problem.catalogue.numbers.cycle_multiple[rows[shares]])
    for share in _FIRST_CUTS:
        # Where rows keep whole days, only their multiples and halves make good schedules.
        days = np.maximum(np.round(share * usual / (steps + (steps == 0))), min(2 * share, 1))
        cuts = np.where(steps > 0, days * steps, share * usual)[problem.supplier_of[slots.row]]
        is_cut = (slots.shortest < cuts) & (cuts < slots.longest)
        slots = joined(taken(slots, ~is_cut), cut_at(problem, taken(slots, is_cut), cuts[is_cut]))
    return slots


def cut_at(problem: Assortment, slots: Slots, cuts: Array) -> Slots:
    """Each in two, at a delivery cycle. A slot of one delivery cycle stays as it is."""
    step = problem.suppliers.cycle_multiple[problem.supplier_of[slots.row]]
    with np.errstate(all="ignore"):
        count = np.clip(
            np.floor(cuts / step), *np.round([slots.shortest / step, slots.longest / step - 1])
        )
        below, above = (np.where(step > 0, (count + more) * step, cuts) for more in (0, 1))
    is_wide = slots.shortest < slots.longest
    lower = slots._replace(longest=np.where(is_wide, below, slots.longest))
    return joined(lower, taken(slots._replace(shortest=above), is_wide))


def cuts_for(
    problem: Assortment, slots: Slots, cell: Indices, wishes: Array, excess: Array
) -> Array:
    """A cell is cut in the middle, or where a row that is held to one cycle needs its delivery."""
    own, wanted = problem.catalogue.numbers, wishes / slots.first
    is_held = own.cycle_multiple[slots.row] > 0
    for limit in (own.min_cycle, own.max_cycle):
        is_held |= np.isclose(wishes, limit[slots.row], 1e-9, 0)
    is_held &= (slots.first == slots.last) & (excess > 0)
    is_held &= (wanted > slots.shortest * (1 + 1e-11)) & (wanted < slots.longest * (1 - 1e-11))
    held, cuts = np.flatnonzero(is_held), np.zeros(cell.max(initial=0) + 1)
    held = held[best_of_each(cell[held], excess[held])]
    cuts[cell] = np.minimum(np.sqrt(slots.shortest * slots.longest), _endless_cut(slots))
    cuts[cell[held]] = wanted[held]
    return cuts[cell]


def _endless_cut(slots: Slots) -> Array:
    return np.where(slots.longest < np.inf, slots.longest, 3 * slots.shortest)


def possible(problem: Assortment, slots: Slots) -> Slots:
    """Those whose cycles include one that the row's own rules allow."""
    own, rows = problem.catalogue.numbers, slots.row
    low = np.maximum(slots.first * slots.shortest, own.min_cycle[rows]) * (1 - 1e-9)
    step = own.cycle_multiple[rows]
    low = np.where(step > 0, np.ceil(low / (step + (step == 0))) * step, low)
    high = np.minimum(slots.last * slots.longest, own.max_cycle[rows]) * (1 + 1e-9)
    return taken(slots, low <= high)


def by_multiple(slots: Slots, wishes: Array) -> Slots:
    """The two multiples around each wished cycle, at the rarest deliveries, get their own slots."""
    below = np.floor(np.nan_to_num(wishes) / _endless_cut(slots))
    below = np.clip(below, slots.first, slots.last - 1)
    ranges = (
        (slots.first, below - 1),
        (below, below),
        (below + 1, below + 1),
        (below + 2, slots.last),
    )
    parts = joined(*(slots._replace(first=first, last=last) for first, last in ranges))
    return taken(parts, parts.first <= parts.last)
