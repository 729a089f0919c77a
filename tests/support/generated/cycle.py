"""One plan's cycle: its phases, the stocks through them, and the integrals over them."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from tests.support.generated.language import COMPARISONS
from tests.support.generated.panels import Panels, Track, landmarks

TIE = 1e-9  # relative. Typed numbers are rounded, so two values this close are equal
_PROBE = 1024.0  # a rate is affine in its stock, so its values at 0 and here give it whole
_MOST_PASSES, _MOST_CUTS = 12, 4000


class NoPlan(Exception):
    """These decisions make no cycle."""


class Unresolved(Exception):
    """The panels did not reach their tolerance."""


class _NotYetKnown(Exception):
    """The value follows from a stock, and the stocks are not solved yet."""


class Kind(NamedTuple):
    in_stock: bool
    is_running: bool


MAKING, SELLING = Kind(True, True), Kind(True, False)
OWING, CATCHING_UP = Kind(False, False), Kind(False, True)


class Condition(NamedTuple):
    """`margin` is how far inside its outcome the plan is: below 0 if the outcome was forced."""

    outcome: bool | int
    margin: float | None = None
    size: float = 1.0
    is_open: bool = False  # whether a margin of 0 lies on the other side


class Instants(dict):
    """The value of each name at some times within one phase."""

    def __init__(self, plan, kind, end, time, stock_of):
        self.plan, self.kind, self.end, self.stock_of = plan, kind, end, stock_of
        self["time"] = time
        if not kind.in_stock:
            self["stock"] = self["spoilage"] = 0.0
        if not kind.is_running and plan.rules.has_production:
            self["production"] = 0.0

    def supposing(self, name, value):
        supposed = Instants(self.plan, self.kind, self.end, self["time"], self.stock_of)
        supposed[name] = value
        return supposed

    def __missing__(self, name):
        language = self.plan.rules.language
        if name not in language.timed:
            value = self.plan[name]
        elif name in language.formulas:
            value = language.formulas[name](self)
        elif name == "wait":
            value = self.end - self["time"] if self.kind == OWING else 0.0
        elif name == "sales":
            value = self["demand"] * self["waiting_share"] if self.kind == OWING else self["demand"]
        elif name == "backlog":  # the accounts use a name that no item can declare
            value = self["backlog stock"]
        else:
            value = self.stock_of(name)
        self[name] = value
        return value


def _no_stock(name):
    raise _NotYetKnown(name)


class Phase:
    def __init__(self, plan, kind, start, end):
        self.kind, self.start, self.end = kind, start, end
        self.panels = Panels(plan.corners(kind, start, end), plan.cuts)
        self.tracks: dict[str, Track] = {}
        self.at = Instants(plan, kind, end, self.panels.times, self._stock)
        self._plan = plan
        plan.phases_made.append(self)

    def _stock(self, name):
        if name not in self.tracks:
            self._plan.solve(name)
        return self.tracks[name].nodes if name in self.tracks else 0.0

    def total(self, rate):
        return self.panels.totals(rate).sum()

    def solve(self, name, rate, known, backwards):
        """The stock `name`, which changes by `rate`. Returns its value at the phase's other end."""
        constant = rate(self.at.supposing(name, 0.0))
        slope = (rate(self.at.supposing(name, _PROBE)) - constant) / _PROBE
        self.tracks[name] = self.panels.solved(constant, slope, known, backwards)
        return self.tracks[name].edges[0 if backwards else -1]

    def sell_down(self, left):
        power = self._plan.rules.stock_power
        if power is None:
            self.solve("stock", _net_flow, left, backwards=True)
            return
        # With u = stock^(1 - power), the equation is affine in u.
        rest, at_one = 1 - power(self._plan), self.at.supposing("stock", 1.0)
        u = self.panels.solved(
            -rest * at_one["demand"],
            -rest * at_one["spoilage"],
            max(left, 0.0) ** rest,
            backwards=True,
        )
        self.tracks["stock"] = Track(*(np.maximum(part, 0) ** (1 / rest) for part in u))


def _net_flow(at):
    made = at["production"] if at.kind.is_running else 0.0
    return made - at["sales"] - at["spoilage"]


