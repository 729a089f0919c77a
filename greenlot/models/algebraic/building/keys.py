"""What the built-in variables and the sizes of rows are filed under."""

from typing import Literal, NewType, TypeAlias

from greenlot.models.fields import FieldName

Name = Literal[
    "price", "stockout_time", "cycle_time", "order_quantity", "surplus", "demand_rate", "stocked",
    "green_level", "level_squared", "emission_factor", "fresh_time", "decay_time", "shortage_time",
    "decays", "decay_area", "spoiled", "wait_area", "lost", "loss_rate",
    "packs", "cycles", "whole_price",
]  # fmt: skip
Lifted = NewType("Lifted", str)  # one of the values that an item's formulas give
Choice = Literal["tag", "ending", "tier", "region", "step"]
# A level's binary is under that level, and a rule's under its kind and its place in the list.
Key: TypeAlias = Name | Lifted | float | tuple[Choice, int]
# "in box" marks a limit that the variable bounds enforce already.
SizeKey: TypeAlias = Key | FieldName | Literal["objective", "cycle_loss", "one", "in box"]

_WHOLE: tuple[Name, ...] = ("decays", "stocked", "packs", "cycles", "whole_price")


def is_discrete(key: Key) -> bool:
    return not isinstance(key, str) or key in _WHOLE
