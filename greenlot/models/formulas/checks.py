"""What can be refused in a model before any number is worked out."""

import keyword
import math
from collections.abc import Collection, Iterator, Sequence

from greenlot.errors import InputError
from greenlot.models.curves import demand
from greenlot.models.fields import ALL_FIELDS, LIMITS, MULTIPLES, PARAMETERS, FieldName
from greenlot.models.formulas import tree
from greenlot.models.formulas.definitions import Definitions
from greenlot.models.formulas.names import CARRIED, CLEARED, FIELDS_BEHIND, FLOWS, TOTALS, as_typed
from greenlot.models.formulas.stock_equations import check_stock_equations
from greenlot.models.formulas.tree import Name, Node
from greenlot.text import listed, suggestion

_RESERVED = {*FLOWS, *FIELDS_BEHIND, *TOTALS, *ALL_FIELDS, "time", "stock", "wait", "sales", "pi"}
_RESERVED |= {"exp", "log", "sqrt", "sin", "cos", "abs", "min", "max", "integral", "stock_at"}
_RESERVED |= {"parameters", "decisions", "formulas", "costs", "income", "constraints"}
_RESERVED |= {"objective", "limits", "core", "level_chosen", "variables"}
_RESERVED |= {"status", "solver", "message", "upper_bound", "lower_bound"}  # columns of results


def check(model: Definitions, missing: Sequence[FieldName]) -> None:
    """`missing` are the required fields that the item gives no number for."""
    _check_names(model)
    if needed := [name for name in missing if model.needs_field(name)]:
        raise InputError(f"missing {listed(needed)}. Add a number or a formula for each.")
    _check_all_is_used(model)
    _check_objective(model)
    if model.has_leftover and model.numbers.min_fill_rate != 1:
        raise InputError(
            "a cycle with stock left over has no shortage. Set min_fill_rate = 1 under [limits]."
        )
    _check_one_value_each(model)
    check_stock_equations(model)


def _check_names(model: Definitions) -> None:
    taken: dict[str, str] = {}
    tables: dict[str, Collection[str]] = {
        "parameters": model.parameters,
        "decisions": model.decisions,
        "formulas": model.texts["formulas"],
        "stocks": model.stock_texts,
        "constraints": model.texts["constraints"],
        "outputs": model.texts["outputs"],
    }
    for table, names in tables.items():
        for name in names:
            label = f"[{table}] {name}"
            is_pythons = keyword.iskeyword(name) and name != "lambda"
            if not name.isidentifier() or is_pythons or name.startswith("_"):
                raise InputError(f"{label}: use letters, digits and _, and no word of Python's.")
            if table == "formulas" and name in (*LIMITS, *MULTIPLES):
                raise InputError(f"{label}: a limit takes no formula. Use [constraints].")
            replaces = table == "formulas" and name in (*FLOWS, *PARAMETERS)
            if name in _RESERVED and not replaces:
                raise InputError(f"{label}: that name is built in. Choose another.")
            is_only_a_label = table in ("constraints", "outputs")
            if name in taken and (not is_only_a_label or taken[name] == "decisions"):
                raise InputError(f"{label}: that name is under [{taken[name]}] too. Keep one.")
            taken[name] = table


def _check_objective(model: Definitions) -> None:
    item, lists = model.numbers, model.lists
    if model.has_price:
        return
    if "selling_price" in model.texts["formulas"]:
        raise InputError(
            '[formulas] selling_price has no use under objective = "cost". Remove one.'
        )
    if item.min_price or item.max_price < math.inf or lists.allowed_prices or lists.price_endings:
        raise InputError('there is no price under objective = "cost". Remove its limits.')
    if item.demand_curve == demand.CONSTANT_ELASTICITY:
        raise InputError(
            'demand_curve has no value at no price. Under objective = "cost", remove it.'
        )


def _check_all_is_used(model: Definitions) -> None:
    built_in, used = [*FLOWS, *PARAMETERS], model.used
    for name in model.texts["formulas"]:
        if name not in used:
            hint = "" if name in built_in else suggestion(name, built_in)
            raise InputError(
                f"[formulas] {name} is not used by the model.{hint or ' Use it, or remove it.'}"
            )
    for name in model.decisions:
        if name not in used:
            raise InputError(
                f"[decisions] {name} is not used by any formula. Use it, or remove it."
            )


def _check_one_value_each(model: Definitions) -> None:
    """Nothing that changes within a cycle may stand where the cycle needs one value."""
    nodes = [*model.nodes(), *(node for one in model.outputs.values() for node in one.walk())]
    amounts = [*model.amounts, *model.outputs.values()]
    amounts += [stock.level for stock in model.stocks.values()]
    amounts += [model.formulas[name] for name in (CARRIED, CLEARED) if name in model.formulas]
    for node in nodes:
        if isinstance(node, tree.Integrated | tree.StockAt):
            amounts += tree.times_in(node)
    fields = [model.formulas[name] for name in PARAMETERS if name in model.formulas]
    rounded = [node for node in nodes if isinstance(node, tree.Rounded)]
    for trees, fix in (
        (rounded, "floor and ceil take no value of an instant. Write each step with an if."),
        (amounts, "Put it inside integral(...)."),
        (fields, "Put it in demand, spoilage or a cost's integral."),
    ):
        for name in (name for one in trees for name in _names_outside_integrals(one)):
            if model.is_timed(name):
                said = f"{as_typed(name.name)} changes within a cycle, and one value is needed here"
                raise name.error(f"{said}. {fix}")
    for node in nodes:
        is_equality = isinstance(node, tree.Compared) and node.sign in ("==", "!=")
        if is_equality and node not in model.amounts and not model.is_discrete(node):
            raise node.error(
                "only whole or listed values can be tested for equality. Use <= or >=."
            )


def _names_outside_integrals(node: Node) -> Iterator[Name]:
    if isinstance(node, Name):
        yield node
    elif not isinstance(node, tree.Integrated | tree.StockAt):
        for child in node.children:
            yield from _names_outside_integrals(child)
