"""A formula's text as a tree. Only a whitelist of Python's syntax passes, and nothing is run."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from greenlot.errors import InputError
from greenlot.text import listed, printable, suggestion

MAX_LENGTH, MAX_DEPTH = 2000, 60
# The least and the most arguments of each.
FUNCTIONS = {
    "exp": (1, 1), "log": (1, 1), "sqrt": (1, 1), "sin": (1, 1), "cos": (1, 1), "abs": (1, 1),
    "min": (2, 10), "max": (2, 10), "integral": (1, 3), "stock_at": (1, 1),
}  # fmt: skip
ARITHMETIC: dict[str, Callable[[float, float], float]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "**": math.pow,
}  # fmt: skip
_SIGNS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip
_TYPED_AS = {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "\xa0": " "}
_ALLOWED = f"Use numbers, names, + - * / ^, `a if condition else b`, {listed(FUNCTIONS)}."
Kind = Literal["number", "name", "arithmetic", "call", "if", "compare", "and", "or", "not"]


class Source(NamedTuple):
    label: str  # such as "[costs] rent"
    text: str

    def error(self, column: int, message: str) -> InputError:
        start = max(column - 50, 0)
        shown = printable(re.sub(r"\s", " ", self.text[start : start + 90]))
        return InputError(f"{self.label}: {message}\n    {shown}\n    {' ' * (column - start)}^")


@dataclass(frozen=True, eq=False)
class Node:
    kind: Kind
    word: str  # a name, a sign or a function
    arguments: tuple["Node", ...]
    source: Source
    column: int
    number: float = 0.0

    def error(self, message: str) -> InputError:
        return self.source.error(self.column, message)

    def walk(self) -> Iterator["Node"]:
        yield self
        for argument in self.arguments:
            yield from argument.walk()


def parse(source: Source, *, is_constraint: bool = False) -> Node:
    if len(source.text) > MAX_LENGTH:
        raise InputError(
            f"{source.label} is longer than {MAX_LENGTH:,} characters. Split it into helpers."
        )
    reader = _Reader(source)
    tree = reader.tree()
    if not is_constraint:
        return reader.amount(tree, 0)
    found = reader.condition(tree, 0) if isinstance(tree, ast.Compare) else None
    if found is None or found.kind != "compare" or found.word not in ("<=", ">=", "=="):
        raise source.error(0, "a constraint must be one comparison, with <=, >= or ==.")
    return found


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source, first = source, len(source.text) - len(source.text.lstrip())
        pieces = [" " if c.isspace() else _TYPED_AS.get(c, c) for c in source.text[first:]]
        self.text = "".join(pieces)
        # Python counts bytes or characters of the changed text, and the user those that were typed.
        self._by_character = [first + at for at, piece in enumerate(pieces) for _ in piece]
        self._by_byte = [
            first + at for at, piece in enumerate(pieces) for _ in piece.encode(errors="replace")
        ]

    def tree(self) -> ast.expr:
        if "#" in self.text:
            raise self.source.error(self.source.text.index("#"), "a formula cannot hold a comment.")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return ast.parse(self.text, mode="eval").body
        except SyntaxError as error:
            ends = [*self._by_character, len(self.source.text)]
            column = ends[min((error.offset or len(ends)) - 1, len(ends) - 1)]
            fix = "Write each product with *, and compare with == or <=."
            raise self.source.error(column, f"this cannot be read ({error.msg}). {fix}") from None
        except (MemoryError, RecursionError, ValueError):
            raise self.source.error(0, f"this cannot be read. {_ALLOWED}") from None

    def _node(
        self, at: ast.expr, kind: Kind, word: str, *arguments: Node, number: float = 0
    ) -> Node:
        return Node(kind, word, arguments, self.source, self._by_byte[at.col_offset], float(number))

    def _refused(self, at: ast.expr, message: str) -> InputError:
        return self.source.error(self._by_byte[at.col_offset], message)

    def _deeper(self, at: ast.expr, depth: int) -> int:
        if depth >= MAX_DEPTH:
            raise self._refused(at, f"this is nested over {MAX_DEPTH} deep. Split it into helpers.")
        return depth + 1

    def amount(self, at: ast.expr, depth: int) -> Node:
        depth = self._deeper(at, depth)
        match at:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return self._number(at, lambda: float(value))
            case ast.Name(id=name):
                return self._node(at, "name", name)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self.amount(operand, depth)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return self._arithmetic(
                    at, "-", self._number(at, float), self.amount(operand, depth)
                )
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _SIGNS:
                sides = self.amount(left, depth), self.amount(right, depth)
                return self._arithmetic(at, _SIGNS[type(sign)], *sides)
            case ast.IfExp(test=test, body=chosen, orelse=other):
                branches = self.amount(chosen, depth), self.amount(other, depth)
                return self._node(at, "if", "", self.condition(test, depth), *branches)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._call(at, name, [self.amount(one, depth) for one in arguments])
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
        return self._node(at, "number", "", number=value)

    def _arithmetic(self, at: ast.expr, sign: str, left: Node, right: Node) -> Node:
        if left.kind == right.kind == "number":
            return self._number(at, lambda: ARITHMETIC[sign](left.number, right.number))
        return self._node(at, "arithmetic", sign, left, right)

    def _call(self, at: ast.expr, name: str, arguments: list[Node]) -> Node:
        if name not in FUNCTIONS:
            hint = " Did you mean 'log'?" if name == "ln" else suggestion(name, FUNCTIONS)
            raise self._refused(
                at, f"{name!r} is no function.{hint} There are {listed(FUNCTIONS)}."
            )
        least, most = FUNCTIONS[name]
        if name == "integral" and len(arguments) not in (1, 3):
            raise self._refused(at, "write integral(x), or integral(x, start, end).")
        if not least <= len(arguments) <= most:
            count = "one argument" if most == 1 else f"{least} to {most} arguments"
            raise self._refused(at, f"{name} takes {count}.")
        return self._node(at, "call", name, *arguments)

    def condition(self, at: ast.expr, depth: int) -> Node:
        depth = self._deeper(at, depth)
        match at:
            case ast.Compare(left=left, ops=signs, comparators=others) if all(
                type(sign) in _SIGNS for sign in signs
            ):
                sides = [self.amount(side, depth) for side in (left, *others)]
                links = [
                    self._node(at, "compare", _SIGNS[type(sign)], *sides[place : place + 2])
                    for place, sign in enumerate(signs)
                ]
                return links[0] if len(links) == 1 else self._node(at, "and", "", *links)
            case ast.BoolOp(op=sign, values=parts):
                kind: Kind = "and" if isinstance(sign, ast.And) else "or"
                return self._node(at, kind, "", *(self.condition(part, depth) for part in parts))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return self._node(at, "not", "", self.condition(operand, depth))
        raise self._refused(at, "a condition must compare two amounts, as in `time < 2`.")
