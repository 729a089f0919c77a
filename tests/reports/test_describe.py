import math
import operator
import random
import re
from xml.etree import ElementTree

import pandas as pd
import pytest

import greenlot as gl
from greenlot.files.items import EXAMPLES
from greenlot.models.plan import COST_FIELDS
from greenlot.reports.describing.notation import number
from greenlot.reports.describing.symbols import Symbols
from tests.support.latex import SPECIAL, compiled_text, needs_pdflatex

ODD = {
    "name": SPECIAL + " <script>",
    "parameters": {"theta": 0.2, "θ": 0.3, "größe": 1, "牛": 2, "my_name": 3, "t1": 4},
    "costs": {"<b>R&D</b> 5% {a} $x$ \\evil": "theta * θ * größe * 牛 * my_name * t1"},
    "quantity_discounts": [[200, 2.0]],
    "price_endings": [0.99],
}
MAKING = {
    "cycle": {"production": "900 - 0.1 * stock"},
    "stocks": {"raw": {"rate": "-production", "end": 0}},
    "costs": {"keeping": "0.1 * integral(raw)"},
    "outputs": {"days": "7 * cycle_time"},
    "constraints": {"short": "0.1 <= run_end <= 2"},
}


def lines_of(item):
    return [" ".join(line.split()) for line in str(gl.describe(item)).splitlines()]


def test_the_classic_lot_size_has_only_its_own_terms():
    limits = gl.Limits(min_fill_rate=1, max_cycle=3)
    fields = {"market_potential": 400, "order_cost": 100, "unit_cost": 0, "holding_cost": 2}
    lines = lines_of(gl.Item(objective="cost", limits=limits, **fields))
    assert [line for line in lines if "=" in line or "≤" in line] == [
        "demand D = α",
        "selling dI/dt = −D, 0 ≤ t ≤ T, I(T) = 0",
        "order quantity Q = I(0)",
        "total cost TC = C1 + C2",
        "ordering cost C1 = A/T",
        "holding cost C2 = (h/T)·∫[0, T] I(t) dt",
        "max cycle T ≤ 3",
    ]
    assert lines[-3:] == ["α market_potential 400", "A order_cost 100", "h holding_cost 2"]


def test_phases_further_stocks_and_outputs(berries):
    lines = lines_of(berries.replace(**MAKING))
    for line in (
        "making dI/dt = P(t) − D − Θ(t), 0 ≤ t ≤ t_p, I(0) = 0",
        "catching up dB/dt = D − P(t), t_r ≤ t ≤ T, B(T) = 0",
        "raw d(raw)/dt = −P(t), raw(T) = 0, raw(t) ≥ 0",
        "short 0.1 ≤ t_p ≤ 2",
        "days days = 7·T",
    ):
        assert line in lines
    carrying = berries.replace(cycle={"carried": "20", "cleared": "5"}, min_fill_rate=1)
    assert "order quantity Q = I(0) − I_c" in lines_of(carrying)


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_line_of_a_plans_account_is_a_term(name):
    item = gl.load(name)
    limits, first = (
        item.limits,
        {n: d.get("max") or d["values"][-1] for n, d in item.decisions.items()},
    )
    price = None if item.objective == "cost" else limits.min_price or 1.1 * item.unit_cost
    length = min(limits.max_cycle or 3, 3)
    plan = gl.evaluate(
        item,
        price=price,
        green_level=item.green_levels[-1],
        cycle_time=length,
        stockout_time=length if limits.min_fill_rate == 1 else 0.9 * length,
        variables=first,
    )
    charged = [field.removesuffix("_rate") for field in COST_FIELDS if getattr(plan, field)]
    terms = re.findall(r"^(.*) [CY]\d+ = ", "\n".join(lines_of(item)), re.M)
    assert terms == [line.replace("_", " ") for line in (*charged, *plan.costs, *plan.income)]


