"""What a buyer should know of each row before sending it, with the money that is at stake."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from greenlot.arrays import Array
from greenlot.files.products.fit_columns import (
    FIT_STATUS,
    FIT_WARNINGS,
    NO_CURVE,
    POOLED,
    PRICE_KEPT,
    STOPPED,
    FitWarning,
)
from greenlot.files.products.reading import Products
from greenlot.files.tables.table import as_text
from greenlot.models.closed_forms import demand_at
from greenlot.models.item_numbers import ItemNumbers
from greenlot.planning import beyond_sales
from greenlot.planning.cautions import discard_notes
from greenlot.planning.orders.identity import texts_under
from greenlot.planning.orders.simulation_warnings import SIMULATION_WARNINGS, SimulationWarning
from greenlot.planning.price_gains import allows_price
from greenlot.planning.result_rows import NOT_STOCKED
from greenlot.text import counted_time, rounded

FAR_FROM_RECENT, UNCERTAIN_GAIN = "far_from_recent", "uncertain_gain"
_FAR = 1.5  # times recent sales, or that share of them
_CLEAR_ERRORS = 2.0
_STEEPEST = 5.0  # the elasticity, beyond which a change of price explains nothing
_FEW_SALES = 22  # independent ones, with which chance doubles or halves a total once in 45
_MUCH_LOST = 0.1  # of demand

# Whether each of the fit's warnings puts the order in doubt, and how a buyer would say it.
_FIT_WARNINGS = {
    FitWarning.MISFIT: (True, "The curve is far from what sold."),
    FitWarning.LOOSE_FIT: (False, "The curve is somewhat off near its best price."),
    FitWarning.BETTER_FORM: (False, "The form {form} fits better."),
    FitWarning.UNTESTED_PRICE: (False, "It has not sold near the curve's best price."),
    FitWarning.OUTLYING_PRICE: (False, "One odd price stretches the range allowed."),
    FitWarning.BULK_SALE: (False, "Bulk sales were left out."),
    FitWarning.LEVEL_FELL: (True, "Its latest sales have fallen below the curve."),
    FitWarning.LEVEL_ROSE: (True, "Its latest sales have risen above the curve."),
    FitWarning.NOT_SELLING: (True, "No sale since {last_sold}: is it out of stock?"),
    FitWarning.WEAK_INSTRUMENTS: (False, "Weak instruments make its price response doubtful."),
    FitWarning.UNSEEN_GREENNESS: (False, "It offers greenness levels that it has not sold at."),
}
_SIMULATION_WARNINGS = {
    SimulationWarning.BROKEN_LIMITS: (False, "Under random demand it breaks one of its limits."),
    SimulationWarning.NO_POLICY: (True, "No level was found that keeps its limits."),
    SimulationWarning.OVERSPENDS: (False, "It buys more than planned, which may break a cap."),
    SimulationWarning.OVERFILLS: (False, "Some deliveries take the stock over max_stock."),
    SimulationWarning.EXPIRES: (False, "Its stock expires before the next delivery."),
    SimulationWarning.UNSTEADY: (False, "The simulation did not settle, so its figures are rough."),
}
_ORIGINS = {
    POOLED: "Its price response leans on similar products.",
    PRICE_KEPT: "The sales show no price response, so the price is kept.",
}


class Concern(NamedTuple):
    """`stake` is money per unit time. One that `needs_attention` puts the order in doubt."""

    kind: str
    text: str
    stake: float
    needs_attention: bool = False


Found = Iterator[tuple[int, Concern]]


def concerns_of(
    products: Products, plans: pd.DataFrame, rows: pd.DataFrame
) -> dict[int, list[Concern]]:
    """By row of the sheet's `rows`: the doubts first, and each part by the money at stake."""
    checks, found = _Checks(products, plans, rows), defaultdict(list)
    for check in (
        checks.far_from_recent,
        checks.few_sales,
        checks.fit_warnings,
        checks.gains,
        checks.messages,
        checks.simulation_warnings,
        checks.running_out,
        checks.discards,
    ):
        for row, concern in check():
            found[row].append(concern)
    for own in found.values():
        own.sort(key=lambda concern: (not concern.needs_attention, -concern.stake))
    return dict(found)


