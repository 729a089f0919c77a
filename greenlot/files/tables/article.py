"""Which columns of a table of results belong in an article, and those that a user chose instead."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from greenlot.errors import InputError
from greenlot.models.fields import ALL_FIELDS
from greenlot.models.plan import DECISIONS, PLAN_FIELDS
from greenlot.text import quoted, suggestion

Names = Sequence[str] | str
_MAIN = (*DECISIONS, "order_quantity")
_OBJECTIVES = ("profit_rate", "cost_rate")
_LAST = (*_OBJECTIVES, "profit_change", "cost_change", "shadow_price", "status")
_DETAILS = set(map(str, PLAN_FIELDS)) - {*_MAIN, *_OBJECTIVES}
_DETAILS |= {"objective", "upper_bound", "lower_bound", "solver", "message"}
_MOST_STUDIED = 3
_REMARKS = ("regime", "switch")  # a study's. As numbers, they are decisions of those names


def chosen_columns(frame: pd.DataFrame, columns: Names | None) -> pd.DataFrame:
    """These columns in this order, which no writer then trims. A text holds them with commas."""
    if columns is None:
        return frame
    typed = columns.split(",") if isinstance(columns, str) else columns
    names = list(dict.fromkeys(name.strip() for name in typed if name.strip()))
    offered = [str(name) for name in frame.columns]
    for name in (name for name in names or [""] if name not in offered):
        hint = suggestion(name, offered) or f" The columns are {', '.join(offered)}."
        raise InputError(f"columns: the results have no column {quoted(name)}.{hint}")
    chosen = frame[names]
    chosen.attrs = {**frame.attrs, "is_chosen": True}
    return chosen


def for_article(frame: pd.DataFrame) -> pd.DataFrame:
    """A table of plans or of verdicts, cut to what a reader needs. Any other stays as it is."""
    if frame.attrs.get("is_chosen"):
        return with_base_row(frame)
    if "check" in frame.attrs and "verdict" in frame:
        return _verdicts(frame)
    if {"status", *PLAN_FIELDS} <= set(frame.columns) and len(frame):
        return _plans(with_base_row(frame))
    return frame


def with_base_row(study: pd.DataFrame) -> pd.DataFrame:
    """A study of sensitivity with the item as it stands first, and not again under each field."""
    if "base" not in study.attrs:
        return study
    base = pd.DataFrame([study.attrs["base"]]).reindex(columns=study.columns)
    is_one_way = "change" in study and "change_2" not in study.attrs["base"]
    varied = study[study["change"] != 0] if is_one_way else study
    joined = pd.concat([base.dropna(axis="columns"), varied], ignore_index=True)[study.columns]
    joined.attrs = {key: value for key, value in study.attrs.items() if key != "base"}
    return joined


def _is_empty(cells: pd.Series) -> bool:
    return bool((cells.isna() | (cells.astype("str").str.strip() == "")).all())


def _is_constant(cells: pd.Series) -> bool:
    return len(cells) > 1 and cells.astype("str").nunique(dropna=False) == 1


def studied_fields(fields: pd.DataFrame) -> list[str]:
    """Those that differ between rows, if few do. Where many do, the rows are separate products."""
    differing = [str(name) for name in fields if fields[name].nunique(dropna=False) > 1]
    return differing if len(differing) <= _MOST_STUDIED else []


def _plans(frame: pd.DataFrame) -> pd.DataFrame:
    names = [str(name) for name in frame.columns]
    inputs, results = names[: names.index("status")], names[names.index("status") :]
    fixed = frame.attrs.get("fixed", ())
    idle = {*_DETAILS, *(name for name in inputs if _is_constant(frame[name]))}
    idle |= {name for name in results if frame[name].dtype == bool and frame[name].all()}
    idle |= {name for name in _REMARKS if name in results and frame[name].dtype.kind != "f"}
    idle |= {name for name in fixed if name in frame and frame[name].nunique() <= 1}
    solved = frame[frame["cycle_time"].notna()]
    fields = [name for name in results if name.removeprefix("input_") in ALL_FIELDS]
    studied = studied_fields(frame.loc[frame["status"] != "invalid", fields])
    inputs += studied
    idle |= set(fields) - set(studied)
    if (solved["green_level"] == 0).all():
        idle.add("green_level")
    for time in {"stockout_time", "restart"} & set(results):  # with no shortage
        if np.allclose(solved[time], solved["cycle_time"], rtol=1e-7, atol=0):
            idle.add(time)
    if (frame["status"] == "optimal").all():
        idle.add("status")
    shown = _with_one_objective(frame, is_extended="objective" in results)
    own = [name for name in results if name not in (*_MAIN, *_LAST, *studied)]
    ordered = [*inputs, *DECISIONS, *own, "order_quantity", *(n for n in _LAST if n in results)]
    shown = shown[[name for name in ordered if name not in idle and not _is_empty(shown[name])]]
    is_grid = {"parameter", "value", "parameter_2", "value_2"} <= set(shown.columns)
    return _grid_by_field(shown) if is_grid and "fixed" in frame.attrs else shown


def _with_one_objective(frame: pd.DataFrame, *, is_extended: bool) -> pd.DataFrame:
    """Each row's profit, or its cost if it has no price, with any terms that an extension added."""
    profit = frame["objective" if is_extended else "profit_rate"]
    if "cost_rate" not in frame:
        return frame.assign(profit_rate=profit)
    cost, has_price = frame["objective" if is_extended else "cost_rate"], frame["price"].notna()
    return frame.assign(profit_rate=profit.where(has_price), cost_rate=cost.where(~has_price))


def _grid_by_field(shown: pd.DataFrame) -> pd.DataFrame:
    """The two fields of a grid head their own columns, and only the base row needs a label."""
    last = shown.iloc[-1]
    fields = {"value": last["parameter"], "value_2": last["parameter_2"]}
    if any(field in shown for field in fields.values()):
        return shown
    labels = shown["parameter"].where(shown["parameter"] == "base", "")
    rest = shown.drop(columns=["parameter", "parameter_2", "change", "change_2"], errors="ignore")
    return pd.concat([labels.rename("case"), rest.rename(columns=fields)], axis=1)


def _verdicts(frame: pd.DataFrame) -> pd.DataFrame:
    """The table as it was printed, and of the rest only the objective and the verdict."""
    facts = frame.attrs["check"]
    objective = f"{facts['item'].get('objective', 'profit')}_rate"
    details = {
        f"{kind}_{name}"
        for kind in ("true", "best")
        for name in facts["printed"]
        if name != objective
    }
    idle = {*details, "message", *(name for name in frame if _is_empty(frame[name]))}
    return frame[[name for name in frame.columns if name not in idle]]
