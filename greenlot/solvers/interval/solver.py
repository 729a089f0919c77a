"""The `interval` solver."""

from collections.abc import Sequence

import numpy as np

from greenlot.errors import OptionError
from greenlot.solvers.job import Job
from greenlot.solvers.protocol import Abilities, Claim, Task
from greenlot.text import listed


class Interval:
    name = "interval"
    abilities = Abilities(
        limits=True, extensions=True, integers=True, proves_global=True, rounds_outwards=True
    )
    install = "comes with greenlot"

    def version(self) -> str | None:
        return f"NumPy {np.__version__}"

    def solve(self, task: Task) -> Sequence[Claim]:
        from greenlot.solvers.interval.claims import interval_claims

        if task.options:
            raise OptionError(f"interval has no options. Remove {listed(task.options)}.")
        return interval_claims(Job.of(task))[0]
