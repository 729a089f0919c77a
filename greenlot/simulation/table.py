"""Simulate each row of a product table, or each plan in a table of plans."""

import functools
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from greenlot.errors import GreenlotError, InputError, InputNote
from greenlot.files.cells.numbers import lenient_numbers
from greenlot.files.products.reading import Products, ProductSource, read_products
from greenlot.files.products.shelf_life import SHELF_LIFE
from greenlot.files.tables.table import TableOptions, as_text
from greenlot.models.item import Item, orders_freely
from greenlot.models.plan import DECISIONS, Plan, evaluate
from greenlot.notes import kinds_of, warning
from greenlot.planning.batch import row_message
from greenlot.planning.orders.simulation_warnings import SIMULATION_WARNINGS, SimulationWarning
from greenlot.planning.price_gains import item_at_price
from greenlot.planning.request import Request
from greenlot.planning.result_rows import INVALID, Columns, result_rows, texts
from greenlot.planning.solve import best_plan
from greenlot.processes.compiling import thread_count
from greenlot.processes.pool import Progress, open_pool, with_one_retry
from greenlot.simulation.runs import LOOP
from greenlot.simulation.simulate import checked_conditions, simulate
from greenlot.text import percent, quoted

MAX_ROWS = 100_000
SIMULATED = "simulated"
ROW_CONDITIONS = ("lead_time", "shelf_life", "dispersion")
_PAIRED = (
    "profit_rate",
    "fill_rate",
    "waste_share",
    "order_quantity",
    "average_stock",
    "demand_rate",
)
_POLICY = ("price", "cycle_time", "green_level", "order_up_to", "safety_stock")
_ROWS_FOR_WORKERS = 40  # fewer untuned ones are done before a worker has started
_MONEY = ("revenue_rate", "purchase_cost_rate")
_OVERSPENT = 0.05


class RowTask(NamedTuple):
    """`decisions` are those of a plan that is taken as it is. A portfolio's `shares_caps`."""

    item: Item
    conditions: Mapping[str, float]
    decisions: Mapping[str, float] | None
    shares_caps: bool


