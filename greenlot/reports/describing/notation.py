"""Mathematics in three scripts at once: LaTeX, MathML and plain text.

`Math` has arithmetic's operators, so the code that works out a profit can also write it down.
"""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import takewhile
from typing import NamedTuple

_WIDEST_NUMERATOR, _WIDEST_EXPONENT, _WIDEST_UNBROKEN = 36, 24, 24  # in characters
# Each sign in LaTeX, by how it is spelt in the other two.
_SIGNS = {
    "+": "+", "−": "-", "·": r"\cdot", "=": "=", "<": "<", ">": ">", "≤": r"\le", "≥": r"\ge",
    "≠": r"\ne", "∈": r"\in",
}  # fmt: skip
_BRACKETS = {
    "{": r"\{", "}": r"\}", "⌊": r"\lfloor ", "⌋": r"\rfloor ", "⌈": r"\lceil ", "⌉": r"\rceil ",
}  # fmt: skip


class Binding(IntEnum):
    """How tightly an expression holds together, which says where it needs brackets."""

    LOOSE, SUM, PRODUCT, POWER, ATOM = range(5)


class Height(IntEnum):
    LINE, FRACTION, CASES = range(3)


class Fragment(NamedTuple):
    """What a line cannot be broken within. `width` is about how many characters it takes."""

    tex: str
    mathml: str
    text: str
    width: float
    may_start_line: bool = False


@dataclass(frozen=True)
class Math:
    pieces: tuple[Fragment, ...]
    binding: Binding = Binding.ATOM
    height: Height = Height.LINE
    names: frozenset[str] = frozenset()  # of the symbols in it, so that each can be explained
    is_timed: bool = False
    value: float | None = None  # of a plain number
    negation_of: "Math | None" = None
    factors: "tuple[Math, ...]" = ()
    quotient_of: "tuple[Math, Math] | None" = None

    @property
    def tex(self) -> str:
        return "".join(piece.tex for piece in self.pieces).strip()

    @property
    def mathml(self) -> str:
        return f"<mrow>{''.join(piece.mathml for piece in self.pieces)}</mrow>"

    @property
    def text(self) -> str:
        return "".join(piece.text for piece in self.pieces)

    @property
    def width(self) -> float:
        return sum(piece.width for piece in self.pieces)

    def __neg__(self) -> "Math":
        if self.value == 0 or self.negation_of:
            return self.negation_of or self
        minus = Fragment("-", '<mo form="prefix">−</mo>', "−", 1.5)
        negated = joined(minus, held(self, Binding.PRODUCT), binding=Binding.SUM)
        return replace(negated, negation_of=self, value=self.value and -self.value)

    def __add__(self, other: "Math | float") -> "Math":
        other = as_math(other)
        if self.value == 0 or other.value == 0:
            return other if self.value == 0 else self
        if other.negation_of:
            return self - other.negation_of
        left, right = held(self, Binding.SUM), held(other, Binding.SUM)
        if right.text.startswith("−"):
            right = bracketed(right)
        return joined(left, sign("+"), right, binding=Binding.SUM)

    def __sub__(self, other: "Math | float") -> "Math":
        other = as_math(other)
        if self.value == 0 or other.value == 0 or other.negation_of:
            return self + -other
        left, right = held(self, Binding.SUM), held(other, Binding.PRODUCT)
        return joined(left, sign("−"), right, binding=Binding.SUM)

    def __mul__(self, other: "Math | float") -> "Math":
        other = as_math(other)
        if self.value == 0 or other.value == 1:
            return self
        if other.value == 0 or self.value == 1:
            return other
        if self.negation_of:
            return -(self.negation_of * other)
        if self == other:
            return self**2
        left, right = held(self, Binding.PRODUCT), held(other, Binding.PRODUCT)
        if left.quotient_of:  # in plain text, a/b·c could be read in two ways
            left = replace(left, pieces=(left.pieces[0]._replace(text=f"({left.text})"),))
        product = joined(left, _times(left, right), right, binding=Binding.PRODUCT)
        return replace(product, factors=(*(self.factors or [self]), *(other.factors or [other])))

    def __truediv__(self, other: "Math | float") -> "Math":
        other = as_math(other)
        if self.value == 0 or other.value == 1:
            return self
        if self.negation_of:
            return -(self.negation_of / other)
        if other in (factors := list(self.factors or [self])):
            factors.remove(other)
            return _product(factors)
        if self.quotient_of:
            above, below = self.quotient_of
            return above / other / below if other in above.factors else above / (below * other)
        small = list(takewhile(_fits_in_a_numerator, factors))
        if not _fits_in_a_numerator(_product(small)):
            small = []
        return fraction(_product(small), other) * _product(factors[len(small) :])

    def __pow__(self, other: "Math | float") -> "Math":
        other = as_math(other)
        if self.value == 1 or other.value == 1:
            return self
        return number(1) if other.value == 0 else _raised(held(self, Binding.ATOM), other)

    def __radd__(self, other: float) -> "Math":
        return number(other) + self

    def __rsub__(self, other: float) -> "Math":
        return number(other) - self

    def __rmul__(self, other: float) -> "Math":
        return number(other) * self

    def __rpow__(self, other: float) -> "Math":
        return number(other) ** self

    def __rtruediv__(self, other: float) -> "Math":
        return number(other) / self


