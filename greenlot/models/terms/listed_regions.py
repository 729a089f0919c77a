"""All regions of a model at once, each with a fixed rule for its integrals, for general solvers."""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from itertools import islice
from types import ModuleType
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Symbolic
from greenlot.deadline import check_time
from greenlot.errors import InputError
from greenlot.expressions.enclosing import AtPoints
from greenlot.expressions.functions import Erf
from greenlot.expressions.integrals import Integral, has_integrals
from greenlot.expressions.lowering import Cuts, Lowering
from greenlot.expressions.terms import Atom, Term
from greenlot.expressions.variables import Variable
from greenlot.models.formulas.accounts import by_name
from greenlot.models.formulas.definitions import Definitions
from greenlot.models.formulas.reference.outcome import Outcome
from greenlot.models.terms.formula_terms import formula_decisions, variable_values
from greenlot.models.terms.scouting import scouting_of
from greenlot.models.terms.translation.orderings import too_many_regions
from greenlot.models.terms.translation.regions import Translated, translated_regions
from greenlot.models.terms.translation.translator import Workshop

MAX_LISTED = 200
_MOST_PANELS = 20  # with more, a solver takes seconds only to read the model
_ERROR = 1e-8  # relative, at a region's best known plan and at one with twice its cycle


class _Rule(NamedTuple):
    nodes: int
    cuts: Cuts


class ListedRegions:
    def __init__(self, model: Definitions) -> None:
        self.model, self.scouting = model, scouting_of(model)
        limits = model.numbers._replace(max_cycle=self.scouting.horizon)
        self.decisions = formula_decisions(model, limits, model.lists)
        found = translated_regions(
            Workshop(model, self.decisions, None, True), limits, model.constraints
        )
        self.regions: list[Translated] = list(islice(found, MAX_LISTED + 1))
        if len(self.regions) > MAX_LISTED:
            raise too_many_regions(
                MAX_LISTED, " The interval solver takes more, with no extension."
            )
        if not self.regions or self.scouting.best is None:
            raise InputError(
                "no plan that was tried has a value, so the Pyomo model has no start. "
                "Solve the item with interval to see why."
            )
        self.typical: Outcome = self.scouting.best
        self.lifted = [
            {name: Term.of(value) for name, value in by_name(one.accounts, one.relations).items()}
            for one in self.regions
        ]
        helpers = {v.name: v for one in self.regions for v in one.variables}
        self.variables: list[Variable] = [*self.decisions.variables, *helpers.values()]
        self._rules: dict[int, _Rule] = {}

    @cached_property
    def is_exact(self) -> bool:
        """Whether no rule stands in for an integral, or for the erf that Pyomo lacks."""
        terms = [term for values in self.lifted for term in values.values()]
        terms += [row.body for region in self.regions for row in region.rows]
        functions = (atom.function for term in terms for atom in term.atoms())
        return not any(isinstance(function, Integral | Erf) for function in functions)

    def point(self, plan: Outcome) -> dict[Atom, float]:
        values = variable_values(plan)
        return {v.atom: np.float64(values.get(v.name, 0.0)) for v in self.variables}

    def region_of(self, plan: Outcome) -> int:
        """At a jump, the one that agrees with the side that the plan takes."""
        if len(self.regions) == 1:
            return 0
        lowered = Lowering(self.point(plan), is_clipped=True)

        def relative(summands: list[float]) -> float:
            return float(np.nan_to_num(sum(summands) / (sum(map(abs, summands)) + 1e-300), nan=1.0))

        def profit_apart(region: Translated) -> float:
            fields = region.accounts.fields(
                self.decisions.price, self.decisions.level, region.order
            )
            return abs(relative([lowered(Term.of(fields.profit_rate)), -plan.fields.profit_rate]))

        with np.errstate(all="ignore"):
            outside = [
                sum(max(relative(lowered.summands(row.body)), 0.0) for row in region.rows)
                for region in self.regions
            ]
            inside = [place for place, by in enumerate(outside) if by <= min(outside) + 1e-7]
            return min(inside, key=lambda n: len(inside) > 1 and profit_apart(self.regions[n]))

    @cached_property
    def _starts(self) -> dict[int, Outcome]:
        found: dict[int, Outcome] = {}
        for trial in self.scouting.trials:
            check_time()
            if (
                len(found) < len(self.regions)
                and trial.found.fields.cycle_time <= self.scouting.horizon
            ):
                found.setdefault(self.region_of(trial.found), trial.found)
        return found

    def start_in(self, region: int | None) -> Outcome:
        return self.typical if region is None else self._starts.get(region, self.typical)

    def lowering(
        self, region: int, variables: Mapping[Atom, Symbolic], library: ModuleType
    ) -> Lowering:
        if region not in self._rules:
            check_time()
            with np.errstate(all="ignore"):
                self._rules[region] = self._rule_for(region)
        nodes, cuts = self._rules[region]
        return Lowering(variables, library, nodes=nodes, cuts=cuts)

    def _rule_for(self, region: int) -> _Rule:
        """The first that is accurate near the region's best known plan, or else the finest."""
        terms, start = list(self.lifted[region].values()), self.point(self.start_in(region))
        if not any(map(has_integrals, terms)):
            return _Rule(1, {})
        longest = self.scouting.horizon / self.start_in(region).fields.cycle_time
        times = {
            v.atom for v in self.variables if v.name.endswith(("_time", "run_end", "catching up"))
        }
        longer = {atom: at * min(longest, 2) if atom in times else at for atom, at in start.items()}
        exact = AtPoints(list(start), terms)
        truths = [(at, exact.at(np.array(list(at.values())))[1]) for at in (start, longer)]

        def is_accurate(rule: _Rule) -> bool:
            for at, true in truths:
                lowered = Lowering(at, is_clipped=True, nodes=rule.nodes, cuts=rule.cuts)
                if (np.abs([*map(lowered, terms)] - true) > _ERROR * np.abs(true) + 1e-100).any():
                    return False
            return True

        for rule in (_Rule(4, {}), _Rule(6, {}), _Rule(9, {}), _Rule(14, {})):
            if is_accurate(rule):
                return rule
        for tolerance in (1e-1, 1e-2, 1e-3, 1e-4):
            cuts = exact.at(np.array(list(start.values())), tolerance)[2]
            if sum(map(len, cuts.values())) > _MOST_PANELS:
                break
            if is_accurate(rule := _Rule(7, cuts)):
                break
        return rule


@lru_cache(maxsize=2)
def listed_regions(model: Definitions) -> ListedRegions:
    return ListedRegions(model)
