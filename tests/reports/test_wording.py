import re

import pytest

import greenlot as gl
from greenlot.reports import wording
from greenlot.reports.figures.studies import one_by_one
from greenlot.reports.labels import Labels
from tests.support import EXAMPLES


def test_a_plan_reads_as_a_buyer_would_say_it(berries):
    item = berries.replace(order_multiple=24)
    plan = gl.evaluate(item, price=4.99, stockout_time=2.3, cycle_time=3, green_level=0)
    sentences = wording.plan_sentences(item, plan)
    assert sentences[0] == "Order 19 cases of 24 (456 units) every 3 days, and sell at €4.99."
    assert "discarded on arrival" in " ".join(sentences)


@pytest.mark.parametrize(
    ("currency", "price", "said"),
    [("usd", 1234.5, "$1,234.50"), ("CHF", 5.05301, "5.05 CHF"), ("€", 1.459, "€1.459"),
     ("EUR", 0.012345678, "€0.0123"), (None, 5.05301, "5.0530")],
)  # fmt: skip
def test_prices(berries, currency, price, said):
    assert Labels.of(berries.replace(currency=currency)).price(price) == said


def test_time_units(berries):
    said = [
        Labels.of(berries.replace(time_unit=u)).every(n)
        for u, n in (("Days", 1), ("week", 2.5), ("Tag", 3))
    ]
    assert said == ["every day", "every 2.5 weeks", "every 3 Tag"]


def test_solver_remarks_stay_out_of_the_recommendation(berries, tmp_path):
    result = gl.solve(berries.replace(w=[0, 1], allowed_prices=[4.99, 5.49]))
    gl.write_report(result, tmp_path / "r.html")
    opening, rest = (tmp_path / "r.html").read_text().split("</section>", 1)
    assert result.notes[0] in rest and result.notes[0] not in opening
    assert "The buying rules cost" in opening and "<mn>5.49</mn>" in rest


def test_a_portfolio_page_names_what_is_dropped(cli, tmp_path):
    arguments = ["--max-spend", 40, "--out", "p.csv", "--report", "p.html"]
    assert cli("portfolio", EXAMPLES / "products.csv", *arguments).code == 0
    stocked, dropped = (tmp_path / "p.html").read_text().split("<h2>Dropped")
    assert (
        "100.0% of the cap on spend" in stocked
        and "Not stocked" in dropped
        and "a gap of" in dropped
    )


def test_sensitivity_charts_share_a_scale_and_mark_the_base_case(berries):
    figures = list(one_by_one(gl.sensitivity(berries, {"c": [1.5, 3], "A": None})))
    assert len({figure.get_suptitle() for figure in figures}) == 2
    assert figures[0].axes[0].get_ylim() == figures[1].axes[0].get_ylim()
    (base,) = (line for line in figures[0].axes[0].lines if line.get_label() == "base case")
    assert base.get_xdata()[0] == pytest.approx(2.1)


@pytest.mark.slow
def test_validate_fits_100_columns_and_says_what_was_proven(cli):
    run = cli(
        "validate",
        "paper",
        "--set",
        "max_order=1e6",
        "--solver",
        "exact",
        "--solver",
        "paper",
        "--workers",
        1,
    )
    assert max(map(len, run.out.splitlines())) <= 100 and "proven best" in run.out


def test_a_name_cannot_turn_the_terminals_text_around(cli):
    run = cli("solve", "berries", "--solver", "exact", "--set", "name=milk\u202eklim")
    assert r"milk\u202eklim" in run.out and "\u202e" not in run.out


@pytest.mark.slow
def test_a_cost_model_reads_as_a_person_would_write_it(tmp_path):
    result = gl.solve(gl.load("two_warehouses", max_order=500))
    gl.write_report(result, tmp_path / "plan.html", time_limit=1e-3)
    page = (tmp_path / "plan.html").read_text("utf-8")
    assert re.search(r"Choose emptied = 0\.\d{5}\.", page)
    assert "raising it by 1 saves" in page and "in cost per unit time" in page
    assert "each level" not in page and "profit" not in page.lower()
