"""What every item's block has: variables and rows by key, levels, buying rules and limits."""

import pyomo.environ as pyo

from greenlot.models.algebraic.aliases import Block, Domain, Expression, Var
from greenlot.models.algebraic.building.item_block import ItemBlock
from greenlot.models.algebraic.building.keys import Key, Lifted, Name, SizeKey
from greenlot.models.arithmetic import CycleQuantities, Greenness, PlanFields, cycle_emissions
from greenlot.models.fields import LIMITED_PLAN_FIELD, LIMITS, FieldName
from greenlot.models.item import range_limits
from greenlot.models.item_numbers import emission_factor

Ratio = tuple[Expression, Expression]


class Builder:
    def __init__(self, part: ItemBlock, *, optional: bool = False) -> None:
        self.part, self.numbers = part, part.numbers
        self.block, self.core = part.block, part.block.core
        self.stocked = self.variable(self.block, "stocked", pyo.Binary) if optional else 1

    def variable(self, owner: Block, key: Key, domain: Domain = pyo.Reals, name: str = "") -> Var:
        owner.add_component(name or key, variable := pyo.Var(domain=domain))
        self.part.variables[key] = variable
        return variable

    def row(self, name: str, relation: Expression, size: SizeKey, owner: Block = None) -> None:
        constraint = pyo.Constraint(expr=relation)
        (self.core if owner is None else owner).add_component(name, constraint)
        self.part.rows.append((constraint, size))

    def defined(self, owner: Block, name: Name | Lifted, formula: Expression) -> Var:
        variable = self.variable(owner, name)
        self.row(f"define_{name}", variable == formula, name)
        return variable

    def add_levels(self) -> Greenness[Expression]:
        levels = self.part.item.green_levels
        labels = [int(w) if w == int(w) else w for w in levels]
        self.block.level_chosen = pyo.Var(labels, domain=pyo.Binary)
        chosen = dict(zip(levels, self.block.level_chosen.values(), strict=True))
        self.part.variables.update(chosen.items())
        self.row("one_level", sum(chosen.values()) == self.stocked, "one")
        factors = sum(emission_factor(self.numbers, w) * y for w, y in chosen.items())
        return Greenness(
            self.defined(self.block, "green_level", sum(w * y for w, y in chosen.items())),
            self.defined(self.core, "level_squared", sum(w * w * y for w, y in chosen.items())),
            self.defined(self.core, "emission_factor", factors),
        )

    def add_rules(self, price: Var, length: Var, order: Var | None) -> Expression:
        """Returns the unit cost that is paid."""
        return self.part.rules.add(
            lambda key, name, domain: self.variable(self.core, key, domain, name),
            self.row,
            price,
            length,
            order,
        )

    def add_fields(self, fields: PlanFields[Expression]) -> None:
        for name, formula in fields._asdict().items():
            if self.block.component(name) is None:
                self.block.add_component(name, pyo.Expression(expr=formula))
        self.part.fields = PlanFields(*map(self.block.component, PlanFields._fields))

    def add_limits(
        self, cycle: CycleQuantities[Expression], green: Greenness[Expression], spoiled_share: Ratio
    ) -> None:
        numbers, has_surplus, plan = self.numbers, self.part.rules.has_surplus, self.part.fields
        self.block.limits = pyo.Block()
        waste = cycle.spoiled + plan.surplus, plan.order_quantity
        emitted = cycle_emissions(numbers, green, cycle.need + plan.surplus, cycle.held)
        # Ratios are multiplied out, which global solvers relax far more tightly.
        fractions: dict[FieldName, Ratio] = {
            "min_fill_rate": (cycle.stockout_time, cycle.length),
            "max_waste_share": waste if has_surplus else spoiled_share,
            "max_emissions": (emitted, cycle.length),
            "min_order": (plan.order_quantity, self.stocked),
            "max_order": (plan.order_quantity, self.stocked),
            "max_stock": (plan.max_stock, 1),
        }
        in_box: dict[FieldName, float] = {"min_fill_rate": 1.0, "max_stock": 0.0}
        if not has_surplus:
            in_box["max_waste_share"] = 0.0
        fixed_order = numbers.min_order == numbers.max_order
        for name, limit in range_limits(self.part.item).items():
            if limit == LIMITS[name].absent or (fixed_order and name == "min_order"):
                continue
            top, bottom = fractions.get(name, (plan.get(LIMITED_PLAN_FIELD[name]), 1))
            if fixed_order and name == "max_order":
                relation = top == limit * bottom
            else:
                relation = (
                    top >= limit * bottom if name.startswith("min") else top <= limit * bottom
                )
            size: SizeKey = name if name in fractions and in_box.get(name) != limit else "in box"
            self.row(name, relation, size, self.block.limits)
