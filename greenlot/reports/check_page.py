"""The verdicts on a printed table, for the terminal and as a report to an editor."""

from typing import Any

import pandas as pd

from greenlot.experiments.printed.verdicts import GAP, MEANINGS, Verdict
from greenlot.files.disk import PathLike
from greenlot.files.tables.article import for_article
from greenlot.files.tables.markup import column_texts
from greenlot.models.item import Item
from greenlot.planning.result_rows import INVALID
from greenlot.reports import terminal
from greenlot.reports.describing.description import Description
from greenlot.reports.page import Section, write_page
from greenlot.text import counted, listed, percent, words
from greenlot.verification.recompute import FEASIBILITY_TOLERANCE

_MOST_ON_SCREEN, _MOST_IN_DETAIL = 100, 200
_MEANINGS = {verdict.value: meaning for verdict, meaning in MEANINGS.items()}
_MEANINGS[INVALID] = "The row could not be read or solved, so it was not checked."


def _counts(checked: pd.DataFrame) -> dict[str, int]:
    counts = {verdict: int((checked["verdict"] == verdict).sum()) for verdict in _MEANINGS}
    return {verdict: count for verdict, count in counts.items() if count}


def summary(checked: pd.DataFrame) -> str:
    counts = _counts(checked)
    if len(counts) == 1:
        rows = "The row is" if len(checked) == 1 else f"All {len(checked):,} rows are"
        return f"{rows} {words(next(iter(counts)))}."
    parts = (f"{n:,} {'is' if n == 1 else 'are'} {words(verdict)}" for verdict, n in counts.items())
    return f"Of {counted(len(checked), 'row')}, {listed(parts)}."


def _numbered(frame: pd.DataFrame) -> pd.DataFrame:
    numbered = frame.reset_index(drop=True)
    numbered.insert(0, "case", range(1, len(frame) + 1), allow_duplicates=True)
    return numbered


def show_check(checked: pd.DataFrame, shown: pd.DataFrame) -> None:
    terminal.say(f"{checked.attrs['check']['item']['name']}: {summary(checked)}", style="bold")
    terminal.frame(_numbered(for_article(shown)).head(_MOST_ON_SCREEN))
    rows = enumerate(checked.head(_MOST_ON_SCREEN)[["verdict", "message"]].to_numpy().tolist(), 1)
    terminal.say(
        *(
            f"Case {case}, {words(verdict)}. {message}"
            for case, (verdict, message) in rows
            if verdict not in (Verdict.CONFIRMED, INVALID)
        )
    )
    if len(checked) > _MOST_ON_SCREEN:
        terminal.say(f"These are the first {_MOST_ON_SCREEN} rows. --out FILE writes them all.")


def write_check_page(checked: pd.DataFrame, path: PathLike) -> None:
    facts = checked.attrs["check"]
    item = Item.from_dict(facts["item"])
    opening = Section("Summary").lead(summary(checked))
    opening.bullets(
        [
            f"{words(verdict).capitalize()}, {counted(count, 'row')}. {_MEANINGS[verdict]}"
            for verdict, count in _counts(checked).items()
        ]
    )
    opening.text(
        "The verdicts are about the model as it is stated below. If that differs from the "
        "authors' model, so may the numbers."
    )
    verdicts = Section("The verdicts").table(_numbered(for_article(checked)))
    verdicts.text(
        f"The true {item.objective} is that of the printed decisions, and the shortfall is how "
        "much worse it is than the best."
    )
    sections = [opening, verdicts.bullets(facts["notes"])]
    if (checked["verdict"] != Verdict.CONFIRMED).any():
        sections.append(_details(checked))
    sections += [
        Section("The model").model(Description(item, facts["varied"])),
        Section("How the verdicts were reached").bullets(_method(facts)),
    ]
    write_page(path, f"Check of the printed results for {item.name or 'the model'}", sections)


def _details(checked: pd.DataFrame) -> Section:
    section, headers = Section("The rows that are not confirmed"), checked.attrs["check"]["printed"]
    places = [n for n, verdict in enumerate(checked["verdict"]) if verdict != Verdict.CONFIRMED]
    for place in places[:_MOST_IN_DETAIL]:
        row = checked.iloc[place]
        section.heading(f"Case {place + 1}: {words(row['verdict'])}").text(row["message"])
        if row["verdict"] == INVALID:
            continue
        lines = [
            [
                words(name),
                "" if pd.isna(row[header]) else str(row[header]),
                *column_texts(name, [row[f"true_{name}"], row[f"best_{name}"]]),
            ]
            for name, header in headers.items()
        ]
        titles = ["", "printed", "at the printed decisions", "in the best plan"]
        section.rows(titles, [False, True, True, True], lines)
    if len(places) > _MOST_IN_DETAIL:
        section.text(f"These are the first {_MOST_IN_DETAIL} of {len(places):,} such rows.")
    return section


def _method(facts: dict[str, Any]) -> list[str]:
    sources = facts["bound_sources"]
    proof = (
        f"The bounds are from greenlot's global search ({listed(sources)}). A plan is proven best "
        f"when it is within {GAP:g} of such a bound, relative to its size."
        if sources
        else "No search gave a bound on every plan, so no row is confirmed or impossible by one."
    )
    return [
        "Each row's model was solved afresh. The best plan's figures were then worked out again "
        "from its decisions, apart from the solver.",
        proof,
        "A printed number stands for every number within one unit of its last digit, so it may "
        "have been rounded or cut. A whole or listed decision stands for itself.",
        "A printed figure holds if some rounding of the printed decisions gives it. This is tried "
        "at the printed values, at the ends of their roundings, and at the best plan among them.",
        "Decisions that are not printed take their best values, given those that are. A figure "
        "that is printed in place of a decision counts as one: the order or a run's times in place "
        "of the cycle's, or an output that depends on that decision alone.",
        f"A limit counts as broken when no rounding keeps it to within {FEASIBILITY_TOLERANCE:g}, "
        "relative to its size.",
        "A plan is not best when, with the kindest rounding, it is more than "
        f"{percent(max(facts['tolerance'], GAP))} worse than the best.",
        f"Each row has the first verdict that fits, of {listed(words(v) for v in Verdict)}.",
    ]
