import os
import shutil
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import greenlot as gl
from greenlot.experiments.comparison import trials
from greenlot.experiments.comparison.journal import Journal
from greenlot.solvers import registry
from tests.support import EXAMPLES, ROOT, Scripted, decisions


class Faulty(Scripted):
    """Fails only on the item that is named after its fault."""

    def solve(self, task):
        if task.item.name == "crash":
            os._exit(11)
        if task.item.name == "error":
            raise ZeroDivisionError("oops")
        time.sleep({"hang": 600, "overrun": 1.4}.get(task.item.name, 0))
        return gl.solve(task.item, "exact").claims


def liar(berries, **changes):
    poor = gl.solve(berries.replace(w=0), "exact").plan
    fields = {"termination": "converged", "upper_bound": poor.profit_rate, "all_levels": True}
    return Scripted(gl.Claim(**fields | decisions(poor) | changes), name="liar")


@pytest.mark.slow
def test_crashes_hangs_and_overruns_are_recorded_and_the_run_goes_on(berries, monkeypatch):
    monkeypatch.setattr(trials, "kill_after", lambda limit: 6)
    names = ["overrun", "crash", "error", "hang", "fine"]
    found = gl.compare([berries.replace(name=n) for n in names], [Faulty()], time_limit=0.2)
    assert list(found.runs["status"]) == ["overran", "crashed", "error", "hung", "optimal"]
    summary = found.summary.iloc[0]
    assert (summary["solved"], summary["failures"]) == (1, 4)
    times = np.array([0.2] * 4 + [found.runs["seconds"].iloc[-1]])
    expected = 1000 * (np.prod(times + 0.01) ** 0.2 - 0.01)
    assert summary["shifted_geometric_mean_ms"] == pytest.approx(expected)


@pytest.mark.slow
def test_a_comparison_resumes_and_reuses_only_matching_runs(tmp_path):
    items = gl.random_items(6, 1, levels=1)

    def interrupt(done, total):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gl.compare(items, ["exact", "paper"], journal=tmp_path, progress=interrupt)
    with open(tmp_path / "journal.jsonl", "a") as file:
        file.write('\n{"format": 1, "key": "cut off')
    seen = []
    found = gl.compare(
        items, ["exact", "paper"], journal=tmp_path, progress=lambda *at: seen.append(at)
    )
    assert seen == [(done, 12) for done in range(6, 13)]
    assert list(found.summary["skipped"])[1] == 1
    assert found.profiles.groupby("configuration")["share_solved"].max()["paper"] == 5 / 6
    assert not gl.compare(items[:1], ["exact"], journal=tmp_path, time_limit=9).notes


def test_a_stored_journal_still_opens(berries):
    records = Journal(ROOT / "tests/stored").records
    assert trials.best_known(list(records.values()), berries) == pytest.approx(445.592381347)


def test_a_stored_journal_of_an_item_with_rules_still_opens(berries):
    (record,) = Journal(ROOT / "tests/stored/compare_with_rules").records.values()
    item = gl.load(ROOT / "tests/stored/item_v1_rules.toml")
    assert record.profit == pytest.approx(gl.solve(item).objective)


@pytest.mark.slow
def test_false_claims_are_counted(berries):
    found = gl.compare([berries], ["exact", liar(berries)])
    assert list(found.summary["false_claims"]) == [0, 1]
    assert "below a feasible plan" in found.runs["false_claim"][1]


@pytest.mark.slow
def test_validate_shows_each_formulation_with_its_conditions(berries):
    found = gl.validate(berries.replace(w=[1, 2]), ["ipopt", "bonmin", "paper"])
    assert found.consistent and len(found.runs) == 3 + 6 + 1
    assert set(found.runs["verdict"]) == {"agrees"}
    assert found.runs["stationarity"].max() < 1e-6
    assert list(found.runs["curvature"]) == pytest.approx(
        [found.runs["curvature"][0]] * 10, rel=1e-4
    )
    assert found.runs["curvature"][0] < 0


