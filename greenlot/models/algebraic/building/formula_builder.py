"""An item's formulas in Pyomo. What a cycle gives is a variable, tied to its region's terms."""

import operator

import numpy as np
import pyomo.environ as pyo

from greenlot.arrays import Num
from greenlot.errors import InputError
from greenlot.expressions.functions import Table
from greenlot.expressions.lowering import Lowering
from greenlot.expressions.terms import Term
from greenlot.models.algebraic.aliases import Block, Component, Expression, Var
from greenlot.models.algebraic.building.builder import Builder
from greenlot.models.algebraic.building.formula_block import FormulaBlock, start_from
from greenlot.models.algebraic.building.item_block import ItemBlock
from greenlot.models.algebraic.building.keys import Lifted
from greenlot.models.arithmetic import Greenness, Order
from greenlot.models.formulas.definitions import Definitions
from greenlot.models.formulas.survey import TOLERANCE, survey_of
from greenlot.models.formulas.tables import Decision
from greenlot.models.item import Item
from greenlot.models.variable_bounds import VariableBounds

_RELATIONS = {"<=": operator.le, ">=": operator.ge, "==": operator.eq}


def add_formulas(
    block: Block, item: Item, formulation: str, definitions: Definitions
) -> tuple[ItemBlock, Expression, VariableBounds]:
    """The block's part, its profit, and the box for its variables."""
    start = start_from(survey_of(definitions).typical, definitions)
    part = FormulaBlock(item, block, formulation, start, series_error=TOLERANCE / 1e3)
    return part, _FormulaBuilder(part).build(), part.search_box(start.green_level, is_wide=True)


class _FormulaBuilder(Builder):
    """The decisions and constraints are components of their own names, as an extension's are."""

    part: FormulaBlock

    def build(self) -> Expression:
        definitions, (_, decisions, regions) = (
            self.part.survey.definitions,
            self.part.survey.accurate,
        )
        price, green = self.variable(self.block, "price"), self.add_levels()
        t1, x = (
            self.variable(self.block, "stockout_time"),
            self.variable(self.core, "shortage_time"),
        )
        length = self.defined(self.block, "cycle_time", t1 + x)
        given = {
            "green_level": green.level,
            "price": price,
            "stockout_time": t1,
            "shortage_time": x,
            "cycle_time": length,
        }
        if definitions.orders_freely:
            given["order_quantity"] = self.variable(self.block, "order_quantity")
        given |= {name: self._decision(name, one) for name, one in definitions.decisions.items()}
        values = [
            {n: Term.of(v) for n, v in region.accounts.by_name().items()} for region in regions
        ]
        atoms = {variable.atom: given[variable.name] for variable in decisions.variables}
        for atom in values[0]["abated"].atoms():
            if isinstance(atom.function, Table):
                atoms[atom] = green.emission_factor
        lowered, chosen = Lowering(atoms, pyo), self._region_binaries(len(regions))

        def lifted(name: str, _: Num) -> Expression:
            constants = {each[name].constant for each in values}
            if len(constants) == 1 and None not in constants and not name.endswith("_left"):
                return constants.pop()
            self.part.lifted.append(Lifted(name))
            mixed = sum(y * lowered(each[name]) for y, each in zip(chosen, values, strict=True))
            return self.defined(self.core, Lifted(name), mixed)

        accounts, order = regions[0].accounts.mapped(lifted), None
        cycle = accounts.cycle._replace(
            stockout_time=t1,
            length=length,
            spoiled_share=accounts.cycle.spoiled / accounts.cycle.need,
        )
        if definitions.orders_freely:
            quantity = given["order_quantity"]
            order = Order(quantity, self.defined(self.block, "surplus", quantity - cycle.need))
        self.add_rules(price, length, order and order.quantity)
        self.numbers = accounts.numbers
        self.add_fields(accounts._replace(cycle=cycle).fields(price, green.level, order))
        self.add_limits(
            cycle, Greenness(*green[:2], accounts.emission_factor), (cycle.spoiled, cycle.need)
        )
        for place, (y, region) in enumerate(zip(chosen, regions, strict=True)):
            for count, term in enumerate(
                [*region.conditions, *(-demand for demand in region.demands)]
            ):
                if term.constant is None:
                    self.row(
                        f"region_{place}_{count}",
                        y * (lowered(term) / self._size(term)) <= 0,
                        "one",
                    )
        for name, sides in accounts.sides.items():
            relation = _RELATIONS[definitions.constraints[name].word](*sides)
            self._add_named(name, pyo.Constraint(expr=relation))
        return self.part.fields.profit_rate

    def _size(self, term: Term) -> float:
        survey = self.part.survey
        plan = survey.typical | {"shortage_time": survey.typical["cycle_time"]}
        at = {v.atom: np.float64(plan[v.name]) for v in survey.accurate.decisions.variables}
        with np.errstate(all="ignore"):
            size = float(sum(map(abs, Lowering(at).summands(term))))
        return size if 0 < size < np.inf else 1.0

    def _region_binaries(self, count: int) -> list[Expression]:
        if count == 1:
            return [1]
        chosen = [
            self.variable(self.core, ("region", n), pyo.Binary, f"region_{n}") for n in range(count)
        ]
        self.row("one_region", sum(chosen) == 1, "one")
        return chosen

    def _decision(self, name: str, decision: Decision) -> Var:
        domain = pyo.Integers if decision.is_whole else pyo.Reals
        if decision.listed:
            self.core.add_component(f"{name}_values", domain := pyo.Set(initialize=decision.listed))
        start = self.part.start.variables[name]
        return self._add_named(name, pyo.Var(domain=domain, bounds=decision[:2], initialize=start))

    def _add_named(self, name: str, component: Component) -> Component:
        if hasattr(self.block, name):
            raise InputError(f"the name {name!r} means something else to Pyomo. Choose another.")
        self.block.add_component(name, component)
        return component
