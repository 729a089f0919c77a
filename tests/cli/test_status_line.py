import contextlib
import io
import os
import subprocess
import sys

import pandas as pd
import pytest

import greenlot as gl
from greenlot.activity import current_steps, doing


def test_a_step_shows_its_count_or_its_gap():
    with doing("Solving") as outer, doing("Proving") as inner:
        outer.update(1200, 5000)
        inner.update(gap=0.0123)
        assert list(map(str, current_steps())) == ["Solving: 1,200 of 5,000", "Proving: gap 1.2%"]
    assert current_steps() == []


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_long_command_says_what_it_is_doing_at_a_terminal():
    import pty

    screen, terminal = pty.openpty()
    words = "solve paper --solver scip --formulation ratio --time-limit 3"
    subprocess.run([sys.executable, "-m", "greenlot", *words.split()], stderr=terminal, check=False)
    shown = os.read(screen, 100_000).decode()
    assert " s  Solving with scip" in shown and shown.endswith("\x1b[K\r")


def test_a_table_goes_to_an_output_that_takes_only_text():
    with contextlib.redirect_stdout(io.StringIO()) as notebook:
        gl.write_table(pd.DataFrame({"name": ["crème"]}), "-")
    assert notebook.getvalue().split()[-1].strip('"') == "crème"
