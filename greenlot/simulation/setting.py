"""What a simulation is given: the shop's conditions, and the policy to try under them."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from greenlot.errors import InputError
from greenlot.models.closed_forms import demand_at
from greenlot.models.fields import finite_number
from greenlot.models.item import Item, numbers_of
from greenlot.text import plain, quoted

MAX_DISPERSION = 10_000
MAX_PATTERN = 1000
MAX_LEAD_CYCLES = 500
MAX_UNITS = 1e14


POSITION, PROJECTED = POLICIES = ("position", "projected")
MOST_LEVELS = 31  # deliveries, after which the days of a pattern come round again


class Policy(NamedTuple):
    """A `position` level counts all stock on hand and on order, and a `projected` one what is
    expected to be usable at the delivery. Each delivery in turn adds its entry of `extra` to it.
    """

    price: float
    cycle_time: float
    green_level: float
    order_up_to: int
    kind: str = POSITION
    extra: tuple[int, ...] = (0,)

    @property
    def levels(self) -> tuple[int, ...]:
        return tuple(max(self.order_up_to + more, 0) for more in self.extra)


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """`pattern` has a weight for each time unit in turn, and is scaled to a mean of 1."""

    lead_time: float = 0.0
    shelf_life: float | None = None
    dispersion: float = 1.0
    pattern: Sequence[float] = (1.0,)
    issue: str = "oldest"

    def __post_init__(self) -> None:
        optional = [] if self.shelf_life is None else ["shelf_life"]
        for name in ("lead_time", "dispersion", *optional):
            object.__setattr__(self, name, finite_number(name, getattr(self, name)))
        if self.lead_time < 0:
            raise InputError(f"lead_time is {plain(self.lead_time)}, but cannot be negative.")
        if self.shelf_life is not None and self.shelf_life <= 0:
            raise InputError("shelf_life must be above 0. Leave it out if nothing expires.")
        if not 1 <= self.dispersion <= MAX_DISPERSION:
            raise InputError(
                f"dispersion is {plain(self.dispersion)}. It is demand's variance over its mean: "
                f"give 1 (Poisson) to {MAX_DISPERSION:,}."
            )
        if self.issue not in ("oldest", "freshest"):
            raise InputError(f"issue is {quoted(self.issue)}. Choose oldest or freshest.")


def parse_pattern(given: str | Iterable[float] | None) -> tuple[float, ...]:
    if given is None:
        return (1.0,)
    form = (
        f'Give 1 to {MAX_PATTERN:,} weights of 0 or more, not all 0, as in "1 1 1 1 1.3 1.6 0.8".'
    )
    try:
        if isinstance(given, str):
            parts = [part.strip(",") for part in re.findall(r"[^\s;\[\]]+", given)]
            # Among spaced weights a comma is a decimal mark. With no spaces it parts them.
            texts = parts[0].split(",") if len(parts) == 1 else parts
            given = [float(text.replace(",", ".")) for text in texts if text]
        weights = [finite_number("a weight", weight) for weight in islice(given, MAX_PATTERN + 1)]
    except (TypeError, ValueError):
        raise InputError(f"pattern cannot be read: {quoted(given)}. {form}") from None
    if not (weights and len(weights) <= MAX_PATTERN and min(weights) >= 0 < max(weights)):
        raise InputError(f"pattern is {quoted(weights)}. {form}")
    shares = [weight / max(weights) for weight in weights]
    return tuple(share * len(shares) / math.fsum(shares) for share in shares)


def demand_rate(item: Item, policy: Policy) -> float:
    return max(float(demand_at(numbers_of(item), policy.price, policy.green_level)), 0.0)


def counted_lead_time(conditions: Conditions, policy: Policy) -> float:
    """A projection has taken the lead time's demand off already."""
    return conditions.lead_time if policy.kind == POSITION else 0.0


def covered_demand(item: Item, conditions: Conditions, policy: Policy) -> float:
    """The mean demand that the level has to last for."""
    return demand_rate(item, policy) * (policy.cycle_time + counted_lead_time(conditions, policy))


def as_kind(item: Item, conditions: Conditions, policy: Policy, kind: str) -> Policy:
    """With the same safety stock."""
    other = policy._replace(kind=kind)
    change = covered_demand(item, conditions, other) - covered_demand(item, conditions, policy)
    return other._replace(order_up_to=max(round(min(policy.order_up_to + change, 1e18)), 0))


def projecting_matters(item: Item, conditions: Conditions) -> bool:
    """Where nothing spoils and everyone waits, the two policies are one."""
    loses_sales = item.backorder_cost is None or item.backlog_share < 1 or item.impatience > 0
    spoils = item.deterioration_rate > 0 or conditions.shelf_life is not None
    return conditions.lead_time > 0 and (spoils or loses_sales)


def size_fault(item: Item, conditions: Conditions, policy: Policy) -> str | None:
    """Why this policy is beyond what can be simulated, if it is."""
    covered = covered_demand(item, conditions, policy._replace(kind=POSITION))
    if not covered > 0:
        return f"nothing sells at the price {plain(policy.price)}. Give a plan with a lower one."
    if conditions.lead_time > MAX_LEAD_CYCLES * policy.cycle_time:
        return f"lead_time is over {MAX_LEAD_CYCLES} cycles. Check its unit."
    if (
        max(covered * max(conditions.pattern), policy.order_up_to, item.limits.min_order or 0)
        > MAX_UNITS
    ):
        return f"a cycle has over {MAX_UNITS:g} units. Count the item in larger ones."
    if len(conditions.pattern) > 1 and policy.cycle_time > MAX_PATTERN:
        return f"a pattern needs a cycle of at most {MAX_PATTERN:,} time units. Use a longer unit."
    return None
