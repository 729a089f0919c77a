"""One run of a general solver on one scaled program."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from greenlot.errors import OptionError
from greenlot.processes.isolation import Lost
from greenlot.solvers.protocol import Termination

if TYPE_CHECKING:
    from greenlot.models.algebraic.programs.program import Program


OUT_OF_TIME = "the time limit was reached"


@dataclass(frozen=True)
class RunOutcome:
    """A solver's answer to one program, in that program's scaled units."""

    termination: Termination
    message: str
    point: Sequence[float] | None = None
    objective: float | None = None
    bound: float | None = None


Run = Callable[["Program", float], RunOutcome]  # the second argument is the seconds allowed


@runtime_checkable
class RunsPrograms(Protocol):
    """A solver that takes any program, such as a whole portfolio's."""

    def runner(self, options: Mapping[str, Any], gap: float) -> Run: ...


def attempt(run: Run, program: "Program", seconds: float) -> RunOutcome:
    from greenlot.models.algebraic.programs.program import EmptyProgram

    if seconds <= 0:
        return RunOutcome("stopped", OUT_OF_TIME)
    try:
        return run(program, seconds)
    except EmptyProgram as error:
        return RunOutcome("infeasible", f"{error} cannot hold", bound=-math.inf)


def lost_outcome(lost: Lost) -> RunOutcome:
    return RunOutcome("stopped" if lost.kind == "hung" else "failed", lost.message)


def blamed_options(options: Mapping[str, Any], complaint: str) -> dict[str, Any]:
    """The options that a solver's log or error names on a line that finds fault."""
    fault = (
        r"(?i)unknown|invalid|not (a )?valid|not (defined|found|find)|no such|unrecogni|bad |error"
    )
    lines = " ".join(line for line in complaint.splitlines() if re.search(fault, line))
    return {
        key: value
        for key, value in options.items()
        if re.search(rf"(?i)(?<!\w){re.escape(key)}(?!\w)", lines)
    }


def bad_option(solver: str, options: Mapping[str, Any]) -> OptionError:
    given = ", ".join(f"{key}={value}" for key, value in options.items() if key != "print_level")
    return OptionError(f"{solver} refuses the option {given}. Check its name and value.")
