"""The check of a translation catches each fault that is planted in the regions."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.generated.model import Model
from tests.support.generated.translation import regions_of, translation_faults
from tests.support.generated.witnesses import Search

SHOP = {"market_potential": 420, "price_slope": 45, "order_cost": 60, "unit_cost": 2.1}
SHOP |= {"holding_cost": 0.06, "limits": {"min_fill_rate": 1, "max_cycle": 7}}
SHOP |= {"green_levels": [0, 1], "decisions": {"ads": {"min": 0, "max": 100}}}
SHOP |= {"costs": {"agency": "(ads + 50) * cycle_time if ads > 0 else 0"}}
SHOP |= {"constraints": {"shelf": "integral(stock * exp(-time)) <= 5000"}}
MODEL = Model("shop", SHOP)


@pytest.fixture(scope="module")
def regions():
    return regions_of(MODEL)


@pytest.fixture(scope="module")
def faults():
    search = Search(MODEL, np.random.default_rng(0))
    search.explore()
    return lambda regions: set(translation_faults(regions, search))


def test_the_true_regions_have_no_fault(regions, faults):
    assert faults(regions) == set()


def test_a_dropped_region_or_level_is_found(regions, faults):
    def without_level_0(region):
        variables = [
            replace(v, low=1.0) if v.name == "green_level" else v for v in region.variables
        ]
        return replace(region, variables=variables)

    assert len(regions) == 2
    for kept in regions:  # the side with `ads > 0` holds its edge too, at another objective
        assert faults([kept]) in ({"lost plan"}, {"mistranslated objective"})
    assert faults(map(without_level_0, regions)) == {"lost plan"}


def test_a_slightly_wrong_objective_or_row_is_found(regions, faults):
    def with_looser_shelf(region):
        rows = [r._replace(body=r.body - 0.01) if r.name == "shelf" else r for r in region.rows]
        return replace(region, rows=rows)

    richer = [replace(region, objective=region.objective + 0.001) for region in regions]
    assert faults(richer) == {"mistranslated objective"}
    assert faults(map(with_looser_shelf, regions)) == {"mistranslated row"}
