"""The rows that a cycle itself imposes: on the times of a run, and on what may not be negative.

A rule for every instant is asked at only a few. That keeps every plan, so a bound stays valid.
"""

import contextlib
from collections.abc import Iterator, Sequence
from fractions import Fraction

from greenlot.expressions.functions import Exp, Wave
from greenlot.expressions.terms import Term, TermKey
from greenlot.models.formulas.names import BACKLOG, CARRIED, CLEARED
from greenlot.models.formulas.scope import Phase
from greenlot.models.terms.translation.timeline import Piece, retried
from greenlot.models.terms.translation.translator import Translator
from greenlot.problems.problem import Row

RUN_ROW = "production"


def cycle_rows(scope: Translator, checks: Sequence[float], most_stock: float) -> list[Row]:
    """`checks` are further shares of each piece at which the rules are asked."""
    if scope.workshop.steady:
        return []
    rows = [Row("the leftover", -Term.of(scope.value(name))) for name in (CARRIED, CLEARED)]
    if scope.definitions.has_production:
        rows += retried(lambda: list(_run_rows(scope)))
    _cut_at_checks(scope, checks)
    rows += retried(lambda: list(_instant_rows(scope, most_stock if checks else None)))
    distinct = {(row.body.key, row.is_equality): row for row in rows}
    ranges = scope.ordering.ranges
    return [row for row in distinct.values() if row.is_equality or ranges.of(row.body)[1] > 0]


def _run_rows(scope: Translator) -> Iterator[Row]:
    carried = Term.of(scope.value(CARRIED))
    yield Row(RUN_ROW, scope.level_at_start() - carried, is_equality=True)
    if scope.pieces_of(BACKLOG):
        yield Row(RUN_ROW, scope.level_at_end(BACKLOG, Phase.CATCHING_UP), is_equality=True)
    first, model = scope.timeline.pieces[0], scope.definitions
    if carried.parts or first.phase is not Phase.MAKING or model.stocks:
        return
    # A run that starts with no stock must outpace demand at once, however short the cycle is.
    zeros = {scope.workshop.stand_ins[name]: Term.of(0.0) for name in ("time", "stock")}
    outflow = Term.of(scope.outflow("stock", first))
    is_owed = "waiting_share" not in model.texts["formulas"] and model.numbers.backlog_share > 0
    is_alike = is_owed and not scope.may_peak_early() and "wait" not in model.leaves_of("demand")
    is_sure = scope.decisions.has_stock or is_alike
    with contextlib.suppress(ArithmeticError):
        shortfall = outflow.rewritten(zeros)
        is_whole_phase = not (first.end - scope.known["the run_end"]).parts
        width = 1.0 if is_sure and is_whole_phase else scope.timeline.width_of(first)
        yield Row(RUN_ROW, shortfall * width)


def _cut_at_checks(scope: Translator, checks: Sequence[float]) -> None:
    for piece in list(scope.timeline.pieces):
        start, width = piece.start, piece.end - piece.start
        for share in sorted(checks):
            piece = scope.timeline.cut(piece, start + width * share)[1]


def _instant_rows(scope: Translator, most_stock: float | None) -> Iterator[Row]:
    pieces = scope.timeline.pieces
    rules = [_signs(scope, piece) for piece in pieces]
    everywhere = set.intersection(*map(set, rules))
    for piece, own in zip(pieces, rules, strict=True):
        width = scope.timeline.width_of(piece)
        has_width = scope.ordering.implies(piece.start - piece.end, is_strict=True)
        for key, (name, rule) in own.items():
            # A rule of one piece alone says nothing of a plan in which that piece lasts no time.
            factor = Term.of(1.0) if has_width or key in everywhere else width
            for value in _samples(scope, piece, rule):
                yield Row(name, -_sign(scope, value) * factor)
        if most_stock is not None and piece.phase is Phase.MAKING:
            level = scope.solved("stock", piece).at_start
            yield Row("the stock", -level)
            if most_stock < 1e300:
                yield Row.at_most("max_stock", level, most_stock)
        if most_stock is not None and piece.phase is Phase.CATCHING_UP:
            yield Row("the backlog", -scope.solved(BACKLOG, piece).at_start)


def _signs(scope: Translator, piece: Piece) -> dict[TermKey, tuple[str, Term]]:
    found = {}
    for name, value in scope.rules_at(piece).items():
        rule = Term.of(value)
        is_a_power = scope.definitions.stock_exponent is not None and name == "demand"
        if is_a_power and rule.is_timed and len(rule.by_timed_part()) == 1:
            rule = rule.rewritten({scope.workshop.stand_ins["stock"]: Term.of(1.0)})
        rule = _sign(scope, rule)
        found[rule.key] = f"the {name}", rule
    return found


def _sign(scope: Translator, term: Term) -> Term:
    """A simpler term of the same sign, without the factors that are always above 0."""
    if not term.parts:
        return term
    ((monomial, weight),) = term.factored().parts.items()
    ranges = scope.ordering.ranges
    kept = tuple(
        (atom, power)
        for atom, power in monomial
        if not (isinstance(atom.function, Exp) or ranges.of(Term.of(atom))[0] > 0)
    )
    if len(kept) == len(monomial):
        return term
    return Term({kept: Fraction(1 if weight > 0 else -1)})


def _samples(scope: Translator, piece: Piece, rule: Term) -> Iterator[Term]:
    if scope.ordering.ranges.of(rule)[0] >= 0:
        return
    if not rule.is_timed:
        yield rule
        return
    course, along = scope.course_of(piece), scope.along(piece, rule)
    for at_an_end in (course.at_start, course.at_end):
        with contextlib.suppress(ArithmeticError):
            yield at_an_end(along)
    timed = [atom for atom in along.atoms() if atom.is_timed and atom.argument]
    is_wavy = any(isinstance(atom.function, Wave) for atom in timed)
    count = 8 if is_wavy else 1 if _is_straight(along) else 2
    for step in range(1, count):
        with contextlib.suppress(ArithmeticError):
            if value := course.span.at_share(along, step / count):
                yield value


def _is_straight(term: Term) -> bool:
    """Whether it is affine in the clock, so that its ends settle its sign."""
    for monomial in filter(None, term.by_timed_part()):
        (atom, power), *others = monomial
        is_a_sum = atom.argument and atom.function and atom.function.is_identity
        if (
            others
            or power != 1
            or (atom.argument and not (is_a_sum and _is_straight(atom.argument)))
        ):
            return False
    return True
