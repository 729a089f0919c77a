"""Small public test problems as Pyomo models. They are read from GREENLOT_DATA_DIR."""

import json
import os
from pathlib import Path

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

FUNCTIONS = {name: getattr(pyo, name) for name in ("sin", "cos", "exp", "log", "sqrt")}
# Pyomo's link to SCIP knows abs only in this form.
FUNCTIONS["abs"] = lambda x: UnaryFunctionExpression((x,), "abs", abs)


def problems():
    """None are found without the folder."""
    path = Path(os.environ.get("GREENLOT_DATA_DIR", ""), "minlplib.json")
    return json.loads(path.read_text()) if path.exists() else []


def model_of(problem):
    model, names = pyo.ConcreteModel(problem["name"]), {"__builtins__": {}, **FUNCTIONS}
    for name, (low, high, kind) in problem["variables"].items():
        domain = pyo.Integers if kind == "integer" else pyo.Reals
        names[name] = pyo.Var(bounds=(low, high), domain=domain)
        model.add_component(name, names[name])
    model.rows = pyo.ConstraintList()
    for row in problem["rows"]:
        model.rows.add(eval(row.strip(), names))
    sense = pyo.maximize if problem["sense"] == "maximize" else pyo.minimize
    model.goal = pyo.Objective(expr=eval(problem["objective"].strip(), names), sense=sense)
    return model
