"""A task as greenlot's own solvers and its verdict see it: with the Pyomo model behind it."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from greenlot.models.item import (
    Item,
    buying_rules,
    definitions_of,
    has_formulas,
    step_names,
    whole_decisions,
    worth_of_no_plan,
)
from greenlot.models.relaxation import Relaxation, relaxation_of
from greenlot.solvers.protocol import Task

if TYPE_CHECKING:
    from greenlot.models.algebraic.editing.snapshot import Snapshot

OVERTIME = 0.3
SEARCH_TIME_LIMIT = 60.0  # for another's global or integer search, which may never end


def within_gap(value: float, bound: float, gap: float) -> bool:
    """Whether the bound is no further above the value than this share of its size."""
    return bound <= value + gap * abs(value)


class Needs(NamedTuple):
    """What a solver must be able to take. Each list names the parts that ask for it."""

    formulas: bool
    edits: bool
    whole_variables: list[str]
    rules: list[str]
    limits: list[str]

    @classmethod
    def of(cls, item: Item, edited: "Snapshot | None") -> "Needs":
        whole = edited.integer_names if edited else whole_decisions(item)
        edits = edited is not None and edited.is_edited
        return cls(
            has_formulas(item),
            edits,
            [*whole, *step_names(item)],
            buying_rules(item),
            [*item.limits.to_dict()],
        )

    @property
    def integers(self) -> bool:
        return bool(self.whole_variables or self.rules)


@dataclass(frozen=True, kw_only=True)
class Job(Task):
    """`edited` is a model that the user has had in hand. Any other is built on first use.

    `near` is the plan of an item that differs only in its numbers.
    """

    edited: "Snapshot | None" = field(default=None, repr=False)
    needs_prices: bool = True
    near: Mapping[str, float] | None = None

    def within(self, seconds: float, **changes: Any) -> "Job":
        """The same problem for a solver that must end within `seconds` from now."""
        given = {f.name: getattr(self, f.name) for f in fields(self) if f.name[0] != "_"}
        given |= {"time_limit": seconds if seconds < math.inf else None, **changes}
        return Job(**given)

    def seconds_used(self) -> float:
        return time.perf_counter() - self._started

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
    def has_users_parts(self) -> bool:
        return self.edited is not None and self.edited.has_users_parts

    @cached_property
    def needs(self) -> Needs:
        return Needs.of(self.item, self.edited)

    @property
    def is_built_in(self) -> bool:
        return not (self.needs.formulas or self.needs.edits)

    @cached_property
    def relaxation(self) -> Relaxation | None:
        return relaxation_of(self.item, self.edited)

    @property
    def may_raise_profit(self) -> bool:
        """Above what the built-in model earns, whose bound then does not hold."""
        return not (self.relaxation and self.relaxation.is_a_bound)

    @cached_property
    def stated_rows(self) -> dict[str, bool]:
        """The user's own constraints by name, and whether each is an equality."""
        stated = definitions_of(self.item).constraints
        added = self.edited.added_rows if self.edited else []
        rows = {name: links[0].sign == "==" for name, links in stated.items()}
        return rows | {row.name: row.lower == row.upper for row in added if not row.is_step}

    @cached_property
    def snapshot(self) -> "Snapshot":
        from greenlot.models.algebraic.building.item_model import build_model
        from greenlot.models.algebraic.editing.snapshot import Snapshot

        if self.edited is not None:
            return self.edited
        return Snapshot(build_model(self.item, formulation=self.formulation or "ratio"))