def test_brackets_keep_every_expressions_value():
    rng, values, symbols = random.Random(0), {"a": 1.3, "b": 0.7, "c": 2.1}, Symbols("abc")
    operations = [operator.add, operator.sub, operator.mul, operator.truediv, operator.pow]

    def drawn(depth):
        if depth == 0 or rng.random() < 0.1:
            leaf = rng.choice([*values, *values, 0, 1, 2, -3, 1e-7])
            return (symbols.of(leaf), values[leaf]) if leaf in values else (number(leaf), leaf)
        operation, (left, x), (right, y) = (
            rng.choice(operations),
            drawn(depth - 1),
            drawn(depth - 1),
        )
        value = float(operation(x, y))
        if not abs(value) < 1e6:
            raise OverflowError
        return operation(left, right), value

    compared = 0
    for _ in range(1500):
        try:
            written, value = drawn(3)
        except (ArithmeticError, TypeError):  # it has no real value
            continue
        python = written.text.translate(str.maketrans({"−": "-", "·": "*", "^": "**"}))
        assert math.isclose(eval(python, dict(values)), value, rel_tol=1e-6, abs_tol=1e-7), python
        compared += 1
    assert compared > 500


def test_no_two_names_share_a_symbol(berries):
    text = str(gl.describe(berries.replace(**ODD)))
    symbols = [line.split()[0] for line in text.partition("Symbol   ")[2].splitlines()[1:]]
    assert len(symbols) == len(set(symbols)) and {"θ", "θ~", "t1"} <= set(symbols)


def test_names_stay_text_in_a_notebook_and_in_markdown(berries):
    description = gl.describe(berries.replace(**ODD))
    page = ElementTree.fromstring(f"<p>{description._repr_html_().replace('<wbr>', '')}</p>")
    assert not page.findall(".//script") and len(page.findall(".//b")) == 1
    assert page.findall(".//math//mfrac") and "<b>R&D</b> 5%" in "".join(page.itertext())
    assert r"\<b\>R\&D\</b\> 5% {a} \$x\$ \\evil" in description.to_markdown()


def test_the_command_writes_only_what_it_can(cli, tmp_path):
    assert "Θ(t) = θ·I(t) if t > t_d" in cli("describe", "berries").out
    assert cli("describe", "berries", "--out", "m.md").code == 0
    assert r"\theta" in (tmp_path / "m.md").read_text("utf-8")
    run = cli("describe", "berries", "--out", "m.docx")
    assert run.code == 2 and ".tex or .md" in run.err


def test_a_checks_page_shows_terms_that_only_some_rows_have(berries, tmp_path):
    rows = pd.DataFrame({"disposal_cost": ["0", "0.5"], "printed_price": ["5.05", "9.00"]})
    gl.write_report(gl.check(berries, rows), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "<math" in page and re.search(r"disposal_cost</td><td[^>]*>set by each case", page)


@needs_pdflatex
@pytest.mark.slow
def test_the_gallery_compiles_within_an_article(berries, tmp_path):
    items = [*map(gl.load, EXAMPLES), berries.replace(**MAKING)]
    for count, item in enumerate(items):
        gl.describe(item).save(tmp_path / f"model{count}.tex")
    inputs = "".join(rf"\input{{model{count}}}" for count in range(len(items)))
    preamble = r"\documentclass{article}\usepackage{amsmath,booktabs}"
    text = compiled_text(rf"{preamble}\begin{{document}}{inputs}\end{{document}}", tmp_path)
    assert text.count("Symbols and values") == len(items)


@needs_pdflatex
@pytest.mark.slow
def test_special_characters_stay_text_in_a_document_of_its_own(berries, tmp_path):
    text = compiled_text(gl.describe(berries.replace(**ODD)).to_latex(), tmp_path)
    assert r"\input{x} & 50% #1" in text and r"<b>R&D</b> 5% {a} $x$ \evil" in text


def test_a_page_says_that_its_model_leaves_out_an_extension(berries, tmp_path):
    def extend(m):
        m.objective.expr -= 7

    gl.write_report(gl.solve(berries.replace(w=2), extend=extend), tmp_path / "page.html")
    assert "an extension too, which is not shown" in (tmp_path / "page.html").read_text("utf-8")
