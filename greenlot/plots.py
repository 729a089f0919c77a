"""Figures. Each function returns a Matplotlib figure, and `save` writes one."""

from greenlot.reports.figures.evidence import demand, performance_profile
from greenlot.reports.figures.paper import discrepancy, paper_figures
from greenlot.reports.figures.plan import costs, profit_by_level, profit_by_price, stock
from greenlot.reports.figures.simulation import by_order_up_to, simulated_costs, simulated_stock
from greenlot.reports.figures.studies import frontier, grid, lines, tornado
from greenlot.reports.figures.style import save

__all__ = [
    "by_order_up_to", "costs", "demand", "discrepancy", "frontier", "grid", "lines",
    "paper_figures", "performance_profile", "profit_by_level", "profit_by_price", "save",
    "simulated_costs", "simulated_stock", "stock", "tornado",
]  # fmt: skip
