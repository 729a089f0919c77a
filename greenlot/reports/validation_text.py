"""A validation in the terminal, within 100 columns. The JSON has every figure."""

from collections.abc import Callable

from greenlot.experiments.comparison.trials import FAILURES, TOLERANCE, in_own_sign
from greenlot.experiments.comparison.validate import Validation
from greenlot.models.formulations import has_formulations
from greenlot.models.item import Item
from greenlot.reports import terminal
from greenlot.reports.labels import Labels
from greenlot.text import counted, listed, money

_LONGEST_NAME, _LONGEST_VERDICT = 25, 26


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 3]}..."


def announcer(item: Item) -> Callable[[str, float], None]:
    """Says what each solver proves, the first time that it does, while the other runs go on."""
    heard = set()

    def announce(solver: str, profit: float) -> None:
        if solver not in heard:
            heard.add(solver)
            proven = (
                f"the best {item.objective} is {Labels.of(item).amount(in_own_sign(profit, item))}"
            )
            terminal.say(f"{solver} proves that {proven if profit else 'no plan makes a profit'}.")

    return announce


def show_validation(item: Item, found: Validation) -> None:
    runs = found.runs.to_dict("records")
    rows = [
        [
            _cut(run["solver"], _LONGEST_NAME),
            f"{run['formulation'] if has_formulations(item) else ''} {run['levels']}".strip(),
            money(run[item.objective]),
            _cut(run["verdict"].partition(":")[0], _LONGEST_VERDICT),
        ]
        for run in runs
    ]
    terminal.table(
        ["solver", "model", f"checked {item.objective}", "verdict"],
        rows,
        [False, False, True, False],
    )
    has_no_answer = found.runs["status"].isin(["skipped", *FAILURES])
    unrun = found.runs[has_no_answer].drop_duplicates(["solver", "message"])
    remarks = [f"{run.solver} {run.status}: {run.message}" for run in unrun.itertuples()]
    remarks += [
        f"{r['solver']} {r['verdict']}" for r in runs if r["verdict"].startswith("rejected")
    ]
    if not has_formulations(item) and any(run["formulation"] for run in runs):
        remarks.append("The formulations are one model of an item with formulas, so it ran once.")
    terminal.wrapped(
        *(f"Note: {remark}" for remark in dict.fromkeys(remarks)),
        f"The best checked {item.objective} for {item.name or 'the item'} is "
        f"{Labels.of(item).amount(in_own_sign(found.best_profit, item))}.",
        _proof_sentence(found),
        *(found.contradictions or ["No bound or claimed optimum is contradicted."]),
    )


def _proof_sentence(found: Validation) -> str:
    runs = found.runs
    agreeing = runs[runs["verdict"].str.startswith("agrees")]
    reached = (
        f"{len(agreeing):,} of {counted(int(runs['seconds'].notna().sum()), 'run')} reached it."
    )
    provers = agreeing["solver"][agreeing["verdict"].str.endswith("proof")].unique().tolist()
    if not provers and agreeing["status"].isin(["optimal", "unprofitable"]).any():
        provers = ["exact"]
    if not provers:
        return f"{reached} No bound proves it best."
    return f"{reached} It is proven best, to {TOLERANCE:g}, by the bounds of {listed(provers)}."
