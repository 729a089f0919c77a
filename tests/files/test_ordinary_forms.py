"""Cells and formats as shops really write them."""

import pandas as pd
import pytest

import greenlot as gl
from greenlot.files.products.reading import read_products
from tests.support import FAULTS

TABLES = FAULTS / "tables"
ROW = {"alpha": 420, "beta": 45, "A": 60, "c": 2, "h": 0.06, "s": 0.9}


@pytest.mark.parametrize("name", ["formats.xlsx", "colon.csv"])
def test_a_format_that_only_labels_a_number_leaves_it(name):
    profits = gl.solve_batch(TABLES / name)["profit_rate"]
    assert len(profits) > 1 and set(profits) == {profits[0]}


@pytest.mark.parametrize(
    ("name", "faults"),
    [
        ("formula_not_computed.xls", {1: "formula"}),
        ("spec_cells.ods", {2: "formula", 3: "formula", 4: "not a number"}),
        ("discount_as_rate.csv", {0: "500:5%"}),
        ("scenarios.csv", {}),
        ("total_as_name.csv", {}),
    ],
)
def test_just_the_faulty_rows_are_invalid(name, faults):
    errors = read_products(TABLES / name).errors
    assert errors.keys() == faults.keys() and all(faults[row] in errors[row] for row in errors)


def test_an_impossible_date_does_not_close_a_workbook(berries):
    assert set(gl.solve_batch(TABLES / "barcode_as_date.xls", item=berries)["status"]) == {
        "optimal"
    }


def test_a_guess_at_totals_can_be_overridden():
    insisting = gl.TableOptions(no_totals=True)
    assert "--no-totals" in read_products(TABLES / "total_row.csv").errors[3]
    assert "totals" not in read_products(TABLES / "total_row.csv", insisting).errors.get(3, "")


@pytest.mark.parametrize(
    ("field", "typed", "meant"),
    [
        ("demand_curve", "linear", "quadratic"),
        ("price_endings", "99", [0.99]),
        ("price_endings", ",99", [0.99]),
        ("price_endings", "x.99", [0.99]),
        ("price_endings", ".49/.99", [0.49, 0.99]),
        ("price_endings", "49, 99", [0.49, 0.99]),
        ("price_endings", "none", None),
        ("order_multiple", "None", None),
        ("quantity_discounts", "500+: 1.95", [[500, 1.95]]),
        ("quantity_discounts", "1,000:1.80", [[1000, 1.8]]),
        ("quantity_discounts", "1:2.00 500:1.95", [[500, 1.95]]),
        ("quantity_discounts", "500:5% 900:10 %", [[500, 1.9], [900, 1.8]]),
        ("quantity_discounts", "[500:0.05]", [[500, 0.05]]),
    ],
)
def test_ordinary_spellings(field, typed, meant):
    products = read_products(pd.DataFrame([ROW | {field: typed}]))
    assert not products.errors
    assert products.item(0) == gl.Item.from_dict(ROW).replace(**{field: meant})


def test_a_line_with_a_curvature_is_refused():
    bent = ROW | {"demand_curve": "linear", "xi": 1}
    assert "no price_curvature" in read_products(pd.DataFrame([bent])).errors[0]
    with pytest.raises(gl.InputError, match="no price_curvature"):
        gl.Item.from_dict(bent)
