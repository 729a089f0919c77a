"""Run the code in the README and the docs.

In a `console` block each `$` line is run, and each other line must appear in its output.
`python` blocks share one namespace per page. A block that starts with `# name.ext` is a file.
The tutorials' cells are run by `make docs`.
"""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from greenlot.models.fields import ALL_FIELDS
from greenlot.models.plan import PLAN_FIELDS
from greenlot.solvers import registry
from tests.support import EXAMPLES, ROOT

PAGES = sorted([*ROOT.glob("[RC]*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("docs/tutorials/*.md")])


def blocks_of(page):
    return re.findall(
        r"^```(console|python|toml|csv)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
    )


def run_console(block, cli):
    for entry in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.M)[1:]:
        command, *expected = entry.splitlines()
        program, *arguments = shlex.split(command)
        if program == "python":
            runpy.run_path(arguments[0])
            continue
        run = cli(*arguments)
        assert run.code == 0, (command, run.err)
        for line in expected:
            assert " ".join(line.split()).removesuffix("...") in " ".join(run.out.split()), command


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks_of(p)], ids=lambda page: page.name)
def test_examples_run(page, cli, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    shutil.copytree(EXAMPLES, "examples")
    namespace = {}
    for language, block in blocks_of(page):
        if named := re.match(r"# (\w+\.\w+)\n", block):
            Path(named[1]).write_text(block[named.end() :], "utf-8")
        elif language == "console":
            run_console(block, cli)
        elif language == "python":
            exec(compile(block, str(page), "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_field_is_documented():
    text = (ROOT / "docs/items.md").read_text("utf-8")
    assert [name for name in (*ALL_FIELDS, *PLAN_FIELDS) if f"`{name}`" not in text] == []
