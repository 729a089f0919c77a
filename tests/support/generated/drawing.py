"""Whole models: a grocery item, with expressions from the grammar in each place that takes one.

The sets of features are cumulative. `claims` has conditions, bends and powers, with mild functions
of time. `integrals` adds peaks, waves, poles nearby, singular ends, and integrals in rows. `cycles`
adds production, stock left over, further stocks, demand as a power of the stock, and newer words.
"""

import math
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from tests.support.generated.grammar import (
    NOT_NEGATIVE,
    POSITIVE,
    SIGNED,
    Grammar,
    Term,
    Test,
    call,
    compared,
    number,
    typed,
)
from tests.support.generated.model import Model

FEATURES = ("claims", "integrals", "cycles")
_PLANS = 24  # the rough plans at which terms carry values
_EXTENDED = 0.2  # the share of `claims` that are Pyomo extensions
_BROKEN = ("step", "ramp", "hinge", "window")  # shapes with a break in time
_STEPS = ("tanh", "erf")
ZERO, ONE = number(0), number(1)


def draw(features, seed, index):
    """The same arguments give the same model, whatever else is drawn."""
    rng = np.random.default_rng([FEATURES.index(features), seed, index])
    draft = _Draft(rng, features, is_extension=features == "claims" and rng.random() < _EXTENDED)
    return draft.model(f"{features}_{seed}_{index}")


def _name(text, values, sign=NOT_NEGATIVE, **traits):
    return Term(text, np.broadcast_to(np.asarray(values, float), _PLANS), sign, **traits)


