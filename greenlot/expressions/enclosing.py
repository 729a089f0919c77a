"""A tape whose terms may hold integrals: their intervals and Taylor models on many boxes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array, Mask
from greenlot.expressions import intervals
from greenlot.expressions.integrals import Integral, Span, has_integrals
from greenlot.expressions.quadrature import Mesh, Quadrature
from greenlot.expressions.tape import Step, Tape
from greenlot.expressions.taylor import Models, Taylor
from greenlot.expressions.terms import Atom, Term

FINEST = 1e-11  # the least relative error that an integral is asked to have


class Enclosed(NamedTuple):
    """Each slot's interval, and the boxes in which some function has no value at all."""

    slots: Array
    is_undefined: Mask
    meshes: dict[tuple[Atom, ...], Mesh]  # by the integrals that they served

    def of_boxes(self, kept: Mask) -> "Enclosed":
        if not kept.any():
            return Enclosed(self.slots[..., kept], self.is_undefined[kept], {})
        meshes = {atoms: mesh.of_boxes(kept) for atoms, mesh in self.meshes.items()}
        return Enclosed(self.slots[..., kept], self.is_undefined[kept], meshes)

    def cuts(self) -> dict[Span, list[float]]:
        """For the first box, which is a point: where its panels end, as shares of each span."""
        found: dict[Span, set[float]] = {}
        for (atom, *_), mesh in self.meshes.items():
            assert isinstance(atom.function, Integral)
            found.setdefault(atom.function.span, {0.0, 1.0}).update(mesh.cuts)
        return {span: sorted(cuts) for span, cuts in found.items()}


class Encloser(Tape):
    def __init__(self, inputs: Sequence[Atom]) -> None:
        super().__init__(inputs)
        self._quadratures: dict[tuple[Atom, ...], Quadrature] = {}

    @property
    def all_work(self) -> float:
        return self.work + sum(one.tape.work for one in self._quadratures.values())

    def _quadrature(self, step: Step) -> tuple[Quadrature, list[int]]:
        """That of a step's integrals, with the slots of its inputs."""
        assert isinstance(step.function, Integral)
        span = step.function.span
        if step.atoms not in self._quadratures:
            rates = [atom.argument for atom in step.atoms if atom.argument]
            self._quadratures[step.atoms] = Quadrature(span, rates)
        quadrature = self._quadratures[step.atoms]
        return quadrature, [*step.inputs[0, :2].tolist(), *map(self.slot_of, quadrature.given)]

    def intervals(self, low: Array, high: Array, tolerance: Array | float = FINEST) -> Enclosed:
        """`tolerance` is the relative error that each box can afford in an integral."""
        meshes, tolerances = {}, np.broadcast_to(tolerance, low.shape[-1:])

        def integrals(step: Step, found: Array) -> Array:
            quadrature, inputs = self._quadrature(step)
            totals, meshes[step.atoms] = quadrature.intervals(found[inputs], tolerances)
            return totals

        return Enclosed(*self.run_intervals(intervals.from_ends(low, high), integrals), meshes)

    def models(self, taylor: Taylor, inputs: Models, plain: Enclosed, count: int) -> Models:
        """Those of the first `count` slots, which must include every integral."""

        def integrals(step: Step, found: Models) -> Models:
            quadrature, slots = self._quadrature(step)
            extent, mesh = plain.slots[slots[:2]], plain.meshes[step.atoms]
            return quadrature.models(taylor, found.take(slots), extent, mesh)

        return self.run_models(taylor, inputs, plain.slots, count, integrals)


class AtPoints:
    """The values of some terms, each integral to its finest tolerance."""

    def __init__(self, inputs: Sequence[Atom], terms: Sequence[Term]) -> None:
        self._tape = Encloser(inputs)
        self._slots = [self._tape.add(term) for term in terms]
        self.has_integrals = any(map(has_integrals, terms))

    def at(
        self, point: Array, tolerance: float = FINEST
    ) -> tuple[Array, Array, dict[Span, list[float]]]:
        """The two ends of each term's interval, and the cuts that each span took."""
        with np.errstate(all="ignore"):
            found = self._tape.intervals(point[:, None], point[:, None], tolerance)
        low, high = intervals.ends(found.slots[self._slots])
        return low[:, 0], high[:, 0], found.cuts()
