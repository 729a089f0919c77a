"""Arguments that several commands take, and what their texts mean."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from greenlot.files.tables.table import TableOptions
    from greenlot.models.algebraic.editing.extension import Extension
    from greenlot.models.item import Item

Texts = list[str] | None

ItemSource = Annotated[
    str,
    Argument(
        metavar="ITEM",
        help="A TOML or JSON file, an example such as berries, or a table with --where.",
    ),
]
TableSource = Annotated[
    str,
    Argument(
        metavar="TABLE",
        help="A CSV, workbook or Parquet file with a row per product, or - for standard input.",
    ),
]
Set = Annotated[
    Texts, Option("--set", metavar="FIELD=VALUE", help="Change a field or limit. Repeatable.")
]
Where = Annotated[
    Texts, Option("--where", metavar="COL=VALUE", help="Choose one row of a table. Repeatable.")
]
Orders = Annotated[
    str | None, Option(metavar="FILE", help="Write a buyer's order sheet, best as .xlsx.")
]
MinGain = Annotated[
    float | None,
    Option(metavar="AMOUNT", help="Keep a price whose change gains less than this per unit time."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
SolverName = Annotated[
    str | None, Option("--solver", metavar="NAME", help="See `greenlot solvers`.")
]
SolverNames = Annotated[
    Texts, Option("--solver", metavar="NAME", help="A solver to run. Repeatable.")
]
Formulation = Annotated[str | None, Option(metavar="NAME", help="ratio, lifted or loss.")]
Formulations = Annotated[
    Texts, Option("--formulation", metavar="NAME", help="ratio, lifted, loss or all. Repeatable.")
]
Levels = Annotated[
    str | None,
    Option(metavar="enumerate|minlp", help="Solve level by level, or choose with binaries."),
]
TimeLimit = Annotated[float | None, Option(metavar="S", help="Seconds for each solve.")]
RunLimit = Annotated[float, Option(metavar="S", help="Seconds for each run.")]
SolverOptions = Annotated[
    Texts, Option("--option", metavar="KEY=VALUE", help="An option for the solver. Repeatable.")
]
Gap = Annotated[float, Option(help="The relative gap that counts as optimal.")]
Extend = Annotated[
    str | None, Option(metavar="FILE.py", help="Run this file's extend(m) on the Pyomo model.")
]
Prove = Annotated[
    bool, Option("--prove", help="Work on any gap that is left: interval, and then SCIP.")
]
Report = Annotated[str | None, Option(metavar="FILE.html", help="Write a page that works offline.")]
StudyReport = Annotated[
    str | None, Option(metavar="FILE.html", help="Where to write the page, if not DIR/report.html.")
]
OutFolder = Annotated[
    str, Option(metavar="DIR", help="The folder to write to, or - for CSV on standard output.")
]
OutTable = Annotated[
    str | None,
    Option(metavar="FILE", help=".csv, .tsv, .xlsx, .parquet, .md or .tex; - for standard output."),
]
FigureFormats = Annotated[
    Texts,
    Option("--format", metavar="png|svg|pdf", help="For figures; png by default. Repeatable."),
]
Workers = Annotated[int, Option(metavar="N", help="The number of local processes.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Decimal = Annotated[
    str | None,
    Option(metavar="point|comma", help="The table's decimal mark, where it is ambiguous."),
]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The table's encoding, such as cp1251.")
]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet.")]
Columns = Annotated[
    Texts, Option("--column", metavar="HEADER=FIELD", help="Read a column as a field. Repeatable.")
]
ShownColumns = Annotated[
    str | None,
    Option("--columns", metavar="NAME,NAME", help="Write only these columns, in this order."),
]
Keep = Annotated[
    Texts,
    Option(
        metavar="HEADER", help="Pass a column through, though it looks like a field. Repeatable."
    ),
]
NoTotals = Annotated[bool, Option("--no-totals", help="Take no row for a total or an average.")]


def item_from(source: str, settings: Texts, where: Texts = None) -> "Item":
    from greenlot.files.items import changed_item, parse_settings, read_fields

    stored = read_fields(source, filters_from(where))
    own = [name for table in ("parameters", "decisions") for name in stored.get(table) or ()]
    return changed_item(source, stored, parse_settings(settings or (), own))


def extension_from(path: str | None) -> "Extension | None":
    from greenlot.files.extensions import load_extension

    return None if path is None else load_extension(path)


def solver_options(texts: Texts) -> dict[str, Any]:
    return pairs_from(texts, "--option", "max_iter=50")


def pairs_from(texts: Texts, flag: str, example: str) -> dict[str, Any]:
    from greenlot.files.items import split_pair

    return {
        key: _typed(value) for key, value in (split_pair(t, flag, example) for t in texts or ())
    }


def _typed(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def table_options(
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
    columns: Texts = None,
    keep: Texts = None,
    no_totals: bool = False,
) -> "TableOptions":
    from greenlot.files.items import split_pair
    from greenlot.files.tables.table import TableOptions

    mapped = dict(split_pair(text, "--column", "Cost=unit_cost") for text in columns or ())
    return TableOptions(
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        columns=mapped,
        keep=keep or (),
        no_totals=no_totals,
    )


def filters_from(texts: Texts) -> dict[str, list[str]]:
    from greenlot.files.items import split_pair

    filters: dict[str, list[str]] = {}
    for name, value in (split_pair(text, "--where", "sku=0012") for text in texts or ()):
        filters.setdefault(name, []).append(value)
    return filters
