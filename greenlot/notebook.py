"""Compact views for Jupyter, in which users' text stays text."""

import html
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from greenlot.text import number, printable, words

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 12


def _text(value: object) -> str:
    if isinstance(value, float):
        value = f"{value:,.10g}" if value == round(value, 2) else number(value)
    return html.escape(printable("" if value is None or value == "nan" else str(value)))


def _grid(frame: "pd.DataFrame") -> str:
    head = "".join(f"<th>{_text(words(str(name)))}</th>" for name in frame)
    rows = frame.head(_MOST_ROWS).to_numpy(dtype=object).tolist()
    body = "".join(f"<tr>{''.join(f'<td>{_text(c)}</td>' for c in row)}</tr>" for row in rows)
    more = f"<p>The first {_MOST_ROWS} of {len(frame):,} rows.</p>" * (len(frame) > _MOST_ROWS)
    return f'<div style="overflow-x: auto"><table><tr>{head}</tr>{body}</table></div>{more}'


def view(
    title: str,
    lead: str = "",
    facts: Mapping[str, object] | None = None,
    frame: "pd.DataFrame | None" = None,
    notes: Iterable[str] = (),
) -> str:
    """Facts that are None are left out."""
    cells = "".join(
        f"<tr><th>{_text(name)}</th><td>{_text(value)}</td></tr>"
        for name, value in (facts or {}).items()
        if value is not None
    )
    remarks = "".join(f"<li>{_text(note)}</li>" for note in notes)
    # These classes stop Jupyter from typesetting dollar signs in a name as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{_text(title)}</b> {_text(lead)}</p>'
        f"<table>{cells}</table>{'' if frame is None else _grid(frame)}<ul>{remarks}</ul></div>"
    )


def fields_of(result: object, *names: str) -> dict[str, object]:
    return {words(name): getattr(result, name) for name in names}
