"""What a workbook shows is what is read."""

import struct
import zipfile

import openpyxl
import pandas as pd
import pytest

import bayes_secr as bs
from bayes_secr.files.table import Layout, read_table
from tests.support import no_warnings

LAYOUT = Layout("points", {"name": "name", "x": "x"}, ("name", "x"), sheet_words=("point",))


def workbook(path, sheets, states=None):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = (states or {}).get(title, "visible")
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def with_cell(path, xml):
    """A workbook whose cell B3 is written out by hand."""
    workbook(path, {"points": [["name", "x"], ["A", 1], ["B", 77]]})
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(b'<c r="B3" t="n"><v>77</v></c>', xml.encode()))
    return path


def xs(source):
    return read_table(source, LAYOUT).numbers("x", missing=True).tolist()


@pytest.mark.parametrize("error", ["#VALUE!", "#DIV/0!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"])
def test_an_error_cell_is_not_a_blank(tmp_path, error):
    path = with_cell(tmp_path / "a.xlsx", f'<c r="B3" t="e"><f>1/0</f><v>{error}</v></c>')
    with pytest.raises(bs.InputError, match="sheet points, row 3") as refusal:
        xs(path)
    assert error in str(refusal.value)


def test_an_error_in_the_first_column_is_not_a_comment(write):
    with pytest.raises(bs.InputError, match="line 3.*#BEZUG!"):
        read_table(write("a.csv", "name;x\nA;1\n#BEZUG!;2\n"), LAYOUT).text("name")


def test_errors_that_do_not_stop_the_reading_are_named(tmp_path):
    path = workbook(tmp_path / "a.xlsx", {"points": [["name", "x", "note"], ["A", "#N/A"], ["B", 2, "#REF!"]]})
    with pytest.warns(bs.SurveyWarning, match="row 2.*#N/A"), pytest.warns(bs.SurveyWarning, match="row 3.*#REF!"):
        assert xs(path) == pytest.approx([float("nan"), 2], nan_ok=True)


@pytest.mark.parametrize(
    "cell",
    [
        '<c r="B3"><f>B2+1</f><v /></c>',
        '<c r="B3" t="str"><f>B2+1</f></c>',
        '<c r="B3"><f t="shared" si="0"/></c>',
        '<c r="B3"><f>B2+1</f><v>0</v></c>',  # XlsxWriter's placeholder
    ],
)
def test_a_formula_that_was_never_calculated(tmp_path, cell):
    with pytest.raises(bs.InputError, match="row 3.*formula without a cached value"):
        xs(with_cell(tmp_path / "a.xlsx", cell))


def test_a_calculated_formula_gives_its_value(tmp_path):
    with no_warnings():
        assert xs(with_cell(tmp_path / "a.xlsx", '<c r="B3"><f>B2+1</f><v>2</v></c>')) == [1, 2]
        blank = with_cell(tmp_path / "a.xlsx", '<c r="B3" t="str"><f>""</f><v></v></c>')
        assert read_table(blank, LAYOUT).raw("x") == ["1", ""]


def test_an_error_in_an_open_document(tmp_path):
    def text(value):
        return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'

    error = (
        '<table:table-cell table:formula="of:=1/0" office:value-type="string" office:string-value="" '
        'calcext:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>'
    )
    rows = "".join(f"<table:table-row>{row}</table:table-row>" for row in (text("name") + text("x"), text("A") + error))
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<office:body><table:table table:name="a">{rows}</table:table></office:body>')
    with pytest.raises(bs.InputError, match="row 2.*#DIV/0!"):
        xs(tmp_path / "a.ods")


def xls_file(cell):
    """The smallest compound file: a header, the table of sectors, the directory, and eight sectors of records."""

    def record(kind, data=b""):
        return struct.pack("<HH", kind, len(data)) + data

    def label(row, column, text):
        return record(0x0204, struct.pack("<HHHHB", row, column, 0, len(text), 0) + text)

    def entry(name, kind, child, first, size):
        spelt = name.encode("utf-16-le")
        return struct.pack("<64sHBBiii36xiQ", spelt, len(spelt) + 2, kind, 1, -1, -1, child, first, size)

    start = record(0x0809, struct.pack("<HH12x", 0x0600, 5))
    start += record(0x0085, struct.pack("<IBBBB", 37, 0, 0, 1, 0) + b"a") + record(0x000A)
    sheet = record(0x0809, struct.pack("<HH12x", 0x0600, 16))
    sheet += label(1, 1, b"name") + label(1, 2, b"x") + label(2, 1, b"A") + record(*cell) + record(0x000A)
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack("<16x5H6x", 62, 3, 0xFFFE, 9, 6)
    header += struct.pack("<10i", 0, 1, 1, 0, 4096, -2, 0, -2, 0, 0)
    table = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    sectors = header.ljust(512, b"\xff") + table.ljust(512, b"\xff") + directory.ljust(512, b"\0")
    return sectors + (start + sheet).ljust(4096, b"\0")


@pytest.mark.parametrize(
    "cell",
    [
        (0x0205, struct.pack("<HHHBB", 2, 2, 0, 7, 1)),
        (0x0006, struct.pack("<HHHBxB3xH6xHBB", 2, 2, 0, 2, 7, 0xFFFF, 2, 0x1C, 7)),
    ],
    ids=["constant", "formula"],
)
def test_an_error_in_the_old_excel_format(write, cell):
    with pytest.raises(bs.InputError, match="row 3.*#DIV/0!"):
        xs(write("a.xls", xls_file(cell)))


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(tmp_path, state):
    sheets = {"points #1": [["name", "x"], ["A", 1]], "Data": [["name", "x"], ["A", 2]]}
    path = workbook(tmp_path / "a.xlsx", sheets, {"points #1": state})
    with pytest.warns(bs.SurveyWarning, match="points #1 is hidden"):
        assert xs(path) == [2]
    assert xs(f"{path}#points #1") == [1]
    with no_warnings():
        assert xs(workbook(path, sheets | {"points": [["name", "x"], ["A", 3]]}, {"points #1": state})) == [3]
    with pytest.raises(bs.InputError, match="visible sheets are empty"):
        xs(workbook(path, sheets, dict.fromkeys(sheets, state)))


@pytest.mark.parametrize("form", ["frame", "xlsx", "csv", "r"])
def test_true_and_false_count_as_one_and_zero(tmp_path, form):
    source = pd.DataFrame({"name": ["True", "B"], "x": [1, 2], "o1": [True, False], "o2": [False, True]})
    source = source.assign(detected=[False, True], bait=[True, False])
    if form == "xlsx":
        source.to_excel(tmp_path / "a.xlsx", index=False)
        source = tmp_path / "a.xlsx"
    elif form != "frame":
        text = source.to_csv(index=False)
        source = tmp_path / "a.csv"
        source.write_text(text.replace(",True", ",TRUE").replace(",False", ",FALSE") if form == "r" else text)
    table = read_table(source, LAYOUT)
    assert [table.numbers(place).tolist() for place in (2, 3, 4)] == [[1, 0], [0, 1], [0, 1]]
    assert table.text("name").tolist() == ["True", "B"]
    assert table.covariate(5).str.lower().tolist() == ["true", "false"]


def test_a_table_of_true_and_false_sounds_by_detectors():
    detectors = pd.DataFrame({"detector": ["north", "south"], "x": 0, "y": [0, 30]})
    heard = pd.DataFrame({"north": [True, True, False], "south": [True, False, True]})
    assert bs.read_survey(heard, detectors).fingerprint == bs.read_survey(heard.astype(int), detectors).fingerprint
