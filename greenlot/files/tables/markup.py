"""Tables as readable text, Markdown and LaTeX."""

import re
from typing import Any

import numpy as np
import pandas as pd

from greenlot.text import money, number, plain, printable, words

_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
}
_AS_TYPED = ("green_level", "value", "value_2", "time_limit")
_SHARES = ("change", "change_2", "profit_change")
_SMALL = ("gap", "violation", "stationarity")
_MONEY = ("price", "profit", "profit_rate", "objective", "bound")


def cell_text(column: str, value: Any) -> str:
    """A value with as many digits as a reader of that column needs."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if np.ndim(value) == 0 and pd.isna(value):
        return ""
    if column in ("parameter", "parameter_2", "response"):
        return printable(words(str(value)))
    if not isinstance(value, float):
        return printable(str(value))
    if column in _AS_TYPED:
        return f"{value:,.10g}" if abs(value) >= 1e4 else plain(float(f"{value:.6g}"))
    if column in _SHARES:
        return f"{round(value, 4) + 0.0:+.2%}"
    if column.endswith("_elasticity"):
        return f"{round(value, 4) + 0.0:.4f}"
    if column in _SMALL:
        return f"{value:.1e}" if value else "0"
    return money(value) if column.endswith(_MONEY) else number(value)


def text_rows(frame: pd.DataFrame) -> tuple[list[str], list[bool], list[list[str]]]:
    """The headers, whether each column is numeric, and the rows as text."""
    names = [str(name) for name in frame.columns]
    numeric = [kind.kind in "fiu" for kind in frame.dtypes]
    rows = [
        [cell_text(name, value) for name, value in zip(names, row, strict=True)]
        for row in frame.itertuples(index=False)
    ]
    return [printable(words(name.removesuffix("_elasticity"))) for name in names], numeric, rows


def to_markdown(frame: pd.DataFrame) -> str:
    def line(cells: list[str]) -> str:
        escaped = (re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", " ".join(c.split())) for c in cells)
        return f"| {' | '.join(escaped)} |\n"

    headers, numeric, rows = text_rows(frame)
    rule = ["---:" if right else "---" for right in numeric]
    return "".join(map(line, [headers, rule, *rows]))


def to_latex(frame: pd.DataFrame) -> str:
    def line(cells: list[str]) -> str:
        escaped = ("".join(_LATEX.get(c, c) for c in " ".join(cell.split())) for cell in cells)
        return " & ".join(escaped) + " \\\\\n"

    headers, numeric, rows = text_rows(frame)
    opening = "\\begin{tabular}{" + "".join("r" if right else "l" for right in numeric) + "}\n"
    rule = "\\hline\n"
    return f"{opening}{rule}{line(headers)}{rule}{''.join(map(line, rows))}{rule}\\end{{tabular}}\n"
