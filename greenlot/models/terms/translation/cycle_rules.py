"""The rows that a cycle itself imposes: on the times of a run, and on what may not be negative.

A rule for every instant is asked at only a few. That keeps every plan, so a bound stays valid.
"""

import contextlib
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from greenlot.expressions.functions import Exp, Wave
from greenlot.expressions.terms import Term, TermKey
from greenlot.models.formulas.names import BACKLOG, CARRIED, CLEARED, as_typed
from greenlot.models.formulas.scope import Phase
from greenlot.models.terms.translation.timeline import Piece, retried
from greenlot.models.terms.translation.translator import Translator, excess_name
from greenlot.problems.problem import Row

_RUN = "the run"


def cycle_rows(scope: Translator, checks: Sequence[float], most_stock: float) -> list[Row]:
    """`checks` are further shares of each piece at which the rules are asked."""
    if scope.workshop.steady:
        return []
    rows = [Row("the leftover", -Term.of(scope.value(name))) for name in (CARRIED, CLEARED)]
    if scope.definitions.has_production:
        rows += retried(lambda: list(_run_rows(scope)))
    _cut_at_checks(scope, checks)
    rows += retried(lambda: list(_instant_rows(scope)))
    rows += retried(lambda: list(_level_rows(scope, "stock", most_stock)))
    rows += retried(lambda: list(_level_rows(scope, BACKLOG, math.inf)))
    distinct = {(row.body.key, row.is_equality): row for row in rows}
    ranges = scope.ordering.ranges
    return [row for row in distinct.values() if row.is_equality or ranges.of(row.body)[1] > 0]


def _run_rows(scope: Translator) -> Iterator[Row]:
    carried = Term.of(scope.value(CARRIED))
    yield Row(_RUN, Term.of(scope.missing_after_run()), is_equality=True)
    if scope.pieces_of(BACKLOG):
        yield Row(_RUN, Term.of(scope.level_after(BACKLOG, Phase.CATCHING_UP)), is_equality=True)
    first, model = scope.timeline.pieces[0], scope.definitions
    if carried.parts or first.phase is not Phase.MAKING:
        return
    # A run that starts with no stock must outpace demand at once, however short the cycle is.
    zeros = {scope.workshop.stand_ins[name]: Term.of(0.0) for name in ("time", "stock")}
    outflow = Term.of(scope.outflow("stock", first))
    if any(scope.workshop.stand_ins[name] in outflow.atoms() for name in model.stocks):
        return
    # So must one that clears a backlog, where that takes the same pace.
    empty = scope.workshop.stand_ins["stock"]
    is_as_built_in = {"waiting_share", "backlog_share"}.isdisjoint(model.texts["formulas"])
    is_owed = is_as_built_in and model.numbers.backlog_share > 0
    is_alike = is_owed and scope.has_even_flows() and "wait" not in model.leaves_of("demand")
    is_alike &= not Term.of(scope.value("spoilage", first)).rewritten({empty: Term.of(0.0)}).parts
    is_sure = scope.decisions.has_stock or is_alike
    with contextlib.suppress(ArithmeticError):
        shortfall = outflow.rewritten(zeros)
        is_whole_phase = not (first.end - scope.known["the run_end"]).parts
        width = 1.0 if is_sure and is_whole_phase else scope.timeline.width_of(first)
        yield Row(_RUN, shortfall * width)


def _cut_at_checks(scope: Translator, checks: Sequence[float]) -> None:
    for piece in list(scope.timeline.pieces):
        start, width = piece.start, piece.end - piece.start
        for share in sorted(checks):
            piece = scope.timeline.cut(piece, start + width * share)[1]


def _instant_rows(scope: Translator) -> Iterator[Row]:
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


def _level_rows(scope: Translator, stock: str, most: float) -> Iterator[Row]:
    """Where each piece starts or ends, a level that may wander is between 0 and its peak."""
    if not scope.may_peak_elsewhere(stock):
        return
    peak, solved = scope.peak(stock), [scope.solved(stock, one) for one in scope.pieces_of(stock)]
    last = Term.of(scope.leftover() if stock == "stock" else 0.0)
    for level in [*(one.at_start for one in solved), last]:
        yield Row(f"the {as_typed(stock)}", -level)
        if excess_name(stock) in scope.variables:
            yield Row("the peak", level - peak)
        elif most < math.inf:
            yield Row.at_most("max_stock", level, most)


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
