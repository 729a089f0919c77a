"""IPOPT's options for a small model whose variables and rows are all near 1."""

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
