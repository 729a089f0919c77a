"""A portfolio as one Pyomo model, for coupling constraints and for finishing small ones."""

import dataclasses
import math
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array
from greenlot.errors import UnsupportedError
from greenlot.models.algebraic.building.item_block import Case
from greenlot.models.algebraic.building.portfolio_model import build_portfolio
from greenlot.models.algebraic.editing.extension import Extension, apply_extension
from greenlot.models.algebraic.editing.rewards import may_raise_profit
from greenlot.models.algebraic.editing.row_sizes import user_violations
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.algebraic.programs.program import Program, built_sizes, program_for
from greenlot.models.algebraic.rows import evaluated
from greenlot.models.catalogue import Catalogue
from greenlot.models.item import Item
from greenlot.models.portfolio_problem import Member, edited_near
from greenlot.models.starting_points import Start
from greenlot.models.variable_bounds import VariableBounds, hull, outer_bounds
from greenlot.planning.portfolio.selection import Selection
from greenlot.solvers.driving.ipopt_calls import run_ipopt
from greenlot.solvers.driving.region_search import decisions
from greenlot.solvers.driving.runs import Run, RunOutcome, attempt
from greenlot.verification.exclusion import rules_out
from greenlot.verification.multipliers import Optimality
from greenlot.verification.recompute import FEASIBILITY_TOLERANCE
from greenlot.verification.stationarity import conditions_at


class Candidate(NamedTuple):
    """A checked portfolio. `points` includes the idle schedules of items that are not stocked."""

    selection: Selection
    objective: float
    points: list[Start]
    variables: dict[str, float]


def _stand_in(item: Item) -> Item:
    """The item without its limits, and with the costs that those limits may have stood in for."""
    needed = ("price_slope", "order_cost", "holding_cost", "backorder_cost")
    costs = {name: getattr(item, name) or 1.0 for name in needed}
    return item.replace(
        limits=None,
        max_price=item.limits.max_price or 1e3 * (item.unit_cost or 1.0),
        min_price=1e-9,
        **costs,
    )


