"""The verdict on one printed case: the first of six that fits, with a sentence that says why."""

import math
from dataclasses import dataclass
from enum import StrEnum

from greenlot.experiments.printed.cases import PrintedCase, figures_of, objective_name
from greenlot.experiments.printed.numbers import Printed
from greenlot.experiments.printed.rounding import PrintedPlans
from greenlot.models.item import Item
from greenlot.models.plan import Plan, violations
from greenlot.planning.request import Request
from greenlot.planning.solve import best_plan
from greenlot.text import listed, money, number, percent, words
from greenlot.verification.recompute import FEASIBILITY_TOLERANCE
from greenlot.verification.result import Result, Status

GAP = 1e-6  # relative: a proof is no tighter, so no objective is compared more finely
_EVALUATION = 1e-9  # relative: the error in a figure of a plan that is printed in full
_FLAT_TOP = 1e-4  # the same where a solver chose a decision, on which the objective is flat


class Verdict(StrEnum):
    IMPOSSIBLE = "impossible"
    INFEASIBLE = "infeasible"
    MISCALCULATED = "miscalculated"
    NOT_BEST = "not_best"
    UNSETTLED = "unsettled"
    CONFIRMED = "confirmed"


MEANINGS = {
    Verdict.IMPOSSIBLE: "The printed objective is better than the proven bound on every plan.",
    Verdict.INFEASIBLE: "The printed plan breaks a limit or constraint, however it was rounded.",
    Verdict.MISCALCULATED: "A printed figure is not what the printed decisions give.",
    Verdict.NOT_BEST: "Another plan is better, by more than rounding and the tolerance.",
    Verdict.UNSETTLED: "Nothing contradicts the row, but there is no proof that it is best.",
    Verdict.CONFIRMED: "The figures follow from the decisions, and the plan is proven best.",
}


@dataclass(frozen=True)
class Finding:
    """`plan` is the one at the printed decisions, and `best` the best of all."""

    verdict: Verdict
    message: str
    plan: Plan | None
    best: Plan | None
    bound_source: str | None  # None if nothing bounds every plan

    @property
    def shortfall(self) -> float:
        """How much worse than the best the printed plan is, as a share of the best."""
        if not (self.plan and self.best and self.best.profit_rate):
            return math.nan
        lost = self.best.profit_rate - self.plan.profit_rate
        return round(lost / abs(self.best.profit_rate), 12) + 0.0


def judge_case(case: PrintedCase, tolerance: float, time_limit: float | None) -> Finding:
    best = best_plan(case.item, Request(time_limit=time_limit))
    return _Hearing(case, best, PrintedPlans(case, time_limit), tolerance).finding()


def _broken(item: Item, plan: Plan) -> list[str]:
    return [name for name, by in violations(item, plan).items() if by > FEASIBILITY_TOLERANCE]


def _bound_on_profit(result: Result) -> float | None:
    if result.status == Status.INFEASIBLE:
        return -math.inf
    if result.status == Status.UNPROFITABLE:
        return 0.0
    if result.minimises:
        return None if result.lower_bound is None else -result.lower_bound
    return result.upper_bound


