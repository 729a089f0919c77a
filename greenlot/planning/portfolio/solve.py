"""Many items under shared limits, from a table to a table."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from greenlot.activity import doing
from greenlot.arrays import Array, Indices
from greenlot.errors import InputError, UnsupportedError
from greenlot.files.products.reading import Products, ProductSource, read_products
from greenlot.files.products.suppliers import (
    products_of,
    read_suppliers,
    suppliers_of,
    with_free_orders,
)
from greenlot.files.tables.reading import TableSource
from greenlot.files.tables.table import TableOptions
from greenlot.models.algebraic.editing.extension import Extension
from greenlot.models.fields import positive
from greenlot.models.item import refuse_formulas
from greenlot.models.resources import RESOURCES, USAGE_NAMES
from greenlot.models.suppliers import Suppliers
from greenlot.notebook import fields_of, view
from greenlot.planning.portfolio import methods
from greenlot.planning.portfolio.assortment import Assortment
from greenlot.planning.portfolio.comparisons import Comparisons, compared
from greenlot.planning.portfolio.effort import ALLOWANCE, Effort
from greenlot.planning.portfolio.kept_prices import with_small_changes_dropped
from greenlot.planning.portfolio.plan_table import plan_table, supplier_rows
from greenlot.planning.price_gains import checked_min_gain
from greenlot.planning.result_rows import item_names
from greenlot.text import counted, listed
from greenlot.verification.result import MEANINGS, Status

MAX_ITEMS, MAX_OFFERS = 1_000_000, 20_000
_MOST_NAMED = 10
_MAIN_SHARE = 0.9  # of the allowance of work, or of a time limit
_COMPARING_ALLOWANCE = 0.55 * ALLOWANCE


@dataclass(frozen=True, kw_only=True)
class PortfolioResult:
    """`plans` has a row for each item. `usage` and `shadow_prices` are keyed by resource and limit.

    `profit_rate` is net of deliveries, and `objective` adds an extension's terms to it.
    `uncapped_profit` is the best with no caps, and `cap_gains` what 10% more of each would add.
    `sharing_saves` is the gain over ordering each product apart. Those three are left out unless
    their own searches end within 0.1% of a bound. `seconds` is the time of the whole call.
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
    suppliers: tuple[dict[str, Any], ...] = ()
    uncapped_profit: float | None = None
    cap_gains: Mapping[str, float] = field(default_factory=dict)
    sharing_saves: float | None = None
    seconds: float = 0.0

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

    def _repr_html_(self) -> str:
        facts = fields_of(
            self, "status", "profit_rate", "upper_bound", "uncapped_profit", "sharing_saves"
        )
        facts |= {f"shadow price of {name}": price for name, price in self.shadow_prices.items()}
        shown = ["status", "price", "order_quantity", "cycle_time", "profit_rate"]
        plans = self.plans[shown].set_axis(item_names(self.plans)).reset_index(names="item")
        return view("Portfolio.", MEANINGS[self.status], facts, plans, self.notes)


