"""Units, currencies, ambiguous numbers, headers of several rows, totals and workbooks."""

import struct
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
import xlwt

from natech.layers.errors import NatechError, collect_notices
from natech.layers.tables.conditions import Chooser, parse_conditions
from natech.layers.tables.coordinates import parse_angle
from natech.layers.tables.table import read_table

pytestmark = pytest.mark.filterwarnings("ignore::natech.layers.errors.NatechWarning")


@pytest.fixture
def table(tmp_path):
    def read(text, *expect):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "a.csv", expect=expect)

    return read


@pytest.mark.parametrize(
    "header, cell, name, expected",
    [
        ("Height (ft)", "10", "height_m", 3.048),
        ("Height (ft)", "10 ft", "height_m", 3.048),
        ("Height (ft)", "10'", "height_m", 3.048),
        ("Height (ft)", "10 m", "height_m", 10),
        ("height in feet", "10", "height_m", 3.048),
        ("height_m", "1 250 cm", "height_m", 12.5),
        ("height_m", "10\xa0ft", "height_m", 3.048),
        ("Diameter [in]", "36", "diameter_mm", 914.4),
        ("Capacity (bbl)", "1000", "capacity_m3", 158.987295),
        ("Density (g/cm³)", "0.85", "density_kgm3", 850),
        ("density_kg_m3", "850 kg/m3", "density_kgm3", 850),
        ("Design pressure (psi)", "145.0377", "design_pressure_mpa", 1),
        ("Slip rate (cm/yr)", "2", "slip_rate_mmyr", 20),
        ("Damage (%)", "25", "damage", 0.25),
        ("rate_per_yr", "1 %", "rate_per_yr", 0.01),
        ("height_m", "１２．５", "height_m", 12.5),
        ("Damage (%)", "25 %", "damage", 0.25),
        ("PGA (%g)", "45 %", "PGA (%g)", 45),
        ("Drift (%)", "0.5%", "Drift (%)", 0.5),
    ],
)
def test_a_unit_is_applied_once(table, header, cell, name, expected):
    assert table(f"id,{header}\na,{cell}\n").numbers(name)[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("cell", ["10 kg", "10 %", "10 furlongs", "10-12", "<10", "10 12"])
def test_a_cell_that_is_no_length_is_refused(table, cell):
    with pytest.raises(NatechError, match="not a number"):
        table(f"id,height_m\na,{cell}\n").numbers("height_m")


def test_an_optional_column_in_an_unknown_unit_is_named(table):
    with collect_notices([]) as said:
        assert np.isnan(table("id,Height (cubits)\na,3\n").numbers("height_m", optional=True)).all()
    assert "'Height (cubits)' was not used" in said[0]


@pytest.mark.parametrize(
    "cell",
    ["EUR 1,250,000", "₺1250000", "US$1,250,000", "¥1,250,000", "1.250.000 €", "1 250 000,00 zł", "CHF 1'250'000.-",
     "₹12,50,000", "1.250.000", "1250000 TL"],
)  # fmt: skip
def test_money(table, cell):
    assert table(f"lon;value\n29.7512;{cell}\n").numbers("value").tolist() == [1_250_000]


@pytest.mark.parametrize(
    "text, message",
    [
        ("lon;value\n29.7512;125.000 €\n", "thousands separator"),
        ("fill,value\n0.5,125.000 €\n", "thousands separator"),
        ("fill;value\n0,5;$125,000\n", "thousands separator"),
        ("x;value\n732000;125.000\n", "Write it as 125000 or as 125.0000"),
        ("lon\tvalue\n29.7512\t125.000\n", "thousands separator"),
        ("a,value\n1,€5\n2,$5\n", r"mixes currencies \(EUR, USD\)"),
    ],
)
def test_ambiguous_numbers_are_refused(table, text, message):
    with pytest.raises(NatechError, match=message):
        table(text).numbers("value")


@pytest.mark.parametrize(
    "text, expected",
    [
        ("fill;value\n0,5;125.000 €\n", 125_000),
        ("a;value\n1;125.000\n2;1.250.000\n", 125_000),
        ("a,value\n1,1.250\n", 1.25),
    ],
)
def test_numbers_that_the_file_settles(table, text, expected):
    assert table(text).numbers("value")[0] == expected


def test_labels_stay_whole(table):
    typed = table("tag,n,long,code\n1.1,TL 5,-12345678901234567,7\n1.10,TL 6,1,8\n").typed().to_pydict()
    assert typed == {"tag": ["1.1", "1.10"], "n": ["TL 5", "TL 6"], "long": ["-12345678901234567", "1"], "code": [7, 8]}


@pytest.mark.parametrize(
    "heading",
    [
        "id,height,diameter\n,ft,ft",
        "id,height,diameter\n[-],[ft],(ft)",
        "id,Height (ft),Diameter (ft)\n,ft,ft",
        "id,Size (ft),\n,height,diameter",
        "id,Size,\n,height,diameter\n,ft,ft",
        "Tank list\nid,Size,\n,Height (ft),Diameter (ft)",
    ],
)
@pytest.mark.parametrize("expect", [("id",), ("id", "height", "diameter")])
def test_headers_of_several_rows(table, heading, expect):
    read = table(f"{heading}\na,10,100\nb,20,200\nc,20,200\nd,20,200\n", *expect)
    assert read.text("id") == list("abcd")
    assert (read.numbers("height_m")[0], read.numbers("diameter_m")[0]) == pytest.approx((3.048, 30.48))


def test_a_first_row_of_blanks_is_no_header(table):
    assert table("id,height_m,\na,-,n/a\nb,2,3\nc,2,3\n", "id").text("id") == ["a", "b", "c"]


def test_totals_are_left_out_but_not_a_firm_of_that_name(table):
    with collect_notices([]) as said:
        read = table("name,n\na,1\nTotal,7\nSubtotal,8\nc,2\nd,3\nSubtotal,5\nGrand total,13\n")
    assert read.text("name") == ["a", "Total", "c", "d"]
    assert "line 4, 7, 8" in said[0]


def write_xlsx(path):
    book = openpyxl.Workbook()
    sheet = book.active
    for row in (
        ["id", "Size", None, "site", "Fill (%)"],
        [None, "Height (ft)", "width_m"],
        ["a", 10, 1.234, "North", 0.3],
        ["b", 20, 2, None, 0.8],
    ):
        sheet.append(row)
    for cells in ("A1:A2", "B1:C1", "D1:D2", "E1:E2", "D3:D4"):
        sheet.merge_cells(cells)
    sheet["E3"].number_format = sheet["E4"].number_format = "0%"
    book.create_sheet("Pipes").append(["x"])
    book.save(path)


def write_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Tanks")
    for box in (
        (0, 1, 0, 0, "id"),
        (0, 0, 1, 2, "Size"),
        (0, 1, 3, 3, "site"),
        (0, 1, 4, 4, "Fill (%)"),
        (2, 3, 3, 3, "North"),
    ):
        sheet.write_merge(*box)
    for row, cells in {
        1: {1: "Height (ft)", 2: "width_m"},
        2: {0: "a", 1: 10, 2: 1.234, 4: 30},
        3: {0: "b", 1: 20, 2: 2, 4: 80},
    }.items():
        for column, value in cells.items():
            sheet.write(row, column, value)
    book.add_sheet("Pipes").write(0, 0, "x")
    book.save(path)


def write_ods(path):
    def cell(value, rows=1, kind="float"):
        if value is None:
            return "<table:covered-table-cell/>"
        about = (
            'office:value-type="string"'
            if isinstance(value, str)
            else f'office:value-type="{kind}" office:value="{value}"'
        )
        return (
            f'<table:table-cell {about} table:number-rows-spanned="{rows}"><text:p>{value}</text:p></table:table-cell>'
        )

    def sheet(name, *rows):
        body = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
        return f'<table:table table:name="{name}">{body}</table:table>'

    tanks = sheet(
        "Tanks",
        [cell("id", 2), cell("Size"), cell(None), cell("site", 2), cell("Fill (%)", 2)],
        map(cell, [None, "Height (ft)", "width_m", None, None]),
        [*map(cell, ["a", 10, 1.234]), cell("North", 2), cell(0.3, kind="percentage")],
        [*map(cell, ["b", 20, 2, None]), cell(0.8, kind="percentage")],
    )
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    body = f"<office:body><office:spreadsheet>{tanks}{sheet('Pipes', [cell('x')])}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")


