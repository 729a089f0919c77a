"""The names of the formulations, apart from Pyomo so that checking one stays quick."""

from greenlot.errors import InputError
from greenlot.text import quoted

FORMULATIONS = ("ratio", "lifted", "loss")


def check_formulation(name: str) -> str:
    if name not in FORMULATIONS:
        raise InputError(f"unknown formulation {quoted(name)}. Choose {', '.join(FORMULATIONS)}.")
    return name
