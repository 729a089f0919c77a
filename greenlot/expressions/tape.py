"""Terms as a list of steps, each of which does one kind of operation for many boxes at once."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from greenlot.arrays import Array, Indices, Mask
from greenlot.expressions import intervals, strips
from greenlot.expressions.functions import Function, Reciprocal, Square, Within
from greenlot.expressions.integrals import Integral, Onwards, OverSpan
from greenlot.expressions.intervals import Sums
from greenlot.expressions.strips import Strips
from greenlot.expressions.taylor import Models, Taylor
from greenlot.expressions.terms import Atom, Monomial, Term, times

ONE = 0  # the slot of that number. The inputs' slots follow it
_WORK_PER_STEP = 2500  # what a call of NumPy costs, in numbers handled


class Instruction(NamedTuple):
    """A function of one slot, a sum of slots if there are weights, or else a product of two."""

    slots: tuple[int, ...]
    weights: tuple[float, ...] = ()
    function: Function | None = None
    atom: Atom | None = None  # of an integral, whose first slots are its span's start and width


class Step(NamedTuple):
    outputs: Indices
    inputs: Indices  # a row for each operand
    sums: Sums | None
    function: Function | None
    atoms: tuple[Atom, ...] = ()


class _Depth(NamedTuple):
    """How many integrals lie behind a slot, and how many operations since the last of them."""

    integrals: int
    operations: int


class Tape:
    """Add every term first. Each distinct operation is done once.

    Each way of running it takes a function, `over_span`, for the steps that are integrals.
    """

    def __init__(self, inputs: Sequence[Atom]) -> None:
        self._atoms = {atom: 1 + place for place, atom in enumerate(inputs)}
        self._inputs, self._depths = slice(1, 1 + len(inputs)), [_Depth(0, 0)] * (1 + len(inputs))
        self.operations: dict[Instruction, int] = {}
        self._steps: dict[int, list[Step]] = {}
        self.work = 0.0  # in numbers handled so far, which is the same on any machine

    def __len__(self) -> int:
        return len(self._depths)

    @property
    def steps(self) -> list[Step]:
        return self._steps_below(len(self))

    def slot_of(self, atom: Atom) -> int:
        return self._atoms[atom]

    def integrated_slots(self) -> list[int]:
        return [op.slots[0] for op in self.operations if isinstance(op.function, Onwards)]

    def add(self, term: Term, first: Sequence[Atom] = ()) -> int:
        """Its slot. Shared atoms are factored out, which never widens an interval.

        Those in `first` go before the others, and then the commonest.
        """
        parts, summands = dict(term.parts), defaultdict[int, Fraction](Fraction)
        while shared := _commonest(list(parts), first):
            atom, sign = shared
            having = [m for m in parts if any(a is atom and p * sign > 0 for a, p in m)]
            rest = Term({times(m, ((atom, -sign),)): parts.pop(m) for m in having})
            summands[self._product(self._power(atom, sign), self.add(rest, first))] += 1
        for monomial, weight in parts.items():
            slot = ONE
            for atom, power in monomial:
                slot = self._product(slot, self._power(atom, power))
            summands[slot] += weight
        if list(summands.values()) == [1]:
            return next(iter(summands))
        slots = sorted(slot for slot, weight in summands.items() if weight) or [ONE]
        return self._slot(Instruction(tuple(slots), tuple(float(summands[s]) for s in slots)))

    def _slot(self, operation: Instruction) -> int:
        if operation not in self.operations:
            self.operations[operation] = len(self._depths)
            integrals, operations = max(self._depths[slot] for slot in operation.slots)
            # Integrals wait for all that comes before them, so that a span's are done together.
            depth = (
                _Depth(integrals + 1, 0) if operation.atom else _Depth(integrals, operations + 1)
            )
            self._depths.append(depth)
        return self.operations[operation]

    def _product(self, a: int, b: int) -> int:
        return a + b if ONE in (a, b) else self._slot(Instruction((min(a, b), max(a, b))))

    def _power(self, atom: Atom, power: int) -> int:
        if atom not in self._atoms:
            self._atoms[atom] = self._function(atom)
        if power < 0:
            return self._slot(Instruction((self._power(atom, -power),), (), Reciprocal()))
        if power == 1:
            return self._atoms[atom]
        square = self._slot(Instruction((self._power(atom, power // 2),), (), Square()))
        return self._product(square, self._atoms[atom]) if power % 2 else square

    def _function(self, atom: Atom) -> int:
        assert atom.argument is not None
        if isinstance(atom.function, Integral):
            given = [self._power(one, 1) for one in untimed_atoms([atom.argument])]
            span = atom.function.span
            slots = self.add(span.start), self.add(span.width), *given
            return self._slot(Instruction(slots, (), atom.function, atom))
        slot = self.add(atom.argument)
        if atom.function == Within():
            return slot
        return self._slot(Instruction((slot,), (), atom.function))

    def _steps_below(self, count: int) -> list[Step]:
        """The operations of the first slots, grouped by their depth and kind."""
        if count not in self._steps:
            groups = defaultdict(list)
            for operation, slot in self.operations.items():
                if slot < count:
                    kind = self._depths[slot], bool(operation.weights), operation.function
                    groups[kind].append((slot, operation))
            ordered = sorted(groups.items(), key=lambda group: group[0][0])
            self._steps[count] = [_step(members, count) for _, members in ordered]
        return self._steps[count]

    def run_intervals(
        self, inputs: Array, over_span: Callable[[Step, Array], Array]
    ) -> tuple[Array, Mask]:
        """Each slot's interval, and the boxes in which some function has no value at all."""
        found = np.empty((len(self), 2, inputs.shape[-1]))
        found[ONE], found[self._inputs] = [[-1.0], [1.0]], inputs
        undefined = np.zeros(inputs.shape[-1], dtype=bool)
        for step in (steps := self.steps):
            outputs, operands, sums, function, _ = step
            if sums:
                found[outputs] = sums.of(found)
            elif isinstance(function, OverSpan):
                found[outputs] = over_span(step, found)
            elif function:
                found[outputs], nowhere = function.enclosure(*intervals.ends(found[operands[0]]))
                undefined |= nowhere.any(axis=0)
            else:
                found[outputs] = intervals.product(found[operands[0]], found[operands[1]])
        self.work += found.size + _WORK_PER_STEP * len(steps)
        return found, undefined

    def run_strips(self, inputs: Strips, over_span: Callable[[Step, Strips], Strips]) -> Strips:
        count = inputs.reach.shape[-1]
        found = Strips(np.zeros((len(self), 2, count)), np.zeros((len(self), count)))
        found.real[ONE] = [[-1.0], [1.0]]
        found.real[self._inputs], found.reach[self._inputs] = inputs
        for step in (steps := self.steps):
            outputs, operands, sums, function, _ = step
            if sums:
                values = strips.sums(sums, found)
            elif isinstance(function, OverSpan):
                values = over_span(step, found)
            elif function:
                values = strips.through(function, found.take(operands[0]))
            else:
                values = strips.product(found.take(operands[0]), found.take(operands[1]))
            found.real[outputs], found.reach[outputs] = values
        self.work += 2 * (found.real.size + _WORK_PER_STEP * len(steps))
        return found

    def run_models(
        self,
        taylor: Taylor,
        inputs: Models,
        plain: Array,
        count: int,
        over_span: Callable[[Step, Models], Models],
    ) -> Models:
        """Those of the first `count` slots. `plain` is what `run_intervals` gave."""
        boxes = plain.shape[-1]
        found = Models(*(np.empty((count, part.shape[1], boxes)) for part in inputs))
        sizes = np.empty((count, boxes))

        def keep(slots: Indices | slice, models: Models) -> None:
            found.coefficients[slots], found.remainders[slots] = models
            sizes[slots] = np.abs(models.coefficients).sum(axis=1)

        one = Models(np.zeros_like(found.coefficients[:1]), np.zeros_like(found.remainders[:1]))
        one.coefficients[:, 0] = 1.0
        keep(slice(ONE + 1), one)
        keep(self._inputs, inputs)
        for step in (steps := self._steps_below(count)):
            outputs, operands, sums, function, _ = step
            if sums:
                models = taylor.sums(sums, found, sizes)
            elif isinstance(function, OverSpan):
                models = over_span(step, found)
            elif isinstance(function, Within):
                models = found.take(operands[0])
            elif function:
                models = taylor.through(function, found.take(operands[0]), plain[operands[0]])
            else:
                models = taylor.product(found.take(operands[0]), found.take(operands[1]))
            keep(outputs, taylor.no_wider_than(models, plain[outputs]))
        self.work += found.coefficients.size + found.remainders.size
        self.work += 4 * _WORK_PER_STEP * len(steps)
        return found


