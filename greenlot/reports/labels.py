"""Amounts in an item's currency and time unit, rounded as a person would say them."""

import math
import unicodedata
from typing import NamedTuple, Protocol

from greenlot.text import TIME_UNITS, money, number
from greenlot.text import rounded as rounded

_SIGNS = {"EUR": "€", "USD": "$", "GBP": "£", "JPY": "¥", "INR": "₹"}


class Labelled(Protocol):
    @property
    def currency(self) -> str | None: ...
    @property
    def time_unit(self) -> str | None: ...


class Labels(NamedTuple):
    """With neither label, the reader is taken to be checking a paper, and gets five digits."""

    currency: str = ""
    time_unit: str = ""

    @classmethod
    def of(cls, source: Labelled) -> "Labels":
        unit = (source.time_unit or "").strip()
        singular = unit.lower().removesuffix("s")
        return cls((source.currency or "").strip(), singular if singular in TIME_UNITS else unit)

    @property
    def per_time(self) -> str:
        return f"per {self.time_unit or 'unit time'}"

    @property
    def times(self) -> str:
        return f"{self.time_unit}{'s' * (self.time_unit in TIME_UNITS)}" or "time units"

    @property
    def money_per_time(self) -> str:
        return f"{self.currency} {self.per_time}".strip()

    def symbol(self, name: str) -> str:
        return "" if any(self) else f"{name} = "

    def figure(self, value: float) -> str:
        is_typed = math.isclose(value, round(value, 3), rel_tol=1e-12)
        if is_typed and abs(value) < 1e15:  # a rule or a limit set it
            return rounded(round(value, 3), 12)
        return rounded(value) if any(self) else number(value)

    def duration(self, value: float) -> str:
        count = self.figure(value)
        return f"{count} {self.time_unit if count == '1' and self.time_unit else self.times}"

    def every(self, value: float) -> str:
        length = self.duration(value)
        return f"every {self.symbol('T')}{length.removeprefix('1 ') if self.time_unit else length}"

    def amount(self, value: float, decimals: int = 2) -> str:
        size = abs(value)
        if not self.currency:
            return money(value)
        digits = f"{size:,.{decimals}f}" if size == 0 or 0.1 <= size < 1e15 else number(size, 3)
        sign = _SIGNS.get(self.currency.upper(), self.currency)
        leads = unicodedata.category(sign[-1]) == "Sc"
        return ("-" if value < 0 else "") + (f"{sign}{digits}" if leads else f"{digits} {sign}")

    def price(self, value: float) -> str:
        """One that a list or a limit set keeps all its decimals."""
        exact = [d for d in (2, 3, 4) if math.isclose(value, round(value, d), rel_tol=1e-12)]
        if exact and not self.currency:
            return f"{value:,.{exact[0]}f}"
        return self.amount(value, exact[0] if exact else 2 + (value < 1))

    def rate(self, value: float) -> str:
        return f"{self.amount(value)} {self.per_time}"
