"""A case of a model as a solver receives it: free variables near 1, and constants folded."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from greenlot.models.algebraic.aliases import Expression, Var
from greenlot.models.algebraic.building.item_block import Case
from greenlot.models.algebraic.building.keys import Name, SizeKey, is_discrete
from greenlot.models.algebraic.editing import row_sizes
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.algebraic.rows import PyomoRow, ends
from greenlot.models.algebraic.substitution import is_number

_SET_BY_LEVEL: tuple[Name, ...] = ("green_level", "level_squared", "emission_factor")


class EmptyProgram(Exception):
    """A row with no free variable is broken, so the case has no feasible point."""


class ScaledVariable(NamedTuple):
    """Bounds and start are in the user's units; a solver sees them divided by `size`."""

    source: Var
    lower: float
    upper: float
    start: float
    size: float
    integer: bool = False
    by_user: bool = False
    listed: Sequence[float] = ()  # the only values of its domain, if that is a set


@dataclass(frozen=True)
class Program:
    """Maximise `objective`, a Row whose bounds are unused, subject to `rows`."""

    variables: list[ScaledVariable]
    constants: dict[int, float]
    rows: list[PyomoRow]
    objective: PyomoRow

    @property
    def start(self) -> list[float]:
        return [variable.start / variable.size for variable in self.variables]

    def leaves(self, symbols: Sequence[Expression]) -> dict[int, Expression]:
        """What stands for each Pyomo variable, given a scaled symbol for each free one."""
        pairs = zip(self.variables, symbols, strict=True)
        return self.constants | {id(v.source): v.size * symbol for v, symbol in pairs}

    def solution(self, scaled: Sequence[float]) -> dict[int, float]:
        """Each variable's value in the user's units, with rounding past a bound undone."""
        values = dict(self.constants)
        for v, value in zip(self.variables, scaled, strict=True):
            value = min(max(float(value) * v.size, v.lower), v.upper)
            if v.integer and math.isfinite(value):
                nearest, within = float(round(value)), row_sizes.WHOLE_WITHIN
            else:
                nearest = min(v.listed, key=lambda x: abs(x - value), default=math.inf)
                within = 1e-7 * v.size
            values[id(v.source)] = nearest if abs(value - nearest) < within else value
        return values

    def with_integers_fixed(self, scaled: Sequence[float]) -> "Program":
        """The continuous program that is left at a point, started from that point."""
        values = self.solution(scaled)
        fixed = {
            id(v.source): float(round(values[id(v.source)])) for v in self.variables if v.integer
        }
        return self._holding(fixed, values)

    def split_at(self, scaled: Sequence[float]) -> list["Program"]:
        """Parts that share out the user's integer which is furthest from whole at this point."""
        values = self.solution(scaled)
        pairs = zip(self.variables, scaled, strict=True)
        off = {
            index: abs(x * v.size - round(x * v.size))
            for index, (v, x) in enumerate(pairs)
            if v.integer and v.by_user
        }
        if not any(off.values()):
            return []
        index = max(off, key=off.__getitem__)
        v = self.variables[index]
        whole = float(round(values[id(v.source)]))
        parts = []
        for lower, upper in ((whole, whole), (v.lower, whole - 1), (whole + 1, v.upper)):
            if lower == upper:
                parts.append(self._holding({id(v.source): lower}, values))
            elif lower < upper:
                variables = list(self.variables)
                start = min(max(whole, lower), upper)
                variables[index] = v._replace(lower=lower, upper=upper, start=start)
                parts.append(dataclasses.replace(self, variables=variables))
        return parts

    def _holding(self, fixed: dict[int, float], values: dict[int, float]) -> "Program":
        left = [v for v in self.variables if id(v.source) not in fixed]
        free, rows = [v._replace(start=values[id(v.source)]) for v in left], self.rows
        if fixed and any(row.by_user for row in rows):  # a big M can now be taken out of its row
            for v in self.variables:
                v.source.set_value((values | fixed)[id(v.source)], skip_validation=True)
            sizes = {id(v.source): v.size for v in free}
            rows = [row_sizes.folded(row, sizes) if row.by_user else row for row in rows]
        return dataclasses.replace(
            self, variables=free, constants=self.constants | fixed, rows=rows
        )

    def with_user_starts(self, share: float) -> "Program":
        """The user's continuous variables started this share of their size above their floor."""
        variables = [
            v._replace(start=min(v.lower + share * v.size, v.upper))
            if v.by_user and not v.integer and math.isfinite(v.lower)
            else v
            for v in self.variables
        ]
        return dataclasses.replace(self, variables=variables)

    def with_floor(self, floor: float) -> "Program":
        """The same program, less the points whose objective is below `floor`."""
        row = dataclasses.replace(self.objective, name="objective_floor", lower=floor)
        return dataclasses.replace(self, rows=[*self.rows, row])

    def translated_rows(
        self, translate: Callable[[PyomoRow], Expression]
    ) -> list[tuple[PyomoRow, Expression]]:
        """Each row that still has a free variable, with its scaled body."""
        kept = []
        for row in self.rows:
            body = translate(row)
            slack = 1e-9 * row.size
            if not is_number(body):
                kept.append((row, body / row.size))
            elif not row.lower - slack <= body <= row.upper + slack:
                raise EmptyProgram(row.name)
        return kept


def built_sizes(snapshot: Snapshot, sizes: Sequence[Mapping[SizeKey, float]]) -> dict[int, float]:
    """The size of each built-in variable that can move by a little."""
    return {
        id(variable): by_key.get(key, 1.0)
        for part, by_key in zip(snapshot.parts, sizes, strict=True)
        for key, variable in part.variables.items()
        if not is_discrete(key) and key not in _SET_BY_LEVEL
    }


def program_for(
    snapshot: Snapshot, cases: Sequence[Case], user_start: Mapping[str, float] | None = None
) -> Program:
    """One case for each of the model's items."""
    variables, constants, rows = [], {}, []
    sizes = [p.sizes(c.start) for p, c in zip(snapshot.parts, cases, strict=True)]
    for part, case, size, built in zip(
        snapshot.parts, cases, sizes, snapshot.built_rows, strict=True
    ):
        point = part.point(case.start, case.stocked is not False)
        for key, (lower, upper) in part.ranges(case).items():
            source = part.variables[key]
            if lower == upper:
                constants[id(source)] = lower
            else:
                upper = math.inf if math.isnan(upper) else upper
                start = min(max(point[key], lower), upper)
                kind = is_discrete(key), False, snapshot.listed.get(id(source), ())
                variables.append(
                    ScaledVariable(source, lower, upper, start, size.get(key, 1.0), *kind)
                )
        rows += [dataclasses.replace(r, size=size.get(k, 1.0)) for r, k in built if k != "in box"]
    if snapshot.has_users_parts:
        stocked = [case.stocked is not False for case in cases]
        snapshot.place([case.start for case in cases], user_start or {}, stocked)
        known = built_sizes(snapshot, sizes)
        known |= row_sizes.user_variable_sizes(snapshot, known)
        rows += [
            dataclasses.replace(r, size=row_sizes.row_size(r, known)) for r in snapshot.user_rows
        ]
        for source in snapshot.user_variables:
            at = *ends(*source.bounds), source.value, known.get(id(source), 1.0)
            listed = snapshot.listed.get(id(source), ())
            variables.append(ScaledVariable(source, *at, source.is_integer(), True, listed))
    total = sum(size["objective"] for size in sizes)
    objective = PyomoRow("objective", snapshot.objective, -math.inf, math.inf, total)
    return Program(variables, constants, rows, objective)
