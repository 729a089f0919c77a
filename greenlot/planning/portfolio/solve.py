"""Many items under shared limits, from a table to a table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from greenlot.arrays import Indices
from greenlot.errors import InputError
from greenlot.files.products.reading import Products, ProductSource, read_products
from greenlot.files.tables.table import TableOptions
from greenlot.models.algebraic.editing.extension import Extension
from greenlot.models.catalogue import Catalogue
from greenlot.models.item import refuse_formulas
from greenlot.models.plan import DECISIONS, PLAN_FIELDS
from greenlot.models.resources import RESOURCES, USAGE_NAMES
from greenlot.planning.portfolio import methods
from greenlot.planning.result_rows import INVALID, result_rows, texts
from greenlot.planning.solve import positive
from greenlot.solvers.exact.search import find_optima
from greenlot.solvers.job import Job
from greenlot.text import counted, listed
from greenlot.verification.catalogue_verdict import may_conflict
from greenlot.verification.conflicts import find_conflict
from greenlot.verification.result import MEANINGS, Status

MAX_ITEMS = 1_000_000
NOT_STOCKED = "not_stocked"
_UNDEFINED_WHEN_IDLE = (*DECISIONS, "fill_rate", "waste_share")


@dataclass(frozen=True, kw_only=True)
class PortfolioResult:
    """`plans` has a row for each item. `usage` and `shadow_prices` are keyed by resource and limit.

    `objective` is the total `profit_rate` plus any terms that an extension added.
    """

    status: Status
    solver: str
    plans: pd.DataFrame = field(repr=False)
    profit_rate: float | None
    objective: float | None
    upper_bound: float | None
    solver_bound: float | None
    usage: Mapping[str, float]
    limits: Mapping[str, float]
    shadow_prices: Mapping[str, float]
    variables: Mapping[str, float]
    notes: tuple[str, ...]
    currency: str | None = None
    time_unit: str | None = None

    @property
    def gap(self) -> float | None:
        if self.upper_bound is None or not self.objective:
            return None
        return (self.upper_bound - self.objective) / abs(self.objective)

    def to_dict(self) -> dict[str, Any]:
        """The totals as plain data, as ``portfolio --json`` prints them."""
        counts = {"items": len(self.plans), "stocked": int(self.plans["stocked"].sum())}
        totals = {name: value for name, value in vars(self).items() if name != "plans"}
        return totals | {"status": self.status.value, "gap": self.gap} | counts


def solve_portfolio(
    items: ProductSource,
    *,
    max_spend: float | None = None,
    max_average_stock: float | None = None,
    max_emissions: float | None = None,
    extend: Extension | None = None,
    solver: str | None = None,
    formulation: str | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    gap: float = 1e-6,
    table_options: TableOptions | None = None,
) -> PortfolioResult:
    """Choose which items to stock, and each one's plan, under shared limits per unit time.

    `items` is a DataFrame, a file or a list of items. By default the resources are priced, which
    scales to large catalogues. With `extend` or `solver`, one Pyomo model holds all the items.
    """
    given = zip(RESOURCES, (max_spend, max_average_stock, max_emissions), strict=True)
    limits = {name: positive(name, cap) for name, cap in given if cap is not None}
    caps, gap = np.array([limits.get(name, math.inf) for name in RESOURCES]), positive("gap", gap)
    products = read_products(items, table_options)
    for item in products.with_formulas.values():
        refuse_formulas(item, "portfolio", "Solve it alone, or with batch.")
    rows = products.valid_rows("portfolio", MAX_ITEMS)
    catalogue = products.catalogue.take(rows)
    if extend is None and solver is None:
        if formulation or options or time_limit is not None:
            raise InputError("formulation, options and time_limit need a solver, such as bonmin.")
        solved = methods.by_prices(catalogue, caps, gap)
    else:
        seconds = None if time_limit is None else positive("time_limit", time_limit)
        chosen = [products.item(row) for row in rows.tolist()]
        solved = methods.as_one_model(
            chosen, caps, gap, solver, formulation, extend, seconds, options or {}
        )
    notes = [*products.notes, *products.unused_columns_note(), *solved.notes]
    if products.errors:
        notes.append(f"The portfolio leaves out {counted(len(products.errors), 'invalid row')}.")
    selection = solved.selection
    return PortfolioResult(
        status=solved.status,
        solver=solved.solver,
        plans=_plans(products, rows, catalogue, solved),
        profit_rate=selection.total if selection else None,
        objective=solved.objective,
        upper_bound=solved.upper_bound,
        solver_bound=solved.solver_bound,
        usage=dict(zip(USAGE_NAMES, selection.usage.sum(axis=1).tolist(), strict=True))
        if selection
        else {},
        limits=limits,
        shadow_prices=solved.prices,
        variables=solved.variables,
        notes=tuple(notes),
        currency=products.label("currency"),
        time_unit=products.label("time_unit"),
    )


def _plans(
    products: Products, rows: Indices, catalogue: Catalogue, solved: methods.Solved
) -> pd.DataFrame:
    count = len(products.catalogue)
    status, message, stocked = texts(count, INVALID), texts(count), np.zeros(count, dtype=bool)
    numbers = {str(name): np.full(count, np.nan) for name in PLAN_FIELDS}
    message[list(products.errors)] = list(products.errors.values())
    status[rows] = solved.status.value
    if selection := solved.selection:
        stocked[rows] = selection.stocked
        for name, values in catalogue.fields(selection.decisions)._asdict().items():
            idle_value = np.nan if name in _UNDEFINED_WHEN_IDLE else 0.0
            numbers[name][rows] = np.where(selection.stocked, values, idle_value)
        idle = np.flatnonzero(~selection.stocked)
        status[rows[idle]], message[rows[idle]] = _reasons(catalogue.take(idle))
    results = {"status": status, "stocked": stocked, **numbers, "message": message}
    return result_rows(products, np.arange(count), results)


def _reasons(idle: Catalogue) -> tuple[Any, Any]:
    """Why each of these items is not stocked."""
    status = texts(len(idle), NOT_STOCKED)
    message = texts(len(idle), "Not stocked: no plan for it was found that adds to the total.")
    hopeless = find_optima(idle).upper_bound <= 0
    status[hopeless], message[hopeless] = Status.UNPROFITABLE.value, MEANINGS[Status.UNPROFITABLE]
    doubtful = np.flatnonzero(hopeless)
    for row in doubtful[may_conflict(idle.take(doubtful))].tolist():
        if conflict := find_conflict(Job(item=idle.item(row))):
            status[row], message[row] = (
                Status.INFEASIBLE.value,
                f"No plan satisfies {listed(conflict)}.",
            )
    return status, message
