"""Tables as readable text, Markdown and LaTeX."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from greenlot.files.escaping import latex_text, markdown_text
from greenlot.text import money, number, plain, printable, words

_NAMES = ("parameter", "parameter_2", "response")
_AS_TYPED = ("value", "value_2", "time_limit")
_CHANGES = ("change", "change_2", "profit_change", "cost_change")
_SMALL = ("gap", "violation", "stationarity")
_MONEY = ("price", "profit", "profit_rate", "cost", "cost_rate", "objective", "bound")
_TYPED_NUMBER = re.compile(r"[+-]?[\d.,]+(?:[eE][+-]?\d+)?%?")
_WIDEST_SPREAD = 1e3  # between the values of a column that share their decimals


def column_texts(column: str, values: Sequence[Any]) -> list[str]:
    """Values with as many digits as a reader of that column needs."""
    amounts = [abs(value) for value in values if isinstance(value, float) and math.isfinite(value)]
    decimals = _shared_decimals(column, amounts)
    return [_cell_text(column, value, decimals) for value in values]


def _shared_decimals(column: str, amounts: Sequence[float]) -> int | None:
    """None where the values are too far apart to line up."""
    sizes = [amount for amount in amounts if amount]
    if not sizes:
        return 0
    least, most = min(sizes), max(sizes)
    if least < 1e-4 or most >= 1e15:
        return None
    is_money = column.endswith(_MONEY)
    for decimals in (0, 2) if is_money else (0, 1, 2, 3):
        if all(math.isclose(size, round(size, decimals), rel_tol=1e-12) for size in sizes):
            return decimals  # whole numbers, or typed ones
    if most > _WIDEST_SPREAD * least:
        return None
    five_digits, three_digits = 4 - math.floor(math.log10(most)), 2 - math.floor(math.log10(least))
    return max(five_digits, three_digits, 2 if is_money else 0)


def _cell_text(column: str, value: Any, decimals: int | None) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if np.ndim(value) == 0 and pd.isna(value):
        return ""
    if column in _NAMES:
        return printable(words(str(value)))
    if not isinstance(value, float) or math.isinf(value):
        return printable(str(value))
    if column in _AS_TYPED:
        return f"{value:,.10g}" if abs(value) >= 1e4 else plain(float(f"{value:.6g}"))
    if column in _CHANGES:
        return _change(value, is_typed=column.startswith("change"))
    if column == "shortfall":
        return f"{value:.2%}" if abs(value) >= 0.01 else f"{round(value, 6) + 0.0:.4%}"
    if column.endswith("_elasticity"):
        return f"{round(value, 4) + 0.0:.4f}"
    if column in _SMALL:
        return f"{value:.1e}" if value else "0"
    if decimals is not None:
        return f"{value + 0.0:,.{decimals}f}"
    return money(value) if column.endswith(_MONEY) else number(value)


def _change(share: float, *, is_typed: bool) -> str:
    share = round(share, 4)
    digits = f"{round(100 * abs(share), 2):g}" if is_typed else f"{100 * abs(share):.2f}"
    return f"{'+' if share > 0 else '-' if share < 0 else ''}{digits}%"


def text_rows(frame: pd.DataFrame) -> tuple[list[str], list[bool], list[list[str]]]:
    """The headers, whether each column is numeric, and the rows as text."""
    names = [str(name) for name in frame.columns]
    columns = [column_texts(n, frame.iloc[:, place].tolist()) for place, n in enumerate(names)]
    numeric = [
        kind.kind in "fiu"
        or (any(texts) and all(map(_TYPED_NUMBER.fullmatch, filter(None, texts))))
        for kind, texts in zip(frame.dtypes, columns, strict=True)
    ]
    headers = [printable(words(name.removesuffix("_elasticity"))) for name in names]
    return headers, numeric, [list(row) for row in zip(*columns, strict=True)]


def to_markdown(frame: pd.DataFrame) -> str:
    headers, numeric, rows = text_rows(frame)
    escaped = [[markdown_text(cell) for cell in row] for row in (headers, *rows)]
    return markdown_table(escaped[0], numeric, escaped[1:])


def markdown_table(
    headers: Sequence[str], numeric: Sequence[bool], rows: Sequence[Sequence[str]]
) -> str:
    """From cells that are Markdown already."""
    rule = ["---:" if right else "---" for right in numeric]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in (headers, rule, *rows))


def to_latex(frame: pd.DataFrame) -> str:
    headers, numeric, rows = text_rows(frame)
    aligns = ["r" if right else "l" for right in numeric]
    lines = [
        r"% Needs \usepackage{booktabs}",
        rf"\begin{{tabular}}{{{''.join(aligns)}}}",
        r"\toprule",
        " & ".join(map(_latex_header, headers, aligns)) + r" \\",
        r"\midrule",
        *(" & ".join(map(_latex_cell, row, numeric)) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _latex_header(header: str, align: str) -> str:
    """A word to a line over numbers, which are narrower than their headers."""
    lines = [latex_text(word) for word in header.split()]
    if align == "l" or not 2 <= len(lines) <= 4:
        return latex_text(header)
    stacked = r" \\ ".join(lines)
    return rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{stacked}\end{{tabular}}"


def _latex_cell(text: str, is_number: bool) -> str:
    return latex_text(re.sub("^-", "−", text) if is_number else text)
