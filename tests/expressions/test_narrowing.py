"""Narrowing and the forms for tails keep each point, by mpmath."""

import math

import mpmath as mp
import numpy as np
import pytest

from greenlot.expressions import functions as fn
from greenlot.expressions.enclosing import Encloser
from greenlot.expressions.entropy import logarithm, with_entropies
from greenlot.expressions.narrowing import narrow
from greenlot.expressions.terms import Term
from greenlot.expressions.variables import Variable
from greenlot.problems.tails import implied_bodies, with_squares_completed

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
X, Y, Z = VARIABLES = [Variable(name, -math.inf, math.inf) for name in "xyz"]
x, y, z = (variable.term for variable in VARIABLES)
TRUE = {
    fn.Exp: lambda _, a: mp.exp(a),
    fn.Log: lambda _, a: mp.log(a),
    fn.Power: lambda power, a: a ** mp.mpf(power.exponent),
    fn.Within: lambda _, a: a,
    fn.Entropy: lambda _, a: a * mp.log(a) if a else a,
}


def true_value(term, point):
    """None where it has none."""

    def of(atom):
        if atom.function is None:
            return mp.mpf(point[[v.atom for v in VARIABLES].index(atom)])
        value = TRUE[type(atom.function)](atom.function, total(atom.argument))
        if not (isinstance(value, mp.mpf) and mp.isfinite(value)):
            raise ZeroDivisionError
        return value

    def total(term):
        return mp.fsum(
            mp.mpf(weight.numerator) / weight.denominator * mp.fprod(of(a) ** p for a, p in factors)
            for factors, weight in term.parts.items()
        )

    try:
        with mp.workdps(60):
            return total(term)
    except ZeroDivisionError:
        return None


@pytest.mark.parametrize(
    "term",
    [
        x * y + z, 1e9 * x - 0.1 * y + z / 3, x / y - z, (x - y) ** 2 + z**3, x**-2 * y,
        (x * y).exp() - z, (x + y).through(fn.Log()) * z, x**0.3 + y**-1.7, x * y * z,
        (x + 1).through(fn.Entropy()) + y**4,
    ],
)  # fmt: skip
def test_narrowing_keeps_a_point_that_gives_the_value(term):
    rng, shape = np.random.default_rng(0), (3, 150)
    points = rng.choice([-1, 0, 1, 1], shape) * 10 ** rng.uniform(-3, 1, shape)
    low, high = (points + way * rng.choice([0, 1e-9, 1, np.inf], shape) for way in (-1, 1))
    values = [true_value(term, point) for point in points.T.tolist()]
    has_value = np.array([value is not None for value in values])
    tape = Encloser([variable.atom for variable in VARIABLES])
    slot, rounded = tape.add(term), np.array([float(value or 0) for value in values])
    slots = tape.intervals(low, high).slots
    wanted = np.nextafter([-rounded, rounded], np.inf, where=rounded != 0, out=np.zeros((2, 150)))
    assert (slots[slot] >= [-rounded, rounded])[:, has_value].all()
    slots[slot] = np.minimum(slots[slot], wanted)
    narrow(tape, slots)
    first, last = -slots[1:4, 0], slots[1:4, 1]
    assert ((first <= points) & (points <= last))[:, has_value].all()
    assert ((first > low) | (last < high))[:, has_value].any()


def test_restated_terms_keep_their_values():
    mixed = 2.1 * x + 0.9 * y
    logs = x * (x / mixed).through(fn.Log()) + (3 * mixed + 1) * mixed.through(fn.Log())
    apart = x * logarithm(x / mixed, lambda _: True) + (3 * mixed + 1) * mixed.through(fn.Log())
    camel = x**6 - 6.3 * x**4 - 6 * x * y + 6 * y**2 + y * z - 0.7 * z**2
    pairs = (logs, with_entropies(apart)), (camel, with_squares_completed(camel, VARIABLES))
    for point in np.random.default_rng(0).uniform(0, 3, (20, 3)).tolist():
        for given, restated in pairs:
            assert given.parts != restated.parts
            assert abs(true_value(given, point) - true_value(restated, point)) < 1e-40
    assert logarithm(x * y, lambda _: False).atom  # both may be negative


def test_implied_rows_hold_wherever_the_given_ones_do():
    rng = np.random.default_rng(0)
    bodies = [
        sum((w * v for w, v in zip(row, (x, y, z), strict=True)), Term.of(-2.0))
        for row in rng.normal(size=(6, 3)).tolist()
    ]
    implied = implied_bodies(bodies, VARIABLES)
    points = rng.uniform(-2, 2, (60, 3)).tolist()
    inside = [point for point in points if all(true_value(body, point) <= 0 for body in bodies)]
    assert inside and implied
    assert all(true_value(body, point) <= 0 for body in implied for point in inside)