@pytest.mark.slow
def test_validate_takes_an_extension_file(cli):
    arguments = ["--solver", "ipopt", "--solver", "exact", "--formulation", "loss", "--json"]
    run = cli("validate", "berries", "--extend", EXAMPLES / "green_budget.py", *arguments)
    assert [row["verdict"] for row in run.json["runs"]] == ["agrees", "skipped"]


@pytest.mark.slow
def test_validate_exits_with_1_on_a_contradiction(berries, cli, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    boaster = liar(berries, upper_bound=None)
    boaster.name, boaster.abilities = "boaster", gl.Abilities(proves_global=True)
    gl.register_solver(liar(berries))
    gl.register_solver(boaster)
    run = cli("validate", "berries", "--solver", "liar", "--solver", "boaster", "--json")
    assert run.code == 1
    first, second = run.json["contradictions"]
    assert "below a feasible plan" in first and "optimum is beaten" in second


@pytest.mark.slow
def test_compare_takes_item_files_and_gallery_names_and_shows_costs(cli, berries):
    gl.save(berries.replace(w=2), "mine.toml")
    arguments = ["--solver", "ipopt", "--formulation", "all", "--out", "study"]
    run = cli("compare", "mine.toml", "chosen_decay", *arguments)
    assert run.code == 0 and "376.35" in run.out and "-376" not in run.out
    runs = pd.read_csv("study/runs.csv")
    assert list(runs["cost"].dropna()) == pytest.approx([376.35] * 3, abs=0.01)
    assert len(Journal("study").records) == 3 + 1  # formulas have one model
    assert "is a table" in cli("compare", "ramp", EXAMPLES / "products.csv", *arguments).err
    assert "Did you mean 'ramp'?" in cli("compare", "rampp", *arguments).err


@pytest.mark.slow
def test_a_journal_is_reused_only_with_the_same_extension(cli):
    Path("rows.csv").write_text("name,unit_cost,green_levels\na,2,1\n")

    def best_under(cap):
        Path("rule.py").write_text(f"def extend(m):\n    m.price.setub({cap})\n")
        arguments = ["--item", "berries", "--extend", "rule.py", "--solver", "exact"]
        run = cli("compare", "rows.csv", *arguments, "--out", "study")
        return pd.read_csv("study/runs.csv")["profit"][0], "journal supplied" in run.err

    capped = gl.solve(gl.load("berries", c=2, w=1, max_price=4), "exact").objective
    assert best_under(4) == (pytest.approx(capped), False)
    assert best_under(4) == (pytest.approx(capped), True)
    assert best_under(3)[0] < capped
    Path("rule.py").write_text("def extend(m):\n    m.prize.setub(4)\n")
    assert "line 2" in cli("compare", "berries", "--extend", "rule.py", "--out", "study").err


def test_a_stored_journal_still_resumes(tmp_path):
    shutil.copy(ROOT / "tests/stored/compare_with_rules/journal.jsonl", tmp_path)
    found = gl.compare(ROOT / "tests/stored/item_v1_rules.toml", ["exact"], journal=tmp_path)
    assert found.notes == ("The journal supplied 1 finished run.",)


@pytest.mark.slow
def test_validate_runs_one_model_once_and_shows_a_solvers_error(cli, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    claim = gl.Claim(termination="failed", message="Inverse with zero in range")
    gl.register_solver(Scripted(claim, formulation="loss", integers=True))
    solvers = ["--solver", "scripted", "--solver", "ipopt", "--workers", 1]
    run = cli("validate", "chosen_decay", *solvers)
    assert "scripted error: Inverse with zero in range" in run.out
    assert "1 of 2 runs reached it" in run.out and "missed" not in run.out


def test_the_generator_covers_what_it_promises():
    items = gl.random_items(120, 0)
    assert items == gl.random_items(120, 0) != gl.random_items(120, 1)
    plans = gl.solve_batch([item for item in items if not item.limits.to_dict()])
    fresh = plans["stockout_time"] < [i.fresh_period for i in items if not i.limits.to_dict()]
    assert 0.1 < fresh.mean() < 0.9
    assert "unprofitable" in set(plans["status"])
    assert any(item.deterioration_rate == 0 for item in items)
    assert max(item.market_potential for item in items) > 1e7
    assert all(gl.solve(item).shadow_prices for item in items[5:30:6])