def untimed_atoms(terms: Sequence[Term]) -> list[Atom]:
    """Those that stand beside a timed one, at any depth: what an integral needs to be given."""
    found: dict[Atom, None] = {}
    waiting = list(terms)
    while waiting:
        for atom in (atom for monomial in waiting.pop().parts for atom, _ in monomial):
            if atom not in found and atom.is_timed and atom.argument:
                waiting.append(atom.argument)
            found[atom] = None
    return [atom for atom in found if not atom.is_timed]


def _commonest(monomials: list[Monomial], first: Sequence[Atom]) -> tuple[Atom, int] | None:
    counts = Counter((a, 1 if p > 0 else -1) for monomial in monomials for a, p in monomial)
    shared = [key for key, count in counts.items() if count > 1]
    return max(shared, key=lambda key: (key[1] > 0 and key[0] in first, counts[key]), default=None)


def _step(members: list[tuple[int, Instruction]], count: int) -> Step:
    outputs, operations = np.array([slot for slot, _ in members]), [op for _, op in members]
    if atoms := tuple(op.atom for op in operations if op.atom):
        return Step(outputs, np.array([operations[0].slots]), None, operations[0].function, atoms)
    if not operations[0].weights:
        return Step(
            outputs, np.array([op.slots for op in operations]).T, None, operations[0].function
        )
    starts = np.cumsum([0, *(len(op.slots) for op in operations)])
    slots = [slot for op in operations for slot in op.slots]
    weights = [weight for op in operations for weight in op.weights]
    return Step(
        outputs, outputs, Sums(csr_array((weights, slots, starts), (len(members), count))), None
    )
