"""Write fitted fields into an item file, and keep all that the user wrote in it."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from greenlot.errors import InputError
from greenlot.files.disk import PathLike, write_text
from greenlot.files.items import check_item_path, item_text, read_fields, with_quoted_symbols
from greenlot.models.fields import ALL_LIMITS, find_field
from greenlot.text import listed

_PRICE_LIMITS = ("min_price", "max_price")
_AS_FITTED = "as fitted:"  # with the value, so that a limit which the user changed can be told


def update_item_file(path: PathLike, fields: Mapping[str, Any], comment: str) -> list[str]:
    """Returns notes on what was kept. A new file starts with `comment`."""
    check_item_path(path)
    exists = os.path.isfile(path) and os.path.getsize(path) > 0
    try:
        before = read_fields(Path(path)) if exists else {}
    except InputError as error:
        raise InputError(f"{error} The file was left as it is.") from None
    text = item_text(path) if exists else "".join(f"# {line}\n" for line in comment.splitlines())
    is_json = Path(path).suffix.lower() == ".json" or text.lstrip().startswith("{")
    document: Any = (json.loads(text) if exists else {}) if is_json else _toml(text, comment)
    limits_key = next((key for key in document if key.strip().casefold() == "limits"), "limits")
    places = {
        find_field(key): (table, key)
        for table in (document, document.get(limits_key) or {})
        for key in table
    }
    kept = [name for name in before if name not in fields and name in places]
    final = dict(fields)
    for name, value in fields.items():
        if name not in places and name in ALL_LIMITS and document.get(limits_key) is None:
            document[limits_key] = {}
        table, key = places.get(name) or (
            document[limits_key] if name in ALL_LIMITS else document,
            name,
        )
        if name in _PRICE_LIMITS and name in places and _is_the_users(table[key], name, value):
            kept.append(name)
            final[name] = before[name]
        elif before.get(name) != value or name not in places:
            table[key] = value
            if name in _PRICE_LIMITS and not is_json and isinstance(table, tomlkit.items.Table):
                remark = re.sub(rf"^#\s*({_AS_FITTED} \S+)?\s*", "", table[key].trivia.comment)
                table[key].comment(f"{_AS_FITTED} {value!r} {remark}".strip())
    if final["min_price"] > final["max_price"]:
        raise InputError(f"{path}: its price limits leave no price seen in the data. Widen them.")
    written = (
        json.dumps(document, indent=2, ensure_ascii=False) + "\n"
        if is_json
        else document.as_string()
    )
    write_text(path, written)
    return [f"{path} keeps its own {listed(kept)}."] if kept else []


def _toml(text: str, comment: str) -> Any:
    """The document, with its line on the earlier fit brought up to date."""
    fresh = "# " + comment.splitlines()[0]
    return tomlkit.parse(
        re.sub(r"\A# Demand fitted to .*", lambda _: fresh, with_quoted_symbols(text))
    )


def _is_the_users(old: Any, name: str, new: float) -> bool:
    if not isinstance(old, int | float):
        return False
    remark = getattr(getattr(old, "trivia", None), "comment", "")
    if fitted := re.search(rf"{_AS_FITTED} ([\d.e+-]+)", remark):
        return repr(float(old)) != fitted[1]
    return old > new if name == "min_price" else old < new