@pytest.mark.parametrize("suffix, write", [("xlsx", write_xlsx), ("xls", write_xls), ("ods", write_ods)])
def test_workbooks_with_merged_cells_and_a_second_sheet(tmp_path, suffix, write):
    write(path := tmp_path / f"a.{suffix}")
    with collect_notices([]) as said:
        read = read_table(path, expect=("id", "site"))
    assert (read.text("id"), read.text("site")) == (["a", "b"], ["North", "North"])
    assert read.numbers("height_m") == pytest.approx([3.048, 6.096])
    assert (read.numbers("width_m").tolist(), read.numbers("fill").tolist()) == ([1.234, 2], [0.3, 0.8])
    assert [(text.kind, "not 'Pipes'" in text) for text in said] == [("sheet_left_out", True)]


SHOWN = [(0.3, "0%"), (41, '0" ft"'), (7, "000"), (2.5e6, '0.0,,"m"'), ("#DIV/0!", "General")]


def write_shown_xlsx(path):
    book = openpyxl.Workbook()
    book.active.append(["a"])
    for row, (value, form) in enumerate(SHOWN, 2):
        book.active.cell(row, 1, value).number_format = form
    book.save(path)


def write_shown_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    sheet.write(0, 0, "a")
    for row, (value, form) in enumerate(SHOWN[:-1], 1):
        sheet.write(row, 0, value, xlwt.easyxf(num_format_str=form))
    sheet.row(len(SHOWN)).set_cell_error(0, "#DIV/0!")
    book.save(path)