def simulate_batch(
    table: ProductSource,
    *,
    lead_time: float | None = None,
    shelf_life: float | None = None,
    dispersion: float | None = None,
    pattern: str | Iterable[float] | None = None,
    issue: str = "oldest",
    policy: str | None = None,
    tune: bool = False,
    seed: int = 0,
    precision: float = 0.005,
    workers: int | None = None,
    scheduler: str | None = None,
    table_options: TableOptions | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Each row's best plan under random demand, with planned figures beside the simulated ones.

    The keywords are those of `simulate`. Unless they are given, `lead_time`, `shelf_life` and
    `dispersion` come from columns of those names. Every row gets the same seed, so its result is
    that of `simulate`, whatever the number of `workers`. That is by default one for each core.

    The plans of `solve_batch` or `solve_portfolio` are taken as they are. `tune` then keeps their
    prices and cycles, and searches only for the policy and its level.

    >>> import greenlot as gl
    >>> list(gl.simulate_batch([gl.load("berries")], lead_time=1)["policy"])
    ['projected']
    """
    products = read_products(table, table_options)
    for note in products.notes:
        warnings.warn(note, InputNote, stacklevel=2)
    if (count := len(products.catalogue)) > MAX_ROWS:
        raise InputError(f"simulate takes at most {MAX_ROWS:,} rows. Split the table.")
    stated = dict(zip(ROW_CONDITIONS, (lead_time, shelf_life, dispersion), strict=True))
    given = {name: value for name, value in stated.items() if value is not None}
    shared = checked_conditions(policy, seed, precision, pattern=pattern, issue=issue, **given)
    settings: dict[str, Any] = {
        "pattern": pattern if isinstance(pattern, str | None) else shared.pattern,
        **given,
    }
    settings |= {
        "issue": issue,
        "policy": policy,
        "tune": tune,
        "seed": seed,
        "precision": precision,
    }
    own, faults = row_conditions(products, given)
    results = _empty_results(count)
    decisions = planned_decisions(products)
    unplanned = {row: (INVALID, fault) for row, fault in (faults | products.errors).items()}
    unplanned |= _without_plans(products, decisions)
    for row, (status, message) in unplanned.items():
        results["status"][row], results["message"][row] = status, message
    rows = [row for row in range(count) if row not in unplanned]
    shares_caps = products.plans is not None and "stocked" in products.plans

    def task(row: int) -> RowTask:
        return RowTask(products.item(row), own[row], decisions.get(row), shares_caps)

    if workers is None:
        pays = len(rows) > (3 if tune else _ROWS_FOR_WORKERS) and scheduler is None
        workers = min(thread_count(), len(rows)) if pays else 1
    if workers > 1:
        LOOP.compiled()  # once, and not in every worker
    with open_pool(workers, scheduler) as mapper:
        work = functools.partial(_simulated, settings=settings)
        found = with_one_retry(mapper, work, task, rows)
        for done, (row, cells) in enumerate(found, 1):
            for name, value in cells.items():
                results[name][row] = value
            if progress:
                progress(done, len(rows))
    return result_rows(products, np.arange(count), results)


def planned_decisions(products: Products) -> dict[int, dict[str, float]]:
    """For each row of a table of plans that has one."""
    if products.plans is None:
        return {}
    names = (*DECISIONS, "order_quantity")
    numbers = np.column_stack([lenient_numbers(products.plans[name]) for name in names])
    return {
        row: dict(zip(names, numbers[row].tolist(), strict=True))
        for row in np.flatnonzero(np.isfinite(numbers).all(axis=1)).tolist()
    }


def _without_plans(
    products: Products, decisions: Mapping[int, object]
) -> dict[int, tuple[str, str]]:
    """The status and message of each row of a table of plans that has nothing to simulate."""
    if (plans := products.plans) is None:
        return {}
    status, message = as_text(plans["status"]), as_text(plans["message"])
    has_cycle = as_text(plans["cycle_time"]) != ""
    lacks_fields = np.isnan(products.catalogue.numbers.market_potential)
    found = {}
    for row in range(len(plans)):
        if not has_cycle[row]:
            found[row] = status[row], message[row]
        elif lacks_fields[row]:
            found[row] = (
                INVALID,
                "simulate knows only the built-in model, and this plan has its own.",
            )
        elif row not in decisions:
            found[row] = (
                INVALID,
                f"a plan needs a number for each of {', '.join(DECISIONS)} and order_quantity.",
            )
    return found


def held_to_plan(item: Item, decisions: Mapping[str, float]) -> tuple[Item, Plan]:
    """The plan, and the item with limits that keep a tuning at its price and cycle."""
    given: dict[str, Any] = dict(decisions)
    if not orders_freely(item):  # the order follows, also from a cycle that was edited
        del given["order_quantity"]
    plan = evaluate(item, **given)
    cycles = dict.fromkeys(("min_cycle", "max_cycle"), plan.cycle_time)
    return item_at_price(item, plan.price).replace(**cycles), plan


def row_conditions(
    products: Products, given: Mapping[str, float]
) -> tuple[list[dict[str, float]], dict[int, str]]:
    """What each row's cells add to the given conditions, and the rows where one is no number."""
    own: list[dict[str, float]] = [{} for _ in range(len(products.catalogue))]
    faults = {}
    if SHELF_LIFE not in given and products.shelf_life is not None:
        for row in np.flatnonzero(np.isfinite(products.shelf_life)).tolist():
            own[row][SHELF_LIFE] = float(products.shelf_life[row])
    for name in ROW_CONDITIONS:
        is_read = name == SHELF_LIFE and products.shelf_life is not None
        if name not in given and not is_read and (cells := products.cells_under(name)) is not None:
            pairs = zip(products.numbers_under(name).tolist(), as_text(cells), strict=True)
            for row, (value, text) in enumerate(pairs):
                if np.isfinite(value):
                    own[row][name] = value
                elif text.strip().lower() not in ("", "none"):
                    faults[row] = (
                        f"{name} is {quoted(text)}. Write a number, in the item's time unit."
                    )
    return own, faults


def _empty_results(count: int) -> Columns:
    paired = [name for figure in _PAIRED for name in (f"planned_{figure}", figure)]
    paired[2:2] = ["profit_from", "profit_to"]
    return {
        "status": texts(count, INVALID),
        "policy": texts(count),
        **{name: np.full(count, np.nan) for name in (*_POLICY, *paired)},
        "levels": texts(count),
        "message": texts(count),
        **{name: np.full(count, np.nan) for name in _MONEY},
        SIMULATION_WARNINGS: texts(count),
    }


def _simulated(task: RowTask, settings: Mapping[str, Any]) -> dict[str, Any]:
    item = task.item
    try:
        if task.decisions:
            item, plan = held_to_plan(item, task.decisions)
        elif (result := best_plan(item, Request())).plan:
            plan = result.plan
        else:
            return {"status": result.status.value, "message": row_message(result)}
        found = simulate(item, plan, **{**settings, **task.conditions})
    except GreenlotError as error:
        return {"message": str(error)}
    cells = {name: getattr(found, name) for name in ("policy", *_POLICY)}
    for name in _PAIRED:
        cells |= {f"planned_{name}": getattr(found.plan, name), name: found.simulated[name]}
    cells["profit_from"], cells["profit_to"] = found.profit_interval
    levels = " ".join(map(str, found.levels)) if len(found.levels) > 1 else ""
    cells |= {name: found.simulated[name] for name in _MONEY}
    notes, spent = list(found.notes), cells["purchase_cost_rate"]
    if task.shares_caps and spent > (1 + _OVERSPENT) * plan.purchase_cost_rate > 0:
        more = percent(spent / plan.purchase_cost_rate - 1)
        text = f"It buys {more} more than the portfolio planned, which may break a cap."
        notes.append(warning(SimulationWarning.OVERSPENDS, text))
    cells[SIMULATION_WARNINGS] = " ".join(kinds_of(notes))
    return cells | {"status": SIMULATED, "levels": levels, "message": " ".join(notes)}
