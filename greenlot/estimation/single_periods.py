"""One period never makes a curve: bulk sales, and slopes that rest on a lone price."""

import numpy as np

from greenlot.arrays import Mask
from greenlot.errors import NoDemandCurveError
from greenlot.estimation.history import History
from greenlot.files.products.fit_columns import FitWarning
from greenlot.notes import warning
from greenlot.text import counted, number, plain

_BULK = 4.0  # times the best of the ordinary periods
_RARE = 0.02  # of the periods with a sale
_FEWEST_SALES = 12  # periods, from which an ordinary one can be told
_A_PROMOTION = 3  # periods


def without_bulk_sales(history: History) -> tuple[History, list[str]]:
    """A few periods that sold several times as much as any other say nothing of the next."""
    sold = np.sort(history.quantity[history.quantity > 0])
    if len(sold) < _FEWEST_SALES:
        return history, []
    ordinary = sold[-1 - max(int(_RARE * len(sold)), _A_PROMOTION - 1)]
    is_bulk = history.quantity > _BULK * ordinary
    is_bulk &= ~_are_promotions(history, is_bulk)
    if not is_bulk.any():
        return history, []
    rest = history.take(np.flatnonzero(~is_bulk))
    text = (
        f"Bulk sales were left out: {counted(int(is_bulk.sum()), 'period')} that sold up to "
        f"{number(history.quantity[is_bulk].max(), 3)}, where no other sold over "
        f"{number(rest.quantity.max(), 3)}."
    )
    return rest, [warning(FitWarning.BULK_SALE, text)]


def _are_promotions(history: History, is_large: Mask) -> Mask:
    """Large sales that come again whenever the price is as low."""
    found = np.zeros(len(history), dtype=bool)
    for row in np.flatnonzero(is_large).tolist():
        as_cheap = is_large[history.price <= 1.05 * history.price[row]]
        found[row] = as_cheap.sum() >= max(_A_PROMOTION, len(as_cheap) / 2)
    return found


def deciding_period(history: History) -> int | None:
    """The period, if any, that holds most of the price's variation or gives most of the slope."""
    known = history.control_basis
    moves, sold = (v - known @ (known.T @ v) for v in (history.price, history.quantity))
    for shares in (moves * moves, -moves * sold):
        if shares.max() > shares.sum() / 2 > 0:
            return int(shares.argmax())
    return None


def rests_on_one_period(history: History, row: int) -> NoDemandCurveError:
    return NoDemandCurveError(
        f"the slope rests on one period, which sold {number(history.quantity[row], 3)} at "
        f"{plain(round(history.price[row], 6))}. Without it, sales do not clearly fall with price."
    )
