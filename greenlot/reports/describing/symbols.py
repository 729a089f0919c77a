"""A symbol for each name: the field's usual one, or the user's own name as mathematics."""

import html
import re
from collections.abc import Iterable
from typing import NamedTuple

from greenlot.files.escaping import GREEK
from greenlot.models.formulas import names
from greenlot.models.formulas.names import as_typed, built_in_name
from greenlot.reports.describing.notation import Fragment, Math

_USUAL = {
    "time": "t", "stock": "I", "demand": "D", "spoilage": "Theta", "sales": "S", "wait": "x",
    "waiting_share": "W", "selling_price": "p_s",
    names.BACKLOG: "B", names.PRODUCTION: "P", names.RUN_END: "t_p",
    names.RESTART: "t_r", names.CARRIED: "I_c", names.CLEARED: "I_x",
    "price": "p", "green_level": "w", "stockout_time": "t_1", "cycle_time": "T",
    "order_quantity": "Q", "profit_rate": "TP", "cost_rate": "TC", "revenue_rate": "R",
    "max_stock": "I_max", "max_backlog": "B_max", "emissions_rate": "E",
    "market_potential": "alpha", "price_slope": "beta", "price_curvature": "xi",
    "green_sensitivity": "eta", "order_cost": "A", "unit_cost": "c", "holding_cost": "h",
    "backorder_cost": "s", "lost_sale_cost": "l", "impatience": "delta", "fresh_period": "t_d",
    "deterioration_rate": "theta", "deterioration_shape": "gamma", "backlog_share": "b",
    "greening_cost": "K", "greening_cost_per_period": "k", "disposal_cost": "c_d",
    "emissions_per_order": "e_o", "emissions_per_unit": "e_u", "emissions_per_unit_held": "e_h",
    "abatement": "a", "carbon_price": "tau", "pi": "pi", names.EULER: "e",
}  # fmt: skip
_GREEK_NAMES = {letter: name for name, letter in GREEK.items()} | {"µ": "mu"}
_GREEK_NAMES |= {name: name for name in GREEK} | {"lam": "lambda", "eps": "epsilon"}
_LETTER = "|".join([*sorted(_GREEK_NAMES, key=len, reverse=True), "[A-Za-z]"])


class Symbol(NamedTuple):
    """`base` is a letter, the name of a Greek one, or a word."""

    base: str
    subscript: str = ""
    is_marked: bool = False  # with a tilde, since the user has the plain one

    def math(self, name: str) -> Math:
        tex, mathml, text, width, _ = _piece(self.base)
        if self.is_marked:
            tex, text = rf"\tilde{{{tex}}}", f"{text}~"
            mathml = f'<mover accent="true">{mathml}<mo stretchy="false">~</mo></mover>'
        if self.subscript:
            below = _piece(self.subscript)
            tex, mathml = f"{tex}_{{{below.tex}}}", f"<msub>{mathml}{below.mathml}</msub>"
            text += below.text if self.subscript.isdigit() else f"_{below.text}"
            width += 0.7 * below.width
        return Math((Fragment(tex, mathml, text, width),), names=frozenset([name]))


def _piece(word: str) -> Fragment:
    if word in GREEK:
        return Fragment(f"\\{word} ", f"<mi>{GREEK[word]}</mi>", GREEK[word], 1)
    if word.isascii() and word.isdigit():
        return Fragment(word, f"<mn>{word}</mn>", word, len(word))
    if word.isascii() and len(word) == 1:
        return Fragment(word, f"<mi>{word}</mi>", word, 1)
    spaced = word.replace("_", " ").strip()
    tex = spaced.replace(" ", r"\ ")
    tex = rf"\mathit{{{tex}}}" if word.isascii() else rf"\mathit{{\text{{{spaced}}}}}"
    mathml = f'<mi style="font-style: italic">{html.escape(spaced)}</mi>'
    return Fragment(tex, mathml, word, len(word))


def symbol_of(name: str) -> Symbol:
    """theta is θ, and t1, t_1, td and theta_max have a subscript. Any other word stays a word."""
    parts = re.fullmatch(rf"({_LETTER})(?:_?([0-9]+)|_([A-Za-z0-9]*)|(?<=^.)([a-z]))?", name)
    if parts is None:
        return Symbol(name)
    subscript = parts[2] or parts[3] or parts[4] or ""
    return Symbol(_GREEK_NAMES.get(parts[1], parts[1]), subscript)


class Symbols:
    """No two names share a symbol. The user's own names choose first."""

    def __init__(self, own_names: Iterable[str]) -> None:
        self._given: dict[str, Symbol] = {}
        for name in own_names:
            self._give(name, symbol_of(name))

    def of(self, name: str, wanted: Symbol | None = None) -> Math:
        if name not in self._given:
            self._give(name, wanted or _usual(name))
        return self._given[name].math(name)

    def _give(self, name: str, wanted: Symbol) -> None:
        taken = set(self._given.values())
        choices = [wanted, wanted._replace(is_marked=True)]
        choices += [
            wanted._replace(subscript=f"{wanted.subscript}{n}") for n in range(len(taken) + 1)
        ]
        self._given[name] = next(symbol for symbol in choices if symbol not in taken)


def _usual(name: str) -> Symbol:
    field = as_typed(name)
    usual = symbol_of(_USUAL.get(name) or _USUAL.get(field, field))
    if name == built_in_name(field):  # the number that the field's own formula starts from
        return usual._replace(subscript=f"{usual.subscript}0")
    return usual
