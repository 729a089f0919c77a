"""The report on one item, with the recommendation first."""

import pandas as pd

from greenlot.experiments.sensitivity import default_parameters, study_around
from greenlot.files.disk import PathLike
from greenlot.models.algebraic.editing.extension import Extension
from greenlot.models.fields import positive
from greenlot.models.item import has_formulas
from greenlot.models.plan import Plan
from greenlot.processes.pool import Progress
from greenlot.reports import wording
from greenlot.reports.describing.description import Description
from greenlot.reports.figures import plan as figures
from greenlot.reports.figures.studies import tornado
from greenlot.reports.labels import Labels
from greenlot.reports.page import Section, write_page
from greenlot.reports.study_pages import ELASTICITY_MEANING, elasticity_table, switch_table
from greenlot.solvers.job import SEARCH_TIME_LIMIT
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
    model = Section("The model")
    if result.extended:
        model.text("The plan was found with an extension too, which is not shown here.")
    sections += [checks, model.model(Description(result.item))]
    write_page(path, f"Plan for {result.item.name or 'the item'}", sections)


def _plan_sections(result: Result, plan: Plan) -> list[Section]:
    account = (
        Section("Stock and costs")
        .figures([figures.stock(result), figures.costs(result)])
        .rows(
            [Labels.of(result.item).money_per_time, "amount"],
            [False, True],
            wording.account_rows(plan, added_terms(result)),
        )
    )
    return [account, *_level_sections(result), *_price_sections(result), _limits_section(result)]


def _level_sections(result: Result) -> list[Section]:
    levels, shown = result.levels, shown_fields(result)
    if len(levels) < 2:
        return []
    table = levels.assign(**{shown[-1]: levels["objective"]})[["green_level", *shown, "status"]]
    section = Section("The best plan at each level")
    return [section.figures([figures.profit_by_level(result)]).table(table)]


def _price_sections(result: Result) -> list[Section]:
    if has_formulas(result.item):
        return []
    section = Section("Profit by price").figures([figures.profit_by_price(result)])
    if result.extended:
        section.text("The price curve leaves out the extension, so the plan may lie off it.")
    return [section]


def _limits_section(result: Result) -> Section:
    item, section = result.item, Section("Active limits and their prices")
    limits = item.limits.to_dict()
    if not result.shadow_prices:
        has_any = limits or result.extended
        return section.text(
            "No limit has a shadow price at this plan." if has_any else "No limits are set."
        )
    prices = pd.DataFrame(
        {"limit": name, "set at": limits.get(name), "shadow price": meaning}
        for name, meaning in result.shadow_price_meanings.items()
    )
    return section.text(wording.shadow_price_meaning(Labels.of(item), item.objective)).table(prices)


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
