"""A portfolio in which no price changes for less than `min_gain`."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np
import pandas as pd

from greenlot.arrays import Array
from greenlot.files.products.reading import Products
from greenlot.models.resources import RESOURCES, with_resource_prices
from greenlot.planning.price_gains import (
    could_keep_price,
    kept_price_note,
    price_gains,
    with_prices_kept,
)

_MOST_ROUNDS = 4
_FIRST_SHARE = 0.5  # of the time that is left, for a round that may not be the last


class Planned(Protocol):
    @property
    def plans(self) -> pd.DataFrame: ...
    @property
    def shadow_prices(self) -> Mapping[str, float]: ...


Result = TypeVar("Result", bound=Planned)


def with_small_changes_dropped(
    solve: Callable[[Products, float | None], Result],
    products: Products,
    min_gain: float,
    seconds: float | None,
) -> tuple[Result, int]:
    """The best portfolio once those prices are held, and how many are.

    Holding some moves the others, so it is solved again until no more need be held.
    """
    started, every_row = time.perf_counter(), np.arange(len(products.catalogue))

    def time_for_a_round() -> float | None:
        return seconds and _FIRST_SHARE * max(seconds - (time.perf_counter() - started), 1e-3)

    result, forgone = solve(products, time_for_a_round()), dict[int, float]()
    for _ in range(_MOST_ROUNDS):
        gains = _gains_net_of_caps(products, result)
        could_keep = could_keep_price(products, every_row, result.plans["price"].to_numpy())
        if not (rows := np.flatnonzero(could_keep & (gains < min_gain))).size:
            break
        held = with_prices_kept(products, rows)
        again = solve(held, time_for_a_round())
        if not again.plans["stocked"].any():  # the time ran out, so the earlier plan stands
            break
        products, result = held, again
        forgone |= dict(zip(rows.tolist(), gains[rows].tolist(), strict=True))
    stocked = [row for row in forgone if result.plans["stocked"].iloc[row]]
    messages = result.plans["message"].tolist()
    for row in stocked:
        messages[row] = f"{kept_price_note(forgone[row])} {messages[row]}".strip()
    result.plans["message"] = pd.array(messages, dtype="str")
    return result, len(stocked)


def _gains_net_of_caps(products: Products, result: Planned) -> Array:
    """A higher price may earn its product less, and yet free a budget for others."""
    prices = (result.shadow_prices.get(name, 0.0) for name in RESOURCES)
    paying = products.catalogue.with_values(
        with_resource_prices(products.catalogue.numbers, *prices)
    )
    return price_gains(replace(products, catalogue=paying), result.plans)
