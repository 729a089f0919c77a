"""The Pyomo model of an item, in the user's units, in three formulations."""

import math

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import ProductExpression

from greenlot.errors import InputError
from greenlot.models.algebraic.aliases import Block, Domain, Expression, Var
from greenlot.models.algebraic.building.item_block import ItemBlock, Region
from greenlot.models.algebraic.building.keys import Key, Name, SizeKey, is_discrete
from greenlot.models.arithmetic import (
    CycleQuantities,
    Greenness,
    Order,
    PlanFields,
    cycle_emissions,
    plan_fields,
)
from greenlot.models.closed_forms import Cycle, demand_at, stock_time
from greenlot.models.curves import decay, waiting
from greenlot.models.curves.elementary import series_terms
from greenlot.models.fields import LIMITED_PLAN_FIELD, LIMITS, FieldName
from greenlot.models.formulations import check_formulation
from greenlot.models.item import (
    Item,
    loose_numbers,
    range_limits,
    require_finite_optimum,
)
from greenlot.models.item_numbers import (
    decay_curve,
    emission_factor,
    waiting_curve,
)
from greenlot.models.starting_points import grid_start
from greenlot.models.variable_bounds import VariableBounds, hull, outer_bounds, profitable_bounds

Ratio = tuple[Expression, Expression]

WEIBULL_ERROR = 1e-10
_SURE_EXPOSURE, _LARGEST_EXPOSURE = 3.0, 30.0  # the range of Λ that a Weibull series is built for
# A user's own component may have had one of these names before the plan did.
_YIELDING_FIELDS = ("surplus", "disposal_cost_rate")


def build_model(item: Item, *, formulation: str = "ratio") -> Block:
    """A ``ConcreteModel`` to extend and pass to `solve_model`.

    Every plan field is a component of the same name, in the item's own units. Add variables
    and constraints freely, and add terms with ``m.objective.expr -= ...``.
    """
    require_finite_optimum(item)
    model = pyo.ConcreteModel(name="greenlot")
    part, goal = add_item(model, item, check_formulation(formulation))
    finish_model(model, [part], goal)
    return model


def finish_model(model: Block, parts: list[ItemBlock], goal: Expression) -> None:
    # Unnamed, because `+=` on a named expression would rewrite that expression in place.
    wrapped = ProductExpression((1.0, goal))
    model.objective = pyo.Objective(expr=wrapped, sense=pyo.maximize)
    model._greenlot = parts, wrapped


def built_parts(model: Block) -> tuple[list[ItemBlock], Expression]:
    """A model's items, and the profit as it was built."""
    if not hasattr(model, "_greenlot"):
        raise InputError("the model must come from greenlot.build_model.")
    parts, goal = model._greenlot
    return parts, goal


