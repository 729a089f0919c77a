"""A formula as a tree, with a small class for each kind of node."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from greenlot.errors import InputError
from greenlot.text import printable


class Source(NamedTuple):
    label: str  # such as "[costs] rent"
    text: str

    def error(self, column: int, message: str) -> InputError:
        start = max(column - 50, 0)
        shown = printable(re.sub(r"\s", " ", self.text[start : start + 90]))
        return InputError(f"{self.label}: {message}\n    {shown}\n    {' ' * (column - start)}^")


class Position(NamedTuple):
    source: Source
    column: int


@dataclass(frozen=True, eq=False)
class Node:
    place: Position = field(repr=False)

    @cached_property
    def children(self) -> tuple["Node", ...]:
        held = [getattr(self, name) for name in self.__dataclass_fields__ if name != "place"]
        flat = [one for part in held for one in (part if isinstance(part, tuple) else [part])]
        return tuple(one for one in flat if isinstance(one, Node))

    @cached_property
    def spelling(self) -> str:
        """The same for two nodes that say the same, wherever they stand."""
        return repr(self)

    def error(self, message: str) -> InputError:
        return self.place.source.error(self.place.column, message)

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()


@dataclass(frozen=True, eq=False)
class Number(Node):
    value: float


@dataclass(frozen=True, eq=False)
class Name(Node):
    name: str


@dataclass(frozen=True, eq=False)
class Operation(Node):
    sign: str  # + - * / or **
    left: Node
    right: Node


@dataclass(frozen=True, eq=False)
class Smooth(Node):
    """Such as exp or sin."""

    function: str
    argument: Node


@dataclass(frozen=True, eq=False)
class Kink(Node):
    function: str  # min, max or abs
    arguments: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Rounded(Node):
    function: str  # floor or ceil
    argument: Node


@dataclass(frozen=True, eq=False)
class Integrated(Node):
    rate: Node
    ends: tuple[Node, ...]  # none, or the start and the end


@dataclass(frozen=True, eq=False)
class StockAt(Node):
    time: Node
    stock: str


@dataclass(frozen=True, eq=False)
class Conditional(Node):
    condition: Node
    chosen: Node
    other: Node


@dataclass(frozen=True, eq=False)
class Compared(Node):
    sign: str  # < <= > >= == or !=
    left: Node
    right: Node


@dataclass(frozen=True, eq=False)
class AllOf(Node):
    conditions: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class AnyOf(Node):
    conditions: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Not(Node):
    condition: Node


def times_in(node: Integrated | StockAt) -> tuple[Node, ...]:
    """The times that it names, each of which is a breakpoint."""
    return node.ends if isinstance(node, Integrated) else (node.time,)


def summands(node: Node, sign: int = 1) -> Iterator[tuple[int, Node]]:
    """Each with its sign. Those of a comparison are of its left side less its right."""
    if isinstance(node, Compared) or (isinstance(node, Operation) and node.sign in ("+", "-")):
        yield from summands(node.left, sign)
        yield from summands(node.right, sign if node.sign == "+" else -sign)
    else:
        yield sign, node