@pytest.mark.parametrize("suffix, write", [("xlsx", write_shown_xlsx), ("xls", write_shown_xls)])
def test_cells_mean_what_their_format_shows(tmp_path, suffix, write):
    write(path := tmp_path / f"a.{suffix}")
    assert read_table(path).text("a") == ["30%", "41 ft", "007", "2500000", "#DIV/0!"]


def test_a_formula_with_no_stored_result_is_no_blank(tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "fill"], ["a", "=0.2*3"]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with collect_notices([]) as said, pytest.raises(NatechError, match="not a number"):
        read_table(tmp_path / "a.xlsx").numbers("fill", optional=True)
    assert "from B2 on" in said[0]


def test_a_binary_workbook(tmp_path):
    """Built from the records of [MS-XLSB] 2.3."""

    def record(kind, data=b""):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(data)]) + data

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    def cell(column, value):
        kind, data = (6, text(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
        return record(kind, struct.pack("<II", column, 0) + data)

    rows = b"".join(
        record(0, struct.pack("<I", at) + bytes(21)) + b"".join(map(cell, (0, 1), row))
        for at, row in enumerate([("id", "Height (ft)"), ("a", 1.234)])
    )
    size = record(148, struct.pack("<4I", 0, 1, 0, 1))
    sheets = record(156, struct.pack("<II", 0, 1) + text("rId1") + text("Tanks"))
    with zipfile.ZipFile(tmp_path / "a.xlsb", "w") as archive:
        archive.writestr("xl/workbook.bin", record(131) + record(143) + sheets + record(144) + record(132))
        archive.writestr("xl/worksheets/sheet1.bin", record(129) + size + record(145) + rows + record(146))
        link = '<Relationship Id="rId1" Type="worksheet" Target="worksheets/sheet1.bin"/>'
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{link}</Relationships>")
        link = '<Relationship Id="rId1" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/'
        link += 'officeDocument" Target="xl/workbook.bin"/>'
        archive.writestr("_rels/.rels", f"<Relationships>{link}</Relationships>")
    assert read_table(tmp_path / "a.xlsb").numbers("height_m") == pytest.approx([0.3761232])


def test_stray_quotes_do_not_swallow_rows(table):
    with pytest.raises(NatechError, match="quote in line 3 takes in the rows down to line 4"):
        table('id,site,n\na,North,1\nb,",2\nc,",3\nd,South,4')
    assert table('id,note,n\na,"one, two\nthree",1').text("note") == ["one, two\nthree"]


def test_text_under_the_name_of_a_workbook(tmp_path):
    (tmp_path / "a.xls").write_text("id\tn\na\t1.5\n")
    assert read_table(tmp_path / "a.xls").numbers("n").tolist() == [1.5]


@pytest.mark.parametrize(
    "text",
    ["40°30'36\"S", "S 40º 30′ 36″", "-40:30:36", "40 30 36 s", "40°30,6'S", "-40d30m36s", "S40.51", "40-30-36S"],
)
def test_angles(text):
    assert parse_angle(text)[0] == pytest.approx(-40.51)


@pytest.mark.parametrize("text", ["40°61'", "40.5°30'", "N40S", "40°30'O", "north"])
def test_what_is_no_angle(text):
    assert np.isnan(parse_angle(text)[0])


CELLS = {
    "kind": ["Oil and gas", "oil", "O'Brien", None],
    "Height (m)": ["9", "10,5", "100", ""],
    "id": [2**53, 2**53 + 1, 3, 4],
    "built": ["1999-12-31", "2000-01-01T08:00:00", "2020-05-05", None],
    "tag": ["1.1", "1.10", "007", "7"],
    "seen": ["2020/1/5", "20201231", "05/01/2020", "2020-09"],
    "open": [True, False, True, None],
}


@pytest.mark.parametrize(
    "condition, rows",
    [
        ("kind=OIL AND GAS", [0]),
        ("kind = o'brien", [2]),
        ("kind='O''Brien' or id=4", [2, 3]),
        ("kind != oil", [0, 2]),
        ("kind=", [3]),
        ("kind IS NOT NULL AND NOT (id = 3)", [0, 1]),
        ("kind LIKE 'oil%'", [0, 1]),
        ("kind not in ('oil', 'x')", [0, 2]),
        ("Height (m) > 10", [1, 2]),
        ('"Height (m)" BETWEEN 9 AND 10.5', [0, 1]),
        ("id=3 or id=4 and kind=oil", [2]),
        ("id=9007199254740993", [1]),
        ("id = 3.0", [2]),
        ("built <= '2000-01-01'", [0, 1]),
        ("tag=1.10", [1]),
        ("tag='007'", [2]),
        ("seen < 2020-09-30", [0, 3]),
        ("seen >= 2020-09-01", [1, 3]),
        ("open=1", [0, 2]),
    ],
)
@pytest.mark.parametrize("block", [1, 100])
def test_conditions(condition, rows, block):
    chooser = Chooser("a", lambda name: (part[0] for part in pa.table({name: CELLS[name]}).to_batches(block)))
    assert np.flatnonzero(chooser.rows(parse_conditions([condition]))).tolist() == rows


@pytest.mark.parametrize("condition", ["kind", "kind = 'oil", "(id=3", "id in 3", "", "id > many", "kind=oill"])
def test_conditions_that_cannot_serve(condition):
    with pytest.raises(NatechError, match=r"cannot be read|neither a number|Did you mean 'oil'"):
        Chooser("a", lambda name: [pa.array(CELLS[name])]).choose([condition])


def test_a_later_block_shows_the_decimal_mark_of_an_earlier_one():
    with collect_notices([]):
        chosen = Chooser("a", lambda _: [pa.array(["1.200"]), pa.array(["2,5"])]).choose(["capacity > 1000"])
    assert chosen.tolist() == [True, False]


def test_cells_that_cannot_be_compared_are_named():
    with collect_notices([]) as said:
        chosen = Chooser("a", lambda _: [pa.array(["12", "tall"])]).choose(["height > 10"])
    assert chosen.tolist() == [True, False]
    assert "'tall'" in said[0]
