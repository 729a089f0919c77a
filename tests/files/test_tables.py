import csv
import datetime

import openpyxl
import pandas as pd
import pytest

import greenlot as gl
from greenlot.files.products.reading import read_products
from greenlot.files.tables import table as table_module
from greenlot.files.tables.writing import write_pieces

HEADER = (
    "sku,name,market_potential,price_slope,order_cost,unit_cost,holding_cost,backorder_cost,theta"
)
CLEAN = f"""{HEADER}
00123,Crème,1250,45,60,2.125,0.06,0.9,0.25
00124,Kale,420,45,1200.5,2.1,0.06,0.9,0
"""
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def reader(content, saved_as="utf-8", **options):
        (path := tmp_path / "table.csv").write_bytes(content.encode(saved_as))
        return read_products(path, gl.TableOptions(**options))

    return reader


def items_of(products):
    assert not products.errors
    return [products.item(row) for row in range(len(products.catalogue))]


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace("\n", "\r"), "cp1252"),
        (EUROPEAN, "cp1252"),
        (f"```csv\n{CLEAN}```\n", "utf-8"),
        ("sep=;\n" + EUROPEAN.replace("1250", "1.250").replace("1200,5", "1.200,5 €"), "utf-8"),
        (EUROPEAN.replace("1250", "1\u00a0250").replace("0,25", "25 %"), "utf-8"),
        (
            CLEAN.replace("1250", '"1,250"')
            .replace("1200.5", '"$1,200.50"')
            .replace("0.25", "25%"),
            "utf-8",
        ),
        (CLEAN.replace("theta", "Theta (%)").replace("0.25", "25"), "utf-8"),
        (
            CLEAN.replace("unit_cost", " Unit Cost (€) ").replace("price_slope", "PRICE-SLOPE"),
            "utf-8",
        ),
        ("Price list, autumn\n\n" + CLEAN.replace("\n0", "\n\n,,,,,,,,\n0") + " \n", "utf-8"),
        (CLEAN.replace(",", ", ").replace("Crème", '"Crème"'), "utf-8"),
        (CLEAN.replace("\n", ",\n").replace("1250", "１２５０").replace("420", "4.2E+02"), "utf-8"),
    ],
    ids=range(13),
)
def test_files_as_people_save_them(read, content, encoding):
    products = read(content, encoding)
    assert items_of(products) == items_of(read(CLEAN))
    assert [(header, list(cells)) for header, cells in products.others] == [
        ("sku", ["00123", "00124"])
    ]


def test_another_code_page_is_noted_and_can_be_named(read):
    content = CLEAN.replace("Crème", "Сыр")
    assert "--encoding" in read(content, "cp1251").notes[0]
    assert read(content, "cp1251", encoding="cp1251").item(0).name == "Сыр"


@pytest.mark.parametrize(("mark", "as_point", "as_comma"), [(",", 1250, 1.25), (".", 1.25, 1250)])
def test_an_ambiguous_number_needs_the_flag(read, mark, as_point, as_comma):
    content = f"alpha;beta;A;c;h;s\n420;45;1{mark}250;2;1;3\n"
    with pytest.raises(gl.InputError, match=r"row 2, column 'A'.*ambiguous.*--decimal"):
        read(content)
    assert read(content, decimal="point").item(0).order_cost == as_point
    assert read(content, decimal="comma").item(0).order_cost == as_comma


def test_two_columns_for_one_field_need_the_flag(read):
    content = CLEAN.replace("sku", "c")
    with pytest.raises(gl.InputError, match=r"'c' and 'unit_cost'.*--column"):
        read(content)
    assert read(content, columns={"unit_cost": "c"}).item(0).unit_cost == 2.125


@pytest.mark.parametrize(
    "header",
    [
        "deterioration_rte",
        "Deterioration",
        "deterioration rate (per day)",
        "rate of deterioration",
        "thetaa",
    ],
)
def test_a_near_miss_is_never_ignored(read, header):
    content = CLEAN.replace("theta", header)
    with pytest.raises(gl.InputError, match="Did you mean deterioration_rate"):
        read(content)
    assert read(content, columns={header: "theta"}).item(0).deterioration_rate == 0.25
    assert read(content, keep=[header]).item(0).deterioration_rate == 0


@pytest.mark.parametrize(
    "cell", ["n/a", "NaN", "inf", "#DIV/0!", '"0,2"', "0.2 kg", "1.2.3", "0,25", "(1)"]
)
def test_an_unreadable_cell_is_not_taken_for_the_default(read, cell):
    products = read(
        "Title\n\n" + CLEAN.replace("0.25", cell) + "1,x,420,45,60,2.1,0.06,0.9,0.1\n" * 2
    )
    assert list(products.errors) == [0]
    assert products.errors[0].startswith("row 4")


def test_a_header_that_fits_a_symbol_by_chance_is_noted(read):
    assert read(CLEAN).notes == []
    assert "symbol of green_sensitivity" in read(CLEAN.replace("theta", "ETA")).notes[0]


