"""Tables as people keep them give the clean table's result, or a message that names the cause."""

import gzip
import io
import os
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from odf import opendocument
from odf import table as odf_table
from odf.text import P

import greenlot as gl
from greenlot.files.products.reading import read_products
from greenlot.files.tables import table as table_module
from tests.support import FAULTS
from tests.support.grocery import grocery_items

TABLES = FAULTS / "tables"
FIT = ["--price", "price", "--quantity", "sold"]
GREENLOT = [sys.executable, "-m", "greenlot"]


def batch(cli, name, *flags):
    run = cli("batch", TABLES / name, "--out", "-", *flags)
    return run, pd.read_csv(io.StringIO(run.out or "status"))


@pytest.mark.parametrize(
    ("name", "clean"),
    [
        ("percent_cells.xlsx", "clean_fill.csv"),
        ("percent_cells_below_100.xlsx", "clean.csv"),
        ("percent_mixed.csv", "clean.csv"),
        ("merged.xlsx", "clean.csv"),
        ("cents.csv", "clean_plain.csv"),
        ("painted_header.xlsx", "clean_plain.csv"),
        ("accounting_zero.csv", "clean_plain.csv"),
        ("header_currency.csv", "clean_plain.csv"),
        ("index_ids.parquet", "clean.csv"),
    ],
)
def test_samples_give_the_clean_result(cli, name, clean):
    (run, plans), expected = batch(cli, name), batch(cli, clean)[1]
    assert run.code == 0
    assert list(plans["profit_rate"]) == list(expected["profit_rate"][: len(plans)])
    if name == "index_ids.parquet":
        assert list(plans["sku"]) == [101, 102]


@pytest.mark.parametrize(
    ("name", "invalid", "message"),
    [
        ("formula_not_computed.xlsx", [0], "'=1/4' is not a number"),
        ("total_row.csv", [3], "totals row"),
        ("two_sheets.xlsx", [], "--sheet"),
        ("delta_column.csv", [], "'Delta' was read as the symbol of impatience"),
        ("levels_as_date.xlsx", None, "the spreadsheet made what was typed into a date"),
        ("inch_mark.csv", [], "3 optimal"),
    ],
)
def test_samples_that_get_a_message(cli, name, invalid, message):
    run, plans = batch(cli, name)
    assert message in run.err
    assert invalid is None or list(plans.index[plans["status"] == "invalid"]) == invalid


@pytest.mark.parametrize(
    ("name", "flags", "rows", "note"),
    [
        ("sales_total_average.csv", [], 40, "Totals or averages were left out: 2 rows"),
        ("sales_total_footer.csv", [], 40, "Totals or averages were left out: 1 row"),
        ("sales_filtered.xlsx", [], 40, "hidden rows"),
        ("sales_price_header.csv", [], 40, ""),
        ("sales_merged.xlsx", ["--where", "store=Old Town"], 20, "merged"),
        ("sales_promo_none.csv", ["--control", "promo"], 40, ""),
    ],
)
def test_sales_samples(cli, name, flags, rows, note):
    fit = cli("fit", TABLES / name, *FIT, *flags, "--json").json
    assert fit["rows"] == rows and note in " ".join(fit["notes"])
    if not flags:
        assert [round(fit[n], 2) for n in ("market_potential", "price_slope")] == [4599.58, 580.05]


def test_the_other_samples(cli):
    assert (
        "'Spoilage rate'" in cli("portfolio", TABLES / "spoilage_column.csv", "--out", "p.csv").out
    )
    run = cli("solve", TABLES / "shift_jis.toml", "--solver", "exact", "--json")
    assert "encoding" in run.err and "encoding" in run.json["notes"][0]
    assert cli("batch", TABLES / "list_column.parquet", "--out", "x.md").code == 0
    assert len(Path("x.md").read_text().splitlines()) == 4


def save_xlsx(path, rows, merges):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for span in merges:
            sheet.merge_range(*span, "")
        for r, row in enumerate(rows):
            for c, (value, shape, _) in enumerate(row):
                if value is not None:
                    sheet.write(r, c, value, book.add_format({"num_format": shape}))
        sheet.write_blank(0, 3000, None, book.add_format({"bg_color": "red"}))


