"""Whatever is wrong with the cache of machine code, it costs no more than a compile."""

import os
import subprocess
import sys
import time

import pytest

import greenlot as gl

MODULE = """
import sys, logging
from greenlot.processes.compiling import Compilable
logging.basicConfig(stream=sys.stdout, level=logging.WARNING, format="%(message).9s")
logging.getLogger("greenlot").setLevel(logging.INFO)
def helper(x): return x + 1
def entry(x): return helper(x)
def no_work(): return (0,)
CODE = Compilable(entry, [sys.modules[__name__]], {}, no_work)
"""
CALL = "import greenlot_toy as toy; print(toy.CODE.compiled()(1))"


@pytest.fixture
def python(tmp_path):
    (tmp_path / "greenlot_toy.py").write_text(MODULE)

    def run(code=CALL, **environment):
        cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        done = subprocess.run(
            [sys.executable, "-c", code],
            capture_output=True,
            text=True,
            cwd=tmp_path,
            env=os.environ | cache | environment,
            timeout=120,
        )
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.split()

    return run


@pytest.mark.slow
def test_a_damaged_file_is_compiled_again_and_then_kept(python, tmp_path):
    assert python() == ["Compiling", "2"]
    for ending, kept in ((".nbi", 0), (".nbc", 2000)):
        (file,) = tmp_path.rglob(f"*{ending}")
        file.write_bytes(file.read_bytes()[:kept])
        assert python() == ["Compiling", "2"]
    assert python() == ["2"]


@pytest.mark.slow
def test_code_that_numba_will_not_use_is_never_compiled_in_silence(python, tmp_path):
    python()
    assert python(NUMBA_CPU_NAME="generic") == ["Compiling", "2"]
    assert python("import numba; numba.__version__ = '0'; " + CALL) == ["Compiling", "2"]


@pytest.mark.slow
def test_an_old_process_does_not_pass_its_code_off_as_the_new(python):
    edit = "f = open(toy.__file__).read(); open(toy.__file__, 'w').write(f.replace('+ 1', '+ 5'))"
    assert python(CALL.replace(";", f"; {edit};")) == ["Compiling", "2"]
    assert python() == ["Compiling", "6"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_cache_that_cannot_be_written_is_done_without(python):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    assert python(limit + CALL) == python() == ["Compiling", "2"]


@pytest.mark.slow
def test_a_child_compiles_while_the_work_goes_on(python):
    code = (
        "import time, greenlot_toy as toy; print(toy.CODE.pays(100, 30))\n"
        "while not toy.CODE.pays(100, 30): time.sleep(0.05)\n"
        "print(toy.CODE.compiled()(1))"
    )
    assert python(code) == ["False", "2"]


@pytest.mark.slow
def test_a_compile_goes_on_after_a_short_run_has_ended(python, tmp_path):
    assert python("import greenlot_toy as toy; print(toy.CODE.pays(100, 0.1))") == ["False"]
    patience = time.monotonic() + 120
    while not list(tmp_path.glob("cache/greenlot/" + "?" * 16)) and time.monotonic() < patience:
        time.sleep(0.05)
    assert python() == ["2"]


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_during_a_compile_does_not_hang(python):
    code = (
        "import os, threading, time, warnings, greenlot_toy as toy\n"
        "warnings.simplefilter('ignore'); threading.Thread(target=toy.CODE.compiled).start()\n"
        "time.sleep(0.2)\n"
        "if os.fork() == 0: os._exit(toy.CODE.compiled()(1))\n"
        "print(os.waitstatus_to_exitcode(os.wait()[1]))"
    )
    assert python(code)[-1] == "2"


@pytest.mark.slow
def test_everything_runs_with_the_compiler_switched_off(python):
    small = {"alpha": 30, "beta": 4, "xi": 0, "A": 1, "max_cycle": 1, "w": 0}
    code = (
        "import greenlot as gl; print(gl.solve_batch(gl.random_items(30))['profit_rate'].sum());"
        f"print(gl.simulate(gl.load('berries', **{small}), precision=0.05).profit_rate)"
    )
    total, simulated = map(float, python(code, NUMBA_DISABLE_JIT="1"))
    assert total == gl.solve_batch(gl.random_items(30))["profit_rate"].sum()
    item = gl.load("berries", **small)
    assert simulated == pytest.approx(gl.simulate(item, precision=0.05).profit_rate)
