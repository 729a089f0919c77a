"""Models as formulas, through each command."""

from pathlib import Path

import pandas as pd
import pytest

import greenlot as gl


@pytest.mark.slow
def test_a_model_is_started_solved_and_reported(cli):
    assert cli("init", "mine.toml", "--like", "trade_credit").code == 0
    run = cli("solve", "mine.toml", "--report", "plan.html", "--current", "cycle_time=0.1")
    page = Path("plan.html").read_text("utf-8")
    assert run.code == 0
    for words in ("no plan costs less", "interest earned", "saves"):
        assert words in run.out
        assert words in page
    assert "sell at" not in run.out


def test_a_printed_plan_is_checked_against_the_proven_best(cli):
    printed = ["cycle_time=0.3", "stockout_time=0.25", "spend=100"]
    found = cli("solve", "preservation", "--json", *(f"--current={one}" for one in printed)).json
    scored = cli(
        *("evaluate", "preservation", "--json", "--decision", "spend=100"),
        *("--cycle-time", 0.3, "--stockout-time", 0.25),
    ).json
    assert found["current"]["profit_rate"] == pytest.approx(scored["profit_rate"])
    assert found["gain"] == pytest.approx(found["objective"] - scored["profit_rate"])


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_table_takes_its_formulas_and_defaults_from_an_item(cli, workers):
    Path("in.csv").write_text("name,order_cost,effect\na,,\nb,200,0.02\nc,-1,\nd,1,much\n")
    run = cli("batch", "in.csv", "--item", "preservation", "--out", "out.csv", "--workers", workers)
    rows, alone = pd.read_csv("out.csv"), gl.load("preservation", order_cost=200, effect=0.02)
    best = gl.solve(alone).plan
    assert run.code == 2
    assert list(rows["status"]) == ["optimal", "optimal", "invalid", "invalid"]
    assert rows["profit_rate"][1] == pytest.approx(best.profit_rate)
    assert rows["spend"][1] == pytest.approx(best.variables["spend"])


def test_an_item_without_formulas_gives_defaults(berries):
    base = berries.replace(price_endings=[0.99], order_multiple=12, backlog_curve="exponential")
    rows = gl.solve_batch(pd.DataFrame({"unit_cost": [None, 2.5]}), item=base)
    expected = [gl.solve(item).objective for item in (base, base.replace(unit_cost=2.5))]
    assert list(rows["profit_rate"]) == pytest.approx(expected)


@pytest.mark.slow
def test_a_list_may_mix_items_with_and_without_formulas(berries):
    items = [gl.load("chosen_decay"), berries, gl.load("expiry")]
    expected = [gl.solve(item).plan.profit_rate for item in items]
    assert list(gl.solve_batch(items)["profit_rate"]) == pytest.approx(expected)


@pytest.mark.slow
def test_a_parameter_of_a_cost_model_is_varied(cli):
    run = cli("sensitivity", "ramp", "--vary", "peak=0.2,0.6", "--out", "study")
    rows = pd.read_csv("study/sensitivity.csv")
    assert "cost changes by" in run.out
    assert rows["cost_rate"][0] == pytest.approx(gl.solve(gl.load("ramp", peak=0.2)).objective)
    assert rows["cost_change"][0] < 0 < rows["cost_change"][1]


def test_tighter_caps_on_emissions_cost_more(cli):
    settings = ["--set", "emissions_per_order=50", "--set", "emissions_per_unit_held=1"]
    assert cli("frontier", "chosen_decay", *settings, "--points", 2, "--out", "caps").code == 0
    costs = pd.read_csv("caps/frontier.csv")["cost_rate"]
    assert costs[0] < costs[1]


@pytest.mark.slow
def test_solvers_are_validated_and_compared_on_a_cost_model(cli):
    solvers = ["--solver", "interval", "--solver", "ipopt", "--solver", "exact"]
    run = cli("validate", "chosen_decay", *solvers, "--formulation", "ratio", "--workers", 1)
    assert run.code == 0
    assert "interval proves that the best cost is 376.35" in run.out
    runs = gl.compare([gl.load("chosen_decay")], ["interval", "ipopt"]).runs
    assert list(runs["solved"]) == [True, True]
    assert list(runs["proved"]) == [True, False]


@pytest.mark.parametrize("ending", ["nl", "gms"])
def test_an_exported_model_holds_the_users_decisions(cli, ending):
    assert cli("export", "preservation", "--out", f"model.{ending}").code == 0
    assert any("spend" in path.read_text() for path in Path().glob("model.*"))


@pytest.mark.parametrize(("ending", "free"), [("nl", "free"), ("gms", "my_free")])
def test_exported_names_are_readable_and_not_reserved(berries, tmp_path, ending, free):
    decisions = {name: {"min": 1, "max": 9} for name in ("ξ", "τ", "free")}
    item = berries.replace(w=0, decisions=decisions, costs={"all": "ξ + τ + free"})
    assert {"xi", "tau", free} <= set(gl.export(item, tmp_path / f"model.{ending}"))
    written = (tmp_path / f"model.{'col' if ending == 'nl' else ending}").read_text()
    assert {"xi", "tau", free} <= set(written.replace(";", "").split())