class JointModel:
    """Building it raises `TimeoutError` once the `deadline` has passed."""

    def __init__(
        self,
        items: Sequence[Item],
        caps: Array,
        formulation: str,
        extend: Extension | None,
        deadline: float = math.inf,
    ) -> None:
        def check_time() -> None:
            if time.perf_counter() > deadline:
                raise TimeoutError

        self.catalogue, self.caps = Catalogue.of(items), caps
        possible = [not rules_out(item, item.limits.to_dict()) for item in items]
        # An item whose own limits conflict is never stocked, and must not block the others.
        items = [i if ok else _stand_in(i) for i, ok in zip(items, possible, strict=True)]
        model = build_portfolio(items, caps.tolist(), formulation, check_time)
        if extend:
            apply_extension(extend, model)
        self.snapshot = Snapshot(model)
        self.may_raise_profit = may_raise_profit(self.snapshot)
        # Under shared caps alone, an item that loses money is better dropped. Coupled, maybe not.
        self.boxes: list[dict[float, VariableBounds]] = []
        for part, is_possible in zip(self.snapshot.parts, possible, strict=True):
            check_time()
            levels = part.item.green_levels if is_possible else ()
            boxes = {level: part.search_box(level, is_wide=extend is not None) for level in levels}
            self.boxes.append({level: box for level, box in boxes.items() if box})

    @property
    def boxes_are_valid(self) -> bool:
        return all(box.valid for boxes in self.boxes for box in boxes.values())

    def _idle(self, row: int) -> Case:
        part = self.snapshot.parts[row]
        boxes = list(self.boxes[row].values()) or [outer_bounds(part.loose, part.start.green_level)]
        return Case(part.start, hull(boxes), None, None, False)

    def search(
        self, run: Run, start: Selection, seconds: float, is_global: bool
    ) -> tuple[Candidate | None, RunOutcome]:
        """Let a solver make every choice. The outcome's bound is in the user's units."""
        cases = []
        for row, boxes in enumerate(self.boxes):
            case = self._idle(row)
            at = start.point(row) if start.stocked[row] else case.start
            cases.append(dataclasses.replace(case, start=at, stocked=None if boxes else False))
        program = program_for(self.snapshot, cases)
        outcome = attempt(run, program, seconds)
        bound = (
            outcome.bound * program.objective.size
            if is_global and outcome.bound is not None
            else None
        )
        return self._check(program, outcome), dataclasses.replace(outcome, bound=bound)

    def finish(
        self, levels: Array, start: Selection, variables: Mapping[str, float], deadline: float
    ) -> Candidate | None:
        """IPOPT on all items together, at given levels and integers. NaN is "not stocked"."""
        cases = []
        for row, (part, level) in enumerate(zip(self.snapshot.parts, levels.tolist(), strict=True)):
            if level not in self.boxes[row]:
                idle = self._idle(row)
                cases.append(self._in_regime(row, idle.start, idle.box, stocked=False))
                continue
            box = self.boxes[row][level]
            at = start.point(row) if start.stocked[row] else part.start_in(level, box, None)
            at = at._replace(green_level=level)
            cases.append(self._in_regime(row, at, box))
        best = None
        for _ in range(3):
            program = program_for(self.snapshot, cases, variables)
            program = program.with_integers_fixed(program.start)
            found = self._check(
                program, attempt(run_ipopt, program, deadline - time.perf_counter())
            )
            if found is None or (best and found.objective <= best.objective):
                break
            best = found
            turned = [
                self._past_onset(row, case, found.points[row]) for row, case in enumerate(cases)
            ]
            if time.perf_counter() > deadline:
                break
            if [case.regime for case in turned] == [case.regime for case in cases]:
                break
            cases = turned
        return best

    def _in_regime(self, row: int, at: Start, box: VariableBounds, *, stocked: bool = True) -> Case:
        regimes = self.snapshot.parts[row].regimes(box)
        decays = at.stockout_time > self.snapshot.parts[row].onset
        decays = decays if decays in regimes else not decays
        return Case(at, regimes[decays], at.green_level, decays, stocked)

    def _past_onset(self, row: int, case: Case, at: Start) -> Case:
        """An item that rests on the onset of decay may do better on its other side."""
        part = self.snapshot.parts[row]
        if case.stocked and math.isclose(at.stockout_time, part.onset, rel_tol=1e-6):
            regimes = part.regimes(self.boxes[row][at.green_level])
            if (other := not case.regime) in regimes:
                return Case(at, regimes[other], at.green_level, other)
        return dataclasses.replace(case, start=at) if case.stocked else case

    def _check(self, program: Program, outcome: RunOutcome) -> Candidate | None:
        if outcome.point is None or not np.isfinite(outcome.point).all():
            return None
        values = program.solution(outcome.point)
        parts = self.snapshot.parts
        points = [decisions(part, values) for part in parts]
        stocked = np.array([values[id(part.variables["stocked"])] for part in parts])
        columns = np.array([(*at.schedule, at.order_quantity) for at in points]).T
        chosen = np.where(stocked == 1, columns, np.nan)
        selection = Selection.of(self.catalogue, chosen)
        offered = [
            p.green_level in part.item.green_levels for p, part in zip(points, parts, strict=True)
        ]
        if not ((stocked == 0) | (selection.stocked & offered)).all():
            return None
        variables = {v.name: values[id(v)] for v in self.snapshot.user_variables}
        return self.checked(selection, points, variables)

    def checked(
        self, selection: Selection, points: list[Start], variables: Mapping[str, float]
    ) -> Candidate | None:
        """None unless the shared limits and the user's constraints hold when recomputed."""
        self.snapshot.place(points, variables, selection.stocked.tolist())
        pairs = zip(self.snapshot.parts, points, strict=True)
        sizes = built_sizes(self.snapshot, [part.sizes(at, coarse=True) for part, at in pairs])
        worst = max(user_violations(self.snapshot, sizes).values(), default=0.0)
        objective = (
            selection.total
            if self.snapshot.added_terms == []
            else evaluated(self.snapshot.objective)
        )
        if worst > FEASIBILITY_TOLERANCE or not math.isfinite(objective):
            return None
        return Candidate(selection, objective, points, dict(variables))

    def conditions(self, found: Candidate) -> Optimality:
        each = zip(self.snapshot.parts, found.points, found.selection.stocked, strict=True)
        members = [Member(part.block.name, part.item, at, bool(on)) for part, at, on in each]
        priced = {row.name for row in self.snapshot.user_rows if not row.is_step}
        priced |= {f"{name}.{n}" for name, item, *_ in members for n in item.limits.to_dict()}
        try:
            nearby = edited_near(members, self.snapshot, found.variables)
        except UnsupportedError:
            return Optimality()
        return conditions_at(nearby, found.objective, priced)
