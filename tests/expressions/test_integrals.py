"""No true integral, by mpmath, lies outside its enclosure: on boxes, and at points."""

import mpmath as mp
import numpy as np
import pytest

from greenlot.expressions import intervals
from greenlot.expressions.enclosing import Encloser
from greenlot.expressions.integrals import Span
from greenlot.expressions.named_functions import SMOOTH
from greenlot.expressions.taylor import Taylor
from greenlot.expressions.terms import Atom, Term

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
BY_MPMATH = {name: getattr(mp, name) for name in ("exp", "log", "sin", "tanh", "erf", "sqrt")}
# Each is a rate at the time t of a span of width w. The decision a is near 1, and n is sharp.
RATES = {
    "peak": lambda f, t, w, a, n: f["exp"](-(((t - 0.6 * a) * n) ** 2)),
    "rush": lambda f, t, w, a, n: f["exp"](-t * n * a) + 0.01 * t,
    "wave": lambda f, t, w, a, n: f["sin"](0.4 * n * t + a) * f["exp"](0.3 * t),
    "step": lambda f, t, w, a, n: f["tanh"](n * (t - 0.5 * a)) + f["erf"](n * (t - 0.8)),
    "pole beside": lambda f, t, w, a, n: 1 / (1 + (n * (t - 0.7 * a)) ** 2),
    "pole before": lambda f, t, w, a, n: 1 / (t + a / n),
    "pole after": lambda f, t, w, a, n: f["log"](w + a / n - t) / (w + a / n - t),
    "root at 0": lambda f, t, w, a, n: t**0.3 * f["exp"](a * t),
    "root at the end": lambda f, t, w, a, n: f["sqrt"](w - t) * f["exp"](a * t),
}


def true_integral(rate, width, a, sharpness):
    """mpmath would step over a peak too, so it is told where they are."""
    marks = [m + k / sharpness for m in (0, 0.5 * a, 0.6 * a, 0.7 * a, 0.8) for k in (-3, 0, 3)]
    cuts = sorted({*np.linspace(0, width, 5), *(mark for mark in marks if 0 < mark < width)})
    return float(mp.quad(rate, cuts))


def check(total, inputs, truth, rng, *, is_regular=True):
    """The first box is a point. Each other one is tried at a random plan or a corner."""
    tape, taylor = Encloser(inputs), Taylor(2, 2)
    slot = tape.add(total)
    middle = rng.uniform([[1.0], [0.8]], [[2.0], [1.2]], (2, 4))
    radius = 10 ** rng.uniform(-6, -1, middle.shape) * [0, 1, 1, 1]
    tolerance = np.array([1e-11, 1e-2, 1e-5, 1e-8])
    found = tape.intervals(middle - radius, middle + radius, tolerance)
    low, high = intervals.ends(found.slots[slot])
    model = tape.models(taylor, taylor.variables(middle, radius), found, len(tape)).take([slot])
    steps = np.clip(rng.uniform(-1.5, 1.5, middle.shape), -0.999999, 0.999999)
    true = np.array([truth(*plan) for plan in (middle + radius * steps).T])
    noise = 1e-14 * np.abs(true)  # of this check's own floats
    assert ((low <= true + noise) & (true - noise <= high)).all()
    basis = np.vstack([np.ones(4), steps, steps[taylor.first] * steps[taylor.second]])
    miss = np.abs(true - (model.coefficients[0] * basis).sum(axis=0))
    assert not (miss > model.remainder[0] + noise).any()
    assert high[0] - low[0] <= (1e-8 if is_regular else 1e-6) * max(abs(true[0]), 0.1)
    assert not is_regular or np.isfinite(model.remainder[0, 0])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", RATES)
def test_an_integral_is_enclosed(kind, seed):
    rng, rate, inputs = np.random.default_rng([seed, len(kind)]), RATES[kind], [Atom(), Atom()]
    width, decision = map(Term.of, inputs)
    sharpness, span = float(10 ** rng.uniform(0.5, 2)), Span(width)
    total = span.integral(rate(SMOOTH, Term.of(span.clock), width, decision, sharpness))

    def truth(w, a):
        return true_integral(lambda t: rate(BY_MPMATH, t, w, a, sharpness), w, a, sharpness)

    check(total, inputs, truth, rng, is_regular="root" not in kind)


@pytest.mark.parametrize("seed", range(4))
def test_a_stock_under_a_hazard_with_no_closed_form_is_enclosed(seed):
    """greenlot integrates twice. mpmath is given the inner integral, an arctangent."""
    rng, inputs = np.random.default_rng(seed), [Atom(), Atom()]
    width, decision = map(Term.of, inputs)
    sharpness, span = float(10 ** rng.uniform(0.3, 1.7)), Span(width)
    time = Term.of(span.clock)
    hazard = sharpness / (1 + (sharpness * (time - 0.7 * decision)) ** 2)
    total = span.integral((-span.onwards(hazard)).exp() * (2 + SMOOTH["sin"](5 * time)))

    def truth(w, a):
        def rate(t):
            to_come = mp.atan(sharpness * (w - 0.7 * a)) - mp.atan(sharpness * (t - 0.7 * a))
            return mp.exp(-to_come) * (2 + mp.sin(5 * t))

        return true_integral(rate, w, a, sharpness)

    check(total, inputs, truth, rng)
