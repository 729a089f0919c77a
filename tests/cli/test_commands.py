import io
import json
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.support import AWKWARD_NAMES, EXAMPLES

PRODUCTS = EXAMPLES / "products.csv"
GREENLOT = [sys.executable, "-m", "greenlot"]


@pytest.mark.slow
def test_the_demo_prints_the_answer_and_no_banner():
    done = subprocess.run([*GREENLOT, "solve", "paper"], capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stderr) == (0, "")
    for expected in (
        "w = 10",
        "p = 738.45",
        "t1 = 3.5121",
        "T = 4.1764",
        "433,448,459.98",
        "Cross-check agrees",
        "largest offered",
    ):
        assert expected in done.stdout
    assert done.stdout.startswith("paper: optimal") and "Eclipse" not in done.stdout


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", *GREENLOT[1:], "--help"]
    done = subprocess.run(command, capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "solve" in done.stdout and "typer" in imported
    assert imported.isdisjoint({"pyomo", "pandas", "scipy", "casadi", "numpy", "matplotlib"})


def test_json_is_alone_on_standard_output(cli):
    Path("noisy.py").write_text("print('hello')\ndef extend(m):\n    print('again')\n")
    run = cli(
        "solve", "berries", "--set", "max_stock=300", "--extend", "noisy.py", "--verbose", "--json"
    )
    assert {
        "status",
        "solver",
        "upper_bound",
        "plan",
        "levels",
        "shadow_prices",
        "notes",
    } <= run.json.keys()
    assert len(run.json["levels"]) == 5 and run.json["shadow_prices"]["max_stock"] > 0
    assert run.json["cross_check"]["agrees"] is None
    assert "again" in run.err and "EXIT: Optimal" in run.err


@pytest.mark.parametrize(
    ("settings", "status", "code"),
    [(["c=9"], "unprofitable", 0), (["max_cycle=1", "min_stockout_time=2"], "infeasible", 1)],
)
def test_exit_codes(cli, settings, status, code):
    arguments = ["solve", "berries", *(f"--set={setting}" for setting in settings)]
    run = cli(*arguments, "--json")
    assert (run.code, run.json["status"], run.json["plan"]) == (code, status, None)
    assert cli(*arguments).out.startswith(f"berries: {status}")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve papr", "Did you mean 'paper'"),
        ("solve .", "Is a directory"),
        ("solve paper --set holdng_cost=1", "Did you mean 'holding_cost'"),
        ("solve paper --set c=-1", "unit_cost is -1"),
        ("solve paper --set c=inf", "finite"),
        ("solve paper --set c=abc", "not a number"),
        ("solve paper --set c", "needs a name and a value"),
        ("solve paper --set w=", "green_levels is empty"),
        ("solve paper --set w=1..1000000000", "more than 10,000"),
        ("solve paper --set A=0 --set K=0", "no finite optimum"),
        ("solve paper --solver cplex", "ipopt, exact, paper, bonmin, scip"),
        ("solve paper --solver ipopt --levels minlp", "Use bonmin or scip"),
        ("solve paper --formulation best", "ratio, lifted, loss"),
        ("solve paper --time-limit 0", "above 0"),
        ("solve paper --extend none.py", "none.py"),
        ("export paper --out model.lp", ".nl, .gms, .bar"),
        ("sensitivity paper --vary cost=1 --out d", "unknown field"),
        ("sensitivity paper --vary c=1..x --out d", "not a list of values or a range"),
        ("sensitivity paper --format gif --out d", "png, svg, pdf"),
        ("compare --out d", "or a table, or --random"),
        ("batch none.csv --out x.csv", "none.csv"),
        (f"batch {PRODUCTS} --out x.doc", "cannot write this format"),
        (f"batch {PRODUCTS} --out {PRODUCTS}", "would replace its input"),
        (f"batch {PRODUCTS} --out x.csv --workers 0", "workers is 0"),
        (f"portfolio {PRODUCTS} --out x.csv --max-spend -1", "max_spend is -1"),
        ("shelf-life --spoiled 20 --after 3", "Write 20% as 0.2"),
    ],
)
def test_bad_input_exits_with_2(cli, command, message):
    run = cli(*command.split())
    assert (run.code, run.out) == (2, "")
    assert message in run.err


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def extend(m):\n    x = 1\n    m.prise\n", "mine.py, line 3: AttributeError"),
        ("\ndef extend(m)\n", "mine.py, line 2: SyntaxError"),
        ("import nothing_here\n", "mine.py, line 1: ModuleNotFoundError"),
        ("x = 1\n", "defines no function extend"),
    ],
)
def test_an_error_in_an_extension_points_at_its_line(cli, source, message):
    Path("mine.py").write_text(source, "utf-8-sig")
    run = cli("solve", "berries", "--extend", "mine.py")
    assert run.code == 2 and message in run.err


