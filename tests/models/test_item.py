import math

import numpy as np
import pytest

import greenlot as gl
from greenlot.models.catalogue import Catalogue
from greenlot.models.levels import parse_levels


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"holdng_cost": 1}, "Did you mean 'holding_cost'"),
        ({"unit_cost": -1}, "unit_cost is -1, but cannot be negative"),
        ({"unit_cost": math.nan}, "unit_cost is nan"),
        ({"max_stock": math.inf}, "max_stock is inf"),
        ({"unit_cost": 10**400}, "unit_cost is inf"),
        ({"unit_cost": "cheap"}, "unit_cost is 'cheap', which is not a number"),
        ({"unit_cost": True}, "not a number"),
        ({"unit_cost": 1e31}, "larger units"),
        ({"green_levels": []}, "green_levels is empty"),
        ({"green_levels": [-1]}, "green_levels holds -1"),
        ({"green_levels": "1..1000000000"}, "more than 10,000 levels"),
        ({"green_levels": range(10**12)}, "more than 10,000 levels"),
        ({"green_levels": "5..1"}, "backwards"),
        ({"min_price": 6, "max_price": 5}, r"min_price is 6, above max_price \(5\)"),
        ({"min_fill_rate": 95}, "share from 0 to 1"),
        ({"backorder_cost": None}, "backorder_cost is missing"),
        ({"c": 1, "unit_cost": 2}, "given twice"),
    ],
)
def test_bad_fields_are_named(berries, change, message):
    with pytest.raises(gl.InputError, match=message):
        berries.replace(**change)


@pytest.mark.parametrize(
    ("change", "remedy", "field"),
    [
        ({"order_cost": 0}, {"min_cycle": 1}, "order_cost"),
        ({"order_cost": 0}, {"green_levels": [1, 2]}, "order_cost"),
        ({"holding_cost": 0, "theta": 0}, {"max_stock": 500}, "holding_cost"),
        ({"holding_cost": 0, "theta": 0}, {"theta": 0.1}, "holding_cost"),
        ({"s": 0, "delta": 0}, {"min_fill_rate": 0.9}, "backorder_cost"),
        ({"beta": 0, "xi": 0}, {"max_price": 6}, "price_slope"),
    ],
)
def test_a_zero_is_refused_only_where_it_leaves_no_optimum(berries, change, remedy, field):
    item = berries.replace(green_levels=[0, 2], **change)
    with pytest.raises(gl.InputError, match=f"{field} is 0"):
        gl.solve(item)
    assert gl.solve(item.replace(**remedy)).status in ("optimal", "locally_optimal")


@pytest.mark.parametrize(
    "given", ["0 1 2", "0,1,2", "0;1;2", "0..2", "[0, 1, 2]", "2, 0 .. 1", np.arange(3), {2, 1, 0}]
)
def test_spellings_of_levels(given):
    assert parse_levels(given) == (0, 1, 2)


def test_decimal_commas_in_levels_need_another_separator():
    assert parse_levels("0,5; 1,5") == parse_levels("0,5 1,5") == (0.5, 1.5)
    assert parse_levels("1,5") == (1, 5)


def test_items_survive_the_catalogue():
    items = gl.random_items(30, 2)
    catalogue = Catalogue.of(items)
    assert [catalogue.item(row, item.name) for row, item in enumerate(items)] == items


def test_none_removes_a_limit(berries):
    assert berries.replace(max_stock=300).replace(max_stock=None) == berries
