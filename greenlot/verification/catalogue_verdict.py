"""The verdict on the exact solver's plans for a whole catalogue, where arrays can settle it."""

from itertools import product
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array, Floats, Mask
from greenlot.models.arithmetic import PlanFields
from greenlot.models.buying_rules import RuleLists
from greenlot.models.catalogue import Catalogue
from greenlot.models.curves.elementary import TINY
from greenlot.models.excess import limit_excess, multiple_excess
from greenlot.models.item_at_level import at_level
from greenlot.models.item_numbers import ItemNumbers
from greenlot.solvers.exact.search import Optima
from greenlot.verification.status import is_beaten, is_proven

_TOLERANCE = 1e-9
_STRETCHES = (1.0, 0.1, 10.0, 0.01, 0.3, 3.0, 1e-4, 1e3)
_FILLS = (1.0, 0.5, 0.0)
_PLANS_AT_ONCE = 200


class Settled(NamedTuple):
    """`void` rows have a plan that beats their bound.

    Rows that are none of the three need the full verdict, one at a time.
    """

    fields: PlanFields[Array]
    optimal: Mask
    unprofitable: Mask
    void: Mask


def keeps_limits(
    values: ItemNumbers[Floats], fields: PlanFields[Array], tolerance: float = _TOLERANCE
) -> Mask:
    kept = np.isfinite(fields.profit_rate)
    for excess in limit_excess(values, fields, values.limits_set()).values():
        kept &= excess <= tolerance
    for excess in multiple_excess(values, fields).values():
        kept &= excess <= tolerance
    return np.asarray(kept & (fields.surplus >= 0))


def on_price_lists(catalogue: Catalogue, prices: Array) -> Mask:
    kept = np.ones(len(catalogue), dtype=bool)
    if catalogue.list_codes is None:
        return kept
    order = np.argsort(catalogue.list_codes, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(catalogue.list_codes[order])) + 1):
        lists = catalogue.lists[catalogue.list_codes[rows[0]]] if len(rows) else RuleLists()
        if lists.allowed_prices:
            kept[rows] = np.isin(prices[rows], lists.allowed_prices)
        if lists.price_endings:
            kept[rows] &= np.isin((prices[rows] % 1).round(7), np.round(lists.price_endings, 7))
    return kept


def settle(catalogue: Catalogue, optima: Optima, gap: float = 1e-6) -> Settled:
    """Each row's plan is recomputed, and is the witness against its bound."""
    fields = catalogue.fields(optima.decisions)
    profit, bound = fields.profit_rate, optima.upper_bound
    has_plan = keeps_limits(catalogue.compact_numbers, fields) & (profit > 0)
    has_plan &= on_price_lists(catalogue, optima.price)
    optimal = has_plan & is_proven(profit, bound, gap, fields.revenue_rate)
    void = has_plan & ~np.isnan(bound) & is_beaten(bound, profit, fields.revenue_rate)
    # A plan that could not be recomputed does not agree with a bound of 0.
    unprofitable = (bound <= 0) & np.isnan(optima.price)
    unprofitable[unprofitable] = ~may_conflict(catalogue.take(np.flatnonzero(unprofitable)))
    return Settled(fields, optimal, unprofitable, void)


def may_conflict(catalogue: Catalogue) -> Mask:
    """False where some plan is seen to keep the limits, so that no profit means unprofitable."""
    rows, shapes = np.arange(len(catalogue)), np.array(list(product(_STRETCHES, _FILLS))).T
    while rows.size and shapes.size:
        count = max(_PLANS_AT_ONCE // len(rows), 1)
        tried, shapes = shapes[:, :count], shapes[:, count:]
        many = catalogue.take(np.tile(rows, tried.shape[1]))
        kept = _keeps_all(many, *np.repeat(tried, len(rows), axis=1))
        rows = rows[~kept.reshape(-1, len(rows)).any(axis=0)]
    return np.isin(np.arange(len(catalogue)), rows)


def _keeps_all(catalogue: Catalogue, stretch: Array, fill: Array) -> Mask:
    """Whether a plan of this shape does, at the least demand that the limits allow."""
    numbers, level = catalogue.numbers, catalogue.highest_levels

    def up_to_multiple(values: Array, step: Array) -> Array:
        return np.where(step > 0, np.maximum(np.ceil(values / step), 1) * step, values)

    with np.errstate(all="ignore"):
        e = at_level(numbers, level)
        shortest = np.maximum(numbers.min_cycle, numbers.min_stockout_time)
        length = np.clip(
            stretch / (numbers.deterioration_rate + numbers.holding_cost / numbers.unit_cost),
            shortest,
            numbers.max_cycle,
        )
        length = up_to_multiple(length, numbers.cycle_multiple)
        t1 = np.clip(
            length * np.maximum(fill, numbers.min_fill_rate),
            numbers.min_stockout_time,
            numbers.max_stockout_time,
        )
        needed = (
            np.maximum(numbers.min_order, numbers.order_multiple) / e.cycle(t1, length - t1).ordered
        )
        price = e.price_for(np.maximum(needed * (1 + 1e-12), 1e-9 * e.demand_scale()))
        price = np.clip(price, numbers.min_price, numbers.max_price)
        if catalogue.list_codes is not None:
            pairs = zip(
                catalogue.list_codes.tolist(), np.nan_to_num(price, posinf=0).tolist(), strict=True
            )
            price = np.array(
                [
                    catalogue.lists[code].nearest_price(max(at - 1, 0) if at > 1e12 else at)
                    for code, at in pairs
                ]
            )
            price = np.where(e.rate_at(price) > TINY, price, catalogue.extent.lowest_price)
        need = e.rate_at(price) * e.cycle(t1, length - t1).ordered
        fields = catalogue.fields(
            [level, price, t1, length, up_to_multiple(need, numbers.order_multiple)]
        )
    is_plan = (fields.demand_rate > 0) & (t1 <= length) & on_price_lists(catalogue, price)
    return np.asarray(is_plan & keeps_limits(numbers, fields))