def save_xls(path, rows, merges):
    book = xlwt.Workbook(style_compression=2)
    sheet = book.add_sheet("one", cell_overwrite_ok=True)
    for top, left, bottom, right in merges:
        sheet.merge(top, bottom, left, right)
    for r, row in enumerate(rows):
        for c, (value, shape, _) in enumerate(row):
            if value is not None:
                sheet.write(r, c, value, xlwt.easyxf(num_format_str=shape))
    book.save(path)


def save_ods(path, rows, merges):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), odf_table.Table(name="one")
    spans = {(t, l): (b - t + 1, r - l + 1) for t, l, b, r in merges}
    for r, row in enumerate(rows):
        sheet.addElement(line := odf_table.TableRow())
        for c, (value, shape, text) in enumerate(row):
            down, across = spans.get((r, c), (1, 1))
            kind = {"valuetype": "percentage" if shape == "0.0%" else "float", "value": value}
            kind = kind if isinstance(value, int | float) else {}
            cell = odf_table.TableCell(numberrowsspanned=down, numbercolumnsspanned=across, **kind)
            cell.addElement(P(text=text))
            line.addElement(cell)
    sheet.addElement(empty := odf_table.TableRow(numberrowsrepeated=1_000_000))
    empty.addElement(odf_table.TableCell(numbercolumnsrepeated=16_000))
    book.spreadsheet.addElement(sheet)
    book.save(path)


def save_csv(path, rows, merges):
    text = "\n".join(",".join(cell[2] for cell in row) for row in rows).encode()
    path.write_bytes(gzip.compress(text) if path.suffix == ".gz" else text)


WRITERS = {"xlsx": save_xlsx, "xls": save_xls, "ods": save_ods, "csv": save_csv, "csv.gz": save_csv}
FIELDS = [
    "market_potential",
    "price_slope",
    "order_cost",
    "unit_cost",
    "holding_cost",
    "backorder_cost",
]


def plain(value):
    return value, "General", "" if value is None else str(value)


def money(rng, value):
    forms = [plain(value), plain(f"${value}"), plain(f"Fr. {value}"), plain(f"{value}円")]
    forms += [plain(f"{value * 100:.10g}¢"), (value, '"$"0.00', f"${value}")]
    forms += [(round(value * 100, 9), '0.0"¢"', f"{value * 100:.10g}¢")]
    return plain(f"{value:.0f}.-") if value % 1 == 0 else forms[rng.integers(len(forms))]


