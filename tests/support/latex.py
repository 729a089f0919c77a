"""Compile LaTeX with pdflatex, where that is installed."""

import shutil
import subprocess

import pytest

needs_pdflatex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is missing")
SPECIAL = r"\input{x} & 50% #1 $a_b^c$ ~ <|> [x] * -- `" + '"θ" é ą 牛乳'


def compiled_text(source, folder):
    """The text of the PDF. A source that is no whole document gets the least preamble."""
    if r"\documentclass" not in source:
        preamble = r"\documentclass{article}\usepackage{booktabs}\pdfpagewidth=60cm"
        source = f"{preamble}\\begin{{document}}\n{source}\n\\end{{document}}\n"
    (folder / "paper.tex").write_text(source, "utf-8")
    command = ["pdflatex", "-no-shell-escape", "-interaction=nonstopmode", "-halt-on-error"]
    run = subprocess.run([*command, "paper.tex"], cwd=folder, capture_output=True, timeout=120)
    assert run.returncode == 0, run.stdout.decode(errors="replace")[-1500:]
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is missing")
    text = subprocess.run(
        ["pdftotext", "-layout", "paper.pdf", "-"], cwd=folder, capture_output=True
    )
    return " ".join(text.stdout.decode().split())
