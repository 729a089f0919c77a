"""The pieces of a cycle between its breakpoints, and the stocks and integrals along them."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import TypeVar

from greenlot.expressions.functions import Within
from greenlot.expressions.integrals import Span
from greenlot.expressions.terms import Atom, Monomial, Term, TermKey, times
from greenlot.models.formulas.scope import Moment, Phase
from greenlot.models.terms.translation.courses import (
    Course,
    Level,
    grading_for,
    has_fixed_feature,
    roots_at,
)
from greenlot.models.terms.translation.crossings import Crossings
from greenlot.models.terms.translation.orderings import Ordering

Found = TypeVar("Found")
_SLOWING = 4


@dataclass(eq=False, kw_only=True)
class Piece(Moment):
    """Its rates are terms of stand-ins, for the time and for each stock."""

    start: Term
    end: Term
    outcomes: dict[TermKey, bool] = field(default_factory=dict)  # of the conditions on the time
    rates: list[Term] = field(default_factory=list)  # those that will be integrated over it
    levels: dict[str, Level] = field(default_factory=dict)
    course: Course | None = None


class Recut(Exception):
    """A piece has been cut in two, so what was being worked out starts again."""


def retried(work_out: Callable[[], Found]) -> Found:
    while True:
        try:
            return work_out()
        except Recut:
            continue


class Timeline:
    """`spans` are shared between regions, so that equal pieces have the same integrals."""

    def __init__(
        self,
        time: Atom,
        phase_ends: list[tuple[Phase, Term]],
        ordering: Ordering,
        spans: dict[object, Span],
        longest: float,
    ) -> None:
        self.time, self.ordering, self._spans, self._longest = time, ordering, spans, longest
        self.pieces, start = list[Piece](), Term.of(0.0)
        for phase, end in phase_ends:
            if (end - start).parts:
                self.pieces.append(self._piece(phase, start, end))
            start = end

    def _piece(self, phase: Phase, start: Term, end: Term) -> Piece:
        return Piece(phase, {"time": Term.of(self.time)}, start=start, end=end)

    def cut(self, piece: Piece, time: Term) -> tuple[Piece, Piece]:
        halves = (
            self._piece(piece.phase, piece.start, time),
            self._piece(piece.phase, time, piece.end),
        )
        for half in halves:
            half.outcomes, half.rates = dict(piece.outcomes), list(piece.rates)
            self.ordering.assume(half.start - half.end)
        place = self.pieces.index(piece)
        self.pieces[place : place + 1] = halves
        for other in self.pieces:
            other.levels = {}
        return halves

    def drop(self, piece: Piece) -> None:
        """Keep only the plans in which it lasts no time."""
        self.ordering.require(piece.end - piece.start)
        self.pieces.remove(piece)
        for other in self.pieces:
            other.levels = {}

    def drop_empty_pieces(self) -> None:
        for piece in list(self.pieces):
            if len(self.pieces) > 1 and self.ordering.implies(piece.end - piece.start):
                self.drop(piece)

    def count_before(self, time: Term) -> int:
        """How many pieces lie before a time. One that holds it is cut there first."""
        time = self.ordering.expanded(time)
        for place, piece in enumerate(self.pieces):
            if self.ordering.is_at_most_0(piece.end - time):
                continue
            if not self.ordering.is_at_most_0(time - piece.start):
                self.cut(piece, time)
                raise Recut
            return place
        return len(self.pieces)

    def between(self, ends: Collection[Term], phases: Collection[Phase]) -> list[Piece]:
        first, last = map(self.count_before, ends) if ends else (0, len(self.pieces))
        return [piece for piece in self.pieces[first:last] if piece.phase in phases]

    def is_below_0(self, term: Term, is_strict: bool, piece: Piece, crossings: Crossings) -> bool:
        """For a term that rises or falls within the piece. Where it crosses 0, the piece is cut."""
        lead = next(weight for m, weight in term.parts.items() if any(a.is_timed for a, _ in m))
        key, is_flipped = (term * Term.of(1 / lead)).key, lead < 0
        if key not in piece.outcomes:
            rises = crossings.direction(term) > 0
            outcome = self._settled(
                term, is_strict, piece, rises, crossings.has_steady_slopes(term)
            )
            if outcome is None:
                before, after = self.cut(piece, self.ordering.expanded(crossings.time_of_0(term)))
                before.outcomes[key], after.outcomes[key] = rises != is_flipped, rises == is_flipped
                raise Recut
            if not crossings.has_steady_slopes(term):  # it may be 0 throughout, and so have no sign
                return outcome
            piece.outcomes[key] = outcome != is_flipped
        return piece.outcomes[key] != is_flipped

    def _settled(
        self, term: Term, is_strict: bool, piece: Piece, rises: bool, never_flat: bool
    ) -> bool | None:
        """By its values at the two ends. One with no value there is endless."""

        def at_most_0(sign: int, is_exact: bool) -> bool:
            end = piece.end if rises == (sign > 0) else piece.start
            try:
                extreme = term.rewritten({self.time: end}) * sign
            except ArithmeticError:
                return False
            return (
                self.ordering.holds(extreme, False)
                if is_exact
                else self.ordering.is_at_most_0(extreme)
            )

        # A term that is 0 throughout takes the first answer that fits, so that must be right.
        first = -1 if is_strict and not never_flat else 1
        if at_most_0(first, not never_flat):
            return first > 0
        return first < 0 if at_most_0(-first, False) else None

    def width_of(self, piece: Piece) -> Term:
        width = piece.end - piece.start
        if (fixed := width.constant) is not None:
            return Term.of(max(fixed, 0.0))
        is_plain = width.atom and not width.atom.function and self.ordering.ranges.of(width)[0] >= 0
        return width if is_plain else width.through(Within(0.0, self._longest))

    def with_shares(self, monomial: Monomial) -> Monomial:
        """With each time over the cycle's length as one atom, which is finite as both vanish."""
        length = self.ordering.length
        if length is None or dict(monomial).get(length, 0) >= 0:
            return monomial
        ends = {atom for piece in self.pieces for atom in piece.end.atoms() if not atom.function}
        parts = {self.width_of(piece).atom for piece in self.pieces}
        parts |= {atom for atom in ends if self.ordering.implies(Term.of(atom) - Term.of(length))}
        for atom, power in monomial:
            count = min(power, -dict(monomial).get(length, 0))
            if atom in parts and count > 0 and self.ordering.ranges.of(Term.of(atom))[0] >= 0:
                ratio = Term.of(atom) / Term.of(length)
                (factor,) = ((ratio.through(Within(0.0, 1.0)) / ratio) ** count).parts
                monomial = times(monomial, factor)
        return monomial

    def course_of(self, piece: Piece, ends_in_a_root: bool = False) -> Course:
        """A stock that is a root of the time left has its clock slowed towards the end."""
        piece.course = piece.course or self._course(piece, ends_in_a_root)
        return piece.course

    def _course(self, piece: Piece, ends_in_a_root: bool) -> Course:
        """The clock is laid so that what is sharp in the rates stays at one reading of it."""
        width, rates = self.width_of(piece), piece.rates
        at_start, at_end = (roots_at(self.time, end, rates) for end in (piece.start, piece.end))
        at_0 = roots_at(self.time, Term.of(0.0), rates) if piece.start.constant is None else []
        has_pole_at_0 = min(at_0, default=0.0) < 0
        if (at_end or ends_in_a_root) and (at_start or has_pole_at_0):
            self.cut(piece, (piece.start + piece.end) / 2)
            raise Recut
        # A wait is measured from the end. A run's integrals lead back to where its stock is known.
        is_backwards = bool(at_end) or (piece.phase in (Phase.MAKING, Phase.OWING) and not at_start)
        if ends_in_a_root and not at_end:
            return self._slowing(piece)
        if has_pole_at_0 and not at_start:
            return self._by_time_itself(piece, grading_for(at_0))
        if at_start or at_end or _divides_by(rates, [width.atom, self.ordering.length]):
            return self._stretched(piece, is_backwards, at_start + at_end)
        if has_fixed_feature(self.time, rates, piece.end - piece.start, piece.end):
            return (
                self._since_start(piece) if piece.start.constant else self._by_time_itself(piece, 1)
            )
        is_backwards |= bool(roots_at(self.time, self.pieces[-1].end, rates))
        span, (origin, way) = self._span(width), _origin(piece, is_backwards)
        return Course(span, origin + way * Term.of(span.clock), Term.of(1.0), is_backwards)

    def _stretched(self, piece: Piece, is_backwards: bool, roots: list[float]) -> Course:
        span, (origin, way) = self._span(Term.of(1.0)), _origin(piece, is_backwards)
        clock, width = Term.of(span.clock), self.width_of(piece)
        power = grading_for(roots) if roots else 1
        time, pace = origin + way * width * clock**power, power * width * clock ** (power - 1)
        return Course(span, time, pace, is_backwards, self.ordering.ranges)

    def _slowing(self, piece: Piece) -> Course:
        span, width = self._span(Term.of(1.0)), self.width_of(piece)
        left = (1 - Term.of(span.clock)).whole()
        time, pace = piece.end - width * left**_SLOWING, _SLOWING * width * left ** (_SLOWING - 1)
        return Course(span, time, pace, False, self.ordering.ranges)

    def _since_start(self, piece: Piece) -> Course:
        """For a piece with a fixed start, whose polynomials would cancel in the time itself."""
        if (key := (piece.start.key, piece.end.key)) not in self._spans:
            latest = max(self._longest * (1 + 1e-12) - piece.start.offset, 0.0)
            self._spans[key] = Span(self.width_of(piece), latest=latest)
        span = self._spans[key]
        return Course(span, piece.start + Term.of(span.clock), Term.of(1.0), False)

    def _by_time_itself(self, piece: Piece, power: int) -> Course:
        """The time is this power of the clock."""
        start, end = (time ** (1 / power) for time in (piece.start, piece.end))
        width = self.width_of(piece) if power == 1 else (end - start).not_negative()
        latest = self._longest ** (1 / power) * (1 + 1e-12 * (power > 1))
        if (key := (start.key, end.key, power)) not in self._spans:
            self._spans[key] = Span(width, (start, end), latest)
        clock = Term.of(self._spans[key].clock)
        ranges = self.ordering.ranges if power > 1 else None
        return Course(self._spans[key], clock**power, power * clock ** (power - 1), False, ranges)

    def _span(self, width: Term) -> Span:
        if width.key not in self._spans:
            self._spans[width.key] = Span(width, latest=width.constant or self._longest)
        return self._spans[width.key]


def _origin(piece: Piece, is_backwards: bool) -> tuple[Term, int]:
    return (piece.end, -1) if is_backwards else (piece.start, 1)


def _divides_by(rates: list[Term], widths: list[Atom | None]) -> bool:
    """Then only a stretched course shows that the integral stays finite as the piece vanishes."""
    terms = [*rates, *(atom.argument for rate in rates for atom in rate.atoms() if atom.argument)]
    return any(
        atom in widths and power < 0 and any(other.is_timed for other, _ in monomial)
        for term in terms
        for monomial in term.parts
        for atom, power in monomial
    )
