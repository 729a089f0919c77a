import re

import numpy as np
import pandas as pd
import pytest

import greenlot as gl
from tests.support import ROOT
from tests.support.printing import planted_rows, true_rows, varied_item

PRINTED = ROOT / "tests/data/printed"
# With no shortage and no decay, the best cycle is 0.5, for an order of 200 at a cost of 400.
LOT_SIZE = gl.Item(
    objective="cost",
    market_potential=400,
    order_cost=100,
    unit_cost=0,
    holding_cost=2,
    limits=gl.Limits(min_fill_rate=1, max_cycle=3),
)


def one_row(item, tolerance=1e-4, **cells):
    return gl.check(item, pd.DataFrame([cells]), tolerance=tolerance).iloc[0]


@pytest.fixture(scope="module")
def best():
    return gl.solve(gl.load("berries"), "exact").plan


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_true_optima_are_confirmed_and_planted_errors_are_found(seed):
    rng = np.random.default_rng(seed)
    item = varied_item(rng)
    plan = gl.solve(item, "exact").plan
    assert set(gl.check(item, true_rows(item, plan, rng))["verdict"]) == {"confirmed"}
    rows = planted_rows(item, plan, rng)
    assert list(gl.check(item, rows.drop(columns="planted"))["verdict"]) == list(rows["planted"])


@pytest.mark.slow
def test_a_published_cost_below_every_plan(cli):
    files = [PRINTED / f"weibull_backlog.{ending}" for ending in ("toml", "csv")]
    run = cli("check", *files, "--json", "--out", "t.csv", "--report", "t.html")
    (row,) = run.json["rows"]
    assert (run.code, row["verdict"], row["printed_stockout_time"]) == (1, "impossible", "0.9680")
    assert (round(row["true_cost_rate"], 2), round(row["best_cost_rate"], 2)) == (344.89, 289.68)
    assert row["shortfall"] == pytest.approx(344.89 / 289.68 - 1, abs=1e-4)
    assert list(pd.read_csv("t.csv")) == list(row)
    with open("t.html", encoding="utf-8") as page:
        assert "no plan costs less than 289.68" in page.read()


@pytest.mark.slow
def test_a_published_table_with_its_cycle_in_days():
    rows = pd.read_csv(PRINTED / "vendor_credit.csv", dtype=str).iloc[[0, 3]]
    checked = gl.check(gl.load(PRINTED / "vendor_credit.toml"), rows)
    assert list(checked["verdict"]) == ["miscalculated", "impossible"]
    assert list(checked["best_profit_rate"].round(2)) == [96_346.86, 95_346.11]
    assert list(checked["true_days"]) == pytest.approx([28.38, 28.33])


# Made at twice the demand, a cycle T costs 100 / T + 200 T, which is least at 0.7071.
@pytest.mark.parametrize(
    ("cells", "verdict"),
    [
        ({"printed_run_end": "0.354", "printed_cost_rate": "282.8"}, "confirmed"),
        ({"printed_run_end": "0.500", "printed_cost_rate": "300.0"}, "not_best"),
        ({"printed_days": "365.0", "printed_cost_rate": "300.0"}, "not_best"),
        ({"printed_days": "2000"}, "infeasible"),
        ({"printed_T": "0.707", "printed_days": "270"}, "miscalculated"),
    ],
)
def test_a_figure_may_stand_for_a_decision(cells, verdict):
    made = LOT_SIZE.replace(cycle={"production": "800"}, outputs={"days": "365 * cycle_time"})
    assert one_row(made, **cells)["verdict"] == verdict


def test_an_order_from_an_approximation_is_miscalculated():
    printed = {"printed_rate": "0.753", "printed_T": "0.257", "printed_cost_rate": "376.4"}
    rows = pd.DataFrame([printed, printed | {"printed_order_quantity": "22.3"}])
    checked = gl.check(gl.load("chosen_decay"), rows)
    assert list(checked["verdict"]) == ["confirmed", "miscalculated"]
    assert checked["message"][1] == "The printed decisions give order quantity 23.02, not 22.3."


@pytest.mark.parametrize(
    ("cells", "verdict"),
    [
        ({"printed_cycle_time": "0.6"}, "confirmed"),
        ({"printed_cycle_time": "0.60"}, "not_best"),
        ({"printed_cycle_time": "0.60", "tolerance": 0.02}, "confirmed"),
        ({"printed_cycle_time": "0.6", "printed_cost_rate": "406.67"}, "confirmed"),
        ({"printed_cycle_time": "0.6", "printed_cost_rate": "410.00"}, "not_best"),
        ({"printed_cycle_time": "0.6", "printed_cost_rate": "430.00"}, "miscalculated"),
        ({"printed_order_quantity": "240", "printed_cost_rate": "406.7"}, "not_best"),
        ({"printed_cost_rate": "399"}, "confirmed"),
        ({"printed_cost_rate": "399.0"}, "impossible"),
        ({"printed_cycle_time": "3.50"}, "infeasible"),
        ({"printed_cycle_time": "0.500", "printed_stockout_time": "0.400"}, "infeasible"),
    ],
)
def test_the_last_digit_decides(cells, verdict):
    assert one_row(LOT_SIZE, **cells)["verdict"] == verdict


def test_without_a_bound_on_every_cycle_nothing_is_confirmed():
    endless = gl.load("declining_demand", max_cycle=None, **{"formulas.demand": "100 + time"})
    row = one_row(endless, printed_cycle_time=f"{gl.solve(endless).plan.cycle_time:.3f}")
    assert row["verdict"] == "unsettled" and "max_cycle" in row["message"]


