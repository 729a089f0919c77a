import numpy as np
import pytest

import greenlot as gl
from greenlot.experiments.comparison.random_items import binding_limits, random_catalogue
from greenlot.models.arithmetic import numeric_fields
from greenlot.models.catalogue import Catalogue
from greenlot.models.fields import QUANTITY_LIMITS
from greenlot.models.item import item_values
from greenlot.models.item_at_level import ItemAtLevel
from greenlot.solvers.exact import triangles
from greenlot.solvers.exact.schedules import Candidates
from greenlot.solvers.exact.search import find_optima
from greenlot.verification.catalogue_verdict import keeps_limits
from tests.support import CASES, UNLIMITED, case_item


def with_schedule_and_price_limits(count, seed):
    rng = np.random.default_rng(seed)
    catalogue = random_catalogue(count, seed, levels=2, families=UNLIMITED)
    values = catalogue.values
    for name, limit in binding_limits(catalogue, rng).items():
        unpaired = values.get(f"min_{name[4:]}", 0) == 0
        if name not in QUANTITY_LIMITS:
            values[name] = np.where((rng.random(count) < 0.3) & unpaired, limit, values[name])
    return catalogue


def dense_search(item, rng):
    """The best of a wide random cloud that then shrinks, with no closed form for the optimum."""
    v, best = item_values(item), -np.inf
    for level in item.green_levels:
        e = ItemAtLevel.of(v, level)
        unit = np.sqrt(item.order_cost / (item.holding_cost * item.market_potential))
        centre, width, top = np.array([0.5, 0.0, 0.5]), np.array([0.6, 7.0, 0.6]), -np.inf
        for size in [20_000] + [1500] * 24:
            points = centre + width * rng.uniform(-1, 1, (size, 3))
            price = np.clip(points[:, 0] * e.max_price, e.min_price, e.max_price)
            length = np.clip(unit * np.exp(points[:, 1]), v["min_cycle"], v["max_cycle"])
            t1 = length * np.clip(points[:, 2], v["min_fill_rate"], 1)
            fields = numeric_fields(v, level, price, t1, length)
            allowed = keeps_limits(v, fields, 0) & (fields["demand_rate"] > 1e-6 * e.potential)
            profit = np.where(allowed, fields["profit_rate"], -np.inf)
            if profit.max() > top:
                centre, top = points[profit.argmax()], profit.max()
            width = width * 0.6
        best = max(best, top)
    return best


@pytest.mark.parametrize(
    "catalogue",
    [
        lambda: random_catalogue(10_000, 7, families=UNLIMITED),
        lambda: with_schedule_and_price_limits(2000, 8),
    ],
    ids=["unlimited", "limited"],
)
def test_every_gap_closes_and_a_dense_search_never_beats_the_bound(catalogue):
    catalogue = catalogue()
    optima = find_optima(catalogue)
    fields = numeric_fields(catalogue.values, *optima[:4])
    stocked = np.isfinite(optima.profit)
    assert 0.5 < stocked.mean() < 1
    assert (optima.upper_bound[~stocked] == 0).all()
    assert keeps_limits(catalogue.values, fields)[stocked].all()
    gaps = (optima.upper_bound / fields["profit_rate"] - 1)[stocked]
    assert ((gaps >= 0) & (gaps <= 1e-9)).all()

    rng = np.random.default_rng(0)
    found = np.array([dense_search(catalogue.item(row), rng) for row in range(40)])
    assert (found <= optima.upper_bound[:40]).all()
    assert np.mean(found[stocked[:40]] > 0.999 * optima.profit[:40][stocked[:40]]) > 0.8


def test_a_target_below_the_optimum_is_never_proven():
    catalogue = random_catalogue(3000, 9, levels=1, families=UNLIMITED)
    catalogue = catalogue.take(np.flatnonzero(np.isfinite(find_optima(catalogue).profit)))
    optima = find_optima(catalogue)
    with np.errstate(all="ignore"):
        candidates = Candidates.of(catalogue.values, catalogue.levels)
        ceiling = candidates.economics.best_margin()
        # The hint is wrong on purpose: it may guide the splitting, but not the outcome.
        attempt = triangles.prove(
            candidates, optima.profit * (1 - 1e-7), ceiling, optima.price * 1.2
        )
    assert not attempt.proven.any()


def test_the_apex_lies_on_both_tangents(berries):
    e = ItemAtLevel.of(item_values(berries), 1.0)
    price, demand = triangles.apex(e, np.array([3.0]), np.array([7.0]))
    for end in (3.0, 7.0):
        slope = end - e.demand(end) / (e.slope + 2 * e.curvature * end)
        tangent = end * e.demand(end) + slope * (demand - e.demand(end))
        assert price * demand == pytest.approx(tangent)


def test_a_row_does_not_depend_on_its_neighbours():
    items = gl.random_items(24, 5, families=UNLIMITED)
    together = np.array(find_optima(Catalogue.of(items)))
    apart = np.hstack([find_optima(Catalogue.of([item])) for item in items])
    np.testing.assert_array_equal(together, apart)


@pytest.mark.parametrize("case", [c for c in CASES if c["limits"]], ids=lambda case: case["name"])
def test_limits_are_proven_or_declined_with_a_reason(case):
    if declined := set(case["limits"]) & set(QUANTITY_LIMITS):
        with pytest.raises(gl.UnsupportedError, match=declined.pop()):
            gl.solve(case_item(case), "exact")
        return
    result = gl.solve(case_item(case), "exact")
    assert result.gap <= 1e-9
    assert result.objective == pytest.approx(case["best"]["profit_rate"], rel=1e-9)


def test_a_quantity_limit_with_slack_is_no_obstacle(berries):
    assert gl.solve(berries.replace(max_stock=1e4), "exact").status == "optimal"
