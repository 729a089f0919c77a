"""A task as greenlot's own solvers and its verdict see it: with the Pyomo model behind it."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

from greenlot.models.item import worth_of_no_plan
from greenlot.solvers.protocol import Task

if TYPE_CHECKING:
    from greenlot.models.algebraic.editing.restated_limits import Restated
    from greenlot.models.algebraic.editing.snapshot import Snapshot

OVERTIME = 0.3


def within_gap(value: float, bound: float, gap: float) -> bool:
    """Whether the bound is no further above the value than this share of its size."""
    return bound <= value + gap * abs(value)


@dataclass(frozen=True, kw_only=True)
class Job(Task):
    """`edited` is a model that the user has had in hand. Any other is built on first use."""

    edited: "Snapshot | None" = field(default=None, repr=False)

    def within(self, seconds: float, **changes: Any) -> "Job":
        """The same problem for a solver that must end within `seconds` from now."""
        given = {f.name: getattr(self, f.name) for f in fields(self) if f.name[0] != "_"}
        given |= {"time_limit": seconds, **changes}
        return Job(**given)

    def overtime(self) -> float:
        """The seconds left for the checks, which share a moment past the time limit."""
        return self.time_left() + OVERTIME

    @classmethod
    def of(cls, task: Task) -> "Job":
        return task if isinstance(task, Job) else cls(**vars(task))

    @property
    def floor(self) -> float:
        """What a plan must beat to count."""
        return worth_of_no_plan(self.item)

    def worth(self, objective: float | None) -> float:
        """That of a plan, or of having none."""
        return self.floor if objective is None else objective

    def is_proven(self, objective: float | None, bound: float) -> bool:
        return within_gap(self.worth(objective), bound, self.gap)

    @property
    def extended(self) -> bool:
        return self.edited is not None and self.edited.is_extended

    @cached_property
    def may_raise_profit(self) -> bool:
        if not self.extended:
            return False

        from greenlot.models.algebraic.editing.rewards import may_raise_profit

        return may_raise_profit(self.snapshot)

    @cached_property
    def restated(self) -> "Restated | None":
        if not self.extended or self.snapshot.has_formulas:
            return None

        from greenlot.models.algebraic.editing.restated_limits import restated_limits

        return restated_limits(self.snapshot)

    @cached_property
    def snapshot(self) -> "Snapshot":
        from greenlot.models.algebraic.building.item_model import build_model
        from greenlot.models.algebraic.editing.snapshot import Snapshot

        if self.edited is not None:
            return self.edited
        return Snapshot(build_model(self.item, formulation=self.formulation or "ratio"))
