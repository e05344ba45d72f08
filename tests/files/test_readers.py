"""Every reader, on files that are resaved, damaged or too large."""

import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_secr as bs
from bayes_secr.files.rows import TextFormat
from bayes_secr.secr.data.covariates import Covariates
from bayes_secr.splintr.data import read_transect_survey
from bayes_secr.transect.data import read_grid

# Names that the user chooses keep their case, so those here have none.
TABLES = {
    "captures": {
        "session": [1, 1, 1, 2],
        "animal": ["Zoë", "Zoë", "01", "1"],
        "occasion": [1, 2, 2, 1],
        "detector": list("ABAC"),
    },
    "detectors": {"detector": list("ABC"), "x": [0.5, 30.5, 60.25], "y": [1.5, -2.5, 40]},
    "mask": {"x": [0.5, 10.5, 0.5], "y": [0.25, 0.25, 10.25]},
    "sessions": {"session": [1, 2], "雨": [1.5, 20.25]},
    "region": {"x": [0, 90.5, 90.5], "y": [0, 0, 70.25]},
    "cameras": {"camera": [1, 2, 1], "position": [1.5, 1.55, 7.25]},
    "flat": {
        "Region.Label": list("NNS"),
        "Area": [99.5, 99.5, 30],
        "Sample.Label": [1, 1, 2],
        "Effort": [9.5, 9.5, 8],
        "distance": [0.15, 0.5, 0.25],
    },
    "regions": {"Region.Label": list("NS"), "Area": [99.5, 30]},
    "grid": {"x": [1.5, 2.5], "y": [1, 2.25], "area": [1.5, 2]},
    "effort": {
        "segment": [1, 2, 3],
        "x": [0.5, 1.5, 2.5],
        "y": [0, 0, 0],
        "length": [1, 1, 1],
        "mode": ["IO", "IO", "closing"],
    },
    "sightings": {"segment": [1, 2], "distance": [0.5, 0.25], "size": [1, 3], "seen_by": ["AB", "C"]},
    "draws": {"chain": [1, 1, 2, 2], "draw": [1, 2, 1, 2], "雨": [0.5, 1.25, 2, 3]},
}
FRAMES = {name: pd.DataFrame(columns) for name, columns in TABLES.items()}


def survey(captures=FRAMES["captures"], detectors=FRAMES["detectors"]):
    return bs.read_survey(captures, detectors)


def whales(effort=FRAMES["effort"], sightings=FRAMES["sightings"]):
    return read_transect_survey(effort, sightings, None, 1.5, None, TextFormat()).fingerprint


def lines(flat=FRAMES["flat"], **tables):
    data = bs.LineTransect(flat, 1, **tables).data
    return data.fingerprint, data.areas, data.samples is not None and data.samples.to_dict()


READERS = {
    "captures": lambda source: survey(captures=source).fingerprint,
    "detectors": lambda source: survey(detectors=source).fingerprint,
    "mask": lambda source: bs.read_mask(source).xy.tolist(),
    "sessions": lambda source: Covariates(survey(), source).session_values(1),
    "region": lambda source: bs.read_region(source).wkt,
    "cameras": lambda source: bs.TwoCamera(source, 10, 0.1, 20, 0.05, 100).flight.fingerprint,
    "flat": lines,
    "regions": lambda source: lines(regions=source),
    "grid": lambda source: read_grid(source).to_dict(),
    "effort": lambda source: whales(effort=source),
    "sightings": lambda source: whales(sightings=source),
    "draws": lambda source: bs.read_draws(source)["posterior"]["雨"].to_numpy().tolist(),
}


