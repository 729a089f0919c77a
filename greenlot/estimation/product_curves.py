"""One product's curve in a table of many: its own, its group's, or none at a kept price."""

from typing import Any

import numpy as np

from greenlot.arrays import Array, Indices
from greenlot.estimation import noise, pooling, recent_sales
from greenlot.estimation.demand_fit import DemandFit, fitted_coefficients, seen_in
from greenlot.estimation.estimator import COEFFICIENTS, mean_sales
from greenlot.estimation.history import History
from greenlot.estimation.price_support import current_price
from greenlot.files.products.fit_columns import (
    FITTED,
    NO_CURVE,
    POOLED,
    PRICE_KEPT,
    STOPPED,
    USABLE,
)
from greenlot.notes import kinds_of
from greenlot.text import counted, number, plain

_OWN_ENOUGH = 0.9  # a curve whose own estimate would weigh this much stays as it is
_LEAST_ELASTICITY = 0.1
_AT_THE_PRICE = 0.01
_STEEPEST = 5.0
_USUAL_ELASTICITY = 2.0  # the spread of a prior, towards whose 0 an unclear estimate is shrunk


class Product:
    """`cells` are its curve's columns, and `allowed` the prices that the curve may be used at.

    `recent` is how many of the last periods give its level, if not all do.
    """

    def __init__(
        self,
        history: History | None = None,
        notes: list[str] | None = None,
        recent: int | None = None,
    ) -> None:
        self.history = history if history is not None and history.selling_prices.size else None
        self.status, self.reasons, self.notes = FITTED, list[str](), notes or []
        self.fit: DemandFit | None = None
        self.cells: dict[str, Any] = {}
        self.allowed = np.nan, np.nan
        self.current_price = current_price(self.history) if self.history else np.nan
        self.recent, self.curve_notes = recent, list[str]()
        self._guessed_elasticity = 0.0
        self.lately: dict[str, Any] = {}
        self.has_stopped = history is not None and recent_sales.has_stopped(history, recent)
        if history is not None and history.ending:
            self.lately = {
                "last_sold": history.ending.last_sold,
                **recent_sales.recent_facts(history, recent),
            }
            self.notes += [] if self.has_stopped else recent_sales.silence_notes(history)

    @property
    def message(self) -> str:
        return " ".join([*self.reasons, *self.notes, *self.curve_notes])

    @property
    def warnings(self) -> tuple[str, ...]:
        return kinds_of([*self.notes, *self.curve_notes])

    @property
    def row(self) -> dict[str, Any]:
        if not (self.cells and self.history):
            return self.lately
        evidence = recent_sales.yardstick(
            self.history, self._curve(), self.current_price, self.recent
        )
        return self.cells | self.lately | evidence

    def _curve(self) -> recent_sales.MeanSales:
        """For holding against sales. That of a kept price is not flat, as its row's is."""
        if elasticity := self._guessed_elasticity:
            potential = self.cells["market_potential"] * self.current_price**elasticity
            return mean_sales("constant_elasticity", [potential, elasticity, 0.0, 0.0])
        values = [self.cells.get(name, 0.0) for name in COEFFICIENTS]
        return mean_sales(self.cells["demand_curve"], values)

    def stop(self) -> None:
        """It keeps any curve, for a buyer who knows that it is coming back."""
        self.status, self.curve_notes = STOPPED, []
        self.reasons = [f"It has stopped selling: the last sale was on {self.lately['last_sold']}."]

    def fail(self, status: str, reason: str) -> None:
        """The first failure names the status."""
        starts_with_name = not reason.partition(" ")[0].isalpha()
        self.reasons.append(reason if starts_with_name else reason[0].upper() + reason[1:])
        self.status = status if self.status in USABLE else self.status

    def take_own(self, fit: DemandFit, history: History) -> None:
        self.fit, self.allowed, self.curve_notes = fit, fit.price_range, list(fit.notes)
        curve = {name: getattr(fit, name) for name in ("demand_curve", *fitted_coefficients(fit))}
        low, high = fit.intervals["price_slope"]
        facts = {"form": fit.form, "r_squared": fit.r_squared, "slope_from": low, "slope_to": high}
        self.cells = curve | facts | _facts(history, fit.dispersion or 1.0)
        self.cells["better_form"] = fit.better_form

    def take_pooled(
        self, history: History, found: pooling.Pooled, place: int, reach: Array
    ) -> None:
        """`reach` is how far below and above their current prices the group's others have sold."""
        slope, margin = found.elasticity[place], 1.96 * found.error[place]
        shape = history.price**-slope
        potential = history.quantity.sum() / shape.sum()
        curve = {"demand_curve": "constant_elasticity", "form": "constant_elasticity"}
        self.cells = curve | _facts(history, noise.dispersion(history, potential * shape))
        self.cells |= {
            "market_potential": potential * _share_not_idle(history),
            "price_slope": slope,
            "price_curvature": 0.0,
            "slope_from": slope - margin,
            "slope_to": slope + margin,
        }
        low, high = reach * self.current_price
        self.allowed = min(low, history.price.min()), max(high, history.price.max())
        self.status, self.fit = POOLED, None
        self._take_level(history)
        self.reasons = [
            f"Its elasticity of {number(slope, 3)} rests {found.own_share[place]:.0%} on its own "
            f"sales, and otherwise on its group's {number(found.group_elasticity, 3)}."
        ]

    def keep_price(self, history: History) -> None:
        price = self.current_price
        is_at = np.abs(history.price / price - 1) <= _AT_THE_PRICE if price else history.price == 0
        there = history.take(np.flatnonzero(is_at)) if is_at.sum() >= 3 else history
        mean = there.quantity.mean()
        self.cells = _facts(history, noise.dispersion(there, np.full(len(there), mean))) | {
            "demand_curve": "quadratic",
            "market_potential": mean * _share_not_idle(history),
            "price_slope": 0.0,
            "price_curvature": 0.0,
        }
        self.status, self.allowed = PRICE_KEPT, (price, price)
        # Recent periods had other prices too. An unclear elasticity still allows for those best.
        estimate, error = pooling.own_estimate(history, None) if history.price.min() > 0 else (0, 0)
        self._guessed_elasticity = min(
            max(estimate, 0.0) / (1 + (error / _USUAL_ELASTICITY) ** 2), _STEEPEST
        )
        self._take_level(history)
        self.reasons = [
            f"The price stays at {plain(round(price, 6))}, with the mean sales of "
            f"{counted(len(there), 'period')}. Why there is no curve: {self.reasons[0]}"
        ]

    def _take_level(self, history: History) -> None:
        """For a borrowed or flat curve, which its market_potential alone scales."""
        recent = None if self.has_stopped else self.recent
        factor, self.curve_notes = recent_sales.level_of(history, self._curve(), recent)
        self.cells["market_potential"] *= factor


