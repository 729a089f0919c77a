import json
import os
import signal
from pathlib import Path
from typing import NamedTuple

import pytest

import greenlot as gl
from greenlot.cli import app

# A shell's background job ignores Ctrl-C, and nohup a hang-up. Commands would inherit that.
if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)
signal.signal(signal.SIGINT, signal.default_int_handler)


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run the command in a scratch folder. Output is captured from the descriptors, C's too."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            app([str(argument) for argument in arguments], prog_name="greenlot")
        return Run(stop.value.code, *capfd.readouterr())

    return run


@pytest.fixture
def paper():
    return gl.load("paper")


@pytest.fixture
def berries():
    return gl.load("berries")


@pytest.fixture
def data_dir():
    if not (folder := os.environ.get("GREENLOT_DATA_DIR")):
        pytest.skip("GREENLOT_DATA_DIR is not set")
    return Path(folder)
