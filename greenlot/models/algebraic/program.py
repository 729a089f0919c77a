"""A case of a model as a solver receives it: free variables near 1, and constants folded."""

import dataclasses
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyomo.environ as pyo

from greenlot.models.algebraic import row_sizes
from greenlot.models.algebraic.build import IN_BOX
from greenlot.models.algebraic.item_block import Region
from greenlot.models.algebraic.rows import Row, ends
from greenlot.models.algebraic.snapshot import Snapshot
from greenlot.models.algebraic.substitution import Substitution, is_number


class EmptyProgram(Exception):
    """A row with no free variable is broken, so the case has no feasible point."""


class Variable(NamedTuple):
    """Bounds and start are in the user's units; a solver sees them divided by `size`."""

    source: Any
    lower: float
    upper: float
    start: float
    size: float

    @property
    def integer(self) -> bool:
        return bool(self.source.is_integer())


@dataclass(frozen=True)
class Program:
    """Maximise `objective`, a Row whose bounds are unused, subject to `rows`."""

    variables: list[Variable]
    constants: dict[int, float]
    rows: list[Row]
    objective: Row
    constant_tolerance: float = 1e-9

    def leaves(self, symbols: Sequence[Any]) -> dict[int, Any]:
        """What stands for each Pyomo variable, given a scaled symbol for each free one."""
        pairs = zip(self.variables, symbols, strict=True)
        return self.constants | {id(v.source): v.size * symbol for v, symbol in pairs}

    def solution(self, scaled: Sequence[float]) -> dict[int, float]:
        """Each variable's value in the user's units, with rounding past a bound undone."""
        values = dict(self.constants)
        for v, value in zip(self.variables, scaled, strict=True):
            value = min(max(float(value) * v.size, v.lower), v.upper)
            nearly_whole = v.integer and math.isfinite(value) and abs(value - round(value)) < 1e-5
            values[id(v.source)] = float(round(value)) if nearly_whole else value
        return values

    def with_integers_fixed(self, scaled: Sequence[float]) -> "Program":
        """The continuous program that is left at a point, started from that point."""
        values = self.solution(scaled)
        fixed = {
            id(v.source): float(round(values[id(v.source)])) for v in self.variables if v.integer
        }
        free = [v._replace(start=values[id(v.source)]) for v in self.variables if not v.integer]
        return dataclasses.replace(self, variables=free, constants=self.constants | fixed)

    def with_floor(self, floor: float) -> "Program":
        """The same program, less the points whose objective is below `floor`."""
        row = dataclasses.replace(self.objective, name="objective_floor", lower=floor)
        return dataclasses.replace(self, rows=[*self.rows, row])

    def translated_rows(self, translate: Callable[[Row], Any]) -> list[tuple[Row, Any]]:
        """Each row that still has a free variable, with its scaled body."""
        kept = []
        for row in self.rows:
            body = translate(row)
            slack = self.constant_tolerance * row.size
            if not is_number(body):
                kept.append((row, body / row.size))
            elif not row.lower - slack <= body <= row.upper + slack:
                raise EmptyProgram(row.name)
        return kept


def built_sizes(snapshot: Snapshot, sizes: Sequence[Mapping[Any, float]]) -> dict[int, float]:
    return {
        id(variable): by_key.get(key, 1.0)
        for part, by_key in zip(snapshot.parts, sizes, strict=True)
        for key, variable in part.variables.items()
    }


def program_for(
    snapshot: Snapshot,
    cases: Sequence[Region],
    user_start: Mapping[str, float] | None = None,
    *,
    coarse: bool = False,
) -> Program:
    """One case for each of the model's items."""
    variables, constants, rows = [], {}, []
    sizes = [p.sizes(c.start, coarse=coarse) for p, c in zip(snapshot.parts, cases, strict=True)]
    for part, case, size, built in zip(
        snapshot.parts, cases, sizes, snapshot.built_rows, strict=True
    ):
        point = part.point(case.start, case.stocked is not False)
        for key, (lower, upper) in part.ranges(case).items():
            source = part.variables[key]
            if lower == upper:
                constants[id(source)] = lower
            else:
                start = min(max(point[key], lower), upper)
                variables.append(Variable(source, lower, upper, start, size.get(key, 1.0)))
        rows += [dataclasses.replace(r, size=size.get(k, 1.0)) for r, k in built if k != IN_BOX]
    if snapshot.is_extended:
        stocked = [case.stocked is not False for case in cases]
        snapshot.place([case.start for case in cases], user_start or {}, stocked)
        known = built_sizes(snapshot, sizes)
        known |= row_sizes.user_variable_sizes(snapshot, known)
        rows += [
            dataclasses.replace(r, size=row_sizes.row_size(r, known)) for r in snapshot.user_rows
        ]
        for source in snapshot.user_variables:
            variables.append(
                Variable(source, *ends(*source.bounds), source.value, known[id(source)])
            )
    total = sum(size["objective"] for size in sizes)
    objective = Row("objective", snapshot.objective, -math.inf, math.inf, total)
    return Program(variables, constants, rows, objective)


def as_pyomo(program: Program) -> tuple[Any, list[Any]]:
    """The program as a flat Pyomo model that keeps the names, and that model's variables."""
    model = pyo.ConcreteModel(name="greenlot")

    def add(name: str, component: Any) -> Any:
        label = "".join(
            c if c.isascii() and c.isalnum() else "_"
            for c in re.sub(r"\b(core|limits)\.", "", name)
        )
        label = label.strip("_")
        while not label[:1].isalpha() or hasattr(model, label):
            label = f"my_{label}"
        model.add_component(label, component)
        return component

    symbols = []
    for v in program.variables:
        bounds = [end / v.size if math.isfinite(end) else None for end in (v.lower, v.upper)]
        whole = pyo.Binary if bounds == [0, 1] else pyo.Integers
        symbol = pyo.Var(domain=whole if v.integer else pyo.Reals, bounds=tuple(bounds))
        symbols.append(add(v.source.name, symbol))
        symbol.set_value(v.start / v.size, skip_validation=True)
    rebuild = Substitution(program.leaves(symbols))
    goal = rebuild(program.objective.body) / program.objective.size
    add("profit", pyo.Objective(expr=goal, sense=pyo.maximize))
    for row, body in program.translated_rows(lambda row: rebuild(row.body)):
        lower, upper = (e / row.size if math.isfinite(e) else None for e in (row.lower, row.upper))
        add(
            row.name, pyo.Constraint(expr=body == lower if lower == upper else (lower, body, upper))
        )
    return model, symbols
