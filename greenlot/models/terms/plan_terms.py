"""An item's plan fields and limits as terms of its decisions, in one of its regions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from greenlot.expressions.functions import Exp, Power, Within
from greenlot.expressions.terms import Atom, Term, times
from greenlot.expressions.variables import Variable
from greenlot.models.arithmetic import PlanFields
from greenlot.models.curves import demand
from greenlot.models.fields import LIMITED_PLAN_FIELD
from greenlot.models.item_numbers import ItemNumbers
from greenlot.models.terms import curve_functions as curves
from greenlot.models.terms.decision_terms import DecisionTerms
from greenlot.problems.problem import Identity, Region, Row


class Additions(NamedTuple):
    """The objective, and all else that is laid over the items' own terms."""

    objective: Term
    variables: Sequence[Variable] = ()
    rows: Sequence[Row] = ()
    outputs: Mapping[str, Term] = {}


@dataclass
class PlanTerms:
    """One region. `lifted` has the values that the Pyomo model of formulas holds as variables."""

    item: ItemNumbers
    decisions: DecisionTerms
    fields: PlanFields[Term]
    need: Term
    rows: list[Row]
    expansions: dict[Atom, Term]
    more_variables: list[Variable] = field(default_factory=list)
    lifted: dict[str, Term] = field(default_factory=dict)
    is_stocked: bool = True

    def __post_init__(self) -> None:
        plan, decisions = self.fields, self.decisions
        self.rows += decisions.run_rows
        for name in self.item.limits_set():
            if decisions.whole_cycle is not None and LIMITED_PLAN_FIELD[name] == "cycle_time":
                continue  # its own range holds it
            stated = Row.at_least if name.startswith("min") else Row.at_most
            self.rows.append(stated(name, plan.get(LIMITED_PLAN_FIELD[name]), self.item.get(name)))
        if decisions.whole_cycle is not None:
            tied = decisions.stockout + decisions.shortage - decisions.whole_cycle
            self.rows.append(Row("the whole cycle", tied, is_equality=True))
        if "order_quantity" in decisions.by_name:
            self.rows.append(Row("surplus", self.need - plan.order_quantity))
            if atom := plan.order_quantity.atom:  # so that a long cycle is seen to pay its way
                self.expansions[atom] = self.need + plan.surplus

    @property
    def variables(self) -> list[Variable]:
        return [*self.decisions.variables, *self.more_variables]

    def region(self, added: Additions, *, seeks_conflict: bool) -> Region:
        self.more_variables += added.variables
        self.rows += added.rows
        plan, decisions, shares = self.fields, self.decisions, self._shares(seeks_conflict)
        takings = self._takings(added.objective)
        chosen = {
            "green_level": plan.green_level,
            "price": plan.price,
            "stockout_time": plan.stockout_time,
            "cycle_time": plan.cycle_time,
            "order_quantity": plan.order_quantity,
            "profit_rate": plan.profit_rate,
            "max_stock": plan.max_stock,
            "max_backlog": plan.max_backlog,
        }
        chosen |= {f"variable {name}": decisions.by_name[name] for name in decisions.theirs}
        return Region(
            variables=self.variables,
            objective=added.objective,
            length=decisions.length,
            rows=self.rows,
            outputs={**chosen, **added.outputs},
            times=[
                v.atom for v in decisions.variables if v.name in ("stockout_time", "shortage_time")
            ],
            expansions=decisions.expansions | self.expansions,
            identities=[shares, *([[*shares, *takings]] if takings else [])],
        )

    def _shares(self, seeks_conflict: bool) -> list[Identity]:
        """The shares of a cycle with and without stock, which stay finite however long it is."""
        stockout, length = self.decisions.stockout, self.decisions.length
        ratios = values = [stockout / length, self.decisions.shortage / length]
        if seeks_conflict and all(len(next(iter(r.parts), ())) == 2 for r in ratios):
            # As cycles vanish, costs no longer rule them out, so the shares must be told apart.
            self.more_variables.append(Variable("fill_rate", 0.0, 1.0, 0.1))
            fill = self.more_variables[-1].term
            self.rows.append(Row("fill_rate", stockout - fill * length, is_equality=True))
            values = [fill, 1 - fill]
        return [
            Identity(monomial, Atom(Within(0.0, 1.0), value))
            for ratio, value in zip(ratios, values, strict=True)
            if len(monomial := next(iter(ratio.parts), ())) == 2
        ]

    def _takings(self, objective: Term) -> list[Identity]:
        """The price times a demand that never ends, which is finite at any price."""
        price, found = self.decisions.price, []
        for atom in objective.atoms() if price.atom else ():
            slope = (atom.argument / price).constant if atom.argument else None
            if isinstance(atom.function, Exp) and slope and slope < 0:
                curve = demand.Demand(demand.EXPONENTIAL, 1.0, -slope, 0.0)
            elif isinstance(atom.function, Power) and slope == 1:
                curve = demand.Demand(demand.CONSTANT_ELASTICITY, 1.0, -atom.function.exponent, 0.0)
            else:
                continue
            factors = times(((atom, 1),), next(iter(price.parts)))
            found.append(Identity(factors, Atom(curves.Takings(curve), price)))
        return found
