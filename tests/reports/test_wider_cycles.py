"""Production runs, stock left over, further stocks and outputs, as a user sees them."""

import pandas as pd
import pytest

import greenlot as gl
from greenlot.reports.wording import plan_sentences, recommendation
from tests.files.test_article_tables import markdown

# The textbook's run: the best cycle is 0.7071, of which the line runs for half.
MADE = gl.Item(
    objective="cost",
    market_potential=400,
    order_cost=100,
    unit_cost=0,
    holding_cost=2,
    time_unit="year",
    cycle={"production": "800"},
    outputs={"days": "365 * cycle_time"},
    limits=gl.Limits(min_fill_rate=1, max_cycle=3),
)
OWING = MADE.replace(min_fill_rate=None, backorder_cost=4)
LEFT = MADE.replace(cycle={"carried": "30", "cleared": "20"})


def result_at(item, **decisions):
    plan = gl.evaluate(item, cycle_time=1, **decisions)
    return gl.Result(status=gl.Status.FEASIBLE, item=item, solver="", plan=plan)


def drawn(result):
    axes = gl.plots.stock(result).axes[0]
    return axes, dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))


def test_sentences_speak_of_a_run():
    assert plan_sentences(MADE, result_at(MADE).plan) == [
        "Make 400 units every year.",
        "Each run takes 0.5 years, and stock peaks at 200 units.",
        "Stock lasts until the next run.",
        "Demand is 400 units per year, and 0.0% of each run is wasted.",
        "This gives days = 365.",
        "The plan costs 300.00 per year.",
    ]
    said = " ".join(plan_sentences(OWING, result_at(OWING, stockout_time=0.6).plan))
    assert "takes 0.5 years, from 0.8 in one cycle to 0.3 in the next" in said
    assert "up to 80 units are owed, which the next run makes first" in said


def test_stock_left_over_is_said_and_drawn():
    result = result_at(LEFT)
    left = "next delivery, when 30 units stay on the shelf and 20 units are cleared."
    assert left in " ".join(plan_sentences(LEFT, result.plan))
    (segment,) = drawn(result)[1]["cleared"].get_segments()
    assert segment.tolist() == [[1, 30], [1, 50]]


def test_the_figure_draws_every_stock_and_phase():
    item = OWING.replace(stocks={"raw": {"rate": "-2 * production", "end": 0}})
    axes, marks = drawn(result_at(item, stockout_time=0.6))
    assert marks["stock: raw"].get_ydata()[0] == pytest.approx(800)
    heights = axes.lines[0].get_ydata()
    assert (max(heights), min(heights)) == pytest.approx((120, -80))
    runs = [end for span in axes.patches for end in span.get_bbox().intervalx]
    assert runs == pytest.approx([0, 0.3, 0.8, 1])


def test_a_result_shows_its_outputs():
    result = gl.solve(MADE)
    assert result.to_dict()["outputs"] == {"days": pytest.approx(365 * 0.5**0.5)}
    assert "258.09" in result._repr_html_()
    said = " ".join(recommendation(result))
    assert "days = 258.09" in said and "run_end" not in said


def test_tables_have_the_run_and_the_outputs(tmp_path):
    plans = gl.solve_batch(pd.DataFrame({"name": ["a", "b"], "order_cost": [200, -1]}), item=MADE)
    assert list(plans.loc[0, ["run_end", "days"]]) == pytest.approx([0.5, 365], rel=1e-5)
    assert markdown(plans, tmp_path)[0][:5] == [
        "name", "cycle time", "run end", "days", "order quantity",
    ]  # fmt: skip


def test_an_output_may_be_named_like_a_studys_column(tmp_path):
    item = MADE.replace(outputs={"value": "3 * order_quantity", "switch": "2 * run_end"})
    study = gl.sensitivity(item, {"order_cost": [200]})
    cells = list(study.loc[0, ["value", "own_value", "own_switch"]])
    assert cells == pytest.approx([200, 1200, 1], rel=1e-5)
    assert {"own value", "own switch"} <= set(markdown(study, tmp_path)[0])