def as_math(value: Math | float) -> Math:
    return value if isinstance(value, Math) else number(value)


def joined(*parts: Math | Fragment, binding: Binding = Binding.LOOSE) -> Math:
    wholes = [part for part in parts if isinstance(part, Math)]
    pieces = [p for part in parts for p in (part.pieces if isinstance(part, Math) else [part])]
    return _made_of(wholes, pieces, binding)


def _made_of(
    parts: Sequence[Math],
    pieces: Iterable[Fragment],
    binding: Binding,
    height: Height = Height.LINE,
) -> Math:
    return Math(
        tuple(pieces),
        binding,
        max([height, *(part.height for part in parts)]),
        frozenset[str]().union(*(part.names for part in parts)),
        any(part.is_timed for part in parts),
    )


def number(value: float) -> Math:
    if value < 0:
        return -number(-value)
    digits, _, exponent = f"{value:.10g}".partition("e")
    digits = f"{float(digits):,.10g}" if value >= 1e4 else digits
    piece = Fragment(digits.replace(",", "{,}"), f"<mn>{digits}</mn>", digits, len(digits))
    if not exponent:
        return Math((piece,), value=value)
    scientific = number(float(digits)) * number(10) ** int(exponent)
    return replace(scientific, value=value, factors=())


def sign(spelt: str) -> Fragment:
    return Fragment(
        f" {_SIGNS[spelt]} ", f'<mo form="infix">{html.escape(spelt)}</mo>', f" {spelt} ", 2.5, True
    )


def phrase(words: str) -> Fragment:
    """greenlot's own words within a formula, with their spaces."""
    spaced = words.replace(" ", "\u00a0")
    return Fragment(rf"\text{{{words}}}", f"<mtext>{spaced}</mtext>", words, len(words), True)


COMMA = Fragment(", ", "<mo>,</mo>", ", ", 1)
DOTS = Math((Fragment(r"\dots", "<mi>…</mi>", "…", 2),))
_APART = Fragment(r",\quad ", '<mo>,</mo><mspace width="1em"></mspace>', ",   ", 3)
_BREAK = Fragment("", "", "", 0, may_start_line=True)


def related(first: Math, *signs_and_sides: str | Math) -> Math:
    """As in related(low, "≤", x, "≤", high)."""
    parts = [sign(part) if isinstance(part, str) else part for part in signs_and_sides]
    # A line may start with a relation only where it could not start earlier.
    return joined(
        first, *(p._replace(may_start_line=False) if isinstance(p, Fragment) else p for p in parts)
    )


def separated(parts: Sequence[Math], *between: Fragment) -> Math:
    spaced: list[Math | Fragment] = [parts[0]]
    for part in parts[1:]:
        spaced += [*between, part]
    return joined(*spaced)


def side_by_side(*statements: Math) -> Math:
    return separated(statements, _APART, _BREAK)


def listing(entries: Sequence[Math], ends: str) -> Math:
    return bracketed(separated(entries, COMMA, _BREAK), ends)


def held(math: Math, binding: Binding) -> Math:
    return math if math.binding >= binding else bracketed(math)


def bracketed(math: Math, ends: str = "()") -> Math:
    """Brackets of a fixed size let a line break between them."""
    sizes = {
        Height.LINE: ("", ""),
        Height.FRACTION: (r"\biggl", r"\biggr"),
        Height.CASES: (r"\left", r"\right"),
    }
    stretch = f'stretchy="{"true" if math.height else "false"}" lspace="0" rspace="0"'
    stretch += ' minsize="2.2em"' if math.height else ""
    opening, closing = (
        Fragment(size + _BRACKETS.get(end, end), f"<mo {stretch}>{end}</mo>", end, 1)
        for size, end in zip(sizes[math.height], ends, strict=True)
    )
    whole = joined(opening, math, closing, binding=Binding.ATOM)
    is_one_piece = math.height is Height.CASES or math.width <= _WIDEST_UNBROKEN
    return _unbroken(whole) if is_one_piece else whole


def _unbroken(math: Math) -> Math:
    return replace(math, pieces=(Fragment(math.tex, math.mathml, math.text, math.width),))


def _product(factors: Iterable[Math]) -> Math:
    product = number(1)
    for factor in factors:
        product *= factor
    return product


def _fits_in_a_numerator(math: Math) -> bool:
    return not math.height and math.width <= _WIDEST_NUMERATOR


def _times(left: Math, right: Math) -> Fragment:
    """A dot only where two factors side by side would read as one word or number."""
    has_word = any(r"\mathit" in p.tex[:8] for p in (left.pieces[-1], right.pieces[0]))
    is_mixed_number = left.text[-1].isdigit() and right.tex.startswith(r"\frac")
    if has_word or is_mixed_number or right.tex[0].isdigit():
        return sign("·")._replace(text="·", width=1.5)
    return Fragment(r"\,", '<mspace width="0.17em"></mspace>', "·", 0.3, right.width > 10)


