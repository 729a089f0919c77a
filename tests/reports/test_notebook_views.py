import inspect

import pandas as pd
import pytest

import greenlot as gl

NAME = "<script>$x$"
SALES = pd.DataFrame({"price": [3, 4, 5, 6] * 3, "units": [270, 231, 189, 150] * 3})
RESULTS = {
    "Result": lambda item: gl.solve(item, "exact"),
    "Plan": lambda item: gl.solve(item, "exact").plan,
    "PortfolioResult": lambda item: gl.solve_portfolio([item], max_spend=300),
    "Simulation": gl.simulate,
    "OrderSheet": lambda item: gl.order_sheet([item], gl.solve_batch([item])),
    "Validation": lambda item: gl.validate(item, ["exact"]),
    "Comparison": lambda item: gl.compare([item], ["exact"]),
    "DemandFit": lambda item: gl.fit(SALES, price="price", quantity="units"),
    "DecayFit": lambda item: gl.fit_decay([(0.5, 5)]),
    "Reproduction": lambda item: gl.reproduce(),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", RESULTS)
def test_each_result_has_a_view_in_which_text_stays_text(kind, berries):
    result = RESULTS[kind](berries.replace(name=NAME))
    shown = result._repr_html_()
    assert type(result).__name__ == kind and "<td>" in shown and "mathjax_ignore" in shown
    assert "<script>" not in shown and len(shown) < 5000
    assert ("&lt;script&gt;" in shown) == (
        kind in ("Result", "PortfolioResult", "Simulation", "OrderSheet")
    )


def test_every_public_function_has_an_example():
    public = [getattr(module, name) for module in (gl, gl.plots) for name in module.__all__]
    assert [f.__name__ for f in public if inspect.isfunction(f) and ">>>" not in f.__doc__] == []


def test_help_groups_the_commands_and_cuts_none_short(cli):
    shown = cli("--help").out
    assert "Many products:" in shown and "deterioration rate" in " ".join(shown.split())
    assert "..." not in shown.replace("[ARGS]...", "")
