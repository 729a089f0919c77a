"""A solver cannot take the user's process with it."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import greenlot as gl
from greenlot.files.extensions import load_extension
from greenlot.processes.interrupts import signals_not_swallowed
from greenlot.processes.isolation import Lost
from greenlot.processes.native import run_in_child
from tests.support import FAULTS, needs

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
TRUCK_STEP = FAULTS / "extensions/truck_step.py"
ANNOUNCE = "import sys\ndef extend(m):\n    print('started', file=sys.stderr, flush=True)\n"


def interrupted(command, folder, stop=signal.SIGINT, wait=1.5):
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr.readline() == "started\n"
        time.sleep(wait)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(stop)
        try:
            errors = process.communicate(timeout=20)[1]
        finally:
            process.kill()
    for child in psutil.wait_procs(children, timeout=1)[1]:
        assert child.status() == psutil.STATUS_ZOMBIE
    return process.returncode, errors


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "--option driver=casadi",
        pytest.param("--option driver=cyipopt", marks=needs("cyipopt")),
        "--solver paper",
        "--solver bonmin --levels enumerate",
        "--solver scip --formulation ratio --set w=2",
        pytest.param("--solver pyomo:pounce", marks=needs("pyomo_pounce")),
        pytest.param("--solver pyomo:maingo --formulation ratio", marks=needs("maingopy")),
        pytest.param("--solver pyomo:gurobi_direct_minlp", marks=needs("gurobipy")),
    ],
)
def test_ctrl_c_ends_the_command_and_leaves_old_output(tmp_path, flags):
    (tmp_path / "announce.py").write_text(ANNOUNCE)
    (tmp_path / "old.html").write_text("old")
    levels = "w=0..2999 --set K=1e-7 --set eta=1e-3" if "paper" in flags else "w=0..500 --set K=1"
    command = f"solve paper --set {levels} {flags} --extend announce.py --report old.html"
    code, errors = interrupted([sys.executable, "-m", "greenlot", *command.split()], tmp_path)
    assert (code, errors, (tmp_path / "old.html").read_text()) == (130, "", "old")


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["'ipopt', options={'driver': 'casadi'}", "'bonmin'"])
def test_ctrl_c_reaches_python_and_the_next_solve_is_sound(tmp_path, solver):
    (tmp_path / "announce.py").write_text(ANNOUNCE)
    code = (
        "import sys, greenlot as gl\nfrom announce import extend\n"
        f"try: gl.solve(gl.load('paper', w='0..500', K=1), {solver}, levels='enumerate', "
        "extend=extend)\n"
        f"except KeyboardInterrupt: sys.exit(gl.solve(gl.load('berries'), {solver}).status)"
    )
    assert interrupted([sys.executable, "-c", code], tmp_path)[1].endswith("optimal\n")


@pytest.mark.slow
def test_a_killed_child_costs_one_run(berries):
    extend, killed = load_extension(TRUCK_STEP), []
    gl.solve(berries.replace(w=2), "bonmin")  # so that the child is there already

    def kill():
        for child in psutil.Process().children():
            if child.cmdline()[-1:] and child.cmdline()[-1].endswith("worker.py"):
                child.kill()
                killed.append(child)

    threading.Timer(0.3, kill).start()
    result = gl.solve(berries, extend=extend)
    assert killed and result.objective == pytest.approx(403.7848, abs=1e-4)


def test_a_crash_and_a_hang_are_answers_and_the_child_is_reused():
    assert run_in_child(lambda _: os.abort(), 60).answer.kind == "crashed"
    first = run_in_child(lambda _: os.getpid(), 60).answer
    assert run_in_child(lambda _: os.getpid(), 60).answer == first != os.getpid()
    hung = run_in_child(lambda _: time.sleep(600), 0.01).answer
    assert isinstance(hung, Lost) and hung.kind == "hung"


def test_an_option_file_in_the_working_folder_has_no_effect(berries, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bonmin.opt").write_text("bonmin.node_limit 0\nmax_iter 0\nnonsense 1\n")
    assert gl.solve(berries, "bonmin").message == "SUCCESS"


@pytest.mark.slow
def test_four_threads_give_the_serial_results_and_lose_no_output(berries, capfd):
    def solved(job):
        cost, name = job
        extend = load_extension(FAULTS / f"extensions/{name}.py")
        return gl.solve(berries.replace(w=2, c=cost), extend=extend).plan

    jobs = [(cost, name) for cost in (2, 2.2) for name in ("truck_step", "power_at_zero")]
    serial, lines = list(map(solved, jobs)), 0
    with ThreadPoolExecutor(4) as threads:
        futures = [threads.submit(solved, job) for job in jobs]
        while not all(future.done() for future in futures):
            print("python", flush=True)
            os.write(2, b"descriptor\n")
            lines += 1
            time.sleep(0.005)
    assert [future.result() for future in futures] == serial
    assert capfd.readouterr() == ("python\n" * lines, "descriptor\n" * lines)


def test_what_python_prints_as_it_starts_does_not_break_the_channel(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('hello', end='', flush=True)")
    code = "from greenlot.processes.native import *; print(run_in_child(lambda _: 7, 60).answer)"
    paths = os.pathsep.join([str(tmp_path), *sys.path])
    environment = os.environ | {"PYTHONPATH": paths}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment) == b"hello7\n"


@pytest.mark.slow
def test_killing_the_parent_ends_a_solvers_executable_and_removes_its_files(tmp_path):
    code = (
        "import subprocess, tempfile; from greenlot.processes.native import run_in_child\n"
        "run_in_child(lambda _: (tempfile.mkstemp(), subprocess.run(['sleep', '600'])), 600)"
    )
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", code], env=environment) as process:
        while len(children := psutil.Process(process.pid).children(recursive=True)) < 2:
            assert process.poll() is None
            time.sleep(0.05)
        process.kill()
    for child in psutil.wait_procs(children, timeout=3)[1]:
        assert child.status() == psutil.STATUS_ZOMBIE
    assert list(tmp_path.iterdir()) == []


def test_ctrl_c_on_the_threshold_of_a_solver_is_raised_once():
    before, block = (
        signal.signal(signal.SIGINT, signal.default_int_handler),
        signals_not_swallowed(),
    )
    try:
        block.__enter__()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        block.gen.close()  # as the garbage collector does, since the block's end never runs
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
