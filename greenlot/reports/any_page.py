"""The one public way to write a page."""

import pandas as pd

from greenlot.errors import InputError
from greenlot.files.disk import PathLike
from greenlot.models.algebraic.editing.extension import Extension
from greenlot.planning.orders.sheet import OrderSheet
from greenlot.planning.portfolio.solve import PortfolioResult
from greenlot.processes.pool import Progress
from greenlot.reports.check_page import write_check_page
from greenlot.reports.item_page import write_item_page
from greenlot.reports.orders_page import write_orders_page
from greenlot.reports.portfolio_page import write_portfolio_page
from greenlot.reports.simulation_page import write_simulation_page
from greenlot.simulation.outcome import Simulation
from greenlot.text import quoted
from greenlot.verification.result import Result


def write_report(
    result: Result | PortfolioResult | Simulation | OrderSheet | pd.DataFrame,
    path: PathLike,
    *,
    extend: Extension | None = None,
    study: pd.DataFrame | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> None:
    """Write one offline HTML page about a result, a portfolio, a simulation, orders or a check.

    The keywords are for an item's result. Unless a one-way `study` is given, each parameter is
    varied by 20% each way. For a result that was solved with an extension, that needs the same
    `extend`. These solves have `time_limit` seconds in all, or 60, and the page says if some did
    not fit.

    >>> import greenlot as gl
    >>> items = [gl.load("berries")]
    >>> gl.write_report(gl.order_sheet(items, gl.solve_batch(items)), "plans.html")
    """
    if isinstance(result, PortfolioResult):
        write_portfolio_page(result, path)
    elif isinstance(result, Simulation):
        write_simulation_page(result, path)
    elif isinstance(result, OrderSheet):
        write_orders_page(result, path)
    elif isinstance(result, Result):
        write_item_page(result, path, extend, study, time_limit, progress)
    elif isinstance(result, pd.DataFrame) and "check" in result.attrs:
        if result.attrs.get("is_chosen"):
            raise InputError("the page of a check needs all its columns. Leave out columns.")
        write_check_page(result, path)
    else:
        raise InputError(f"expected what solve, check or simulate returns, not {quoted(result)}.")
