"""The parts of a description, and how each is written as LaTeX, Markdown, HTML and plain text."""

import html
import re
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from greenlot.files.escaping import latex_text, markdown_text
from greenlot.files.tables.markup import markdown_table
from greenlot.reports.describing.notation import Math, broken_into_lines
from greenlot.text import printable

Cell = str | Math
_LATEX_LINE, _TEXT_LINE, _HTML_RUN = 76, 100, 30  # in characters
_LONGEST_LABEL = 26  # that stands beside its equation. A longer one has a line of its own
_USUAL_LABEL = 16
_ROWS_ON_A_PAGE = 36
_STANDALONE = r"""% Compiles by itself, or with \input where amsmath and booktabs are loaded.
\expandafter\ifx\csname @nodocument\endcsname\relax \def\greenlotend{}\else
  \documentclass{article}
  \usepackage{amsmath,booktabs}
  \addtolength{\textwidth}{3cm} \addtolength{\hoffset}{-1.5cm}
  \setlength{\jot}{6pt} \allowdisplaybreaks
  \def\greenlotend{\end{document}}
  \begin{document}
\fi"""


class Statement(NamedTuple):
    label: str
    math: Math


class TypesetTable(NamedTuple):
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]


class Part(NamedTuple):
    title: str
    lead: Sequence[Cell] = ()  # one paragraph
    statements: Sequence[Statement] = ()
    table: TypesetTable | None = None


def _tex(math: Math) -> str:
    """greenlot's own LaTeX is ASCII, so anything else is in a user's name."""
    return re.sub(r"[^\x00-\x7f]+", lambda found: latex_text(found[0]), math.tex)


def _spaced(text: str, escaped: str) -> str:
    return f"{' ' if text[:1] == ' ' else ''}{escaped}{' ' if text[1:][-1:] == ' ' else ''}"


def _latex_cell(cell: Cell) -> str:
    return f"${_tex(cell)}$" if isinstance(cell, Math) else _spaced(cell, latex_text(cell))


def to_latex(title: str, parts: Sequence[Part]) -> str:
    blocks = [_STANDALONE, rf"\section*{{{latex_text(title)}}}"]
    for part in parts:
        lines = [rf"\subsection*{{{part.title}}}", "".join(map(_latex_cell, part.lead))]
        if part.statements:
            lines.append(_latex_statements(part.statements))
        blocks.append("\n".join(filter(None, lines)))
        if part.table:
            blocks += _latex_tables(part.table)
    return "\n\n".join([*blocks, r"\greenlotend"]) + "\n"


def _latex_statements(statements: Sequence[Statement]) -> str:
    beside = max(len(label) if len(label) <= _LONGEST_LABEL else 0 for label, _ in statements)
    beside = max(beside, _USUAL_LABEL)
    box = rf"\makebox[{beside / 2 + 1:g}em][l]"
    rows = []
    for label, math in statements:
        text = latex_text(label)
        if len(label) > _LONGEST_LABEL:
            rows.append(rf"& \text{{{text}}} &")
            text = ""
        first, *others = broken_into_lines(math, _LATEX_LINE - beside)
        rows.append(f"& {box}{{{text}}} {_tex(first)} &")
        rows += [rf"& {box}{{}} \qquad {_tex(line)} &" for line in others]
    return "\\begin{flalign*}\n" + " \\\\\n".join(rows) + "\n\\end{flalign*}"


def _latex_tables(table: TypesetTable) -> list[str]:
    """A tabular cannot break over pages, so a long table is several."""

    def line(cells: Sequence[Cell]) -> str:
        return " & ".join(map(_latex_cell, cells)) + r" \\"

    tables = []
    for first in range(0, len(table.rows), _ROWS_ON_A_PAGE):
        rows = table.rows[first : first + _ROWS_ON_A_PAGE]
        lines = [
            r"\nopagebreak\medskip\noindent",  # so that it stays with its heading
            rf"\begin{{tabular}}{{{'l' * len(table.headers)}}}",
            r"\toprule",
        ]
        lines += [line(table.headers), r"\midrule", *map(line, rows), r"\bottomrule"]
        tables.append("\n".join([*lines, r"\end{tabular}"]))
    return tables


def _markdown_cell(cell: Cell) -> str:
    return f"${cell.tex}$" if isinstance(cell, Math) else _spaced(cell, markdown_text(cell))


def to_markdown(title: str, parts: Sequence[Part]) -> str:
    blocks = [f"# {markdown_text(title)}"]
    for part in parts:
        blocks += [f"## {part.title}", "".join(map(_markdown_cell, part.lead))]
        lines = (
            rf"- {markdown_text(label)}: $\displaystyle {math.tex}$"
            for label, math in part.statements
        )
        blocks.append("\n".join(lines))
        if table := part.table:
            rows = [[*map(_markdown_cell, row)] for row in table.rows]
            blocks.append(markdown_table(table.headers, [False] * len(table.headers), rows).strip())
    return "\n\n".join(filter(None, blocks)) + "\n"


def _html_cell(cell: Cell, attributes: str = "") -> str:
    """A long formula is several elements, between which a narrow screen may break it."""
    if isinstance(cell, str):
        return html.escape(printable(cell))
    runs = broken_into_lines(cell, _HTML_RUN)
    return "<wbr>".join(f"<math{attributes}>{run.mathml}</math>" for run in runs)


def to_html(parts: Sequence[Part]) -> str:
    """In MathML, which browsers set with no script and nothing to fetch."""
    left = 'style="text-align: left; vertical-align: baseline; padding: .3em 1em .3em 0"'
    large = ' displaystyle="true" style="font-size: 1.15em"'
    blocks = []
    for part in parts:
        blocks.append(f"<h3>{part.title}</h3>")
        if part.lead:
            blocks.append(f"<p>{''.join(map(_html_cell, part.lead))}</p>")
        rows = [
            f"<td {left}>{_html_cell(label)}</td><td {left}>{_html_cell(math, large)}</td>"
            for label, math in part.statements
        ]
        blocks.append(_html_table(rows))
        if table := part.table:
            rows = ["".join(f"<th {left}>{header}</th>" for header in table.headers)]
            rows += ["".join(f"<td {left}>{_html_cell(c)}</td>" for c in row) for row in table.rows]
            blocks.append(_html_table(rows))
    return "\n".join(filter(None, blocks))


def _html_table(rows: Sequence[str]) -> str:
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<div style="overflow-x: auto"><table>{body}</table></div>' if rows else ""


def _text_cell(cell: Cell) -> str:
    return printable(cell.text if isinstance(cell, Math) else cell)


def to_text(title: str, parts: Sequence[Part]) -> str:
    blocks = [printable(title)]
    for part in parts:
        lines = [part.title, *textwrap.wrap("".join(map(_text_cell, part.lead)), _TEXT_LINE)]
        lines += _columns(part.statements)
        if part.table:
            lines += _columns([part.table.headers, *part.table.rows])
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def _columns(rows: Sequence[Sequence[Cell]]) -> list[str]:
    texts = [[*map(_text_cell, row)] for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    return [f"  {'   '.join(map(str.ljust, row, widths))}".rstrip() for row in texts]
