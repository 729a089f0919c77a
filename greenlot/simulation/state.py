"""What the shop's loop is given and keeps. Each plain class describes a NumPy record."""

from typing import Any, NamedTuple

from numpy.random import Generator

from greenlot.models.curves.decay import Decay
from greenlot.models.curves.waiting import Waiting

Records = Any  # a NumPy array of the records below


class Rules(NamedTuple):
    """The order is placed at `review_time`, and arrives `lead_cycles` after that cycle's end.

    A delivery that has seen `expiry_cycles` cycles is thrown out at `expiry_time`.
    """

    demand_rate: float
    dispersion: float
    cycle_time: float
    review_time: float
    lead_cycles: int
    expiry_time: float
    expiry_cycles: int
    projects: bool
    pack: int
    freshest_first: bool
    grouped: bool
    decay: Decay
    waiting: Waiting


class Streams(NamedTuple):
    """Each kind of chance has its own numbers, so that two policies meet the same customers."""

    demand: Generator
    patience: Generator
    spoilage: Generator


class Shop:
    """`clock` is how many customers are still to be expected before the next one comes."""

    cycle: int
    lots: int
    on_hand: int
    owed: int
    traced: int
    is_overfull: int
    time: float
    clock: float
    next_death: float


class Lot:
    """What is left of one delivery. `death` is when the first of `watched` units would spoil."""

    units: int
    cycles: int
    watched: int
    unit_cost: float
    exposure: float
    death: float


class Projected:
    """A lot as it is expected to be later."""

    units: float
    cycles: int


class PlacedOrder:
    units: int
    unit_cost: float


class Tier:
    """The orders that one supplier's price applies to. `burden` adds carbon and disposal."""

    least: int
    most: int
    unit_cost: float
    burden: float


class Tally:
    """One cycle's sums. `held` and `waited` are in units times time."""

    expected: float
    demanded: float
    sold_at_once: float
    sold: float
    lost: float
    wasted: float
    received: float
    orders: float
    paid: float
    goods_cost: float
    held: float
    waited: float
    peak: float
