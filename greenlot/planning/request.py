"""What a user asks of one solve, and the solver and job that follow from it."""

import math
import time
from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from greenlot.deadline import ending_within
from greenlot.errors import InputError, UnsupportedError
from greenlot.models.algebraic.editing.extension import Extension, apply_extension
from greenlot.models.fields import positive
from greenlot.models.formulations import check_formulation
from greenlot.models.item import Item, require_finite_optimum
from greenlot.solvers.choosing import default_solver, may_never_end, require_able
from greenlot.solvers.job import SEARCH_TIME_LIMIT, Job, Needs
from greenlot.solvers.protocol import Solver
from greenlot.solvers.registry import get_solver
from greenlot.text import quoted

if TYPE_CHECKING:
    from greenlot.models.algebraic.editing.snapshot import Snapshot

LEVEL_METHODS = ("enumerate", "minlp")


class Request(NamedTuple):
    """The arguments of `solve`. `near` is the plan of an item that differs only in its numbers."""

    solver: str | Solver | None = None
    formulation: str | None = None
    levels: str | None = None
    extend: Extension | None = None
    time_limit: float | None = None
    options: Mapping[str, Any] | None = None
    gap: float = 1e-6
    cross_check: bool = False
    verbose: bool = False
    prove: bool = False
    needs_prices: bool = False
    near: Mapping[str, float] | None = None


def check_level_method(levels: str | None) -> None:
    if levels not in (None, *LEVEL_METHODS):
        raise InputError(f"levels is {quoted(levels)}. Choose enumerate or minlp.")


def prepare(item: Item, request: Request) -> tuple[Solver, Job]:
    require_finite_optimum(item)
    formulation = request.formulation and check_formulation(request.formulation)
    named = None if request.solver is None else get_solver(request.solver)
    if named and formulation and not named.abilities.formulation:
        raise UnsupportedError(
            "this solver does not use the Pyomo model, so it takes no formulation. "
            "Leave that out, or use ipopt, bonmin or scip."
        )
    if request.extend is None:
        return job_for(item, request, None)
    if named:  # before any building. The extension may yet fix a whole decision
        require_able(named, item, Needs.of(item, None)._replace(whole_variables=[]), is_minlp=False)
        formulation = formulation or named.abilities.formulation

    from greenlot.models.algebraic.building.item_model import build_model
    from greenlot.models.algebraic.editing.snapshot import Snapshot

    started = time.perf_counter()  # importing Pyomo is no part of the time
    with ending_within((_seconds(request) or math.inf) + 1):
        model = build_model(item, formulation=formulation or "ratio")
    apply_extension(request.extend, model)
    snapshot = Snapshot(model)
    return job_for(item, request, snapshot, time.perf_counter() - started)


def _seconds(request: Request) -> float | None:
    return None if request.time_limit is None else positive("time_limit", request.time_limit)


def job_for(
    item: Item, request: Request, edited: "Snapshot | None", building: float = 0.0
) -> tuple[Solver, Job]:
    """`building` is the seconds that have gone into the edited model."""
    check_level_method(request.levels)
    needs, is_minlp = Needs.of(item, edited), request.levels == "minlp"
    is_tuned = bool(request.formulation or is_minlp or request.options)
    is_default = request.solver is None
    solver = get_solver(request.solver or default_solver(needs, is_minlp, is_tuned, bool(edited)))
    require_able(solver, item, needs, is_minlp)
    can = solver.abilities
    if can.formulation:  # importing Pyomo is no part of the solver's time
        import_module("greenlot.solvers.driving.region_search")
    options = request.options or {}
    return solver, Job(
        item=item,
        formulation=can.formulation and (request.formulation or can.formulation),
        levels=request.levels or ("enumerate" if is_default else can.levels),
        time_limit=_seconds(request) or (SEARCH_TIME_LIMIT if may_never_end(solver) else None),
        options={key: v.item() if hasattr(v, "item") else v for key, v in options.items()},
        gap=positive("gap", request.gap),
        verbose=request.verbose,
        edited=edited,
        needs_prices=request.needs_prices,
        near=request.near,
        _started=time.perf_counter() - building,
    )
