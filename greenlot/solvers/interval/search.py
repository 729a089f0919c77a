"""Split boxes until none can hold a plan that beats the best one found."""

import contextlib
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from greenlot.activity import doing
from greenlot.arrays import Array, Indices, Mask
from greenlot.deadline import OutOfTime, check_time, ending_within
from greenlot.expressions import intervals
from greenlot.expressions.enclosing import FINEST
from greenlot.expressions.intervals import EPSILON
from greenlot.problems.presolve import presolved
from greenlot.problems.problem import Problem, Region
from greenlot.processes.threads import on_one_thread
from greenlot.solvers.interval.bounding import Bounded, Bounding, kept_ranges
from greenlot.solvers.interval.boxes import Boxes, Splitting, joined
from greenlot.solvers.interval.enclosures import Enclosures, centred
from greenlot.solvers.interval.local_search import LocalSearch, Solution

MOST_BOXES = 2_000_000  # open at once
MOST_WORK = 2e9  # in numbers handled: about a minute, but the same on any machine
_WORK_PER_SWEEP, _WORK_PER_CLIMB = 3e5, 1e6
_FEWEST_AT_ONCE = 160  # below this, NumPy's cost for each call outweighs that for each box
_SWEEP_NUMBERS = 3e6  # coefficients in one sweep, which keeps it short
_SLANT = 32.0  # how much narrower the times may get than the other sides, while there is no bound
_NEAR, _RING = 4.0, 2.0  # boxes this remote wait for nearer ones, ring by ring


class Reach(NamedTuple):
    """The ranges of each variable, and the shortest cycle, among the boxes left open."""

    ranges: dict[str, tuple[float, float]]
    shortest_cycle: float


class Proof(NamedTuple):
    """No plan's objective is above `bound`. It is -inf if there is no plan at all."""

    best: Solution | None
    bound: float
    boxes: int
    open_part: Reach | None
    is_stuck: bool = False  # on boxes that are too small or remote to split
    work: float = 0.0


class _Goal:
    """The best plan so far, and the target that a box must be able to beat."""

    def __init__(self, floor: float, gap: float, least_gap: float) -> None:
        self.best: Solution | None = None
        self.floor, self.gap, self.least_gap = floor, gap, least_gap

    @property
    def best_value(self) -> float:
        return self.best.objective if self.best else -math.inf

    @property
    def target(self) -> float:
        value = max(self.best_value, self.floor)
        if value == -math.inf:
            return value
        return value + 0.5 * max(self.gap * abs(value), self.least_gap)

    def offer(self, found: Solution) -> bool:
        """Whether it is clearly better."""
        is_clear = found.objective > self.target
        if self.best is None or found.objective > self.best.objective:
            self.best = found
        return is_clear


def prove(
    problem: Problem,
    *,
    floor: float,
    gap: float,
    least_gap: float = 0.0,
    seconds: float = math.inf,
    most_work: float = MOST_WORK,
    stops_at: Callable[[Solution], bool] = lambda _: False,
) -> Proof:
    """The best plan of any region. Plans below `floor` need not be told apart.

    `gap` is a share of the objective, and `least_gap` an amount of it. The search ends early if
    `stops_at` holds of the best so far.
    """
    goal, searches, is_built = _Goal(floor, gap, least_gap), list[_Search](), False

    def has_room() -> bool:
        check_time()
        is_full = sum(search.open.number for search in searches) > MOST_BOXES
        is_spent = sum(search.work for search in searches) > most_work
        return not (is_full or is_spent or (goal.best and stops_at(goal.best)))

    waiting = searches
    with np.errstate(all="ignore"), on_one_thread(), doing("Proving") as step:
        with contextlib.suppress(OutOfTime), ending_within(seconds):
            for region in problem.regions():
                if not has_room():
                    break
                searches.append(search := _Search(presolved(region), goal))
                if search.has_work():
                    search.sweep()
            else:
                is_built = True
            while (waiting := [search for search in searches if search.has_work()]) and has_room():
                min(waiting, key=lambda search: search.urgency()).sweep()
                if goal.best and goal.best.objective:
                    bound = max(search.bound() for search in waiting)
                    step.update(gap=(bound - goal.best.objective) / abs(goal.best.objective))
        left = [reach for search in searches if (reach := search.reach())]
    boxes, work = sum(one.visited for one in searches), sum(one.work for one in searches)
    if not is_built:
        return Proof(goal.best, math.inf, boxes, Reach({}, 0.0), work=work)
    bound = max((search.bound() for search in searches), default=goal.target)
    is_stuck = bool(left and not waiting)
    return Proof(goal.best, bound, boxes, _hull(left) if left else None, is_stuck, work)


