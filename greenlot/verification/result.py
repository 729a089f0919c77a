"""greenlot's verdict on a solve."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from greenlot.models.item import Item
from greenlot.models.plan import Plan
from greenlot.notebook import view
from greenlot.solvers.protocol import Claim
from greenlot.text import money, number, plain, words

if TYPE_CHECKING:
    import pandas as pd

LEVEL_PLAN_FIELDS = ("price", "stockout_time", "cycle_time", "order_quantity", "profit_rate")


class Status(StrEnum):
    """What was checked, which may be less than the solver said. Each equals its own text."""

    OPTIMAL = "optimal"
    LOCALLY_OPTIMAL = "locally_optimal"
    FEASIBLE = "feasible"
    UNPROFITABLE = "unprofitable"
    INFEASIBLE = "infeasible"
    NO_PLAN = "no_plan"

    def __repr__(self) -> str:
        return repr(self.value)


SETTLED = (Status.OPTIMAL, Status.UNPROFITABLE, Status.INFEASIBLE)
MEANINGS = {
    Status.OPTIMAL: "Proven best: no plan earns more, to within the gap tolerance.",
    Status.LOCALLY_OPTIMAL: "No small change improves this plan. It is not proven best.",
    Status.FEASIBLE: "This plan keeps every limit, but a better one may exist.",
    Status.UNPROFITABLE: "Do not stock this item: it is proven that no plan makes a profit.",
    Status.INFEASIBLE: "No plan exists: it is proven that the limits cannot all hold.",
    Status.NO_PLAN: "No profitable plan was found, and nothing is proven.",
}
_COST_MEANINGS = MEANINGS | {
    Status.OPTIMAL: "Proven best: no plan costs less, to within the gap tolerance.",
    Status.NO_PLAN: "No plan was found, and nothing is proven.",
}


def meaning_of(result: "Result") -> str:
    return (_COST_MEANINGS if result.minimises else MEANINGS)[result.status]


def added_terms(result: "Result") -> float:
    """What an extension adds to the profit, or takes off the cost."""
    if result.plan is None or result.objective is None:
        return 0.0
    return (-result.objective if result.minimises else result.objective) - result.plan.profit_rate


@dataclass(frozen=True)
class CrossCheck:
    """The paper's algorithm on the same item. `agrees` is None where it does not apply."""

    agrees: bool | None
    message: str
    profit_rate: float | None = None