def share(rng, value, says_percent):
    percent = round(100 * value, 9)
    forms = [
        (value, "0.0%", f"{percent}%"),
        (percent, '0.0"%"', f"{percent}%"),
        plain(f"{percent}%"),
    ]
    return [*forms, plain(percent if says_percent else value)][rng.integers(4)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_random_combinations_of_forms_give_the_clean_items(tmp_path, seed):
    rng, ending = np.random.default_rng(seed), list(WRITERS)[seed % 5]
    is_book, says_percent = "csv" not in ending, rng.random() < 0.5
    numbers = [
        [round(getattr(item, n), 4) for n in FIELDS] + [item.deterioration_rate]
        for item in grocery_items(8, seed)
    ]
    is_merged = is_book and rng.random() < 0.5
    numbers[2][-1] = numbers[1][-1] if is_merged else numbers[2][-1]
    names = ["Total Greek Yogurt", "kale", "Colgate Total", "milk", "a", "Average Joe", "b", "c"]
    cost_header = rng.choice(["Unit cost $", "unit_cost (EUR)", "unit_cost"]).item()
    header = [
        "name",
        *FIELDS[:3],
        cost_header,
        *FIELDS[4:],
        "theta (%)" if says_percent else "theta",
    ]
    rows, merges = [[plain("Autumn list")]] * rng.integers(3), []
    if is_book and rng.random() < 0.5:  # two rows, with "cost" over "holding" and "backorder"
        top = len(rows)
        rows.append([plain(text) for text in [*header[:5], "cost", None, header[7]]])
        header = [None] * 5 + ["holding", "backorder", None]
        merges = [(top, c, top + 1, c) for c in (0, 1, 2, 3, 4, 7)] + [(top, 5, top, 6)]
    rows.append([plain(text) for text in header])
    summaries = 0

    def summarise(block, function):
        nonlocal summaries
        summaries += 1
        label = rng.choice(["Total", "Dairy total", "All of them", "Σ", ""]).item()
        rows.append(
            [plain(label or None), *(plain(round(v, 6)) for v in function(block, axis=0).tolist())]
        )
        rows[-1][-1] = plain(None)

    layout = rng.choice(["none", "top", "groups", "bottom"])
    if layout == "top":
        summarise(numbers, np.sum)
    for index, (name, row) in enumerate(zip(names, numbers, strict=True)):
        cells = [plain(name), *map(plain, row[:2]), *(money(rng, v) for v in row[2:6])]
        rows.append([*cells, share(rng, row[6], says_percent)])
        if is_merged and index == 2:
            merges.append((len(rows) - 2, 7, len(rows) - 1, 7))
            rows[-1][7] = plain(None)
        if layout == "groups" and index % 4 == 3:
            summarise(numbers[index - 3 : index + 1], np.sum)
    for function in (np.sum, np.mean)[rng.integers(2) :] if layout in ("groups", "bottom") else ():
        summarise(numbers, function)
    WRITERS[ending](path := tmp_path / f"t.{ending}", rows, merges)

    products = read_products(path)
    assert ["totals row" in message for message in products.errors.values()] == [True] * summaries
    assert list(products.names[products.valid]) == names
    read = [
        products.catalogue.numbers.get(n)[products.valid] for n in [*FIELDS, "deterioration_rate"]
    ]
    np.testing.assert_allclose(np.transpose(read), numbers, rtol=1e-12)


def test_ordinary_rows_are_never_taken_for_summaries():
    rng = np.random.default_rng(0)
    for _ in range(150):
        size = rng.integers(3, 12)
        steps = {
            name: rng.choice([1, 2, 3, 4], size) * unit
            for name, unit in zip(FIELDS, [100, 5, 20, 0.5, 0.01, 0.3], strict=True)
        }
        fixed = {name: values[0] for name, values in steps.items() if rng.random() < 0.5}
        table = pd.DataFrame({"name": "Total Greek Yogurt", **steps | fixed}, index=range(size))
        table["name"] = np.where(rng.random(size) < 0.2, table["name"], "kale")
        assert read_products(table).errors == {}, table


@pytest.mark.parametrize(
    ("cell", "message"),
    [("2.1¹", "not a number"), ("6p", "not a number"), ("25", "other rows have a % sign")],
)
def test_no_sign_is_dropped_in_silence(cell, message):
    table = pd.read_csv(TABLES / "clean.csv").assign(deterioration_rate=["25%", cell])
    assert message in read_products(table).errors[1]


def test_cents_in_a_header_and_mixed_currencies():
    table = pd.read_csv(TABLES / "clean.csv").assign(holding_cost=6, unit_cost=["$2.1", "€2.1"])
    products = read_products(table.rename(columns={"holding_cost": "holding cost (¢)"}))
    assert products.item(0).holding_cost == 0.06 and "not converted" in products.notes[0]


def test_a_computed_empty_text_is_an_empty_cell_and_a_broken_style_is_passed_over(tmp_path):
    book = openpyxl.Workbook()
    for row in ([*FIELDS, "theta"], [4200, 450, 60, 2.1, 0.06, 0.9, '=IF(1,"",2)']):
        book.active.append(row)
    book.save(packed := io.BytesIO())
    with zipfile.ZipFile(packed) as old, zipfile.ZipFile(tmp_path / "t.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b'<c r="G2"', b'<c t="str" r="G2"')
            new.writestr(name, content.replace(b'<c r="A2"', b'<c s="77" r="A2"'))
    products = read_products(tmp_path / "t.xlsx")
    assert not products.errors and products.item(0).deterioration_rate == 0


@pytest.mark.parametrize(
    ("content", "kind"), [("<html><table>", "HTML"), ('[{"a": 1}]', "JSON"), ("%PDF-1.4", "PDF")]
)
def test_other_content_is_named(tmp_path, content, kind):
    (tmp_path / "t.xls").write_text(content)
    with pytest.raises(gl.InputError, match=kind):
        read_products(tmp_path / "t.xls")


@pytest.mark.parametrize("name", ["a", '"a"'])
def test_the_row_limit_is_exact(tmp_path, monkeypatch, name):
    monkeypatch.setattr(table_module, "MAX_ROWS", 100)
    header, row = "title\n\nname," + ",".join(FIELDS) + "\n", f"{name},4200,450,60,2.1,0.06,0.9\n"
    (path := tmp_path / "t.csv").write_text(header + row * 100 + "\n,,,,,,\n")
    assert len(read_products(path).catalogue) == 100
    path.write_text(header + row * 101)
    with pytest.raises(gl.InputError, match="over the limit"):
        read_products(path)


def test_an_empty_control_is_named():
    sales = pd.read_csv(TABLES / "clean_sales.csv").assign(promo=None)
    with pytest.raises(gl.InputError, match="'promo' is empty"):
        gl.fit(sales, price="price", quantity="sold", controls=["promo"])


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and terminals")
class TestStreams:
    def run(self, line, folder):
        """The line names no path of the checkout, which may hold any word, or a space."""
        command = f'greenlot() {{ {shlex.join(GREENLOT)} "$@"; }}; {line}'
        shutil.copy(TABLES / "clean.csv", folder)
        return subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True)

    @pytest.mark.slow
    def test_a_table_from_standard_input(self, tmp_path):
        done = self.run("gzip < clean.csv | greenlot batch - --out -", tmp_path)
        assert list(pd.read_csv(io.StringIO(done.stdout))["profit_rate"].round(2)) == [5621.92] * 2

    @pytest.mark.slow
    def test_a_full_disk_gives_one_line(self, tmp_path):
        for line in (
            "greenlot batch clean.csv --out - >/dev/full",
            "ulimit -f 2; greenlot batch clean.csv --out x.xlsx",
        ):
            done = self.run(line, tmp_path)
            errors = [line for line in done.stderr.splitlines() if not line.startswith("Solving")]
            assert (done.returncode, len(errors), os.listdir(tmp_path)) == (2, 1, ["clean.csv"])

    @pytest.mark.slow
    def test_a_closed_pipe_still_gets_the_page(self, tmp_path):
        done = self.run("greenlot solve berries --solver exact --report p.html | true", tmp_path)
        assert done.stderr == "" and (tmp_path / "p.html").exists()

    def test_escapes_do_not_reach_a_terminal_or_markup(self, tmp_path, monkeypatch):
        frame = pd.DataFrame({"a\x1b[2J": ["b\x1b[2J"], "parameter": "\x1b"})
        for name in ("t.md", "t.tex"):
            gl.write_table(frame, tmp_path / name)
            assert "\x1b" not in (tmp_path / name).read_text()
        master, slave = os.openpty()
        with open(slave, "w") as terminal, open(master, "rb", buffering=0) as screen:
            monkeypatch.setattr(sys, "stdout", terminal)
            gl.write_table(frame, "-")
            assert b"\\x1b" in (shown := screen.read(999)) and b"\x1b" not in shown


@pytest.mark.parametrize("name", ["item.toml", "item.json"])
def test_fitting_again_keeps_what_the_user_wrote(cli, name):
    arguments = ["fit", TABLES / "clean_sales.csv", *FIT, "--out", name]
    cli(*arguments, "--where", "store=Old Town")
    path, is_toml = Path(name), name.endswith("toml")
    text = path.read_text().replace("market_potential", "alpha")
    if is_toml:
        costs = "A = 60  # from the invoice\nc = 2.1\nh = 0.06\ns = 0.9\n\n[limits]\nmax_cycle = 7"
        text = text.replace("[limits]", costs).replace("max_price = ", "max_price = 5.0 # ")
    else:
        text = text.replace("{", '{"A": 60, "c": 2.1, "h": 0.06, "s": 0.9,', 1)
    path.write_text(text)
    fit, item = cli(*arguments, "--json").json, gl.load(name)
    assert (item.order_cost, item.market_potential) == (60, fit["market_potential"])
    if is_toml:
        assert "# from the invoice" in path.read_text()
        limits = {"min_price": fit["price_range"][0], "max_price": 5, "max_cycle": 7}
        assert item.limits.to_dict() == limits
    path.write_text("not = an item {")
    assert cli(*arguments).code == 2 and path.read_text() == "not = an item {"


def test_outputs_that_would_mislead_or_are_protected_are_refused(cli):
    Path("kept.csv").write_text("old")
    Path("kept.csv").chmod(0o444)
    for command, message in (
        ("solve berries --report x.csv", "End the name in .html"),
        ("init x.xlsx", "End the name in .toml"),
        (f"fit {TABLES}/clean_sales.csv {' '.join(FIT)} --out x.html", "End the name in .toml"),
        (f"batch {TABLES}/clean.csv --out kept.csv", "read-only"),
    ):
        run = cli(*command.split())
        assert run.code == 2 and message in run.err
    assert os.listdir() == ["kept.csv"] and Path("kept.csv").read_text() == "old"
