"""The public surface as a set of facts. Run as a script, it prints them for tests/stored/."""

import contextlib
import dataclasses
import inspect
import io
import json
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd
import typer

import greenlot as gl
from greenlot.cli import app

FIT = "fit sales.csv --price price --quantity sold --item berries --draws 5"
JSON_COMMANDS = [
    "solve berries --solver paper",
    "solve berries --set max_order=300",
    "solve missing.toml",
    "evaluate berries --price 5 --stockout-time 2 --cycle-time 2 --green-level 1",
    "solvers",
    "validate berries --solver exact",
    "portfolio products.csv --max-spend 650 --out portfolio.csv",
    "shelf-life --spoiled 20% --after 5",
    FIT,
]
TABLE_COMMANDS = [
    "batch products.csv --out batch.csv",
    "sensitivity berries --vary c=2,3 --out sensitivity",
    "sensitivity berries --vary c=2,3 --vary A=50,70 --grid --out grid",
    "frontier berries --points 2 --out frontier",
    "compare --random 1 --solver exact --out compare",
]


def signature_facts(name, function):
    for position, p in enumerate(inspect.signature(function).parameters.values()):
        if p.name.startswith("_"):
            continue
        yield f"{name}({p.name}: {p.kind.name if 'VAR' in p.kind.name else 'by name'})"
        if p.kind == p.POSITIONAL_OR_KEYWORD:
            yield f"{name}({p.name}: position {position})"
        if p.default is not p.empty:
            yield f"{name}({p.name}={p.default!r})"


def python_facts():
    public = {name: getattr(gl, name) for name in gl.__all__ if name != "plots"}
    public |= {f"plots.{name}": getattr(gl.plots, name) for name in gl.plots.__all__}
    for name, value in public.items():
        yield name
        if inspect.isfunction(value) or dataclasses.is_dataclass(value):
            yield from signature_facts(name, value)
        if inspect.isclass(value):
            yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:-1])
            for member, held in vars(value).items():
                if not member.startswith("_"):
                    yield f"{name}.{member}"
                    if inspect.isfunction(held) or isinstance(held, classmethod):
                        yield from signature_facts(f"{name}.{member}", getattr(value, member))
    model = gl.build_model(gl.load("berries"))
    yield from (f"model.{part.name}" for part in model.component_objects(descend_into=False))


def flag_facts():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            for flag in [*parameter.opts, *parameter.secondary_opts]:
                yield f"greenlot {name} {flag}"
                if not parameter.required and flag != "--workers":  # that follows the cores
                    yield f"greenlot {name} [{flag}={parameter.default}]"


def keys(data, path):
    if isinstance(data, dict):
        for key, value in data.items():
            yield f"{path}.{key}"
            yield from keys(value, f"{path}.{key}")
    elif isinstance(data, list):
        for value in data:
            yield from keys(value, f"{path}[]")


def run(command):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        app(command.split(), prog_name="greenlot")
    return out.getvalue()


def output_facts():
    shutil.copy(Path(__file__).parent.parent / "examples/products.csv", ".")
    prices = [3 + row / 10 for row in range(30)]
    sold = [400 - 45 * price + row % 3 for row, price in enumerate(prices)]
    pd.DataFrame({"price": prices, "sold": sold}).to_csv("sales.csv", index=False)
    for command in JSON_COMMANDS:
        yield from keys(json.loads(run(f"{command} --json")), f"{command.split()[0]} --json ")
    for command in TABLE_COMMANDS:
        run(command)
    yield from keys(json.loads(Path("compare/settings.json").read_text()), "compare/settings.json ")
    yield from (f"file {path}" for path in Path().glob("*/*"))
    tables = {str(path): pd.read_csv(path) for path in Path().rglob("*.csv")}
    tables["reproduce"] = gl.reproduce().rows
    tables["Result.levels"] = gl.solve(gl.load("berries"), "exact").levels
    for name, table in tables.items():
        yield from (f"{name} has the column {column}" for column in table)


def facts():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return {*python_facts(), *flag_facts(), *output_facts()}


if __name__ == "__main__":
    sys.stdout.write("".join(f"{fact}\n" for fact in sorted(facts())))
