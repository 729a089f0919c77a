"""An item's formulas in Pyomo. What a cycle gives is a variable, tied to its region's terms."""

import operator

import numpy as np
import pyomo.environ as pyo

from greenlot.deadline import check_time
from greenlot.errors import InputError
from greenlot.expressions.functions import Lookup
from greenlot.expressions.lowering import Lowering
from greenlot.expressions.terms import Atom, Term
from greenlot.models.algebraic.aliases import Block, Component, Expression, Var
from greenlot.models.algebraic.building.builder import Builder
from greenlot.models.algebraic.building.formula_block import FormulaBlock, start_from
from greenlot.models.algebraic.building.item_block import ItemBlock
from greenlot.models.algebraic.building.keys import Key, Lifted
from greenlot.models.arithmetic import Greenness, Order
from greenlot.models.formulas.accounts import Relation, mapped_relations
from greenlot.models.formulas.definitions import Definitions
from greenlot.models.formulas.tables import Decision
from greenlot.models.item import Item
from greenlot.models.terms.listed_regions import listed_regions
from greenlot.models.variable_bounds import VariableBounds
from greenlot.problems.problem import Row

_RELATIONS = {"<=": operator.le, ">=": operator.ge, "==": operator.eq}


def add_formulas(
    block: Block, item: Item, formulation: str, definitions: Definitions
) -> tuple[ItemBlock, Expression, VariableBounds]:
    """The block's part, its profit, and the box for its variables."""
    start = start_from(listed_regions(definitions).typical)
    part = FormulaBlock(item, block, formulation, start)
    return part, _FormulaBuilder(part).build(), part.search_box(start.green_level, is_wide=True)


class _FormulaBuilder(Builder):
    """The decisions and constraints are components of their own names, as an extension's are."""

    part: FormulaBlock

    def build(self) -> Expression:
        listed = self.part.listed
        price, green = self.variable(self.block, "price"), self.add_levels()
        given = self._decisions(price, green.level)
        atoms = self._atoms(given, green)
        self._chosen = self._region_binaries(len(listed.regions))
        self._lowered = [listed.lowering(n, atoms, pyo) for n in range(len(listed.regions))]
        accounts = listed.regions[0].accounts.mapped(self._lifted)
        relations = mapped_relations(listed.regions[0].relations, self._lifted)

        cycle = accounts.cycle._replace(
            stockout_time=given["stockout_time"],
            length=given["cycle_time"],
            spoiled_share=accounts.cycle.spoiled / accounts.cycle.need,
        )
        order = None
        if (quantity := given.get("order_quantity")) is not None:
            order = Order(quantity, self.defined(self.block, "surplus", quantity - cycle.need))
        self.add_rules(price, cycle.length, quantity)
        self.numbers = accounts.numbers
        self.add_fields(accounts._replace(cycle=cycle).fields(price, green.level, order))
        abated = green._replace(emission_factor=accounts.emission_factor)
        self.add_limits(cycle, abated, (cycle.spoiled, cycle.need))
        for place, region in enumerate(listed.regions):
            for count, row in enumerate([*region.rows, *listed.decisions.run_rows]):
                self._add_region_row(place, count, row)
        for name, links in relations.items():
            self._add_constraint(name, links)
        return self.part.fields.profit_rate

    def _decisions(self, price: Var, level: Var) -> dict[str, Var]:
        model = self.part.listed.model
        t1, x = (
            self.variable(self.block, "stockout_time"),
            self.variable(self.core, "shortage_time"),
        )
        given = {"green_level": level, "price": price, "stockout_time": t1, "shortage_time": x}
        given["cycle_time"] = self.defined(self.block, "cycle_time", t1 + x)
        if model.orders_freely:
            given["order_quantity"] = self.variable(self.block, "order_quantity")
        return given | {name: self._decision(name, one) for name, one in model.decisions.items()}

    def _atoms(self, given: dict[str, Var], green: Greenness[Expression]) -> dict[Atom, Expression]:
        """Each variable of the terms. Those that follow from the decisions are made here."""
        listed, atoms = self.part.listed, {}
        for place, variable in enumerate(listed.variables):
            if variable.name not in given:
                key: Key = ("step", place) if variable.grid else Lifted(f"helper_{place}")
                domain = pyo.Integers if variable.grid else pyo.Reals
                given[variable.name] = self.variable(self.core, key, domain, f"helper_{place}")
                self.part.helpers[key] = variable
            atoms[variable.atom] = given[variable.name]
        for atom in listed.lifted[0]["abated"].atoms():
            if isinstance(atom.function, Lookup):
                atoms[atom] = green.emission_factor
        return atoms

    def _lifted(self, name: str, _: Term | float) -> Expression:
        terms = [values[name] for values in self.part.listed.lifted]
        constants = {term.constant for term in terms}
        if len(constants) == 1 and None not in constants and not name.endswith("_left"):
            return constants.pop()
        self.part.lifted.append(Lifted(name))
        mixed = 0
        for chosen, lowered, term in zip(self._chosen, self._lowered, terms, strict=True):
            check_time()
            mixed += chosen * lowered(term)
        return self.defined(self.core, Lifted(name), mixed)

    def _add_region_row(self, place: int, count: int, row: Row) -> None:
        if row.body.constant is not None and row.body.offset <= 0 and not row.is_equality:
            return
        check_time()
        body = self._chosen[place] * (self._lowered[place](row.body) / self._size(row.body))
        if isinstance(body, int | float):  # Pyomo takes no row without a variable
            body = body * sum(self.block.level_chosen.values())
        self.row(f"region_{place}_{count}", body == 0 if row.is_equality else body <= 0, "one")

    def _size(self, term: Term) -> float:
        listed = self.part.listed
        at = listed.point(listed.typical)
        times = (
            v.atom for v in listed.variables if v.name.endswith(("shortage_time", "catching up"))
        )
        at |= dict.fromkeys(times, np.float64(listed.typical.fields.cycle_time))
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
        return self._add_named(name, pyo.Var(domain=domain, bounds=decision.ends, initialize=start))

    def _add_constraint(self, name: str, links: tuple[Relation[Expression], ...]) -> None:
        stated = [_RELATIONS[sign](left, right) for left, sign, right in links]
        if len(stated) == 1:
            self._add_named(name, pyo.Constraint(expr=stated[0]))
        else:
            self._add_named(name, pyo.Constraint(range(len(stated)), rule=lambda _, n: stated[n]))

    def _add_named(self, name: str, component: Component) -> Component:
        if hasattr(self.block, name):
            raise InputError(f"the name {name!r} means something else to Pyomo. Choose another.")
        self.block.add_component(name, component)
        return component
