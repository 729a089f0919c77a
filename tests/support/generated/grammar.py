"""Random expressions and conditions that have a value wherever their leaves do.

A term carries its values at some rough plans. They set its coefficients and thresholds, so that it
matters to the answer without swamping it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erf

SIGNED, NOT_NEGATIVE, POSITIVE = range(3)  # what is certain of a term's sign
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
_NEGATED = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_COMPARISONS = {
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "==": np.equal, "!=": np.not_equal,
}  # fmt: skip


def typed(number, digits=2):
    """A number as a person would type it."""
    rounded = float(f"{number:.{digits}g}")
    return int(rounded) if rounded.is_integer() else rounded


@dataclass(frozen=True)
class Term:
    text: str
    values: np.ndarray
    sign: int = SIGNED
    binds: int = 3  # how tightly: 0 for a conditional, 1 a sum, 2 a product, 3 a name or a call
    marks: tuple = ()  # the ends of its range, or its listed values
    is_discrete: bool = False

    def within(self, binds):
        return self.text if self.binds >= binds else f"({self.text})"

    @property
    def size(self):
        return float(np.max(np.abs(self.values))) or 1.0

    def __add__(self, other):
        signs = (self.sign, other.sign)
        sign = max(signs) if min(signs) > SIGNED else SIGNED
        return Term(f"{self.within(1)} + {other.within(1)}", self.values + other.values, sign, 1)

    def __sub__(self, other):
        return Term(f"{self.within(1)} - {other.within(2)}", self.values - other.values, SIGNED, 1)

    def __neg__(self):
        return Term(f"-{self.within(2)}", -self.values, SIGNED, 1)

    def __mul__(self, other):
        if self.text == "1":
            return other
        sign = min(self.sign, other.sign)
        return Term(f"{self.within(2)} * {other.within(2)}", self.values * other.values, sign, 2)

    def __truediv__(self, other):
        assert other.sign == POSITIVE
        return Term(
            f"{self.within(2)} / {other.within(3)}", self.values / other.values, self.sign, 2
        )

    def to_the(self, power, sign):
        text = f"{self.within(3)}^{power.within(3)}"
        return Term(text, np.power(1.0 * self.values, power.values), sign, 2)


def number(value):
    sign = POSITIVE if value > 0 else NOT_NEGATIVE if value == 0 else SIGNED
    return Term(str(value), np.array(float(value)), sign, 3 if value >= 0 else 1)


def call(word, sign, *arguments):
    functions = {"min": np.minimum, "max": np.maximum, "erf": erf, "ln": np.log}
    function = functions.get(word) or getattr(np, word)
    text = f"{word}({', '.join(argument.text for argument in arguments)})"
    return Term(text, function(*(argument.values for argument in arguments)), sign)


@dataclass(frozen=True)
class Test:
    text: str
    holds: np.ndarray

    def choosing(self, yes, no):
        text = f"{yes.within(1)} if {self.text} else {no.text}"
        return Term(text, np.where(self.holds, yes.values, no.values), min(yes.sign, no.sign), 0)


def compared(left, sign, right):
    holds = _COMPARISONS[sign](left.values, right.values)
    return Test(f"{left.within(1)} {sign} {right.within(1)}", holds)


class Grammar:
    """`branches` limits the conditions and bends of one model, whose regions double with each."""

    def __init__(self, rng, *, branches, is_smooth=False, has_new_words=False):
        self.rng, self.branches = rng, branches
        self.is_smooth, self.has_new_words = is_smooth, has_new_words
        self.parameters, self.helpers = {}, {}
        self.leaves_used = set()
        self._comparisons = []
        self._spare_names = [] if is_smooth else ["k", "share", "µ", "weight", "τ", "scale"]
        if has_new_words:
            self._spare_names.insert(1, "lambda")

    def chance(self, probability):
        return self.rng.random() < probability

    def one_of(self, *options):
        return options[self.rng.integers(len(options))]

    def between(self, low, high):
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def constant(self, value):
        """A number, or a parameter that holds it."""
        term = number(value)
        if self._spare_names and self.chance(0.12):
            name = self._spare_names.pop(0)
            self.parameters[name] = value
            return replace(term, text=name, binds=3)
        return term

    def named(self, term):
        name = f"helper_{len(self.helpers) + 1}"
        self.helpers[name] = term.text
        return replace(term, text=name, binds=3)

    def scaled(self, term, size):
        """The term times a number, such that its largest value is about `size`."""
        return self.constant(typed(size / term.size)) * term

    def may_branch(self):
        if self.is_smooth or self.branches <= 0:
            return False
        self.branches -= 1
        return True

    def leaf(self, leaves):
        """Leaves that nothing uses yet come first, so that each decision tends to matter."""
        unused = [leaf for leaf in leaves if leaf.text not in self.leaves_used]
        chosen = self.one_of(*(unused[:2] if unused and self.chance(0.6) else leaves))
        self.leaves_used.add(chosen.text)
        return chosen

    def term(self, leaves, depth):
        if depth <= 0:
            return self.leaf(leaves)
        rule = self.one_of(
            self._sum, self._product, self._quotient, self._power, self._power, self._function,
            self._function, self._bend, self._conditional, self._conditional, self._shift,
        )  # fmt: skip
        if not self.is_smooth and self.chance(0.3):
            rule = self._conditional
        inner = self.term(leaves, depth - 1 - self.chance(0.3))
        made = rule(inner, leaves, depth - 1)
        if not self.is_smooth and made.binds < 3 and self.chance(0.08):
            return self.named(made)
        return made

    def not_negative(self, term):
        if term.sign > SIGNED:
            return term
        if self.chance(0.4) and self.may_branch():
            if self.chance(0.5):
                return call("abs", NOT_NEGATIVE, term)
            return call("max", NOT_NEGATIVE, term, number(0))
        return term.to_the(number(2), NOT_NEGATIVE)

    def positive(self, term):
        if term.sign == POSITIVE and self.chance(0.5):
            return term
        return number(1) + self.scaled(self.not_negative(term), self.between(0.3, 5))

    def threshold(self, term):
        """Often an end of the term's range or one of its listed values, else a value within."""
        if term.marks and self.chance(0.85 if term.is_discrete else 0.65):
            return self.constant(self.one_of(*term.marks))
        return self.constant(typed(np.quantile(term.values, self.rng.uniform(0.15, 0.75))))

    def test(self, leaves):
        """A condition, or None if the model has enough. An earlier one may return, spelt anew."""
        names = {leaf.text for leaf in leaves}
        earlier = [comparison for uses, comparison in self._comparisons if uses <= names]
        if earlier and (self.branches <= 0 or self.chance(0.6)):
            return self._respelt(*self.one_of(*earlier))
        if not self.may_branch():
            return None
        first = compared(*self._new_comparison(leaves))
        if not (self.chance(0.15) and self.may_branch()):
            return first
        second = compared(*self._new_comparison(leaves))
        if self.chance(0.5):
            return Test(f"{first.text} and {second.text}", first.holds & second.holds)
        return Test(f"{first.text} or {second.text}", first.holds | second.holds)

    def _new_comparison(self, leaves):
        marked = [leaf for leaf in leaves if leaf.marks] * 3
        first, second = self.one_of(*leaves, *marked), self.one_of(*leaves)
        by_name = {leaf.text: leaf for leaf in leaves}
        sign = self.one_of("<", "<=", ">", ">=")
        if "stockout_time" in by_name and self.chance(0.3) and "cycle_time" in by_name:
            first, second = by_name["stockout_time"], by_name["cycle_time"]
            left, right = first, second
        elif second is not first and self.chance(0.15):
            left, right = first, self.scaled(second, first.size)
        else:
            left = self.term([first, second], 1) if self.chance(0.2) else first
            second = first if left is first else second
            right = self.threshold(left)
            if left.is_discrete and self.chance(0.3):
                sign = self.one_of("==", "!=")
            elif right.values in left.marks and self.chance(0.6):
                # One side is then the end of the range alone.
                is_low = right.values <= np.median(left.values)
                sign = self.one_of(">", "<=") if is_low else self.one_of(">=", "<")
        self._comparisons.append(({first.text, second.text}, (left, sign, right)))
        return left, sign, right

    def _respelt(self, left, sign, right):
        match self.one_of("same", "same", "mirrored", "negated", "not", "doubled"):
            case "mirrored":
                return compared(right, _MIRRORED[sign], left)
            case "negated":
                return compared(left, _NEGATED[sign], right)
            case "not":
                test = compared(left, sign, right)
                return Test(f"not {test.text}", ~test.holds)
            case "doubled":
                return compared(number(2) * left, sign, number(2) * right)
        return compared(left, sign, right)

    def _sum(self, inner, leaves, depth):
        other = self.scaled(self.term(leaves, depth), inner.size * self.between(0.3, 2))
        return inner + other if self.chance(0.6) else inner - other

    def _shift(self, inner, leaves, depth):
        threshold = self.threshold(inner)
        return inner - threshold if self.chance(0.6) else threshold - inner

    def _product(self, inner, leaves, depth):
        return inner * self.term(leaves, depth - 1)

    def _quotient(self, inner, leaves, depth):
        return inner / self.positive(self.term(leaves, depth - 1))

    def _power(self, inner, leaves, depth):
        wholes = [
            leaf
            for leaf in leaves
            if leaf.is_discrete and leaf.sign > SIGNED and set(leaf.values.tolist()) <= {0, 1, 2, 3}
        ]
        above_zero = [leaf for leaf in leaves if leaf.sign == POSITIVE and leaf.size <= 4]
        if wholes and self.chance(0.5):
            base = self._shift(inner, leaves, depth) if self.chance(0.5) else inner
            base = self.scaled(base, 2)
            return base.to_the(self.leaf(wholes), base.sign)
        if above_zero and inner.sign > SIGNED and self.chance(0.4):
            base = self.constant(0) if self.chance(0.25) else self.scaled(inner, 2)
            return base.to_the(self.leaf(above_zero), base.sign)
        if self.chance(0.15):
            base = self.constant(self.one_of(0.5, 0.9, 1, 2))
            return base.to_the(self.scaled(inner, 2), POSITIVE)
        powers = [2, 2, 3]
        if inner.sign > SIGNED:
            powers += [0.3, 0.5, 0.8, 1, 1.5]
        if inner.sign == POSITIVE:
            powers += [-0.5, -1, -2]
        power = self.one_of(*powers)
        sign = max(inner.sign, NOT_NEGATIVE) if power == 2 else inner.sign
        return inner.to_the(self.constant(power), sign)

    def _function(self, inner, leaves, depth):
        words = ["exp", "exp", "log", "sqrt", "sqrt", "sin", "cos"]
        if self.has_new_words:
            words += ["ln", "erf", "tanh", "floor", "ceil", "e"]
        sign = min(inner.sign, NOT_NEGATIVE)
        match word := self.one_of(*words):
            case "exp":
                return call(word, POSITIVE, -self.scaled(inner, self.between(0.5, 3)))
            case "e":
                return Term("e", np.array(np.e)).to_the(-self.scaled(inner, 2), POSITIVE)
            case "log" | "ln":
                return call(word, SIGNED, self.positive(inner))
            case "sqrt":
                return call(word, NOT_NEGATIVE, self.not_negative(inner))
            case "erf" | "tanh":
                return call(word, sign, self.scaled(inner, self.between(1, 4)))
            case "floor" | "ceil" if self.may_branch():
                step = typed(inner.size / self.one_of(2, 3, 4))
                return call(word, sign, inner / self.constant(step))
        return call(self.one_of("sin", "cos"), SIGNED, self.scaled(inner, self.between(1, 7)))

    def _bend(self, inner, leaves, depth):
        word = self.one_of("min", "max", "abs")
        if word == "abs" and (self.is_smooth or self.may_branch()):
            return call(word, NOT_NEGATIVE, self._shift(inner, leaves, depth))
        if word == "abs" or not self.may_branch():
            return self._power(inner, leaves, depth)
        other = self.threshold(inner)
        if self.chance(0.3):
            other = self.scaled(self.leaf(leaves), inner.size)
        signs = (inner.sign, other.sign)
        return call(word, min(signs) if word == "min" else max(signs), inner, other)

    def _conditional(self, inner, leaves, depth):
        if (test := self.test(leaves)) is None:
            return self._function(inner, leaves, depth)
        step = self.constant(typed(inner.size * self.between(0.2, 1)))
        if self.chance(0.5):
            return test.choosing(self.one_of(inner + step, step), number(0))
        return test.choosing(inner, step) if self.chance(0.5) else test.choosing(step, inner)
