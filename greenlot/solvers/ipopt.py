"""IPOPT in process, through cyipopt when it imports and else through CasADi's wheel."""

import functools
from collections.abc import Sequence
from importlib import import_module, metadata

from greenlot.errors import OptionError
from greenlot.solvers.protocol import Abilities, Claim, Task
from greenlot.text import quoted


@functools.cache
def default_driver() -> str:
    try:
        import_module("cyipopt")
    except (ImportError, OSError):
        return "casadi"
    return "cyipopt"


class Ipopt:
    name = "ipopt"
    abilities = Abilities(limits=True, extensions=True, formulation="ratio")
    install = "comes with greenlot"

    def version(self) -> str | None:
        if default_driver() == "casadi":
            return f"casadi {metadata.version('casadi')}"
        cyipopt = import_module("cyipopt")
        return f"{'.'.join(map(str, cyipopt.IPOPT_VERSION))} (cyipopt {cyipopt.__version__})"

    def solve(self, task: Task) -> Sequence[Claim]:
        from greenlot.solvers.driving.ipopt_calls import check_options, run_ipopt
        from greenlot.solvers.driving.region_search import RegionSearch

        driver = task.options.get("driver") or default_driver()
        if driver not in ("casadi", "cyipopt"):
            raise OptionError(f"unknown driver {quoted(driver)}. Choose cyipopt or casadi.")
        if driver == "cyipopt" and default_driver() != "cyipopt":
            raise OptionError('cyipopt is not installed. Run: pip install ".[cyipopt]"')
        search = RegionSearch(task, driver=driver)
        options = {key: value for key, value in search.options.items() if key != "driver"}
        check_options(driver, options)
        options = {"print_level": 5 if task.verbose else 0} | options
        return search.solve(functools.partial(run_ipopt, driver=driver, options=options))
