"""The names that a model needs. Following them refuses circles and unknown names."""

from collections.abc import Iterable

from greenlot.errors import InputError
from greenlot.models.formulas import tree
from greenlot.models.formulas.names import (
    COST_FIELDS,
    CYCLE,
    FIELDS_BEHIND,
    FLOWS,
    PRODUCTION,
    RESTART,
    RUN_END,
    TOTALS,
    Names,
    as_typed,
)
from greenlot.models.formulas.tree import Name, Node
from greenlot.text import suggestion

MAX_CHAIN = 150  # operations within operations, through all helpers
_MAX_HELPERS_DEEP = 25


def names_used(model: Names) -> frozenset[str]:
    reach = _Reach(model)
    for name in (*FLOWS, "profit_rate"):
        reach.depth_of(name, ())
    for one in (*model.amounts, *model.outputs.values()):
        reach.depth(one, ())
    return frozenset(reach.depths)


class _Reach:
    """Follows each name to all that it needs, and keeps how deep its formula runs."""

    def __init__(self, model: Names) -> None:
        self.model, self.depths = model, dict[str, int]()
        run = (RUN_END, RESTART) if model.has_production else ()
        self._known = {*model.instants, *FIELDS_BEHIND, *TOTALS, *model.decisions, *run}
        self._known |= {*model.formulas, *model.constants}

    def _needs(self, name: str) -> Iterable[str | Node]:
        model = self.model
        if name in model.formulas:
            return [model.formulas[name]]
        if name == CYCLE:
            parts = [part for one in model.stocks.values() for part in (one.rate, one.level)]
            return [*FLOWS, *(f"the {key}" for key in model.texts["cycle"]), *parts]
        if name in TOTALS:
            return [CYCLE, *COST_FIELDS, *model.costs.values(), *model.income.values()]
        if name in FIELDS_BEHIND and name not in (*model.inputs, "fill_rate"):
            return [CYCLE, *FIELDS_BEHIND[name]]
        return ("demand", "waiting_share") if name == "sales" else ()

    def depth_of(self, name: str, path: tuple[str, ...]) -> int:
        if name in path:
            circle = " -> ".join([*path[path.index(name) :], name])
            fix = "Break it with a decision, and a constraint that ties that decision down."
            raise InputError(f"the formulas run in a circle: {circle}. {fix}")
        if len(path) > _MAX_HELPERS_DEEP:
            raise InputError(f"the helpers behind {path[0]} are nested too deeply. Merge some.")
        if name not in self.depths:
            path, below = (*path, name), [0]
            for need in self._needs(name):
                is_name = isinstance(need, str)
                below.append(self.depth_of(need, path) if is_name else self.depth(need, path))  # type: ignore[arg-type]
            self.depths[name] = 1 + max(below)
        return self.depths[name]

    def depth(self, root: Node, path: tuple[str, ...]) -> int:
        below, waiting = 0, [(root, 0)]
        while waiting:
            node, depth = waiting.pop()
            waiting += [(child, depth + 1) for child in node.children]
            if isinstance(node, Name):
                self._require_known(node)
                below = max(below, depth + self.depth_of(node.name, path))
            elif isinstance(node, tree.Integrated | tree.StockAt):
                below = max(below, depth + self.depth_of(CYCLE, path))
            if isinstance(node, tree.StockAt) and node.stock not in ("stock", *self.model.stocks):
                hint = suggestion(node.stock, self.model.stocks) or " Define it under [stocks]."
                raise node.error(f"{as_typed(node.stock)!r} is no stock.{hint}")
        if below > MAX_CHAIN:
            raise root.error(f"with its helpers, this is nested over {MAX_CHAIN} deep.")
        return below

    def _require_known(self, node: Name) -> None:
        if node.name == "price" and not self.model.has_price:
            raise node.error('there is no price under objective = "cost". Make it a parameter.')
        if node.name in self._known:
            return
        if node.name in (PRODUCTION, RUN_END, RESTART):
            raise node.error(f"{as_typed(node.name)} needs a production under [cycle].")
        hint = suggestion(node.name, sorted(name for name in self._known if " " not in name))
        fix = " Define it under [parameters], [decisions] or [formulas]."
        raise node.error(f"{node.name!r} is not known.{hint or fix}")
