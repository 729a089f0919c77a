"""Each way in which a model's conditions can fall, found by asking them over and over."""

from collections.abc import Callable, Iterator, Mapping
from itertools import chain, combinations
from typing import TypeVar

from greenlot.errors import InputError
from greenlot.expressions.ranges import Ranges
from greenlot.expressions.terms import Atom, Rewriting, Term

MAX_REGIONS = 64
Found = TypeVar("Found")


class Ordering:
    """Answers each question from the ranges, from earlier answers, or else from a script."""

    def __init__(self, ranges: Ranges, expansions: Mapping[Atom, Term], script: list[bool]) -> None:
        self.ranges, self.expanded = ranges, Rewriting(expansions, in_numerators_only=True)
        self.conditions: list[Term] = []  # each is 0 or less throughout the region
        self.answers: list[bool] = []
        self._script = script
        self._facts: list[tuple[Term, Term]] = []

    def assume(self, term: Term) -> None:
        self._facts.append((term, self.expanded(term)))

    def implies(self, term: Term) -> bool:
        """Whether the term is sure to be 0 or less, by the ranges and two facts at most."""
        forms = term, self.expanded(term)
        facts = chain([()], combinations(self._facts, 1), combinations(self._facts, 2))
        return any(
            self.ranges.of(forms[way] - sum(fact[way] for fact in some))[1] <= 0
            for some in facts
            for way in (0, 1)
        )

    def is_at_most_0(self, term: Term, margin: float = 0.0) -> bool:
        """If not, it is at least `margin`."""
        if self.implies(term):
            return True
        if self.implies(margin - term):
            return False
        asked = len(self.answers)
        self.answers.append(self._script[asked] if asked < len(self._script) else True)
        self.conditions.append(term if self.answers[-1] else margin - term)
        self.assume(self.conditions[-1])
        return self.answers[-1]


def each_region(
    work_out: Callable[[Ordering], Found], ranges: Ranges, expansions: Mapping[Atom, Term]
) -> Iterator[Found]:
    scripts: list[list[bool]] = [[]]
    for _ in range(MAX_REGIONS):
        ordering = Ordering(ranges, expansions, script := scripts.pop())
        yield work_out(ordering)
        answers = ordering.answers
        scripts += [[*answers[:asked], False] for asked in range(len(script), len(answers))]
        if not scripts:
            return
    raise InputError(
        f"the conditions, min, max and abs split the model into over {MAX_REGIONS} regions. "
        "Use fewer, or state the order of their times under [constraints]."
    )
