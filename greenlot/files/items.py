"""Item files in TOML or JSON, the bundled examples, and FIELD=VALUE settings."""

import json
import re
import tomllib
import warnings
from collections.abc import Collection, Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from greenlot.errors import InputError, InputNote
from greenlot.files.disk import PathLike, check_ending, read_bytes, to_utf8, write_text
from greenlot.models.fields import LIMITS, MULTIPLES, PARAMETERS, resolve_field
from greenlot.models.formulas.tables import TABLES
from greenlot.models.item import (
    MODEL_KEYS,
    Item,
    changed_fields,
    flatten,
    require_item,
    without_later_defaults,
)
from greenlot.text import as_typed, listed, quoted, suggestion

EXAMPLES = (
    "paper", "berries", "advertising", "cap_and_trade", "chosen_decay", "cleared_shelf",
    "declining_demand", "expiry", "incremental_discount", "inflation", "markdown", "preservation",
    "production_decay", "production_priced", "production_speed", "ramp", "rival_products",
    "stock_power", "stock_sells", "trade_credit", "two_warehouses",
)  # fmt: skip
MAX_ITEM_MEGABYTES = 1
_TABLE_ENDINGS = (".csv", ".tsv", ".gz", ".xlsx", ".xls", ".ods", ".parquet")


def example_text(name: str) -> str:
    if name not in EXAMPLES:
        raise InputError(
            f"there is no example {quoted(name)}.{suggestion(name, EXAMPLES)} "
            f"The examples are {listed(EXAMPLES)}."
        )
    return (resources.files("greenlot") / "examples" / f"{name}.toml").read_text("utf-8")


def example(name: str) -> Item:
    """A bundled example, even where a file of that name lies in the working folder."""
    return Item.from_dict(_parse_toml(example_text(name)))


def is_table(source: PathLike) -> bool:
    return str(source) == "-" or Path(source).suffix.lower() in _TABLE_ENDINGS


def load(source: PathLike, *, where: Mapping[str, Any] | None = None, **changes: Any) -> Item:
    """An item from a TOML or JSON file, or a bundled example's name, with any fields changed.

    It may also be the one row of a product table whose cells match `where`.

    >>> load("paper", green_levels=[2]).green_levels
    (2.0,)
    """
    return changed_item(source, read_fields(source, where), changes)


def changed_item(source: PathLike, stored: Mapping[str, Any], changes: Mapping[str, Any]) -> Item:
    fields = changed_fields(stored, changes)
    try:
        return Item.from_dict(fields)
    except InputError as error:
        names = [name for name, value in fields.items() if value is not stored.get(name)]
        changed = any(str(error).lstrip("[").startswith(name) for name in names)
        raise InputError(f"{source}{' as changed' if changed else ''}: {error}") from None


def item_text(source: PathLike) -> str:
    data, guessed = to_utf8(read_bytes(source, MAX_ITEM_MEGABYTES), source)
    text = re.sub(r"\r\n?", "\n", data.decode())
    # Runs of such letters point to another script, which Windows-1252 would garble.
    if guessed and re.search(r"[^\x00-\x7f]{3}", re.sub("#.*", "", text)):
        raise InputError(f"{source}: the text encoding is unclear. Save the file as UTF-8.")
    if guessed:
        warnings.warn(
            f"{source} is not UTF-8, so its encoding was taken to be Windows-1252. If the name "
            "looks wrong, save the file as UTF-8.",
            InputNote,
            stacklevel=4,
        )
    return text


def with_quoted_symbols(text: str) -> str:
    """TOML allows only ASCII in bare keys, but the paper's symbols are Greek."""
    return re.sub(r"(?m)^([ \t]*)([\u0370-\u03ff])([ \t]*=)", r'\1"\2"\3', text)


