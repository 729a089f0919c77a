"""Small public test problems as Pyomo models. They are read from GREENLOT_DATA_DIR."""

import json
import os
from pathlib import Path

import pyomo.environ as pyo

FUNCTIONS = {name: getattr(pyo, name) for name in ("sin", "cos", "exp", "log", "sqrt")}


def problems():
    """None are found without the folder."""
    path = Path(os.environ.get("GREENLOT_DATA_DIR", ""), "minlplib.json")
    return json.loads(path.read_text()) if path.exists() else []


def model_of(problem, absolute=abs):
    model, names = (
        pyo.ConcreteModel(problem["name"]),
        {"__builtins__": {}, "abs": absolute, **FUNCTIONS},
    )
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
