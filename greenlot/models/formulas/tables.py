"""The tables in which a user states a model, as checked and frozen mappings."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Generic, NamedTuple, TypeVar

from greenlot.errors import InputError
from greenlot.models.fields import LARGEST_VALUE, finite_number
from greenlot.text import listed, plain, quoted, suggestion

TEXT_TABLES = ("cycle", "formulas", "costs", "income", "constraints", "outputs")
TABLES = ("parameters", "decisions", "cycle", "stocks", *TEXT_TABLES[1:])
CYCLE_KEYS = ("production", "carried", "cleared")
OBJECTIVES = ("profit", "cost")
MAX_DECISIONS, MAX_STOCKS, MAX_ENTRIES, MAX_VALUES = 8, 4, 100, 100
SAME_VALUE = 1e-10  # relative, for two values on grids
_DECISION_FORMS = (
    "Write { min = 0, max = 400 }, with integer = true if whole, or { values = [0, 1, 3] }."
)
Value = TypeVar("Value")


class Frozen(Mapping[str, Value], Generic[Value]):
    """A mapping that can be hashed, as an item can."""

    def __init__(self, entries: Mapping[str, Value] | None = None) -> None:
        self._entries = dict(entries or {})

    def __getitem__(self, name: str) -> Value:
        return self._entries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __hash__(self) -> int:
        return hash(frozenset(self._entries.items()))

    def __repr__(self) -> str:
        return repr(self._entries)


class Decision(NamedTuple):
    low: float
    high: float
    is_whole: bool = False
    listed: tuple[float, ...] = ()

    @property
    def ends(self) -> tuple[float, float]:
        return self.low, self.high

    @classmethod
    def of(cls, entry: Mapping[str, object]) -> "Decision":
        """From a checked entry of the table."""
        if isinstance(values := entry.get("values"), tuple):
            return cls(values[0], values[-1], False, values)
        low, high = (finite_number(end, entry[end]) for end in ("min", "max"))
        if entry.get("integer"):
            return cls(float(math.ceil(low)), float(math.floor(high)), True)
        return cls(low, high)

    @property
    def is_discrete(self) -> bool:
        return self.is_whole or bool(self.listed) or self.low == self.high

    def excess(self, value: float) -> float:
        """How far a value is from those allowed, relative to their size."""
        nearest = min(max(round(value) if self.is_whole else value, self.low), self.high)
        nearest = min(self.listed, key=lambda one: abs(one - value), default=nearest)
        return abs(value - nearest) / (max(abs(self.low), abs(self.high)) or 1.0)


def checked_table(table: str, given: object) -> Frozen[object]:
    if given is None:
        return Frozen()
    if not isinstance(given, Mapping):
        raise InputError(f"{table} must be a table of names, under a line that reads [{table}].")
    most = {"decisions": MAX_DECISIONS, "stocks": MAX_STOCKS}.get(table, MAX_ENTRIES)
    if len(given) > most:
        raise InputError(f"[{table}] has {len(given):,} entries, over the limit of {most}.")
    readers: dict[str, Callable[[str, object], object]] = {
        "parameters": _number,
        "decisions": _decision,
        "stocks": _stock,
    }
    entries = {}
    for name, value in given.items():
        if not (isinstance(name, str) and 0 < len(name) <= 60):
            raise InputError(f"[{table}] has the name {quoted(name)}. Give 1 to 60 characters.")
        if table == "cycle" and name not in CYCLE_KEYS:
            hint = suggestion(name, CYCLE_KEYS) or f" It takes {listed(CYCLE_KEYS)}."
            raise InputError(f"[cycle] has no key {quoted(name)}.{hint}")
        entries[name] = readers.get(table, _text)(f"[{table}] {name}", value)
    return Frozen(entries)


def as_plain(table: Mapping[str, object]) -> dict[str, object]:
    return {
        name: as_plain(value)
        if isinstance(value, Mapping)
        else list(value)
        if isinstance(value, tuple)
        else value
        for name, value in table.items()
    }


def _number(label: str, given: object) -> float:
    if abs(value := finite_number(label, given)) > LARGEST_VALUE:
        raise InputError(f"{label} is beyond {LARGEST_VALUE:g}. Use larger units.")
    return value


def _text(label: str, given: object) -> str:
    if isinstance(given, str):
        return given
    if isinstance(given, int | float) and not isinstance(given, bool):
        return repr(finite_number(label, given))
    raise InputError(f'{label} is {quoted(given)}. Write a formula in quotes, such as "2 * time".')


def _stock(label: str, given: object) -> Frozen[object]:
    form = 'Write { rate = "-0.3 * raw", end = 0 }, or start in place of end.'
    if isinstance(given, Mapping) and {"start", "end"} <= set(given):
        raise InputError(
            f"{label} has both start and end, and its rate fixes one from the other. Keep one, "
            "and state the other under [constraints] with stock_at."
        )
    if not isinstance(given, Mapping) or set(given) not in ({"rate", "start"}, {"rate", "end"}):
        raise InputError(f"{label} is {quoted(given)}. {form}")
    return Frozen({key: _text(f"{label}'s {key}", text) for key, text in given.items()})


def _decision(label: str, given: object) -> Frozen[object]:
    if not isinstance(given, Mapping) or set(given) - {"integer"} not in (
        {"min", "max"},
        {"values"},
    ):
        raise InputError(f"{label} is {quoted(given)}. {_DECISION_FORMS}")
    if "values" in given:
        values = given["values"]
        if not (isinstance(values, list | tuple | range) and 0 < len(values) <= MAX_VALUES):
            raise InputError(f"{label} must list 1 to {MAX_VALUES} values. {_DECISION_FORMS}")
        return Frozen({"values": tuple(sorted({_number(label, value) for value in values}))})
    if not isinstance(given.get("integer", False), bool):
        raise InputError(f"{label}: integer must be true or false.")
    entry: dict[str, object] = {
        end: _number(f"{label}'s {end}", given[end]) for end in ("min", "max")
    }
    entry |= {"integer": True} if given.get("integer") else {}
    if (decision := Decision.of(entry)).low > decision.high:
        ends = f"from {plain(given['min'])} to {plain(given['max'])}"
        raise InputError(f"{label} has no allowed value {ends}. Widen that range.")
    return Frozen(entry)
