"""Enclose a span's integrals on many boxes: Gauss collocation, and a bound on its error.

docs/interval-proof.md has the argument. On each panel, the running integrals are a triangular
system, for which n nodes have order 2n. Where the rates are analytic within R half-widths of the
panel's middle, Schwarz's lemma bounds the error by 2 · width · radius / R^2n, where `radius` is
that of a disc which holds the rate's values. Elsewhere the rate's plain interval serves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from greenlot.arrays import Array, Indices, Mask
from greenlot.deadline import check_time
from greenlot.expressions import intervals, strips
from greenlot.expressions.integrals import Span
from greenlot.expressions.panels import RULE_ERROR, GaussRule, Instants, Panels, gauss_rule
from greenlot.expressions.strips import Strips
from greenlot.expressions.tape import Step, Tape, untimed_atoms
from greenlot.expressions.taylor import Models, Taylor
from greenlot.expressions.terms import Term

_RADII = np.array([1.8, 2.8, 4.8, 12.0])[:, None]  # in half-widths
_MOST_PANELS_IN_ALL = 12_000  # which bounds the memory
_TRIES_AT_A_POLE = 3


class Mesh(NamedTuple):
    """The panels that were chosen for some boxes, and what intervals showed on them."""

    panels: Panels
    rule: GaussRule
    errors: Array  # by slot and panel
    parts: Array  # each panel's share of each slot's integral
    at_nodes: Array  # each slot's interval
    cuts: list[float]  # where the first box's panels start, as shares of its longest span

    def of_boxes(self, kept: Mask) -> "Mesh":
        owned = kept[self.panels.owner]
        at_nodes = self.at_nodes[..., np.tile(owned, len(self.rule.nodes))]
        errors, parts = self.errors[:, owned], self.parts[..., owned]
        return Mesh(self.panels.of_boxes(kept), self.rule, errors, parts, at_nodes, self.cuts)


class Quadrature:
    """The integrals of these rates. Its inputs are the span's start and width, and then `given`."""

    def __init__(self, span: Span, rates: Sequence[Term]) -> None:
        self.given, self._latest = untimed_atoms(rates), span.latest
        self.tape = Tape([span.clock, *self.given])
        self._outputs = np.array([self.tape.add(rate) for rate in rates])
        self._rates = np.union1d(self._outputs, self.tape.integrated_slots()).astype(np.intp)

    def intervals(self, inputs: Array, tolerance: Array) -> tuple[Array, Mesh]:
        """`tolerance` is the relative error that each box can afford."""
        digits = -np.log10(tolerance)
        rule = gauss_rule(int(np.clip(round(0.6 * float(np.median(digits)) + 1.5), 3, 8)))
        inputs = inputs.copy()
        inputs[:2] = _not_negative(inputs[:2])
        panels, rounds = Panels.one_each(inputs.shape[-1]), 0
        while True:
            check_time()
            owned = inputs[..., panels.owner]
            crude, later = self._crude_parts(panels, owned)
            errors = self._errors(panels, owned, later, rule)
            wanted = self._too_coarse(panels, owned[:2], crude, errors, tolerance, rounds)
            if not wanted.any():
                starts = panels.start.interval(owned[:2])[1, panels.owner == 0]
                cuts = ((starts - starts[-1]) / (inputs[1, 1, 0] or 1.0)).tolist()
                return self._collocated(Mesh(panels, rule, errors, crude, crude, cuts), owned)
            panels, rounds = panels.halved(wanted, owned[:2]), rounds + 1

    def _on_the_clock(self, times: Array) -> Array:
        return np.asarray(np.clip(times, [[-self._latest], [0.0]], [[0.0], [self._latest]]))

    def _crude_parts(self, panels: Panels, inputs: Array) -> tuple[Array, Array]:
        """Each panel's width times each rate's range, and each integral from its end onwards."""
        extent = inputs[:2]
        length = _not_negative(panels.length.interval(extent))
        clock = np.maximum(panels.start.interval(extent), panels.end.interval(extent))
        clock = self._on_the_clock(clock)
        any_part = _from_0(length)

        def onwards(step: Step, found: Array) -> Array:
            rates = found[step.inputs[0]]
            later = panels.accumulated_intervals(intervals.product(length, rates))[0]
            return intervals.added(later, intervals.product(any_part, rates))

        found = self.tape.run_intervals(np.concatenate([clock[None], inputs[2:]]), onwards)[0]
        parts, later = np.zeros_like(found), np.zeros_like(found)
        parts[self._rates] = intervals.product(length, found[self._rates])
        later[self._rates] = panels.accumulated_intervals(parts[self._rates])[0]
        return parts, later

    def _errors(self, panels: Panels, inputs: Array, later: Array, rule: GaussRule) -> Array:
        """For each rate and panel, the least of the bounds that the radii give."""
        tries, length = len(_RADII), intervals.size(panels.length.interval(inputs[:2]))
        reach = (_RADII * length).ravel()
        middle = panels.between(np.array([0.5])).interval(inputs[:2])
        clock = strips.around(np.tile(middle, tries), 0.5 * reach)
        real = np.concatenate([clock.real[None], np.tile(inputs[2:], tries)])
        given = Strips(real, np.zeros((len(real), len(reach))))
        given.reach[0] = clock.reach
        gain = max(float(np.abs(rule.onwards).sum(axis=1).max()), 1.0) + RULE_ERROR

        def onwards(step: Step, found: Strips) -> Strips:
            rates = step.inputs[0]
            return strips.around(
                np.tile(later[rates], tries), gain * reach * found.take(rates).size
            )

        found = self.tape.run_strips(given, onwards)
        radius = found.take(self._rates).radius.reshape(len(self._rates), tries, -1)
        errors = np.zeros((len(self.tape), len(length)))
        bounds = 2 * (1 + RULE_ERROR) * length * radius / _RADII ** (2 * len(rule.nodes))
        errors[self._rates] = np.fmin(bounds, np.inf).min(axis=1)
        return errors

    def _too_coarse(
        self,
        panels: Panels,
        extent: Array,
        crude: Array,
        errors: Array,
        tolerance: Array,
        rounds: int,
    ) -> Mask:
        crude, owner = crude[self._rates], panels.owner
        sizes = intervals.size(crude)
        is_unbounded = ~(sizes < 1e100)
        errors = np.fmin(errors[self._rates], 0.5 * crude.sum(axis=-2))
        totals = panels.accumulated(np.where(is_unbounded, 0.0, sizes))[1]
        allowed = tolerance[owner] * (totals[:, owner] + 1e-30)
        wanted = (errors > allowed).any(axis=0)

        # More panels do not help with a pole, or where the box itself leaves their place in doubt.
        digits = -np.log10(tolerance[owner])
        wanted &= ~is_unbounded.any(axis=0) | (rounds < _TRIES_AT_A_POLE + digits - 3)
        length = intervals.size(panels.length.interval(extent))
        doubt = np.maximum(*(ends.interval(extent).sum(axis=-2) for ends in panels[:2]))
        wanted &= (length > 0.3 * doubt) & (length > 1e-11 * intervals.size(extent).sum(axis=0))
        wanted &= np.bincount(owner)[owner] < digits * np.where(digits > 8, 36, 12)
        if len(owner) + wanted.sum() > _MOST_PANELS_IN_ALL:
            return np.zeros(len(wanted), dtype=bool)
        return np.asarray(wanted)

    def _collocated(self, mesh: Mesh, inputs: Array) -> tuple[Array, Mesh]:
        panels, rule, errors, parts = mesh.panels, mesh.rule, mesh.errors, mesh.parts
        count, length = len(rule.nodes), _not_negative(panels.length.interval(inputs[:2]))
        at_nodes = np.tile(inputs, count)
        at_nodes[1] = self._on_the_clock(panels.between(rule.nodes).interval(at_nodes[:2]))

        def narrow(slots: Indices, found: Array) -> tuple[Array, Array]:
            by_rule = intervals.product(length, _weighted(rule.weights[None], found[slots]))
            parts[slots] = np.minimum(parts[slots], intervals.widened(by_rule, errors[slots]))
            return panels.accumulated_intervals(parts[slots])

        def onwards(step: Step, found: Array) -> Array:
            later = narrow(step.inputs[0], found)[0]
            within = _weighted(rule.onwards, found[step.inputs[0]])
            within = intervals.product(np.tile(length, count), within)
            return intervals.added(np.tile(later, count), within)

        found = self.tape.run_intervals(at_nodes[1:], onwards)[0]
        return narrow(self._outputs, found)[1], mesh._replace(at_nodes=found)

    def models(self, taylor: Taylor, inputs: Models, extent: Array, mesh: Mesh) -> Models:
        """`extent` has the intervals of the span's start and width."""
        panels, rule = mesh.panels, mesh.rule
        count = len(rule.nodes)
        owned, extent = inputs.of_boxes(panels.owner), extent[..., panels.owner]
        length = _placed(panels.length, owned, extent)
        at_nodes = owned.tiled(count)
        clock = _placed(panels.between(rule.nodes), at_nodes, np.tile(extent, count))
        at_nodes = Models(at_nodes.coefficients[1:], at_nodes.remainders[1:])
        at_nodes.coefficients[:1], at_nodes.remainders[:1] = clock

        def accumulated(slots: Indices, found: Models) -> tuple[Models, Models]:
            parts = taylor.product(length, _weighted_models(rule.weights[None], found.take(slots)))
            parts = taylor.widened(parts, mesh.errors[slots])
            parts = taylor.no_wider_than(parts, mesh.parts[slots])
            parts = parts.with_rounding(panels.summing_error)
            coefficients, remainders = map(panels.accumulated, parts)
            return Models(coefficients[0], remainders[0]), Models(coefficients[1], remainders[1])

        def onwards(step: Step, found: Models) -> Models:
            later = accumulated(step.inputs[0], found)[0].tiled(count)
            within = _weighted_models(rule.onwards, found.take(step.inputs[0]))
            return taylor.added(later, taylor.product(length.tiled(count), within))

        found = self.tape.run_models(taylor, at_nodes, mesh.at_nodes, len(self.tape), onwards)
        return accumulated(self._outputs, found)[1]


