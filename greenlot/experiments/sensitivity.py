"""How the best plan moves when an item's data do."""

import math
import time
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from greenlot.errors import InputError
from greenlot.experiments.fixed_decisions import fixed_decisions
from greenlot.experiments.variations import MAX_VARIATIONS, Spec, variation_values
from greenlot.files.tables.article import Names, chosen_columns
from greenlot.models.algebraic.editing.extension import Extension
from greenlot.models.fields import CURVES, LABELS, LISTS, PARAMETERS
from greenlot.models.item import (
    MODEL_KEYS,
    Item,
    flatten,
    formulas_of,
    require_item,
    scaled_discounts,
)
from greenlot.models.plan import Plan
from greenlot.planning.batch import row_message
from greenlot.planning.request import Request
from greenlot.planning.result_rows import INVALID, plan_columns
from greenlot.planning.solve import best_plan
from greenlot.processes.pool import Progress
from greenlot.solvers.protocol import Solver
from greenlot.text import plain
from greenlot.verification.result import Result, Status

RESPONSES = ("price", "order_quantity", "cycle_time", "stockout_time")
_STUDY_COLUMNS = (
    "name", "parameter", "value", "change", "parameter_2", "value_2", "change_2",
    "profit_change", "cost_change", "regime", "switch", "shadow_price",
)  # fmt: skip


def default_parameters(item: Item) -> list[str]:
    """Those that are not 0 and can move the plan."""
    emissions_count = item.carbon_price or item.limits.max_emissions is not None
    idle = ("unit_volume",) if emissions_count else ("unit_volume", "emissions_per", "abatement")
    given = [
        n for n, field in PARAMETERS.items() if getattr(item, n) not in (None, 0, field.absent)
    ]
    if model := formulas_of(item):
        given = [name for name in given if model.needs_field(name)]
        return [n for n in given if n != "unit_volume"] + [
            n for n, v in item.parameters.items() if v
        ]
    return [name for name in given if not name.startswith(idle)]


def _values_of(item: Item) -> dict[str, Any]:
    return flatten(item.to_dict()) | {"green_levels": None} | dict(item.parameters)