class _Hearing:
    """Each objection is a sentence, or empty. Within this class a cost is a negative profit."""

    def __init__(
        self, case: PrintedCase, best: Result, plans: PrintedPlans, tolerance: float
    ) -> None:
        self.item, self.printed = case
        self.best, self.plans, self.tolerance = best, plans, tolerance
        self.objective = objective_name(self.item)
        self.sign = -1 if best.minimises else 1
        self.earns = "costs" if best.minimises else "earns"
        self.bound = _bound_on_profit(best)
        # The best plan itself, if the printed decisions are a rounding of it.
        self.optimum = best.plan if best.plan and plans.holds(best.plan) else None

    def finding(self) -> Finding:
        verdict, message = self._verdict()
        return Finding(verdict, message, self._plan(), self.best.plan, self.best.bound_source)

    def _verdict(self) -> tuple[Verdict, str]:
        objections = (
            (Verdict.IMPOSSIBLE, self._beats_the_bound),
            (Verdict.INFEASIBLE, self._breaks_a_limit),
            (Verdict.MISCALCULATED, self._wrong_figures),
            (Verdict.NOT_BEST, self._is_beaten),
            (Verdict.UNSETTLED, self._lacks_proof),
        )
        for verdict, objection in objections:
            if message := objection():
                return verdict, message
        return Verdict.CONFIRMED, "The printed figures hold, and the plan is proven best."

    def _plan(self) -> Plan | None:
        if not self.plans.spans:
            return self.best.plan
        return self.plans.as_printed or self.optimum or self._best_within_rounding()

    def _best_within_rounding(self) -> Plan | None:
        return self.optimum or (self.plans.best.plan if self.plans.best else None)

    def _amount(self, profit: float) -> str:
        claimed = self.printed.get(self.objective)
        usual = money(self.sign * profit)
        return max(usual, claimed.text_of(self.sign * profit), key=len) if claimed else usual

    def _claimed_profit(self) -> Printed | None:
        claimed = self.printed.get(self.objective)
        return claimed and Printed(self.sign * claimed.value, claimed.last_place)

    def _is_near(self, profit: float, target: float) -> bool:
        return profit >= target - max(self.tolerance, GAP) * abs(target)

    def _beats_the_bound(self) -> str:
        claimed = self._claimed_profit()
        if claimed is None or self.bound is None:
            return ""
        opening = f"The printed {self.item.objective} of {self.printed[self.objective]}"
        if self.bound == -math.inf:
            return f"{opening} belongs to no plan: the limits cannot all hold."
        if claimed.low <= self.bound + _EVALUATION * abs(self.bound):
            return ""
        beats = "less" if self.best.minimises else "more"
        message = f"{opening} is out of reach: no plan {self.earns} {beats} than "
        message += f"{self._amount(self.bound)}."
        if self.plans.spans and (plan := self._plan()):
            message += f" The printed plan {self.earns} {self._amount(plan.profit_rate)}"
            broken = _broken(self.item, plan) if not self._has_allowed_plan() else []
            message += f", and breaks {listed(broken)}." if broken else "."
        return message

    def _has_allowed_plan(self) -> bool:
        if None in self.plans.spans.values():
            return False
        plan = None if self.optimum else self.plans.as_printed
        return bool((plan and not _broken(self.item, plan)) or self._best_within_rounding())

    def _breaks_a_limit(self) -> str:
        plans = self.plans
        if self.best.status == Status.INFEASIBLE:
            return f"No plan exists: {listed(self.best.conflict or ['the limits'])} cannot hold."
        if not plans.spans or self._has_allowed_plan():
            return ""
        is_proven = plans.best is None or plans.best.status == Status.INFEASIBLE
        if not (is_proven or self._is_broken_throughout()):
            return ""
        if plans.as_printed and (broken := _broken(self.item, plans.as_printed)):
            return f"The printed plan breaks {listed(broken)}, by more than its rounding."
        if outside := [name for name, span in plans.spans.items() if span is None]:
            values = listed(f"{self._said(name)} of {self.printed[name]}" for name in outside)
            return f"The model does not allow the printed {values}."
        if plans.refusal:
            return f"The printed decisions make no plan: {plans.refusal}."
        return "No plan with the printed decisions keeps every limit and constraint."

    def _is_broken_throughout(self) -> bool:
        """For where the solver said only that no such plan makes a profit."""
        if not self.plans.is_complete:
            return False
        nearby = [plan for _, _, plan in self.plans.along_each_decision()]
        if not nearby:
            return True
        # Plans on the two sides of an equality both break it, though one between them does not.
        equalities = {name for name, text in self.item.constraints.items() if "==" in text}
        always = set.intersection(*(set(_broken(self.item, plan)) for plan in nearby))
        return any(self._stays_broken(name) for name in always - equalities)

    def _stays_broken(self, name: str) -> bool:
        extremes = self.plans.extremes(lambda plan: violations(self.item, plan).get(name, 0.0))
        return all(name in _broken(self.item, plan) for plan in extremes)

    def _said(self, name: str) -> str:
        if name == self.objective:
            return self.item.objective
        return name if name in (*self.item.decisions, *self.item.outputs) else words(name)

    def _wrong_figures(self) -> str:
        plans = self.plans
        if (plan := self._plan()) is None:
            claimed = self._claimed_profit()
            if claimed and claimed.low > 0 and plans.best and _bound_on_profit(plans.best) == 0:
                return f"No plan with the printed decisions makes a profit, let alone {claimed}."
            return ""
        if not (plans.is_complete or plans.as_printed or self.optimum):
            return ""  # the decisions that were left out are not known to be at their best
        figures = figures_of(self.item, plan)
        wrong = [n for n in self.printed if n not in plans.spans and not self._follows(n)]
        if not wrong:
            return ""
        source = "The printed decisions give"
        if plans.leaves_a_choice:
            source = f"The best plan{' with the printed decisions' if plans.spans else ''} gives"
        pairs = (
            f"{self._said(name)} {self._figure(name, figures[name])}, not {self.printed[name]}"
            for name in wrong
        )
        return f"{source} {'; '.join(pairs)}."

    def _figure(self, name: str, value: float) -> str:
        return max(number(value, 4), self.printed[name].text_of(value), key=len)

    def _follows(self, name: str) -> bool:
        """Whether some rounding of the printed decisions gives this printed figure."""
        printed = self.printed[name]
        error = _FLAT_TOP if name != self.objective else GAP
        slack = abs(printed.value) * (_EVALUATION if self.plans.is_complete else error)

        def figure(plan: Plan) -> float:
            return figures_of(self.item, plan)[name]

        values = [figure(self.optimum)] if self.optimum else []

        def is_covered() -> bool:
            reaches_down = any(value <= printed.high + slack for value in values)
            return reaches_down and any(value >= printed.low - slack for value in values)

        if is_covered() or not self.plans.spans:
            return is_covered()
        for plan in self.plans.extremes(figure):
            values.append(figure(plan))
            if is_covered():
                return True
        return False

    def _worth(self, target: float) -> float | None:
        """The most that an allowed plan which fits the print is known to earn."""
        plan = self.optimum or self.plans.as_printed
        if not (plan and self._is_near(plan.profit_rate, target) and not _broken(self.item, plan)):
            plan = self._best_within_rounding()
        return plan.profit_rate if plan else None

    def _is_beaten(self) -> str:
        plan = self._plan()
        if self.best.status == Status.UNPROFITABLE:
            return "It is proven that no plan makes a profit, so it is better not to stock."
        if self.best.plan is None:
            return ""
        target = self.best.plan.profit_rate
        best_is = f"The best plan {self.earns} {self._amount(target)}"
        claimed = self._claimed_profit()
        # An objective that was worked out from the rounded decisions may lose by rounding alone.
        is_of_rounded = claimed and plan and claimed.low <= plan.profit_rate <= claimed.high
        if claimed and not is_of_rounded and not self._is_near(claimed.high, target):
            by = percent((target - claimed.value) / (abs(target) or 1.0))
            return f"{best_is}. The printed {self.printed[self.objective]} is {by} worse."
        worth = self._worth(target)
        if worth is not None and self._is_near(worth, target):
            return ""
        most = _bound_on_profit(self.plans.best) if self.plans.best else None
        if most is None and self.plans.is_complete:
            most = worth
        if most is None or self._is_near(most, target):
            return ""
        if plan is None:
            return f"{best_is}, and none with the printed decisions makes a profit."
        by = percent((target - plan.profit_rate) / (abs(target) or 1.0))
        return (
            f"{best_is}. The printed plan {self.earns} {self._amount(plan.profit_rate)}, "
            f"which is {by} worse."
        )

    def _lacks_proof(self) -> str:
        if self.bound is not None:
            worth = self._worth(self.bound)
            if worth is not None and self._is_near(worth, self.bound - GAP * abs(self.bound)):
                return ""
        why = self.best.notes[-1:] if self.best.status != Status.OPTIMAL else ()
        return " ".join(["Nothing contradicts the row, but it is not proven best.", *why])