@dataclass(frozen=True, kw_only=True)
class Result:
    """`objective` is the plan's profit rate plus any terms that an extension added.

    Under objective = "cost" it is the cost rate less those terms. The optimum lies between
    `lower_bound` and `upper_bound`, of which one is the objective.

    `message` and `solver_bound` are the solver's own
    word, and `seconds` is its time without the checks. `without_rules` is the best plan if the
    item had no buying rules, and `current` the best that keeps the values given as current.
    """

    status: Status
    item: Item = field(repr=False)
    solver: str
    plan: Plan | None = None
    objective: float | None = None
    upper_bound: float | None = None
    lower_bound: float | None = None
    bound_source: str | None = None
    solver_bound: float | None = None
    violation: float | None = None
    shadow_prices: Mapping[str, float] = field(default_factory=dict)
    shadow_price_meanings: Mapping[str, str] = field(default_factory=dict, repr=False)
    variables: Mapping[str, float] = field(default_factory=dict)
    without_rules: Plan | None = field(default=None, repr=False)
    current: Plan | None = field(default=None, repr=False)
    current_objective: float | None = field(default=None, repr=False)
    conflict: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    message: str = ""
    driver: str | None = None
    formulation: str | None = None
    level_method: str = "enumerate"
    extended: bool = False
    seconds: float = 0.0
    cross_check: CrossCheck | None = None
    claims: tuple[Claim, ...] = field(default=(), repr=False)
    _held: Mapping[str, float] = field(default_factory=dict, repr=False)
    _level_rows: tuple[dict[str, Any], ...] = field(default=(), repr=False)

    @property
    def gap(self) -> float | None:
        """How much better than this plan any other could be, relative to this plan."""
        bound = self.lower_bound if self.minimises else self.upper_bound
        if bound is None or not self.objective:
            return None
        return (bound - self.objective) / abs(self.objective) * (-1 if self.minimises else 1) + 0.0

    @property
    def minimises(self) -> bool:
        return self.item.objective == "cost"

    @property
    def rules_cost(self) -> float | None:
        """The profit that the limits among the buying rules take away."""
        if self.without_rules is None:
            return None
        return max(self.without_rules.profit_rate - (self.objective or 0.0), 0.0)

    @property
    def gain(self) -> float | None:
        """How much more the plan earns, or less it costs, than the current one."""
        if self.current_objective is None or self.status == Status.NO_PLAN:
            return None
        if self.minimises:
            return None if self.objective is None else self.current_objective - self.objective
        return (self.objective or 0.0) - self.current_objective

    @property
    def levels(self) -> "pd.DataFrame":
        """A row for each level tried."""
        import pandas as pd

        numeric = ["green_level", *LEVEL_PLAN_FIELDS, "objective", "upper_bound"]
        columns = [numeric[0], "status", *numeric[1:], "message"]
        frame = pd.DataFrame(list(self._level_rows), columns=columns)
        return frame.astype(dict.fromkeys(numeric, float))

    @property
    def trace(self) -> "pd.DataFrame":
        """The iterations of a solver that keeps them, such as `paper`."""
        import pandas as pd

        return pd.DataFrame([row for claim in self.claims for row in claim.trace])

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as ``solve --json`` prints it."""
        return {
            "name": self.item.name,
            "status": self.status.value,
            "solver": self.solver,
            "driver": self.driver,
            "formulation": self.formulation,
            "level_method": self.level_method,
            "plan": self.plan and self.plan.to_dict(),
            "objective": self.objective,
            "upper_bound": self.upper_bound,
            "lower_bound": self.lower_bound,
            "bound_source": self.bound_source,
            "solver_bound": self.solver_bound,
            "gap": self.gap,
            "violation": self.violation,
            "levels": [dict(row) for row in self._level_rows],
            "shadow_prices": dict(self.shadow_prices),
            "variables": dict(self.variables),
            "outputs": dict(self.plan.outputs) if self.plan else {},
            "rules_cost": self.rules_cost,
            "current": self.current and self.current.to_dict(),
            "gain": self.gain,
            "conflict": list(self.conflict),
            "cross_check": self.cross_check and dict(vars(self.cross_check)),
            "trace": [dict(row) for claim in self.claims for row in claim.trace],
            "notes": list(self.notes),
            "message": self.message,
            "seconds": self.seconds,
        }

    def _repr_html_(self) -> str:
        rows = {"status": self.status.value, "solver": self.solver}
        if self.plan:
            rows["green level"] = plain(self.plan.green_level)
            for name in shown_fields(self):
                shown = money if name in ("price", "profit_rate", "cost_rate") else number
                rows[words(name)] = shown(getattr(self.plan, name))
            rows |= {n: number(v) for n, v in {**self.variables, **self.plan.outputs}.items()}
        if self.gap is not None and math.isfinite(self.gap):
            rows["gap"] = f"{self.gap:.1e}"
        if added_terms(self):
            rows["objective, with the added terms"] = money(self.objective)
        rows |= {f"shadow price of {n}": said for n, said in self.shadow_price_meanings.items()}
        return view(self.item.name, meaning_of(self), rows, notes=self.notes)


def held_values(result: Result) -> Mapping[str, float]:
    """Those that were given as current."""
    return result._held


def shown_fields(result: Result) -> tuple[str, ...]:
    return (*LEVEL_PLAN_FIELDS[1:-1], "cost_rate") if result.minimises else LEVEL_PLAN_FIELDS


def in_own_terms(result: Result) -> Result:
    """Every search maximises. This gives the bounds, and a cost with its usual sign."""
    if not result.minimises:
        return replace(result, lower_bound=result.objective)

    def cost(value: float | None) -> float | None:
        return None if value is None else -value

    rows = (
        row
        | {
            "objective": cost(row["objective"]),
            "upper_bound": cost(row["objective"]),
            "lower_bound": cost(row["upper_bound"]),
        }
        for row in result._level_rows
    )
    return replace(
        result,
        objective=cost(result.objective),
        upper_bound=cost(result.objective),
        lower_bound=cost(result.upper_bound),
        solver_bound=cost(result.solver_bound),
        _level_rows=tuple(rows),
    )