def solve_portfolio(
    items: ProductSource,
    *,
    max_spend: float | None = None,
    max_average_stock: float | None = None,
    max_emissions: float | None = None,
    suppliers: TableSource | None = None,
    one_of: str | None = None,
    extend: Extension | None = None,
    solver: str | None = None,
    formulation: str | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    gap: float = 1e-6,
    table_options: TableOptions | None = None,
    min_gain: float | None = None,
) -> PortfolioResult:
    """Choose which items to stock, and each one's plan, under shared limits per unit time.

    `items` is a DataFrame, a file or a list of items. By default the resources are priced, which
    scales to large catalogues. With `extend` or `solver`, one Pyomo model holds all the items.
    `suppliers` is a table of `supplier` and `delivery_cost`, whose deliveries the products that
    name them share. Of the rows with one value in the column `one_of`, at most one is stocked.
    A row keeps its `current_price` where a change would gain less than `min_gain` per unit time.
    `time_limit` is in seconds for the whole call.

    >>> import greenlot as gl
    >>> item = gl.load("berries")
    >>> result = gl.solve_portfolio([item, item.replace(unit_cost=2.4)], max_spend=600)
    >>> result.status, round(result.usage["spend"])
    ('optimal', 600)
    """
    given = zip(RESOURCES, (max_spend, max_average_stock, max_emissions), strict=True)
    limits = {name: positive(name, cap) for name, cap in given if cap is not None}
    caps, gap = np.array([limits.get(name, math.inf) for name in RESOURCES]), positive("gap", gap)
    seconds = None if time_limit is None else positive("time_limit", time_limit)
    started, effort = time.perf_counter(), Effort.within(gap, seconds)
    products = read_products(items, table_options)
    if min_gain is not None:

        def solve(held: Products, seconds: float | None) -> PortfolioResult:
            return solve_portfolio(
                held, max_spend=max_spend, max_average_stock=max_average_stock,
                max_emissions=max_emissions, suppliers=suppliers, one_of=one_of, extend=extend,
                solver=solver, formulation=formulation, time_limit=seconds, options=options,
                gap=gap, table_options=table_options,
            )  # fmt: skip

        if extend is not None:
            raise UnsupportedError("min_gain cannot price an extension's terms. Leave one out.")
        result, kept = with_small_changes_dropped(
            solve, products, checked_min_gain(products, min_gain), seconds
        )
        note = f"min_gain keeps {counted(kept, 'price')}. The status and bound are for those held."
        said = (*result.notes, note) if kept else result.notes
        return replace(result, notes=said, seconds=time.perf_counter() - started)
    for item in products.with_formulas.values():
        refuse_formulas(item, "portfolio", "Solve it alone, or with batch.")
    known, notes = None, [*products.notes]
    if suppliers is not None:
        known, remarks = read_suppliers(suppliers, table_options or TableOptions())
        products, notes = with_free_orders(products, known), notes + remarks
    rows = products.valid_rows("portfolio", MAX_ITEMS)
    problem = _problem(products, rows, caps, known, one_of)
    read = ["supplier"] if known else []
    notes += products.unused_columns_note(read if one_of is None else [*read, one_of])
    others = Comparisons()
    if extend is None and solver is None:
        if formulation or options:
            raise InputError("formulation and options need a solver, such as bonmin.")
        solved = methods.by_prices(problem, effort.part(_MAIN_SHARE))
        if solved.choice and solved.upper_bound is not None:
            with doing("Comparing"):
                rest = replace(effort, allowance=_COMPARING_ALLOWANCE).part(0.9)
                others = compared(problem, solved.choice, solved.upper_bound, rest)
    elif suppliers is not None or one_of is not None:
        raise UnsupportedError(
            "the Pyomo route takes neither suppliers nor one_of. Leave out the solver and the "
            "extension, or state the deliveries in the extension."
        )
    else:
        chosen = [products.item(row) for row in rows.tolist()]
        solved = methods.as_one_model(
            chosen, caps, effort, solver, formulation, extend, options or {}
        )
    plans = plan_table(
        products, rows, problem, solved, effort, with_deliveries=suppliers is not None
    )
    notes += solved.notes
    unsettled = np.flatnonzero(plans["status"] == Status.NO_PLAN)
    if solved.selection and unsettled.size:
        first = unsettled[:_MOST_NAMED].tolist()
        names = item_names(plans.iloc[: first[-1] + 1])
        named = [names[row] for row in first]
        if unsettled.size > _MOST_NAMED:
            named.append(f"{unsettled.size - _MOST_NAMED:,} more")
        notes.append(f"Left out, since no plan was found or ruled out: {listed(named)}.")
    if products.faults:
        notes.append(f"The portfolio leaves out {counted(len(products.faults), 'invalid row')}.")
    selection = solved.selection
    return PortfolioResult(
        status=solved.status,
        solver=solved.solver,
        plans=plans,
        profit_rate=(solved.choice or selection).total if selection else None,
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
        suppliers=tuple(supplier_rows(problem, plans.iloc[rows])),
        uncapped_profit=others.uncapped_profit,
        cap_gains=others.cap_gains or {},
        sharing_saves=others.sharing_saves,
        seconds=time.perf_counter() - started,
    )


def _problem(
    products: Products, rows: Indices, caps: Array, suppliers: Suppliers | None, one_of: str | None
) -> Assortment:
    problem = Assortment.of_caps(products.catalogue.take(rows), caps)
    if suppliers is not None:
        supplier_of = suppliers_of(products, rows, suppliers)
        problem = replace(problem, suppliers=suppliers, supplier_of=supplier_of)
        if products.free_orders:
            problem = problem.with_shortest_cycles(np.isin(rows, products.free_orders))
    if one_of is not None:
        problem = replace(problem, product_of=products_of(products, rows, one_of))
    if not problem.has_only_caps and len(rows) > MAX_OFFERS:
        raise InputError(f"suppliers and one_of take at most {MAX_OFFERS:,} rows. Split the table.")
    return problem
