"""The names of the formulations, apart from Pyomo so that checking one stays quick."""

from greenlot.errors import InputError
from greenlot.models.item import Item, has_formulas
from greenlot.text import quoted

FORMULATIONS = ("ratio", "lifted", "loss")


def check_formulation(name: str) -> str:
    if name not in FORMULATIONS:
        raise InputError(f"unknown formulation {quoted(name)}. Choose {', '.join(FORMULATIONS)}.")
    return name


def has_formulations(item: Item) -> bool:
    """Whether they are different models of it. Formulas are built in one way only."""
    return not has_formulas(item)
