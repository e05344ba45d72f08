import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_secr as bs
from bayes_secr.files.output import atomic_path, csv_text
from bayes_secr.files.rows import TextFormat
from bayes_secr.files.table import Layout, read_table

LAYOUT = Layout(
    "points", {"name": "name id", "x": "x easting", "y": "y"}, ("x", "y"), ("name", "x", "y"), ("x", "y"), ("point",)
)


def contents(table):
    return list(zip(table.text("name"), table.numbers("x"), table.numbers("y"), strict=True))


@given(
    rows=st.lists(
        st.tuples(
            st.sampled_from(["01", "1", "F", "Müller", "A-7", "TRUE"]),
            *[st.integers(-(10**8), 10**8).map(lambda n: n / 100)] * 2,
        ),
        min_size=1,
        max_size=8,
    ),
    separator=st.sampled_from([" ", "  ", "\t", ",", ", ", ";"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    header=st.sampled_from([None, ("name", "x", "y"), ("ID", "Easting_m", "Y")]),
    title=st.sampled_from(["", "Survey of 2021, north block", "# a comment"]),
    flags=st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_any_way_of_saving_reads_the_same(tmp_path_factory, rows, separator, encoding, ending, header, title, flags):
    decimal_comma, quoted, trailing = flags
    cells = [
        [name, *(f"{v:.2f}".replace(".", "," if decimal_comma and "," not in separator else ".") for v in xy)]
        for name, *xy in rows
    ]
    lines = [
        separator.join(f'"{cell}"' if quoted else cell for cell in row) + separator * trailing
        for row in [*([header] if header else []), *cells]
    ]
    path = tmp_path_factory.mktemp("table") / "points.txt"
    path.write_bytes(ending.join([title, "", *lines, separator * 2, ""]).encode(encoding))
    assert contents(read_table(path, LAYOUT)) == rows


def test_a_comma_that_could_mark_thousands_names_the_option(write):
    path = write("points.txt", "name\tx\ty\nA\t1,234\t5\n")
    with pytest.raises(bs.InputError, match=r"points.txt, line 2: x is '1,234'.*`decimal`"):
        read_table(path, LAYOUT).numbers("x")
    assert [read_table(path, LAYOUT, TextFormat(decimal=mark)).numbers("x")[0] for mark in ",."] == [1.234, 1234]


@pytest.mark.parametrize("value", ["1_0", "inf", "1e999", "0x10", "12 m"])
def test_only_real_numbers_are_numbers(write, value):
    with pytest.raises(bs.InputError, match="line 3.*not a number"):
        read_table(write("points.csv", f"name,x,y\nA,1,1\nB,{value},1\n"), LAYOUT).numbers("x")


def test_sheets_of_a_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for title, x in (("first", 1.5), ("second", 2)):
        sheet = book.create_sheet(title)
        for row in (["Title"], [], ["name", "x", "y"], [7, x, 0]):
            sheet.append(row)
    book.save(path)
    with pytest.raises(bs.InputError, match="book.xlsx#first"):
        read_table(path, LAYOUT)
    assert contents(read_table(f"{path}#first", LAYOUT)) == [("7", 1.5, 0)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (bytes(range(256)) * 4, "neither a text file"),
        (b"PK\x03\x04junk", "Excel workbook"),
        (b"x,y,X\n1,2,3\n", "2 columns named"),
    ],
)
def test_unreadable_files(write, content, message):
    with pytest.raises(bs.InputError, match=message):
        read_table(write("points.csv", content), LAYOUT)


def test_an_interrupted_write_leaves_the_old_file(write, tmp_path):
    path = write("result.txt", "old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path, overwrite=True) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("result.txt", "old")]


def test_csv_keeps_formulas_as_text():
    assert csv_text(pd.DataFrame({"animal": ["=1+1"], "x": [-1.5]}), index=False) == "animal,x\n'=1+1,-1.5\n"


def test_doubtful_readings_are_not_silent(write):
    with pytest.warns(bs.SurveyWarning, match="line 3: depth is 'about 2', so its numbers are read as labels"):
        read_table(write("a.csv", "x,y,depth\n0,0,1\n1,1,about 2\n"), LAYOUT).covariates()
    with pytest.warns(bs.SurveyWarning, match="line 2.*cp1252.*`encoding`"):
        read_table(write("b.csv", "name,x,y\nMüller,0,0\n".encode("cp1252")), LAYOUT)
    with pytest.raises(bs.InputError, match="line 3: this looks like a row of totals"):
        read_table(write("c.csv", "name,x,y\nA,1,2\nTotal,1,2\n"), LAYOUT)
    with pytest.raises(bs.InputError, match="line 2: x is '#DIV/0!'"):
        read_table(write("d.csv", "x,y\n#DIV/0!,2\n"), LAYOUT).numbers("x")


@pytest.mark.parametrize(
    "text", ["name, x, y\n7, 1200.5, 2\n", "name;x;y\n7;1 200,5;2\n", "name;x;y\n7;1.200,5;\uff12\n"]
)
def test_numbers_as_people_type_them(write, text):
    assert contents(read_table(write("points.csv", text), LAYOUT)) == [("7", 1200.5, 2)]


@pytest.mark.parametrize("written", ['"60 C, 39 m, 10 ha, No 21"', "Grid 4 row 2 post 7 of 9"])
def test_numbers_within_a_name_do_not_make_spaces_the_separator(write, written):
    path = write("points.csv", f"name,x,y\n{written},1.5,2\n{written},3,4\n")
    name = written.strip('"')
    assert contents(read_table(path, LAYOUT)) == [(name, 1.5, 2), (name, 3, 4)]
