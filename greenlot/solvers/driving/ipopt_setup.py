"""How IPOPT is set up, wherever it runs, for a model whose variables and rows are near 1."""

from typing import Any

import casadi as ca

DEFAULT_OPTIONS = {
    "tol": 1e-10,
    "constr_viol_tol": 1e-10,
    # Profit is flat in the schedule, so even a faint barrier would shift its sixth digit.
    "compl_inf_tol": 1e-16,
    "acceptable_constr_viol_tol": 1e-8,
    "bound_relax_factor": 1e-11,
    "max_iter": 300,
    # The start is already good, and the default barrier would push far away from it.
    "mu_init": 1e-5,
    "bound_push": 1e-5,
    "bound_frac": 1e-5,
    "option_file_name": "",
    "sb": "yes",
}
_FROM_IPOPT = ("max_iter", "mu_init", "bound_push", "bound_frac", "sb")
SHARED_WITH_BONMIN = {key: DEFAULT_OPTIONS[key] for key in _FROM_IPOPT}
# The check of inputs prints a warning where equalities repeat one another.
_QUIET = dict.fromkeys(("print_time", "show_eval_warnings", "calc_lam_p", "inputs_check"), False)


def casadi_solver(name: str, program: Any, options: dict[str, Any], **others: Any) -> ca.Function:
    """ipopt or bonmin. `others` are CasADi's own settings."""
    return ca.nlpsol(name, name, program, _QUIET | others | {name: options})