class _Draft:
    def __init__(self, rng, features, is_extension):
        self.rng, self.is_extension = rng, is_extension
        self.has_hard_integrals, self.has_cycles = features != "claims", features == "cycles"
        self.g = Grammar(
            rng,
            branches=int(rng.choice([1, 2, 3], p=[0.4, 0.45, 0.15])),
            is_smooth=is_extension,
            has_new_words=self.has_cycles,
        )
        self.fields, self.limits, self.tables = {}, {}, defaultdict(dict)
        self.decided = []  # the leaves that any formula may use
        self.derived = []  # those that follow from the stock, which the flows cannot use
        self.flow_names = ["sales", "stock"]
        self.cycle_kind = None
        if self.has_cycles:
            kinds = (self._production, self._production, self._left_over, self._stock_power, None)
            self.cycle_kind = self.g.one_of(*kinds)

    def model(self, name):
        g = self.g
        self._item()
        self._own_decisions()
        self._limits()
        if self.is_extension:
            return self._extension(name)
        places = [self._demand, self._spoilage, self._field, self._line, self._line, self._row]
        places += [self._field, self._line]
        places += [self._waiting_share] * self.has_shortage + [self._markdown] * self.has_price
        if self.has_hard_integrals and (not self.has_cycles or g.chance(0.25)):
            g.one_of(self._hard_demand, self._hard_demand, self._hard_spoilage, self._hard_row)()
        if self.has_cycles and (self.cycle_kind is None or g.chance(0.15)):
            self._further_stock()
        for _ in range(g.one_of(0, 1, 1, 2) if self.has_hard_integrals else g.one_of(1, 2, 2, 3)):
            g.one_of(*places)()
        if self.cycle_kind:
            self.cycle_kind()
        self._use_each_decision()
        if self.has_cycles and g.chance(0.1):
            self.tables["outputs"]["lot"] = "order_quantity"
        return Model(name, self._tables_of_item())

    def _tables_of_item(self):
        tables = {name: dict(table) for name, table in self.tables.items()}
        # A rule may have made a helper or a parameter and then dropped it.
        for table, entries in (("formulas", self.g.helpers), ("parameters", self.g.parameters)):
            for name, entry in reversed(entries.items()):
                if self._is_used(name, tables):
                    tables.setdefault(table, {})[name] = entry
        return self.fields | {n: t for n, t in tables.items() if t} | {"limits": self.limits}

    @staticmethod
    def _is_used(name, tables):
        texts = [str(list(table.values())) for n, table in tables.items() if n != "decisions"]
        return re.search(rf"(?<!\w){name}(?!\w)", " ".join(texts)) is not None

    # The item

    def _item(self):
        g, fields = self.g, self.fields
        self.has_price = self.is_extension or not g.chance(0.25)
        keeps_stock = self.cycle_kind in (self._left_over, self._stock_power)
        self.has_shortage = not keeps_stock and g.chance(0.25)
        self.cost, self.demand = typed(g.between(0.8, 8)), typed(g.between(30, 600))
        self.price = self.cost * g.between(1.5, 3)
        fields["unit_cost"] = self.cost
        fields["holding_cost"] = typed(self.cost * g.between(0.01, 0.1))
        decay = typed(g.between(0.02, 0.3)) if g.chance(0.65) else 0
        self.cycle = g.between(0.8, 4)
        carrying = fields["holding_cost"] + decay * self.cost
        fields["order_cost"] = typed(self.cycle**2 * self.demand * carrying / 2)
        if self.has_price and g.chance(0.04):
            fields["order_cost"] *= 20  # near to unprofitable, or past it
        self.money = self.demand * (self.price - self.cost)
        self.longest = typed(self.cycle * g.between(1.2, 4), 1)
        if decay:
            fields["deterioration_rate"] = decay
            if g.chance(0.15) and self.cycle_kind != self._stock_power:
                fields["fresh_period"] = typed(self.cycle * g.between(0.2, 1))
            if g.chance(0.1):
                shapes = (1.5, 2, 2.5) if self.has_hard_integrals or self.is_extension else (2, 3)
                fields["deterioration_shape"] = g.one_of(*shapes)
        self._prices()
        self._schedule()
        self._levels()
        if g.chance(0.15):
            fields["disposal_cost"] = typed(self.cost * g.between(0.05, 0.5))
        if g.chance(0.1):
            fields |= {"emissions_per_order": 40, "emissions_per_unit": 0.9}
            fields |= {"abatement": 0.1, "carbon_price": typed(0.03 * self.cost)}

    def _ranged(self, name, low, high, usual=None):
        """A leaf with values at both ends of its range, and between them."""
        values = self.rng.uniform(*(usual or (low, high)), _PLANS)
        if usual is None:
            values[self.rng.permutation(_PLANS)[:2]] = low, high
        sign = POSITIVE if low > 0 else NOT_NEGATIVE if low == 0 else SIGNED
        return _name(name, values, sign, marks=(low, high))

    def _listed(self, name, listed):
        values = self.rng.permutation(np.resize(listed, _PLANS))
        sign = min(number(value).sign for value in listed)
        return _name(name, values, sign, marks=tuple(listed), is_discrete=True)

    def _prices(self):
        g, fields, limits, price = self.g, self.fields, self.limits, self.price
        if not self.has_price:
            fields |= {"objective": "cost", "market_potential": self.demand}
            self.money = 2 * fields["order_cost"] / self.cycle + 0.1 * self.cost * self.demand
            return
        margin = price - self.cost
        curve = g.one_of(*["quadratic"] * 6, "exponential", "constant_elasticity")
        slope, potential = {
            "quadratic": (self.demand / margin, self.demand * (1 + price / margin)),
            "exponential": (1 / margin, self.demand * math.exp(price / margin)),
            "constant_elasticity": (price / margin, self.demand * price ** (price / margin)),
        }[curve]
        fields |= {"market_potential": typed(potential, 3), "price_slope": typed(slope, 3)}
        if curve != "quadratic":
            fields["demand_curve"] = curve
        if g.chance(0.25):
            limits["min_price"] = limits["max_price"] = typed(price)
            return
        if curve != "quadratic" or self.is_extension or g.chance(0.6):
            limits["max_price"] = typed(price + margin * g.one_of(-0.2, 0.3, 0.5, 0.8), 3)
        if curve == "constant_elasticity" or g.chance(0.3):
            limits["min_price"] = typed(self.cost * 1.1)
        low, high = limits.get("min_price", 0), limits.get("max_price", price + margin)
        leaf = self._ranged("price", low, high, (self.cost * 1.1, high))
        marks = tuple(limits[name] for name in ("min_price", "max_price") if name in limits)
        self.decided.append(replace(leaf, marks=marks))

    def _schedule(self):
        g, fields, limits = self.g, self.fields, self.limits
        limits["max_cycle"] = self.longest
        if g.chance(0.25):
            limits["min_cycle"] = self.longest if g.chance(0.2) else typed(self.longest / 5, 1)
        shortest = limits.get("min_cycle", 0)
        usual = (max(shortest, self.longest / 8), self.longest)
        length = self._ranged("cycle_time", shortest, self.longest, usual)
        self.length = replace(length, marks=tuple(mark for mark in length.marks if mark))
        self.decided.append(self.length)
        fill = np.ones(_PLANS)
        if self.has_shortage:
            fields["backorder_cost"] = typed(self.cost * g.between(0.05, 0.6))
            if g.chance(0.5):
                fields["impatience"] = typed(g.between(0.1, 1.5))
                fields["lost_sale_cost"] = typed(self.cost * g.between(0.1, 1))
                fields["backlog_curve"] = g.one_of("hyperbolic", "exponential")
            if not self.has_price:  # else it is cheapest to lose every sale
                fields["lost_sale_cost"] = typed(self.cost * g.between(1.5, 3))
            if g.chance(0.4):
                limits["min_fill_rate"] = g.one_of(0.5, 0.8, 0.9)
            fill = self.rng.uniform(limits.get("min_fill_rate", 0.4), 1, _PLANS)
            self.decided.append(_name("stockout_time", fill * length.values))
            self.decided.append(_name("fill_rate", fill, marks=(1,)))
        else:
            limits["min_fill_rate"] = 1
        self.time = _name("time", length.values * self.rng.uniform(0.2, 1, _PLANS))
        self.order = self.demand * length.values * self.rng.uniform(0.7, 1.2, _PLANS)

    def _levels(self):
        g = self.g
        if g.chance(0.25):
            levels = g.one_of([0, 1], [0, 1, 2], [0, 1, 3], [1, 2])
            self.fields["green_levels"] = levels
            self.fields["greening_cost"] = typed(self.money * self.cycle * g.between(0.003, 0.2))
            if self.has_price:
                potential = self.fields["market_potential"]
                self.fields["green_sensitivity"] = typed(potential * g.between(0.005, 0.04))
            self.decided.insert(0, self._listed("green_level", levels))

    def _own_decisions(self):
        g = self.g
        count = g.one_of(0, 0, 1) if self.has_hard_integrals else g.one_of(0, 1, 1, 1, 2)
        for name in ("spend", "effort")[: max(count, self.is_extension)]:
            kind = g.one_of("range", "range", "range", "whole", "listed")
            if kind == "range":
                high = g.one_of(1, 2, 3, 5, 40, 100)
                low = g.one_of(0, 0, 0, 0, 0, typed(high / 4), typed(high / 4), -high, -2, high)
                self._decide(name, low, high)
                continue
            if kind == "whole":
                low, high = g.one_of((0, 1), (0, 3), (1, 3), (2, 3), (-1, 2), (0, 5))
                entry, listed = {"min": low, "max": high, "integer": True}, range(low, high + 1)
            else:
                listed = g.one_of([0, 1, 3], [0, 0.5, 2], [-1, 0, 1], [2, 3], [0, 10, 25])
                entry = {"values": listed}
            self.tables["decisions"][name] = entry
            self.decided.insert(0, self._listed(name, list(listed)))

    def _decide(self, name, low, high):
        self.tables["decisions"][name] = {"min": low, "max": high}
        self.decided.insert(0, leaf := self._ranged(name, low, high))
        return leaf

    def _limits(self):
        g, limits = self.g, self.limits
        usual = self.demand * min(self.cycle, self.longest)
        for name, probability, limit in (
            ("max_order", 0.2, typed(usual * g.between(0.6, 2))),
            ("max_stock", 0.08, typed(usual * g.between(0.5, 1.5))),
            ("min_order", 0.04, typed(usual * g.between(0.5, 1.3))),
            ("max_waste_share", 0.04, g.one_of(0.05, 0.1, 0.2)),
            ("cycle_multiple", 0.04, typed(self.longest / g.one_of(2, 4, 5), 6)),
            ("order_multiple", 0.02, typed(usual / 2, 1)),
        ):
            if g.chance(probability):
                limits[name] = limit
        if limits.get("min_order", 0) > limits.get("max_order", math.inf):
            limits["min_order"] = limits["max_order"]
        if self.has_price and "min_price" not in limits and g.chance(0.04):
            limits["allowed_prices"] = [round(self.price * share, 2) for share in (0.8, 0.9, 1.05)]
        least = limits.get("max_order") if g.chance(0.6) else None
        marks = [limits[name] for name in ("min_order", "max_order") if name in limits]
        if g.chance(0.2 if least else 0.04):
            marks.append(least := least or typed(usual * g.between(0.8, 2)))
            self.fields["quantity_discounts"] = [[least, typed(self.cost * 0.92, 3)]]
        # These are never negative at an allowed plan, but may be where demand is.
        sign = NOT_NEGATIVE if self.has_hard_integrals else SIGNED
        stock_marks = (limits["max_stock"],) if "max_stock" in limits else ()
        self.derived = [
            _name("order_quantity", self.order, sign, marks=tuple(marks)),
            _name("max_stock", 0.9 * self.order, sign, marks=stock_marks),
            _name("average_stock", 0.45 * self.order, sign),
        ]

    def _leaves(self):
        return self.decided + self.derived[: self.g.one_of(0, 1, 1, 1, 3)]

    def _depth(self):
        return self.g.one_of(1, 1, 2, 2, 3)

    # Functions of the instant

    def _moment(self):
        """A time in the cycle, which may depend on a decision or lie on an end."""
        g = self.g
        kind = g.one_of("fixed", "fixed", "share", "decided", "end")
        if kind == "share":
            return g.constant(g.one_of(0.25, 0.5, 0.8, 1)) * self.length
        if kind == "decided":
            return g.scaled(g.leaf(self.decided), self.cycle * g.between(0.5, 1.5))
        if kind == "end":
            return g.constant(g.one_of(0, self.longest))
        return g.constant(typed(min(self.cycle, self.longest) * g.between(0.2, 1.2)))

    def _mild_shape(self, clock=None):
        """A function of the instant that a few Gauss nodes integrate, apart from its breaks."""
        g, clock = self.g, clock or self.time
        pace = clock
        if g.chance(0.45):
            pace = g.not_negative(g.leaf(self.decided)) * clock
        kind = g.one_of("line", "square", "decay", "hyperbola", *_BROKEN, "step", "ramp")
        if kind in _BROKEN and g.may_branch():
            moment = self._moment()
            if kind == "ramp":
                cap = g.constant(typed(pace.size * g.between(0.1, 0.6)))
                return call("min", NOT_NEGATIVE, pace, cap)
            if kind == "hinge":
                bend = clock - moment if g.chance(0.5) else moment - clock
                if g.chance(0.3):
                    return call("abs", NOT_NEGATIVE, bend)
                return call("max", NOT_NEGATIVE, bend, ZERO)
            test = compared(clock, g.one_of("<", "<=", ">", ">="), moment)
            if pace is not clock and g.chance(0.5):  # a slope in time that may be 0
                test = compared(pace, g.one_of("<", "<=", ">", ">="), g.threshold(pace))
            if kind == "window" and g.may_branch():
                later = moment + number(typed(self.cycle * g.between(0.1, 0.5)))
                inside = (moment.values < clock.values) & (clock.values < later.values)
                test = Test(f"{moment.within(1)} < {clock.text} < {later.text}", inside)
            return test.choosing(g.one_of(ONE, ONE, pace), ZERO)
        if kind == "decay":
            return call("exp", POSITIVE, -g.scaled(pace, g.between(0.5, 3)))
        if kind == "hyperbola":
            return ONE / (ONE + g.scaled(pace, g.between(0.3, 1.5)))
        return pace.to_the(number(2), NOT_NEGATIVE) if kind == "square" else pace

    def _hard_shape(self):
        """A function of time, never negative, that adds up to about a share of the cycle."""
        g, time, longest = self.g, self.time.text, self.longest
        centre = typed(longest * g.between(0.1, 0.95), 3)
        width = typed(longest * g.between(0.0005, 0.08))
        height = typed(self.cycle / width * g.between(0.03, 0.3))
        if g.chance(0.2):
            leaf = g.not_negative(g.leaf(self.decided))
            centre = f"{typed(centre / leaf.size)} * {leaf.within(2)}"
        period = typed(longest / g.between(0.7, 6))
        beyond = typed(longest * (1 + g.between(0.002, 0.2)), 4)
        shapes = [
            f"{height} * exp(-(({time} - {centre}) / {width})^2)",
            f"{height} * exp(-(({time} - {centre}) / {width})^2)",
            f"{height} * exp(-{time} / {width})",
            f"{height} / (1 + (({time} - {centre}) / {width})^2)",
            f"({height} if ({time} - {centre})^2 < {typed(width**2)} else 0)",
            f"{height} * max(1 - abs({time} - {centre}) / {width}, 0)",
            f"0.4 * (1 + sin(2 * pi * {time} / {period}))",
            f"0.6 * cos(pi * {time} / {period})^2",
            f"{typed(0.2 * longest)} / ({beyond} - {time})",
            f"{typed(0.2 * self.cycle)} / ({time} + {width})",
            f"0.1 * log({beyond} / ({beyond} - {time}))",
            f"0.3 * {time}^{g.one_of(-0.7, -0.5, -0.2, 0.3, 0.5, 1.5)}",
            f"0.3 * ({time} / cycle_time)^{g.one_of(-0.6, -0.5, 0.25, 0.5)}",
            f"0.4 * sqrt(cycle_time - {time})",
            f"0.4 * ({longest} - {time})^{g.one_of(0.3, 0.5, 1.5)}",
            f"0.4 * max({time} - {centre}, 0)^{g.one_of(0.5, 1.5)}",
        ]
        if self.has_cycles:
            shapes += [f"0.3 * (1 + {word}(({time} - {centre}) / {width}))" for word in _STEPS]
        return _name(g.one_of(*shapes), 0.3, binds=2)

    def _flow_integral(self, weight=None):
        g = self.g
        name = g.one_of(*self.flow_names)
        size = self.order * (0.5 * self.length.values if name != "sales" else 1)
        rate = _name(name, 1)
        if weight is not None or g.chance(0.6):
            rate = rate * (weight or self._mild_shape())
        ends = ""
        if weight is None and g.chance(0.3) and g.may_branch():
            moment = self._moment().text
            ends = g.one_of(f", 0, {moment}", f", {moment}, cycle_time")
        return _name(f"integral({rate.text}{ends})", size * np.mean(rate.values), SIGNED)

    # The places that take a formula

    def _change(self, name, change):
        before = self.tables["formulas"].get(name)
        self.tables["formulas"][name] = change(
            _name(before or name, 1, binds=1 if before else 3)
        ).text

    def _factor(self, term, reach):
        """Within `reach` of 1 at the rough plans."""
        change = self.g.scaled(term, reach)
        is_bounded = np.ptp(term.values) > 0 and "^" not in term.text
        return ONE - change if is_bounded and self.g.chance(0.35) else ONE + change

    def _demand(self):
        g = self.g
        kind = g.one_of("decided", "decided", "timed", "timed", "timed", "stock")
        if kind == "stock" and self.cycle_kind != self._stock_power:
            pull = g.constant(typed(g.between(0.01, 0.15) / self.cycle))
            self._change("demand", lambda demand: demand + pull * _name("stock", 1))
            return
        term = self._mild_shape() if kind == "timed" else g.term(self.decided, self._depth())
        self._change("demand", lambda demand: demand * self._factor(term, g.between(0.05, 0.4)))

    def _hard_demand(self):
        shape = self._hard_shape()
        if self.g.chance(0.3):
            shape = self.g.scaled(self.g.not_negative(self.g.leaf(self.decided)), 1.5) * shape
        self._change("demand", lambda demand: demand * (ONE + shape))

    def _add_spoilage(self, hazard):
        spoilage = hazard * _name("stock", 1)
        if "deterioration_rate" in self.fields or "spoilage" in self.tables["formulas"]:
            self._change("spoilage", lambda before: before + spoilage)
        else:
            self.tables["formulas"]["spoilage"] = spoilage.text

    def _spoilage(self):
        g = self.g
        if "deterioration_rate" in self.fields and g.chance(0.5):
            term = g.scaled(g.not_negative(g.term(self.decided, self._depth() - 1)), 2)
            self._change("spoilage", lambda before: before * call("exp", POSITIVE, -term))
        else:
            self._add_spoilage(g.scaled(self._mild_shape(), g.between(0.1, 0.8) / self.longest))

    def _hard_spoilage(self):
        self._add_spoilage(number(typed(self.g.between(0.2, 1) / self.cycle)) * self._hard_shape())

    def _waiting_share(self):
        g = self.g
        wait = g.scaled(_name("wait", 0.5 * self.length.values), g.between(0.3, 2))
        shares = [call("exp", POSITIVE, -wait), ONE / (ONE + wait), number(0.8)]
        if g.may_branch():
            shares.append(call("max", NOT_NEGATIVE, ONE - wait, ZERO))
            shares.append(compared(wait, "<", number(0.2)).choosing(ONE, number(0.5)))
        if self.has_hard_integrals:
            shares += [ONE - wait, ONE / (ONE + call("sqrt", NOT_NEGATIVE, wait))]
        self.tables["formulas"]["waiting_share"] = g.one_of(*shares).text

    def _markdown(self):
        cut = self.g.scaled(self._mild_shape(), self.g.between(0.05, 0.25))
        self.tables["formulas"]["selling_price"] = (_name("price", 1) * (ONE - cut)).text

    def _field(self):
        g = self.g
        name, reach = g.one_of(("unit_cost", 0.15), ("order_cost", 0.7), ("holding_cost", 0.7))
        leaves = self.decided + self.derived[:1]
        test = g.test(leaves) if g.chance(0.65) else None
        if test is None:
            factor = self._factor(g.term(leaves, self._depth()), reach * g.between(0.3, 1))
            if name == "order_cost":  # below 0, ever shorter cycles would gain without end
                factor = ONE + g.scaled(g.not_negative(g.term(leaves, 1)), reach)
        else:
            factor = test.choosing(number(typed(1 + reach * g.one_of(-1, -0.5, 0.5, 1))), ONE)
        self._change(name, lambda before: before * factor)

    def _line(self, term=None):
        """A cost or an income. A gain is in step with the cycle, so that it is bounded."""
        g = self.g
        size = self.money * g.between(0.02, 0.4)
        table = g.one_of("costs", "costs", "income")
        if term is None and g.chance(0.3):
            amount = g.scaled(self._flow_integral(), size * self.cycle)
        elif term is None and g.chance(0.1) and g.may_branch():
            left = _name(f"stock_at({self._moment().text})", 0.5 * self.order)
            table, amount = "costs", g.scaled(left, size * self.cycle / 3)
        else:
            term = term or g.term(self._leaves(), self._depth())
            if table == "costs" and term.sign > SIGNED and g.chance(0.5):
                amount = g.scaled(term, size * self.cycle)
            else:
                amount = g.scaled(term, size) * self.length
        self.tables[table][f"{table}_{len(self.tables[table]) + 1}"] = amount.text

    def _add_row(self, text):
        self.tables["constraints"][f"rule_{len(self.tables['constraints']) + 1}"] = text

    def _row(self):
        g = self.g
        ranged = [leaf for leaf in self._leaves() if leaf.marks]
        own = [leaf for leaf in self.decided if leaf.text in self.tables["decisions"]]
        kind = g.one_of("within", "within", "within", "met exactly", "met exactly", "equality")
        if kind == "met exactly":
            # It holds at an end of a range or a listed value, but only as typed, not in binary.
            leaf, factor = g.leaf(ranged), g.one_of(0.1, 0.3, 0.7, 1.1, 2.2)
            mark = g.one_of(*leaf.marks)
            sign = ">=" if mark >= np.median(leaf.values) else "<="
            self._add_row(f"{factor} * {leaf.text} {sign} {typed(factor * mark, 12)}")
        elif kind == "equality" and own:
            leaf = g.leaf(own)
            other = g.leaf([other for other in self._leaves() if other is not leaf])
            self._add_row(f"{leaf.text} == {g.scaled(other, leaf.size).text}")
        else:
            term = g.term(self._leaves(), self._depth())
            if np.ndim(term.values) == 0:  # Pyomo refuses a row that is only numbers
                term = term + g.leaf(self._leaves())
            low, high = (typed(np.quantile(term.values, q), 3) for q in sorted(self.rng.random(2)))
            rows = [f"{term.within(1)} <= {high}", f"{term.within(1)} >= {low}"]
            if self.has_cycles:
                rows.append(f"{low} <= {term.within(1)} <= {high}")
            self._add_row(g.one_of(*rows))

    def _hard_row(self):
        g = self.g
        if g.chance(0.5):
            fading = typed(g.between(0.5, 20) / self.cycle)
            weight = g.one_of(f"exp(-{fading} * time)", f"1 / (1 + {fading} * time)")
            share = typed(g.between(0.5, 1.5) / (1 + fading * self.cycle / 2))
            self._add_row(f"integral(sales * {weight}) >= {share} * integral(sales)")
        else:
            total = self._flow_integral(self._hard_shape())
            limit = typed(np.median(total.values) * g.between(0.2, 1.2))
            self._add_row(f"{total.text} {g.one_of('<=', '<=', '>=')} {limit}")

    def _use_each_decision(self):
        for leaf in self.decided:
            is_own = leaf.text in self.tables["decisions"]
            while is_own and not self._is_used(leaf.text, self._tables_in_use()):
                self._line(self.g.term([leaf], self.g.one_of(1, 2)))
        if not any(self.tables.values()):
            self._line()

    def _tables_in_use(self):
        return {n: table for n, table in self._tables_of_item().items() if isinstance(table, dict)}

    # Wider cycles

    def _production(self):
        g = self.g
        speed = g.constant(typed(self.demand * g.between(1.3, 6)))
        kind = g.one_of("fixed", "fixed", "decided", "slowing", "following", "learning")
        if kind == "decided":
            speed = self._decide("speed", typed(self.demand * 1.2), typed(self.demand * 5))
            wear = g.scaled(speed.to_the(number(g.one_of(1, 2)), POSITIVE), 0.1)
            self._change("unit_cost", lambda cost: cost * (ONE + wear))
        rate = speed.text
        if kind == "slowing":
            rate += f" - {typed(g.between(0.05, 0.5) / self.cycle)} * stock"
        if kind == "following":
            rate = g.one_of(f"{typed(g.between(1.3, 4))} * demand", f"{rate} + 0.5 * demand")
        if kind == "learning":
            rate = (speed * (ONE + g.scaled(self._mild_shape(), 0.4))).text
        self.tables["cycle"]["production"] = rate
        if g.chance(0.3):
            running = g.one_of("run_end", "run_end + cycle_time - restart")
            self.tables["costs"]["running"] = f"{typed(0.1 * self.money)} * ({running})"
        if g.chance(0.1):
            self._add_row(f"run_end <= {typed(self.cycle * g.between(0.1, 0.5))}")
        if self.has_shortage and g.chance(0.3):
            self.tables["costs"]["goodwill"] = f"{typed(0.05 * self.cost)} * integral(backlog)"
        if "stocks" not in self._tables_in_use() and g.chance(0.25):
            rate = f"-{typed(g.between(0.8, 1.5))} * production - {typed(0.3 / self.cycle)} * raw"
            self.tables["stocks"]["raw"] = {"rate": rate, "end": 0}
            self.tables["costs"]["material"] = (
                f"{typed(0.1 * self.cost)} * stock_at(0, raw)"
                f" + {typed(0.02 * self.cost)} * integral(raw)"
            )

    def _left_over(self):
        g, usual = self.g, typed(self.demand * self.cycle)
        kind = g.one_of("carried", "cleared")
        if g.chance(0.7):
            left = self._decide("left", g.one_of(0, 0, typed(usual / 10)), usual).text
        else:
            left = g.scaled(g.not_negative(g.term(self.decided, 1)), usual / 3).text
        self.tables["cycle"][kind] = left
        if kind == "cleared" and g.chance(0.7):
            self.tables["income"]["salvage"] = f"{typed(self.cost * g.between(0.3, 0.8))} * {left}"
        if "^" not in self.tables["formulas"].get("demand", "") and g.chance(0.3):
            self._stock_power()
        elif "stock" not in self.tables["formulas"].get("demand", ""):
            pull = _name(f"{typed(g.between(0.1, 0.6) / usual)} * stock", 1, binds=2)
            self._change("demand", lambda demand: demand * (ONE + pull))

    def _stock_power(self):
        if "stock" in self.tables["formulas"].get("demand", ""):
            return
        power = self.g.one_of(0.1, 0.2, 0.25, 0.4, 0.5, 0.7)
        scale = typed((0.4 * self.demand * self.cycle) ** -power)
        factor = _name(f"{scale} * stock^{power}", 1, binds=2)
        self._change("demand", lambda demand: demand * factor)

    def _further_stock(self):
        g, tables = self.g, self.tables
        fading = g.constant(typed(g.between(0.05, 0.6) / self.cycle)).text
        kinds = ["second product", "returns", "packaging"]
        if self.cycle_kind != self._production:  # the evaluator finds `run_end` from `stock` alone
            kinds.append("goodwill")
        match g.one_of(*kinds):
            case "second product":
                use = number(typed(0.3 * self.demand)) * self._factor(self._mild_shape(), 0.4)
                entry = {"rate": f"-{use.text} - {fading} * other", "end": 0}
                line = f"{typed(0.2 * self.cost)} * stock_at(0, other)"
            case "returns":
                entry = {"rate": f"0.1 * sales - {fading} * other", "start": 0}
                line = f"{typed(0.5 * self.cost)} * stock_at(cycle_time, other)"
            case "packaging":
                # It may run out, which rules the plan out.
                boxes = typed(self.demand * self.cycle * g.between(0.6, 2))
                entry = {"rate": f"-sales - {fading} * other", "start": boxes}
                line = f"{typed(0.01 * self.cost)} * stock_at(0, other)"
            case _:
                push = g.scaled(g.not_negative(g.leaf(self.decided)), 1 / self.cycle)
                entry = {"rate": f"{push.text} - {fading} * other", "start": g.one_of(0, 1)}
                self._change("demand", lambda demand: demand * _name("1 + 0.1 * other", 1, binds=1))
                line = "0"
        tables["stocks"]["other"] = entry
        tables["costs"]["keeping"] = f"{line} + {typed(0.02 * self.cost)} * integral(other)"

    # Extensions

    def _extension(self, name):
        g = self.g
        for place in range(g.one_of(1, 1, 2)):
            gain = g.scaled(
                g.term(self._leaves(), self._depth()), self.money * g.between(0.02, 0.3)
            )
            self.tables["gains"][f"gain_{place + 1}"] = (gain if g.chance(0.3) else -gain).text
        for _ in range(g.one_of(0, 1, 1, 2)):
            self._row()
        for leaf in self.decided:
            if leaf.text in self.tables["decisions"] and not self._is_used(leaf.text, self.tables):
                self.tables["gains"][leaf.text] = g.scaled(leaf, 0.02 * self.money).text
        extension = {name: dict(table) for name, table in self.tables.items() if table}
        return Model(name, self.fields | {"limits": self.limits}, extension)
