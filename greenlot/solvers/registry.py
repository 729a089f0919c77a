"""Solvers by name: the built-in ones, `pyomo:NAME`, and third parties' through an entry point."""

from collections.abc import Iterator
from importlib import metadata
from typing import Any

from greenlot.errors import InputError
from greenlot.solvers.bonmin import Bonmin
from greenlot.solvers.exact.solver import Exact
from greenlot.solvers.interval.solver import Interval
from greenlot.solvers.ipopt import Ipopt
from greenlot.solvers.paper import Paper
from greenlot.solvers.protocol import Solver
from greenlot.solvers.pyomo_solver import LISTED, PyomoSolver
from greenlot.solvers.scip import Scip
from greenlot.text import quoted, suggestion

ENTRY_POINT = "greenlot.solvers"
_BUILT_IN: dict[str, Solver] = {
    s.name: s for s in (Ipopt(), Exact(), Paper(), Bonmin(), Scip(), Interval())
}
_ALWAYS_THERE = ("ipopt", "exact", "interval", "paper")
_registered: dict[str, Solver] = {}


def register_solver(solver: Solver) -> None:
    """Make a solver available by its name in this process.

    >>> import greenlot as gl
    >>> class Habit:
    ...     name, abilities, install = "habit", gl.Abilities(), "part of this example"
    ...     def version(self): return "1"
    ...     def solve(self, task):
    ...         times = {"stockout_time": 2, "cycle_time": 2}
    ...         return [gl.Claim(termination="stopped", green_level=2, price=5, **times)]
    >>> gl.register_solver(Habit())
    >>> gl.solve(gl.load("berries"), "habit").status
    'feasible'
    """
    _check_shape(solver)
    if solver.name in _BUILT_IN or solver.name.startswith("pyomo:"):
        raise InputError(f"the solver name {solver.name!r} is taken. Choose another.")
    _registered[solver.name] = solver


def _check_shape(solver: object) -> None:
    members = ("name", "abilities", "install", "version", "solve")
    if missing := [member for member in members if not hasattr(solver, member)]:
        raise InputError(f"{quoted(solver)} is not a solver: it lacks {', '.join(missing)}.")


def _plug_ins() -> dict[str, metadata.EntryPoint]:
    return {entry.name: entry for entry in metadata.entry_points(group=ENTRY_POINT)}


def _names() -> list[str]:
    return list(dict.fromkeys([*_BUILT_IN, *_registered, *_plug_ins()]))


def _find(name: str) -> Solver:
    if known := _BUILT_IN.get(name) or _registered.get(name):
        return known
    if name.startswith("pyomo:") and (target := name.removeprefix("pyomo:"))[:1].isalpha():
        return PyomoSolver(target)
    if entry := _plug_ins().get(name):
        try:
            solver: Solver = entry.load()()
        except Exception as error:
            raise InputError(
                f"the plug-in {name!r} ({entry.value}) does not load: {error}"
            ) from None
        _check_shape(solver)
        return solver
    raise InputError(
        f"unknown solver {quoted(name)}.{suggestion(name, _names())} "
        f"The solvers are {', '.join(_names())} and pyomo:NAME."
    )


def get_solver(solver: str | Solver) -> Solver:
    """An installed solver, by name or as given."""
    if isinstance(solver, str):
        if solver in _ALWAYS_THERE:
            return _BUILT_IN[solver]
        solver = _find(solver)
    _check_shape(solver)
    if solver.version() is None:
        raise InputError(f"the solver {solver.name} is not installed. To get it: {solver.install}")
    return solver


def _described() -> Iterator[dict[str, Any]]:
    for name in [*_names(), *(f"pyomo:{target}" for target in LISTED)]:
        try:
            solver = _find(name)
            version = solver.version()
        except Exception as error:  # one broken plug-in must not hide the others
            yield {"name": name, "installed": False, "version": None, "install": str(error)}
            continue
        described = {"name": name, "installed": version is not None, "version": version}
        yield described | {"install": solver.install} | vars(solver.abilities)


def list_solvers() -> list[dict[str, Any]]:
    """Each known solver: whether it is installed, how to get it, and its abilities.

    >>> import greenlot as gl
    >>> "interval" in [solver["name"] for solver in gl.list_solvers()]
    True
    """
    return list(_described())


def installed_solvers() -> list[Solver]:
    return [_find(entry["name"]) for entry in _described() if entry["installed"]]
