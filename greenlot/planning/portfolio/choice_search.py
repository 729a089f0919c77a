"""Branch on which of a few items are stocked, and at which level.

Each choice gets a menu of plans. A linear program mixes them within the caps, and guides the
branching. The menus are samples, so the search finds plans and proves nothing.
"""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from greenlot.arrays import Array, Indices, Mask
from greenlot.models.catalogue import Catalogue
from greenlot.planning.portfolio.price_response import FREE, respond, with_spare_used
from greenlot.planning.portfolio.selection import Selection
from greenlot.planning.portfolio.together import adjusted, within_shares

_MOST_LEVELS = 5
_MOST_RELEVELLED = 16  # items
_PRICE_SHARES = (0.0, 0.3, 0.6, 0.8, 0.92, 1.0, 1.1, 1.3, 1.7, 2.5, 5.0)
_USE_SHARES = (0.9, 0.78, 0.64, 0.5, 0.35, 0.2, 0.1)
_HALVINGS = 8
_LINEAR_PROGRAMS = 2400  # each budget is divided by the number of items
_ADJUSTMENTS = 120
_MENU_SHORTFALL = 0.02  # of an average item's profit: how much a menu may understate a choice


class _Menus(NamedTuple):
    """Plans, each with its item and its choice. Only plans of one choice may be mixed."""

    plans: Selection
    owners: Indices
    choices: Indices


def search_choices(catalogue: Catalogue, caps: Array, prices: Array, enough: float) -> Selection:
    """The best that the budget finds. `prices` are the dual's, and `enough` ends the search."""
    size, best = len(catalogue), Selection.nothing(len(catalogue))
    menus = _sample(catalogue, caps, prices)
    if not menus.owners.size:
        return best
    programs, adjustments, order = (
        _LINEAR_PROGRAMS // max(size, 6),
        _ADJUSTMENTS // max(size, 6),
        count(),
    )
    queue: list[tuple[float, int, Mask, Mask, Array]] = []
    seen: set[bytes] = set()

    def push(allowed: Mask, forced: Mask) -> None:
        nonlocal programs
        programs -= 1
        if (weights := _mix(menus, caps, allowed, forced)) is not None:
            value = float(weights @ menus.plans.profit)
            heapq.heappush(queue, (-value, -next(order), allowed, forced, weights))

    push(np.ones(len(menus.owners), dtype=bool), np.zeros(size, dtype=bool))
    while queue and best.total < enough and adjustments > 0:
        # Until there is a plan, and when time is nearly up, dive instead of taking the best node.
        dives = not seen or programs < 0
        place = min(range(len(queue)), key=lambda n: queue[n][1]) if dives else 0
        value, _, allowed, forced, weights = queue.pop(place)
        heapq.heapify(queue)
        if -value < best.total * (1 - _MENU_SHORTFALL / size):
            continue
        shares = np.bincount(menus.choices, weights)
        doubt = np.minimum(shares, 1 - shares) * np.bincount(
            menus.choices, weights * menus.plans.profit
        )
        choice = int(np.argmax(doubt))
        if doubt[choice] < 1e-7 * -value:
            if (key := (shares > 0.5).tobytes()) not in seen:
                seen.add(key)
                adjustments -= 1
                best = max(best, _realised(catalogue, menus, weights, caps), key=lambda s: s.total)
            free = [
                c
                for c in np.flatnonzero(shares > 0.5)
                if not forced[menus.owners[menus.choices == c][0]]
            ]
            if programs < 0:
                break
            if not free:
                continue
            choice = int(free[0])  # a choice that its menu understates may lie beside this one
        own = menus.choices == choice
        owner = menus.owners[own][0]
        its_own, stocking = menus.owners == owner, forced | (np.arange(size) == owner)
        if weights[its_own].sum() < 1 - 1e-7:  # partly stocked. A dive drops it, as greedy would
            push(allowed, stocking)
            push(allowed & ~its_own, forced)
        else:
            push(allowed & ~own, forced)
            push(allowed & (own | ~its_own), stocking)
    if best.total < enough and size <= _MOST_RELEVELLED:
        best = _with_other_levels(catalogue, best, caps)
    return with_spare_used(catalogue, best, caps, rounds=3)


def _with_other_levels(catalogue: Catalogue, best: Selection, caps: Array) -> Selection:
    """Menus are thin where several caps bind, so try each item one level up and down."""
    for row in np.flatnonzero(best.stocked):
        offered = catalogue.take(np.array([row])).levels
        at = int(np.searchsorted(offered, best.decisions[0, row]))
        for other in (at - 1, at + 1):
            if 0 <= other < len(offered) and best.stocked[row]:
                start = best._replace(decisions=best.decisions.copy())
                start.decisions[0, row] = offered[other]
                found = adjusted(catalogue, start, caps)
                best = found if found.fits(caps) and found.total > best.total else best
    return best


