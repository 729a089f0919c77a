"""Items with formulas as a release saved them, and the results that it gave."""

import tomllib

import pytest

import greenlot as gl
from tests.support import ROOT

STORED = ROOT / "tests/stored"
TABLES = ("parameters", "decisions", "formulas", "costs", "income", "constraints")


@pytest.mark.parametrize("suffix", ["toml", "json"])
@pytest.mark.parametrize("name", ["item_v1_formulas", "item_v1_cost"])
def test_they_open_whole_and_save_byte_for_byte(name, suffix, tmp_path):
    stored = STORED / f"{name}.{suffix}"
    written = tomllib.loads(stored.with_suffix(".toml").read_text("utf-8"))
    item = gl.load(stored)
    assert item == gl.load(stored.with_suffix(".toml"))
    for table in set(TABLES) & set(written):
        assert list(getattr(item, table)) == list(written[table])
    gl.save(item, tmp_path / stored.name)
    assert (tmp_path / stored.name).read_bytes() == stored.read_bytes()


def test_an_item_with_every_table_gives_the_released_result():
    """It also declares `production` and `e`, which keep the item's meaning."""
    item = gl.load(STORED / "item_v1_formulas.toml")
    assert all(getattr(item, table) for table in TABLES)
    result = gl.solve(item)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(551.604199, rel=1e-6)
    plan, chosen = result.plan, result.variables
    assert (plan.green_level, chosen["adverts"], chosen["sticker"]) == (1, 2, 0)
    found = (plan.price, plan.stockout_time, plan.cycle_time, plan.order_quantity, chosen["spend"])
    assert found == pytest.approx((6.001688, 1.473732, 1.524777, 257.9736, 18.35781), rel=1e-3)
    assert result.shadow_prices["shelf"] == pytest.approx(0.177214, rel=1e-3)


def test_an_item_with_a_cost_gives_the_released_result():
    result = gl.solve(gl.load(STORED / "item_v1_cost.toml"))
    assert (result.status, result.plan.price) == ("optimal", None)
    assert result.objective == pytest.approx(1785.238876, rel=1e-6)
    assert result.plan.cycle_time == pytest.approx(0.731422, rel=1e-3)
