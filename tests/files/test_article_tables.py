from pathlib import Path

import pandas as pd
import pytest

import greenlot as gl
from tests.support import EXAMPLES
from tests.support.latex import SPECIAL, compiled_text, needs_pdflatex


def markdown(frame, tmp_path, **choice):
    gl.write_table(frame, tmp_path / "t.md", **choice)
    return cells_of(tmp_path / "t.md")


def cells_of(path):
    header, _, *rows = Path(path).read_text("utf-8").splitlines()
    return [[cell.strip() for cell in line[1:-1].split("|")] for line in (header, *rows)]


@pytest.mark.slow
def test_a_study_shows_the_users_decisions_and_starts_from_the_base(cli):
    assert cli("sensitivity", "advertising", "--vary", "A=-10%,0%,+10%", "--out", "s").code == 0
    header, base, lower, higher = cells_of("s/sensitivity.md")
    (decision,) = gl.load("advertising").decisions
    assert header[:3] == ["parameter", "value", "change"] and header[-1] == "profit change"
    assert not {"green level", "status", "name"} & set(header)
    assert base[0] == "base" and base[header.index(decision)].isdigit()
    assert (lower[2], higher[2]) == ("-10%", "+10%") and lower[-1].startswith("+")
    assert len(pd.read_csv("s/sensitivity.csv").columns) > 30


def test_a_grid_heads_its_columns_with_the_fields(berries, tmp_path):
    study = gl.sensitivity(berries, {"c": [2, 2.5], "A": [50, 70]}, grid=True)
    header, base, first, *_ = markdown(study, tmp_path)
    assert len(markdown(study.assign(run=1), tmp_path)) == 6
    assert header[:3] == ["case", "unit cost", "order cost"]
    assert (base[:3], first[:3]) == (["base", "2.10", "60"], ["", "2.00", "50"])


def test_a_batch_keeps_no_column_that_says_nothing(berries, tmp_path):
    items = [berries.replace(name=name, w=0, min_fill_rate=1) for name in "ab"]
    plans = gl.solve_batch(items)
    plain = ["name", "price", "cycle time", "order quantity", "profit rate"]
    assert markdown(plans, tmp_path)[0] == plain
    mixed = gl.solve_batch([items[0], items[1].replace(unit_cost=9)])
    assert markdown(mixed, tmp_path)[0] == ["name", "unit cost", *plain[1:], "status"]
    assert markdown(plans, tmp_path, columns="fill_rate, name")[:2] == [
        ["fill rate", "name"],
        ["1", "a"],
    ]


def test_a_column_that_sets_the_objective_is_not_taken_for_its_value(tmp_path):
    fields = {"market_potential": 400, "order_cost": 100, "unit_cost": 0, "holding_cost": 2}
    row = {"name": "a", "objective": "cost", "price_slope": 0, "min_fill_rate": 1} | fields
    header, cells = markdown(gl.solve_batch(pd.DataFrame([row])), tmp_path)
    assert float(cells[header.index("cost rate")]) == 400


@pytest.mark.parametrize("name", ["berries", "chosen_decay"])
def test_a_batch_shows_the_few_fields_that_it_varies(name, tmp_path):
    rows = pd.DataFrame({"order_cost": [100, 200], "disposal_cost": 1})
    header, first, second = markdown(gl.solve_batch(rows, item=gl.load(name)), tmp_path)
    assert (header[0], first[0], second[0]) == ("order cost", "100", "200")
    assert "disposal cost" not in header


def test_columns_chooses_and_names_a_misspelling(cli):
    vary = ["sensitivity", "berries", "--vary", "c=2,3", "--out", "-", "--columns"]
    assert cli(*vary, "value,price").out.splitlines()[0] == "value,price"
    batch = ["batch", EXAMPLES / "products.csv", "--out", "-", "--columns"]
    assert cli(*batch, "name,price").out.splitlines()[0] == "name,price"
    for run in (cli(*vary, "value,prize"), cli(*batch, "prize")):
        assert run.code == 2 and "Did you mean 'price'?" in run.err


@needs_pdflatex
@pytest.mark.slow
def test_special_characters_stay_text_in_latex(berries, tmp_path):
    names = [SPECIAL, "[a]", "*b"]
    plans = gl.solve_batch([berries.replace(name=name) for name in names])
    gl.write_table(plans, tmp_path / "t.tex")
    text = compiled_text((tmp_path / "t.tex").read_text("utf-8"), tmp_path)
    for piece in (r"\input{x} & 50% #1", "<|> [x] * --", "[U+725B]", "[a]", "*b"):
        assert piece in text