def test_a_whole_decision_stands_for_itself(berries, best):
    row = one_row(berries, printed_green_level=f"{best.green_level + 1:.0f}")
    assert row["verdict"] == "not_best"
    assert row["true_profit_rate"] == pytest.approx(gl.solve(berries.replace(w=3)).objective)
    assert one_row(berries, printed_green_level="1.5")["verdict"] == "infeasible"


def test_plans_that_lose_money_or_sell_nothing(berries):
    schedule = {"printed_w": "2", "printed_t1": "2.00", "printed_T": "2.00"}
    assert one_row(berries, printed_p="1.00", **schedule)["verdict"] == "not_best"
    assert one_row(berries, printed_p="1.00")["verdict"] == "not_best"
    assert one_row(berries, printed_p="1.00", printed_objective="9")["verdict"] == "miscalculated"
    assert "demand is negative" in one_row(berries, printed_p="50.0", **schedule)["message"]
    assert one_row(berries, unit_cost=9, printed_objective="9")["verdict"] == "impossible"


@pytest.mark.slow
def test_rows_name_what_they_change(berries):
    study = gl.sensitivity(berries, {"unit_cost": "-10%,+10%", "max_order": [250]})
    table = study[["parameter", "value"]].assign(printed_price=study["price"].map("{:.4f}".format))
    checked = gl.check(berries, table, workers=2)
    assert set(checked["verdict"]) == {"confirmed"}
    assert list(checked["best_profit_rate"]) == pytest.approx(list(study["profit_rate"]))


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods", "csv"])
def test_digits_count_as_they_are_shown(ending, tmp_path):
    path, shown = tmp_path / f"t.{ending}", [(0.6, "0.0"), (0.6, "0.00"), (0.6349, "0.0")]
    texts = [f"{value:.{len(form) - 2}f}".replace(".", ",") for value, form in shown]
    if ending == "csv":
        path.write_text("name;printed_T\n" + "".join(f"a;{text}\n" for text in texts))
    elif ending == "ods":
        write_ods(path, [value for value, _ in shown], texts)
    else:
        write_excel(path, shown)
    assert list(gl.check(LOT_SIZE, path)["verdict"]) == ["confirmed", "not_best", "confirmed"]


def write_excel(path, shown):
    if path.suffix == ".xls":
        import xlwt

        sheet = (book := xlwt.Workbook()).add_sheet("one")
        styles = [xlwt.easyxf(num_format_str=form) for _, form in shown]
    else:
        import xlsxwriter

        sheet = (book := xlsxwriter.Workbook(path)).add_worksheet()
        styles = [book.add_format({"num_format": form}) for _, form in shown]
    sheet.write(0, 0, "printed_T")
    for row, ((value, _), style) in enumerate(zip(shown, styles, strict=True), 1):
        sheet.write(row, 0, value, style)
    book.save(path) if path.suffix == ".xls" else book.close()


def write_ods(path, values, texts):
    from odf import opendocument, table, text

    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="one")
    for value, shown in zip([None, *values], ["printed_T", *texts], strict=True):
        kind = {"valuetype": "float", "value": value} if value else {"valuetype": "string"}
        sheet.addElement(row := table.TableRow())
        row.addElement(cell := table.TableCell(**kind))
        cell.addElement(text.P(text=shown))
    book.spreadsheet.addElement(sheet)
    book.save(path)


@pytest.mark.parametrize(
    ("headers", "message"),
    [
        ("printed_cycle_tim", "Did you mean 'printed_cycle_time'?"),
        ("printed_price", "names no decision, plan field or output"),
        ("printed_T,pritned_cost_rate", "Did you mean printed_cost_rate?"),
        ("printed_T,cost_rate", "Did you mean printed_cost_rate?"),
        ("printed_T,holding_cst", "Did you mean holding_cost?"),
        ("printed_T,apeal", "Did you mean appeal?"),
        ("printed_T,printed_cycle_time", "two columns give printed_cycle_time"),
        ("order_cost", "no column holds a printed value"),
    ],
)
def test_a_misspelt_column_is_named(headers, message):
    item = LOT_SIZE.replace(parameters={"appeal": 1}, costs={"sign": "appeal"})
    with pytest.raises(gl.InputError, match=re.escape(message)):
        gl.check(item, pd.DataFrame([dict.fromkeys(headers.split(","), "1")]))


def test_bad_rows_and_other_columns_are_named(cli, tmp_path, best):
    (tmp_path / "t.csv").write_text(f"note,c,p*\na,,{best.price:.3f}\nb,-1,5\nc,,five\nd,,–\n")
    run = cli("check", "berries", "t.csv", "--column", "p*=printed_price", "--out", "out.csv")
    assert list(pd.read_csv("out.csv")["verdict"]) == ["confirmed", *["invalid"] * 3]
    assert run.code == 2
    for said in ("did not count: 'note'", "row 3, column 'c'", "'five' is not", "row 5: nothing"):
        assert said in run.err


def test_its_output_can_be_checked_again(cli, tmp_path, best):
    (tmp_path / "t.csv").write_text(f"printed_price,printed_Q,x,x\n{best.price:.3f},,1,2\n")
    assert cli("check", "berries", "t.csv", "--out", "once.csv").code == 0
    assert cli("check", "berries", "once.csv", "--out", "twice.csv").code == 0
    assert list(pd.read_csv("once.csv"))[2:4] == ["x", "input_x"]
    assert (tmp_path / "once.csv").read_text() == (tmp_path / "twice.csv").read_text()
