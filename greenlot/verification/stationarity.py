"""The optimality conditions in the Pyomo model of the built-in curves, for items and portfolios."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

from greenlot.errors import UnsupportedError
from greenlot.models.algebraic.building.item_block import Case, ItemBlock
from greenlot.models.algebraic.building.keys import Name, SizeKey, is_discrete
from greenlot.models.algebraic.editing.row_sizes import folded
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.algebraic.programs.program import Program, Variable, built_sizes, program_for
from greenlot.models.algebraic.rows import Row
from greenlot.models.fields import LIMITED_PLAN_FIELD, LIMITS, PlanField
from greenlot.models.item import range_limits
from greenlot.models.starting_points import Start
from greenlot.models.variable_bounds import VariableBounds
from greenlot.solvers.driving.casadi_bridge import translate
from greenlot.verification.multipliers import Conditions, LocalModel, conditions_of

_DECISIONS: tuple[Name, ...] = ("price", "stockout_time", "cycle_time")


def conditions_at(
    snapshot: Snapshot,
    points: Sequence[Start],
    variables: Mapping[str, float],
    stocked: Sequence[bool] | None = None,
) -> Conditions:
    """The conditions with every level and integer held where it is."""
    program, priced = _local_program(snapshot, points, variables, stocked or [True] * len(points))
    try:
        nlp = translate(program)
    except (UnsupportedError, RuntimeError):  # a solver may take what has no derivative
        return Conditions()
    shown = {id(part.variables[key]) for part in snapshot.parts for key in _DECISIONS}
    shown |= {id(variable) for variable in snapshot.user_variables}
    is_shown = [id(variable.source) in shown for variable in program.variables]
    model = LocalModel(nlp.x, -nlp.f, nlp.start, program.objective.size, is_shown)
    for place, row in enumerate(nlp.rows):
        name = row.name if row.name in priced else ""
        model.add(name, nlp.g[place] * row.size, row.lower, row.upper, row.size)
    return conditions_of(model)


def _local_program(
    snapshot: Snapshot,
    points: Sequence[Start],
    variables: Mapping[str, float],
    stocked: Sequence[bool],
) -> tuple[Program, set[str]]:
    """The model around a point with no derived bound, so that resting on one is not stationary."""
    cases = []
    for part, at, on_sale in zip(snapshot.parts, points, stocked, strict=True):
        t1, x = at.stockout_time, at.cycle_time - at.stockout_time
        box = VariableBounds((at.price,) * 2, (t1, t1), (x, x), (at.cycle_time,) * 2, False)
        cases.append(Case(at, box, at.green_level, part.regime_at(at), on_sale))
    pairs = list(zip(snapshot.parts, cases, strict=True))
    base = program_for(snapshot, cases, variables, coarse=True)
    free = [v for v in base.variables if v.by_user and not v.integer]
    constants = base.constants | {id(v.source): v.start for v in base.variables if v.integer}
    moving = built_sizes(snapshot, [p.sizes(c.start, coarse=True) for p, c in pairs])
    moving |= {id(v.source): v.size for v in free}
    rows = [Row("", v.source, v.lower, v.upper, v.size) for v in free]
    limit_rows = {c.name for p in snapshot.parts for c in p.block.limits.component_objects()}
    rows += [r for r in base.rows if not (r.by_user or r.name in limit_rows or _is_switch(r))]
    rows += [folded(row, moving) for row in snapshot.user_rows]
    priced = {row.name for row in snapshot.user_rows if not row.is_step}
    for part, case in pairs:
        sizes, values = (
            part.sizes(case.start, coarse=True),
            part.point(case.start, bool(case.stocked)),
        )
        constants |= {id(v): values[key] for key, v in part.variables.items() if is_discrete(key)}
        for key in part.moving_keys(case.regime or 0):
            source = part.variables[key]
            constants.pop(id(source), None)
            free.append(Variable(source, -math.inf, math.inf, values[key], sizes[key]))
        limits = _limit_rows(part, sizes, bool(case.stocked))
        priced |= {row.name for row in limits if row.name}
        rows += limits
    program = Program(free, constants, rows, base.objective)
    return dataclasses.replace(program, constant_tolerance=math.inf), priced


def _is_switch(row: Row) -> bool:
    """Profit is smooth across the onset of decay, so the rows that split it are no constraint."""
    return row.name.endswith(("core.fresh_before_decay", "core.decay_only_if_chosen"))


def _limit_rows(part: ItemBlock, sizes: Mapping[SizeKey, float], stocked: bool) -> list[Row]:
    """Each limit on its own plan field, and the natural ends. A row with no name has no price."""
    numbers, block, length = part.numbers, part.block, sizes["cycle_time"]
    prefix = "" if block.parent_block() is None else f"{block.name}."
    rows = [Row("", block.price, 0, math.inf, sizes["price"])]
    if not numbers.min_stockout_time:
        rows.append(Row("", block.stockout_time, 0, math.inf, length))
    if numbers.min_fill_rate < 1:
        rows.append(Row("", part.variables["shortage_time"], 0, math.inf, length))
    if part.rules.has_surplus:
        rows.append(Row("", block.surplus, 0, math.inf, sizes["surplus"]))
    # A value that a rule holds cannot follow its limit, so that limit has no price.
    held: dict[PlanField, bool] = {
        "price": bool(part.rules.prices or part.rules.endings),
        "cycle_time": numbers.cycle_multiple > 0,
        "order_quantity": numbers.order_multiple > 0,
    }
    for name, limit in range_limits(part.item).items():
        if held.get(LIMITED_PLAN_FIELD[name]):
            continue
        if limit == LIMITS[name].absent or (name == "min_order" and not stocked):
            continue
        if name == "max_waste_share" and limit == 0:  # waste starts flat, so no finite price
            rows.append(Row("", block.stockout_time, -math.inf, part.onset, length))
            if part.rules.has_surplus:
                rows.append(Row("", block.surplus, -math.inf, 0, sizes["surplus"]))
            continue
        ends = (limit, math.inf) if name.startswith("min") else (-math.inf, limit)
        if name == "min_fill_rate" and limit == 1:  # the shortage cannot be negative either
            ends = 1.0, 1.0
        unpriced = name == "min_fill_rate" and part.item.backorder_cost is None
        body = part.fields.get(LIMITED_PLAN_FIELD[name])
        rows.append(Row("" if unpriced else prefix + name, body, *ends, limit or 1.0))
    return rows
