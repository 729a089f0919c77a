"""A formula's text as a function of a scope, which looks names up and settles conditions."""

import ast
import itertools
import operator
import re
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.special import erf

_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_FUNCTIONS = {
    "exp": np.exp, "log": np.log, "ln": np.log, "sqrt": np.sqrt, "sin": np.sin, "cos": np.cos,
    "erf": erf, "tanh": np.tanh, "abs": np.abs,
}  # fmt: skip
SIGNS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
COMPARISONS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
_ESCAPED = "_escaped_"


class Watch(NamedTuple):
    """A function of the instant at whose roots and turning points the cycle is cut.

    A `switch` changes a formula's branch where it is 0. An `exponent` or a `step` is the argument
    of a function that may be flat nearly everywhere, so that nodes alone would not show it.
    """

    kind: str
    value: Callable


def parse(text):
    """Python would refuse `lambda`, and would change some Greek letters, so these are escaped."""

    def escaped(match):
        word = match[0]
        return word if word.isascii() and word != "lambda" else _ESCAPED + word.encode().hex()

    source = re.sub(r"[^\W\d]\w*", escaped, str(text)).replace("^", "**")
    return ast.parse(source.strip(), mode="eval").body


def unparse(tree):
    text = ast.unparse(tree).replace(" ** ", "^")
    return re.sub(rf"{_ESCAPED}\w+", lambda match: _unescaped(match[0]), text)


def _unescaped(word):
    return bytes.fromhex(word[len(_ESCAPED) :]).decode() if word.startswith(_ESCAPED) else word


def built_in(name):
    return f"built-in {name}"


class Language:
    """Compiles one model's formulas, and gathers the places at which its cycle must be cut."""

    def __init__(self, formulas, instants):
        self.trees = {name: parse(text) for name, text in formulas.items()}
        for name, tree in self.trees.items():
            for node in ast.walk(tree):
                if isinstance(node, ast.Name) and node.id == name:
                    node.id = built_in(name)
        self.timed = set(instants)
        while more := {n for n, tree in self.trees.items() if self.is_timed(tree)} - self.timed:
            self.timed |= more
        self.watches: list[Watch] = []
        self.integral_ends: list[Callable] = []
        self._keys = itertools.count()
        self.formulas = {name: self.compiled(tree) for name, tree in self.trees.items()}

    def is_timed(self, node):
        match node:
            case ast.Name(id=name):
                return _unescaped(name) in self.timed
            case ast.Call(func=ast.Name(id="integral" | "stock_at")):
                return False
            case ast.Call(args=arguments):
                return any(map(self.is_timed, arguments))
        return any(map(self.is_timed, ast.iter_child_nodes(node)))

    def compiled(self, node):
        match node:
            case ast.Constant(value=value):
                number = float(value)
                return lambda scope: number
            case ast.Name(id=name):
                return operator.itemgetter(_unescaped(name))
            case ast.UnaryOp(op=sign, operand=operand):
                change = {ast.USub: operator.neg, ast.UAdd: operator.pos, ast.Not: np.logical_not}
                return _applied(change[type(sign)], self.compiled(operand))
            case ast.BinOp(left=left, op=sign, right=right):
                first, second = self.compiled(left), self.compiled(right)
                if isinstance(sign, ast.Pow):
                    self._watch("base", left, first)
                    self._watch("exponent", right, lambda s: second(s) * np.log(np.abs(first(s))))
                if isinstance(sign, ast.Div):
                    self._watch("base", right, second)
                return _combined(_ARITHMETIC[type(sign)], first, second)
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                holds, yes, no = map(self.compiled, (test, body, otherwise))
                if self.is_timed(test):
                    return lambda scope: np.where(holds(scope), yes(scope), no(scope))
                return lambda scope: yes(scope) if holds(scope) else no(scope)
            case ast.BoolOp(op=word, values=parts):
                join = np.logical_and if isinstance(word, ast.And) else np.logical_or
                return _joined(join, map(self.compiled, parts))
            case ast.Compare(left=left, ops=signs, comparators=others):
                pairs = zip(signs, itertools.pairwise([left, *others]), strict=True)
                links = [self._comparison(SIGNS[type(sign)], *sides) for sign, sides in pairs]
                return _joined(np.logical_and, links)
            case ast.Call(func=ast.Name(id=word), args=arguments):
                return self._call(word, arguments)
        raise NotImplementedError(ast.dump(node))

    def _comparison(self, sign, left, right):
        first, second = self.compiled(left), self.compiled(right)
        if self.is_timed(left) or self.is_timed(right):
            self.watches.append(Watch("switch", _combined(operator.sub, first, second)))
            return _combined(COMPARISONS[sign], first, second)
        key = next(self._keys)
        return lambda scope: scope.plan.holds(key, sign, first(scope), second(scope))

    def _call(self, word, arguments):
        if word == "stock_at":
            time = self.compiled(arguments[0])
            name = _unescaped(arguments[1].id) if len(arguments) > 1 else "stock"
            return lambda scope: scope.plan.stock_at(time(scope), name)
        first, *others = parts = [self.compiled(argument) for argument in arguments]
        if word == "integral":
            self.integral_ends += others
            return lambda scope: scope.plan.integral(first, *(end(scope) for end in others))
        if word in ("floor", "ceil"):
            key = next(self._keys)
            return lambda scope: scope.plan.rounded(key, word, first(scope))
        if word in ("min", "max"):
            if any(map(self.is_timed, arguments)):
                for pair in itertools.combinations(parts, 2):
                    self.watches.append(Watch("switch", _combined(operator.sub, *pair)))
            return _joined(np.minimum if word == "min" else np.maximum, parts)
        kinds = {"abs": "switch", "exp": "exponent", "erf": "step", "tanh": "step"}
        if word not in ("sin", "cos"):
            self._watch(kinds.get(word, "base"), arguments[0], first)
        return _applied(_FUNCTIONS[word], first)

    def _watch(self, kind, node, value):
        is_monotone_and_positive = isinstance(node, ast.Name) and node.id in ("time", "wait")
        if self.is_timed(node) and not (kind == "base" and is_monotone_and_positive):
            self.watches.append(Watch(kind, value))


def _applied(function, inner):
    return lambda scope: function(inner(scope))


def _combined(function, first, second):
    return lambda scope: function(first(scope), second(scope))


def _joined(function, parts):
    return reduce(lambda first, second: _combined(function, first, second), parts)
