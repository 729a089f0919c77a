"""A smaller model that fails in the same way: entries are dropped, and formulas cut to a part."""

import ast
import copy
import re
from dataclasses import replace

from tests.support.generated.language import parse, unparse

_REQUIRED = {
    "objective", "market_potential", "price_slope", "order_cost", "unit_cost", "holding_cost",
    "demand_curve", "max_cycle", "limits",
}  # fmt: skip
_OF_FORMULAS = ("formulas", "costs", "income", "constraints", "gains", "cycle")


def reduced(model, still_fails):
    """`still_fails` takes a model. It must be False for one that makes no sense."""
    while smaller := next(filter(still_fails, map(_tidied, _smaller_models(model))), None):
        model = smaller
    return model


def _smaller_models(model):
    for part in ("item", "extension"):
        for tables in _smaller_tables(getattr(model, part)):
            yield replace(model, **{part: tables})
    limits = model.item["limits"]
    if limits.get("min_fill_rate") != 1:
        yield replace(model, item=model.item | {"limits": limits | {"min_fill_rate": 1}})


def _smaller_tables(tables):
    for name, table in tables.items():
        if name not in _REQUIRED and not isinstance(table, dict):
            yield _without(tables, name)
        for key in table if isinstance(table, dict) else ():
            if key not in _REQUIRED and key != "min_fill_rate":
                yield tables | {name: _without(table, key)}
    for name in _OF_FORMULAS:
        for key, text in tables.get(name, {}).items():
            for tree in _smaller_trees(parse(text)):
                yield tables | {name: tables[name] | {key: unparse(tree)}}


def _without(table, key):
    return {name: value for name, value in table.items() if name != key}


def _smaller_trees(node):
    match node:
        case ast.BinOp(left=left, right=right) | ast.IfExp(body=left, orelse=right):
            yield from (left, right)
        case ast.BoolOp(values=parts):
            yield from parts
        case ast.Call(func=ast.Name(id=word), args=parts) if word not in ("integral", "stock_at"):
            yield from parts
    for name, value in ast.iter_fields(node):
        children = value if isinstance(value, list) else [value]
        for place, child in enumerate(children):
            for smaller in _smaller_trees(child) if isinstance(child, ast.expr) else ():
                changed, others = copy.copy(node), list(children)
                others[place] = smaller
                setattr(changed, name, others if isinstance(value, list) else smaller)
                yield changed


def _tidied(model):
    """Without the helpers, parameters and decisions that nothing uses now, or empty tables."""
    texts = str([list(model.table(name).values()) for name in (*_OF_FORMULAS, "stocks")])
    used = set(re.findall(r"\w+", texts))

    def tidy(tables):
        kept = {}
        for name, table in tables.items():
            if name in ("parameters", "decisions"):
                table = {key: entry for key, entry in table.items() if key in used}
            if name == "formulas":
                table = {k: text for k, text in table.items() if k in used or "helper" not in k}
            if table != {}:
                kept[name] = table
        return kept

    return replace(model, item=tidy(model.item), extension=tidy(model.extension))
