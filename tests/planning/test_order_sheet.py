import openpyxl
import pandas as pd
import pytest

import greenlot as gl
from tests.support import EXAMPLES

RULES = {"order_multiple": 12, "cycle_multiple": 1, "price_endings": "0.49 0.99"}


@pytest.fixture
def table():
    table = pd.read_csv(EXAMPLES / "products.csv", dtype={"sku": str}).assign(**RULES)
    table = pd.concat([table, table[:1].assign(name="=dear", unit_cost=99)], ignore_index=True)
    labels = {"currency": "EUR", "time_unit": "day", "supplier": ["b", "a", "b", "a"]}
    return table.assign(**labels, current_price=[4.25, None, 3.0, 4.0])


def test_the_gain_is_that_over_the_best_plan_at_the_current_price(table, tmp_path):
    sheet = gl.order_sheet(table, gl.solve_batch(table))
    table.to_csv(path := tmp_path / "products.csv", index=False)
    single = gl.solve(gl.load(path, where={"name": table["name"][0]}), current={"price": 4.25})
    assert sheet.rows["gain"][0] == pytest.approx(single.gain)
    assert sheet.rows["cases"][0] * 12 == single.plan.order_quantity
    assert list(sheet.rows["gain"].notna()) == [True, False, True, False]
    assert list(sheet.rows["needs_attention"]) == [False, False, False, True]
    mixed = table.assign(currency=["EUR", "USD"] * 2)
    assert gl.order_sheet(mixed, gl.solve_batch(mixed)).total_gain is None


def test_batch_writes_a_sheet_and_a_page_and_keeps_its_columns(table, cli, tmp_path):
    table.to_csv("products.csv", index=False)
    run = cli("batch", "products.csv", "--out", "a.csv", "--orders", "o.xlsx", "--report", "p.html")
    cli("batch", "products.csv", "--out", "b.csv")
    assert run.code == 0 and (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    book = openpyxl.load_workbook("o.xlsx")
    headers, *rows = book["Orders"].iter_rows(values_only=True)
    assert headers == (
        "product", "code", "supplier", "cases", "units", "how often", "order value (EUR)",
        "price (EUR)", "current price (EUR)", "gain (EUR per day)", "note",
    )  # fmt: skip
    assert [row[2] or row[0] for row in rows] == [
        "a",
        "Subtotal, a",
        "b",
        "b",
        "Subtotal, b",
        "Total",
    ]
    assert rows[2][6] == pytest.approx(rows[2][4] * table["unit_cost"][0])
    assert rows[4][6] == pytest.approx(rows[2][6] + rows[3][6])
    assert rows[5][6] == pytest.approx(rows[1][6] + rows[4][6])
    assert "Raise the price by" in rows[2][-1] and rows[2][5].startswith("every")
    dropped = book["Not stocked"]
    assert (dropped["A2"].value, dropped["A2"].data_type) == ("=dear", "s")
    assert [*dropped.values][1][-1].startswith("Do not stock")
    assert book["Orders"].page_setup.orientation == "landscape"
    page = (tmp_path / "p.html").read_text("utf-8")
    assert all(text in page for text in ("new prices gain €", "largest changes", "Needs attention"))


def test_a_portfolio_has_an_order_sheet_too(cli):
    flags = ["--suppliers", EXAMPLES / "suppliers.csv", "--one-of", "product", "--orders", "o.csv"]
    assert cli("portfolio", EXAMPLES / "offers.csv", *flags).code == 0
    ordered = pd.read_csv("o.csv").dropna(subset="units")
    assert list(ordered["supplier"]) == ["farm"] * 3 + ["wholesaler"] * 3


def test_plans_need_somewhere_to_go(cli):
    assert "--out FILE, --orders FILE" in cli("batch", EXAMPLES / "products.csv").err
