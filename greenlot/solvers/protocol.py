"""What a solver declares, receives and returns."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from greenlot.models.item import Item

Termination = Literal["converged", "stopped", "infeasible", "failed"]


@dataclass(frozen=True, kw_only=True)
class Abilities:
    """What a solver can take, and whether its bounds are proofs."""

    limits: bool = False
    extensions: bool = False
    integers: bool = False
    proves_global: bool = False
    formulation: str | None = None  # its default; None if it does not use the Pyomo model
    levels: str = "enumerate"  # its default way to choose the level
    rounds_outwards: bool = False  # so that its bound holds despite floating point


@dataclass(frozen=True, kw_only=True)
class Claim:
    """A solver's word on one level, or with `all_levels` on the whole item. It is checked.

    A level may have several claims. Each `upper_bound` must hold for all of its level.
    """

    termination: Termination
    green_level: float | None = None
    price: float | None = None
    stockout_time: float | None = None
    cycle_time: float | None = None
    order_quantity: float | None = None  # by default, the cheapest that is allowed
    objective: float | None = None
    upper_bound: float | None = None
    all_levels: bool = False
    message: str = ""
    driver: str | None = None
    variables: Mapping[str, float] = field(default_factory=dict)
    trace: Sequence[Mapping[str, float]] = ()
    notes: Sequence[str] = ()


def claim_at(values: Mapping[str, float]) -> Claim:
    """A plan, from its decisions by name, with nothing said for it."""
    names = ("green_level", "price", "stockout_time", "cycle_time", "order_quantity")
    schedule: dict[str, Any] = {name: values.get(name) for name in names}
    others = {name: value for name, value in values.items() if name not in names}
    return Claim(termination="stopped", **schedule, variables=others)


def decisions_of(claim: Claim, item: Item) -> dict[str, Any]:
    """As `evaluate` takes them."""
    names = ("green_level", "price", "stockout_time", "cycle_time", "order_quantity")
    theirs = {name: value for name, value in claim.variables.items() if name in item.decisions}
    chosen = {name: getattr(claim, name) for name in names} | {"variables": theirs}
    return chosen | ({"price": None} if item.objective == "cost" else {})


@dataclass(frozen=True, kw_only=True)
class Task:
    """One call of a solver."""

    item: Item
    formulation: str | None = None
    levels: str = "enumerate"
    time_limit: float | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    gap: float = 1e-6
    verbose: bool = False
    _started: float = field(default_factory=time.perf_counter, repr=False)

    def time_left(self) -> float:
        """Seconds until the time limit: negative once past it, and inf without one."""
        if self.time_limit is None:
            return math.inf
        return self.time_limit - (time.perf_counter() - self._started)


class Solver(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def abilities(self) -> Abilities: ...

    @property
    def install(self) -> str:
        """How to get the solver when it is missing."""

    def version(self) -> str | None:
        """None when the solver is not installed."""

    def solve(self, task: Task) -> Sequence[Claim]:
        """Raise `UnsupportedError` to decline a task, and `InputError` for a bad option."""
