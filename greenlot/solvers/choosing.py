"""Which solver takes a job, from what the job needs and what each solver says that it can do."""

from greenlot.errors import UnsupportedError
from greenlot.models.item import Item, refuse_formulas
from greenlot.solvers.exact.solver import SolvesCatalogues
from greenlot.solvers.job import Needs
from greenlot.solvers.protocol import Solver
from greenlot.text import listed


def default_solver(needs: Needs, is_minlp: bool, is_tuned: bool, has_model: bool) -> str:
    """A job that `is_tuned` names something that only a solver of the Pyomo model takes."""
    if needs.formulas and not is_tuned:
        return "interval"
    if needs.rules and not (is_tuned or has_model):
        return "exact"
    return "bonmin" if needs.integers or is_minlp else "ipopt"


def may_never_end(solver: Solver) -> bool:
    """Another's global or integer search. Ours end after a fixed amount of work."""
    can = solver.abilities
    is_ours = isinstance(solver, SolvesCatalogues) or can.rounds_outwards
    return (can.proves_global or can.integers) and not is_ours


def require_able(solver: Solver, item: Item, needs: Needs, is_minlp: bool) -> None:
    can, name = solver.abilities, solver.name
    # It knows the buying rules, and those edits that restate a limit, without a general means.
    is_special = isinstance(solver, SolvesCatalogues)
    if is_special or not can.extensions:
        refuse_formulas(item, name)
    if needs.edits and not (can.extensions or is_special):
        raise UnsupportedError(
            f"{name} cannot take an extension. Use ipopt, bonmin, interval or scip."
        )
    if (needs.whole_variables or is_minlp) and not can.integers:
        need = "the MINLP's binaries"
        if needs.whole_variables:
            owner = "extension" if needs.edits else "item"
            need = f"the integer variable {needs.whole_variables[0]!r} of this {owner}"
        raise UnsupportedError(f"{name} cannot handle {need}. Use bonmin or scip.")
    if needs.rules and not (can.integers or is_special):
        raise UnsupportedError(
            f"{name} cannot handle {listed(needs.rules)}. Use exact, bonmin or scip."
        )
    if needs.limits and not can.limits:
        raise UnsupportedError(
            f"{name} takes no limits, and this item has {listed(needs.limits)}. Use ipopt or scip."
        )
