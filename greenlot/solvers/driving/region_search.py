"""Drive a general solver over an item's levels and regimes."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from greenlot.activity import doing
from greenlot.errors import OptionError
from greenlot.models.algebraic.building.item_block import Case, ItemBlock
from greenlot.models.algebraic.building.keys import Name
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.algebraic.programs.program import Program, program_for
from greenlot.models.algebraic.programs.sampling import sampled_starts
from greenlot.models.buying_rules import tidy
from greenlot.models.fields import QUANTITY_LIMITS
from greenlot.models.item import buying_rules
from greenlot.models.starting_points import Start
from greenlot.models.variable_bounds import VariableBounds, hull
from greenlot.solvers.driving.runs import OUT_OF_TIME, Run, RunOutcome, attempt
from greenlot.solvers.driving.whole_integers import whole_outcomes
from greenlot.solvers.exact.search import find_optima
from greenlot.solvers.job import Job
from greenlot.solvers.protocol import Claim, Task
from greenlot.text import listed, quoted

_RESTART_STRETCHES = (4.0, 0.25, 1.0, 16.0, 0.06, 2.0, 0.5, 8.0)
_RESTARTS_WHEN_EXTENDED = 2
_RESTARTS_AFTER_FAILURE = 3
_QUADRATURE_NOTE = (
    "The solver saw the integrals as sums, with no bound on their error, so its own bound is not "
    "used."
)


def decisions(part: ItemBlock, values: dict[int, float]) -> Start:
    """The decisions in a solution, with the rounding noise that can put t1 past T removed."""
    keys: tuple[Name, ...] = "green_level", "price", "stockout_time", "cycle_time", "shortage_time"
    level, price, t1, length, shortage = (values[id(part.variables[key])] for key in keys)
    nearest = min(part.item.green_levels, key=lambda offered: abs(offered - level))
    if abs(nearest - level) <= 1e-6 * (part.item.green_levels[-1] or 1):
        level = nearest
    if (shortage == 0 or t1 > length) and abs(t1 - length) <= 1e-6 * length:
        t1 = length
    at, order = Start(level, price, t1, length), math.nan
    # The integers are whole, so a value that a rule holds differs from its own by rounding alone.
    ruled = part.within_rules(at) if all(map(math.isfinite, at.schedule)) and length > 0 else at
    if np.allclose(at.schedule, ruled.schedule, rtol=1e-6, atol=0):
        at = ruled
    sources = {name: part.block.component(name) for name in part.item.decisions}
    theirs = {name: values.get(id(source), source.value) for name, source in sources.items()}
    if part.rules.has_surplus:
        order, step = values[id(part.variables["order_quantity"])], part.numbers.order_multiple
        allowed = [least for least, _ in part.rules.tiers]
        if step:
            allowed = [tidy(step * values[id(part.variables["packs"])])]
        order = next((q for q in allowed if math.isclose(q, order, rel_tol=1e-6)), order)
    return at._replace(order_quantity=order, variables=theirs)


def _with_solution(snapshot: Snapshot, values: dict[int, float], claim: Claim) -> Claim:
    """The claim with the decisions of a solution."""
    at = decisions(snapshot.parts[0], values)
    return dataclasses.replace(
        claim,
        green_level=at.green_level,
        price=at.price,
        stockout_time=at.stockout_time,
        cycle_time=at.cycle_time,
        order_quantity=None if math.isnan(at.order_quantity) else at.order_quantity,
        variables={v.name: values[id(v)] for v in snapshot.user_variables},
    )


class RegionSearch:
    """`is_global` solvers search every regime and no other start, and their bounds are kept."""

    def __init__(self, task: Task, *, is_global: bool = False, driver: str | None = None) -> None:
        self.task, self.is_global, self.driver = Job.of(task), is_global, driver
        self.snapshot = self.task.snapshot
        self.floor = self.task.floor  # a global solver looks only for plans that earn more
        self.part = self.snapshot.parts[0]
        self.options = dict(task.options)
        default = _RESTARTS_WHEN_EXTENDED if self.snapshot.has_users_parts and not is_global else 0
        self.restarts = self.options.pop("restarts", default)
        if self.restarts not in range(len(_RESTART_STRETCHES) + 1):
            raise OptionError(
                f"the option restarts is {quoted(self.restarts)}. "
                f"Give a whole number from 0 to {len(_RESTART_STRETCHES)}."
            )
        limits = task.item.limits.to_dict() | dict.fromkeys(buying_rules(task.item))
        self.one_peak = not self.snapshot.has_users_parts and limits.keys().isdisjoint(
            [*QUANTITY_LIMITS, *buying_rules(task.item)]
        )

    def solve(self, run: Run) -> list[Claim]:
        is_wide, levels = self.task.may_raise_profit, self.task.item.green_levels
        boxes = {w: box for w in levels if (box := self.part.search_box(w, is_wide=is_wide))}
        claims = [
            Claim(
                termination="infeasible",
                green_level=level,
                upper_bound=0.0 if self.is_global else None,
                message="not run: the data leave no room for a profit",
                driver=self.driver,
            )
            for level in self.task.item.green_levels
            if level not in boxes
        ]
        if self.task.levels == "minlp" and boxes:
            return self._solve_all_levels(run, boxes)
        return claims + self.solve_within(run, boxes)

    def solve_within(self, run: Run, boxes: Mapping[float, VariableBounds]) -> list[Claim]:
        """The most promising levels go first and get the most time, but each gets some."""
        claims, levels = [], []
        for level, box in boxes.items():
            if self.task.time_left() > 0:
                levels.append((self._cases_at(level, box), box))
            else:
                claims.append(Claim(termination="stopped", green_level=level, message=OUT_OF_TIME))
        levels.sort(key=lambda level: -level[0][0].start.score)
        with doing("Levels") as step:
            for done, (cases, box) in enumerate(levels):
                step.update(done, len(levels))
                share = 2 / (len(levels) - done + 1)
                claims += self._with_bound(self._solve_level(run, cases, share), box)
        return claims

    def _cases_at(self, level: float, box: VariableBounds) -> list[Case]:
        cases = [
            Case(self.part.start_in(level, region, regime), region, level, regime)
            for regime, region in self.part.regimes(box).items()
        ]
        return sorted(cases, key=lambda case: -case.start.score)

    def _solve_all_levels(self, run: Run, boxes: dict[float, VariableBounds]) -> list[Claim]:
        whole = hull(list(boxes.values()))
        # Branching on the regime leaves a local solver with nodes that have no interior.
        regions: Mapping[int | None, VariableBounds] = dict(self.part.regimes(whole).items())
        if self.is_global and self.part.switches_tightly:
            regions = {None: whole}
        cases = []
        for regime, region in regions.items():
            own = {
                w: box if regime is None else self.part.regimes(box).get(regime, box)
                for w, box in boxes.items()
            }
            starts = [self.part.start_in(level, box, regime) for level, box in own.items()]
            cases.append(Case(max(starts, key=lambda start: start.score), region, None, regime))
        cases.sort(key=lambda case: -case.start.score)
        claims: list[Claim] = []
        for case in cases:
            seconds = self.task.time_left() * (
                1.0 if case is cases[-1] else 1.4 / (len(cases) - cases.index(case))
            )
            claims += self._claims(run, case, seconds, self.floor)
        if self.snapshot.has_users_parts and not self.is_global:
            # A user's row may be nonconvex between levels, which misleads local branching.
            claims += self.solve_within(run, boxes)
        return self._with_bound(claims, whole)

    def _solve_level(self, run: Run, cases: list[Case], share: float) -> list[Claim]:
        reserved = (1 - share) * min(self.task.time_left(), 1e9)
        claims: list[Claim] = []
        for case in cases:
            if not self.is_global:
                claims += self._search_locally(run, case)
                if self.one_peak and self._is_clear_of_onset(claims[-1]):
                    break
                continue
            # The last regime needs some time too, or the level would have no bound.
            seconds = (self.task.time_left() - reserved) * (
                1.0 if case is cases[-1] else 1.6 / (len(cases) - cases.index(case))
            )
            found = [c.objective or 0.0 for c in claims if c.termination == "converged"]
            # Beside a big M, a solver's objective may belong to no real plan.
            floor = max([self.floor, *(() if self.snapshot.integer_names else found)])
            claims += self._claims(run, case, seconds, floor)
        return claims

    def _search_locally(self, run: Run, case: Case) -> list[Claim]:
        level = case.start.green_level

        def from_start(start: Start, user_share: float | None = None) -> list[Claim]:
            # One run that hangs must leave time for the others.
            seconds = min(self.task.time_left(), max(self.task.time_left() / 3, 1.0))
            return self._claims(
                run, dataclasses.replace(case, start=start), seconds, self.floor, user_share
            )

        claims = from_start(case.start)
        if self.restarts and self.snapshot.has_users_parts and self.task.time_left() > 0:
            for start in sampled_starts(self.snapshot, level, case.box):
                claims += from_start(self.part.within_rules(start))
            for start in self._best_under_rules(level, case.box):
                claims += from_start(start)
            if any(not variable.is_integer() for variable in self.snapshot.user_variables):
                claims += from_start(case.start, 0.5)
        for count, stretch in enumerate(_RESTART_STRETCHES):
            solved = any(claim.termination == "converged" for claim in claims)
            enough = count >= max(self.restarts, 0 if solved else _RESTARTS_AFTER_FAILURE)
            if enough or self.task.time_left() <= 0:
                break
            claims += from_start(
                self.part.start_in(level, case.box, case.regime, stretch),
                0.0 if count % 2 else None,
            )
        return claims

    def _best_under_rules(self, level: float, box: VariableBounds) -> list[Start]:
        """Buying rules make many peaks. The best without the extension is a good place to look."""
        if not (self.task.needs.rules and (relaxation := self.task.relaxation)):
            return []
        best = find_optima(relaxation.catalogue.at_levels(np.array([level])))
        low, high = box.stockout_time
        return (
            [Start(*best.decisions[:, 0].tolist())] if low <= best.stockout_time[0] <= high else []
        )

    def _is_clear_of_onset(self, claim: Claim) -> bool:
        if claim.termination != "converged" or claim.stockout_time is None:
            return False
        at_onset = math.isclose(claim.stockout_time, self.part.onset, rel_tol=1e-3)
        return (claim.objective or 0) > 0 and not at_onset

    def _claims(
        self,
        run: Run,
        case: Case,
        seconds: float,
        floor: float,
        user_share: float | None = None,
    ) -> list[Claim]:
        if seconds <= 0:
            stopped = Claim(
                termination="stopped", green_level=case.green_level, message=OUT_OF_TIME
            )
            return [dataclasses.replace(stopped, all_levels=case.green_level is None)]
        program = program_for(self.snapshot, [case])
        if user_share is not None:
            program = program.with_user_starts(user_share)
        if not self.is_global:
            runs = [(program, attempt(run, program, seconds))]
        elif not self.one_peak:
            runs = whole_outcomes(run, program, floor, seconds)
        else:
            runs = [(program, attempt(run, program.with_floor(floor), seconds))]
        return [self._claim(solved, case, outcome, floor) for solved, outcome in runs]

    def _claim(self, program: Program, case: Case, outcome: RunOutcome, floor: float) -> Claim:
        size = program.objective.size
        # The series' error is relative to costs, which the margin or the revenue exceeds.
        allowance = self.part.series_error * min(case.box.margin, 1e3 * size)
        claim = Claim(
            termination=outcome.termination,
            green_level=case.green_level,
            all_levels=case.green_level is None,
            objective=None if outcome.objective is None else outcome.objective * size,
            upper_bound=None
            if outcome.bound is None
            else max(outcome.bound * size, floor) + allowance * (outcome.bound > -math.inf),
            message=outcome.message,
            driver=self.driver,
        )
        if outcome.point is None:
            return claim
        return _with_solution(self.snapshot, program.solution(outcome.point), claim)

    def _with_bound(self, claims: list[Claim], box: VariableBounds) -> list[Claim]:
        """Give each claim the bound of all its regimes. A guessed box proves nothing outside."""
        bounds = [claim.upper_bound for claim in claims if claim.upper_bound is not None]
        complete = len(bounds) == len(claims)
        bound = max(bounds) if complete and box.valid and self.part.is_exact else None
        return [
            dataclasses.replace(claim, upper_bound=bound, notes=self._guess_notes(claim, box))
            for claim in claims
        ]

    def _guess_notes(self, claim: Claim, box: VariableBounds) -> list[str]:
        if box.valid:
            return [_QUADRATURE_NOTE] if self.is_global and not self.part.is_exact else []
        notes, v = [], self.part.loose
        if self.is_global and claim.termination == "failed":
            notes.append("The solver stopped with an error of its own. Try interval or scip.")
        elif self.is_global:
            item = self.task.item
            ends = [
                "min_cycle",
                "max_cycle",
                *(["max_price"] if item.objective == "profit" else []),
            ]
            unset = [name for name in ends if getattr(item.limits, name) is None]
            notes.append(
                "The data alone do not bound the plan here, so the solver searched a guessed range "
                "and its own bound is not used."
                + (f" Setting {listed(unset)} may mend that." if unset else "")
            )
        if claim.stockout_time is None or claim.cycle_time is None:
            return notes
        t1, length = claim.stockout_time, claim.cycle_time
        edges = [(t1, box.stockout_time[1]), (length - t1, box.shortage_time[1])]
        edges.append((length, box.cycle_time[0]))
        limits = (0, v.max_stockout_time, v.max_cycle, v.min_cycle, v.fresh_period)
        if any(end not in limits and math.isclose(at, end, rel_tol=1e-4) for at, end in edges):
            notes.append(
                "The plan rests on the edge of a guessed range of cycles, so the objective may "
                "have no finite optimum. Set min_cycle and max_cycle."
            )
        return notes
