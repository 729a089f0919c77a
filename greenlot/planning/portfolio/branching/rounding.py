"""Real portfolios from mixes and from whole plans."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from greenlot.arrays import Array, Floats, Indices
from greenlot.models.catalogue import CYCLE, LEVEL
from greenlot.planning.portfolio.assortment import Assortment, Choice
from greenlot.planning.portfolio.branching.knapsack import best_combination
from greenlot.planning.portfolio.branching.master import Mix
from greenlot.planning.portfolio.branching.nodes import Plans, PortfolioNode, joined, taken
from greenlot.planning.portfolio.branching.responses import Responder
from greenlot.planning.portfolio.effort import Effort
from greenlot.planning.portfolio.price_response import FREE

_SPARE = 1e-9  # of each cap, so that rounding cannot overstep it
_MOST_TOP_UPS = 4
_FIRST_TRADE, _LAST_TRADE, _MOST_TRADES = 0.05, 2e-4, 16


def _owners(rows: Indices, menu_rows: Indices) -> sparse.csr_array:
    """A matrix with a line for each of `rows`, and a 1 under each of its plans on the menu."""
    order, plans = np.argsort(rows), np.arange(len(menu_rows))
    lines = order[np.searchsorted(rows[order], menu_rows)]
    return sparse.csr_array((np.ones(len(plans)), (lines, plans)), (len(rows), len(plans)))


@dataclass(frozen=True)
class Rounding:
    """`root` is the node with no limits of its own."""

    problem: Assortment
    root: PortfolioNode
    effort: Effort

    def total(self, plans: Plans) -> float:
        return float(
            plans.profit.sum()
            - np.nansum(self.problem.suppliers.delivery_cost / self._cycles(plans))
        )

    def _cycles(self, plans: Plans) -> Array:
        cycles, shared = np.full(len(self.problem.suppliers.names), np.nan), plans.delivery > 0
        cycles[self.problem.supplier_of[plans.row[shared]]] = plans.delivery[shared]
        return cycles

    def choice(self, plans: Plans) -> Choice:
        decisions = np.full((5, len(self.problem)), np.nan)
        decisions[:, plans.row] = plans.decisions
        return self.problem.checked(decisions, self._cycles(plans))

    def from_mix(self, plans: Plans, mix: Mix) -> Plans:
        """Each product keeps its heaviest plan, or if mixed gets the best within the mix's use."""
        problem, cycles = self.problem, self._heaviest_cycles(mix)
        products, order = problem.product_of[plans.row], np.argsort(-mix.weights)
        order = order[mix.weights[order] > 1e-9]
        chosen = order[np.unique(products[order], return_index=True)[1]]
        kept, delivery = taken(plans, chosen), cycles[problem.supplier_of[plans.row[chosen]]]
        is_whole = (mix.weights[chosen] > 1 - 1e-9) & (kept.delivery == delivery)
        for over in np.flatnonzero(
            kept.usage[:, is_whole].sum(axis=1) > problem.caps
        ):  # by rounding
            is_whole[np.argmax(kept.usage[over] * is_whole)] = False
        shares = np.array(
            [
                np.bincount(products, mix.weights * used, problem.product_count)
                for used in plans.usage
            ]
        )
        whole, shares = taken(kept, is_whole), shares[:, products[chosen[~is_whole]]]
        with np.errstate(all="ignore"):
            shares = shares * (self._spare(whole) / shares.sum(axis=1))[:, None]
        room = np.where(
            np.isnan(shares), self._spare(whole)[:, None] / max(shares.shape[1], 1), shares
        )
        fitted = self._within(taken(kept._replace(delivery=delivery), ~is_whole), room)
        return joined(whole, taken(fitted, fitted.profit > 0))

    def rounded_up(self, plans: Plans, mix: Mix) -> Plans:
        """Each product that is mostly stocked keeps its heaviest plan, and one row makes room."""
        kept = taken(plans, mix.weights > 0.5)
        spare = self.problem.caps * (1 - _SPARE) - kept.usage.sum(axis=1)
        if (spare >= 0).all():
            return kept
        return self._with_best_change(kept, np.maximum(kept.usage + spare[:, None], 0))

    def _heaviest_cycles(self, mix: Mix) -> Array:
        """For each supplier, and last a 0 for the rows with none."""
        cycles, order = (
            np.zeros(len(self.problem.suppliers.names) + 1),
            np.argsort(mix.schedule_weights),
        )
        order = order[mix.schedule_weights[order] > 1e-9]
        cycles[mix.suppliers[order]] = mix.deliveries[order]
        return cycles

    def combined(self, plans: Plans, mix: Mix) -> Plans:
        """The best whole plans that a beam search finds, on the mix's heaviest deliveries."""
        problem = self.problem
        is_on = plans.delivery == self._heaviest_cycles(mix)[problem.supplier_of[plans.row]]
        plans = taken(plans, is_on & ((plans.delivery > 0) == problem.shares_deliveries[plans.row]))
        products, caps = problem.product_of[plans.row], problem.caps * (1 - _SPARE)
        return taken(
            plans, best_combination(products, plans.profit, plans.usage, caps, mix.prices.shared)
        )

    def topped_up(self, plans: Plans) -> Plans:
        """Again and again, the row that gains most takes all that the others leave."""
        for _ in range(
            _MOST_TOP_UPS if plans.row.size and np.isfinite(self.problem.caps).any() else 0
        ):
            changed = self._with_best_change(plans, plans.usage + self._spare(plans)[:, None])
            if changed.profit.sum() <= plans.profit.sum() * (1 + 1e-9):
                break
            plans = changed
        return plans

    def _with_best_change(self, plans: Plans, room: Floats) -> Plans:
        """The one row that gains most, or loses least, moves into its room. Empty if none can."""
        offers = self._within(plans, room)
        gains = offers.profit - plans.profit
        if np.isnan(gains).all():
            return Plans.none()
        is_best = np.arange(len(gains)) == np.nanargmax(gains)
        return joined(taken(plans, ~is_best), taken(offers, is_best))

    def traded(self, plans: Plans) -> Plans:
        """Rows with smooth choices trade ever smaller shares of their use among themselves."""
        problem, is_capped = self.problem, np.isfinite(self.problem.caps)
        is_smooth = ~problem.has_price_list & (problem.catalogue.numbers.order_multiple == 0)
        fixed, free = taken(plans, ~is_smooth[plans.row]), taken(plans, is_smooth[plans.row])
        count, room = len(free.row), self._spare(fixed)[is_capped]
        moves = np.array(list(product(*([0, -1, 1] if cap else [np.inf] for cap in is_capped)))).T
        owner, move = np.divmod(np.arange(count * moves.shape[1]), moves.shape[1])
        menu, prices = free, np.zeros(3)
        share = _FIRST_TRADE
        for _ in range(_MOST_TRADES if count > 1 and is_capped.any() else 0):
            if self.effort.is_exhausted:
                break
            ceilings = (free.usage[:, owner] + 1e-300) * (1 + share * moves[:, move])
            near = self._within(taken(free, owner), ceilings)
            wished = self._within(free, np.inf, prices)
            menu = joined(menu, taken(wished, wished.decisions[LEVEL] == free.decisions[LEVEL]))
            menu = joined(menu, taken(near, near.decisions[LEVEL] == free.decisions[LEVEL, owner]))
            one_each = _owners(free.row, menu.row)
            self.effort.count_program(menu.usage.size)
            options = {"time_limit": max(self.effort.seconds_left, 0.0)}
            mix = linprog(
                -menu.profit, menu.usage[is_capped], room, one_each, np.ones(count), options=options
            )
            if not mix.success:
                break
            prices[is_capped] = np.maximum(-mix.ineqlin.marginals, 0)
            used = (menu.usage * mix.x) @ one_each.T
            found = self._within(free, np.where(is_capped[:, None], used, np.inf))
            gain = found.profit.sum() / free.profit.sum() - 1
            free = found if gain > 0 else free
            if not gain > 1e-3 * share**2 + 1e-7 and (share := share / 4) < _LAST_TRADE:
                break
        return joined(fixed, free)

    def _spare(self, plans: Plans) -> Array:
        return np.asarray(np.maximum(self.problem.caps * (1 - _SPARE) - plans.usage.sum(axis=1), 0))

    def _within(self, plans: Plans, room: Floats, prices: Array = FREE) -> Plans:
        """The best plans for the same rows on the same deliveries, with no more than this use."""
        multiples = np.round(
            plans.decisions[CYCLE] / np.where(plans.delivery > 0, plans.delivery, 1)
        )
        responder = Responder(
            self.problem, self.root, self.root.floor + prices[:, None], self.effort
        )
        found = responder.at_cycles(plans.row, np.maximum(multiples, 1) * plans.delivery, room)
        return found.plans._replace(delivery=plans.delivery)
