"""Read a formula's text. Only a whitelist of Python's syntax passes, and nothing is run."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable
from typing import Any

from greenlot.errors import InputError
from greenlot.expressions.typed_sums import typed_sum
from greenlot.models.formulas import tree
from greenlot.models.formulas.tree import Compared, Node, Number, Position, Source
from greenlot.text import listed, suggestion

MAX_LENGTH, MAX_DEPTH = 2000, 60
SMOOTH = ("exp", "log", "ln", "sqrt", "sin", "cos", "tanh", "erf")
# The least and the most arguments of each.
FUNCTIONS = dict.fromkeys((*SMOOTH, "abs", "floor", "ceil"), (1, 1)) | {
    "min": (2, 10), "max": (2, 10), "integral": (1, 3), "stock_at": (1, 2),
}  # fmt: skip
ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {  # as `operator` types them
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "**": math.pow,
}  # fmt: skip
_SIGNS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip
_TYPED_AS = {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "\xa0": " "}
_ALLOWED = f"Use numbers, names, + - * / ^, `a if condition else b`, {listed(FUNCTIONS)}."
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_RAISED_POWER = re.compile(r"([A-Za-z_0-9.]+|\))([⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+)")
_BARE_PRODUCT = re.compile(
    r"(?<![\w.])((?>\d+\.?\d*(?:[eE][-+]?\d+)?)) *(?!(?:if|else|and|or)\b)([^\W\d_]\w*|\(.*?\))"
)

Meaning = Callable[[str], str]  # from a name as typed to the name that it stands for


def parse_amount(source: Source, meaning: Meaning = str) -> Node:
    reader = _Reader(source, meaning)
    return reader.amount(reader.expression(), 0)


def parse_constraint(source: Source, meaning: Meaning = str) -> tuple[Compared, ...]:
    """One comparison, or the two of `a <= b <= c`."""
    reader = _Reader(source, meaning)
    found = reader.expression()
    links = reader.links(found, 0) if isinstance(found, ast.Compare) else ()
    if [link.sign for link in links] not in (["<="], [">="], ["=="], ["<="] * 2, [">="] * 2):
        raise source.error(
            0, "a constraint must be one comparison, with <=, >= or ==, or a range: a <= b <= c."
        )
    return links


class _Reader:
    def __init__(self, source: Source, meaning: Meaning) -> None:
        if len(source.text) > MAX_LENGTH:
            raise InputError(
                f"{source.label} is longer than {MAX_LENGTH:,} characters. Split it into helpers."
            )
        self.source, self._meaning = source, meaning
        first = len(source.text) - len(source.text.lstrip())
        pieces = [" " if c.isspace() else _TYPED_AS.get(c, c) for c in source.text[first:]]
        self.text = "".join(pieces)
        # Python counts bytes or characters of the changed text, and the user those that were typed.
        self._by_character = [first + at for at, piece in enumerate(pieces) for _ in piece]
        self._by_byte = [
            first + at for at, piece in enumerate(pieces) for _ in piece.encode(errors="replace")
        ]

    def expression(self) -> ast.expr:
        if "#" in self.text:
            raise self.source.error(self.source.text.index("#"), "a formula cannot hold a comment.")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                # Each name is read back from the text, so any word of that length will do.
                return ast.parse(re.sub(r"\blambda\b", "lambd_", self.text), mode="eval").body
        except SyntaxError as error:
            ends = [*self._by_character, len(self.source.text)]
            column = ends[min((error.offset or len(ends)) - 1, len(ends) - 1)]
            fix = self._respelling() or "Write each product with *, and compare with == or <=."
            raise self.source.error(column, f"this cannot be read ({error.msg}). {fix}") from None
        except (MemoryError, RecursionError, ValueError):
            raise self.source.error(0, f"this cannot be read. {_ALLOWED}") from None

    def _respelling(self) -> str:
        """For the ways in which papers print products and powers."""
        if found := _RAISED_POWER.search(self.source.text):
            return f"Write {found[1]}^{found[2].translate(_RAISED)}."
        if found := _BARE_PRODUCT.search(self.source.text):
            return f"Write {found[1]} * {found[2][:30]}."
        return ""

    def _place(self, at: ast.expr) -> Position:
        return Position(self.source, self._by_byte[at.col_offset])

    def _refused(self, at: ast.expr, message: str) -> InputError:
        return self.source.error(self._place(at).column, message)

    def _deeper(self, at: ast.expr, depth: int) -> int:
        if depth >= MAX_DEPTH:
            raise self._refused(at, f"this is nested over {MAX_DEPTH} deep. Split it into helpers.")
        return depth + 1

    def _name(self, at: ast.Name) -> str:
        """As it was typed, since Python reads some different letters as one."""
        typed = self.text.encode(errors="replace")[at.col_offset : at.end_col_offset]
        return self._meaning(typed.decode())

    def amount(self, at: ast.expr, depth: int) -> Node:
        depth, place = self._deeper(at, depth), self._place(at)
        match at:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return self._number(at, lambda: float(value))
            case ast.Name():
                return tree.Name(place, self._name(at))
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self.amount(operand, depth)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return self._arithmetic(at, "-", Number(place, 0.0), self.amount(operand, depth))
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _SIGNS:
                sides = self.amount(left, depth), self.amount(right, depth)
                return self._arithmetic(at, _SIGNS[type(sign)], *sides)
            case ast.IfExp(test=test, body=chosen, orelse=other):
                branches = self.amount(chosen, depth), self.amount(other, depth)
                return tree.Conditional(place, self.condition(test, depth), *branches)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._call(at, name, [self.amount(one, depth) for one in arguments])
            case ast.Call(func=ast.Constant() | ast.BinOp()):
                fix = self._respelling() or "Write each product with *."
                raise self._refused(at, f"this is not allowed in a formula. {fix}")
            case ast.Compare() | ast.BoolOp():
                raise self._refused(at, "a condition is no number. Write `1 if condition else 0`.")
        raise self._refused(at, f"this is not allowed in a formula. {_ALLOWED}")

    def _number(self, at: ast.expr, work_out: Callable[[], float]) -> Node:
        try:
            value = work_out()
        except (ArithmeticError, ValueError):
            value = math.nan
        if not abs(value) <= 1e100:
            raise self._refused(at, "this has no value, or one that is too large.")
        return Number(self._place(at), value)

    def _arithmetic(self, at: ast.expr, sign: str, left: Node, right: Node) -> Node:
        if isinstance(left, Number) and isinstance(right, Number):
            summands = (left.value, right.value) if sign in ("+", "-") else ()
            return self._number(
                at, lambda: typed_sum(ARITHMETIC[sign](left.value, right.value), *summands)
            )
        return tree.Operation(self._place(at), sign, left, right)

    def _call(self, at: ast.expr, name: str, arguments: list[Node]) -> Node:
        self._check_call(at, name, len(arguments))
        place, (first, *others) = self._place(at), arguments
        if name in SMOOTH:
            return tree.Smooth(place, "log" if name == "ln" else name, first)
        if name in ("floor", "ceil"):
            return tree.Rounded(place, name, first)
        if name == "integral":
            return tree.Integrated(place, first, tuple(others))
        if name != "stock_at":
            return tree.Kink(place, name, tuple(arguments))
        stock = others[0] if others else tree.Name(place, "stock")
        if not isinstance(stock, tree.Name):
            raise stock.error("write stock_at(time, name), with the name of a stock.")
        return tree.StockAt(place, first, stock.name)

    def _check_call(self, at: ast.expr, name: str, count: int) -> None:
        if name not in FUNCTIONS:
            hint = suggestion(name, FUNCTIONS) or f" For a product, write {name} * (...)."
            raise self._refused(
                at, f"{name!r} is no function.{hint} There are {listed(FUNCTIONS)}."
            )
        least, most = FUNCTIONS[name]
        if name == "integral" and count not in (1, 3):
            raise self._refused(at, "write integral(x), or integral(x, start, end).")
        if not least <= count <= most:
            taken = "one argument" if most == 1 else f"{least} to {most} arguments"
            raise self._refused(at, f"{name} takes {taken}.")

    def links(self, at: ast.Compare, depth: int) -> tuple[Compared, ...]:
        if not all(type(sign) in _SIGNS for sign in at.ops):
            raise self._refused(at, "a condition must compare two amounts, as in `time < 2`.")
        sides = [self.amount(side, depth) for side in (at.left, *at.comparators)]
        return tuple(
            Compared(self._place(at), _SIGNS[type(sign)], sides[n], sides[n + 1])
            for n, sign in enumerate(at.ops)
        )

    def condition(self, at: ast.expr, depth: int) -> Node:
        depth, place = self._deeper(at, depth), self._place(at)
        match at:
            case ast.Compare():
                links = self.links(at, depth)
                return links[0] if len(links) == 1 else tree.AllOf(place, links)
            case ast.BoolOp(op=sign, values=parts):
                joined = tree.AllOf if isinstance(sign, ast.And) else tree.AnyOf
                return joined(place, tuple(self.condition(part, depth) for part in parts))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return tree.Not(place, self.condition(operand, depth))
        raise self._refused(at, "a condition must compare two amounts, as in `time < 2`.")