def read_fields(source: PathLike, where: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The fields of an item file, under their proper names. They need not be complete."""
    if where or is_table(source):
        return _row_fields(source, where or {})
    path = Path(source)
    if str(source) in EXAMPLES and not path.is_file():
        text = example_text(str(source))
    elif not path.exists():
        raise InputError(
            f"{source}: no such file or bundled example.{suggestion(str(source), EXAMPLES)} "
            f"The examples are {listed(EXAMPLES)}."
        )
    else:
        text = item_text(source)
    try:
        is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
        return {"name": as_typed(path.stem)} | flatten(
            _parse_json(text) if is_json else _parse_toml(text)
        )
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except RecursionError:
        raise InputError(f"{source}: the file is nested too deeply to be an item.") from None


def _row_fields(source: PathLike, where: Mapping[str, Any]) -> dict[str, Any]:
    from greenlot.files.products.one_row import read_row  # pandas is slow to import

    if not is_table(source):
        raise InputError(f"{source} is one item, and --where chooses a table's row. Leave it out.")
    products, row = read_row(str(source), where)
    return flatten(products.labelled_item(row).to_dict())


def _parse_toml(text: str) -> dict[str, Any]:
    text = with_quoted_symbols(text)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        at = re.search(r"line (\d+)", str(error))
        line = f" in {quoted(text.split(chr(10))[int(at[1]) - 1])}" if at else ""
        raise InputError(
            f"broken TOML: {error}{line}. Write each line as field = 2.5, with a decimal point "
            "and with text in straight quotes."
        ) from None


def _parse_json(text: str) -> dict[str, Any]:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        seen: dict[str, Any] = {}
        for key, value in pairs:
            if key in seen:
                raise InputError(f"{key} is given twice. Keep one.")
            seen[key] = value
        return seen

    try:
        data = json.loads(text, object_pairs_hook=once_each)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"broken JSON: {error}. Mend that place.") from None
    if not isinstance(data, dict):
        raise InputError('an item must be one JSON object, such as {"unit_cost": 2.1, ...}.')
    return data


def split_pair(text: str, flag: str, example: str) -> tuple[str, str]:
    key, equals, value = as_typed(text).partition("=")
    if not (equals and key.strip()):
        raise InputError(f"{flag} {quoted(text)} needs a name and a value, as in {flag} {example}.")
    return key.strip(), value.strip()


def parse_settings(settings: Iterable[str], own_numbers: Collection[str] = ()) -> dict[str, Any]:
    """Fields from ``--set`` texts. The value `none` removes a limit.

    `own_numbers` are the names of an item's parameters and decisions.
    """
    changes: dict[str, Any] = {}
    for setting in settings:
        key, text = split_pair(setting, "--set", "unit_cost=2.5")
        is_own = key in own_numbers or key.partition(".")[0] in MODEL_KEYS
        name = key if is_own else resolve_field(key.removeprefix("limits."))
        is_number = name in (*PARAMETERS, *LIMITS, *MULTIPLES, *own_numbers) or name.startswith(
            "parameters."
        )
        if text.casefold() == "none" and name not in ("name", "green_levels"):
            changes[name] = None
        elif not is_number:
            changes[name] = text
        else:
            try:
                changes[name] = float(text[:-1]) / 100 if text.endswith("%") else float(text)
            except ValueError:
                raise InputError(
                    f"--set {key}: {name} is {quoted(text)}, which is not a number. "
                    "Write a plain number such as 2.5."
                ) from None
    return changes


def save(item: Item, path: PathLike, *, comment: str = "") -> None:
    """Write an item file: JSON if the name ends in .json, and TOML otherwise.

    >>> import greenlot as gl
    >>> item = gl.load("berries")
    >>> gl.save(item, "mine.toml")
    >>> gl.load("mine.toml") == item
    True
    """
    require_item(item)
    write_fields(stated_fields(item), path, comment)


def stated_fields(item: Item) -> dict[str, Any]:
    """The fields that differ from their defaults, in the shape of an item file."""
    return {
        name: value
        for name, value in without_later_defaults(item).items()
        if value is not None and (name not in PARAMETERS or value != PARAMETERS[name].absent)
    }


def check_item_path(path: PathLike) -> None:
    check_ending(path, "an item file", ".toml", ".json")


def write_fields(data: dict[str, Any], path: PathLike, comment: str = "") -> None:
    check_item_path(path)
    if Path(path).suffix.lower() == ".json":
        write_text(path, json.dumps(data, indent=2, ensure_ascii=False) + "\n")
        return
    tables = {name: data.pop(name) for name in (*TABLES, "limits") if name in data}
    lines = [f"# {re.sub(r'[^ -~]', '?', line)}" for line in comment.splitlines()]
    lines += _toml_lines(data)
    for name, table in tables.items():
        lines += ["", f"[{name}]", *_toml_lines(table)] if table else []
    write_text(path, "\n".join(lines) + "\n")


def _toml_lines(data: Mapping[str, object]) -> list[str]:
    return [
        f"{key if re.fullmatch(r'[A-Za-z0-9_]+', key) else _toml_value(key)} = {_toml_value(value)}"
        for key, value in data.items()
    ]


def _toml_value(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_toml_lines(value))} }}"
    # JSON's numbers, lists and strings are TOML too, once DEL is escaped.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
