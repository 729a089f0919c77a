"""Each way in which a model's conditions can fall, found by asking them over and over.

Every plan gives each question one true answer, so it lies in one of the regions that are found.
A question is settled without a split only by ranges and facts that hold at every allowed plan.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, TypeVar

from greenlot.deadline import check_time
from greenlot.errors import InputError
from greenlot.expressions.ranges import Ranges
from greenlot.expressions.terms import Atom, Rewriting, Term, TermKey

MAX_REGIONS = 2000
_ROUNDING = 1e-12  # of the thresholds and ends in a sum, which were typed
_AT_THE_PLAN = 1e-6  # relative: a condition this near to its threshold has both sides at a plan
_MOST_SUMS = 60  # of a term and some facts, in the search for one that settles it
Found = TypeVar("Found")
Gauge = Callable[[Term], float]  # a term's value at one plan, relative to its size


class _Fact(NamedTuple):
    """The term is at most 0, or below it."""

    term: Term
    is_strict: bool


class Ordering:
    """Answers from the ranges, from earlier answers, from a `gauge`, or else from a script.

    `length` is that of the cycle, unless it is fixed.
    """

    def __init__(
        self,
        ranges: Ranges,
        expansions: Mapping[Atom, Term],
        length: Atom | None,
        script: list[bool],
        gauge: Gauge | None = None,
    ) -> None:
        self.ranges, self.expanded = ranges, Rewriting(expansions, in_numerators_only=True)
        self.conditions: list[_Fact] = []  # each holds throughout the region
        self.answers: list[bool] = []
        self._script, self._gauge, self.length = script, gauge, length
        self._facts: dict[TermKey, _Fact] = {}
        self._implied: dict[tuple[TermKey, bool], bool] = {}

    def assume(self, term: Term, is_strict: bool = False) -> None:
        term = self.expanded(term)
        known = self._facts.get(term.key)
        is_news = known is None or (is_strict and not known.is_strict)
        if is_news and self.ranges.of(term)[1] >= 0:
            self._facts[term.key] = _Fact(term, is_strict)
            self._implied = {asked: True for asked, answer in self._implied.items() if answer}

    def require(self, term: Term, is_strict: bool = False) -> None:
        self.conditions.append(_Fact(term, is_strict))
        self.assume(term, is_strict)

    def implies(self, term: Term, is_strict: bool = False) -> bool:
        """Whether the term is sure to be at most 0, or below it, once some facts are taken off."""
        if (asked := (term.key, is_strict)) not in self._implied:
            check_time()
            self._implied[asked] = self._follows(term, is_strict)
        return self._implied[asked]

    def _follows(self, term: Term, is_strict: bool) -> bool:
        term = self.expanded(term)
        waiting = deque([(term, self.ranges.of(term)[1], not is_strict, 0.0)])
        seen = {(term.key, not is_strict)}
        for _ in range(_MOST_SUMS):
            if not waiting:
                break
            rest, most, may_be_0, size = waiting.popleft()
            size = max(size, self.ranges.largest_part(rest))
            slack = _ROUNDING * size
            if most < -slack or (most <= slack and may_be_0):
                return True
            for fact, shorter in self._cancelled(rest):
                if (state := (shorter.key, may_be_0 or fact.is_strict)) not in seen:
                    seen.add(state)
                    if (highest := self.ranges.of(shorter)[1]) <= most:
                        waiting.append((shorter, highest, state[1], size))
        return False

    def _cancelled(self, term: Term) -> Iterator[tuple[_Fact, Term]]:
        """The term less a positive multiple of each fact that takes one of its monomials out."""
        for fact in reversed(self._facts.values()):
            for monomial, weight in fact.term.parts.items():
                own = term.parts.get(monomial) if monomial else None
                if own and (own > 0) == (weight > 0):
                    yield fact, term + fact.term * Term.of(-own / weight)
                    break

    def holds(self, term: Term, is_strict: bool) -> bool:
        """Whether the term is at most 0, or below it. A side may be a single point."""
        term = self._per_cycle(term)
        return self._asked(_Fact(term, is_strict), _Fact(-term, not is_strict), _AT_THE_PLAN)

    def plainest(self, term: Term) -> Term:
        """The same, in a form that is seen to vanish where the time is the cycle's end."""
        if self.length and term.factor_of(self.length, -1).parts:
            return self._per_cycle(term) / Term.of(self.length)
        return self.expanded(term)

    def _per_cycle(self, term: Term) -> Term:
        """Times a cycle's length, which is above 0. So a fill rate of 1 is no shortage."""
        if self.length and term.factor_of(self.length, -1).parts:
            return self.expanded(term * Term.of(self.length))
        return term

    def is_at_most_0(self, term: Term) -> bool:
        """For a question whose answer makes no difference where the term is 0."""
        term = self._per_cycle(term)
        return self._asked(_Fact(term, False), _Fact(-term, False), _AT_THE_PLAN)

    def is_below_on_grid(self, term: Term, is_strict: bool, margin: float) -> bool:
        """Values on grids are within the margin of each other, or else far further apart."""
        if is_strict:
            return not self.is_below_on_grid(-term, False, margin)
        return self._asked(_Fact(term - margin, False), _Fact(100 * margin - term, True), 0.0)

    def sign_on_grid(self, term: Term) -> int:
        margin = 1e-13 * min(float(max(map(abs, term.parts.values()))), 1.0)
        if self.is_below_on_grid(term, True, margin):
            return -1
        return 0 if self.is_below_on_grid(term, False, margin) else 1

    def _asked(self, yes: _Fact, no: _Fact, doubt: float) -> bool:
        if self.implies(*yes):
            return True
        if self.implies(*no):
            return False
        if self._gauge and abs(value := self._gauge(yes.term)) > doubt:
            answer = value < 0
        else:
            asked = len(self.answers)
            self.answers.append(
                answer := self._script[asked] if asked < len(self._script) else True
            )
        self.require(*(yes if answer else no))
        return answer


def each_region(
    work_out: Callable[[Ordering], Found | None],
    ranges: Ranges,
    expansions: Mapping[Atom, Term],
    length: Atom | None,
    gauge: Gauge | None = None,
) -> Iterator[Found]:
    """With a `gauge`, only those that touch its plan. One for which there is None holds no plan."""
    scripts: deque[list[bool]] = deque([[]])
    for _ in range(MAX_REGIONS):
        ordering = Ordering(ranges, expansions, length, script := scripts.popleft(), gauge)
        if (found := work_out(ordering)) is not None:
            yield found
        answers = ordering.answers
        scripts += [[*answers[:asked], False] for asked in range(len(script), len(answers))]
        if not scripts:
            return
    raise too_many_regions(MAX_REGIONS)


def too_many_regions(most: int, remedy: str = "") -> InputError:
    return InputError(
        f"the conditions, min, max and abs split the model into over {most:,} regions. "
        f"Use fewer, or state the order of their times under [constraints].{remedy}"
    )
