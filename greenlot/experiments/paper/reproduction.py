"""The paper's tables three ways: as printed, recomputed as published, and corrected."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from greenlot.arrays import Array
from greenlot.errors import GreenlotError
from greenlot.experiments.paper.as_published import published_optimum
from greenlot.experiments.paper.stated_directions import check_claims
from greenlot.experiments.printed.cases import PrintedCase, read_cases
from greenlot.experiments.printed.check import Settings, findings_of
from greenlot.experiments.printed.verdicts import Finding
from greenlot.files.items import example
from greenlot.files.tables.table import TableOptions
from greenlot.models.closed_forms import numeric_fields
from greenlot.models.item import Item, numbers_of
from greenlot.models.plan import Plan, evaluate
from greenlot.notebook import view
from greenlot.planning.solve import solve
from greenlot.verification.result import Result

COLUMNS = ("price", "stockout_time", "cycle_time", "profit_rate", "order_quantity")
_DERIVED = ("demand_rate", "waste_share")
_VARIABLES = ("stockout_time", "cycle_time", "price")
_PRINTED_POINT = np.array([0.6488, 0.9537, 587.44])
_PRINTED_HESSIAN = [
    [-1.2148e8, 8.0188e7, -25595.3629],
    [8.0188e7, -7.2661e7, 34191.9364],
    [-25595.3629, 34191.9364, -2816.7682],
]
_PRINTED_MINORS = [-1.2148e8, 2.3968e15, -6.7019e18]


@dataclass(frozen=True)
class Reproduction:
    """`rows` has the 65 rows of Tables 1 to 5, with columns printed_*, published_* and correct_*.
    Each has the `verdict` and `message` that `check` gives it.

    `derivatives` has the gradient, Hessian and minors of equation 17. `surface` is the profit
    over t1 and T at the best price, and `example` is the solved example at level 2.
    """

    rows: pd.DataFrame
    derivatives: pd.DataFrame
    claims: pd.DataFrame
    surface: pd.DataFrame
    example: Result

    def _repr_html_(self) -> str:
        profits = [f"{kind}_profit_rate" for kind in ("printed", "earned", "correct")]
        rows = self.rows[[*self.rows.columns[:3], *profits]]
        return view(
            "The paper's tables.",
            "Profits as printed, as those plans earn them, and at the optimum.",
            frame=rows,
        )


def reproduce() -> Reproduction:
    """Solve every row of the paper's tables under both objectives, and check its statements.

    Money is in the paper's dollars a year.

    >>> import greenlot as gl
    >>> len(gl.reproduce().rows)
    65
    """
    item = example("paper").replace(green_levels=2)
    with resources.as_file(resources.files(__package__) / "printed_tables.csv") as path:
        printed = read_cases(item, path, TableOptions())
    findings = findings_of(printed, Settings())
    lines = enumerate(printed.frame.to_dict("records"))
    rows = pd.DataFrame([_row(item, line, printed.cases[n], findings[n]) for n, line in lines])
    solved = solve(item, "exact")
    assert solved.plan is not None
    derivatives, surface = _derivatives(item, solved.plan), _surface(item, solved.plan)
    return Reproduction(rows, derivatives, check_claims(rows), surface, solved)


def _row(
    base: Item, line: dict[Any, Any], case: PrintedCase, finding: Finding | str
) -> dict[str, Any]:
    if isinstance(finding, str) or not (finding.plan and finding.best and finding.bound_source):
        raise GreenlotError(f"a row of table {line['table']} could not be checked.")
    plan, best = finding.plan, finding.best
    # Table 4 varies td, but its printed order quantities keep the example's.
    published = published_optimum(case.item, best, base.fresh_period)
    return (
        {"table": int(line["table"]), "parameter": line["parameter"]}
        | {"value": float(line["value"]), "green_level": int(line["green_level"])}
        | {f"printed_{name}": case.printed[name].value for name in COLUMNS}
        | {f"printed_{name}": getattr(plan, name) for name in _DERIVED}
        | {f"published_{name}": published[name] for name in COLUMNS}
        | {f"correct_{name}": getattr(best, name) for name in (*COLUMNS, *_DERIVED)}
        | {"earned_profit_rate": plan.profit_rate, "earned_order_quantity": plan.order_quantity}
        | {"verdict": finding.verdict.value, "message": finding.message}
    )


def _slopes(function: Callable[[Array], Any], point: Array) -> Array:
    """Central differences. Relative steps of 1e-4 leave errors near 1e-7, even when nested."""
    steps = np.diag(1e-4 * point)
    return np.array([(function(point + s) - function(point - s)) / (2 * s.sum()) for s in steps])


def _derivatives(item: Item, best: Plan) -> pd.DataFrame:
    def profit(point: Array) -> float:
        return evaluate(item, **dict(zip(_VARIABLES, point, strict=True))).profit_rate

    def entries(gradient: Any, hessian: Any, minors: Any) -> dict[str, float]:
        names = ("t1", "T", "p")
        pairs = [(i, j) for i in range(3) for j in range(i, 3)]
        return (
            {f"gradient {name}": gradient[i] for i, name in enumerate(names)}
            | {f"Hessian {names[i]}, {names[j]}": hessian[i][j] for i, j in pairs}
            | {f"minor {k + 1}": minors[k] for k in range(3)}
        )

    def computed(point: Array) -> dict[str, float]:
        hessian = _slopes(lambda near: _slopes(profit, near), point)
        minors = [np.linalg.det(hessian[:k, :k]) for k in (1, 2, 3)]
        return entries(_slopes(profit, point), hessian, minors)

    columns = {
        "printed": entries([np.nan] * 3, _PRINTED_HESSIAN, _PRINTED_MINORS),
        "at_printed_plan": computed(_PRINTED_POINT),
        "at_optimum": computed(np.array([getattr(best, name) for name in _VARIABLES])),
    }
    return pd.DataFrame(columns).rename_axis("quantity").reset_index()


def _surface(item: Item, best: Plan) -> pd.DataFrame:
    t1, length = (
        a.ravel() for a in np.meshgrid(np.linspace(0.3, 1.6, 131), np.linspace(0.5, 1.8, 131))
    )
    fields = numeric_fields(
        numbers_of(item), best.green_level, best.price, np.minimum(t1, length), length
    )
    profit = np.where(t1 <= length + 1e-9, fields.profit_rate, np.nan)
    return pd.DataFrame({"stockout_time": t1, "cycle_time": length, "profit_rate": profit})
