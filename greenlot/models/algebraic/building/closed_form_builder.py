"""The built-in curves in Pyomo, in three formulations."""

import math

import pyomo.environ as pyo

from greenlot.models.algebraic.aliases import Block, Expression, Var
from greenlot.models.algebraic.building.builder import Builder
from greenlot.models.algebraic.building.closed_form_block import ClosedFormBlock
from greenlot.models.algebraic.building.item_block import ItemBlock
from greenlot.models.algebraic.building.keys import Name
from greenlot.models.arithmetic import Greenness, Order, plan_fields
from greenlot.models.closed_forms import Cycle, demand_at, stock_time
from greenlot.models.curves import decay, waiting
from greenlot.models.curves.elementary import series_terms
from greenlot.models.item import Item, loose_numbers
from greenlot.models.item_numbers import decay_curve, waiting_curve
from greenlot.models.starting_points import grid_start
from greenlot.models.variable_bounds import VariableBounds, hull, outer_bounds, profitable_bounds

WEIBULL_ERROR = 1e-10
_SURE_EXPOSURE, _LARGEST_EXPOSURE = 3.0, 30.0  # the range of Λ that a Weibull series is built for


def add_closed_forms(
    block: Block, item: Item, formulation: str, *, optional: bool
) -> tuple[ItemBlock, Expression, VariableBounds]:
    """The block's part, its profit, and the box for its variables."""
    numbers, levels = loose_numbers(item), item.green_levels
    widest = hull([outer_bounds(numbers, level) for level in levels])
    boxes = {w: box for w in levels if (box := profitable_bounds(numbers, w))}
    sample = list(boxes)[:: len(boxes) // 8 + 1] or levels[-1:]
    start = max(
        (grid_start(numbers, w, boxes.get(w, widest)) for w in sample), key=lambda s: s.score
    )
    part = ClosedFormBlock(item, block, formulation, start)
    part.start = part.within_rules(start)
    likely = hull(list(boxes.values())) if boxes else widest
    goal = _ClosedFormBuilder(part, widest, likely, optional).build()
    return part, goal, part.trusted(widest if optional else likely)


class _ClosedFormBuilder(Builder):
    part: ClosedFormBlock

    def __init__(
        self, part: ClosedFormBlock, widest: VariableBounds, likely: VariableBounds, optional: bool
    ) -> None:
        super().__init__(part, optional=optional)
        self.widest, self.likely, self.lifted = widest, likely, part.formulation != "ratio"

    def build(self) -> Expression:
        price = self.variable(self.block, "price")
        green = self.add_levels()
        each = self._add_schedule()
        demand = self.stocked * demand_at(self.numbers, price, green.level)
        if self.lifted:
            demand = self.defined(self.block, "demand_rate", demand)
        else:
            self.row("demand_not_negative", demand >= 0, "demand_rate")
        cycle, order = each.at(demand, price), None
        if self.part.rules.has_surplus:
            quantity = self.variable(self.block, "order_quantity")
            order = Order(quantity, self.defined(self.block, "surplus", quantity - cycle.need))
        paid = self.add_rules(price, cycle.length, order and order.quantity)
        self.numbers = self.numbers._replace(unit_cost=paid)
        self.add_fields(plan_fields(self.numbers, cycle, price, green, order, self.stocked))
        self.add_limits(cycle, green, (each.spoiled, each.ordered))
        if self.part.formulation == "loss":
            return self._margin_less_loss(each, demand, green)
        return self.part.fields.profit_rate

    def _add_schedule(self) -> Cycle[Expression]:
        onset = self.part.onset
        f, u = self.variable(self.core, "fresh_time"), self.variable(self.core, "decay_time")
        x = self.variable(self.core, "shortage_time")
        t1 = self.defined(self.block, "stockout_time", f + u)
        length = self.defined(self.block, "cycle_time", t1 + x)
        longest_decay = max(self.widest.stockout_time[1] - onset, 0.0)
        if onset > 0 and longest_decay > 0:
            # Without this switch, a constraint that rewards waste could start the decay early.
            decays = self.variable(self.core, "decays", pyo.Binary)
            self.row("fresh_before_decay", f >= onset * decays, "fresh_time")
            self.row("decay_only_if_chosen", u <= longest_decay * decays, "decay_time")
        spoiled, area, self.part.longest_exact_decay = self._add_decay(u, longest_decay)
        shortage = self._add_shortage(x, self.widest.shortage_time[1])
        return Cycle(t1, length, spoiled, stock_time(t1, f, spoiled, area), *shortage)

    def _lifted(self, name: Name, formula: Expression) -> Expression:
        return self.defined(self.core, name, formula) if self.lifted else formula

    def _add_decay(self, u: Expression, longest: float) -> tuple[Expression, Expression, float]:
        """The units spoiled, their stock-time, and how long a decay these are exact for."""
        curve = decay_curve(self.numbers)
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
    ) -> tuple[Expression, Expression, Expression]:
        curve = waiting_curve(self.numbers)
        terms = series_terms(curve.impatience * longest)
        backlog, waited, lost = waiting.shortage_totals(curve, x, terms)
        if self.lifted:
            waited = self._lifted("wait_area", waited)
            linear = waiting.lost_by_waiting(curve, x, waited)
            lost = self._lifted("lost", lost) if linear is None else linear
            backlog = x - lost
        return backlog, waited, lost

    def _margin_less_loss(
        self, cycle: Cycle[Expression], demand: Var, green: Greenness[Expression]
    ) -> Expression:
        numbers, price, surplus = self.numbers, self.part.fields.price, self.part.fields.surplus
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
        loss = self.variable(self.core, "loss_rate")
        self.row("cover_loss", loss * cycle.length >= fixed + demand * per_demand, "cycle_loss")
        return (
            (price - unit_cost) * demand - numbers.greening_cost_per_period * green.squared - loss
        )
