"""What each column of a sales file is for."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from greenlot.arrays import Array
from greenlot.files.cells.clock import ShopClock
from greenlot.files.sales.date_range import GivenDate

A_LINE = "(one unit a line)"  # the quantity column that --count-lines adds
_A_STORE = (
    r"(?i)store|shop|branch|site|location|outlet|region|market|stall|filiale|magasin|tienda|negozio"
)


@dataclass(frozen=True, kw_only=True)
class Roles:
    """`money` names the prices, or with `is_revenue` the line totals. `group` is for pooling."""

    money: str
    quantity: str
    is_revenue: bool = False
    green: str | None = None
    controls: Sequence[str] = ()
    instruments: Sequence[str] = ()
    categories: Sequence[str] = ()
    by: Sequence[str] = ()
    group: str | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    where_not: Mapping[str, Any] = field(default_factory=dict)
    date: str | None = None
    date_order: str | None = None
    since: GivenDate | None = None
    until: GivenDate | None = None
    clock: ShopClock = field(default_factory=ShopClock)
    is_summed: bool = False  # lines are to be added up, so returns are allowed

    @property
    def measured(self) -> list[str]:
        return [self.money, self.quantity, *([self.green] if self.green else [])]

    @property
    def used(self) -> list[str]:
        dated = [self.date] if self.date else []
        return [*self.measured, *self.controls, *self.instruments, *self.by, *dated]

    @property
    def store(self) -> str | None:
        """The column, of those that part or choose the lines, whose name says that it is one."""
        return next((name for name in (*self.by, *self.where) if re.search(_A_STORE, name)), None)


class Covariate(NamedTuple):
    """A number for each line, or a category's code. NaN is missing.

    `by_day` has its value on each trading day, if that is the same for all of the day's lines.
    """

    name: str
    values: Array
    labels: list[str] | None = None
    by_day: Array | None = None
