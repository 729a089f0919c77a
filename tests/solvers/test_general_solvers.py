import os
import shutil
import subprocess
import sys
import sysconfig

import pytest
from pyomo.common import Executable

import greenlot as gl
from tests.support import STOCK_VALUE, needs
from tests.support.limits import limited_items


@pytest.mark.slow
def test_scip_proves_the_papers_example_with_its_own_bound(paper):
    result = gl.solve(paper, "scip")
    assert (result.status, result.plan.green_level) == ("optimal", 10)
    assert result.solver_bound <= result.objective * (1 + 1e-6)
    assert result.solver_bound == pytest.approx(gl.solve(paper, "exact").upper_bound, rel=1e-6)


def test_scip_proves_what_the_triangle_bound_cannot(berries):
    result = gl.solve(berries.replace(w=2), "scip", extend=STOCK_VALUE)
    assert (result.status, result.bound_source) == ("optimal", "scip")


@pytest.mark.parametrize(
    ("name", "best"),
    [
        ("item 78 with min_price", 403_394.5157),
        ("item 94 with min_price and max_cycle", 84_233.7206),
    ],
)
def test_scip_does_not_cut_off_the_optimum(name, best):
    item = next(item for item in limited_items(100, 0, 4) if item.name == name)
    assert gl.solve(item, "scip", levels="minlp").solver_bound == pytest.approx(best, rel=1e-6)


@pytest.mark.slow
def test_a_time_limit_leaves_every_level_some_time(berries):
    result = gl.solve(berries.replace(td=0, w=[0, 1, 2]), "scip", formulation="ratio", time_limit=3)
    assert {claim.message for claim in result.claims} == {"timelimit"}


def test_scips_gap_limit_leaves_a_usable_plan(berries):
    result = gl.solve(berries.replace(w=2, max_stock=300), "scip", options={"limits/gap": 0.01})
    assert "gaplimit" in {claim.message for claim in result.claims}
    assert result.plan is not None and result.gap <= 0.011


@pytest.mark.slow
def test_a_long_scip_log_does_not_block():
    # In a process of its own, because a blocked solve would hang the whole suite.
    options = {"display/lpinfo": True, "limits/nodes": 50}  # far more than a pipe holds
    code = (
        "import greenlot as gl; item = gl.load('paper', w=2);"
        f"print(gl.solve(item, 'scip', formulation='ratio', options={options}).claims[0].message)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=90)
    assert done.stdout.strip() == "nodelimit"


@pytest.mark.slow
def test_a_solvers_child_spends_none_of_the_time_limit_on_importing_scipy():
    code = (
        "import sys, greenlot as gl; from greenlot.processes.isolation import call_isolated;"
        "gl.solve(gl.load('paper', w=2), 'scip', options={'limits/nodes': 1});"
        "print(call_isolated(lambda names: [n in sys.modules for n in names],"
        " ['pyscipopt', 'scipy'], 60))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=90)
    assert done.stdout.strip() == "[True, False]"


@pytest.mark.slow
@needs("pyomo_pounce")
@needs("highspy")
@pytest.mark.skipif(os.name == "nt", reason="needs a symbolic link")
def test_mindtpy_is_never_believed_to_be_global(berries, tmp_path, monkeypatch, request):
    # MindtPy insists on an executable called ipopt, and POUNCE speaks the same protocol.
    pounce = shutil.which("pounce", path=sysconfig.get_path("scripts"))
    (tmp_path / "ipopt").symlink_to(pounce)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    Executable("ipopt").rehash()
    request.addfinalizer(Executable("ipopt").rehash)
    request.addfinalizer(monkeypatch.undo)
    item = berries.replace(w=[1, 2])
    options = {"mip_solver": "appsi_highs", "nlp_solver": "ipopt"}
    settings = {"levels": "minlp", "options": options, "time_limit": 20}
    result = gl.solve(item, "pyomo:mindtpy", extend=STOCK_VALUE, **settings)
    assert result.status in ("locally_optimal", "feasible")
    assert result.objective == pytest.approx(gl.solve(item, extend=STOCK_VALUE).objective)
    assert result.bound_source == "exact"


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("ipopt", {"driver": "casadi"}),
        pytest.param("ipopt", {"driver": "cyipopt"}, marks=needs("cyipopt")),
        ("bonmin", {}),
        ("paper", {}),
        ("exact", {}),
        pytest.param("pyomo:cyipopt", {}, marks=needs("cyipopt")),
        pytest.param("pyomo:pounce", {}, marks=needs("pyomo_pounce")),
        pytest.param("pyomo:maingo", {}, marks=needs("maingopy")),
        pytest.param("pyomo:multistart", {}, marks=needs("pyomo_pounce")),
        pytest.param("pyomo:gurobi_direct_minlp", {}, marks=needs("gurobipy")),
        ("scip", {}),
    ],
)
def test_an_unknown_option_is_refused(berries, solver, options):
    with pytest.raises(gl.InputError, match="no_such_option"):
        gl.solve(berries, solver, options=options | {"no_such_option": 1}, time_limit=4)


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("ipopt", {"driver": "casadi", "max_iter": 1, "tol": 1e-12}),
        pytest.param("ipopt", {"max_iter": 1, "max_cpu_time": 5}, marks=needs("cyipopt")),
        ("paper", {"max_iterations": 1}),
        ("scip", {"limits/nodes": 1}),
        pytest.param("pyomo:pounce", {"max_iter": 1}, marks=needs("pyomo_pounce")),
        pytest.param("pyomo:maingo", {"BAB_maxIterations": 1}, marks=needs("maingopy")),
    ],
)
def test_options_reach_the_solver(berries, solver, options):
    result = gl.solve(berries.replace(w=2), solver, options=options)
    assert "stopped" in {claim.termination for claim in result.claims}


