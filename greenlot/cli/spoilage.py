"""The command that turns observed spoilage into a decay curve."""

from typing import Annotated

from typer import Option

from greenlot.cli import options as o
from greenlot.cli.running import Reply
from greenlot.errors import InputError


def shelf_life(
    spoiled: Annotated[
        list[str], Option(metavar="SHARE", help="How much has spoiled, such as 20%. Repeatable.")
    ],
    after: Annotated[
        list[float], Option(metavar="TIME", help="When each was seen, in the item's time unit.")
    ],
    fresh_period: Annotated[float, Option(metavar="TIME", help="How long nothing spoils.")] = 0.0,
    as_json: o.Json = False,
) -> Reply:
    """Turn "x% is spoiled after n days" into a deterioration rate, and two or more into a shape."""
    from greenlot.estimation.shelf_life import fit_decay
    from greenlot.reports import terminal

    if len(spoiled) != len(after):
        raise InputError("give one --after for each --spoiled.")
    found = fit_decay(zip(map(_share, spoiled), after, strict=True), fresh_period=fresh_period)
    fields = {"fresh_period": fresh_period, "deterioration_rate": found.deterioration_rate}
    shape = {"deterioration_shape": found.deterioration_shape}
    if not as_json:
        for name, value in (fields | shape if len(after) > 1 else fields).items():
            print(f"{name} = {value:.6g}")
        terminal.warn(*(f"Note: {note}" for note in found.notes))
    return Reply(0, fields | shape | {"notes": list(found.notes)})


def _share(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(f"--spoiled is {text!r}. Write a share such as 20% or 0.2.") from None
