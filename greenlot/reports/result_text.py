"""A plan and a result in the terminal."""

import math

from greenlot.models.item import Item
from greenlot.models.plan import Plan
from greenlot.reports import terminal, wording
from greenlot.reports.labels import Labels
from greenlot.text import money, number, plain
from greenlot.verification.result import Result, added_terms, meaning_of

_MOST_LEVELS = 40


def show_plan(item: Item, plan: Plan) -> None:
    terminal.say(*wording.plan_sentences(item, plan))
    _show_account(item, plan)


def _show_account(item: Item, plan: Plan, added: float = 0.0) -> None:
    headers = [Labels.of(item).money_per_time, "amount"]
    terminal.table(headers, wording.account_rows(plan, added), [False, True])


def show_result(result: Result) -> None:
    name = f"{result.item.name}: " if result.item.name else ""
    terminal.say(f"{name}{result.status}. {meaning_of(result)}", "", style="bold")
    if sentences := wording.recommendation(result):
        terminal.say(*sentences)
    if result.plan:
        _show_account(result.item, result.plan, added_terms(result))
    _show_levels(result)
    if result.shadow_prices:
        terminal.say(wording.shadow_price_meaning(Labels.of(result.item), result.item.objective))
        rows = list(result.shadow_price_meanings.items())
        terminal.table(["active limit", "shadow price"], rows, [False, False])
    terminal.say(*wording.check_sentences(result))
    terminal.notes(result.notes)


def _price(price: float | None) -> str:
    return money(price) if price and price == round(price, 2) else number(price, 7)


def _show_levels(result: Result) -> None:
    rows = result.to_dict()["levels"]
    if not rows or len(result.item.green_levels) == 1:
        return
    title = "The best plan at each level tried:"
    if len(rows) > _MOST_LEVELS:
        title = f"The {_MOST_LEVELS} best of {len(rows):,} levels (--json lists all):"
        worst = math.inf if result.minimises else 0.0
        best = sorted(
            rows, key=lambda row: row["objective"] or worst, reverse=not result.minimises
        )[:_MOST_LEVELS]
        rows = sorted(best, key=lambda row: row["green_level"])
    terminal.say(title)
    cells = [
        [plain(row["green_level"]), _price(row["price"])]
        + [number(row[name]) for name in ("stockout_time", "cycle_time", "order_quantity")]
        + [money(row["objective"]), row["status"]]
        for row in rows
    ]
    terminal.table(
        ["level", "price", "stockout", "cycle", "order", result.item.objective, "status"],
        cells,
        [True] * 6 + [False],
    )