def _facts(history: History, dispersion: float) -> dict[str, Any]:
    return seen_in(history) | {"periods": len(history), "dispersion": max(dispersion, 1.0)}


def _share_not_idle(history: History) -> float:
    """A history runs from a sale to a sale, which overstates a slow seller."""
    return len(history) / (len(history) + history.idle)


def pool(products: list[Product], groups: Indices, green: str | None, *, only_count: bool) -> int:
    """Returns how many products with no curve get one."""
    gained, sellers = (
        0,
        [(p, p.history, g) for p, g in zip(products, groups, strict=True) if p.history],
    )
    members: dict[int, list[tuple[Product, History]]] = {}
    for product, history, group in sellers:
        if history.price.min() > 0:
            members.setdefault(group, []).append((product, history))
    for group in members.values():
        estimates, errors = np.array([pooling.own_estimate(own, green) for _, own in group]).T
        if (found := pooling.pooled(estimates, errors)) is None:
            continue
        ranges = [
            np.array([own.price.min(), own.price.max()]) / p.current_price for p, own in group
        ]
        reach = np.median(np.array(ranges)[np.isfinite(errors)], axis=0)
        for place, (product, history) in enumerate(group):
            stands_alone = product.status == FITTED and found.own_share[place] >= _OWN_ENOUGH
            if found.elasticity[place] >= _LEAST_ELASTICITY and not stands_alone:
                gained += product.status == NO_CURVE and not product.has_stopped
                if not only_count:
                    product.take_pooled(history, found, place, reach)
    return gained