def _boxes_per_sweep(numbers_per_box: float) -> int:
    """At least 64, unless so many would outlast a time limit or fill the memory."""
    fitting = _SWEEP_NUMBERS / numbers_per_box
    return int(np.clip(fitting, np.clip(4 * fitting, 2, 64), 2000))


def _hull(reaches: list[Reach]) -> Reach:
    names = set.intersection(*(set(reach.ranges) for reach in reaches))
    ends = {name: [end for reach in reaches for end in reach.ranges[name]] for name in names}
    shortest = min(reach.shortest_cycle for reach in reaches)
    return Reach({name: (min(each), max(each)) for name, each in ends.items()}, shortest)


class _Search:
    def __init__(self, region: Region, goal: _Goal) -> None:
        self.region, self.goal, self.enclosures = region, goal, Enclosures(region)
        self.variables = self.enclosures.variables
        self.splitting = Splitting(self.variables)
        root = self.splitting.on_grids(
            Boxes(self.enclosures.low, self.enclosures.high, np.full(1, np.inf))
        )
        self.open = root.take(np.asarray((root.low <= root.high).all(axis=0)))
        self.stuck = self.open.take(np.zeros(0, dtype=np.intp))  # too small or remote to split
        self.visited, self._sweeps, self._next_climb, self._patience = 0, 0, 0, 1
        self._climbs = 0
        self._at_once = _boxes_per_sweep(self.enclosures.numbers_per_box)

    @property
    def work(self) -> float:
        return (
            self.enclosures.work + _WORK_PER_SWEEP * self._sweeps + _WORK_PER_CLIMB * self._climbs
        )

    @cached_property
    def local(self) -> LocalSearch:
        return LocalSearch(self.region, self.variables)

    @cached_property
    def _slant_weights(self) -> Array:
        """Across a border on the cycle's length, a box holds waits below 0, where a share of
        customers has a pole. Only shorter ranges of the times give such a box a bound."""
        times = set(self.region.times)
        borders = (row.body for row in self.region.rows if row.is_border)
        is_slanted = len(times) > 1 and any(times <= set(body.atoms()) for body in borders)
        return np.array([_SLANT if is_slanted and v.atom in times else 1.0 for v in self.variables])

    def has_work(self) -> bool:
        self.open = self.open.take(self.open.bound > self.goal.target)
        return self.open.number > 0

    def bound(self) -> float:
        tops = (boxes.bound.max(initial=-np.inf) for boxes in (self.open, self.stuck))
        return float(max(self.goal.target, *tops))

    def _rings(self) -> Array:
        return np.ceil(np.maximum(self.splitting.remoteness(self.open) - _NEAR, 0) / _RING)

    def urgency(self) -> tuple[float, int]:
        return float(self._rings().min()), self._sweeps

    def reach(self) -> Reach | None:
        left = joined(self.open, self.stuck)
        left = left.take(left.bound > self.goal.target)
        if not left.number:
            return None
        ends = zip(left.low.min(axis=1).tolist(), left.high.max(axis=1).tolist(), strict=True)
        times = [place for place, v in enumerate(self.variables) if v.atom in self.region.times]
        ranges = dict(zip((v.name for v in self.variables), ends, strict=True))
        return Reach(ranges, float(left.low[times].sum(axis=0).min()))

    def sweep(self) -> None:
        order = np.lexsort((-self.open.bound, self._rings()))
        boxes, waiting = (
            self.open.take(order[: self._at_once]),
            self.open.take(order[self._at_once :]),
        )
        self.visited, self._sweeps = self.visited + boxes.number, self._sweeps + 1
        before, count = self.enclosures.work, boxes.number
        boxes, scores, cuts = self._examined(boxes)
        if count >= 32:  # integrals take more or less work as the boxes shrink
            each = (self.enclosures.work - before) / count
            self._at_once = _boxes_per_sweep(each)
        is_open = (boxes.bound > self.goal.target) & (boxes.low <= boxes.high).all(axis=0)
        # One that has only now become a point has yet to be looked at as one.
        is_stuck = is_open & (scores < 0).all(axis=0)
        self.stuck = joined(self.stuck, boxes.take(is_stuck))
        is_open &= ~is_stuck
        enough = min(_FEWEST_AT_ONCE, self._at_once) - waiting.number
        halves = self.splitting.split(
            boxes.take(is_open), scores[:, is_open], cuts[:, is_open], enough
        )
        self.open = joined(halves, waiting)

    def _lowered(self, bound: Array, most: Array, length: Array, charged: float) -> Array:
        """From the most that a cycle earns beyond a `charged` rate, to a bound on its rate."""
        shortest, longest = intervals.ends(length)
        more = np.where(most > 0, most / np.abs(np.maximum(shortest, 0.0)), most / longest)
        rate = charged + more + 4 * EPSILON * (abs(charged) + np.abs(more))
        return np.asarray(np.fmin(bound, np.where(most > 0, rate, np.fmin(rate, charged))))

    def _tolerances(self, boxes: Boxes) -> Array:
        """An integral's error must be small beside what keeps a box open, and beside its size."""
        by_size = 0.01 * self.splitting.widths(boxes).max(axis=0) ** 3
        by_excess = 0.002 * (boxes.bound - self.goal.target) / abs(np.float64(self.goal.target))
        affordable = np.fmin(np.fmax(by_size, 1e-4 * np.fmin(by_excess, 1)), by_excess)
        return np.where(by_size > 0, np.clip(affordable, FINEST, 3e-3), FINEST)

    def _examined(self, boxes: Boxes) -> tuple[Boxes, Array, Array]:
        """The boxes that stay, made smaller, with a score and a cut for each variable."""
        has_target = self.goal.target > -math.inf
        charged = self.goal.target if has_target else 0.0
        plain = self.enclosures.plain(boxes.low, boxes.high, charged, self._tolerances(boxes))
        inherited, was_point = boxes.bound, self.splitting.widths(boxes).max(axis=0) == 0
        bound = self._lowered(inherited, plain.most, plain.length, charged)
        stays = ~plain.is_infeasible & (bound > self.goal.target) & (plain.length[1] > 0)
        boxes = boxes._replace(bound=bound)
        # Taylor models narrow a finite box about as well, but say nothing of an endless one.
        if stays.any() and (self._sweeps == 1 or np.isinf(boxes.high - boxes.low).any()):
            low, high = self.enclosures.narrowed(plain.enclosed, has_target)
            low, high = np.fmax(low, boxes.low), np.fmin(high, boxes.high)
            boxes = self.splitting.on_grids(Boxes(low, high, bound))
            stays &= (boxes.low <= boxes.high).all(axis=0)
        boxes, length = boxes.take(stays), plain.length[:, stays]
        widths, inherited = self.splitting.widths(boxes), inherited[stays]
        scores, cuts = np.where(was_point[stays], -1.0, widths), np.full(widths.shape, np.nan)
        scores[:, boxes.bound == np.inf] *= self._slant_weights[:, None]
        if not (is_settled := self.splitting.are_settled(boxes)).any():
            return boxes, scores, cuts

        middle, radius = centred(boxes.low, boxes.high)
        models = self.enclosures.models(middle, radius, charged, plain.enclosed.of_boxes(stays))
        bounding, moving = (
            Bounding(self.enclosures.taylor, models),
            self.enclosures.taylor.coordinates,
        )
        low, high = bounding.feasible_part()
        wanted = bounding.is_modelled & (low <= high).all(axis=1) & is_settled
        points = self.splitting.middles(boxes)
        promise = np.full(boxes.number, -np.inf)
        if wanted.any() and moving:
            found = bounding.bounded(wanted)
            boxes.bound[wanted] = self._lowered(
                boxes.bound[wanted], found.most, length[:, wanted], charged
            )
            if has_target:
                kept = kept_ranges(found.tilt, np.maximum(found.most, 0)[:, None])
                low[wanted], high[wanted] = (
                    np.maximum(low[wanted], kept[0]),
                    np.minimum(high[wanted], kept[1]),
                )
            peaks = middle[:moving, wanted] + radius[:moving, wanted] * found.peak.T
            points[:moving, wanted] = np.where(np.isfinite(peaks), peaks, points[:moving, wanted])
            promise[wanted] = (found.most - 2 * found.looseness.sum(axis=1)) / length[1, wanted]
            # Where a row has no model, the widest side gets every other turn.
            by_model = ~bounding.has_lost_row[wanted] | (self._sweeps % 2 == 0)
            ranked = self._scores(found, points[:, wanted], radius[:, wanted], cuts, wanted)
            by_model &= self.region.objective.constant is None
            is_stalled = boxes.bound[wanted] - charged > 0.99 * (inherited[wanted] - charged)
            by_model &= ~(is_stalled & _is_a_sliver(widths[:, wanted], ranked.argmax(axis=0)))
            scores[:, wanted] = np.where(
                by_model & (scores[:, wanted] > 0), ranked, scores[:, wanted]
            )
        boxes = self.splitting.on_grids(_contracted(boxes, middle, radius, low.T, high.T))
        alive = (boxes.low <= boxes.high).all(axis=0) & (boxes.bound > self.goal.target)
        if alive.any():
            self._look_for_plans(np.clip(points, boxes.low, boxes.high)[:, alive], promise[alive])
        return boxes, scores, cuts

    def _scores(
        self, found: Bounded, peaks: Array, radius: Array, cuts: Array, wanted: Mask
    ) -> Array:
        """What a split of each variable may take off the bound. It also fills in `cuts`."""
        scores = found.looseness.T.copy()
        for place, sway in enumerate(found.sway.T):
            scores[place] += 1e-3 * np.minimum(sway, np.abs(found.most)) + 1e-9 * sway
            if grid := self.variables[place].grid:
                off = np.abs(grid.nearest(peaks[place]) - peaks[place]) / (radius[place] + 1e-200)
                scores[place] += np.where(off > 1e-4, np.maximum(off, 0.05) * sway, 0.0)
                cuts[place, wanted] = np.where(off > 0.02, peaks[place], np.nan)
        return scores

    def _look_for_plans(self, points: Array, promise: Array) -> None:
        """Try each point as it is. Now and then, climb from the most promising."""
        order = np.argsort(-promise, kind="stable")[:_FEWEST_AT_ONCE]
        is_hopeless = -np.inf < promise[order[0]] <= 0 and self.goal.target > -math.inf
        if is_hopeless and self._sweeps < 4 and not self._climbs:
            return  # most regions close before it is worth setting up a local search in them
        points = self.local.on_grids(points[:, order])
        if self._sweeps >= self._next_climb and (promise[order[0]] > 0 or not self.goal.best):
            self._next_climb = self._sweeps + self._patience
            self._patience = min(2 * self._patience, 6)
            self._climb(points[:, 0])
        if (point := self.local.best_of(points, self.goal.best_value)) is None:
            return
        if self.local.best_of(point[:, None], self.goal.target) is not None:
            self._climb(point)
        is_left = self.local.best_of(point[:, None], self.goal.best_value) is not None
        if is_left and (found := self.local.confirmed(point)):
            self.goal.offer(found)

    def _climb(self, start: Array) -> None:
        self._climbs += 1
        found = self.local.best_from(start, self.goal.best_value)
        if found and self.goal.offer(found):
            self._next_climb, self._patience = self._sweeps + 1, 1


def _is_a_sliver(widths: Array, side: Indices) -> Mask:
    """If splitting such a side gains nothing, it was blamed for what another does."""
    return np.asarray(widths[side, np.arange(len(side))] < 3e-3 * widths.max(axis=0))


def _contracted(boxes: Boxes, middle: Array, radius: Array, low: Array, high: Array) -> Boxes:
    """`low` and `high` are in the boxes' own coordinates."""
    moving = slice(len(low))
    middle, radius = middle[moving], radius[moving]
    rounding = 4 * EPSILON * (np.abs(middle) + radius)
    new = Boxes(boxes.low.copy(), boxes.high.copy(), boxes.bound)
    new.low[moving] = np.fmax(boxes.low[moving], middle + radius * low - rounding)
    new.high[moving] = np.fmin(boxes.high[moving], middle + radius * high + rounding)
    return new._replace(bound=np.where((low > high).any(axis=0), -np.inf, new.bound))
