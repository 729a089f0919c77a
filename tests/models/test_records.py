from typing import get_args

from greenlot.models.arithmetic import PlanFields
from greenlot.models.fields import NUMERIC_FIELDS, FieldName, PlanField
from greenlot.models.item_numbers import ItemNumbers
from greenlot.models.plan import Plan


def test_the_names_as_types_are_those_of_the_records():
    assert get_args(FieldName) == ItemNumbers._fields
    assert ItemNumbers._fields[: len(NUMERIC_FIELDS)] == tuple(NUMERIC_FIELDS)
    assert (
        get_args(PlanField)
        == PlanFields._fields
        == tuple(Plan.__annotations__)[: len(PlanFields._fields)]
    )