def fraction(above: Math, below: Math) -> Math:
    piece = Fragment(
        rf"\frac{{{above.tex}}}{{{below.tex}}}",
        f"<mfrac>{above.mathml}{below.mathml}</mfrac>",
        f"{held(above, Binding.PRODUCT).text}/{held(below, Binding.POWER).text}",
        max(above.width, below.width) + 0.5,
    )
    whole = _made_of([above, below], [piece], Binding.PRODUCT, Height.FRACTION)
    return replace(whole, quotient_of=(above, below))


def _raised(base: Math, exponent: Math) -> Math:
    """The exponent sits on the last piece, so that a long base can still be broken."""
    *before, last = base.pieces
    piece = Fragment(
        f"{last.tex}^{{{exponent.tex}}}",
        f"<msup><mrow>{last.mathml}</mrow>{exponent.mathml}</msup>",
        f"{last.text}^{held(exponent, Binding.ATOM).text}",
        last.width + 0.7 * exponent.width,
    )
    return _made_of([base, exponent], [*before, piece], Binding.POWER)


def function(name: str, *arguments: Math) -> Math:
    if name == "sqrt":
        (inside,) = arguments
        root = Fragment(
            rf"\sqrt{{{inside.tex}}}",
            f"<msqrt>{inside.mathml}</msqrt>",
            f"sqrt({inside.text})",
            inside.width + 2,
        )
        return _made_of(arguments, [root], Binding.POWER)
    if name in (ends := {"abs": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}):
        return bracketed(arguments[0], ends[name])
    if name == "exp" and arguments[0].value == 0:
        return number(1)
    if name == "exp" and not arguments[0].height and arguments[0].width <= _WIDEST_EXPONENT:
        euler = Fragment(r"\mathrm{e}", '<mi mathvariant="normal">e</mi>', "e", 1)
        return _raised(Math((euler,)), arguments[0])
    name = "ln" if name == "log" else name
    tex = r"\operatorname{erf}" if name == "erf" else f"\\{name}"
    head = Fragment(tex, f"<mi>{name}</mi>", name, len(name))
    return joined(head, listing(arguments, "()"), binding=Binding.POWER)


def differential(math: Math) -> Math:
    upright = Fragment(r"\mathrm{d}", '<mi mathvariant="normal">d</mi>', "d", 1)
    is_word = math.tex.startswith(r"\mathit")
    return joined(upright, bracketed(math) if is_word else math, binding=Binding.ATOM)


def integral(rate: Math, time: Math, start: Math, end: Math) -> Math:
    if rate.value == 0:
        return rate
    head = Fragment(
        rf"\int_{{{start.tex}}}^{{{end.tex}}} ",
        f"<msubsup><mo>∫</mo>{start.mathml}{end.mathml}</msubsup>",
        f"∫[{start.text}, {end.text}] ",
        2 + 0.7 * max(start.width, end.width),
    )
    gap = Fragment(r"\,", '<mspace width="0.17em"></mspace>', " ", 0.3)
    body = joined(head, held(rate, Binding.PRODUCT), gap, differential(time))
    whole = _made_of([body, start, end], body.pieces, Binding.PRODUCT, Height.FRACTION)
    return replace(whole, is_timed=False)


def cases(branches: Sequence[tuple[Math, Math]], otherwise: Math) -> Math:
    """Each branch is a value and its condition. The first that holds counts."""
    rows = [(value, joined(phrase("if "), condition)) for value, condition in branches]
    rows.append((otherwise, joined(phrase("otherwise"))))
    tex = r" \\ ".join(f"{value.tex} & {when.tex}" for value, when in rows)
    cell = '<mtd style="text-align: left; text-align: -webkit-left">{}</mtd>'
    table = "".join(f"<mtr>{''.join(cell.format(m.mathml) for m in row)}</mtr>" for row in rows)
    piece = Fragment(
        rf"\begin{{cases}} {tex} \end{{cases}}",
        f"<mrow><mo>{{</mo><mtable>{table}</mtable></mrow>",
        "; ".join(f"{held(value, Binding.SUM).text} {when.text}" for value, when in rows),
        max(value.width for value, _ in rows) + max(when.width for _, when in rows) + 4,
    )
    return _made_of([math for row in rows for math in row], [piece], Binding.LOOSE, Height.CASES)


def broken_into_lines(math: Math, width: float) -> list[Math]:
    runs: list[list[Fragment]] = []
    for piece in math.pieces:
        if piece.may_start_line or not runs:
            runs.append([])
        runs[-1].append(piece)
    lines = [runs[0]]
    for run in runs[1:]:
        if sum(piece.width for piece in (*lines[-1], *run)) > width:
            lines.append([])
            if run[0].text == "·":  # a product that is broken needs its sign
                run[0] = sign("·")
        lines[-1] += run
    return [Math(tuple(line)) for line in lines]
