"""Fewer variables and rows for the same plans."""

import math
from dataclasses import replace

from greenlot.expressions.functions import Entropy, Log, Power, Square
from greenlot.expressions.terms import Atom, Term
from greenlot.expressions.variables import Variable
from greenlot.problems.problem import Region, Row, weight_of

_EASING = 1e-12  # of a bound that a row gives
_REPEATED = 1e-9  # a row that cancels to this share only repeated others, and can go


def presolved(region: Region) -> Region:
    while pivot := _pivot(region):
        variable, row = pivot
        try:
            region = _solved_for(variable, row, region)
        except ArithmeticError:  # as for 0 in a logarithm, which only an interval can take
            held = replace(variable, may_be_substituted=False)
            variables = [held if other is variable else other for other in region.variables]
            region = replace(region, variables=variables)
    if not region.variables:  # a box needs one side
        region = replace(region, variables=[Variable("nothing", 0.0, 0.0)])
    return _with_rows_as_bounds(region)


def _solved_for(variable: Variable, row: Row, region: Region) -> Region:
    weight, rest = weight_of(variable, row.body), row.body
    assert weight is not None
    region = replace(region, rows=[other for other in region.rows if other is not row])
    if not row.is_equality:
        slack = Variable(f"the slack of {row.name}", 0.0, math.inf, variable.scale)
        region, rest = replace(region, variables=[*region.variables, slack]), rest + slack.term
    solved = region.substituted(variable, variable.term - rest * Term.of(1 / weight))
    rows = []
    for old, new in zip(region.rows, solved.rows, strict=False):
        is_repeat = not (new.body - new.body.dust(old.body, share=_REPEATED)).parts
        if new.margin or new.is_strict or not is_repeat:
            rows.append(new._replace(body=new.body - new.body.dust(old.body)))
    rows += solved.rows[len(region.rows) :]
    return replace(solved, rows=rows + _domain_rows(row.name, rest, solved.objective, rows))


def _domain_rows(name: str, value: Term, objective: Term, rows: list[Row]) -> list[Row]:
    """For the divisors, logarithms and roots of a value that is now only reported."""
    lost = _partial_factors(value)
    for term in (objective, *(row.body for row in rows)):
        lost = lost and lost - _partial_factors(term)
    kept = []
    for atom, power in sorted(lost, key=lambda factor: (factor[0].serial, factor[1])):
        square = (Term.of(atom) ** power).through(Square())
        kept.append(Row(name, -1 - square))  # it holds wherever it has a value
        if power > 0 and atom.argument:
            kept.append(Row(name, -atom.argument))
    return kept


def _partial_factors(term: Term) -> set[tuple[Atom, int]]:
    inner = (atom.argument for atom in term.atoms() if atom.argument and not atom.is_timed)
    found = {f for one in (term, *inner) for m in one.parts for f in m if not f[0].is_timed}
    divisors = {(atom, -1) for atom, power in found if power < 0}
    return divisors | {(a, 1) for a, _ in found if isinstance(a.function, Log | Power | Entropy)}


def _pivot(region: Region) -> tuple[Variable, Row] | None:
    """An equality that defines a variable, or a row that alone holds back an endless reward."""
    free = [
        v for v in region.variables if v.may_be_substituted and v.grid is None and v.low < v.high
    ]
    free.sort(key=lambda variable: -(variable.high - variable.low))
    for row in (row for row in region.rows if row.margin is None):
        present = set(row.body.atoms())
        endless = [v for v in free if v.high - v.low == math.inf and v.atom in present]
        for variable in free:
            if variable.atom not in present or (weight := weight_of(variable, row.body)) is None:
                continue
            is_rewarded = (weight_of(variable, region.objective) or 0) * weight > 0
            if row.is_equality:
                return variable, row
            if is_rewarded and len(endless) > 1 and variable in endless:
                weights = (weight_of(variable, other.body) or 0 for other in region.rows)
                if sum(other * weight > 0 for other in weights) == 1:
                    return variable, row
    return None


def _with_rows_as_bounds(region: Region) -> Region:
    variables, rows = {v.atom: v for v in region.variables}, []
    for row in region.rows:
        if row.margin:
            rows.append(row)
            continue
        if row.body.constant is not None and max(b.offset for b in row.eased(_EASING)) <= 0:
            continue
        moving = [monomial for monomial in row.body.parts if monomial]
        (atom, power), *others = moving[0] if len(moving) == 1 else [(None, 0)]
        if atom is None or atom not in variables or power != 1 or others:
            rows.append(row)
            continue
        weight, variable = row.body.parts[moving[0]], variables[atom]
        end = float(-row.body.parts.get((), 0) / weight)
        rounding = _EASING * max(abs(end), row.size / abs(float(weight)))
        easing = rounding if variable.grid or abs(weight) != 1 else 0.0
        if variable.low - rounding <= end <= variable.high + rounding:
            end = min(max(end, variable.low), variable.high)  # a row that just meets the other end
        if weight > 0 or row.is_equality:
            variable = replace(variable, high=min(variable.high, end + easing))
        if weight < 0 or row.is_equality:
            variable = replace(variable, low=max(variable.low, end - easing))
        variables[atom] = variable
    terms = region.objective, region.length, *(row.body for row in rows)
    used = {atom for term in terms for atom in term.atoms()}
    for atom, variable in variables.items():
        if atom not in used and variable.low <= variable.high and variable.grid is None:
            value = min(max(0.0, variable.low), variable.high)
            variables[atom] = replace(variable, low=value, high=value)
    return replace(region, variables=list(variables.values()), rows=rows)
