"""Improve a small portfolio by changing which items are stocked, and at which level."""

import math
import time
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from greenlot.arrays import Array
from greenlot.models.catalogue import LEVEL
from greenlot.planning.portfolio.joint_model import Candidate, JointModel
from greenlot.planning.portfolio.selection import Selection

_OVERTIME = 1.0  # seconds past the deadline in which to find a first plan
_ITEM_SOLVES = 400  # the budget: a joint solve costs about as much as its items one by one


def improve(
    joint: JointModel,
    best: Candidate | None,
    patterns: Sequence[Selection],
    deadline: float = math.inf,
) -> Candidate | None:
    """Finish each pattern, then move to the best neighbour for as long as that pays."""
    tried: set[bytes] = set()
    budget = len(patterns) + _ITEM_SOLVES // len(joint.boxes)

    def consider(levels: Array, start: Selection) -> None:
        nonlocal best
        key = np.nan_to_num(levels, nan=-1).tobytes()
        if key in tried or len(tried) >= budget:
            return
        own_deadline = deadline if best else deadline + _OVERTIME
        if time.perf_counter() > own_deadline:
            return
        tried.add(key)
        found = joint.finish(levels, start, best.variables if best else {}, own_deadline)
        if found and (best is None or found.objective > best.objective):
            best = found

    for pattern in patterns:
        consider(pattern.decisions[LEVEL], pattern)
    while True:
        before, centre = best, best.selection if best else patterns[-1]
        for levels in _neighbours(joint, centre.decisions[LEVEL], patterns[-1].decisions[LEVEL]):
            consider(levels, centre)
        if best is before:
            return best


def _neighbours(joint: JointModel, levels: Array, preferred: Array) -> Iterator[Array]:
    """One item at a nearby level or dropped, and then one item swapped for another."""
    anchors = np.nan_to_num(np.where(np.isnan(levels), preferred, levels))
    nearby = [
        sorted(boxes, key=lambda level: abs(level - anchor))[:3]
        for boxes, anchor in zip(joint.boxes, anchors, strict=True)
    ]
    moves: list[dict[Any, float]] = [
        {row: level} for row, near in enumerate(nearby) for level in [*near, math.nan]
    ]
    stocked, idle = np.flatnonzero(~np.isnan(levels)), np.flatnonzero(np.isnan(levels))
    moves += [
        {old: math.nan, new: nearby[new][0]} for old, new in product(stocked, idle) if nearby[new]
    ]
    for move in moves:
        changed = levels.copy()
        changed[list(move)] = list(move.values())
        yield changed