def test_a_stray_quote_does_not_swallow_rows(read):
    for content in (CLEAN, CLEAN.replace(",", ", ")):
        with pytest.raises(gl.InputError, match="quote"):
            read(content.replace("Crème", '"Crème'))


def test_a_totals_row_is_no_product(read):
    products = read(CLEAN + "Total,,1670,90,1260.5,4.225,0.12,1.8,0.25\n")
    assert "totals row" in products.errors[2]


def test_size_limits(read, monkeypatch):
    monkeypatch.setattr(table_module, "MAX_ROWS", 100)
    with pytest.raises(gl.InputError, match="over the limit of 100 rows"):
        read(CLEAN + "1,x,420,45,60,2.1,0.06,0.9,0.1\n" * 200)


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes about this file"])
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
        sheet["A3"].number_format = "00000"
    book.save(path)
    return path


ROWS = [
    ["Autumn list"],
    [*HEADER.split(","), "since"],
    [123, "Crème", 1250, 45, 60, 2.125, "0,06", 0.9, 0.25, datetime.datetime(2026, 1, 2)],
    ["00124", "Kale", 420, 45, "1.200,5", 2.1, 0.06, 0.9, 0],
]


def test_a_workbook_keeps_numbers_codes_and_dates(tmp_path, read):
    products = read_products(workbook(tmp_path / "t.xlsx", ROWS))
    assert items_of(products) == items_of(read(CLEAN))
    assert [list(cells) for _, cells in products.others] == [
        ["00123", "00124"],
        [datetime.date(2026, 1, 2), None],
    ]


def test_two_fitting_sheets_need_the_flag(tmp_path):
    path = workbook(tmp_path / "t.xlsx", ROWS, ROWS[:3])
    with pytest.raises(gl.InputError, match="--sheet"):
        read_products(path)
    assert len(read_products(path, gl.TableOptions(sheet="sheet2")).catalogue) == 1


def test_a_formula_with_no_stored_value_is_not_an_empty_cell(tmp_path):
    products = read_products(workbook(tmp_path / "t.xlsx", [*ROWS[:3], [*ROWS[3][:8], "=I3*2"]]))
    assert "'=I3*2' is not a number" in products.errors[1]


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"PK\x03\x04junk",
        b"PAR1junk",
        b"\xd0\xcf\x11\xe0",
        bytes(range(256)) * 9,
        HEADER.encode(),
    ],
    ids=range(6),
)
def test_files_that_are_no_table(tmp_path, content):
    (path := tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(gl.InputError, match=r"t\.csv"):
        read_products(path)


def test_parquet_in_and_out(tmp_path, berries):
    fields = berries.to_dict()
    del fields["limits"]
    codes = pd.array([2**60 + 1, None], dtype="Int64")
    pd.DataFrame([fields] * 2).assign(code=codes).to_parquet(tmp_path / "in.parquet")
    gl.write_table(gl.solve_batch(tmp_path / "in.parquet"), tmp_path / "out.parquet")
    plans = pd.read_parquet(tmp_path / "out.parquet", dtype_backend="pyarrow")
    assert plans["code"][0] == 2**60 + 1
    assert list(plans["green_level"]) == [2, 2]


FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "-5", "00123"]


def test_formulas_stay_text_in_a_workbook(tmp_path):
    gl.write_table(pd.DataFrame({"=x": [*FORMULAS, "a\x00b"]}), tmp_path / "t.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "t.xlsx").active["A"]
    assert [cell.value for cell in cells] == ["=x", *FORMULAS, "a\\x00b"]
    assert {cell.data_type for cell in cells} == {"s"}


def test_formulas_stay_text_in_csv(tmp_path):
    gl.write_table(pd.DataFrame({"=x": FORMULAS, "n": -1.5}), tmp_path / "t.csv")
    with open(tmp_path / "t.csv", newline="") as file:
        texts, numbers = zip(*csv.reader(file), strict=True)
    assert texts == ("'=x", "'=1+1", "'+A1", "'-A1", "'@SUM(A1)", "-5", "00123")
    assert set(numbers[1:]) == {"-1.5"}


def test_markdown_and_latex_escape_text(tmp_path):
    frame = pd.DataFrame({"name": ["<b>$x_1$ | 50% & [red]"], "profit_rate": [1234.5]})
    gl.write_table(frame, tmp_path / "t.md")
    gl.write_table(frame, tmp_path / "t.tex")
    assert r"| \<b\>\$x\_1\$ \| 50% \& \[red\] | 1,234.50 |" in (tmp_path / "t.md").read_text()
    assert (
        r"\$x\_1\$ \textbar{} 50\% \& {[}red{]} & 1,234.50 \\" in (tmp_path / "t.tex").read_text()
    )


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_an_interrupted_write_leaves_the_old_file_whole(tmp_path, suffix):
    def pieces():
        yield pd.DataFrame({"a": [1.0]})
        raise KeyboardInterrupt

    (path := tmp_path / f"t.{suffix}").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_pieces(pieces(), path)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [(path.name, "old")]
