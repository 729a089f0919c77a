"""Formulas are parsed and never run. What cannot be honoured is refused in plain words."""

import random

import pytest

import greenlot as gl


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"costs": {"x": "9**9**9**9"}}, r"\[costs\] x"),
        ({"costs": {"x": "price.real"}}, r"\[costs\] x"),
        ({"costs": {"x": "__import__('os')"}}, r"\[costs\] x"),
        ({"costs": {"x": "open(1)"}}, r"\[costs\] x"),
        ({"costs": {"x": "[1][0]"}}, r"\[costs\] x"),
        ({"costs": {"x": "2 * cycle_tme"}}, "cycle_time"),
        ({"costs": {"x": "stock"}}, "integral"),
        ({"costs": {"x": "1+" * 1500 + "1"}}, "2,000"),
        ({"costs": {"x": "log(price - 5)"}}, "log"),
        ({"costs": {"x": "a"}, "formulas": {"a": "b", "b": "a"}}, "circle"),
        ({"formulas": {"demand": "demand + stock**2"}}, "affine"),
        ({"formulas": {"demnd": "3"}}, "demand"),
        ({"decisions": {f"x{i}": {"min": 0, "max": 1} for i in range(9)}}, "8"),
    ],
)
def test_a_bad_model_is_refused_with_its_reason(berries, tables, words):
    with pytest.raises(gl.InputError, match=words):
        gl.solve(berries.replace(**tables))


@pytest.mark.slow
def test_any_text_gives_a_plan_or_a_clear_error(berries):
    rng, worked = random.Random(0), 0
    atoms = ["price", "cycle_time", "stock", "time", "0", "2", "-1", "1e308", "pi", "x", "'a'", "é"]
    forms = [
        *(f"({{}} {sign} {{}})" for sign in ("+", "-", "*", "/", "**", "^", "<", "%", ".", ",")),
        *(
            f"{name}({{}})"
            for name in ("exp", "log", "sqrt", "abs", "integral", "stock_at", "eval")
        ),
        *("max({}, {})", "({} if {} < {} else {})", "integral({}, {}, {})", "({}", "lambda: {}"),
    ]

    def text(depth):
        if not depth or rng.random() < 0.25:
            return rng.choice(atoms[: 7 if rng.random() < 0.9 else None])
        return rng.choice(forms).format(*(text(depth - 1) for _ in range(4)))

    for _ in range(600):
        table, name = rng.choice([("costs", "x"), ("formulas", "demand"), ("formulas", "spoilage")])
        try:
            item = berries.replace(**{table: {name: text(3)}})
            plan = gl.evaluate(item, price=6, stockout_time=2, cycle_time=3, green_level=1)
        except gl.InputError:
            continue
        worked += abs(plan.profit_rate) < float("inf")
    assert worked > 40


@pytest.mark.parametrize(
    "attempt",
    [
        lambda item: gl.solve(item, "exact"),
        lambda item: gl.solve(item, "paper"),
        lambda item: gl.simulate(item),
        lambda item: gl.solve_portfolio([item], max_spend=10),
    ],
)
def test_what_cannot_honour_a_formula_says_so(attempt):
    with pytest.raises(gl.UnsupportedError, match="cannot honour"):
        attempt(gl.load("expiry"))