def test_init_writes_a_solvable_file_and_never_replaces_one(cli):
    assert cli("init").code == 0
    assert cli("solve", "item.toml", "--json").json["status"] == "optimal"
    Path("item.toml").write_text("mine")
    assert cli("init").code == 2 and Path("item.toml").read_text() == "mine"


def test_evaluate_reports_broken_limits(cli):
    plan = [
        "--price",
        587.44,
        "--stockout-time",
        0.6488,
        "--cycle-time",
        0.9537,
        "--green-level",
        2,
    ]
    found = cli("evaluate", "paper", *plan, "--set", "max_price=500", "--json").json
    assert round(found["profit_rate"]) == 290_454_788
    assert list(found["violations"]) == ["max_price"]


def test_solvers_says_how_to_get_the_missing_ones(cli):
    listing = {entry["name"]: entry for entry in cli("solvers", "--json").json["solvers"]}
    assert listing["exact"]["proves_global"] and not listing["bonmin"]["proves_global"]
    assert "pyscipopt" in listing["scip"]["install"]


@pytest.mark.parametrize("name", [*AWKWARD_NAMES, ":smile:"])
def test_a_name_appears_as_typed_in_the_terminal(cli, name):
    assert cli("solve", "berries", "--solver", "exact", "--set", f"name={name}").out.startswith(
        name
    )


def test_a_name_cannot_drive_the_terminal(cli):
    assert "\x1b" not in cli("solve", "berries", "--solver", "exact", "--set", "name=\x1b[2J").out


def test_an_argument_that_the_locale_could_not_decode_is_still_text(cli):
    undecoded = "name=crème".encode().decode("ascii", "surrogateescape")
    assert cli("solve", "berries", "--solver", "exact", "--set", undecoded).out.startswith("crème")


def test_batch_solves_around_a_bad_row(cli):
    Path("in.csv").write_text(PRODUCTS.read_text().replace("600,150", "600,lots"))
    run = cli("batch", "in.csv", "--out", "-")
    plans = pd.read_csv(io.StringIO(run.out), dtype={"sku": str})
    assert run.code == 2 and "in.csv, row 3, column 'price_slope'" in run.err
    assert list(plans["status"]) == ["optimal", "invalid", "optimal"]
    assert plans["sku"][0] == "00123"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_an_interrupted_batch_leaves_the_old_output_whole(tmp_path, stop):
    header, *rows = PRODUCTS.read_text().splitlines(keepends=True)
    (tmp_path / "in.csv").write_text(header + "".join(rows * 40))
    (tmp_path / "out.csv").write_text("old")
    command = [*GREENLOT, "batch", "in.csv", "--out", "out.csv", "--solver", "ipopt"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr.readline().startswith("Solving")
        process.send_signal(getattr(signal, stop))
        assert "Traceback" not in process.stderr.read()
    assert process.returncode != 0
    assert (tmp_path / "out.csv").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "out.csv"]


def test_portfolio_json(cli):
    found = cli("portfolio", PRODUCTS, "--max-spend", 500, "--out", "p.xlsx", "--json").json
    assert found["usage"]["spend"] == pytest.approx(500)
    assert pd.read_excel("p.xlsx", engine="openpyxl")["profit_rate"].sum() == pytest.approx(
        found["profit_rate"]
    )


@pytest.mark.slow
def test_studies_write_their_folders(cli):
    assert (
        cli("sensitivity", "berries", "--vary", "c=2,9", "--out", "s", "--format", "svg").code == 0
    )
    assert {
        "sensitivity.csv",
        "elasticities.tex",
        "tornado.svg",
        "lines_price.svg",
        "report.html",
    } <= {p.name for p in Path("s").iterdir()}
    assert cli("compare", "--random", 2, "--solver", "exact", "--out", "c").code == 0
    assert {"runs.csv", "summary.md", "profile.png", "report.html"} <= {
        p.name for p in Path("c").iterdir()
    }
    assert json.loads(Path("c/settings.json").read_text())["versions"]["exact"]


def test_a_study_of_an_item_with_no_plan_still_finishes(cli):
    assert cli("sensitivity", "berries", "--set", "c=50", "--vary", "A", "--out", "s").code == 0
    assert set(pd.read_csv("s/sensitivity.csv")["status"]) == {"unprofitable"}


@pytest.mark.parametrize(
    "command",
    [
        "batch t.csv --out o.csv",
        "portfolio t.csv --out o.csv",
        "compare t.csv --solver exact --out -",
    ],
)
def test_bad_rows_beyond_those_shown_are_counted(cli, tmp_path, command):
    rows = ["alpha,beta,A,c,h,s", "420,45,60,2,0.06,0.9", *["420,45,60,cheap,0.06,0.9"] * 13]
    (tmp_path / "t.csv").write_text("\n".join(rows))
    run = cli(*command.split())
    assert run.code == 2 and run.err.count("Error: t.csv, row") == 10
    assert "3 more bad rows" in run.err
