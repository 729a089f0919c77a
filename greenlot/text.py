"""Small helpers for messages and readable numbers."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable

# All but the tab and the line feed, and those that override the direction of text or break a line.
# The marks and joiners that ordinary Arabic, Hebrew and emoji need are left alone.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
TIME_UNITS = ("minute", "hour", "shift", "day", "week", "month", "quarter", "year", "period")


def number(value: float | None, digits: int = 5) -> str:
    """At least `digits` significant digits, with thousands separators."""
    if value is None or math.isnan(value):
        return ""
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def money(value: float | None) -> str:
    """Cents for large amounts and for exact ones, and five significant digits for the rest."""
    if value and abs(value) < 1e15 and (abs(value) >= 100 or value == round(value, 2)):
        return f"{value:,.2f}"
    return number(value)


def plain(value: float) -> str:
    """A number as one would type it: 10, not 10.0."""
    return f"{value:.12g}"


def words(field: str) -> str:
    return field.replace("_", " ")


def listed(names: Iterable[str]) -> str:
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rounded(value: float, digits: int = 3) -> str:
    """At least this many significant digits, less any zeros after the point."""
    text = number(value, digits)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def counted_time(length: float, time_unit: str) -> str:
    """One that a rule has set keeps its decimals.

    >>> counted_time(17.5, "day"), counted_time(2.1983, "Weeks"), counted_time(1, "")
    ('17.5 days', '2.2 weeks', '1 time unit')
    """
    is_exact = math.isclose(length, round(length, 3), rel_tol=1e-9)
    count = rounded(round(length, 3), 12) if is_exact else rounded(length, 3 if length >= 10 else 2)
    unit = time_unit.strip() or "time unit"
    if (singular := unit.lower().removesuffix("s")) in (*TIME_UNITS, "time unit"):
        unit = singular if count == "1" else f"{singular}s"
    return f"{count} {unit}"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or nothing when none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold()[:100], by_folded, n=1, cutoff=0.6)
    return f" Did you mean {by_folded[close[0]]!r}?" if close else ""


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def printable(text: str) -> str:
    """Text with control characters spelled out, so that it cannot drive a terminal or break XML."""
    return _CONTROLS.sub(lambda found: repr(found[0])[1:-1], text)


def ascii_name(name: str) -> str:
    """A name in ASCII letters, digits and _, which its author would still know.

    >>> ascii_name("ξ"), ascii_name("Δt[größe]"), ascii_name("λ1"), ascii_name("牛")
    ('xi', 'Deltat_grosse', 'lambda1', 'u725b')
    """
    letters = unicodedata.normalize("NFKD", name.replace("ß", "ss"))
    return "".join(_in_ascii(c) for c in letters if not unicodedata.combining(c)).strip("_")


def _in_ascii(character: str) -> str:
    if not character.isalnum():
        return "_"
    if character.isascii():
        return character
    script, *_, letter = unicodedata.name(character, "no name").lower().split()
    if script != "greek":
        return f"u{ord(character):04x}"
    letter = letter.replace("lamda", "lambda")  # as Unicode spells it
    return letter.capitalize() if character.isupper() else letter


def workbook_text(text: str) -> str:
    """Printable text, less the two other characters that a workbook's XML cannot hold."""
    return printable(text).replace("\ufffe", "").replace("\uffff", "")


def as_typed(text: str) -> str:
    """A command-line argument as text, even where the locale could not decode it."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def percent(share: float) -> str:
    """Two significant digits, so that a small share does not read as none.

    >>> percent(0.1437), percent(3.2e-5), percent(4e-12)
    ('14%', '0.0032%', 'under 0.0001%')
    """
    return "under 0.0001%" if 0 < share < 1e-6 else f"{number(100 * share, 2)}%"
