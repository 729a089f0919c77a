import numpy as np
import pandas as pd
import pytest

import greenlot as gl
from tests.support import ROOT

PRINTED_TOLERANCES = {
    "price": 0.006,
    "stockout_time": 0.0002,
    "cycle_time": 0.0002,
    "profit_rate": 5,
    "order_quantity": 20,
}


@pytest.fixture(scope="module")
def found():
    return gl.reproduce()


@pytest.mark.parametrize(("name", "tolerance"), PRINTED_TOLERANCES.items())
def test_all_65_rows(found, name, tolerance):
    rows, true = found.rows, pd.read_csv(ROOT / "tests/data/true_optima.csv")
    assert len(rows) == 65
    assert (rows[f"published_{name}"] - rows[f"printed_{name}"]).abs().max() <= tolerance
    precision = 1e-8 if name == "profit_rate" else 1e-4
    np.testing.assert_allclose(rows[f"correct_{name}"], true[f"correct_{name}"], rtol=precision)


def test_table_4_keeps_the_examples_fresh_period_in_its_order_quantity(found):
    rows = found.rows.query("table == 4")
    matches = (rows["earned_order_quantity"] - rows["printed_order_quantity"]).abs() < 50
    assert list(matches) == [False, False, True, False, False]


def test_no_printed_plan_earns_the_optimum(found):
    assert (found.rows["earned_profit_rate"] < found.rows["correct_profit_rate"]).all()
    assert round(found.rows["earned_profit_rate"][1]) == 290_454_788


def test_the_printed_hessian_is_at_a_point_that_is_not_stationary(found):
    table = found.derivatives
    np.testing.assert_allclose(table["at_printed_plan"][3:], table["printed"][3:], rtol=1e-4)
    np.testing.assert_allclose(table["at_printed_plan"][:3], [2.09e7, -1.40e7, -2.04e4], rtol=3e-3)
    assert (table["at_optimum"][:3].abs() < 1e-5 * table["at_printed_plan"][:3].abs()).all()


def test_which_claims_survive(found):
    failed = found.claims[~found.claims["survives"]]
    assert set(zip(failed["parameter"], failed["response"], strict=True)) == {
        ("greening_cost", "price"),
        ("greening_cost", "demand_rate"),
        ("fresh_period", "order_quantity"),
        ("backorder_cost", "price"),
        ("backorder_cost", "order_quantity"),
        ("backorder_cost", "cycle_time"),
        ("lost_sale_cost", "price"),
        ("lost_sale_cost", "order_quantity"),
    }


def test_63_printed_profits_are_above_the_optimum(found):
    assert found.rows["verdict"].value_counts().to_dict() == {"impossible": 63, "miscalculated": 2}