@pytest.mark.parametrize("name", READERS)
@given(
    data=st.data(),
    separator=st.sampled_from([",", ", ", ";", "\t", " ", "xlsx"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str, str.upper, str.title]),
    above=st.sampled_from([[], [["Fieldwork"], []], [["# note"]], [["```"]]]),
)
def test_a_resaved_file_reads_the_same(tmp_path_factory, name, data, separator, encoding, ending, case, above):
    frame = FRAMES[name][data.draw(st.permutations(list(FRAMES[name])))]
    rows, path = (
        [*above, list(map(case, frame)), *frame.astype(object).to_numpy().tolist(), []],
        tmp_path_factory.mktemp("in") / name,
    )
    if separator == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        mark = data.draw(st.sampled_from(".,")) if separator in ";\t" else "."
        cells = [
            [str(cell).replace(".", mark) if isinstance(cell, float) else str(cell) for cell in row] for row in rows
        ]
        path.write_bytes(ending.join(map(separator.join, cells)).encode(encoding))
    assert READERS[name](path) == READERS[name](FRAMES[name])


@pytest.mark.parametrize("name", READERS)
@given(
    st.lists(
        st.tuples(
            st.floats(0, 1), st.integers(0, 12), st.sampled_from([*'",;\n\t#/-e. \0', "", "NA", "1e400", "9" * 30])
        ),
        min_size=1,
        max_size=3,
    )
)
def test_a_damaged_file_is_read_or_refused_in_words(tmp_path_factory, name, changes):
    text = FRAMES[name].to_csv(index=False, lineterminator="\n")
    for place, length, insert in changes:
        text = text[: int(place * len(text))] + insert + text[int(place * len(text)) + length :]
    (path := tmp_path_factory.mktemp("in") / "damaged.csv").write_text(text, encoding="utf-8")
    try:
        assert "nan" not in str(READERS[name](path)) or name in ("draws", "sessions", "grid")
    except bs.InputError as error:
        assert len(str(error).split()) > 3
    except KeyError:
        assert name == "draws"  # Its variable was renamed.


def test_settings_reach_every_file(write):
    path = write("sessions.txt", "session\train\n1\t1,234\n2\t5\n")
    with pytest.raises(bs.InputError, match="`decimal`"):
        Covariates(survey(), path)
    with bs.reading_as(decimal=","):
        assert Covariates(survey(), path).session_values(0)["rain"] == 1.234


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("detector,x,y\n-,m,m\nA,1,2\n", "line 2: this looks like a row of units"),
        ("detector,x,y\nA,1,2\n#REF!,3,4\n", "line 3: .* spreadsheet's error"),
    ],
)
def test_rows_that_are_not_data(write, text, cause):
    with pytest.raises(bs.InputError, match=cause):
        survey(detectors=write("detectors.csv", text))


def test_a_title_above_values_to_predict_at(write):
    model = bs.SECR(bs.simulate_minke(random_seed=1), 80, fixed={"g0": 1}, formulas={"sigma": "x"})
    fit = model.fit()
    np.testing.assert_allclose(fit.predict(write("at.csv", "Places\nx,y\n1,2\n")), fit.predict({"x": [1], "y": [2]}))


def test_formatting_alone_does_not_make_a_workbook_large(tmp_path):
    book = openpyxl.Workbook()
    for row in [list(FRAMES["mask"]), *FRAMES["mask"].to_numpy().tolist()]:
        book.active.append(row)
    book.active["XFD1048576"].number_format = "0.00"
    book.save(tmp_path / "mask.xlsx")
    assert len(bs.read_mask(tmp_path / "mask.xlsx")) == 3


CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
import bayes_secr as bs
for path in sys.argv[1:]:
    try:
        bs.read_mask(path)
    except bs.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_oversized_files_are_refused_under_a_memory_cap(tmp_path, write, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(tmp_path / "far.xlsx")
    with (tmp_path / "vast.csv").open("wb") as file:
        file.truncate(5 * 10**9)
    paths = [
        tmp_path / "far.xlsx",
        tmp_path / "vast.csv",
        write("long.csv", b"\xe9,1\r" * 9_000_000),
        write("wide.csv", "1," * 21_000_000),
    ]
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # Each thread reserves address space.
    printed = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, check=True).stdout
    assert ["the limit is" in line for line in printed.splitlines()] == [True] * 4
