"""What a policy earned in a simulation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from greenlot.models.item import Item
from greenlot.models.plan import Plan
from greenlot.simulation.setting import Conditions, Policy


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """Means per unit time. `profit_interval` is the 95% interval of the mean `profit_rate`.

    `simulated` has the figures that `plan` has too, under the same names. `cycle_profit` is the
    spread of single cycles' profit rates: `low` (5%), `median`, `high` (95%) and `deviation`.
    `safety_stock` is the level less the mean demand over a cycle and the lead time.
    A tuned policy has the plan's own in `untuned`.
    """

    price: float
    cycle_time: float
    green_level: float
    order_up_to: int
    safety_stock: float
    profit_rate: float
    profit_interval: tuple[float, float]
    fill_rate: float
    waste_share: float
    average_stock: float
    planned_profit_rate: float
    simulated: Mapping[str, float] = field(repr=False)
    cycle_profit: Mapping[str, float] = field(repr=False)
    broken_limits: tuple[str, ...]
    cycles: int
    warm_up_cycles: int
    grouped: bool
    seed: int
    notes: tuple[str, ...]
    conditions: Conditions = field(repr=False)
    item: Item = field(repr=False)
    plan: Plan = field(repr=False)
    untuned: "Simulation | None" = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as ``simulate --json`` prints it."""
        own = {n: v for n, v in vars(self).items() if n not in ("item", "plan", "untuned")}
        return {
            "name": self.item.name,
            **own,
            "conditions": dict(vars(self.conditions)),
            "planned": {name: getattr(self.plan, name) for name in self.simulated},
            "untuned": self.untuned and self.untuned.to_dict(),
        }


def policy_of(simulation: Simulation) -> Policy:
    return Policy(*(getattr(simulation, name) for name in Policy._fields))