def _sample(catalogue: Catalogue, caps: Array, prices: Array) -> _Menus:
    """Each level's response to several prices, and to less and less of each resource."""
    every = catalogue.level_by_level()
    owners = np.repeat(np.arange(len(catalogue)), catalogue.level_counts)
    if catalogue.level_counts.max() > _MOST_LEVELS:
        net = np.sum([respond(every, share * prices, caps)[1] for share in (0, 0.7, 1)], axis=0)
        ranked = np.lexsort((-net, owners))
        kept = np.sort(
            ranked[np.arange(len(owners)) - catalogue.level_starts[owners] < _MOST_LEVELS]
        )
        every, owners = every.take(kept), owners[kept]
    capped, rows = np.flatnonzero(np.isfinite(caps)), np.arange(len(every))
    unlimited, _ = respond(every, 0 * prices, caps)
    # Where the dual leaves a resource free, other choices may not.
    usual = np.maximum(prices, 0.05 * unlimited.total / caps * len(catalogue) / len(every))
    offers = [share * prices for share in _PRICE_SHARES]
    offers += [
        np.where(np.arange(3) == k, share * usual, prices / 2)
        for k in capped
        for share in (0, 1.5, 4)
    ]
    settings = [(offer[:, None] + 0 * rows, caps[:, None] + 0 * rows) for offer in offers]
    for k in capped:
        for share in _USE_SHARES:
            room = caps[:, None] + 0 * rows
            room[k] = share * np.maximum(unlimited.usage[k], 1e-9 * caps[k])
            settings.append((np.where(np.arange(3) == k, 0, prices / 3)[:, None] + 0 * rows, room))
    for k in capped:
        settings += _thriftiest(every, unlimited, caps, int(k))
    many = every.take(np.tile(rows, len(settings)))
    plans, _ = respond(many, *(np.hstack(side) for side in zip(*settings, strict=True)))
    owners = np.tile(owners, len(settings))

    level, price, _, length, order = plans.decisions
    codes = np.zeros(len(many), dtype=int) if many.list_codes is None else many.list_codes
    has_list = np.array([any(lists[:2]) for lists in many.lists])[codes]
    order = np.where(
        many.numbers.order_multiple > 0,
        order,
        [
            len([1 for least, _ in many.lists[c].quantity_discounts if q >= least])
            for c, q in zip(codes, order, strict=True)
        ],
    )
    keys = np.array(
        [owners, level, price * has_list, length * (many.numbers.cycle_multiple > 0), order]
    )
    with np.errstate(all="ignore"):
        stocked = np.flatnonzero(plans.stocked)
        distinct = np.vstack([keys, np.log(plans.profit).round(7)])[:, stocked]
    kept = stocked[np.unique(distinct, axis=1, return_index=True)[1]]
    choices = np.unique(keys[:, kept], axis=1, return_inverse=True)[1].ravel()
    return _Menus(plans.take(kept), owners[kept], choices)


def _thriftiest(
    every: Catalogue, unlimited: Selection, caps: Array, k: int
) -> list[tuple[Array, Array]]:
    """Prices and caps that lead to the least of one resource on which each level still earns."""
    low, high = np.zeros(len(every)), np.maximum(unlimited.usage[k], 1e-9 * caps[k])
    most, room = high, np.repeat(caps[:, None], len(every), axis=1)
    for _ in range(_HALVINGS):
        room[k] = (low + high) / 2
        earns = respond(every, FREE, room)[0].stocked
        low, high = np.where(earns, low, room[k]), np.where(earns, room[k], high)
    ends = [high + share * (most - high) for share in (0, 0.15, 0.5)]
    return [(np.zeros_like(room), np.where(np.arange(3)[:, None] == k, end, room)) for end in ends]


def _mix(menus: _Menus, caps: Array, allowed: Mask, forced: Mask) -> Array | None:
    """The weight of each plan, with those of an item summing to at most 1, or if forced to 1."""
    columns, capped = np.flatnonzero(allowed), np.isfinite(caps)
    if not columns.size:
        return None
    ones = np.ones(len(columns))
    each = sparse.csr_array(
        (ones, (menus.owners[columns], np.arange(len(columns)))), (len(forced), len(columns))
    )
    used = menus.plans.usage[capped][:, columns] / caps[capped, None]
    rows = sparse.vstack([sparse.csr_array(used), each, -each[np.flatnonzero(forced)]])
    ends = np.concatenate([np.ones(capped.sum() + len(forced)), -np.ones(forced.sum())])
    profit = menus.plans.profit[columns]
    found = linprog(-profit / profit.max(), A_ub=rows, b_ub=ends, options={"presolve": False})
    if not found.success:
        return None
    weights = np.zeros(len(allowed))
    weights[columns] = found.x
    return weights


def _realised(catalogue: Catalogue, menus: _Menus, weights: Array, caps: Array) -> Selection:
    """Real plans for a mix that has one choice for each item."""
    size = len(catalogue)
    rows = np.flatnonzero(np.bincount(menus.owners, weights, size) > 0.5)
    heaviest = np.array([np.argmax(weights * (menus.owners == row)) for row in rows], dtype=np.intp)
    pattern = Selection.nothing(size).with_rows(rows, menus.plans.take(heaviest))
    shares = np.array(
        [np.bincount(menus.owners, weights * used, size) for used in menus.plans.usage], dtype=float
    )
    first = within_shares(catalogue, pattern, shares[:, rows], caps)
    placed = np.flatnonzero(first.stocked)
    second = adjusted(catalogue, pattern.with_rows(placed, first.take(placed)), caps)
    fitting = [found for found in (first, second) if found.fits(caps)]
    return max(fitting, key=lambda found: found.total, default=Selection.nothing(size))
