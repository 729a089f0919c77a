"""What a policy earned in a simulation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from greenlot.models.item import Item
from greenlot.models.plan import Plan
from greenlot.notebook import fields_of, view
from greenlot.simulation.setting import POSITION, Conditions, Policy
from greenlot.text import money


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """Means per unit time. `profit_interval` is the 95% interval of the mean `profit_rate`.

    `simulated` has the figures that `plan` has too, under the same names. `cycle_profit` is the
    spread of single cycles' profit rates: `low` (5%), `median`, `high` (95%) and `deviation`.
    `policy` is "position" or "projected". `levels` has each delivery's level in turn, if a pattern
    makes them differ, and `order_up_to` is their mean. `safety_stock` is that less the mean demand
    that it must last for: a cycle's, and under "position" the lead time's too.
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
    policy: str = POSITION
    levels: tuple[int, ...] = ()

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

    def _repr_html_(self) -> str:
        facts = fields_of(self, "policy", "order_up_to", "price", "cycle_time", "profit_rate")
        facts["95% interval"] = " to ".join(map(money, self.profit_interval))
        facts |= fields_of(self, "planned_profit_rate", "fill_rate", "waste_share")
        facts["levels"] = " ".join(map(str, self.levels)) if len(self.levels) > 1 else None
        return view(self.item.name, "Means under random demand.", facts, notes=self.notes)


def policy_of(simulation: Simulation) -> Policy:
    level = simulation.order_up_to
    extra = tuple(own - level for own in simulation.levels)
    decisions = simulation.price, simulation.cycle_time, simulation.green_level
    return Policy(*decisions, level, simulation.policy, extra)
