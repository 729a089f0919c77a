"""The page and the tables of the reproduction."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from greenlot.experiments.paper.reproduction import COLUMNS, Reproduction
from greenlot.files.disk import PathLike
from greenlot.reports.check_page import summary as verdict_summary
from greenlot.reports.page import Section, write_page
from greenlot.text import money, number, words

_SOURCES = {"printed": "as printed", "published": "as published", "correct": "corrected"}


def three_ways(rows: pd.DataFrame) -> pd.DataFrame:
    """Three lines for each of the paper's rows, with what the printed plan really earns."""
    versions = [
        rows[["parameter", "value"]].assign(
            source=title,
            **{name: rows[f"{prefix}_{name}"] for name in COLUMNS},
            earned_profit_rate=rows["earned_profit_rate"].where(
                pd.Series(prefix == "printed", rows.index)
            ),
        )
        for prefix, title in _SOURCES.items()
    ]
    return pd.concat(versions).sort_index(kind="stable").reset_index(drop=True)


def findings(reproduction: Reproduction) -> list[str]:
    rows, claims = reproduction.rows, reproduction.claims
    off = [
        f"{(rows[f'published_{n}'] - rows[f'printed_{n}']).abs().max():.2g} in {words(n)}"
        for n in COLUMNS
    ]
    example = rows.query("table == 1 and green_level == 2").iloc[0]
    derivatives = reproduction.derivatives.set_index("quantity")
    hessian = derivatives[derivatives.index.str.startswith("Hessian")]
    mismatch = (hessian["at_printed_plan"] / hessian["printed"] - 1).abs().max()
    gradient = ", ".join(number(value, 3) for value in derivatives["at_printed_plan"].head(3))
    failed = [
        f"as {words(c['parameter'])} rises, {words(c['response'])} {c['claimed']}"
        for c in claims[~claims["survives"]].to_dict("records")
    ]
    short = 1 - rows["earned_profit_rate"] / rows["correct_profit_rate"]
    return [
        "The paper's profit equation holds, but its tables do not show that equation's best "
        f"plans. The printed plans earn {short.min():.1%} to {short.max():.1%} less than the best.",
        verdict_summary(rows),
        f"The {len(rows)} printed rows are the optima of equation 17 with the term in price "
        "squared left out of "
        f"three quantities. Optimising that objective matches them to {', '.join(off)}.",
        f"At level 2 the paper prints a profit of {money(example['printed_profit_rate'])}. "
        "Its plan earns "
        f"{money(example['earned_profit_rate'])} by equation 17, whose optimum is "
        f"{money(example['correct_profit_rate'])}.",
        f"The printed Hessian is that of equation 17 at the printed plan, to {mismatch:.1e}. "
        f"The gradient there in (t1, T, p) is ({gradient}), so that plan is not stationary.",
        f"{claims['survives'].sum()} of the {len(claims)} directions stated in sections 7.1 to "
        "7.5 survive." + (f" These do not: {'; '.join(failed)}." if failed else ""),
    ]


def write_paper_page(
    reproduction: Reproduction, figures: Sequence[Figure], overview: Figure, path: PathLike
) -> None:
    sections = [
        Section("Findings").bullets(findings(reproduction)),
        Section("Three versions of each row")
        .text(
            "As printed: the paper's numbers, and what that plan earns by equation 17. As "
            "published: the optimum of "
            "the objective that those numbers fit. That the paper used it is an inference from "
            "the fit. Corrected: "
            "the proven optimum of equation 17.",
            "The printed order quantity follows equation 10, except that Table 4 keeps td = "
            "0.2 in every row. "
            "Table 1's first row has t1 below td, which is outside assumption 5.",
        )
        .figures([overview]),
        Section("The verdict on each row").table(
            reproduction.rows[["table", "parameter", "value", "verdict", "message"]]
        ),
        Section("Figures 1 to 11, from the corrected model").figures(figures),
        Section("Gradient, Hessian and minors").table(reproduction.derivatives),
        Section("Stated directions")
        .text(
            "A statement survives if the corrected optimum moves that way at every step "
            "of its table."
        )
        .table(reproduction.claims),
    ]
    sections += [
        Section(f"Table {table}").table(three_ways(rows))
        for table, rows in reproduction.rows.groupby("table")
    ]
    write_page(path, "Trivedi and Kelkar (2025), reproduced and corrected", sections)
