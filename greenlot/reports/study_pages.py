"""The pages of a sensitivity study and of a solver comparison."""

import math

import pandas as pd

from greenlot.experiments.comparison.compare import Comparison
from greenlot.experiments.sensitivity import aim_of, elasticities, responses_of
from greenlot.files.disk import PathLike
from greenlot.files.tables.article import for_article
from greenlot.reports.figures import studies
from greenlot.reports.figures.evidence import performance_profile
from greenlot.reports.page import Section, write_page
from greenlot.text import counted, listed, words

ELASTICITY_MEANING = "An elasticity is the change, in percent, for a rise of 1% in the parameter."
_SWITCHES = {
    "regime decays to fresh": "stock now sells out before any spoils",
    "regime fresh to decays": "some stock now spoils",
    r"level (\S+) to": r"the best greenness level goes from \1 to",
}


def _varied(study: pd.DataFrame) -> list[str]:
    return [name for name in ("parameter", "value", "parameter_2", "value_2") if name in study]


def elasticity_table(study: pd.DataFrame) -> pd.DataFrame:
    return elasticities(study).rename(
        columns={name: f"{name}_elasticity" for name in responses_of(study)}
    )


def switch_table(study: pd.DataFrame) -> pd.DataFrame:
    """The variations with another level or regime, or with no plan."""
    marked = study[(study["switch"] != "") | study["profit_rate"].isna()]
    reason = (
        marked["switch"]
        .replace(_SWITCHES, regex=True)
        .where(marked["profit_rate"].notna(), marked["status"] + ": " + marked["message"])
    )
    return marked[_varied(study)].assign(what_changes=reason)


def study_summary(study: pd.DataFrame) -> list[str]:
    aim = aim_of(study)
    solved, kind = study.dropna(subset=f"{aim}_change"), "profitable " if aim == "profit" else ""
    sentences = [
        f"{study['profit_rate'].notna().sum():,} of {len(study):,} variations have a {kind}plan."
    ]
    if len(solved):
        changes = solved[f"{aim}_change"].round(6) + 0.0
        sentences.append(
            f"Among them, {aim} changes by {changes.min():+.1%} to {changes.max():+.1%}."
        )
        if "parameter_2" not in study and study["parameter"].nunique() > 1:
            most = solved["parameter"].iloc[int(changes.abs().argmax())]
            sentences.append(f"It moves most with {words(most)}.")
    if switches := int((study["switch"] != "").sum()):
        sentences.append(
            f"In {counted(switches, 'variation')}, the best greenness level changes, or whether "
            "the stock lasts long enough to spoil."
        )
    return sentences


def write_sensitivity_page(study: pd.DataFrame, path: PathLike) -> None:
    sections = [Section("Summary").text(" ".join(study_summary(study)))]
    if "parameter_2" in study:
        sections.append(
            Section("The grid").figures(studies.grid(study, r) for r in responses_of(study)[:2])
        )
    else:
        each = studies.one_by_one(study)
        sections += [
            Section("What matters most")
            .figures([studies.tornado(study)])
            .text(ELASTICITY_MEANING)
            .table(elasticity_table(study)),
            Section(f"{aim_of(study).capitalize()} against each parameter").figures(each),
        ]
    if len(switches := switch_table(study)):
        sections.append(Section("Where the kind of plan changes").table(switches))
    sections.append(Section("Every variation").table(for_article(study)))
    write_page(path, f"Sensitivity of {study['name'].iloc[0] or 'the item'}", sections)


def method_sentences(comparison: Comparison) -> list[str]:
    settings = comparison.settings
    return [
        f"Solved: the recomputed objective is within {settings['profit_tolerance']:g} of the "
        "best known, "
        f"with no limit broken by more than {settings['feasibility_tolerance']:g} (both relative). "
        "Proved: the solver's own bound shows it.",
        "Times are the solver's own, model building included. The mean is geometric "
        "with a shift of "
        f"{1000 * settings['shift_seconds']:g} ms. Unsolved runs count as the limit of "
        f"{settings['time_limit']:g} s, "
        "and skipped ones are left out.",
        "Versions: "
        f"{'; '.join(f'{name} {version}' for name, version in settings['versions'].items())}.",
        f"Machine: {settings['machine']}.",
    ]


def comparison_summary(comparison: Comparison) -> list[str]:
    summary, count = comparison.summary, comparison.settings["instances"]
    ranked = summary.sort_values(["solved", "shifted_geometric_mean_ms"], ascending=[False, True])
    leader, false_claims = ranked.iloc[0], int(summary["false_claims"].sum())
    tied = ranked["configuration"][ranked["solved"] == leader["solved"]].tolist()
    share = "all of them" if leader["solved"] == count > 1 else f"{leader['solved']:,} of {count:,}"
    fastest = f", and {leader['configuration']} was the fastest" if len(tied) > 1 else ""
    liars = summary["configuration"][summary["false_claims"] > 0].tolist()
    extended = ", with the extension" if comparison.settings.get("extended") else ""
    return [
        f"{counted(len(summary), 'configuration')} ran on {counted(count, 'item')}{extended}.",
        f"{listed(tied)} solved {share}{fastest}." if leader["solved"] else "None solved any.",
        f"{listed(liars)} made {counted(false_claims, 'false claim')}."
        if liars
        else "No solver made a false claim.",
    ]


def best_known_table(comparison: Comparison) -> pd.DataFrame:
    """For each item, the best profit or cost that any run found, and how many runs did."""
    by_item = comparison.runs.groupby("instance", as_index=False)
    table = by_item.first()
    best = table.filter(["instance", "name", "best_known_profit", "best_known_cost"])
    if "best_known_cost" in best:
        best.loc[best["best_known_cost"].notna(), "best_known_profit"] = math.nan
    best = best.replace([math.inf, -math.inf], math.nan).dropna(axis="columns", how="all")
    counts = by_item[["solved", "proved"]].sum()
    return best.assign(solved_by=counts["solved"], proved_by=counts["proved"])


def error_sentences(comparison: Comparison) -> list[str]:
    """Each configuration's first failure, in the solver's own words."""
    failed = comparison.runs[comparison.runs["status"].isin(["error", "crashed", "hung"])]
    return [
        f"{name} failed on {counted(len(runs), 'item')}: {runs['message'].iloc[0]}"
        for name, runs in failed.groupby("configuration", sort=False)
    ]


def write_comparison_page(comparison: Comparison, path: PathLike) -> None:
    runs, summary = comparison.runs, comparison.summary
    opening = Section("Summary").text(" ".join(comparison_summary(comparison)))
    sections = [
        opening.bullets([*comparison.notes, *error_sentences(comparison)]),
        Section("Results").table(summary).figures([performance_profile(comparison)]),
        Section("The items").table(best_known_table(comparison)),
    ]
    missed = runs[~runs["solved"] & (runs["status"] != "skipped")]
    if len(missed):
        shown = ["instance", "name", "configuration", "status", "false_claim", "message"]
        sections.append(Section("Runs that were not solved").table(missed[shown]))
    if comparison.invalid:
        sections.append(Section("Rows left out").bullets(comparison.invalid))
    sections.append(Section("Method").bullets(method_sentences(comparison)))
    write_page(path, "Solver comparison", sections)
