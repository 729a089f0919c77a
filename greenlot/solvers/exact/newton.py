"""One Newton step in the four variables of a point under linear limits, with their multipliers."""

from typing import NamedTuple

from greenlot.models.curves.elementary import TINY, sqrt
from greenlot.solvers.exact.problem import Point, no_point
from greenlot.solvers.exact.weights import MAX_CYCLE, MAX_ORDER, SLOTS

# An active limit is a stiff spring, not a wall. So limits that overlap or conflict need no care.
_LIMIT_STIFFNESS = 1e7
_RANGE_STIFFNESS = 1e11
_MOST_SWAPS = 23  # of a limit into or out of the active set


class Symmetric(NamedTuple):
    """A matrix by its lower triangle, row after row."""

    aa: float
    ba: float
    bb: float
    ca: float
    cb: float
    cc: float
    da: float
    db: float
    dc: float
    dd: float


class Linear(NamedTuple):
    """value + slope·step <= 0"""

    slot: int
    value: float
    slope: Point


def _dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


def _solved(m: Symmetric, right: Point) -> tuple[Point, bool]:
    """The solution, if the matrix is positive definite."""
    if not m.aa > 0.0:
        return right, False
    ba, ca, da = m.ba / m.aa, m.ca / m.aa, m.da / m.aa
    bb = m.bb - ba * m.ba
    if not bb > 0.0:
        return right, False
    cb, db = (m.cb - ca * m.ba) / bb, (m.db - da * m.ba) / bb
    cc = m.cc - ca * m.ca - cb * cb * bb
    if not cc > 0.0:
        return right, False
    dc = (m.dc - da * m.ca - db * cb * bb) / cc
    dd = m.dd - da * m.da - db * db * bb - dc * dc * cc
    if not dd > 0.0:
        return right, False
    second = right[1] - ba * right[0]
    third = right[2] - ca * right[0] - cb * second
    d = (right[3] - da * right[0] - db * second - dc * third) / dd
    c = third / cc - dc * d
    b = second / bb - cb * c - db * d
    return Point(right[0] / m.aa - ba * b - ca * c - da * d, b, c, d), True


def _stiffness(row: Linear, softness: Point) -> float:
    n = row.slope
    give = n[0] * n[0] * softness[0] + n[1] * n[1] * softness[1] + n[2] * n[2] * softness[2]
    give += n[3] * n[3] * softness[3]
    give += 1e-8 * row.value * row.value * min(softness[0], softness[1], softness[2])
    return (_LIMIT_STIFFNESS if row.slot < SLOTS else _RANGE_STIFFNESS) / (give + 1e-200)


def _step_with(
    gradient: Point,
    bend: Symmetric,
    rows: list[Linear],
    multipliers: list[float],
    active: int,
    softness: Point,
    shift: float,
) -> tuple[Point, float]:
    aa, ba, bb, ca, cb, cc, da, db, dc, dd = bend
    a, b, c, d = gradient
    for row in rows:
        if active >> row.slot & 1:
            stiffness, n = _stiffness(row, softness), row.slope
            push = multipliers[row.slot] + stiffness * row.value
            a, b, c, d = a - push * n[0], b - push * n[1], c - push * n[2], d - push * n[3]
            first, second = stiffness * n[0], stiffness * n[1]
            aa, ba, bb = aa + first * n[0], ba + first * n[1], bb + second * n[1]
            ca, cb, cc = ca + first * n[2], cb + second * n[2], cc + stiffness * n[2] * n[2]
            last = stiffness * n[3]
            da, db, dc, dd = da + last * n[0], db + last * n[1], dc + last * n[2], dd + last * n[3]
    for _ in range(20):  # where the objective bends upwards, pretend that it does not
        top, second = aa + shift / softness[0], bb + shift / softness[1]
        third, last = cc + shift / softness[2], dd + shift / softness[3]
        shifted = Symmetric(top, ba, second, ca, cb, third, da, db, dc, last)
        step, is_definite = _solved(shifted, Point(a, b, c, d))
        if is_definite:
            return step, shift
        shift = max(4.0 * shift, 0.1)
    return no_point(), shift


def constrained_step(
    gradient: Point, bend: Symmetric, rows: list[Linear], multipliers: list[float], size: float
) -> tuple[Point, float]:
    """The step that gains most. Updates the multipliers, and gives the largest against `size`."""
    floor = 1e-4 * size
    softness = Point(
        1.0 / (abs(bend.aa) + floor),
        1.0 / (abs(bend.bb) + floor),
        1.0 / (abs(bend.cc) + floor),
        1.0 / size,
    )
    active = 0
    for row in rows:
        if multipliers[row.slot] > 0.0 or row.value > 0.0:
            active |= 1 << row.slot
    step, shift = no_point(), 1e-7
    for attempt in range(_MOST_SWAPS + 1):
        step, shift = _step_with(gradient, bend, rows, multipliers, active, softness, shift)
        pulling, pull, broken, breach = -1, 0.0, -1, 0.0
        for row in rows:
            past = row.value + _dot(row.slope, step)
            if active >> row.slot & 1:
                force = multipliers[row.slot] + _stiffness(row, softness) * past
                force *= sqrt(_dot(row.slope, row.slope))
                if force < pull:
                    pulling, pull = row.slot, force
            elif past > 0.0:
                # The first limit that the step crosses.
                early = past / (past - row.value) if row.value < 0.0 else 2.0
                if early > breach:
                    broken, breach = row.slot, early
        if attempt == _MOST_SWAPS or (pulling < 0 and broken < 0):
            break
        active ^= 1 << (pulling if pulling >= 0 else broken)
    largest = 0.0
    for row in rows:
        force = multipliers[row.slot] + _stiffness(row, softness) * (
            row.value + _dot(row.slope, step)
        )
        multipliers[row.slot] = force if active >> row.slot & 1 and 0.0 < force < 1e250 else 0.0
    for maximum in (MAX_ORDER, MAX_CYCLE):  # a price on both ends of a range is a waste
        both = min(multipliers[maximum], multipliers[maximum + 1])
        multipliers[maximum] -= both
        multipliers[maximum + 1] -= both
    for row in rows:
        if row.slot < SLOTS:
            lever = sqrt(_dot(row.slope, row.slope)) + max(row.value, 0.0)
            largest = max(largest, multipliers[row.slot] * lever / (size + TINY))
    return step, largest
