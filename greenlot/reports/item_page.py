"""The report on one item, with the recommendation first."""

import pandas as pd

from greenlot.experiments.sensitivity import default_parameters, study_around
from greenlot.files.disk import PathLike
from greenlot.models.algebraic.editing.extension import Extension
from greenlot.models.item import has_formulas
from greenlot.models.plan import Plan
from greenlot.planning.solve import SEARCH_TIME_LIMIT, positive
from greenlot.processes.pool import Progress
from greenlot.reports import wording
from greenlot.reports.figures import plan as figures
from greenlot.reports.figures.studies import tornado
from greenlot.reports.item_data import data_section
from greenlot.reports.labels import Labels
from greenlot.reports.page import Section, write_page
from greenlot.reports.study_pages import ELASTICITY_MEANING, elasticity_table, switch_table
from greenlot.text import plain
from greenlot.verification.result import Result, added_terms, meaning_of, shown_fields


def write_item_page(
    result: Result,
    path: PathLike,
    extend: Extension | None,
    study: pd.DataFrame | None,
    time_limit: float | None,
    progress: Progress | None,
) -> None:
    opening, sentences = Section("Recommendation"), wording.recommendation(result)
    if result.plan:
        opening.lead(sentences[0]).bullets(sentences[1:]).text(meaning_of(result))
    else:  # the notes then say why
        opening.lead(meaning_of(result)).text(*sentences, *result.notes)
    sections = [opening]
    if result.plan:
        skipped = 0
        if study is None and (extend or not result.extended):
            seconds = (
                SEARCH_TIME_LIMIT if time_limit is None else positive("time_limit", time_limit)
            )
            study = study_around(result, extend, seconds, progress)
            skipped = len(default_parameters(result.item)) - len(set(study.get("parameter", ())))
        sections += _plan_sections(result, result.plan)
        sections.append(_sensitivity_section(study, skipped))
    checks = Section("How optimality was checked").text(
        f"Status: {result.status}. {meaning_of(result)}"
    )
    checks.bullets([*wording.check_sentences(result), *(result.notes if result.plan else ())])
    sections += [checks, data_section(result.item)]
    write_page(path, f"Plan for {result.item.name or 'the item'}", sections)


def _plan_sections(result: Result, plan: Plan) -> list[Section]:
    if has_formulas(result.item):
        profit = Section("The best plan at each level")
        profit.figures([figures.profit_by_level(result)] if len(result.levels) > 1 else [])
    else:
        profit = Section("Profit by level and by price").figures(
            [figures.profit_by_level(result), figures.profit_by_price(result)]
        )
    limits, shown = result.item.limits.to_dict(), shown_fields(result)
    if result.extended and not has_formulas(result.item):
        profit.text("The price curve leaves out the extension, so the plan may lie off it.")
    active = Section("Active limits and their prices")
    if result.shadow_prices:
        rows = [
            [name, plain(limits[name]) if name in limits else "", meaning]
            for name, meaning in result.shadow_price_meanings.items()
        ]
        active.text(wording.shadow_price_meaning(Labels.of(result.item)))
        active.rows(["limit", "set at", "shadow price"], [False, True, False], rows)
    else:
        active.text(
            "No limit has a shadow price at this plan."
            if limits or result.extended
            else "No limits are set."
        )
    return [
        Section("Stock and costs")
        .figures([figures.stock(result), figures.costs(result)])
        .rows(
            [Labels.of(result.item).money_per_time, "amount"],
            [False, True],
            wording.account_rows(plan, added_terms(result)),
        ),
        profit.table(
            result.levels.assign(**{shown[-1]: result.levels["objective"]})[
                ["green_level", *shown, "status"]
            ]
        ),
        active,
    ]


def _sensitivity_section(study: pd.DataFrame | None, skipped: int) -> Section:
    section = Section("Sensitivity")
    if study is None:
        return section.text("Left out, because the extension was not given to the report.")
    if skipped:
        section.text(f"The time limit left {skipped} of the parameters untried.")
    if study.empty:
        return section
    changes = study["change"].dropna()
    span = f" from {changes.min():+.0%} to {changes.max():+.0%}" if len(changes) else ""
    section.text(f"Each parameter was varied on its own{span}, and the item was solved again.")
    section.figures([tornado(study)]).text(ELASTICITY_MEANING).table(elasticity_table(study))
    switches = switch_table(study)
    return (
        section.text("These variations change the kind of plan:").table(switches)
        if len(switches)
        else section
    )