def add_item(
    block: Block, item: Item, formulation: str, *, optional: bool = False
) -> tuple[ItemBlock, Expression]:
    """Fill a block, and return its part and its profit. An `optional` item may go unstocked."""
    numbers, levels = loose_numbers(item), item.green_levels
    widest = hull([outer_bounds(numbers, level) for level in levels])
    boxes = {w: box for w in levels if (box := profitable_bounds(numbers, w))}
    sample = list(boxes)[:: len(boxes) // 8 + 1] or levels[-1:]
    start = max(
        (grid_start(numbers, w, boxes.get(w, widest)) for w in sample), key=lambda s: s.score
    )
    part = ItemBlock(item, block, formulation, start)
    part.start = start = part.within_rules(start)
    block.core = pyo.Block()
    box = hull(list(boxes.values())) if boxes else widest
    goal = _Builder(part, widest, box, optional).build()

    box = part.trusted(widest if optional else box)
    ranges = part.ranges(Region(start, box, None, None, None if optional else True))
    for key, variable in part.variables.items():
        # One digit further out, so that no bound that a user types is mistaken for a built one.
        outwards = zip(ranges[key], (-math.inf, math.inf), strict=True)
        ends = [math.nextafter(e, to) if e and not is_discrete(key) else e for e, to in outwards]
        variable.bounds = [end if abs(end) < 1e300 else None for end in ends]
        part.built_bounds[key] = variable.bounds
    part.place(start)
    named = block.component_data_objects((pyo.Expression, pyo.Constraint))
    part.built_expressions = [
        (component.name, component, component.expr)
        for component in named
        if component.local_name not in _YIELDING_FIELDS
    ]
    part.built_expressions += [(var.name, var, None) for var in part.variables.values()]
    return part, goal


class _Builder:
    def __init__(
        self, part: ItemBlock, widest: VariableBounds, likely: VariableBounds, optional: bool
    ) -> None:
        self.likely = likely
        self.part, self.widest, self.v = part, widest, part.numbers
        self.block, self.core = part.block, part.block.core
        self.lifted = part.formulation != "ratio"
        self.stocked = self._variable(self.block, "stocked", pyo.Binary) if optional else 1

    def _variable(self, owner: Block, key: Key, domain: Domain = pyo.Reals, name: str = "") -> Var:
        owner.add_component(name or key, variable := pyo.Var(domain=domain))
        self.part.variables[key] = variable
        return variable

    def _row(self, name: str, relation: Expression, size: SizeKey, owner: Block = None) -> None:
        constraint = pyo.Constraint(expr=relation)
        (self.core if owner is None else owner).add_component(name, constraint)
        self.part.rows.append((constraint, size))

    def _defined(self, owner: Block, name: Name, formula: Expression) -> Var:
        variable = self._variable(owner, name)
        self._row(f"define_{name}", variable == formula, name)
        return variable

    def build(self) -> Expression:
        price = self._variable(self.block, "price")
        green = self._add_levels()
        each = self._add_schedule()
        demand = self.stocked * demand_at(self.v, price, green.level)
        if self.lifted:
            demand = self._defined(self.block, "demand_rate", demand)
        else:
            self._row("demand_not_negative", demand >= 0, "demand_rate")
        cycle, order = each.at(demand, price), None
        if self.part.rules.has_surplus:
            quantity = self._variable(self.block, "order_quantity")
            order = Order(quantity, self._defined(self.block, "surplus", quantity - cycle.need))
        paid = self.part.rules.add(
            lambda key, name, domain: self._variable(self.core, key, domain, name),
            self._row,
            price,
            cycle.length,
            order and order.quantity,
        )
        self.v = self.v._replace(unit_cost=paid)
        fields = plan_fields(self.v, cycle, price, green, order, self.stocked)
        for name, formula in fields._asdict().items():
            if self.block.component(name) is None:
                self.block.add_component(name, pyo.Expression(expr=formula))
        self.part.fields = PlanFields(*map(self.block.component, PlanFields._fields))
        self._add_limits(cycle, green, (each.spoiled, each.ordered))
        if self.part.formulation == "loss":
            return self._margin_less_loss(each, demand, green)
        return self.part.fields.profit_rate

    def _add_levels(self) -> Greenness:
        levels = self.part.item.green_levels
        labels = [int(w) if w == int(w) else w for w in levels]
        self.block.level_chosen = pyo.Var(labels, domain=pyo.Binary)
        chosen = dict(zip(levels, self.block.level_chosen.values(), strict=True))
        self.part.variables.update(chosen.items())
        self._row("one_level", sum(chosen.values()) == self.stocked, "one")
        factors = sum(emission_factor(self.v, w) * y for w, y in chosen.items())
        return Greenness(
            self._defined(self.block, "green_level", sum(w * y for w, y in chosen.items())),
            self._defined(self.core, "level_squared", sum(w * w * y for w, y in chosen.items())),
            self._defined(self.core, "emission_factor", factors),
        )

    def _add_schedule(self) -> Cycle:
        onset = self.part.onset
        f, u = self._variable(self.core, "fresh_time"), self._variable(self.core, "decay_time")
        x = self._variable(self.core, "shortage_time")
        t1 = self._defined(self.block, "stockout_time", f + u)
        length = self._defined(self.block, "cycle_time", t1 + x)
        longest_decay = max(self.widest.stockout_time[1] - onset, 0.0)
        if onset > 0 and longest_decay > 0:
            # Without this switch, a constraint that rewards waste could start the decay early.
            decays = self._variable(self.core, "decays", pyo.Binary)
            self._row("fresh_before_decay", f >= onset * decays, "fresh_time")
            self._row("decay_only_if_chosen", u <= longest_decay * decays, "decay_time")
        spoiled, area, exact_decay = self._add_decay(u, longest_decay)
        shortage, exact_shortage = self._add_shortage(x, self.widest.shortage_time[1])
        self.part.exact_up_to = exact_decay, exact_shortage
        return Cycle(t1, length, spoiled, stock_time(t1, f, spoiled, area), *shortage)

    def _lifted(self, name: Name, formula: Expression) -> Expression:
        return self._defined(self.core, name, formula) if self.lifted else formula

    def _add_decay(self, u: Expression, longest: float) -> tuple[Expression, Expression, float]:
        """The units spoiled, their stock-time, and how long a decay these are exact for."""
        curve = decay_curve(self.v)
        if curve.shape == 1 or curve.rate * longest == 0:
            terms = series_terms(curve.rate * longest)
            area = self._lifted("decay_area", decay.exponential_totals(curve, u, terms)[1])
            return curve.rate * area, area, longest if terms and curve.rate else math.inf
        likely = decay.exposure(curve, max(self.likely.stockout_time[1] - self.part.onset, 0.0))
        top = min(decay.exposure(curve, longest), max(likely, _SURE_EXPOSURE), _LARGEST_EXPOSURE)
        terms, self.part.series_error = decay.terms_for(top, WEIBULL_ERROR), WEIBULL_ERROR
        spoiled, area, _ = decay.weibull_totals(curve, u, decay.exposure(curve, u), terms)
        reach = longest if top == decay.exposure(curve, longest) else decay.age_at(curve, top)
        return self._lifted("spoiled", spoiled), self._lifted("decay_area", area), reach

    def _add_shortage(
        self, x: Expression, longest: float
    ) -> tuple[tuple[Expression, Expression, Expression], float]:
        curve = waiting_curve(self.v)
        terms = series_terms(curve.impatience * longest)
        backlog, waited, lost = waiting.shortage_totals(curve, x, terms)
        if self.lifted:
            waited = self._lifted("wait_area", waited)
            linear = waiting.lost_by_waiting(curve, x, waited)
            lost = self._lifted("lost", lost) if linear is None else linear
            backlog = x - lost
        return (backlog, waited, lost), longest if terms and curve.impatience else math.inf

    def _add_limits(self, cycle: CycleQuantities, green: Greenness, spoiled_share: Ratio) -> None:
        numbers, has_surplus, plan = self.v, self.part.rules.has_surplus, self.part.fields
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
            self._row(name, relation, size, self.block.limits)

    def _margin_less_loss(self, cycle: Cycle, demand: Var, green: Greenness) -> Expression:
        numbers, price, surplus = self.v, self.part.fields.price, self.part.fields.surplus
        tax = numbers.carbon_price * green.emission_factor
        unit_cost = numbers.unit_cost + tax * numbers.emissions_per_unit
        per_demand = (
            (unit_cost + numbers.disposal_cost) * cycle.spoiled
            + (numbers.holding_cost + tax * numbers.emissions_per_unit_held) * cycle.stock_time
            + (self.part.item.backorder_cost or 0.0) * cycle.wait_time
            + (price - unit_cost + numbers.lost_sale_cost) * cycle.lost
        )
        fixed = numbers.order_cost * self.stocked + numbers.greening_cost * green.squared
        fixed += tax * numbers.emissions_per_order + (unit_cost + numbers.disposal_cost) * surplus
        loss = self._variable(self.core, "loss_rate")
        self._row("cover_loss", loss * cycle.length >= fixed + demand * per_demand, "cycle_loss")
        return (
            (price - unit_cost) * demand - numbers.greening_cost_per_period * green.squared - loss
        )
