"""The values that a sensitivity study tries, from their spellings."""

import math
import re
from collections.abc import Iterable

import numpy as np

from greenlot.errors import InputError
from greenlot.models.fields import finite_number
from greenlot.text import quoted

Spec = str | Iterable[float] | None
DEFAULT_SPEC = "-20%..+20%"
MAX_VARIATIONS = 10_000
_FORMS = "Write values as 80,90,100 or -10%,+10%, or a range as 80..120 or -20%..+20%:9 (9 points)."


def variation_values(field: str, spec: Spec, base: float | None) -> list[float]:
    """A percentage is a change from the item's own value."""
    if spec is not None and not isinstance(spec, str):
        given = list(spec) if isinstance(spec, Iterable) else [spec]
        if not given:
            raise InputError(f"no values are given for {field}. {_FORMS}")
        return list(dict.fromkeys(finite_number(field, value) for value in given))
    text = DEFAULT_SPEC if spec is None else spec.strip()
    malformed = InputError(f"{field}={quoted(text)} is not a list of values or a range. {_FORMS}")

    def value(token: str) -> float:
        relative = token.strip().endswith("%")
        try:
            number = float(token.strip().removesuffix("%"))
        except ValueError:
            raise malformed from None
        if not math.isfinite(number):
            raise malformed
        if relative and not base:
            raise InputError(
                f"{field} has no value to change by a percentage. Give values, as in {field}=1,2,3."
            )
        return (base or 0.0) * (1 + number / 100) if relative else number

    if span := re.fullmatch(r"(.*?[^.])\.\.([^.].*?)(?::\s*(\d{1,9}))?", text):
        low, high = value(span[1]), value(span[2])
        whole = field == "green_levels" and low == int(low) and high == int(high)
        count = int(span[3] or (high - low + 1 if whole else 5))
        if low >= high or not 2 <= count <= MAX_VARIATIONS:
            raise InputError(
                f"{field}={quoted(text)}: a range must rise, and have 2 to "
                f"{MAX_VARIATIONS:,} points."
            )
        values = np.linspace(low, high, count).tolist()
    else:
        values = [value(token) for token in re.split(r"\s*[,;]\s*|\s+(?!%)", text)]
    # 0.08 * 1.1 should read as 0.088, and the unchanged value must stay exactly the item's.
    rounded = (
        base if base and math.isclose(v, base, rel_tol=1e-12) else float(f"{v:.14g}")
        for v in values
    )
    return list(dict.fromkeys(rounded))