def sensitivity(
    item: Item,
    vary: Mapping[str, Spec] | None = None,
    *,
    grid: bool = False,
    solver: str | Solver | None = None,
    extend: Extension | None = None,
    time_limit: float | None = None,
    columns: Names | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row for each variation, solved afresh under the item's limits and the extension.

    `vary` maps a field to its values, to a text such as "80..120:9" or "-10%,+10%", or to None
    for -20% to +20%. By default every parameter that is not 0 is varied that way. With `grid`,
    exactly two fields are varied together. `switch` says where the level or regime changes.
    Values are in the item's own units, and `time_limit` is in seconds for each solve.

    >>> import greenlot as gl
    >>> study = gl.sensitivity(gl.load("berries"), {"unit_cost": "-10%,+10%"})
    >>> study["price"].round(2).tolist()
    [4.96, 5.15]
    """
    require_item(item)
    check_columns(item, columns, grid=grid)
    if vary and not hasattr(vary, "items"):
        raise InputError('vary maps each name to its values, such as {"unit_cost": "-10%,+10%"}.')
    data, wanted = _values_of(item), vary or dict.fromkeys(default_parameters(item))
    theirs = {n: spec for n, spec in wanted.items() if n in (*item.parameters, *item.decisions)}
    specs = flatten({n: spec for n, spec in wanted.items() if n not in theirs}) | theirs
    if texts := [name for name in specs if name in ("name", *CURVES, *LABELS, *LISTS, *MODEL_KEYS)]:
        raise InputError(f"{texts[0]} cannot be varied. Choose a numeric field.")
    axes = [
        [(name, value) for value in variation_values(name, spec, data.get(name))]
        for name, spec in specs.items()
    ]
    if grid and (not vary or len(axes) != 2):
        raise InputError("a grid needs exactly two fields to vary.")
    count = math.prod(map(len, axes)) if grid else sum(map(len, axes))
    if count > MAX_VARIATIONS:
        raise InputError(
            f"the study has {count:,} variations, over the limit of {MAX_VARIATIONS:,}."
        )
    request = Request(solver, extend=extend, time_limit=time_limit)
    base, rows = best_plan(item, request), []
    for changes in product(*axes) if grid else [(pair,) for axis in axes for pair in axis]:
        rows.append(_varied(base, changes, request))
        if progress:
            progress(len(rows), count)
    study = study_of(item, rows)
    study.attrs["base"] = _base_row(base, list(specs) if grid else [])
    return chosen_columns(study, columns)


def check_columns(item: Item, columns: Names | None, *, grid: bool) -> None:
    """So that a misspelt name does not wait for the solves."""
    unsolved = Result(status=Status.NO_PLAN, item=item, solver="")
    chosen_columns(pd.DataFrame([_base_row(unsolved, ["", ""] if grid else [])]), columns)


def _base_row(base: Result, grid_fields: Sequence[str]) -> dict[str, Any]:
    """The item as it stands, with which a table for an article starts."""
    own, row = _values_of(base.item), dict[str, Any](name=base.item.name)
    for suffix, field in zip(("", "_2"), grid_fields or [""], strict=False):
        value = math.nan if own.get(field) is None else own[field]
        row[f"parameter{suffix}"] = "" if suffix else "base"
        row |= {f"value{suffix}": value, f"change{suffix}": math.nan}
    return row | _outcome(base, base) | {f"{base.item.objective}_change": math.nan}


def study_of(item: Item, rows: list[dict[str, Any]]) -> pd.DataFrame:
    """It remembers the time unit and the decisions that are no choice, for figures and tables."""
    study = pd.DataFrame(rows)
    study.attrs["time_unit"] = item.time_unit
    study.attrs["fixed"] = sorted(fixed_decisions(item))
    return study


def study_around(
    base: Result, extend: Extension | None, seconds: float, progress: Progress | None = None
) -> pd.DataFrame:
    """Each parameter 20% down and up, for as many parameters as the time allows."""
    deadline, names = time.perf_counter() + seconds, default_parameters(base.item)
    rows: list[dict[str, Any]] = []
    for done, name in enumerate(names, 1):
        group = []
        for value in variation_values(name, "-20%,0%,+20%", _values_of(base.item)[name]):
            request = Request(extend=extend, time_limit=max(deadline - time.perf_counter(), 1e-3))
            group.append(_varied(base, [(name, value)], request))
            if time.perf_counter() > deadline:  # a solve that was cut short shows no true change
                return study_of(base.item, rows)
        rows += group
        if progress:
            progress(done, len(names))
    return study_of(base.item, rows)


def _varied(base: Result, changes: Sequence[tuple[str, float]], request: Request) -> dict[str, Any]:
    item = base.item
    own = _values_of(item)
    row: dict[str, Any] = {"name": item.name}
    for suffix, (name, value) in zip(("", "_2"), changes, strict=False):
        change = round(value / own[name] - 1, 12) if own.get(name) else math.nan
        row |= {f"parameter{suffix}": name, f"value{suffix}": value, f"change{suffix}": change}
    try:
        # The supplier's discounts keep their proportion to the unit cost.
        share = dict(changes).get("unit_cost", item.unit_cost) / (item.unit_cost or 1.0)
        varied = scaled_discounts(item, share, **dict(changes))
        return row | _outcome(base if varied == item else best_plan(varied, request, base), base)
    except InputError as error:
        return row | _outcome(None, base) | {"message": str(error)}


def aim_of(study: pd.DataFrame) -> str:
    """The word profit, or cost where the plans have no price."""
    return "cost" if "cost_rate" in study and study["price"].isna().all() else "profit"


def responses_of(study: pd.DataFrame) -> list[str]:
    """The plan fields worth showing, with the profit or cost first."""
    aim = aim_of(study)
    return [f"{aim}_rate", *(name for name in RESPONSES if name != "price" or aim == "profit")]


def with_objective(study: pd.DataFrame) -> pd.DataFrame:
    """The study with its profit or cost counting the terms that an extension added."""
    if "objective" not in study:
        return study
    return study.assign(**{f"{aim_of(study)}_rate": study["objective"]})


def regime_of(plan: Plan) -> str:
    spoiled = plan.waste_share * plan.order_quantity - plan.surplus
    return "decays" if spoiled > 1e-12 * plan.order_quantity else "fresh"


def study_columns(item: Item, plan: Plan | None) -> dict[str, float]:
    """A decision or output that is named like one of a study's columns is marked as the item's."""
    cells = plan_columns(item, plan)
    return {f"own_{name}" if name in _STUDY_COLUMNS else name: cells[name] for name in cells}


def _outcome(result: Result | None, base: Result) -> dict[str, Any]:
    row: dict[str, Any] = {"status": result.status.value if result else INVALID}
    change = f"{base.item.objective}_change"
    row |= study_columns(base.item, result.plan if result else None)
    row |= dict.fromkeys(("objective", change), math.nan)
    row |= {"regime": "", "switch": "", "message": row_message(result) if result else ""}
    if result is None or result.plan is None:
        return row
    regime, switches = regime_of(result.plan), []
    row |= {"objective": result.objective, "regime": regime}
    if base.plan and base.objective and result.objective:
        row[change] = (result.objective / base.objective - 1) * math.copysign(1, base.objective)
        if result.plan.green_level != base.plan.green_level:
            switches.append(
                f"level {plain(base.plan.green_level)} to {plain(result.plan.green_level)}"
            )
        if regime != regime_of(base.plan):
            switches.append(f"regime {regime_of(base.plan)} to {regime}")
    return row | {"switch": "; ".join(switches)}


def elasticities(study: pd.DataFrame) -> pd.DataFrame:
    """The % change in each response for a 1% rise in each parameter of a one-way study.

    It is the slope in logarithms between the solved values nearest to the item's own on each side.
    Values with another best level are passed over where possible, as the plan jumps there.

    >>> import greenlot as gl
    >>> study = gl.sensitivity(gl.load("berries"), {"unit_cost": "-10%,+10%"})
    >>> round(float(gl.elasticities(study)["profit_rate"][0]), 2)
    -0.82
    """
    if "parameter_2" in study:
        raise InputError("elasticities need a one-way study, not a grid.")
    rows, responses = [], responses_of(study)
    for name, group in with_objective(study).groupby("parameter", sort=False):
        solved = group[group["profit_rate"].notna() & (group["value"] > 0)].sort_values("value")
        same_level = solved[~solved["switch"].str.contains("level")]
        solved = same_level if len(same_level) >= 2 else solved
        below, above = solved[solved["change"] < 0], solved[solved["change"] > 0]
        if len(below) and len(above):
            solved = pd.concat([below.tail(1), above.head(1)])
        elif solved["change"].notna().any():
            solved = solved.tail(2) if len(below) else solved.head(2)
        slopes = dict.fromkeys(responses, math.nan)
        if len(solved) >= 2:
            with np.errstate(all="ignore"):
                logs = np.log(solved[["value", *responses]].iloc[[0, -1]].to_numpy(dtype=float))
                rise = logs[1] - logs[0]
            slopes = dict(
                zip(responses, ((rise[1:] / rise[0]).round(8) + 0.0).tolist(), strict=True)
            )
        rows.append({"parameter": name} | slopes)
    return pd.DataFrame(rows)
