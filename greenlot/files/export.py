"""Write an item's model for solvers outside Python."""

import dataclasses
import tempfile
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from pyomo.common.modeling import unique_component_name

from greenlot.errors import InputError
from greenlot.files.disk import PathLike, write_text
from greenlot.models.algebraic.aliases import Block, Component
from greenlot.models.algebraic.building.item_block import Case
from greenlot.models.algebraic.building.item_model import build_model
from greenlot.models.algebraic.editing.extension import Extension, apply_extension
from greenlot.models.algebraic.editing.rewards import may_raise_profit
from greenlot.models.algebraic.editing.snapshot import Snapshot
from greenlot.models.algebraic.programs.flat_model import as_pyomo, variables_of
from greenlot.models.algebraic.programs.program import EmptyProgram, program_for
from greenlot.models.item import Item
from greenlot.models.variable_bounds import hull

_FORMATS = {".nl": "nl", ".gms": "gams", ".bar": "bar"}
# A name that is one of these, in any case, is read as the language's own word.
_RESERVED = {
    ".gms": """abort acronym acronyms alias all and binary break card continue diag display else
        elseif eps eq eqv equation equations execute file files for free function functions ge gt
        if imp inf integer le loop lt maximizing minimizing model models na ne negative no
        nonnegative not option options or ord parameter parameters positive prod put repeat
        sameas sand scalar scalars semicont semiint set sets singleton smax smin solve sor sos1
        sos2 sum system table then undf until using variable variables while xor yes
        abs arccos arcsin arctan ceil cos cosh errorf exp floor log log10 max min pi power sin
        sinh sqr sqrt tan tanh greenlot modelstat solvestat objest objval numvar numequ numdvar
        numnz etsolve""",
    ".bar": """baron binary_variables branching_priorities convex_equations equation equations exp
        inf integer_variables ln log log10 lower_bounds maximize minimize obj option options
        positive_variables problem relaxation_only_equations starting_point upper_bounds var
        variable variables""",
}


def export(
    item: Item,
    path: PathLike,
    *,
    formulation: str = "loss",
    extend: Extension | None = None,
    scaled: bool = False,
) -> dict[str, float]:
    """Write the MINLP as .nl (with .row and .col names), .gms or .bar.

    Returns what to multiply each variable and the objective by to get the item's own units,
    which is 1 for all unless `scaled`.

    >>> import greenlot as gl
    >>> gl.export(gl.load("berries"), "berries.nl")["price"]
    1.0
    """
    path = Path(path)
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: cannot export to this format. Use {', '.join(_FORMATS)}.")
    model = build_model(item, formulation=formulation)
    if extend:
        apply_extension(extend, model)
    snapshot = Snapshot(model)
    part = snapshot.parts[0]
    widths = [True] if may_raise_profit(snapshot) else [False, True]
    found = (
        [box for w in item.green_levels if (box := part.search_box(w, is_wide=wide))]
        for wide in widths
    )
    try:
        boxes = next(filter(None, found))
        program = program_for(snapshot, [Case(part.start, hull(boxes), None, None)])
        if not scaled:
            program = dataclasses.replace(
                program,
                variables=[variable._replace(size=1.0) for variable in program.variables],
                objective=dataclasses.replace(program.objective, size=1.0),
            )
        flat = as_pyomo(program, fold_factors=scaled)
    except (StopIteration, EmptyProgram):
        raise InputError(
            "the limits leave no plan, so there is nothing to export. Run solve."
        ) from None
    variables = variables_of(flat)
    _rename_reserved(flat, _RESERVED.get(path.suffix.lower(), "").split())
    with tempfile.TemporaryDirectory() as folder:
        main = Path(folder, "model" + path.suffix.lower())
        naming = (
            {"labeler": _short_names()}
            if main.suffix == ".bar"
            else {"symbolic_solver_labels": True}
        )
        try:
            flat.write(str(main), _FORMATS[main.suffix], io_options=naming)
        except (RuntimeError, ValueError) as error:
            raise InputError(f"{path}: this format cannot hold the model: {error}") from None
        for file in Path(folder).iterdir():
            write_text(path if file == main else path.with_suffix(file.suffix), file.read_text())
    factors = {s.name: v.size for s, v in zip(variables, program.variables, strict=True)}
    return {"profit": program.objective.size} | factors


def _rename_reserved(flat: Block, reserved: Collection[str]) -> None:
    for component in list(flat.component_objects()):
        if component.name.lower() in reserved:
            name = unique_component_name(flat, f"my_{component.name}")
            flat.del_component(component)
            flat.add_component(name, component)


def _short_names() -> Callable[[Any], str]:
    """Pyomo keeps BARON's names to 15 characters by dropping their start. Drop the end instead."""
    taken: set[str] = set()

    def label(component: Component) -> str:
        name = component.name.replace("define_", "def_").replace("level_chosen", "level")
        if "ONE_VAR_CONST" not in name:  # the writer spells this one out itself
            tails = ("", *(f"_{count}" for count in range(2, len(taken) + 3)))
            name = next(n for t in tails if (n := name[: 15 - len(t)] + t).lower() not in taken)
        taken.add(name.lower())
        return str(name)

    return label
