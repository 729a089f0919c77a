"""Each operation against mpmath, at 60 digits."""

import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from scipy.sparse import csr_array

from greenlot.expressions import functions as f
from greenlot.expressions import intervals
from greenlot.models.curves.decay import Decay
from greenlot.models.curves.demand import Demand
from greenlot.models.curves.waiting import Waiting
from greenlot.models.terms import curve_functions as curves

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
EDGES = [0.0, 5e-324, 1e-200, 1e-17, 0.02, 1 / 3, 1.0, math.pi / 2, 2.0, 709.9, 1e160, 1.7e308]


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(60):
        yield


def random_ranges(seed, count=150):
    rng = np.random.default_rng(seed)
    edges = [sign * edge for edge in [*EDGES, math.inf] for sign in (1, -1)]
    start = rng.choice([-1, 1, 1], count) * 10 ** rng.uniform(-8, 2, count)
    ends = [*zip(start, start + np.abs(start) * 10 ** rng.uniform(-17, 1, count), strict=True)]
    ends += [sorted(rng.choice(edges, 2)) for _ in range(count)]
    return np.array([pair for pair in ends if pair[0] < math.inf and pair[1] > -math.inf]).T


def points_in(low, high):
    ends = [mp.mpf(max(low, -1.7e308)), mp.mpf(min(high, 1.7e308))]
    inside = [ends[0] + (ends[1] - ends[0]) * share for share in (0.1, 0.5, 0.77)]
    return [*ends, *inside, *(mp.mpf(x) for x in (0, mp.pi / 2, mp.pi) if low <= x <= high)]


def test_products_and_sums_hold_every_exact_result():
    a, b = random_ranges(0), random_ranges(1)
    count = min(a.shape[1], b.shape[1])
    both = np.stack([intervals.from_ends(*x[:, :count]) for x in (a, b)])
    products = intervals.ends(intervals.product(*both))
    sums = intervals.ends(intervals.Sums(csr_array([[0.1, -3.0]])).of(both)[0])
    for n in range(count):
        for x, y in itertools.product(points_in(*a[:, n]), points_in(*b[:, n])):
            assert products[0][n] <= x * y <= products[1][n]
            assert sums[0][n] <= x / 10 - 3 * y <= sums[1][n]


def stock_totals(curve, t):
    """As hypergeometric functions, which share nothing with the model's series."""
    td, rate, k = map(mp.mpf, curve)
    if t <= td:
        return mp.mpf(0), t * t / 2
    u = t - td
    exposed = (rate * u) ** k
    spoiled = u * exposed / (k + 1) * mp.hyp2f2(1, 1 + 1 / k, 2, 2 + 1 / k, exposed)
    area = u * u / 2 * mp.hyp2f2(1, 2 / k, 1 + 1 / k, 1 + 2 / k, exposed)
    return spoiled, td * (td / 2 + u + spoiled) + area


def shortage_totals(curve, x):
    with mp.extradps(1400 if x < 1e-10 else 30):
        rate, y = mp.mpf(curve.impatience), curve.impatience * x
        backlog = mp.log(1 + y) / rate if curve.kind == 0 else (1 - mp.exp(-y)) / rate
        waited = (x - backlog) / rate if curve.kind == 0 else (backlog - x * mp.exp(-y)) / rate
        return backlog, waited, x - backlog


TOTALS = [
    (curves.StockTotal(c, held), lambda t, c=c, held=held: stock_totals(c, t)[held])
    for c in (Decay(0.0, 0.3, 1.0), Decay(0.5, 0.05, 1.0), Decay(0.2, 0.4, 1.4), Decay(0, 0.1, 3.0))
    for held in (False, True)
] + [
    (curves.ShortageTotal(c, which), lambda x, c=c, which=which: shortage_totals(c, x)[which])
    for c in (Waiting(0, 1.5, 1.0), Waiting(1, 0.7, 1.0))
    for which in range(3)
]
SMOOTH = [
    (f.Exp(), mp.exp),
    (f.Log(), mp.log),
    (f.Square(), lambda x: x * x),
    (f.Reciprocal(), lambda x: 1 / x),
    (f.Wave(False), mp.sin),
    (f.Wave(True), mp.cos),
    (f.Tanh(), mp.tanh),
    (f.Arctan(), mp.atan),
    *((f.Power(e), lambda x, e=e: x**e) for e in (0.5, 0.06, 2.5, -1.7)),
    *TOTALS,
]
RANGES_ONLY = [
    (curves.Takings(Demand(1, 1.0, 0.4, 0.0)), lambda p: p * mp.exp(-0.4 * p)),
    (curves.Takings(Demand(2, 1.0, 2.5, 0.0)), lambda p: p**-1.5),
    (f.Within(0.0, 1.0), lambda x: x),
    *(
        (curves.Average(total), lambda t, exact=exact: exact(t) / t)
        for total, exact in TOTALS
        if total.average_ends()
    ),
]


def defined_points(function, low, high):
    first, last = function.domain()
    is_total = isinstance(getattr(function, "total", function), curves.StockTotal)
    last = min(last, 200.0 if is_total else 1e305)
    return [x for x in points_in(low, high) if first <= x <= last and x != 0]


@pytest.mark.slow
@pytest.mark.parametrize(("function", "exact"), SMOOTH + RANGES_ONLY)
def test_an_interval_holds_every_value(function, exact):
    low, high = intervals.ends(intervals.from_ends(*random_ranges(2, 60)))
    bounds, nowhere = function.enclosure(low, high)
    least, most = intervals.ends(bounds)
    for n in range(len(low)):
        for x in defined_points(function, low[n], high[n]):
            assert not nowhere[n] and least[n] <= exact(x) <= most[n], (low[n], high[n], x)


@pytest.mark.parametrize(("function", "exact"), SMOOTH)
def test_an_expansion_holds_every_value_and_has_the_true_derivatives(function, exact):
    rng = np.random.default_rng(3)
    at = 10 ** rng.uniform(-3, 1.2, 40)
    low, high = at * (1 - 10 ** rng.uniform(-9, 0, 40)), at * (1 + 10 ** rng.uniform(-9, 0, 40))
    value, slope, bend, radius = function.expansion(at, low, high)
    for n in np.flatnonzero(np.isfinite(radius)):
        for x in points_in(low[n], high[n]):
            step = x - at[n]
            assert abs(exact(x) - value[n] - step * (slope[n] + step * bend[n])) <= radius[n]
        found = [function.value(at[n : n + 1])[0], slope[n], 2 * bend[n]]
        true = [
            float(mp.diff(exact, mp.mpf(at[n]), order, h=mp.mpf("1e-15"))) for order in range(3)
        ]
        assert found == pytest.approx(true, rel=curves.CURVE_ERROR / 10, abs=1e-25)
    assert np.isfinite(radius).mean() > 0.9


def test_a_third_backlog_curve_does_not_get_the_slopes_of_another():
    with pytest.raises(NotImplementedError, match="own slopes"):
        curves.ShortageTotal(Waiting(2, 0.5, 1.0), curves.BACKLOG)
