"""A task as greenlot's own solvers and its verdict see it: with the Pyomo model behind it."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

from greenlot.solvers.protocol import Task

if TYPE_CHECKING:
    from greenlot.models.algebraic.editing.restated_limits import Restated
    from greenlot.models.algebraic.editing.snapshot import Snapshot

OVERTIME = 0.3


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
    def extended(self) -> bool:
        return self.edited is not None and self.edited.is_extended

    @cached_property
    def may_raise_profit(self) -> bool:
        if not self.extended:
            return False

        from greenlot.solvers.interval.rewards import may_raise_profit

        return may_raise_profit(self.snapshot)

    @cached_property
    def restated(self) -> "Restated | None":
        if not self.extended:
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