@pytest.mark.parametrize(
    "solver",
    [
        "scip",
        "pyomo:scip_direct",
        pytest.param("pyomo:maingo", marks=needs("maingopy")),
    ],
)
def test_a_global_solver_stops_at_the_gap_asked_for(berries, solver):
    result = gl.solve(berries.replace(w=2, max_stock=300), solver, gap=0.02)
    assert result.status == "optimal"
    assert 1e-4 < result.solver_bound / result.objective - 1 <= 0.02


def test_unknown_and_missing_solvers_are_explained(berries):
    with pytest.raises(gl.InputError, match=r"Did you mean 'ipopt'.*exact, paper, bonmin, scip"):
        gl.solve(berries, "ipot")
    with pytest.raises(gl.InputError, match="pyomo:nothing is not installed"):
        gl.solve(berries, "pyomo:nothing")


def test_a_third_party_registers_through_an_entry_point(berries, tmp_path, monkeypatch):
    (tmp_path / "plugged.py").write_text(
        "from greenlot.solvers.paper import Paper\nclass Plugged(Paper):\n    name = 'plugged'\n"
    )
    info = tmp_path / "plugged-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: plugged\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[greenlot.solvers]\nplugged = plugged:Plugged\nbroken = missing:Solver\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert gl.solve(berries, "plugged").status == "optimal"
    installed = {entry["name"]: entry["installed"] for entry in gl.list_solvers()}
    assert installed["plugged"] and not installed["broken"]


def test_carbon_and_greening_per_period_reach_every_kind_of_solver(berries):
    item = berries.replace(carbon_price=0.5, greening_cost_per_period=2, w=[1, 2, 3])
    results = [gl.solve(item, solver) for solver in ("exact", "paper", "ipopt", "bonmin")]
    results.append(gl.solve(item, formulation="loss"))
    assert {result.status for result in results} == {"optimal"}
    assert results[0].plan.emissions_rate < gl.solve(berries, "exact").plan.emissions_rate


@needs("cyipopt")
@needs("pyomo_pounce")
@pytest.mark.parametrize("name", ["cyipopt", "multistart"])
def test_plug_ins_with_their_own_calling_conventions(berries, name):
    assert gl.solve(berries.replace(w=2), f"pyomo:{name}", time_limit=30).status == "optimal"


@pytest.mark.parametrize(
    ("name", "pointer"),
    [("highs", "scip"), ("appsi_highs", "scip"), ("gurobi_direct", "gurobi_direct_minlp")],
)
def test_linear_solvers_are_refused(berries, name, pointer):
    with pytest.raises(gl.UnsupportedError, match=f"cannot take this one.*{pointer}"):
        gl.solve(berries, f"pyomo:{name}")


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("ipopt", {"driver": "casadi", "mu_strategy": "sideways"}),
        ("ipopt", {"max_iter": -4}),
        ("bonmin", {"algorithm": "guess"}),
        ("scip", {"limits/gap": "wide"}),
    ],
)
def test_a_bad_value_is_named_and_nothing_is_printed(berries, solver, options, capfd):
    with pytest.raises(gl.InputError, match=list(options)[-1]):
        gl.solve(berries, solver, options=options)
    assert capfd.readouterr() == ("", "")


@needs("gurobipy")
def test_gurobi_keeps_its_point_when_its_status_is_unknown(berries):
    options = {"SolutionLimit": 2}
    assert gl.solve(berries.replace(w=2), "pyomo:gurobi_direct_minlp", options=options).plan


@pytest.mark.slow
@needs("gurobipy")
def test_gurobi_solves_items_in_extreme_units():
    for item in gl.random_items(3, 2, levels=1, families=["scaled"]):
        result = gl.solve(item, "pyomo:gurobi_direct_minlp", time_limit=10)
        assert result.status == "optimal"
        assert result.solver_bound >= result.objective * (1 - 1e-6)


def test_a_plug_in_registered_with_pyomo_reaches_the_child(berries):
    from pyomo.environ import SolverFactory

    @SolverFactory.register("mine")
    class Mine:
        def __init__(self, **settings):
            self.inner = SolverFactory("scip_direct")

        def available(self, exception_flag):
            return True

        def solve(self, model, **settings):
            return self.inner.solve(model, **settings | {"options": {"limits/gap": 1e-3}})

    try:
        assert gl.solve(berries.replace(w=2, td=0), "pyomo:mine", formulation="loss").plan
    finally:
        SolverFactory.unregister("mine")
