"""Price, order schedule and greenness level for goods that spoil.

The names in ``__all__`` and in ``greenlot.plots`` are public. Every other module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from greenlot import plots
    from greenlot.errors import GreenlotError, InputError, NoDemandCurveError, UnsupportedError
    from greenlot.experiments.batch import solve_batch
    from greenlot.experiments.calibration import DemandFit, fit
    from greenlot.experiments.comparison import Comparison, compare
    from greenlot.experiments.frontier import frontier
    from greenlot.experiments.instances import random_items
    from greenlot.experiments.portfolio import PortfolioResult, solve_portfolio
    from greenlot.experiments.reproduction import Reproduction, reproduce
    from greenlot.experiments.sensitivity import elasticities, sensitivity
    from greenlot.experiments.uncertainty import bootstrap
    from greenlot.experiments.validation import Validation, validate
    from greenlot.files.export import export
    from greenlot.files.items import load, save
    from greenlot.files.table import TableOptions
    from greenlot.files.table_writing import write_table
    from greenlot.models.algebraic.build import build_model
    from greenlot.models.item import Item, Limits
    from greenlot.models.plan import Plan, evaluate
    from greenlot.models.shelf_life import deterioration_rate
    from greenlot.reports.item_page import write_report
    from greenlot.solvers.protocol import Abilities, Claim, Solver, Task
    from greenlot.solvers.registry import list_solvers, register_solver
    from greenlot.solvers.result import Result, Status
    from greenlot.solvers.solve import solve, solve_model

__all__ = [
    "Abilities", "Claim", "Comparison", "DemandFit", "GreenlotError", "InputError", "Item",
    "Limits", "NoDemandCurveError", "Plan", "PortfolioResult", "Reproduction", "Result", "Solver",
    "Status", "TableOptions", "Task", "UnsupportedError", "Validation", "bootstrap",
    "build_model", "compare", "deterioration_rate", "elasticities", "evaluate", "export", "fit",
    "frontier", "list_solvers", "load", "plots", "random_items", "register_solver", "reproduce",
    "save", "sensitivity", "solve", "solve_batch", "solve_model", "solve_portfolio", "validate",
    "write_report", "write_table",
]  # fmt: skip

# Imported on first use, so that `import greenlot` and `greenlot --help` stay quick.
_HOMES = {
    "errors": "GreenlotError InputError NoDemandCurveError UnsupportedError",
    "experiments.batch": "solve_batch",
    "experiments.calibration": "DemandFit fit",
    "experiments.comparison": "Comparison compare",
    "experiments.frontier": "frontier",
    "experiments.instances": "random_items",
    "experiments.portfolio": "PortfolioResult solve_portfolio",
    "experiments.reproduction": "Reproduction reproduce",
    "experiments.sensitivity": "elasticities sensitivity",
    "experiments.uncertainty": "bootstrap",
    "experiments.validation": "Validation validate",
    "files.export": "export",
    "files.items": "load save",
    "files.table": "TableOptions",
    "files.table_writing": "write_table",
    "models.algebraic.build": "build_model",
    "models.item": "Item Limits",
    "models.plan": "Plan evaluate",
    "models.shelf_life": "deterioration_rate",
    "reports.item_page": "write_report",
    "solvers.protocol": "Abilities Claim Solver Task",
    "solvers.registry": "list_solvers register_solver",
    "solvers.result": "Result Status",
    "solvers.solve": "solve solve_model",
}


def __dir__() -> list[str]:
    return list(__all__)


def _load(name: str) -> Any:
    if name == "plots":
        return import_module("greenlot.plots")
    for home, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(import_module(f"greenlot.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'greenlot' has no attribute {name!r}")


if not TYPE_CHECKING:  # hidden, or type checkers would accept any misspelt name
    __getattr__ = _load
