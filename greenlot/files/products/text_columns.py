"""A product table's columns of text: curves, lists and levels. Each spelling is parsed once."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from greenlot.arrays import Array, Indices, Mask
from greenlot.errors import InputError
from greenlot.files.cells.numbers import MADE_A_DATE, is_date
from greenlot.files.products.headers import Layout
from greenlot.files.tables.table import Table, as_text
from greenlot.models.buying_rules import RuleLists
from greenlot.models.catalogue import ragged_positions
from greenlot.models.fields import BENT_LINE, CURVES, LISTS, FieldName, curve_name, is_linear
from greenlot.models.levels import parse_levels
from greenlot.models.rule_spellings import DEPENDS_ON_UNIT_COST, parse_list
from greenlot.text import quoted

MAX_TOTAL_LEVELS = 50_000_000
_LIKE_A_RATE = 0.25  # of the unit cost
Parsed = TypeVar("Parsed")


def _texts(table: Table, index: int) -> "pd.Series[Any]":
    cells = table.columns[index]  # a DataFrame or Parquet cell may hold a list
    return as_text(cells.map(spelled) if cells.dtype == object else cells)


def _parsed(
    table: Table,
    index: int,
    parse: Callable[..., Parsed],
    errors: dict[int, str],
    beside: Array | None = None,
) -> tuple[list[Parsed], Indices]:
    """A bad spelling is an error, and counts as empty. `beside` goes with each to `parse`."""
    codes, spellings = pd.factorize(_texts(table, index))
    distinct: list[tuple[Any, ...]] = [(spelling.strip(),) for spelling in spellings]
    if beside is not None:
        codes, pairs = pd.factorize(codes + 1j * beside)
        distinct = [(*distinct[int(pair.real)], pair.imag) for pair in pairs.tolist()]
    parsed, faults = [], {}
    for code, (spelling, *more) in enumerate(distinct):
        try:
            parsed.append(parse(spelling, *more))
        except InputError as error:
            parsed.append(parse("", *more))
            faults[code] = MADE_A_DATE.format(spelling) if is_date(spelling) else str(error)
    for position in np.flatnonzero(np.isin(codes, list(faults))).tolist() if faults else ():
        errors.setdefault(position, f"{table.place(position, index)}: {faults[codes[position]]}")
    return parsed, codes


def spelled(cell: Any) -> Any:
    """A list as the text of a cell."""
    if isinstance(cell, Mapping):
        cell = list(cell.items())
    if not isinstance(cell, list | tuple | range | np.ndarray):
        return cell
    entries: list[Any] = list(cell)
    texts = (":".join(map(str, entry)) if np.ndim(entry) else str(entry) for entry in entries)
    return f"[{' '.join(texts)}]"


def read_curve(
    table: Table, layout: Layout, name: FieldName, default: float, errors: dict[int, str]
) -> Array:
    if name not in layout.fields:
        return np.broadcast_to(default, len(table))

    def kind(text: str) -> float:
        return CURVES[name].index(curve_name(name, text)) if text else default

    kinds, codes = _parsed(table, layout.fields[name], kind, errors)
    return np.array(kinds, dtype=float)[codes]


def read_lists(
    table: Table, layout: Layout, default: RuleLists, unit_cost: Array, errors: dict[int, str]
) -> tuple[list[RuleLists], Indices | None]:
    lists, codes = [default], np.zeros(len(table), dtype=np.intp) if any(default) else None
    for name in LISTS:
        if name in layout.fields and len(table):
            parse = partial(_parse_list_cell, name, getattr(default, name))
            index, costs = layout.fields[name], None
            if name == "quantity_discounts":
                needs_cost = _texts(table, index).str.contains(DEPENDS_ON_UNIT_COST)
                costs = np.where(needs_cost, np.nan_to_num(unit_cost), 0.0)
            parsed, own = _parsed(table, index, parse, errors, costs)
            if costs is not None:
                first = np.array([pairs[0][1] if pairs else np.inf for pairs in parsed])[own]
                _refuse_rates(table, index, first < np.minimum(_LIKE_A_RATE * unit_cost, 1), errors)
            codes, pairs = pd.factorize(own + len(parsed) * (0 if codes is None else codes))
            both = (divmod(pair, len(parsed)) for pair in pairs.tolist())
            lists = [lists[earlier]._replace(**{name: parsed[new]}) for earlier, new in both]
    return lists, codes


def _refuse_rates(table: Table, index: int, is_doubtful: Mask, errors: dict[int, str]) -> None:
    for position in np.flatnonzero(is_doubtful).tolist():
        cell = table.columns[index].iloc[position]
        if isinstance(cell, str) and not re.search(r"[%\[]", cell):
            errors.setdefault(
                position,
                f"{table.place(position, index)}: {quoted(cell)} gives a unit cost far below "
                f"unit_cost. Write a share off as 500:5%. If it is a cost, write [{cell}].",
            )


def _parse_list_cell(
    name: str, default: tuple[Parsed, ...], text: str, unit_cost: float = 0.0
) -> tuple[Parsed, ...]:
    if not text:
        return default
    return () if text.strip("[]").lower() in ("", "none") else parse_list(name, text, unit_cost)


def refuse_bent_lines(
    table: Table, layout: Layout, curvature: Array, errors: dict[int, str]
) -> None:
    if (index := layout.fields.get("demand_curve")) is not None and curvature.any():
        are_lines, codes = _parsed(table, index, is_linear, errors)
        for position in np.flatnonzero(np.array(are_lines)[codes] & (curvature > 0)).tolist():
            errors.setdefault(position, f"{table.place(position, index)}: {BENT_LINE}")


def read_levels(
    table: Table, layout: Layout, default: Sequence[float], errors: dict[int, str]
) -> tuple[Array, Indices]:
    if "green_levels" not in layout.fields or not len(table):
        return np.tile(default, len(table)), np.full(len(table), len(default), dtype=np.intp)
    too_many = InputError(
        f"{table.source}: the rows offer over {MAX_TOTAL_LEVELS:,} levels in all. "
        "Split the table, or offer fewer green_levels."
    )
    total = 0

    def parse(text: str) -> Array:
        nonlocal total
        levels = np.array(parse_levels(text or default) if total <= MAX_TOTAL_LEVELS else [0.0])
        total += len(levels)
        return levels

    parsed, codes = _parsed(table, layout.fields["green_levels"], parse, errors)
    counts = np.array([len(levels) for levels in parsed], dtype=np.intp)
    if max(total, counts[codes].sum()) > MAX_TOTAL_LEVELS:
        raise too_many
    if len(parsed) == 1:
        return np.tile(parsed[0], len(table)), counts[codes]
    starts = np.cumsum(counts) - counts
    return np.concatenate(parsed)[ragged_positions(starts[codes], counts[codes])], counts[codes]
