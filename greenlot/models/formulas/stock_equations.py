"""Which stock equations can be solved: each is affine in its own stock, and none is in a circle."""

from graphlib import CycleError, TopologicalSorter

from greenlot.errors import InputError
from greenlot.models.formulas import tree
from greenlot.models.formulas.names import BACKLOG, PRODUCTION, Names, as_typed
from greenlot.models.formulas.syntax import ARITHMETIC
from greenlot.models.formulas.tree import Node

_AFFINE = frozenset([0.0, 1.0])
_NOT_AFFINE = (
    "demand and spoilage must be affine in stock: a + b * stock. Demand may also be "
    "a * stock^b, for one number b between 0 and 1, where there is no production."
)
Powers = frozenset[float]  # those of a stock that an expression is a sum of


def check_stock_equations(model: Names) -> None:
    levels = {"stock", BACKLOG, *model.stocks}
    for node in [*model.nodes(), *(n for one in model.outputs.values() for n in one.walk())]:
        if isinstance(node, tree.Compared | tree.Kink) and model.leaves(node) & levels:
            raise node.error(
                "this switches at a level of stock. Add a decision for the time of the switch, "
                'with a constraint such as "stock_at(switch) == 200".'
            )
    _refuse_circles(model, levels)
    for name, stock in model.stocks.items():
        refusal = f"a stock's rate must be affine in that stock: a + b * {name}."
        if not _Powers(model, name, refusal).of(stock.rate) <= _AFFINE:
            raise stock.rate.error(refusal)
    stock_exponent(model)  # finding it refuses any other form


def _refuse_circles(model: Names, levels: set[str]) -> None:
    flows = {"stock": ["demand", "spoilage"], BACKLOG: ["sales"]}
    needs = {name: set(model.leaves(stock.rate)) for name, stock in model.stocks.items()}
    for name, own in flows.items():
        own = [*own, PRODUCTION] if model.has_production else own
        needs[name] = {leaf for flow in own for leaf in model.leaves_of(flow)}
    if BACKLOG in needs[BACKLOG]:
        raise InputError(
            "demand, waiting_share and production cannot depend on the backlog. Use `wait` instead."
        )
    try:
        TopologicalSorter({n: (leaves & levels) - {n} for n, leaves in needs.items()}).prepare()
    except CycleError as error:
        circle = " -> ".join(map(as_typed, error.args[1]))
        raise InputError(
            f"the stocks depend on one another in a circle: {circle}. Make one of them a total, "
            "so that each can be solved after those that it uses."
        ) from None


def stock_exponent(model: Names) -> float | None:
    """None where the main stock's equation is affine."""
    names = ["demand", "spoilage", *([PRODUCTION] if model.has_production else [])]
    powers, found = _Powers(model, "stock", _NOT_AFFINE), set[float]()
    for name in names:
        found |= powers.of(model.formulas[name]) - _AFFINE
        is_taken = len(found) == 1 and 0 < min(found) < 1 and not model.has_production
        if found and not is_taken:
            raise model.formulas[name].error(_NOT_AFFINE)
    return found.pop() if found else None


def not_affine(model: Names) -> InputError:
    """For a power of the stock beside a flow that does not stop with the stock."""
    return model.formulas["demand"].error(
        "beside a power of the stock, all demand and spoilage must vanish with the stock. "
        "Write a * stock^b, and spoilage as a rate times stock."
    )


class _Powers:
    def __init__(self, model: Names, stock: str, refusal: str) -> None:
        self.model, self.stock, self.refusal = model, stock, refusal
        self._found: dict[Node, Powers] = {}

    def of(self, node: Node) -> Powers:
        if self.stock not in self.model.leaves(node):
            return frozenset([0.0])
        if node not in self._found:
            self._found[node] = self._worked_out(node)
        return self._found[node]

    def _worked_out(self, node: Node) -> Powers:
        formulas = self.model.formulas
        match node:
            case tree.Name(name=self.stock):
                return frozenset([1.0])
            case tree.Name(name="sales"):
                sold = self.of(formulas["demand"])
                if self.stock == "stock":  # there is none while customers wait
                    return sold
                return sold | {x + y for x in sold for y in self.of(formulas["waiting_share"])}
            case tree.Name(name=name):
                return self.of(formulas[name])
            case (
                tree.Conditional(chosen=a, other=b)
                | tree.Operation(sign="+" | "-", left=a, right=b)
            ):
                return self.of(a) | self.of(b)
            case tree.Operation(sign="*", left=a) if self._constant(a) == 0:
                return frozenset([0.0])
            case tree.Operation(sign="*", left=a, right=b):
                return frozenset(x + y for x in self.of(a) for y in self.of(b))
            case tree.Operation(sign="/", left=a, right=b) if self.of(b) == {0.0}:
                return self.of(a)
            case tree.Smooth(function="sqrt", argument=a) if self.of(a) == {1.0}:
                return frozenset([0.5])
            case tree.Operation(sign="**", left=a, right=b) if self.of(a) == {1.0}:
                if (exponent := self._constant(b)) is not None:
                    return frozenset([exponent])
        raise node.error(self.refusal)

    def _constant(self, node: Node) -> float | None:
        match node:
            case tree.Number(value=value):
                return value
            case tree.Name(name=name) if name in self.model.formulas:
                return self._constant(self.model.formulas[name])
            case tree.Name(name=name):
                return self.model.constants.get(name)
            case tree.Operation(sign=sign, left=a, right=b):
                left, right = self._constant(a), self._constant(b)
                try:
                    return None if left is None or right is None else ARITHMETIC[sign](left, right)
                except (ArithmeticError, ValueError):
                    return None
        return None