class Cycle(dict):
    """The value of each name at one plan. `taken` forces the outcomes of some conditions."""

    def __init__(self, rules, decisions, taken):
        self.rules, self.plan = rules, self
        self.phases: list[Phase] | None = None
        self.phases_made: list[Phase] = []
        self.cuts = np.empty(0)
        self.conditions: dict[int, Condition] = {}
        self.is_forced = False
        self._taken, self._given, self._corners = taken, rules.constants | decisions, {}
        self.update(self._given)

    def __missing__(self, name):
        formulas = self.rules.language.formulas
        self[name] = formulas[name](self) if name in formulas else self.rules.derived(name, self)
        return self[name]

    def worked_out(self, accounts):
        """`accounts(self)`, on panels that resolve every rate that it integrates."""
        stockout, length = self["stockout_time"], self["cycle_time"]
        run_end, restart = 0.0, length
        if self.rules.has_production:
            run_end = self._resolved(self._run_end) if stockout > 0 else 0.0
            restart = self._resolved(self._restart) if stockout < length else length
            self._given |= {"run_end": run_end, "restart": restart}
            self._corners = {}
        spans = [
            (MAKING, 0.0, run_end),
            (SELLING, run_end, stockout),
            (OWING, stockout, restart),
            (CATCHING_UP, restart, length),
        ]

        def whole_cycle():
            self.phases = [Phase(self, *span) for span in spans if span[2] > span[1]]
            return accounts(self)

        return self._resolved(whole_cycle)

    def _resolved(self, work):
        for _ in range(_MOST_PASSES):
            self.clear()
            self.update(self._given)
            self.phases, self.phases_made = None, []
            found = work()
            finer = [cuts for phase in self.phases_made for cuts in phase.panels.finer_cuts()]
            if not finer:
                return found
            self.cuts = np.unique(np.concatenate([self.cuts, *finer]))
            if len(self.cuts) > _MOST_CUTS:
                break
        raise Unresolved

    def _run_end(self):
        """Where the stock that the line builds up meets the stock that would just last."""
        stockout = self["stockout_time"]
        making, selling = Phase(self, MAKING, 0.0, stockout), Phase(self, SELLING, 0.0, stockout)
        making.solve("stock", _net_flow, self["carried stock"], backwards=False)
        selling.sell_down(self["carried stock"] + self["cleared stock"])

        def spare(time):
            made, needed = (p.panels.value_at(p.tracks["stock"], time) for p in (making, selling))
            return made - needed

        return _root(spare, 0.0, stockout)

    def _restart(self):
        """When the line must start, to clear the backlog just by the end of the cycle."""
        stockout, length = self["stockout_time"], self["cycle_time"]

        def still_owed(restart):
            spans = ((OWING, stockout, restart), (CATCHING_UP, restart, length))
            phases = [Phase(self, *span) for span in spans if span[2] > span[1]]
            return -sum(phase.total(_net_flow(phase.at)) for phase in phases)

        restart = _root(still_owed, stockout, length)
        self.phases_made = []  # only the panels at the root need be fine
        still_owed(restart)
        return restart

    def corners(self, kind, start, end):
        if (kind, start, end) not in self._corners:
            self._corners[kind, start, end] = self._found_corners(kind, start, end)
        return self._corners[kind, start, end]

    def _found_corners(self, kind, start, end):
        corners, language = [start, end], self.rules.language
        for watch in language.watches:

            def watched(time, watch=watch):
                return watch.value(Instants(self, kind, end, time, _no_stock))

            try:
                found = landmarks(watch.kind, watched, corners)
            except _NotYetKnown as error:
                if watch.kind == "switch" and error.args != ("run_end",):
                    raise NotImplementedError(f"a condition on both time and {error}") from None
                continue
            corners = _with_corners(corners, found)
        for integral_end in language.integral_ends:
            try:
                corners = _with_corners(corners, [integral_end(self)])
            except _NotYetKnown as error:
                if error.args != ("run_end",):
                    raise NotImplementedError(f"an integral that ends by {error}") from None
        return corners

    def known_phases(self, wanted_for):
        if self.phases is None:
            raise _NotYetKnown("run_end" if wanted_for in ("run_end", "restart") else wanted_for)
        return self.phases

    def solve(self, name):
        """Give each phase its track of a stock."""
        phases = self.known_phases(name)
        if name == "stock":
            for phase in phases:
                if phase.kind == MAKING:
                    phase.solve(name, _net_flow, self["carried stock"], backwards=False)
                if phase.kind == SELLING:
                    phase.sell_down(self["carried stock"] + self["cleared stock"])
        elif name == "backlog stock":
            owed = 0.0
            for phase in phases:
                if not phase.kind.in_stock:
                    owed = phase.solve(name, lambda at: -_net_flow(at), owed, backwards=False)
        else:
            rate, known, backwards = self.rules.stocks[name]
            level = known(self)
            for phase in reversed(phases) if backwards else phases:
                level = phase.solve(name, rate, level, backwards)

    def stock_at(self, time, name):
        phases = self.known_phases(name)
        phase = next((phase for phase in phases if time <= phase.end), phases[-1])
        phase.at[name]  # solves it
        return phase.panels.value_at(phase.tracks[name], time) if name in phase.tracks else 0.0

    def integral(self, rate, start=None, end=None):
        total = 0.0
        for phase in self.known_phases("an integral"):
            chosen = None
            if start is not None:
                middles = phase.panels.times.mean(axis=1)
                chosen = (middles > start) & (middles < end)
            total += phase.panels.totals(rate(phase.at), chosen).sum()
        return total

    def holds(self, key, sign, left, right):
        if math.isnan(left - right):
            raise NoPlan("a condition has no value")
        size = max(abs(left), abs(right))
        is_tie = abs(left - right) <= TIE * size
        outcome = self._outcome(key, bool(COMPARISONS[sign](right if is_tie else left, right)))
        if sign in ("==", "!="):
            self.conditions[key] = Condition(outcome)
        else:
            margin = right - left if ("<" in sign) == outcome else left - right
            is_open = ("=" in sign) != outcome
            self.conditions[key] = Condition(outcome, margin, size or 1.0, is_open)
        return outcome

    def rounded(self, key, word, value):
        if not math.isfinite(value):
            raise NoPlan(f"{word} has no value")
        if abs(value - round(value)) <= TIE * abs(value):
            value = round(value)
        whole = self._outcome(key, math.floor(value) if word == "floor" else math.ceil(value))
        middle = whole + 0.5 if word == "floor" else whole - 0.5
        self.conditions[key] = Condition(whole, 0.5 - abs(value - middle), abs(value) + 1, True)
        return float(whole)

    def _outcome(self, key, own):
        outcome = self._taken.get(key, own)
        self.is_forced |= outcome != own
        return outcome


def _with_corners(corners, times):
    beside = 1e-13 * corners[-1]
    for time in times:
        if corners[0] < time < corners[-1] and all(abs(time - c) > beside for c in corners):
            corners = sorted([*corners, float(time)])
    return corners


def _root(function, start, end):
    if not function(start) <= 0 <= function(end):
        raise NoPlan("the line cannot keep up")
    return brentq(function, start, end, xtol=1e-13 * end)
