"""Look for good plans by trying them: a seeded scatter, the ends of ranges, and a short climb."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from greenlot.deadline import check_time
from greenlot.expressions.variables import Variable

Point = dict[str, float]
Found = TypeVar("Found")
_MOST_LISTED = 12  # values of one grid that are each tried


class Axis(NamedTuple):
    """A scatter draws from the `usual` range. `marks` are values at which the model may change."""

    variable: Variable
    usual: tuple[float, float]
    is_logarithmic: bool = False
    marks: tuple[float, ...] = ()

    @classmethod
    def about(cls, variable: Variable, value: float) -> "Axis":
        """Its whole range, or where that has no end, a stretch about this value."""
        value = min(max(value, variable.low), variable.high)
        reach = 2 * abs(value) + variable.scale
        low = variable.low if variable.low > -math.inf else value - reach
        return cls(variable, (low, variable.high if variable.high < math.inf else value + reach))

    def nearest(self, value: float) -> float:
        if self.variable.grid is None:
            return float(min(max(value, self.variable.low), self.variable.high))
        return float(self.variable.nearest(np.float64(value)))  # type: ignore[arg-type]

    def drawn(self, share: float) -> float:
        low, high = self.usual
        if self.is_logarithmic:
            return self.nearest(low * (high / low) ** share)
        return self.nearest(low + (high - low) * share)

    def moved(self, value: float, step: float) -> float:
        """A step of 1 is a large one. On a grid, it is at least to the next value."""
        low, high = self.usual
        is_scaled = self.is_logarithmic and value > 0
        found = self.nearest(value * math.exp(step) if is_scaled else value + step * (high - low))
        if found == value and (grid := self.variable.grid):
            past = np.array(value + math.copysign(1e-9 * (abs(value) + self.variable.scale), step))
            return self.nearest(float(grid.above(past) if step > 0 else grid.below(past)))
        return found

    def notable(self) -> list[float]:
        """Its ends, its marks with a value to each side, and its listed values."""
        variable = self.variable
        values = [end for end in (variable.low, variable.high) if math.isfinite(end)]
        for mark in self.marks[:_MOST_LISTED]:
            values += [mark, self.moved(mark, -1e-3), self.moved(mark, 1e-3)]
        if listed := variable.listed:
            values += listed[:: len(listed) // _MOST_LISTED + 1]
        elif variable.grid and variable.high - variable.low <= _MOST_LISTED:
            values += np.arange(variable.low, variable.high).tolist()
        return list(dict.fromkeys(map(self.nearest, values)))


class Trial(NamedTuple, Generic[Found]):
    """`excess` is how far it is from keeping the limits, relative to their sizes."""

    point: Point
    objective: float
    excess: float
    found: Found

    @property
    def is_feasible(self) -> bool:
        return self.excess <= 1e-9


class Explorer(Generic[Found]):
    """`attempt` gives None for a point that is no plan."""

    def __init__(
        self, axes: Sequence[Axis], attempt: Callable[[Point], Trial[Found] | None]
    ) -> None:
        self.axes, self._attempt, self._rng = axes, attempt, np.random.default_rng(0)
        self._moving = [axis for axis in axes if axis.variable.low < axis.variable.high]
        self._tried: dict[tuple[float, ...], Trial[Found] | None] = {}

    @property
    def trials(self) -> list[Trial[Found]]:
        """The best first."""
        return sorted(filter(None, self._tried.values()), key=_merit, reverse=True)

    def point_at(self, values: Mapping[str, float | None]) -> Point:
        """The nearest that the axes allow."""
        names = ((axis, axis.variable.name) for axis in self.axes)
        return {name: axis.nearest(values.get(name) or 0.0) for axis, name in names}

    def tried(self, point: Mapping[str, float]) -> Trial[Found] | None:
        key = tuple(point[axis.variable.name] for axis in self.axes)
        if key not in self._tried:
            check_time()
            self._tried[key] = self._attempt(dict(point))
        return self._tried[key]

    def scatter(self, count: int, start: Point | None = None) -> None:
        """Each range is covered evenly. It goes on for a while if few points are plans.

        `start` gives any values that are on no axis.
        """
        for _ in range(12):
            shares = [(self._rng.permutation(count) + 0.5) / count for _ in self.axes]
            for drawn in np.transpose(shares).tolist():
                pairs = zip(self.axes, drawn, strict=True)
                point = {axis.variable.name: axis.drawn(share) for axis, share in pairs}
                self.tried((start or {}) | point)
            if len(self.trials) >= count / 3:
                return

    def vary(self, point: Point) -> None:
        """One decision at a time, at each of its notable values."""
        for axis in self._moving:
            for value in axis.notable():
                self.tried(point | {axis.variable.name: value})

    def climb(self, best: Trial[Found], rounds: int, step: float = 0.25) -> None:
        steps = dict.fromkeys(range(len(self._moving)), step)
        for _ in range(rounds):
            for place, axis in enumerate(self._moving):
                name = axis.variable.name
                for way in (steps[place], -steps[place]):
                    trial = self.tried(best.point | {name: axis.moved(best.point[name], way)})
                    if trial and _merit(trial) > _merit(best):
                        best, steps[place] = trial, 1.6 * way
                        break
                else:
                    steps[place] /= 3

    def mend(self, to_beat: float) -> None:
        """Move the tempting plan that is nearest to the limits back inside, by each axis alone."""
        tempting = [t for t in self.trials if not t.is_feasible and t.objective > to_beat]
        if not tempting:
            return
        broken = min(tempting, key=lambda trial: trial.excess / (trial.objective - to_beat))
        for axis in (axis for axis in self._moving if axis.variable.grid is None):
            name, at = axis.variable.name, broken.point[axis.variable.name]
            nudged = axis.moved(at, -1e-3) if at > axis.variable.low else axis.moved(at, 1e-3)
            near = self.tried(broken.point | {name: nudged})
            if near and near.excess != broken.excess:
                steps = 1.1 * broken.excess / (broken.excess - near.excess)
                self.tried(broken.point | {name: axis.nearest(at + steps * (nudged - at))})


def _merit(trial: Trial[Found]) -> float:
    """Breaking a limit costs more than it can gain."""
    return trial.objective - 10 * trial.excess * (abs(trial.objective) + 1e-9)
