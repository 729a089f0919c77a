"""How a catalogue responds to prices on the shared resources."""

from typing import NamedTuple

import numpy as np

from greenlot.models.arithmetic import Array, Indices, Mask, numeric_fields
from greenlot.models.catalogue import Catalogue
from greenlot.models.fields import LIMITS, QUANTITY_LIMITS
from greenlot.models.plan import DECISIONS
from greenlot.models.resources import usage, with_resource_prices
from greenlot.planning.solve import solve
from greenlot.solvers.exact.search import climb_only, find_optima
from greenlot.verification.catalogue_verdict import keeps_limits

_ITEM_TOLERANCE = 1e-7


class Selection(NamedTuple):
    """A plan for each item, a column each. An item that is not stocked has NaN decisions."""

    decisions: Array
    profit: Array
    usage: Array

    @classmethod
    def of(cls, catalogue: Catalogue, decisions: Array) -> "Selection":
        """Recomputed from the decisions. A plan that breaks its item's own limits is dropped."""
        fields = numeric_fields(catalogue.values, *decisions)
        kept = keeps_limits(catalogue.values, fields, _ITEM_TOLERANCE) & (fields["demand_rate"] > 0)
        used = np.where(kept, usage(catalogue.values, fields), 0.0)
        return cls(
            np.where(kept, decisions, np.nan), np.where(kept, fields["profit_rate"], 0.0), used
        )

    @property
    def stocked(self) -> Mask:
        return np.asarray(~np.isnan(self.decisions[0]))

    @property
    def total(self) -> float:
        return float(self.profit.sum())

    def fits(self, caps: Array, tolerance: float = 0.0) -> bool:
        return bool((self.usage.sum(axis=1) <= caps * (1 + tolerance)).all())

    def net(self, prices: Array) -> Array:
        return self.profit - prices @ self.usage

    def take(self, rows: Indices) -> "Selection":
        return Selection(*(array[..., rows] for array in self))

    def put(self, rows: Indices, new: "Selection") -> None:
        for array, values in zip(self, new, strict=True):
            array[..., rows] = values


class PriceResponse:
    """Items with quantity limits choose from a menu of IPOPT's plans when `exact`'s break one."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        limited = [catalogue.values[name] != LIMITS[name].absent for name in QUANTITY_LIMITS]
        self._hard = np.flatnonzero(np.any(limited, axis=0))
        self._menus: list[Selection] = []

    @property
    def uses_menus(self) -> bool:
        return bool(self._menus)

    def _priced(self, catalogue: Catalogue, prices: Array) -> Catalogue:
        values = with_resource_prices(catalogue.values, *prices)
        return Catalogue(values, catalogue.levels, catalogue.level_counts)

    def respond(self, prices: Array, *, prove: bool = False) -> tuple[Selection, float]:
        """Each item's best plan at these prices, and a bound on the sum of their net profits."""
        optima = find_optima(self._priced(self.catalogue, prices), prove=prove)
        chosen = Selection.of(self.catalogue, np.array(optima[:4]))
        for menu in self._menus:
            better = np.flatnonzero(menu.net(prices) > chosen.take(self._hard).net(prices))
            chosen.put(self._hard[better], menu.take(better))
        return chosen, float(optima.upper_bound.sum())

    def respond_as(self, pattern: Selection, prices: Array) -> Selection:
        """The response with the pattern's items and levels held, which makes it smooth."""
        rows = np.setdiff1d(np.flatnonzero(pattern.stocked), self._hard, assume_unique=True)
        held = self.catalogue.take(rows).at_levels(pattern.decisions[0, rows])
        chosen = Selection(*(array.copy() for array in pattern))
        chosen.put(rows, Selection.of(held, np.array(climb_only(self._priced(held, prices))[:4])))
        return chosen

    def extend_menus(self, prices: Array) -> bool:
        """Solve the items whose limits bind at these prices. True if that found anything better."""
        if not self._hard.size:
            return False
        hard = self.catalogue.take(self._hard)
        priced = self._priced(hard, prices)
        relaxed = find_optima(priced)
        binding = (relaxed.upper_bound > 0) & ~Selection.of(hard, np.array(relaxed[:4])).stocked
        decisions = np.full((len(DECISIONS), len(hard)), np.nan)
        for row in np.flatnonzero(binding).tolist():
            if plan := solve(priced.item(row), "ipopt").plan:
                decisions[:, row] = [getattr(plan, name) for name in DECISIONS]
        menu = Selection.of(hard, decisions)
        before = np.max([np.zeros(len(hard)), *(old.net(prices) for old in self._menus)], axis=0)
        gain = np.maximum(menu.net(prices) - before, 0).sum()
        if gain > 0:
            self._menus.append(menu)
        return bool(gain > 1e-6 * menu.profit.sum())