class _Checks:
    def __init__(self, products: Products, plans: pd.DataFrame, rows: pd.DataFrame) -> None:
        self.products, self.plans, self.rows = products, plans, rows
        self.is_ordered = rows["units"].notna().to_numpy()
        self.price, self.demand = _numbers(plans, "price"), _numbers(plans, "demand_rate")
        self.recent = _numbers(rows, "recent_sales")
        self.gain = np.nan_to_num(np.abs(_numbers(rows, "gain")))
        self.revenue = np.nan_to_num(
            np.fmax(*(_numbers(rows, f"{n}_revenue") for n in ("planned", "recent")))
        )
        self.fit_status = texts_under(products, FIT_STATUS).to_numpy()
        self.time_unit = texts_under(products, "time_unit").tolist()
        error = products.numbers_under("recent_error")
        with np.errstate(all="ignore"):
            self.lumps = np.fmax(self.recent, error) / error**2  # times a rate: independent sales

    def far_from_recent(self) -> Found:
        """Recent sales are moved to the planned price, and held against the plan."""
        current = self.products.numbers_under("current_demand")
        current = np.where(np.isnan(current), self.recent, current)
        with np.errstate(all="ignore"):
            lift = self._lift(current)
            explained = current * lift
            # What the plan implies for the recent periods. A count's root has an error of a half.
            implied = self.demand / lift * np.nan_to_num(self.recent / current, nan=1.0)
            errors = 2 * np.abs(np.sqrt(implied) - np.sqrt(self.recent)) * np.sqrt(self.lumps)
        is_far = (self.demand > _FAR * explained) | (_FAR * self.demand < explained)
        may_be_chance = errors < _CLEAR_ERRORS
        kinds, taken = texts_under(self.products, FIT_WARNINGS), self.rows["recent_revenue"]
        for row in np.flatnonzero(self.is_ordered & is_far & ~may_be_chance).tolist():
            seen = f"{rounded(self.recent[row], 2)} sold lately"
            if not math.isclose(explained[row], self.recent[row], rel_tol=0.05):
                # A curve that misses the sales cannot say what they mean at another price.
                if explained[row] > 0 and FitWarning.MISFIT not in kinds[row].split():
                    seen = f"recent sales suggest {rounded(explained[row], 2)} at this price"
                elif taken[row] > 0:
                    seen += f" at a mean price of {rounded(taken[row] / self.recent[row], 3)}"
            planned = f"{rounded(self.demand[row], 2)} per {self._period(row)}"
            text = f"The plan expects {planned}, where {seen}."
            stake = abs(self.demand[row] - explained[row]) * np.nan_to_num(self.price[row])
            yield row, Concern(FAR_FROM_RECENT, text, stake, True)

    def _lift(self, current_demand: Array) -> Array:
        """The factor by which the change of price explains a change in demand."""
        current_price, level = (
            _numbers(self.rows, "current_price"),
            _numbers(self.plans, "green_level"),
        )
        modelled = np.maximum(demand_at(self.products.catalogue.numbers, current_price, level), 0.0)
        has_formula = np.isin(np.arange(len(modelled)), list(self.products.with_formulas))
        lift = self.demand / np.where(has_formula, current_demand, modelled)  # its curve may differ
        steepest = np.nan_to_num(current_price / self.price, nan=1.0) ** _STEEPEST
        return np.asarray(
            np.clip(np.nan_to_num(lift, nan=1.0), np.minimum(steepest, 1), np.maximum(steepest, 1))
        )

    def few_sales(self) -> Found:
        """The long run counts too, since a slow seller may have had a lucky month."""
        long_run = self.products.numbers_under("long_run_demand")
        count = np.fmin(np.minimum(self.recent, self.demand), long_run) * self.lumps
        for row in np.flatnonzero(self.is_ordered & (count < _FEW_SALES)).tolist():
            text = "Its sales are too few or too uneven to check the plan."
            yield row, Concern("few_sales", text, self.revenue[row], True)

    def fit_warnings(self) -> Found:
        kinds, forms, last_sold = (
            texts_under(self.products, name).to_numpy()
            for name in (FIT_WARNINGS, "better_form", "last_sold")
        )
        for row in np.flatnonzero(kinds != "").tolist():
            own = kinds[row].split()
            for kind in own:
                is_doubt, text = _FIT_WARNINGS.get(kind, (False, ""))
                if kind == FitWarning.MISFIT and forms[row]:
                    text += " Fit it with --form {form}."
                elif kind == FitWarning.BETTER_FORM and FitWarning.MISFIT in own:
                    text = ""
                text = text.format(form=forms[row] or "auto", last_sold=last_sold[row] or "a while")
                yield (
                    row,
                    Concern(
                        kind, text, self.revenue[row] if is_doubt else self.gain[row], is_doubt
                    ),
                )

    def gains(self) -> Found:
        """A parabola's own slope may be 0 while its curvature makes sales fall."""
        may_be_flat = self.products.numbers_under("slope_from") <= 0
        may_be_flat &= (texts_under(self.products, "form") != "quadratic").to_numpy()
        for row in np.flatnonzero(may_be_flat & (self.gain > 0)).tolist():
            text = "The gain is uncertain: sales may not respond to the price at all."
            yield row, Concern(UNCERTAIN_GAIN, text, self.gain[row])
        current = _numbers(self.rows, "current_price")
        for row in np.flatnonzero(_numbers(self.rows, "gain") < 0).tolist():
            if not allows_price(self.products.catalogue, row, current[row]):
                text = "Its rules do not allow the current price."
                yield row, Concern("forced_change", text, self.gain[row])
        for status, text in _ORIGINS.items():
            for row in np.flatnonzero(self.is_ordered & (self.fit_status == status)).tolist():
                yield row, Concern(status, text, self.gain[row])

    def messages(self) -> Found:
        """The plans' own, whose last sentences say where they go beyond the sales."""
        every_row = np.arange(len(self.plans))
        beyond = beyond_sales.row_cautions(self.products, every_row, self.price, self.demand)
        statuses = as_text(self.plans["status"]).tolist()
        for row, message in enumerate(as_text(self.plans["message"])):
            for kind, text in reversed(beyond.get(row, [])):
                message = message.removesuffix(text).strip()
                is_doubt = kind == beyond_sales.RECORD_SALES
                yield (
                    row,
                    Concern(
                        kind, text, self.revenue[row] if is_doubt else self.gain[row], is_doubt
                    ),
                )
            if message and statuses[row] != "simulated":  # whose warnings come by kind
                yield row, self._status_concern(row, statuses[row], message)

    def _status_concern(self, row: int, status: str, message: str) -> Concern:
        if self.fit_status[row] == STOPPED:
            return Concern(STOPPED, message, self.revenue[row])
        if self.fit_status[row] == NO_CURVE and not self.is_ordered[row]:
            text = "The sales give no demand curve. Fit with --keep-price to plan it all the same."
            if not self.recent[row] > 0:
                text = "It has no recent sales, and no demand curve."
            return Concern(NO_CURVE, text, self.revenue[row], bool(self.recent[row] > 0))
        if status == "optimal":
            return Concern("remark", message, 0.0)
        return Concern(status, message, self.revenue[row], status != NOT_STOCKED)

    def simulation_warnings(self) -> Found:
        if SIMULATION_WARNINGS not in self.plans:
            return
        for row, kinds in enumerate(as_text(self.plans[SIMULATION_WARNINGS])):
            for kind in kinds.split():
                is_doubt, text = _SIMULATION_WARNINGS.get(kind, (False, ""))
                if kind == SimulationWarning.BROKEN_LIMITS and SimulationWarning.NO_POLICY in kinds:
                    text = ""
                yield row, Concern(kind, text, self.revenue[row], is_doubt)
        profit = _numbers(self.plans, "profit_rate")
        for row in np.flatnonzero(_numbers(self.plans, "profit_to") < 0).tolist():
            text = "Under random demand it loses money."
            yield row, Concern("loses_money", text, -profit[row], True)

    def running_out(self) -> Found:
        cycle, stockout = _numbers(self.plans, "cycle_time"), _numbers(self.plans, "stockout_time")
        lost = np.nan_to_num(self.demand - _numbers(self.rows, "planned_sales"))
        for row in np.flatnonzero(stockout < cycle * (1 - 0.005)).tolist():
            digits = 2 if rounded(stockout[row], 2) != rounded(cycle[row], 2) else 3
            whole = counted_time(cycle[row], self.time_unit[row])
            text = f"Runs out after {rounded(stockout[row], digits)} of {whole}."
            is_much = bool(lost[row] > _MUCH_LOST * self.demand[row])
            yield (
                row,
                Concern("runs_out", text, lost[row] * np.nan_to_num(self.price[row]), is_much),
            )
        if "order_up_to" in self.plans:  # a simulation, in which it runs out by chance
            fill_rate = _numbers(self.plans, "fill_rate")
            for row in np.flatnonzero(fill_rate < 1 - _MUCH_LOST).tolist():
                text = f"Runs out: {1 - fill_rate[row]:.0%} of demand finds no stock."
                is_much = bool(lost[row] > _MUCH_LOST * self.demand[row])
                yield row, Concern("runs_out", text, lost[row] * self.price[row], is_much)

    def discards(self) -> Found:
        surplus, cycle = _numbers(self.plans, "surplus"), _numbers(self.plans, "cycle_time")
        order, life = _numbers(self.plans, "order_quantity"), self.products.shelf_life
        columns = [np.broadcast_to(c, len(order)) for c in self.products.catalogue.numbers]
        could_keep = True if life is None else life > cycle
        for row in np.flatnonzero((surplus > 0) & could_keep).tolist():
            own = ItemNumbers(*(float(column[row]) for column in columns))
            for text in discard_notes(own, cycle[row], surplus[row], order[row]):
                yield row, Concern("discards", text, surplus[row] * own.unit_cost / cycle[row])

    def _period(self, row: int) -> str:
        return str(self.time_unit[row].lower().removesuffix("s") or "period")


def _numbers(table: pd.DataFrame, name: str) -> Array:
    return table[name].to_numpy(dtype=float) if name in table else np.full(len(table), np.nan)