def _not_negative(interval: Array) -> Array:
    return np.asarray(np.clip(interval, [[-np.inf], [0.0]], [[0.0], [np.inf]]))


def _from_0(interval: Array) -> Array:
    return np.stack([np.zeros_like(interval[0]), interval[1]])


def _placed(places: Instants, inputs: Models, extent: Array) -> Models:
    weights = places.weights[:, None]
    coefficients, remainders = (
        np.where(weights == 0, 0.0, part[:2] * factor).sum(axis=0, keepdims=True)
        for part, factor in zip(inputs, (weights, np.abs(weights)), strict=True)
    )
    coefficients[:, 0] += places.offset
    remainders[:, -1] += 2 * places.rounding(extent)
    return Models(coefficients, remainders).with_rounding(RULE_ERROR)


def _over_nodes(matrix: Array, values: Array) -> Array:
    """The nodes lie along the last axis, each with all of its panels."""
    by_node = values.reshape(*values.shape[:-1], matrix.shape[1], -1)
    return np.asarray((matrix @ by_node).reshape(*values.shape[:-1], -1))


def _weighted(matrix: Array, values: Array) -> Array:
    sums = _over_nodes(np.maximum(matrix, 0), values)
    sums += _over_nodes(np.maximum(-matrix, 0), values[..., ::-1, :])
    doubt = RULE_ERROR * _over_nodes(np.ones_like(matrix), intervals.size(values))
    return intervals.widened(sums, doubt)


def _weighted_models(matrix: Array, values: Models) -> Models:
    remainders = _over_nodes(np.abs(matrix) + RULE_ERROR, values.remainders)
    sizes = np.abs(values.coefficients).sum(axis=1)
    remainders[:, -1] += RULE_ERROR * _over_nodes(np.ones_like(matrix), sizes)
    return Models(_over_nodes(matrix, values.coefficients), remainders)
