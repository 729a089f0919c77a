import os
import threading

import numpy as np
import pandas as pd
import pytest

import greenlot as gl
from greenlot.planning import batch
from tests.support import EXAMPLES, needs


def frame_of(items):
    rows = [item.to_dict() | item.limits.to_dict() for item in items]
    return pd.DataFrame(rows).drop(columns="limits")


@pytest.fixture
def table():
    return pd.read_csv(EXAMPLES / "products.csv", dtype={"sku": str})


def test_rows_equal_items_solved_one_by_one():
    items = gl.random_items(48, 3, levels=2)
    frame = frame_of(items).set_axis(range(100, 148))
    plans = gl.solve_batch(frame)
    assert list(plans.index) == list(frame.index)
    assert set(plans["solver"]) == {"exact"}
    for item, row in zip(items, plans.itertuples(), strict=True):
        result = gl.solve(item, row.solver)
        assert (row.name, row.status) == (item.name, result.status)
        assert row.profit_rate == pytest.approx(result.objective or np.nan, rel=1e-9, nan_ok=True)


def test_bad_rows_are_marked_and_the_rest_solved(table):
    table = pd.concat([table] * 3, ignore_index=True).astype(object)
    table["min_price"], table["max_cycle"], table["min_stockout_time"] = None, None, None
    table.loc[1, "unit_cost"] = "cheap"
    table.loc[2, "holding_cost"] = -1
    table.loc[3, "order_cost"] = None
    table.loc[4, "green_levels"] = "1..1000000000"
    table.loc[5, "order_cost"] = 0
    table.loc[6, "unit_cost"] = 99
    table.loc[7, ["max_cycle", "min_stockout_time"]] = 1, 2
    plans = gl.solve_batch(table)
    assert list(plans["status"]) == [
        "optimal",
        *["invalid"] * 5,
        "unprofitable",
        "infeasible",
        "optimal",
    ]
    columns = ["unit_cost", "holding_cost", "order_cost", "green_levels", "order_cost"]
    for row, column in enumerate(columns, 1):
        assert plans["message"][row].startswith(f"row {row + 1}, column '{column}'")
    assert "max_cycle and min_stockout_time" in plans["message"][7]


def test_other_columns_are_kept_even_under_a_results_name(table):
    plans = gl.solve_batch(table.assign(price=["a", "b", "c"]))
    assert list(plans["sku"]) == ["00123", "00124", "00310"]
    assert list(plans["input_price"]) == ["a", "b", "c"]


def test_an_empty_frame_gives_an_empty_result(table):
    plans = gl.solve_batch(table.head(0))
    assert plans.empty and "profit_rate" in plans


@pytest.fixture
def many(monkeypatch):
    """Items that make several pieces, several tasks in each, and some work for IPOPT."""
    monkeypatch.setattr(batch, "_PIECE_ROWS", 40)
    monkeypatch.setattr(batch, "BLOCK", 8)
    return gl.random_items(72, 4, levels=2)


@pytest.mark.slow
def test_local_processes_give_identical_rows(many):
    seen = []
    parallel = gl.solve_batch(many, workers=2, progress=lambda done, total: seen.append(done))
    pd.testing.assert_frame_equal(parallel, gl.solve_batch(many), check_exact=True)
    assert seen == sorted(seen) and seen[-1] == len(many)


@pytest.mark.slow
@needs("distributed")
def test_a_cluster_gives_identical_rows_though_a_worker_is_killed(many, berries):
    import distributed

    killed, victims = threading.Event(), iter([0, 1])
    shop = [berries, berries.replace(unit_cost=2.4)]
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:

        def kill_one(done, total):
            if done > 8 and not killed.is_set():
                os.kill(cluster.workers[next(victims)].pid, 9)
                killed.set()

        address = cluster.scheduler_address
        plans = gl.solve_batch(many, scheduler=address, progress=kill_one)
        assert killed.is_set()
        killed.clear()
        remote = gl.compare(many[:10], ["exact", "paper"], scheduler=address, progress=kill_one)
        assert killed.is_set()
        simulated = gl.simulate_batch(shop, seed=4, scheduler=address)
    pd.testing.assert_frame_equal(simulated, gl.simulate_batch(shop, seed=4))
    pd.testing.assert_frame_equal(plans, gl.solve_batch(many), check_exact=True)
    local = gl.compare(many[:10], ["exact", "paper"], workers=2)
    pd.testing.assert_frame_equal(
        remote.runs.drop(columns="seconds"), local.runs.drop(columns="seconds")
    )


@pytest.mark.slow
def test_a_row_that_starts_from_the_one_before_finds_its_own_optimum():
    item = gl.load("chosen_decay")
    table = pd.DataFrame({"order_cost": item.order_cost * np.array([1, 1.1, 9])})
    plans = gl.solve_batch(table, item=item)
    alone = [gl.solve(item.replace(order_cost=cost)).objective for cost in table["order_cost"]]
    assert (plans["status"] == "optimal").all()
    assert plans[f"{item.objective}_rate"].tolist() == pytest.approx(alone, rel=1e-6)


@pytest.mark.parametrize("formulas", [{}, {"demand": "0.9 * demand"}])
def test_a_bad_option_stops_the_table_and_not_each_row(berries, formulas):
    with pytest.raises(gl.InputError, match="interval has no options"):
        gl.solve_batch([berries.replace(formulas=formulas)], "interval", options={"tol": 1})
