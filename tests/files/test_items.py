import re

import pytest

import greenlot as gl
from greenlot.files.items import example_text
from tests.support import AWKWARD_NAMES, ROOT, constraints

TEXT = example_text("berries").replace('"berries"', '"crème"')


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_as_windows_saves_them(tmp_path, berries, encoding, newline):
    (path := tmp_path / "item.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert gl.load(path) == berries.replace(name="crème")


def test_symbols_spelled_out_or_in_greek(tmp_path):
    (path := tmp_path / "x.toml").write_text(
        "α = 420\nbeta = 45\nA = 60\nc = 2\nh = 1\ns = 3\nθ = 0.1\nw = 2", "utf-8"
    )
    item = gl.load(path)
    assert (item.name, item.market_potential, item.order_cost, item.deterioration_rate) == (
        "x",
        420,
        60,
        0.1,
    )


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_saved_items_load_unchanged(tmp_path, suffix):
    names = [*AWKWARD_NAMES, 'a "b"\n\\ \x7f 🍓', ""]
    for item, name in zip(gl.random_items(6, 1), names, strict=True):
        gl.save(item.replace(name=name), tmp_path / f"item.{suffix}")
        assert gl.load(tmp_path / f"item.{suffix}") == item.replace(name=name)


@pytest.mark.parametrize("name", ["item_v1.toml", "item_v1.json"])
def test_stored_items_still_open(name):
    item = gl.load(ROOT / "tests/stored" / name)
    assert (item.name, item.limits.max_price, item.green_levels) == ("stored", 4.8, (0, 1, 2))
    assert gl.solve(item, "exact").plan.price == 4.8


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("unit_cost = 2.1", ""), "missing unit_cost"),
        (TEXT.replace("unit_cost", "unit_cots"), "Did you mean 'unit_cost'"),
        (TEXT.replace("= 2.1", "= 2,1"), r"broken TOML.*line 14.*unit_cost = 2,1"),
        (TEXT.replace("= 2.1", "= nan"), "unit_cost is nan"),
        (TEXT.replace("= 2.1", '= "2.1"'), "not a number"),
        (TEXT + "c = 3", "unit_cost is given twice"),
        ('{"c": 1, "c": 2}', "c is given twice"),
        ('{"c": 1,}', "broken JSON"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("#" * 1_000_001, "over the limit of 1 MB"),
    ],
    ids=range(10),
)
def test_bad_files_are_named_with_the_cause(tmp_path, content, message):
    (path := tmp_path / "bad.toml").write_text(content, "utf-8")
    with pytest.raises(gl.InputError, match=f"bad.toml: .*{message}"):
        gl.load(path)


@pytest.mark.parametrize("suffix", [".nl", ".gms", ".bar"])
def test_exports_have_readable_names(tmp_path, berries, suffix):
    truck = constraints(truck=lambda m: m.order_quantity <= 400)
    gl.export(berries.replace(max_stock=300), tmp_path / f"model{suffix}", extend=truck)
    text = "".join(path.read_text() for path in tmp_path.iterdir())
    for name in ("price", "cycle_time", "level(_chosen)?_2", "max_stock", "truck"):
        assert re.search(rf"\b{name}(_hi)?\b", text), name


@pytest.mark.parametrize("scaled", [False, True])
def test_an_exported_model_has_the_same_optimum(tmp_path, berries, scaled):
    import pyscipopt

    item = berries.replace(w=[1, 2], max_price=4.8)
    factors = gl.export(item, tmp_path / "model.nl", scaled=scaled)
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(tmp_path / "model.nl"))
    model.setParams({"limits/gap": 1e-5, "limits/time": 60})
    model.optimize()
    best = gl.solve(item, "exact").objective
    assert model.getObjVal() * factors["profit"] == pytest.approx(best, rel=2e-5)


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_stored_items_with_curves_and_rules_open_and_save_byte_for_byte(suffix, tmp_path):
    stored = ROOT / f"tests/stored/item_v1_rules.{suffix}"
    item = gl.load(stored)
    assert (item.demand_curve, item.limits.order_multiple) == ("exponential", 24)
    assert item.quantity_discounts == ((600, 1.95), (1000, 1.8))
    gl.save(item, tmp_path / stored.name)
    assert (tmp_path / stored.name).read_bytes() == stored.read_bytes()
